"""Specialist files made by editing the sample's text, with columns taken from the published layout."""

from tests.fixedwidth.forms import put
from tests.support import SAMPLES

SAMPLE = SAMPLES / "specialist.dat"
LINES = HEADER, OPENING, DETAIL, _, END = SAMPLE.read_text().splitlines()
_COLUMNS = {
    "unit": (1, 3),
    "clearing": (4, 7),
    "symbol": (8, 18),
    "type": (19, 19),
    "date": (72, 79),
    "update": (151, 151),
    "id": (152, 160),
    "dealer": (20, 29),
    "ordinary": (60, 69),
    "comment": (80, 129),
    "time": (20, 25),
    "firm": (28, 31),
    "side": (32, 32),
    "quantity": (33, 39),
    "code": (40, 40),
    "price": (41, 52),
    "contra": (63, 66),
    "badge": (67, 70),
    "tick": (71, 71),
    "canned": (80, 84),
    "canned_2": (85, 89),
    "free": (90, 99),
    "indicator": (100, 100),
    "settlement": (102, 104),
    "turnaround": (105, 110),
    "link": (111, 115),
    "market": (149, 150),
    "filler": (116, 148),
}
ZERO = "0" * 12


def edited(record, **fields):
    for name, text in fields.items():
        first, last = _COLUMNS[name]
        record = put(record, first, text.ljust(last - first + 1))
    return record


def opening(**fields):
    return edited(OPENING, **fields)


def detail(**fields):
    return edited(DETAIL, **fields)


def minders(**fields):
    """One of Position Minder's records."""
    return edited(detail(update="", id=""), **fields)


def amendment(**fields):
    """The replacement of one."""
    return minders(update="R", **fields)


def enveloped(*records, submitted="03062026"):
    return [put(HEADER, 27, submitted), *records, f"TRAILER{len(records) + 1:09}".ljust(160), END]

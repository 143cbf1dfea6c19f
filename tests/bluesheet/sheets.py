"""Blue Sheets made by editing the sample's text, with columns taken from the published layout."""

from tests.fixedwidth.forms import put
from tests.support import SAMPLES

SAMPLE = SAMPLES / "blue-sheet.dat"
LINES = SAMPLE.read_text().splitlines()
ENVELOPE, STOCK, OPTION = LINES[:2], LINES[2:8], LINES[8:15]
TAX_IDS = ("009990007", "009990008")
SENDER = ("--broker", "0101", "--originator", "ALDR", "--requestor", "X")


def sheet(*transactions):
    records = [record for transaction in transactions for record in transaction]
    return [*ENVELOPE, *records, f"9{len(transactions):016}{len(records) + 2:016}".ljust(80)]


def edited(records, *edits):
    """Each edit is a record's number from 1, a column and the text to put there."""
    records = list(records)
    for number, column, text in edits:
        records[number - 1] = put(records[number - 1], column, text)
    return records

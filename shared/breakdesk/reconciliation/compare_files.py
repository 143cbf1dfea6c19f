"""Compares our 400-byte records with the exchange's."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from operator import itemgetter

import msgspec

from breakdesk.feeds.ocs.evening import EVENING, UNUSED
from breakdesk.feeds.ocs.julian_days import with_our_control_numbers
from breakdesk.feeds.ocs.snapshots import row_of_record

NOTE_FIELDS = frozenset(
    {"comment_1", "comment_2", "entry_time"}
    | {"major_number", "contra_number", "cusip", "odd_lot", "when_issued"}  # ours come from the reference files
    | {name for name, field in EVENING.fields.items() if UNUSED in field.about}
)
"""A difference in these is worth a note, but is no finding."""

without_notes = itemgetter(*(EVENING.slice(name) for name in EVENING.fields if name not in NOTE_FIELDS))
"""A record's other fields, as written."""


class RowDifference(msgspec.Struct, frozen=True, omit_defaults=True):
    """One open row, and how the two files differ on it."""

    product: str
    firm: str
    trade_date: date
    control_number: str
    status: str
    fields: list[str] = []
    ours: dict[str, str] = {}
    theirs: dict[str, str] = {}


class Reconciliation(msgspec.Struct):
    only_ours: list[RowDifference] = []
    only_theirs: list[RowDifference] = []
    different: list[RowDifference] = []
    notes: list[RowDifference] = []
    agreed: int = 0

    @property
    def differences(self) -> int:
        return len(self.only_ours) + len(self.only_theirs) + len(self.different)


_Identity = tuple[str, str, date, str, str]
_SUMMARY = ("side", "symbol", "quantity", "price", "contra_firm")


def reconcile(ours: Iterable[str], theirs: Iterable[str]) -> Reconciliation:
    """Takes the detail records of both files, in any order."""
    ours = list(ours)
    theirs = with_our_control_numbers(ours, list(theirs), only_whole=True)
    ours = with_our_control_numbers(theirs, ours, only_whole=True)
    result, our_rows, their_rows = Reconciliation(), _by_identity(ours), _by_identity(theirs)
    for identity in sorted(our_rows.keys() | their_rows.keys()):
        left, right = our_rows[identity], their_rows[identity]
        for text in list(left):  # a row that stands twice in a file pairs with its equal first
            if text in right:
                left.remove(text)
                right.remove(text)
                result.agreed += 1
        while left and right:
            _compare(identity, _values(left.pop(0)), _values(right.pop(0)), result)
        result.only_ours += [RowDifference(*identity, ours=_only(_values(text), _SUMMARY)) for text in left]
        result.only_theirs += [RowDifference(*identity, theirs=_only(_values(text), _SUMMARY)) for text in right]
    return result


def _by_identity(records: Iterable[str]) -> defaultdict[_Identity, list[str]]:
    rows = defaultdict(list)
    for text in records:
        row = row_of_record(text)
        rows[row.product, row.firm, row.trade_date, row.control_number, row.status].append(text)
    return rows


def _values(text: str) -> dict[str, str]:
    """Every field as written, but amounts as numbers: 40.50 and 40.5 are one price."""
    row, principal = row_of_record(text), EVENING.read_leniently(text)[0].principal
    values = EVENING.as_written(text) | {"side": row.side, "quantity": f"{row.quantity:f}", "price": f"{row.price:f}"}
    del values["price_code"]
    return values if principal is None else values | {"principal": f"{principal:f}"}


def _only(values: dict[str, str], names: Iterable[str]) -> dict[str, str]:
    return {name: values[name] for name in names}


def _compare(identity: _Identity, ours: dict[str, str], theirs: dict[str, str], result: Reconciliation) -> None:
    differing = [name for name in ours if ours[name] != theirs[name]]
    serious = [name for name in differing if name not in NOTE_FIELDS]
    noted = [name for name in differing if name in NOTE_FIELDS]
    result.agreed += not serious
    for names, items in (serious, result.different), (noted, result.notes):
        if names:
            items.append(RowDifference(*identity, names, _only(ours, names), _only(theirs, names)))

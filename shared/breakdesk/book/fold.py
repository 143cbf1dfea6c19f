"""A trade's rows, as a pure function of its entries."""

from collections.abc import Iterable
from typing import TypeAlias

from msgspec.structs import replace

from breakdesk.book import terms
from breakdesk.book.entries import Entry, Message, Opening
from breakdesk.book.gsd_entries import GsdEntry
from breakdesk.book.gsd_fold import gsd_rows_of
from breakdesk.book.rows import STATUSES, AnyRow, OcsRow
from breakdesk.book.snapshots import row_of_record
from breakdesk.ocs.header import Action, Cua
from breakdesk.ocs.heading import is_rejection
from breakdesk.ocs.messages import ACTION, DETAIL_LAYOUTS, PRODUCTS, SYSTEM_ID

U, A, C = Cua.UNCOMPARED, Cua.ADVISORY, Cua.COMPARED

TRANSITIONS: dict[tuple[str, str], tuple[Cua | None, Cua | None]] = {
    # (action, CUA): (the row that is taken, where it goes)
    (Action.ADD, U): (None, U),
    (Action.ADD, A): (None, A),
    (Action.ADD, C): (None, C),
    (Action.CHANGE_UNCOMPARED, U): (U, U),
    (Action.CHANGE_UNCOMPARED, A): (U, U),
    (Action.CHANGE_UNCOMPARED, C): (U, C),
    (Action.CHANGE_ADVISORY, A): (A, A),
    (Action.CHANGE_ADVISORY, U): (A, A),
    (Action.CHANGE_ADVISORY, C): (A, C),
    (Action.DELETE, U): (U, None),
    (Action.DELETE, A): (A, None),
    (Action.DELETE, C): (C, None),
}

_CUA = {system_id: layout.slice("cua") for system_id, layout in DETAIL_LAYOUTS.items()}

# A row before it is read: where it began (an add's text, a row from a file, or unknown), then the changes to it.
# Half of all rows are deleted again, and those are never read.
_Lineage: TypeAlias = tuple[str | OcsRow | None, tuple[str, ...]]


def rows_of(trade: Iterable[Entry]) -> list[AnyRow]:
    """The compared parts in the order in which they compared, then the uncompared row, then the advisory."""
    opened: dict[str, _Lineage] = {}
    compared: list[OcsRow] = []
    for entry in (entries := iter(trade)):
        if isinstance(entry, Message):
            if not is_rejection(entry.text):
                _apply(entry.text, opened, compared)
        elif isinstance(entry, GsdEntry):
            return [*gsd_rows_of([entry, *entries])]
        elif entry.text:
            row = row_of_record(entry.text)
            opened[row.cua] = row, ()
        elif not isinstance(entry, Opening):
            opened.pop(entry.cua, None)
    if not opened:
        return [*compared]
    return [*compared, *[_read(opened[cua], cua) for cua in (U, A) if cua in opened]]


def _apply(text: str, opened: dict[str, _Lineage], compared: list[OcsRow]) -> None:
    taken, goes = TRANSITIONS[text[ACTION], text[_CUA[text[SYSTEM_ID]]]]
    if taken is C:
        _delete_part(compared, _read((text, ()), C))
        return
    origin, changes = opened.pop(taken, (None, ())) if taken else (text, ())
    if taken and goes and (changes or not isinstance(origin, str) or not terms.alters_nothing(text, origin)):
        changes += (text,)
    if goes is C:
        compared.append(_read((origin, changes), C))
    elif goes:
        opened[goes] = origin, changes


def _delete_part(compared: list[OcsRow], named: OcsRow) -> None:
    """Among parts of the same quantity, the one most like the message goes."""
    if parts := [part for part in compared if part.quantity == named.quantity]:
        compared.remove(min(parts, key=lambda part: (part.side != named.side, part.contra != named.contra)))


def _read(lineage: _Lineage, cua: Cua) -> OcsRow:
    origin, changes = lineage
    if isinstance(origin, str):
        row = terms.added(origin, STATUSES[PRODUCTS[origin[SYSTEM_ID]]][cua])
    elif origin is None:
        row = terms.never_added(changes[0], STATUSES[PRODUCTS[changes[0][SYSTEM_ID]]][cua])
    else:
        row = replace(origin, status=STATUSES[origin.product][cua])
    for change in changes:
        row = terms.changed(row, change)
    return replace(row, refusal="") if row.refusal and cua is C else row

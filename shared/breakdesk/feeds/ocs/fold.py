"""A trade's rows, as a pure function of its entries."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from msgspec.structs import replace

from breakdesk.book import terms
from breakdesk.book.entries import Adopted, Entry, Message, Opening
from breakdesk.book.rows import STATUSES, AnyRow, EquityRow, OcsRow, StepOutRow
from breakdesk.feeds.gsd.entries import GsdEntry
from breakdesk.feeds.gsd.fold import gsd_rows_of
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.header import REJECTED, Action, Cua
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import ACTION, DETAIL_LAYOUTS, PRODUCTS, RESEND_ACTIONS, SYSTEM_ID
from breakdesk.feeds.ocs.snapshots import row_of_record, with_what_records_lack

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

_STATUS = EQUITY.slice("status").start
_ACTION = ACTION.start
_CUA = {system_id[0]: layout.slice("cua").start for system_id, layout in DETAIL_LAYOUTS.items()}
_MOVES = {str(action): {str(c): move for (a, c), move in TRANSITIONS.items() if a == action} for action in Action}


class _Changed(NamedTuple):
    origin: str | OcsRow | None
    """An add's text, a row from a file, or unknown."""
    changes: tuple[str, ...] = ()


Lineage: TypeAlias = str | _Changed
"""A row before it is read: an add's text, if nothing has changed it. Many rows are deleted again, and never read."""


def rows_of(trade: Sequence[Entry]) -> list[AnyRow]:
    """The compared parts in the order in which they compared, then the uncompared row, then the advisory."""
    if trade and isinstance(trade[0], GsdEntry):
        return [*gsd_rows_of(trade)]
    return [read(lineage, cua) for cua, lineage in trace(trade)]


def trace(trade: Iterable[Entry | str]) -> list[tuple[Cua, Lineage]]:
    """Which entries make each row of an OCS trade. A message may be given as its text."""
    opened: dict[Cua, Lineage] = {}
    rows: list[tuple[Cua, Lineage]] = []
    replaced: list[tuple[Adopted, Lineage | None]] = []
    for entry in trade:
        if isinstance(entry, str):
            text = entry
        elif isinstance(entry, Message):
            text = entry.text
        else:
            if not (isinstance(entry, Adopted) and _undo_adoption(entry, opened, replaced)):
                _take_from_file(entry, opened)
            continue
        if (text[_STATUS] == REJECTED and is_rejection(text)) or text[_ACTION] in RESEND_ACTIONS:
            continue
        taken, goes = _MOVES[text[_ACTION]][text[_CUA[text[0]]]]
        lineage: Lineage | None = text
        if taken is C:
            _delete_part(rows, read(text, C))
        elif taken:
            lineage = opened.pop(taken, None)
            if goes and not (type(lineage) is str and terms.alters_nothing(text, lineage)):
                lineage = _changed(lineage, text)
        if goes is C and lineage:
            rows.append((C, lineage))
        elif goes and lineage:
            opened[goes] = lineage
    if opened:
        rows += sorted(opened.items(), reverse=True)  # U before A
    return rows


def _changed(lineage: Lineage | None, change: str) -> _Changed:
    origin, changes = lineage if isinstance(lineage, _Changed) else (lineage, ())
    return _Changed(origin, (*changes, change))


def _undo_adoption(entry: Adopted, opened: dict[Cua, Lineage], replaced: list[tuple[Adopted, Lineage | None]]) -> bool:
    """Notes the row that an adoption replaces. For an undo, puts that row back and returns True.

    The row itself is restored, since its 400-byte record lacks some terms and knows nothing of a late resend.
    """
    cua = Cua(entry.cua)
    replaced.append((entry, opened.get(cua)))
    for adopted, former in replaced[:-1]:
        same_row = (adopted.session, adopted.cua) == (entry.session, entry.cua)
        if same_row and entry.undoes and adopted.at and adopted.at >= entry.undoes:
            opened.pop(cua, None)
            if former:
                opened[cua] = former
            return True
    return False


def _take_from_file(entry: Entry, opened: dict[Cua, Lineage]) -> None:
    if isinstance(entry, Adopted) and not entry.text:
        opened.pop(Cua(entry.cua), None)
    elif isinstance(entry, Opening | Adopted):
        row = row_of_record(entry.text)
        if row.cua in opened:
            row = with_what_records_lack(row, read(opened[row.cua], row.cua))
        opened[row.cua] = _Changed(row)


def _delete_part(compared: list[tuple[Cua, Lineage]], named: OcsRow) -> None:
    """Among parts of the same quantity, the one most like the message goes."""
    parts = [_settled(lineage) for _, lineage in compared]
    compared[:] = [(C, _Changed(part)) for part in parts]
    same = [(at, part) for at, part in enumerate(parts) if part.quantity == named.quantity]
    if same:
        del compared[min(same, key=lambda found: (found[1].side != named.side, found[1].contra != named.contra))[0]]


def _settled(lineage: Lineage) -> OcsRow:
    """A part that an earlier delete has read is not read again."""
    match lineage:
        case _Changed(EquityRow() | StepOutRow() as row, ()):
            return row
    return read(lineage, C)


def read(lineage: Lineage, cua: Cua) -> OcsRow:
    origin, changes = (lineage, ()) if isinstance(lineage, str) else lineage
    if isinstance(origin, str):
        row = terms.added(origin, STATUSES[PRODUCTS[origin[SYSTEM_ID]]][cua])
    elif origin is None:
        row = terms.never_added(changes[0], STATUSES[PRODUCTS[changes[0][SYSTEM_ID]]][cua])
    else:
        row = replace(origin, status=STATUSES[origin.product][cua])
    for change in changes:
        row = terms.changed(row, change)
    return replace(row, refusal="") if row.refusal and cua is C else row

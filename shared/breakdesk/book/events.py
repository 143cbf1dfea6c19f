"""What one entry did to a trade, told as transitions of its rows."""

from collections.abc import Iterator
from typing import Literal

import msgspec

from breakdesk.book.entries import Entry, Message
from breakdesk.book.rows import AnyRow
from breakdesk.feeds.gsd.entries import Confirmation
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.header import BY_SPECIALIST
from breakdesk.feeds.ocs.message_key import is_rejection

Kind = Literal["opened", "changed", "refused", "compared", "paired", "deleted", "rejected"]

_OPERATOR = EQUITY.slice("operator_type")
_read_pairing = EQUITY.reader("pair_off_number", "new_contra_firm")


class Transition(msgspec.Struct, frozen=True, gc=False):
    kind: Kind
    before: AnyRow | None
    after: AnyRow | None


def transitions(before: list[AnyRow], after: list[AnyRow], cause: Entry) -> Iterator[Transition]:
    """The difference between a trade's rows before and after `cause`, which may have come out of order."""
    if _is_rejection(cause):
        yield Transition("rejected", None, None)
        return
    if len(before) + len(after) == 1:  # the commonest by far
        yield _alone(after[0], cause) if after else Transition("deleted", before[0], None)
        return
    gone, came = list(before), []
    for row in after:
        if row in gone:
            gone.remove(row)
        else:
            came.append(row)
    for row in came:
        was = next((old for old in gone if old.status == row.status), None)
        if was:
            gone.remove(was)
            yield Transition("refused" if row.refusal and not was.refusal else "changed", was, row)
        elif row.is_open:
            yield Transition("opened", None, row)
        else:
            was = next((old for old in gone if all(old.status != new.status for new in came)), None)
            if was:
                gone.remove(was)
            yield Transition("paired" if _is_pair_off(cause) else "compared", was, row)
    for row in gone:
        yield Transition("deleted", row, None)


def _alone(row: AnyRow, cause: Entry) -> Transition:
    return Transition("opened" if row.is_open else "paired" if _is_pair_off(cause) else "compared", None, row)


def _is_rejection(cause: Entry) -> bool:
    if isinstance(cause, Message):
        return is_rejection(cause.text)
    return isinstance(cause, Confirmation) and cause.is_rejection


def _is_pair_off(cause: Entry) -> bool:
    """The specialist either split the side into parts, or gave it another contra."""
    if not isinstance(cause, Message) or cause.text[_OPERATOR] != BY_SPECIALIST:
        return False
    return cause.text.startswith(EQUITY_ID) and any(_read_pairing(cause.text))

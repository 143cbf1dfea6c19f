"""Finds OCS's answer to each act in the book, by the firm sequence that it echoes."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Cua
from breakdesk.book.trades import Trade
from breakdesk.desk import acts
from breakdesk.desk.acts import Act, State
from breakdesk.desk.drafts import ADDS
from breakdesk.feeds.ocs.decoding import error_in_words
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.error_codes import BADGES_DIFFER
from breakdesk.feeds.ocs.header import Action
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal
    from breakdesk.storage.store import Store

PATIENCE = timedelta(seconds=30)
"""How long after its last moment to leave a message's answer is still waited for."""
LOOKED_FOR = timedelta(days=7)
"""A resend can bring the answer days late."""
OCS = "OCS"

_FIRM_SEQUENCE = EQUITY.slice("firm_sequence")


def hear_answers(store: Store, journal: Journal, now: datetime) -> None:
    """Settles each act that has been answered, or has waited too long."""
    unknown = acts.acts_in(journal, State.UNKNOWN)
    for act in (*acts.acts_in(journal, State.PENDING), *(act for act in unknown if now < act.at + LOOKED_FOR)):
        assert act.not_after
        # A bridge that crashes may put a message twice. OCS then rejects the repeat of what it accepted.
        if answer := min(_answers(store, act), key=lambda answer: is_rejection(answer[1]), default=None):
            key, text = answer
            state, by, outcome = State.REJECTED if is_rejection(text) else State.ACCEPTED, OCS, in_plain_words(text)
        elif act.state is State.PENDING and now > act.not_after + PATIENCE:
            key, state, by, outcome = "", State.UNKNOWN, "", "No answer came. Check with OCS before you send it again."
        else:
            continue
        with journal.transaction():
            if acts.act_named(journal, act.reference) == act:  # or another desk got there first
                acts.move(journal, act, state, by, now, outcome=outcome, trade=key)


def in_plain_words(answer: str) -> str:
    fields = DETAIL_LAYOUTS[answer[SYSTEM_ID]].as_written(answer)
    if is_rejection(answer) or fields["error_code"] == BADGES_DIFFER:
        return error_in_words(answer)
    if fields["action"] == Action.DELETE:
        return "The side is deleted."
    return "The trade has compared." if fields["cua"] == Cua.COMPARED else "The row is still open."


def _answers(store: Store, act: Act) -> Iterator[tuple[str, str]]:
    for key, trade in _trades_to_search(store, act):
        for entry in trade.entries:
            if isinstance(entry, Message) and entry.text[_FIRM_SEQUENCE].strip() == act.reference:
                yield key, entry.text


def _trades_to_search(store: Store, act: Act) -> Iterator[tuple[str, Trade]]:
    """A rejected add is filed under its firm sequence, and an accepted one under a control number yet unknown."""
    for key in act.subject.rpartition("/")[0], trade_key(act.product, act.firm, act.trade_date, act.reference):
        yield key, store.trade(key)
    if act.kind in ADDS:
        yield from store.search.trades_begun_after(f"{act.product}/{act.firm}", act.heard_up_to, act.reference)

"""What a change of the firms file does to a database that `replay` keeps.

A number that is given an alpha is moved to it. A number that had an alpha must keep it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.book.keys import keys_of
from breakdesk.book.sequences import Gap, WriteOff
from breakdesk.feeds.ocs.control_records import MESSAGE, adoption, opening, refiled, write_off
from breakdesk.feeds.ocs.entries import Adopted, Message, Opening
from breakdesk.feeds.ocs.ownership import firms_named
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.findings import Refused
from breakdesk.reference import Firms

if TYPE_CHECKING:
    from breakdesk.storage.store import Store

_LAST_ALPHAS = "firm_alphas"
_START_AGAIN = "or replay all the files into a new database"


def check_firms(store: Store, firms: Firms) -> None:
    """Refuses a file that would read a stored message's number as another firm than it was read as then."""
    last = store.fact(_LAST_ALPHAS)
    if last is None or not msgspec.json.decode(last).items() <= firms.alphas.items():
        for _, trade in store.search.trades_with_firm_numbers():
            for entry in trade.entries:
                if isinstance(entry, Message) and entry.as_sent:
                    _check_numbers(firms_named(entry.as_sent)[:2], firms_named(entry.text)[:2], firms)
    store.put_fact(_LAST_ALPHAS, msgspec.json.encode(firms.alphas).decode())


def _check_numbers(as_sent: list[str], as_stored: list[str], firms: Firms) -> None:
    """Each list has the major firm and the contra. A message that is read from the contra's side has them swapped."""
    for place, number in enumerate(as_sent):
        now = firms.alpha(number)
        if number.isdigit() and not {number, now} & set(as_stored):
            other = as_sent[1 - place]
            was = as_stored[1 - place if as_stored[place] in (other, firms.alpha(other)) else place]
            raise Refused(
                f"the database has clearing number {number} as {was}, but this run would make it {now}, which would "
                f"split that firm in two; give the --firms file that it was made with, {_START_AGAIN}"
            )


def take_out_for_refiling(number: str, store: Store, firms: Firms) -> list[RawRecord]:
    """Deletes what was filed under a firm's number, and returns the records that file it under the firm's alpha."""
    alpha, sequences = firms.alpha(number), [sequence for sequence in store.sequences() if sequence.firm == number]
    has_a_sink = bool(store.offsets.all())
    if has_a_sink or any(sequence.state.retired for sequence in sequences):
        cause = "a sink feeds it" if has_a_sink else "some of its trades have been pruned"
        raise Refused(
            f"the database has a firm under the number {number}, and cannot move it to {alpha}, since {cause}; "
            f"leave that number out of --firms, {_START_AGAIN}"
        )
    records = []
    for product in FILE_NAMES:
        trades = dict(store.trades_with_prefix(keys_of(product, number)[0]))
        for key, trade in trades.items():
            for entry in trade.entries:
                if isinstance(entry, Message):
                    text, session = entry.as_sent or entry.text, entry.arrival_session
                    records.append(RawRecord(MESSAGE, text, session, firm=alpha, put_at=entry.put_at))
                elif isinstance(entry, Opening):
                    records.append(opening(entry.text))
                elif isinstance(entry, Adopted):
                    records.append(refiled(adoption(key, entry), firms))
        store.delete_trades(list(trades))
    for sequence in sequences:
        for first, last in sequence.written_off:
            records.append(write_off(WriteOff(Gap(sequence.product, alpha, sequence.session, first, last))))
    store.forget_firm(number)
    return records

"""The key by which OCS finds a row. The book normalises prices and firms, but the key goes back as OCS wrote it."""

from collections.abc import Iterator
from typing import Any

from breakdesk.book.rows import Row
from breakdesk.book.trades import Trade
from breakdesk.feeds.ocs.entries import Adopted, Message, Opening
from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID, Detail
from breakdesk.feeds.ocs.omnibus import contra_name
from breakdesk.feeds.ocs.prices import price_of
from breakdesk.feeds.ocs.rows import StepOutRow
from breakdesk.feeds.ocs.snapshots import row_of_record


def key_as_sent(trade: Trade, row: Row) -> dict[str, Any]:
    """The row's price and contra, each spelled as in the latest message that gives its present value."""
    key: dict[str, Any] = {}
    for message, as_sent in _accepted_messages(trade):
        is_mirrored = as_sent.side != message.side  # then OCS named us as the contra
        if contra_name(message.new_contra_firm or message.contra_firm) == row.contra and not is_mirrored:
            key["contra_firm"] = as_sent.new_contra_firm or as_sent.contra_firm
        if isinstance(message, EquityMessage):
            digits, code = message.price or 0, message.price_code
            if message.new_price:
                digits, code = message.new_price, message.new_price_code or code
            if price_of(digits, code) == row.price:
                key |= {"price": digits, "price_code": code}
    if isinstance(row, StepOutRow) and not needs_net_money(trade, row):
        key["net_money"] = row.net_money  # blank, if OCS left it so
    return key


def needs_net_money(trade: Trade, row: Row) -> bool:
    """True of a step-out whose latest terms came from a 400-byte file, which has no net money."""
    if not isinstance(row, StepOutRow):
        return False
    for entry in reversed(trade.entries):
        if isinstance(entry, Message) and not is_rejection(entry.text):
            return False
        if isinstance(entry, Opening | Adopted) and entry.text and row_of_record(entry.text).cua is row.cua:
            return True
    return False


def _accepted_messages(trade: Trade) -> Iterator[tuple[Detail, Detail]]:
    """Each as the book keeps it, and as OCS sent it."""
    for entry in trade.entries:
        if isinstance(entry, Message) and not is_rejection(entry.text):
            read = DETAIL_LAYOUTS[entry.text[SYSTEM_ID]].read_leniently
            yield read(entry.text)[0], read(entry.as_sent or entry.text)[0]

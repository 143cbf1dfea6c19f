"""The book's trades by key: those at hand, those packed away to save memory, and those stored elsewhere."""

from collections.abc import Callable, Sequence
from datetime import date

import msgspec

from breakdesk.book.entries import Entry, Message, Trade
from breakdesk.feeds.gsd.entries import PRODUCT as GSD

InLine = tuple[tuple[date, int], *tuple[str, ...]]
"""A session and a lap, and the texts of the messages that came in line within them."""

_encode_into = msgspec.msgpack.Encoder().encode_into
_unpack = msgspec.msgpack.Decoder(Trade).decode


class Trades(dict[str, Trade]):
    """Indexing finds a trade wherever it is, and gives an empty one for a new key. All else sees those at hand."""

    def __init__(self, recall: Callable[[str], Trade] | None = None) -> None:
        self.recall = recall
        self.packed: dict[str, bytes | InLine] = {}

    def __missing__(self, key: str) -> Trade:
        packed = self.packed.get(key)
        if isinstance(packed, tuple):
            return tuple([Message(*packed[0], text) for text in packed[1:]])
        if packed:
            return _unpack(packed)
        return self.recall(key) if self.recall else ()

    def to_fold(self, key: str) -> Sequence[Entry | str]:
        """The trade, or only its messages' texts where that is quicker."""
        packed = self.packed.get(key)
        return packed[1:] if type(packed) is tuple and key not in self else self[key]

    def pack(self) -> None:
        """Packs away OCS's trades, into four fifths of their memory. GSD's router needs its own at hand."""
        kept, buffer = {}, bytearray()
        for key, trade in self.items():
            if key.startswith(GSD):
                kept[key] = trade
            else:
                _encode_into(trade, buffer)
                self.packed[key] = bytes(buffer)  # what `encode` returns has spare room, up to half as much again
        self.clear()
        self.update(kept)

    def sorted_keys(self) -> list[str]:
        """Of the trades at hand and the packed ones."""
        return sorted([*self.packed, *(key for key in self if key not in self.packed)])

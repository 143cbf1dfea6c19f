"""The book's trades by key: those at hand, those packed away to save memory, and those stored elsewhere."""

from collections.abc import Callable

import msgspec

from breakdesk.book.entries import Trade
from breakdesk.book.gsd_entries import PRODUCT as GSD

_encode_into = msgspec.msgpack.Encoder().encode_into
_unpack = msgspec.msgpack.Decoder(Trade).decode


class Trades(dict[str, Trade]):
    """Indexing finds a trade wherever it is, and gives an empty one for a new key. All else sees those at hand."""

    def __init__(self, recall: Callable[[str], Trade] | None = None) -> None:
        self._recall = recall
        self._packed: dict[str, bytes] = {}

    def __missing__(self, key: str) -> Trade:
        if packed := self._packed.get(key):
            return _unpack(packed)
        return self._recall(key) if self._recall else ()

    def pack(self) -> None:
        """Packs away OCS's trades, into four fifths of their memory. GSD's router needs its own at hand."""
        kept, buffer = {}, bytearray()
        for key, trade in self.items():
            if key.startswith(GSD):
                kept[key] = trade
            else:
                _encode_into(trade, buffer)
                self._packed[key] = bytes(buffer)  # what `encode` returns has spare room, up to half as much again
        self.clear()
        self.update(kept)

    def sorted_keys(self) -> list[str]:
        """Of the trades at hand and the packed ones."""
        return sorted([*self._packed, *(key for key in self if key not in self._packed)])

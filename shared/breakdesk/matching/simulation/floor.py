"""The simulated firms' hands: each method builds one input and gives it to the engine at the present time."""

from collections import Counter
from contextlib import suppress
from datetime import datetime
from random import Random
from typing import NamedTuple

from breakdesk.feeds.ocs.builders import Builder
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.matching.engine import Engine
from breakdesk.matching.lookup import Rejected
from breakdesk.matching.simulation.market import Entry

_FROM_TERMINALS = 0.1
_RECORD_ID = EQUITY.slice("record_id")
_GARBLES = ({"symbol": "NOSUCH"}, {"contra_firm": "ZZZZ"}, {"settlement": "T1"}, {"quantity": None}, {"side": "X"})


class Entered(NamedTuple):
    entry: Entry
    control_number: str


class Floor:
    def __init__(self, engine: Engine, random: Random, now: datetime) -> None:
        self.engine, self.now = engine, now
        self.sent: list[str] = []
        """What the engine has sent since this list was last emptied."""
        self._random = random
        self._references: Counter[str] = Counter()
        self._builders = {
            firm: Builder(firm, engine.tables, booth=f"B{rank:02}" if rank % 3 == 2 and rank < 100 else "")
            for rank, firm in enumerate(engine.tables.firms.by_alpha)
        }

    def add(self, entry: Entry) -> Entered:
        sent = self._submit(self._builders[entry.firm].add(entry.trade, self._reference(entry.firm)).text)
        answer = next(text for text in sent if text[_RECORD_ID] in "AD")
        return Entered(entry, answer[DETAIL_LAYOUTS[answer[SYSTEM_ID]].slice("control_number")])

    def add_garbled(self, entry: Entry) -> None:
        """An equity add that OCS rejects."""
        text = self._builders[entry.firm].add(entry.trade, self._reference(entry.firm)).text
        self.sent += self.engine.receive(EQUITY.patch(text, **self._random.choice(_GARBLES)), self.now)

    def change(self, side: Entered, to: Entry) -> None:
        firm, trade = side.entry
        self._submit(self._builders[firm].change(trade, to.trade, side.control_number, self._reference(firm)).text)

    def delete(self, side: Entered) -> None:
        firm, trade = side.entry
        self._submit(self._builders[firm].delete(trade, side.control_number, self._reference(firm)).text)

    def stamp(self, side: Entered, advisory: Entry) -> None:
        firm, trade = advisory
        self._submit(self._builders[firm].stamp(trade, side.control_number, self._reference(firm)).text)

    def dk(self, side: Entered) -> None:
        firm, trade = side.entry.advisory()
        self._submit(self._builders[firm].dk(trade, side.control_number, self._reference(firm)).text)

    def _submit(self, text: str) -> list[str]:
        sent: list[str] = []
        if self._random.random() >= _FROM_TERMINALS:
            sent = self.engine.receive(text, self.now)
        else:
            with suppress(Rejected):  # someone else got to the side first
                sent = self.engine.type_in(text, self.now)
        self.sent += sent
        return sent

    def _reference(self, firm: str) -> str:
        self._references[firm] += 1
        return f"SIM{self._references[firm]:09}"

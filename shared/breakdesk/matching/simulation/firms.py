"""The simulated firms' input: each method builds one message and gives it to the engine at the current time."""

from collections import Counter
from contextlib import suppress
from datetime import datetime
from random import Random
from typing import NamedTuple

from breakdesk.feeds.ocs.builders import Builder
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.matching.engine import Engine
from breakdesk.matching.firm_functions import Rejected
from breakdesk.matching.simulation.market import FirmTrade

_TERMINAL_RATE = 0.1
_RECORD_ID = EQUITY.slice("record_id")
_INVALID_FIELDS = (
    {"symbol": "NOSUCH"},
    {"contra_firm": "ZZZZ"},
    {"settlement": "T1"},
    {"quantity": None},
    {"side": "X"},
)


class SubmittedTrade(NamedTuple):
    entry: FirmTrade
    control_number: str


class SimulatedFirms:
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

    def add(self, entry: FirmTrade) -> SubmittedTrade:
        sent = self._submit(self._builders[entry.firm].add(entry.trade, self._reference(entry.firm)).text)
        answer = next(text for text in sent if text[_RECORD_ID] in "AD")
        return SubmittedTrade(entry, answer[DETAIL_LAYOUTS[answer[SYSTEM_ID]].slice("control_number")])

    def add_invalid(self, entry: FirmTrade) -> None:
        """An equity add that OCS rejects."""
        text = self._builders[entry.firm].add(entry.trade, self._reference(entry.firm)).text
        self.sent += self.engine.receive(EQUITY.patch(text, **self._random.choice(_INVALID_FIELDS)), self.now)

    def change(self, side: SubmittedTrade, to: FirmTrade) -> None:
        firm, trade = side.entry
        self._submit(self._builders[firm].change(trade, to.trade, side.control_number, self._reference(firm)).text)

    def delete(self, side: SubmittedTrade) -> None:
        firm, trade = side.entry
        self._submit(self._builders[firm].delete(trade, side.control_number, self._reference(firm)).text)

    def stamp(self, side: SubmittedTrade, advisory: FirmTrade) -> None:
        firm, trade = advisory
        self._submit(self._builders[firm].stamp(trade, side.control_number, self._reference(firm)).text)

    def dk(self, side: SubmittedTrade) -> None:
        firm, trade = side.entry.advisory()
        self._submit(self._builders[firm].dk(trade, side.control_number, self._reference(firm)).text)

    def _submit(self, text: str) -> list[str]:
        sent: list[str] = []
        if self._random.random() >= _TERMINAL_RATE:
            sent = self.engine.receive(text, self.now)
        else:
            with suppress(Rejected):  # someone else got to the side first
                sent = self.engine.type_in(text, self.now)
        self.sent += sent
        return sent

    def _reference(self, firm: str) -> str:
        self._references[firm] += 1
        return f"SIM{self._references[firm]:09}"

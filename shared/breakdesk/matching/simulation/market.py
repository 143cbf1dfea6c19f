"""The invented firms and securities, and random trades between them."""

from datetime import date, time
from decimal import Decimal
from itertools import accumulate
from random import Random
from typing import NamedTuple

from msgspec.structs import replace
from stdnum.cusip import calc_check_digit

from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.omnibus import OMNIBUS
from breakdesk.feeds.ocs.trades import Equity, StepOut, TradeTerms
from breakdesk.findings import BadRecord, Refused
from breakdesk.reference import Firm, Firms, Securities, Security

CENT = Decimal("0.01")

_FIRMS = {
    "ALDR": "ALDER", "BRCH": "BIRCH", "CEDR": "CEDAR", "DOGW": "DOGWOOD", "ELM": "ELM", "FIR": "FIR",
    "GNKO": "GINKGO", "HAZL": "HAZEL",
}  # fmt: skip
_SYMBOLS = (
    "ACME", "BOLT", "COGPRA", "DYNWI", "EMBR", "FLUX", "GRDR", "HELX", "INGT", "JOLT", "KILN", "LATH", "MAST", "NA",
    "OARK", "PYLN", "QUAY", "RIVT", "SPAR", "TRUE", "UMBR", "VANE", "WELD", "YOKE", "ZINC",
)  # fmt: skip
_QUANTITIES = (100, 100, 100, 200, 200, 300, 400, 500, 500, 700, 1000, 1000, 1500, 2500, 5000, 25000, 50, 150, 1275)
_BROKERS_PER_FIRM = 12
_OPPOSITE = {"buy": "sell", "sell": "buy", "in": "out", "out": "in", "": ""}


def invented_firms() -> Firms:
    return Firms(Firm(alpha, f"{101 * n:04}", name) for n, (alpha, name) in enumerate(_FIRMS.items(), 1))


def invented_securities() -> Securities:
    securities = {}
    for n, symbol in enumerate(_SYMBOLS):
        issue = f"{n * 3:02}999{symbol[0].replace('I', 'J').replace('O', 'P')}10"  # issuer numbers kept for private use
        round_lot = 10 if symbol.endswith("PRA") else 100
        securities[symbol] = Security(issue + calc_check_digit(issue), round_lot, symbol.endswith("WI"))
    return securities


class FirmTrade(NamedTuple):
    """One firm's version of a trade."""

    firm: str
    trade: TradeTerms

    def with_changes(self, **changes: object) -> "FirmTrade":
        return FirmTrade(self.firm, replace(self.trade, **changes))

    def advisory(self) -> "FirmTrade":
        """The same terms from the contra's side."""
        trade = self.trade
        seen = FirmTrade(trade.contra_firm, trade).with_changes(contra_firm=self.firm, side=_OPPOSITE[trade.side])
        if isinstance(trade, Equity):
            return seen.with_changes(major_badge=trade.contra_badge, contra_badge=trade.major_badge)
        accounts = {"for_account_of": trade.contra_for_account_of, "contra_for_account_of": trade.for_account_of}
        return seen.with_changes(step=_OPPOSITE[trade.step], **accounts)


class SimulatedMarket:
    """A few firms and symbols do most of the business, and prices wander by the cent."""

    def __init__(self, random: Random, firms: Firms, securities: Securities) -> None:
        self._random = random
        self.firms, self.symbols = [firm for firm in firms.by_alpha if firm not in OMNIBUS], list(securities)
        if len(self.firms) < 3 or len(self.symbols) < 2:
            raise Refused("a simulation needs at least three firms and two securities")
        for symbol in self.symbols:
            try:
                EQUITY.patch("", symbol=symbol)
            except BadRecord as bad:
                raise Refused(f"the symbol {bad.findings[0].message}") from None
        self._firm_weights = list(accumulate(1 / (rank + 2) for rank in range(len(self.firms))))
        self._symbol_weights = list(accumulate(1 / (rank + 3) for rank in range(len(self.symbols))))
        self._cents = {symbol: random.randint(800, 24_000) for symbol in self.symbols}
        self._first_badge = {firm: 1000 + 100 * rank % 9000 for rank, firm in enumerate(self.firms)}

    def equity(self, day: date, moment: time) -> FirmTrade:
        random = self._random
        firm, contra, symbol, price = self._draw_terms()
        trade = Equity(
            trade_date=day,
            side="buy" if random.random() < 0.5 else "sell",
            symbol=symbol,
            price=price,
            quantity=random.choice(_QUANTITIES),
            contra_firm=contra,
            settlement=random.choice(("CA", "ND", "030")) if random.random() < 0.03 else "",
            special_trade="X" if random.random() < 0.01 else "",
            major_badge=self.badge(firm),
            contra_badge=self.badge(contra),
            execution_time=moment,
        )
        return self.with_order_details(FirmTrade(firm, trade))

    def step_out(self, day: date) -> FirmTrade:
        firm, contra, symbol, price = self._draw_terms()
        price += Decimal(self._random.randrange(10_000)).scaleb(-6)  # a block's average
        quantity = self._random.choice(_QUANTITIES) * 10
        trade = StepOut(
            trade_date=day,
            side="buy" if self._random.random() < 0.5 else "sell",
            symbol=symbol,
            price=price,
            quantity=quantity,
            contra_firm=contra,
            net_money=(price * quantity).quantize(CENT),
            step="out",
            for_account_of=f"FA{self._random.randrange(100):02}",
            comments="AVERAGE PRICE BLOCK",
        )
        return FirmTrade(firm, trade)

    def with_order_details(self, entry: FirmTrade) -> FirmTrade:
        """Adds the details that each firm takes from its own order."""
        if isinstance(entry.trade, StepOut):
            return entry
        order = self._random.getrandbits(24)
        return entry.with_changes(
            entering_firm=f"{entry.firm[:3]}{order % 3 + 1}",
            account_type="AAAPIW"[order % 6],
            order_id=f"{entry.firm[:2]} {order % 10_000:04}",
            turnaround_number=f"TA{order % 9973:04}",
            order_instruction="1" if entry.trade.side == "buy" else "2",
            order_date=entry.trade.trade_date,
            inhibitor=order % 50 == 0,
        )

    def badge(self, firm: str) -> str:
        return str(self._first_badge[firm] + self._random.randrange(_BROKERS_PER_FIRM))

    def other_firm(self, *excluded: str) -> str:
        return self._random.choice([firm for firm in self.firms if firm not in excluded])

    def _draw_terms(self) -> tuple[str, str, str, Decimal]:
        firm, contra = self._random.choices(self.firms, cum_weights=self._firm_weights, k=2)
        [symbol] = self._random.choices(self.symbols, cum_weights=self._symbol_weights)
        cents = self._cents[symbol] = max(100, self._cents[symbol] + self._random.randint(-3, 3))
        return firm, contra if contra != firm else self.other_firm(firm), symbol, cents * CENT

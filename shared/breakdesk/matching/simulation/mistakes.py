"""The ways in which a firm gets a trade wrong, and the record of each mistake planted."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from random import Random

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.trades import Equity
from breakdesk.matching.simulation.market import CENT, FirmTrade, SimulatedMarket


class MistakeKind(StrEnum):
    """The desk's suggestions are scored against this, so it is deliberately separate from the desk's own `Cause`."""

    PRICE = "price"
    QUANTITY = "quantity"
    SIDE = "side"
    SYMBOL = "symbol"
    CONTRA = "contra"
    DATE = "date"
    TERMS = "terms"
    BADGES = "badges"
    DUPLICATE = "duplicate"
    SPLIT = "split"
    """Several rows that add up to one."""
    MISSING = "missing"
    """The contra entered nothing, so the side has no counterpart."""


_WEIGHTS = {
    MistakeKind.PRICE: 5,
    MistakeKind.QUANTITY: 4,
    MistakeKind.CONTRA: 2,
    MistakeKind.BADGES: 2,
    MistakeKind.SPLIT: 2,
    MistakeKind.MISSING: 2,
}


@dataclass
class Mistake:
    cause: MistakeKind
    trade_date: date
    firm: str
    control_number: str
    """The side that is right. For a duplicate, the original, which has compared."""
    erring_firm: str
    wrong_control_numbers: tuple[str, ...]
    is_fixed: bool = False


def draw_cause(random: Random) -> MistakeKind:
    return random.choices(list(MistakeKind), [_WEIGHTS.get(cause, 1) for cause in MistakeKind])[0]


def wrong_entries(cause: MistakeKind, right: FirmTrade, market: SimulatedMarket, random: Random) -> list[FirmTrade]:
    """What a firm that should have entered `right` enters instead."""
    trade = right.trade
    assert isinstance(trade, Equity)
    match cause:
        case MistakeKind.PRICE:
            return [
                right.with_changes(price=trade.price + CENT * random.choice((-50, -10, -2, -1, 1, 1, 2, 5, 9, 10, 100)))
            ]
        case MistakeKind.QUANTITY:
            shares = trade.quantity
            return [right.with_changes(quantity=random.choice((shares * 10, shares * 2, shares + 100, shares // 2)))]
        case MistakeKind.SIDE:
            return [right.with_changes(side="buy" if trade.side == "sell" else "sell")]
        case MistakeKind.SYMBOL:
            return [
                right.with_changes(
                    symbol=random.choice([symbol for symbol in market.symbols if symbol != trade.symbol])
                )
            ]
        case MistakeKind.CONTRA:
            return [right.with_changes(contra_firm=market.other_firm(right.firm, trade.contra_firm))]
        case MistakeKind.DATE:
            return [right.with_changes(trade_date=add_business_days(trade.trade_date, -1))]
        case MistakeKind.TERMS if random.random() < 0.7:
            return [right.with_changes(settlement="" if trade.settlement else random.choice(("CA", "ND")))]
        case MistakeKind.TERMS:
            return [right.with_changes(special_trade="" if trade.special_trade else "X")]
        case MistakeKind.BADGES:
            return [right.with_changes(contra_badge=str(int(trade.contra_badge) + random.randint(1, 9)))]
        case MistakeKind.SPLIT:
            return [
                market.with_order_details(right.with_changes(quantity=shares))
                for shares in _split_quantity(trade.quantity, random)
            ]
        case MistakeKind.DUPLICATE:
            return [right]
        case MistakeKind.MISSING:
            return []


def _split_quantity(quantity: int, random: Random) -> list[int]:
    lot = 100 if quantity >= 200 else 10
    places = range(lot, quantity, lot)
    cuts = sorted(random.sample(places, min(len(places), random.randint(1, 3))))
    return [end - start for start, end in zip([0, *cuts], [*cuts, quantity], strict=True)]

"""The ways in which a firm gets a trade wrong, and the record of each mistake planted."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from random import Random

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.trades import Equity
from breakdesk.matching.simulation.market import CENT, Entry, Market


class Cause(StrEnum):
    """The truth by which the desk's guesses are scored, so it is kept apart from the desk's own list."""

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


_HOW_OFTEN = {Cause.PRICE: 5, Cause.QUANTITY: 4, Cause.CONTRA: 2, Cause.BADGES: 2, Cause.SPLIT: 2, Cause.MISSING: 2}


@dataclass
class Mistake:
    cause: Cause
    trade_date: date
    firm: str
    control_number: str
    """The side that is right. For a duplicate, the original, which has compared."""
    erring_firm: str
    wrong_control_numbers: tuple[str, ...]
    settled: bool = False
    """Someone has since put it right."""


def draw_cause(random: Random) -> Cause:
    return random.choices(list(Cause), [_HOW_OFTEN.get(cause, 1) for cause in Cause])[0]


def entered_with(cause: Cause, right: Entry, market: Market, random: Random) -> list[Entry]:
    """What a firm that should have entered `right` enters instead."""
    trade = right.trade
    assert isinstance(trade, Equity)
    match cause:
        case Cause.PRICE:
            return [right.but(price=trade.price + CENT * random.choice((-50, -10, -2, -1, 1, 1, 2, 5, 9, 10, 100)))]
        case Cause.QUANTITY:
            shares = trade.quantity
            return [right.but(quantity=random.choice((shares * 10, shares * 2, shares + 100, shares // 2)))]
        case Cause.SIDE:
            return [right.but(side="buy" if trade.side == "sell" else "sell")]
        case Cause.SYMBOL:
            return [right.but(symbol=random.choice([symbol for symbol in market.symbols if symbol != trade.symbol]))]
        case Cause.CONTRA:
            return [right.but(contra_firm=market.other_firm(right.firm, trade.contra_firm))]
        case Cause.DATE:
            return [right.but(trade_date=add_business_days(trade.trade_date, -1))]
        case Cause.TERMS if random.random() < 0.7:
            return [right.but(settlement="" if trade.settlement else random.choice(("CA", "ND")))]
        case Cause.TERMS:
            return [right.but(special_trade="" if trade.special_trade else "X")]
        case Cause.BADGES:
            return [right.but(contra_badge=str(int(trade.contra_badge) + random.randint(1, 9)))]
        case Cause.SPLIT:
            return [market.booked(right.but(quantity=shares)) for shares in _pieces(trade.quantity, random)]
        case Cause.DUPLICATE:
            return [right]
        case Cause.MISSING:
            return []


def _pieces(quantity: int, random: Random) -> list[int]:
    lot = 100 if quantity >= 200 else 10
    places = range(lot, quantity, lot)
    cuts = sorted(random.sample(places, min(len(places), random.randint(1, 3))))
    return [end - start for start, end in zip([0, *cuts], [*cuts, quantity], strict=True)]

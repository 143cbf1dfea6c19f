"""A dispute is one disagreement with a contra: our open rows and theirs that are taken for the same trade."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Context, Decimal
from enum import StrEnum

import msgspec

from breakdesk.book.rows import Cua, Row
from breakdesk.feeds.registry import AnyRow
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.suggestions import Suggestion


class Resolution(StrEnum):
    """How a row closed, or a whole dispute. A dispute takes the first of these that one of its rows has."""

    EVENING_FILE = "the evening file"
    PAIRED_OFF = "paired off"
    WE_STAMPED = "we accepted theirs"
    WE_CHANGED = "we changed ours"
    THEY_CHANGED = "they changed theirs"
    WE_DELETED = "we deleted ours"
    THEY_DELETED = "they deleted theirs"
    THEY_ENTERED = "they accepted ours"
    """They stamped our side, or entered one that matches it."""
    WE_ENTERED = "we entered ours"
    LEFT_THE_BOOK = "left the book"
    """The book no longer tells: the trade was pruned, or the book was made again without it."""


ORDINARY = frozenset({Resolution.THEY_ENTERED, Resolution.WE_ENTERED})
"""How nearly every side closes: the other side comes a moment later."""


class Dispute(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    """The ID of the row with which it began. It stays when that row closes."""
    product: str
    firm: str
    contra: str
    """As our side names it, if we have one. So is the symbol."""
    symbol: str
    trade_date: date
    """The earliest of its rows'. So is the settlement date."""
    settlement_date: date
    cause: Cause
    at_stake: Decimal
    """The difference in money, if that is all that the sides disagree on; else the larger side. To the cent."""
    exposure: Decimal
    """The value of the larger side."""
    age: int
    """Business days from the trade date to the book's latest session, or to the one in which it was resolved."""
    opened_session: date
    opened_at: datetime | None
    """When OCS told of its first row. None if the feed gives no time."""
    resolution: Resolution | None = None
    """None while it is open."""
    resolved_session: date | None = None
    resolved_at: datetime | None = None
    follow_up: date | None = None
    """Set while we are waiting on the contra: the day on which to ask again."""
    owner: str = ""
    note: str = ""
    """The latest."""


class DisputeRow(msgspec.Struct, frozen=True, omit_defaults=True):
    """A row of a dispute. One that has closed stays in it, since the notes on it are the dispute's."""

    id: str
    dispute: str
    row: AnyRow
    """As it was last seen open."""
    suggestions: tuple[Suggestion, ...]
    opened_session: date
    opened_at: datetime | None
    resolution: Resolution | None = None
    closed_session: date | None = None
    closed_at: datetime | None = None
    compared_as: AnyRow | None = None


def rows_in_dispute(row: Row, suggestion: Suggestion) -> list[Row]:
    """The row and those that the suggestion puts with it, ours first. A duplicate's original is another trade."""
    others = () if suggestion.cause is Cause.DUPLICATE else (*suggestion.others, *suggestion.along_with)
    return sorted((row, *others), key=lambda one: (one.cua is not Cua.UNCOMPARED, one.control_number))


def larger_side(rows: Collection[Row]) -> Decimal:
    sides = Cua.UNCOMPARED, Cua.ADVISORY
    return max(sum((row.exposure for row in rows if row.cua is cua), Decimal(0)) for cua in sides)


def money_at_stake(row: Row, suggestion: Suggestion) -> Decimal:
    """For the whole dispute, so it is the same whichever of its rows is given."""
    is_difference = suggestion.cause in (Cause.PRICE, Cause.QUANTITY)
    return to_cents(suggestion.at_stake if is_difference else larger_side(rows_in_dispute(row, suggestion)))


def to_cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), context=Context(prec=60, rounding=ROUND_HALF_UP))


def resolution_of(of_rows: Collection[Resolution]) -> Resolution:
    """How a dispute ended, from how each of its rows did."""
    found = set(of_rows)
    # When one firm corrects its side, the other sees the old side deleted and its own compared.
    if {Resolution.THEY_DELETED, Resolution.THEY_ENTERED} <= found:
        found.add(Resolution.THEY_CHANGED)
    if {Resolution.WE_DELETED, Resolution.WE_ENTERED} <= found:
        found.add(Resolution.WE_CHANGED)
    return next(resolution for resolution in Resolution if resolution in found)

"""The rows on which the book and an evening file differ, and what adopting the file would do to them."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import CUAS
from breakdesk.desk.row_ids import id_of
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.reconciliation.compare_files import Reconciliation, RowDifference

_CENT = Decimal("0.01")


class Difference(msgspec.Struct, frozen=True):
    id: str
    trade: str
    control_number: str
    trade_date: date
    status: str
    effect: Literal["closed", "opened", "changed"]
    """What adopting would do to our row."""
    side: str
    quantity: Decimal
    symbol: str
    price: Decimal
    contra: str
    exposure_before: Decimal
    exposure_after: Decimal
    ours: dict[str, str]
    """The fields that differ, if both have the row."""
    theirs: dict[str, str]


class Effect(msgspec.Struct, frozen=True):
    """How many open rows are closed, opened and changed, and their exposure in dollars."""

    closed: int
    closed_exposure: Decimal
    opened: int
    opened_exposure: Decimal
    changed: int
    changed_exposure_before: Decimal
    changed_exposure_after: Decimal

    @property
    def rows(self) -> int:
        return self.closed + self.opened + self.changed

    def __str__(self) -> str:
        closed = f" (${self.closed_exposure:,})" if self.closed else ""
        opened = f" (${self.opened_exposure:,})" if self.opened else ""
        changed = f" (${self.changed_exposure_before:,} to ${self.changed_exposure_after:,})" if self.changed else ""
        rows = "row" if self.closed == 1 else "rows"
        return (
            f"{self.closed:,} {rows} closed{closed}, {self.opened:,} opened{opened}, {self.changed:,} changed{changed}"
        )


def differences_in(result: Reconciliation, ours: Sequence[str]) -> list[Difference]:
    """`ours` are the records of our side of the result. A changed row is shown with our terms."""
    found = [_difference(item, "closed", item.ours) for item in result.only_ours]
    found += [_difference(item, "opened", item.theirs) for item in result.only_theirs]
    our_rows = {id_of(row): row for row in map(row_of_record, ours)} if result.different else {}
    for item in result.different:
        row = our_rows[id_of_item(item)]
        terms = {"side": row.side, "symbol": row.symbol, "contra_firm": row.contra}
        found.append(_difference(item, "changed", terms | {"quantity": f"{row.quantity:f}", "price": f"{row.price:f}"}))
    return found


def id_of_item(item: RowDifference) -> str:
    return f"{trade_key(item.product, item.firm, item.trade_date, item.control_number)}/{CUAS[item.status]}"


def effect_of(differences: Sequence[Difference]) -> Effect:
    closed, opened, changed = (
        [one for one in differences if one.effect == effect] for effect in ("closed", "opened", "changed")
    )
    return Effect(
        len(closed),
        _total(one.exposure_before for one in closed),
        len(opened),
        _total(one.exposure_after for one in opened),
        len(changed),
        _total(one.exposure_before for one in changed),
        _total(one.exposure_after for one in changed),
    )


def _difference(
    item: RowDifference, effect: Literal["closed", "opened", "changed"], terms: dict[str, str]
) -> Difference:
    name = id_of_item(item)
    return Difference(
        *(name, name.rpartition("/")[0], item.control_number, item.trade_date, item.status, effect),
        *(terms["side"], Decimal(terms["quantity"]), terms["symbol"], Decimal(terms["price"]), terms["contra_firm"]),
        exposure_before=Decimal(0) if effect == "opened" else _exposure(terms),
        exposure_after=Decimal(0) if effect == "closed" else _exposure(terms | item.theirs),
        ours=item.ours if item.fields else {},
        theirs=item.theirs if item.fields else {},
    )


def _exposure(terms: dict[str, str]) -> Decimal:
    return Decimal(terms["quantity"]) * Decimal(terms["price"])


def _total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, Decimal(0)).quantize(_CENT, "ROUND_HALF_UP")

"""What each of GSD's records does to the rows of its transaction ID.

One transaction ID may have rows on more than one trade date, since GSD can correct the date and uses an ID again in
time. A trade holds all the records of its ID, and shows the rows that end up on its own date.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from msgspec.structs import replace

from breakdesk.book.rows import Row, Rows, plain
from breakdesk.feeds.gsd.record_types import Values, flagged
from breakdesk.feeds.gsd.rows import GsdRow

SIDES = {"BUY": "buy", "REVR": "buy", "SELL": "sell", "REPO": "sell"}

_DETAILS = frozenset(GsdRow.__struct_fields__) - frozenset(Row.__struct_fields__)
_OWN, _ADVISORY = "own", "advisory"


class _ShownRows(tuple[GsdRow, ...]):
    """A trade's rows, with the state that the next record needs."""

    transaction: "TransactionRows"


@dataclass
class TransactionRows:
    """The rows of one transaction ID, on every trade date."""

    firm: str = ""
    shown_date: date | None = None
    rows: dict[tuple[date, str], GsdRow] = field(default_factory=dict)
    identifiers: tuple[datetime, int, int] | None = None
    """The latest file whose records had an Identifier, and its lowest and highest."""
    _current: date = date.min
    """The trade date that a record without one is about."""

    @classmethod
    def after(cls, rows: Rows) -> "TransactionRows":
        """A copy of the state behind these rows."""
        if not isinstance(rows, _ShownRows):
            return cls()
        return dataclasses.replace(rows.transaction, rows=dict(rows.transaction.rows))

    def shown_rows(self) -> Rows:
        """The firm's own row, then the advisory."""
        places = ((self.shown_date or date.min, whose) for whose in (_OWN, _ADVISORY))
        shown = _ShownRows(self.rows[place] for place in places if place in self.rows)
        shown.transaction = self
        return shown

    def _place(self, trade_date: date | None = None) -> tuple[date, str] | None:
        day = trade_date or self._current
        return next((place for place in ((day, _OWN), (day, _ADVISORY)) if place in self.rows), None)

    def _pop_row(self, values: Values) -> GsdRow | None:
        """Removes the row that a record is about. A row that compared under another date is another trade's."""
        if place := self._place(values.get("trade_date")):
            return self.rows.pop(place)
        if (place := self._place()) and (self.rows[place].is_open or values.get("trade_date_modified")):
            return self.rows.pop(place)
        return None

    def _put(self, row: GsdRow) -> None:
        self._current = row.trade_date
        self.rows[row.trade_date, _ADVISORY if row.status == "advisory" else _OWN] = row

    def _update(self, **changes: Any) -> None:
        if place := self._place():
            self.rows[place] = replace(self.rows[place], **changes)

    def _new_row(self, status: str, values: Values, earlier: Values) -> GsdRow:
        kind: str = values["transaction_type"]
        return GsdRow(
            firm=self.firm,
            trade_date=values["trade_date"],
            control_number=values["transaction_id"],
            status=status,
            side=SIDES.get(kind, kind),
            symbol=values["cusip"],
            quantity=plain(values["quantity"]),
            price=plain(values["price"]),
            contra=values["contra"],
            **{**earlier, **_details(values)},
        )

    def accept(self, values: Values) -> None:
        self._put(self._new_row("uncompared", values, {}))

    def advise(self, values: Values) -> None:
        self._put(self._new_row("advisory", values, {"deleted_tonight": values["last_time"]}))

    def compare(self, values: Values) -> None:
        if row := self._pop_row(values):
            self._put(replace(row, status="compared", deleted_tonight=False, **_details(values)))

    def compare_modified(self, values: Values) -> None:
        row = self._pop_row(values)
        earlier = {name: getattr(row, name) for name in (*_DETAILS, "incomplete")} if row else {"incomplete": True}
        modified = flagged(values, "_modified")
        blanked = {name: values[name] for name in modified if name in _DETAILS}
        self._put(
            self._new_row("compared", values, earlier | blanked | {"modified": modified, "deleted_tonight": False})
        )

    def remove(self, values: Values) -> None:
        self._pop_row(values)

    def amend(self, values: Values) -> None:
        self._update(**_details(values))

    def request_cancel(self, values: Values) -> None:
        self._update(cancel_requested=True)

    def recalculate(self, values: Values) -> None:
        self._update(**_details(values, "amount"))
        if self._place() == (self._current, _OWN):  # an advisory gets this flag from its own type 22 record
            self._update(deleted_tonight=values["deleted_tonight"])

    def change_commission(self, values: Values) -> None:
        self._update(**_details(values, "commission", "amount"))

    def close_advisories(self, closes: Callable[[GsdRow], bool]) -> None:
        self.rows = {place: row for place, row in self.rows.items() if place[1] == _OWN or not closes(row)}


TRANSITIONS: dict[str, Callable[[TransactionRows, Values], None]] = {
    "07": TransactionRows.accept,
    "22": TransactionRows.advise,
    "01": TransactionRows.compare,
    "32": TransactionRows.compare,
    "02": TransactionRows.compare_modified,
    "03": TransactionRows.remove,
    "24": TransactionRows.remove,
    "06": TransactionRows.amend,
    "13": TransactionRows.request_cancel,
    "29": TransactionRows.recalculate,
    "33": TransactionRows.change_commission,
}


def _details(values: Values, *only: str) -> dict[str, Any]:
    """A record's values for the fields that only a GSD row has. Blanks are left out, so they change nothing."""
    names = only or _DETAILS.intersection(values)
    return {name: values[name] for name in names if values[name] is not None and values[name] != ""}

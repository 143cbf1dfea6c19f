"""Counts and sums over the book, for the metrics and the desk's overview."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Float, Table, cast, func, select

from breakdesk.storage.database import Condition, Repository, of_firms
from breakdesk.storage.tables import half_hours, open_rows, rejections, sequences, tallies


class Totals(Repository):
    def rows(self) -> Sequence[tuple[str, str, str, str, int]]:
        """Product, firm, trade date, status and the number of rows."""
        return self.database.rows(select(tallies))

    def rows_by_half_hour(self, trade_date: date, firms: Collection[str] | None) -> dict[tuple[str, ...], int]:
        """By product, half hour and status."""
        conditions = half_hours.c.trade_date == str(trade_date), half_hours.c.rows != 0, of_firms(half_hours, firms)
        return self._grouped(half_hours, ("product", "half_hour", "status"), func.sum(half_hours.c.rows), *conditions)

    def open_cents(self) -> dict[tuple[str, ...], int]:
        """By product, firm and status. For gauges only: it is summed in floating point, so that it cannot overflow."""
        total = func.sum(cast(open_rows.c.exposure_cents, Float))
        return self._grouped(open_rows, ("product", "firm", "status"), total)

    def gaps(self) -> dict[tuple[str, ...], int]:
        """By product and firm."""
        return self._grouped(sequences, ("product", "firm"), func.sum(sequences.c.gaps))

    def rejections_with(self, session: date, field: slice, value: str) -> dict[tuple[str, ...], int]:
        """Those with that value in that field of their text, by product and firm."""
        has_value = func.substr(rejections.c.text, field.start + 1, field.stop - field.start) == value
        in_session = rejections.c.session == session.isoformat()
        return self._grouped(rejections, ("product", "firm"), func.count(), in_session, has_value)

    def _grouped(
        self, table: Table, by: Sequence[str], total: ColumnElement[Any], *conditions: Condition
    ) -> dict[tuple[str, ...], int]:
        columns = [table.c[name] for name in by]
        found = self.database.rows(select(*columns, total).where(*conditions).group_by(*columns))
        return {tuple(group): int(number) for *group, number in found}

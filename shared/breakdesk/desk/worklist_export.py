"""The worklist as a spreadsheet, a line to a row or to a dispute. Text stays text in both forms."""

import io
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from breakdesk.book.rows import Cua
from breakdesk.desk.acts.records import Act
from breakdesk.desk.display import why
from breakdesk.desk.worklist import BreakItem, DisputeItem
from breakdesk.exports.book_csv import COLUMNS as BOOK_COLUMNS
from breakdesk.reconciliation.disputes import to_cents
from breakdesk.tables.sheets import MONEY, Sheet
from breakdesk.tables.writer import csv_line

_ExportCell = str | int | Decimal | date

_OF_THE_ROW = BOOK_COLUMNS[: BOOK_COLUMNS.index("refusal") + 1]
_REFERENCES = "order_id", "turnaround_number", "firm_sequence"
_ROW_COLUMNS = (
    *_OF_THE_ROW,
    *("exposure", "age", "cause", "at_stake", "other_side", "why", "owner", "note", "act"),
    *(*_REFERENCES, "dispute", "settlement_date", "follow_up"),
)
_OF_THE_DISPUTE = "id", "product", "firm", "contra", "symbol", "trade_date", "settlement_date", "age", "at_stake"
_DISPUTE_COLUMNS = (
    *(*_OF_THE_DISPUTE, "cause", "side", "quantity", "price", "ours", "theirs", "why"),
    *("owner", "note", "act", "follow_up", *_REFERENCES),
)


class Export(NamedTuple):
    name: str
    columns: tuple[str, ...]
    lines: list[list[_ExportCell]]


def of_rows(items: Iterable[BreakItem]) -> Export:
    return Export("Breaks", _ROW_COLUMNS, list(map(_row_cells, items)))


def of_disputes(items: Iterable[DisputeItem]) -> Export:
    """The side, quantity, price and references are ours, if we have a side."""
    return Export("Disputes", _DISPUTE_COLUMNS, list(map(_dispute_cells, items)))


def as_csv(export: Export) -> bytes:
    lines = ([f"{cell:f}" if isinstance(cell, Decimal) else str(cell) for cell in line] for line in export.lines)
    return b"".join(csv_line(line, line_end=b"\r\n") for line in (export.columns, *lines))


def as_xlsx(export: Export) -> bytes:
    from xlsxwriter import Workbook

    file, last_column = io.BytesIO(), len(export.columns) - 1
    styles = [{"num_format": MONEY} if name in ("exposure", "at_stake") else {} for name in export.columns]
    with Workbook(file, {"in_memory": True}) as workbook:
        sheet = Sheet(workbook, export.name)
        for column, name in enumerate(export.columns):
            sheet.write(0, column, name, bold=True, bottom=1)
        for number, line in enumerate(export.lines, 1):
            for column, cell in enumerate(line):
                sheet.write(number, column, cell, **styles[column])
        sheet.worksheet.freeze_panes(1, 0)
        sheet.worksheet.autofilter(0, 0, len(export.lines), last_column)
        sheet.worksheet.set_column(0, last_column, 15)
    return file.getvalue()


def _row_cells(item: BreakItem) -> list[_ExportCell]:
    row, first = item.row, item.suggestions[0]
    others = " ".join(other.control_number for other in first.others)
    return [
        *(getattr(row, name) for name in _OF_THE_ROW),
        *(to_cents(item.exposure), item.age, first.cause.value, to_cents(first.at_stake), others, why(row, first)),
        *(item.owner, item.note, _in_words(item.act)),
        *(getattr(row, name, "") for name in _REFERENCES),
        *(item.dispute, item.settlement_date, item.follow_up or ""),
    ]


def _dispute_cells(item: DisputeItem) -> list[_ExportCell]:
    row, sides = item.sides[0], (Cua.UNCOMPARED, Cua.ADVISORY)
    return [
        *(getattr(item, name) for name in _OF_THE_DISPUTE),
        *(item.cause.value, row.side, row.quantity, row.price),
        *(" ".join(one.control_number for one in item.sides if one.cua is cua) for cua in sides),
        *(why(row, item.suggestion), item.owner, item.note, _in_words(item.act), item.follow_up or ""),
        *(getattr(row, name, "") for name in _REFERENCES),
    ]


def _in_words(act: Act | None) -> str:
    return f"{act.kind} {act.state}" if act else ""

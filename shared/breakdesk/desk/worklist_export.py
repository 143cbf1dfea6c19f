"""The worklist as a spreadsheet. Text stays text in both forms."""

import io
from collections.abc import Iterable
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from breakdesk.desk.display import why
from breakdesk.desk.worklist import BreakItem
from breakdesk.exports.book_csv import COLUMNS as BOOK_COLUMNS
from breakdesk.tables.writer import csv_line

Cell = str | int | Decimal | date

_OF_THE_ROW = BOOK_COLUMNS[: BOOK_COLUMNS.index("refusal") + 1]
_REFERENCES = "order_id", "turnaround_number", "firm_sequence"
COLUMNS = (
    *_OF_THE_ROW,
    *("exposure", "age", "cause", "at_stake", "other_side", "why", "owner", "note", "act"),
    *_REFERENCES,
)
_EXACT_DIGITS = 15  # a spreadsheet's numbers hold no more


def as_csv(items: Iterable[BreakItem]) -> bytes:
    rows = ([f"{cell:f}" if isinstance(cell, Decimal) else str(cell) for cell in _cells(item)] for item in items)
    return b"".join(csv_line(row, line_end=b"\r\n") for row in (COLUMNS, *rows))


def as_xlsx(items: Iterable[BreakItem]) -> bytes:
    from xlsxwriter import Workbook

    file, last = io.BytesIO(), 0
    with Workbook(file, {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Breaks")
        day, money = (workbook.add_format({"num_format": form}) for form in ("yyyy-mm-dd", "#,##0.00"))
        sheet.write_row(0, 0, COLUMNS, workbook.add_format({"bold": True, "bottom": 1}))
        for last, item in enumerate(items, 1):
            for column, cell in enumerate(_cells(item)):
                if isinstance(cell, date):
                    sheet.write_datetime(last, column, cell, day)
                elif isinstance(cell, str) or len(Decimal(cell).as_tuple().digits) > _EXACT_DIGITS:
                    sheet.write_string(last, column, str(cell))
                else:
                    sheet.write_number(
                        last, column, cell, money if COLUMNS[column] in ("exposure", "at_stake") else None
                    )
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, last, len(COLUMNS) - 1)
        sheet.set_column(0, len(COLUMNS) - 1, 15)
    return file.getvalue()


def _cells(item: BreakItem) -> list[Cell]:
    row, first = item.row, item.suggestions[0]
    others = " ".join(other.control_number for other in first.others)
    return [
        *(getattr(row, name) for name in _OF_THE_ROW),
        *(_cents(item.exposure), item.age, first.cause.value, _cents(first.at_stake), others, why(row, first)),
        *(item.owner, item.note, f"{item.act.kind} {item.act.state}" if item.act else ""),
        *(getattr(row, name, "") for name in _REFERENCES),
    ]


def _cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)

"""A tie-out as a workbook to send on: a page of control totals, and the breaks with both sides on one line."""

import io
from collections.abc import Sequence
from itertools import product
from pathlib import PurePath
from typing import Any

from breakdesk.findings import Refused
from breakdesk.reconciliation.tieout.breaks import TieOut, TieOutBreak
from breakdesk.reconciliation.tieout.report import (
    SIDE_COLUMNS,
    SideSummary,
    explanation,
    side_cells,
    totals_by_cause,
)
from breakdesk.tables.sheets import AFTER_NUMBER, HEADING, MONEY, PRICE, TOTAL, Sheet

MAX_BREAKS = 100_000

_THEIR_HEADING = HEADING | {"bg_color": "#4A6785"}
_DIFFERS = {"bold": True, "bg_color": "#FFE8A3"}
_SIDE_WIDTHS = dict(zip(SIDE_COLUMNS, (14, 11, 9, 6, 9, 11, 11, 9, 11, 26), strict=True))
_FIRST_COLUMNS = {"Cause": 12, "At stake": 14, "Why": 46}


def as_workbook(result: TieOut, ours: SideSummary, theirs: SideSummary) -> bytes:
    from xlsxwriter import Workbook

    if len(result.breaks) > MAX_BREAKS:
        raise Refused(f"a workbook takes at most {MAX_BREAKS:,} breaks, and there are {len(result.breaks):,}; use CSV")
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as workbook:
        _write_summary(Sheet(workbook, "Summary"), result, ours, theirs)
        _write_breaks(Sheet(workbook, "Breaks"), result.breaks)
    return file.getvalue()


def _names(side: SideSummary) -> str:
    """Without their folders, which are no business of whoever gets the workbook."""
    return ", ".join(PurePath(source).name for source in side.sources)


def _write_summary(sheet: Sheet, result: TieOut, ours: SideSummary, theirs: SideSummary) -> None:
    sheet.worksheet.hide_gridlines(2)
    sheet.worksheet.set_column(0, 0, 26)
    sheet.worksheet.set_column(1, 3, 20)
    sheet.write(0, 0, "Tie-out", bold=True, font_size=16)
    about = {"Trade dates": result.period, "Ours": _names(ours), "Theirs": _names(theirs)}
    for row, (label, text) in enumerate(about.items(), 1):
        sheet.write(row, 0, label, bold=True)
        sheet.write(row, 1, text)

    sheet.write_headings(5, "Control totals", "Ours", "Theirs", "Difference")
    figures: dict[str, tuple[Any, Any]] = {
        "Trades": (result.ours.trades, result.theirs.trades),
        "Quantity": (result.ours.quantity, result.theirs.quantity),
        "Money": (result.ours.money, result.theirs.money),
        "Matched": (result.matched_ours, result.matched_theirs),
        "In breaks": (result.ours.trades - result.matched_ours, result.theirs.trades - result.matched_theirs),
        "Unreadable, not counted": (ours.unreadable, theirs.unreadable),
    }
    for row, (label, (our_figure, their_figure)) in enumerate(figures.items(), 6):
        sheet.write(row, 0, label)
        for column, figure in enumerate((our_figure, their_figure, our_figure - their_figure), 1):
            sheet.write(row, column, figure, **({"num_format": MONEY} if label == "Money" else {}))

    first_row, totals = 7 + len(figures), totals_by_cause(result)
    sheet.write_headings(first_row, "Cause", "Breaks", "At stake")
    lines = [*((*total, {}) for total in totals), ("All", len(result.breaks), result.at_stake, TOTAL)]
    for row, (cause, count, at_stake, style) in enumerate(lines, first_row + 1):
        sheet.write(row, 0, cause, **style)
        sheet.write(row, 1, count, **style)
        sheet.write(row, 2, at_stake, num_format=MONEY, **style)


def _write_breaks(sheet: Sheet, breaks: Sequence[TieOutBreak]) -> None:
    lines = [{"Our": side_cells(one.ours), "Their": side_cells(one.theirs)} for one in breaks]
    # A column that a side's source does not have is left out.
    shown = [
        (side, name) for side, name in product(("Our", "Their"), SIDE_COLUMNS) if any(c[side][name] for c in lines)
    ]
    shown.sort(key=lambda column: column[1] == "source")
    widths = _FIRST_COLUMNS | {_heading(side, name): _SIDE_WIDTHS[name] for side, name in shown} | {"Break ID": 19}
    for column, (heading, width) in enumerate(widths.items()):
        sheet.worksheet.set_column(column, column, width)
        colours = _THEIR_HEADING if heading.startswith("Their") else HEADING
        alignment = _alignment(heading.rpartition(" ")[2].lower())
        sheet.write(0, column, heading, text_wrap=True, valign="top", **colours, **alignment)
    sheet.worksheet.set_row(0, 32)

    for row, (one, cells) in enumerate(zip(breaks, lines, strict=True), 1):
        sheet.write(row, 0, one.cause)
        sheet.write(row, 1, one.at_stake, num_format=MONEY)
        sheet.write(row, 2, explanation(one), **AFTER_NUMBER)
        for column, (side, name) in enumerate(shown, len(_FIRST_COLUMNS)):
            style = _alignment(name) | (_DIFFERS if name in one.fields else {})
            if name == "source" and (source := cells[side][name]):
                cells[side][name] = PurePath(str(source)).name
            sheet.write(row, column, cells[side][name], **style, **({"num_format": PRICE} if name == "price" else {}))
        sheet.write(row, len(widths) - 1, one.id)

    sheet.worksheet.freeze_panes(1, 2)
    sheet.worksheet.autofilter(0, 0, len(breaks), len(widths) - 1)
    sheet.worksheet.set_landscape()
    sheet.worksheet.set_margins(left=0.3, right=0.3)
    sheet.worksheet.print_area(0, 0, len(breaks), len(_FIRST_COLUMNS) - 1 + sum(name != "source" for _, name in shown))
    sheet.worksheet.repeat_rows(0)


def _heading(side: str, name: str) -> str:
    return f"{side} {'ID' if name == 'id' else name.replace('_', ' ')}"


def _alignment(name: str) -> dict[str, object]:
    if name in ("stake", "quantity", "price"):
        return {"align": "right"}
    return dict(AFTER_NUMBER) if name in ("why", "contra") else {}

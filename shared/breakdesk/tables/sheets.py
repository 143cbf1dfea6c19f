"""Writes the cells of a workbook that is meant to be sent on, and holds the styles that such workbooks share."""

from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from typing import Any

_EXACT_DIGITS = 15  # a spreadsheet's numbers hold no more
MONEY, COUNT, PRICE = "#,##0.00", "#,##0", "#,##0.00####"
HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3552"}
_TIME_FORMATS = {date: "yyyy-mm-dd", time: "hh:mm:ss", datetime: "yyyy-mm-dd hh:mm:ss"}
TOTAL = {"bold": True, "top": 1}
AFTER_NUMBER = {"align": "left", "indent": 1}


class Sheet:
    """Writes each value as its own kind of cell, so that text is never taken for a formula or a number."""

    def __init__(self, workbook: Any, name: str) -> None:
        self.worksheet = workbook.add_worksheet(name)
        self.worksheet.fit_to_pages(1, 0)
        self.worksheet.set_footer("&L&A&RPage &P of &N")
        self._format = cache(lambda properties: workbook.add_format(dict(properties)))

    def write(self, row: int, column: int, value: str | int | Decimal | date | time | None, **style: object) -> None:
        if value is None or value == "":
            write = self.worksheet.write_blank
        elif isinstance(value, date | time):
            write = self.worksheet.write_datetime
            style |= {"num_format": _TIME_FORMATS[type(value)], "align": "left"}
        elif isinstance(value, str) or len(Decimal(value).as_tuple().digits) > _EXACT_DIGITS:
            write, value = self.worksheet.write_string, str(value)
        else:
            write = self.worksheet.write_number
            style.setdefault("num_format", COUNT if value == int(value) else PRICE)
        write(row, column, value, self._format(tuple(style.items())))

    def write_headings(self, row: int, label: str, *figures: str) -> None:
        self.write(row, 0, label, **HEADING)
        for column, heading in enumerate(figures, 1):
            self.write(row, column, heading, align="right", **HEADING)

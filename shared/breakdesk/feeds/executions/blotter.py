"""Reads a blotter: a table with a row for each execution."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache
from hashlib import sha256
from itertools import repeat
from operator import attrgetter
from typing import Any

from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.executions.records import (
    MAX_TEXT_LENGTH,
    Execution,
    ExecutionReport,
    ReportAction,
    checked_price,
    checked_quantity,
    checked_text,
    place,
)
from breakdesk.findings import BadRecord, Finding, Refused, Report
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.cells import SPREADSHEET_ERROR, without_decimal_point
from breakdesk.tables.profile import Profile, column_name, likely_columns
from breakdesk.tables.reader import TableBatch, TableReader
from breakdesk.tables.values import SCIENTIFIC, SCIENTIFIC_PROBLEM, ParseOptions, parse_date, parse_number, parse_time
from breakdesk.tables.workbooks import is_workbook

REQUIRED = ("trade_date", "side", "symbol", "quantity", "price")
OPTIONAL = ("execution_id", "execution_time", "contra", "order_id", "account", "cusip", "settlement_date")
COLUMNS = (*REQUIRED, *OPTIONAL)
"""In the order of an Execution's first fields."""
SYNONYMS = {
    "trade_date": ["Date", "TD", "T/D", "Trade Dt", "Trd Date", "Exec Date", "Execution Date", "Transaction Date"],
    "side": ["B/S", "Buy/Sell", "BS", "Action", "Direction", "Buy Sell Indicator"],
    "symbol": ["Ticker", "Sym", "Security", "Stock", "Instrument"],
    "quantity": [
        "Qty",
        "Shares",
        "Size",
        "LastQty",
        "Last Shares",
        "Exec Qty",
        "Qty Filled",
        "Filled Qty",
        "Fill Qty",
        "Volume",
    ],
    "price": [
        "Px",
        "LastPx",
        "Exec Price",
        "Fill Price",
        "Trade Price",
        "Avg Price",
        "Avg Px",
        "Exec Px",
        "Unit Price",
    ],
    "execution_id": [
        "ExecID",
        "Exec Ref",
        "Trade ID",
        "Trade No",
        "Trade #",
        "Fill ID",
        "Trade Ref",
        "Ticket",
        "Ticket No",
        "Reference",
        "Ref",
        "ID",
    ],
    "execution_time": ["Time", "Exec Time", "Trade Time", "Fill Time", "TransactTime", "Timestamp", "Filled"],
    "contra": ["Contra Broker", "Counterparty", "Cpty", "Exec Broker", "Executing Broker", "Broker", "MPID"],
    "order_id": ["Order", "Order No", "Order Ref", "ClOrdID"],
    "account": ["Acct", "Account No", "Account Number"],
    "settlement_date": ["Settle Date", "Settle Dt", "SD", "S/D", "Settles", "Value Date"],
}

_BUYS = (
    "buy",
    "b",
    "bot",
    "bought",
    "bc",
    "cover",
    "buy_to_cover",
    "buy_cover",
    "buy_minus",
    "bought_to_cover",
    "purchase",
)
_SELLS = ("sell", "s", "sld", "sold", "ss", "sse", "short", "sell_short", "short_sell", "short_sale", "sell_plus")
_SIDES = dict.fromkeys(_BUYS, "buy") | dict.fromkeys(
    (*_SELLS, "sell_short_exempt", "sell_long", "sold_short", "sale"), "sell"
)
_DATE_AND_TIME = re.compile(r"(.{6,30}?)[-, T]+([0-9]{1,2}:[0-9]{2}.*)")
_PLAIN_TIME = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?")
_FRACTION = re.compile(r"[0-9]{2}[.,]([0-9]{1,6})")
_DAMAGE_MARKS = ("#", ".", ",", "+", ":", "e-", "E-")
_CACHED_VALUES = 1 << 18


class _ParsedValues(dict[str, Any]):
    """Most columns repeat a few values, so each is parsed once."""

    def __init__(self, parse: Callable[[str], Any]) -> None:
        self._parse = parse

    def __missing__(self, cell: str) -> Any:
        if len(self) >= _CACHED_VALUES:
            self.clear()
        value = self[cell] = self._parse(cell)
        return value


ValueCache = dict[object, _ParsedValues]
"""Parsed cells, by column. The two sides of a tie-out have nearly the same values, so they share one cache."""


class BlotterParser:
    """Makes executions of rows that have our column names, as a profile leaves them."""

    def __init__(self, file: str, profile: Profile, options: ParseOptions, cache: ValueCache | None = None) -> None:
        self._file, self._profile, self._zone = file, profile, profile.zone
        self._options = ParseOptions(options.date_order, options.decimal_mark, drop_fractions=True)
        parsers: dict[str, Callable[[str], Any]] = {
            "trade_date": self._date,
            "side": _side,
            "symbol": lambda cell: _text(cell).upper(),
            "quantity": self._quantity,
            "price": lambda cell: checked_price(parse_number(cell, self._options, places=6)),
            "execution_time": lambda cell: self._time(cell) if cell else None,
            "contra": lambda cell: _text(cell).upper(),
            "cusip": _cusip,
            "settlement_date": lambda cell: self._date(cell) if cell else None,
        }
        self._parsers = {}
        for name, parse in parsers.items():
            values = _ParsedValues(_required(parse) if name in REQUIRED else parse)
            if cache is not None:
                values = cache.setdefault((name, options, self._zone), values)
            self._parsers[name] = values.__getitem__
        self._in_new_york = lru_cache(_CACHED_VALUES)(self._new_york_time)

    def parse_row(self, cells: Mapping[str, str], line: int = 0) -> Execution:
        """Raises BadRecord, with a finding for each cell at fault."""
        values: dict[str, Any] = {}
        findings = []
        for name in COLUMNS:
            cell = cells.get(name, "")
            try:
                values[name] = self._parsers.get(name, _text)(cell)
            except ValueError as error:
                findings.append(self._finding(line, name, f"{cell[:40]!r} {error}" if cell else str(error)))
        if values.get("quantity", 0) < 0 and values.get("side") == "buy":
            findings.append(self._finding(line, "quantity", f"{cells['quantity']!r} is negative, but the side is buy"))
        if findings:
            raise BadRecord(*findings)
        values["quantity"] = abs(values["quantity"])
        values["execution_time"] = self._in_new_york(values["trade_date"], values["execution_time"])
        return Execution(**values, file=self._file, line=line)

    def parse_batch(self, batch: TableBatch, report: Report) -> list[Execution]:
        """As `parse_row` for each row. It works by column, which is several times as quick, unless a cell is bad."""
        with suppress(ValueError):
            return self._by_column(batch)
        executions = []
        for line, *cells in zip(batch.lines, *batch.columns.values(), strict=True):
            try:
                executions.append(self.parse_row(dict(zip(batch.columns, cells, strict=True)), line))
            except BadRecord as error:
                for finding in error.findings:
                    report(finding)
        return executions

    def _by_column(self, batch: TableBatch) -> list[Execution]:
        columns: dict[str, Any] = {}
        for name in COLUMNS:
            parse, cells = self._parsers.get(name), batch.columns.get(name)
            if cells is None:
                columns[name] = repeat(parse("") if parse else "")
            else:
                columns[name] = list(map(parse, cells)) if parse else _text_column(cells)
        if min(set(columns["quantity"])) < 0:
            raise ValueError("the sign has to be held against the side")
        if "execution_time" in batch.columns:
            times = columns["execution_time"]
            if self._zone is not NEW_YORK or any(map(attrgetter("tzinfo"), filter(None, times))):
                columns["execution_time"] = list(map(self._in_new_york, columns["trade_date"], times))
        return list(map(Execution, *columns.values(), repeat(self._file), batch.lines))

    def _finding(self, line: int, name: str, message: str) -> Finding:
        heading = self._profile.columns.get(name)
        field = f"column {heading} ({name})" if heading else f"column {name}"
        return Finding(file=place(self._file, line), field=field, rule="bad-cell", message=message)

    def _date(self, cell: str) -> date:
        """One column may hold both the date and the time. Its date is New York's if the time has an offset."""
        if not (both := _DATE_AND_TIME.fullmatch(cell)):
            return parse_date(cell, self._options)
        day, moment = parse_date(both[1], self._options), self._time(both[2])
        if moment.replace(tzinfo=None) == time.min:  # a date, as a spreadsheet or a database writes one
            return day
        return datetime.combine(day, moment, moment.tzinfo or self._zone).astimezone(NEW_YORK).date()

    def _time(self, cell: str) -> time:
        if _PLAIN_TIME.fullmatch(cell):  # the usual case, and far quicker
            with suppress(ValueError):
                return time.fromisoformat(cell)
        both = _DATE_AND_TIME.fullmatch(cell)
        text = both[2] if both and ":" not in both[1] else cell
        fraction = _FRACTION.search(text)
        return parse_time(text, self._options).replace(microsecond=int(fraction[1].ljust(6, "0")) if fraction else 0)

    def _new_york_time(self, day: date, moment: time | None) -> time | None:
        if moment is None:
            return None
        return datetime.combine(day, moment, moment.tzinfo or self._zone).astimezone(NEW_YORK).time()

    def _quantity(self, cell: str) -> Decimal:
        """Negative as some blotters write a sale."""
        quantity = parse_number(cell, self._options, places=0)
        if not checked_quantity(abs(quantity)):
            raise ValueError("is zero")
        return quantity


def read_blotter(
    source: Source, profile: Profile, report: Report, cache: ValueCache | None = None
) -> Iterator[list[Execution]]:
    """The table's executions, some at a time. Every row is one, even if it repeats another."""
    options = parse_options(profile, source)
    sheet = str(profile.options["sheet"]) if "sheet" in profile.options else None
    table = TableReader(source, REQUIRED, sheet, profile=profile, optional=OPTIONAL, synonyms=SYNONYMS, bad_row=report)
    profile.check_headings(source.name, table.headings)
    if not profile.file:
        _warn_of_unused_headings(source, table)
    parser = BlotterParser(source.name, profile, options, cache)
    for batch in table.batches(COLUMNS):
        yield parser.parse_batch(batch, report)


def parse_options(profile: Profile, source: Source) -> ParseOptions:
    """Each side has its own profile, and so its own way of writing dates and numbers."""
    chosen: dict[str, Any] = {}
    for name, choices in ("date_order", ("mdy", "dmy", "ymd")), ("decimal_mark", ("point", "comma")):
        chosen[name] = profile.options.get(name)
        if chosen[name] not in (None, *choices):
            raise profile.refusal(f"options.{name}", f"must be one of {', '.join(choices)}")
    if chosen["decimal_mark"] == "comma" and is_workbook(source):
        raise Refused(f"{source.name}: a workbook holds numbers as numbers; leave out the decimal mark")
    return ParseOptions(**chosen)


def _warn_of_unused_headings(source: Source, table: TableReader) -> None:
    """A column that is not read is not compared, so breaks in it would go unseen."""
    unused = [heading for heading in table.headings if column_name(heading) not in COLUMNS]
    absent = [name for name in OPTIONAL if name not in table.positions]
    for name, heading in likely_columns(unused, absent, SYNONYMS).items():
        source.warn("unknown-column", f"the column {heading} is passed over; if it is {name}, say so in a profile")


def blotter_reports(executions: Iterable[Execution], sender: str = "") -> Iterator[ExecutionReport]:
    """A report for each row of one blotter, which is the same whenever that blotter is loaded again.

    A row with no ID is named by its terms. Rows that share a name are numbered, since each of them is a trade.
    """
    seen = Counter[tuple[date, str]]()
    for execution in executions:
        name = execution.execution_id or sha256(execution.terms().encode(errors="replace")).hexdigest()[:20]
        seen[execution.trade_date, name] += 1
        number = seen[execution.trade_date, name]
        report_id = name if number == 1 else f"{name}#{number}"
        yield ExecutionReport(
            action=ReportAction.NEW,
            sender=sender,
            trade_date=execution.trade_date,
            report_id=report_id,
            execution_id=report_id,
            execution=execution,
            file=execution.file,
            line=execution.line,
        )


def _required(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse_required(cell: str) -> Any:
        if not cell:
            raise ValueError("is empty")
        return parse(cell)

    return parse_required


def _side(cell: str) -> str:
    if side := _SIDES.get(column_name(cell.lower())):
        return side
    raise ValueError("is neither buy nor sell; a profile can translate it under [values.side]")


def _text(cell: str) -> str:
    if SPREADSHEET_ERROR.fullmatch(cell):
        raise ValueError("is a spreadsheet's error, not a value")
    if SCIENTIFIC.fullmatch(cell):
        raise ValueError(SCIENTIFIC_PROBLEM)
    return checked_text(without_decimal_point(cell))


def _text_column(cells: Sequence[str]) -> Sequence[str]:
    """IDs do not repeat, so the whole column is searched at once for the characters that `_text` looks at."""
    text = " ".join(cells)
    if any(mark in text for mark in _DAMAGE_MARKS) or max(map(len, cells)) > MAX_TEXT_LENGTH:
        return list(map(_text, cells))
    return cells


def _cusip(cell: str) -> str:
    """A spreadsheet drops the leading zeros of one that is all digits. An ISIN has the CUSIP inside it."""
    cusip = _text(cell).upper()
    if len(cusip) == 12 and cusip.startswith(("US", "CA")):
        return cusip[2:11]
    return cusip.zfill(9) if cusip.isdigit() else cusip

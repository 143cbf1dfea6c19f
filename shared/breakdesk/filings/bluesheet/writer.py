"""Makes a Blue Sheet from a firm's exports, checking each row and recording what became of it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import chain, compress, count, repeat
from operator import ne
from zoneinfo import ZoneInfo

import msgspec

from breakdesk.filings.bluesheet.audit import RowAudit
from breakdesk.filings.bluesheet.checker import BlueSheetChecker
from breakdesk.filings.bluesheet.codes import BUILT_IN_CODES, CodeLists
from breakdesk.filings.bluesheet.conversions import (
    SHORTEST_OCC_SYMBOL,
    EasternTimes,
    drop_sign,
    split_option_symbol,
    wrap_address,
)
from breakdesk.filings.bluesheet.exports import ACCOUNT_NUMBER, Exports
from breakdesk.filings.bluesheet.groups import RecordGroup, TransactionBatch
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, TRAILER, SheetLayout, SheetTrailer
from breakdesk.filings.bluesheet.row_reporter import PreparedRow, RowReporter
from breakdesk.filings.bluesheet.selection import RowFilter
from breakdesk.filings.bluesheet.sides import MeaningOfB, SideColumn
from breakdesk.filings.bluesheet.table import ADDRESS_PARTS, ZERO_FILLED, TransactionTable
from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.excerpts import as_warning
from breakdesk.fixedwidth.framing import Record
from breakdesk.tables.cells import without_decimal_point
from breakdesk.tables.reader import VERBATIM, TableBatch, TableRow
from breakdesk.tables.values import ParseOptions

_A_DAY = timedelta(days=1)
_NEAR_MISS = (
    "is much like one that you asked for, but its rows are left out; to include them, ask for this spelling too"
)
_MAX_ERRORS_IN_PLACE = 2
"""A row with more errors than this may have its cells in the wrong columns."""


@dataclass(frozen=True)
class WriteOptions:
    """The headers, and the options that say how to read and select rows."""

    datatrak_header: str
    header: str
    broker: str
    layout: SheetLayout
    codes: CodeLists
    selection: RowFilter
    parse_options: ParseOptions
    zone: ZoneInfo
    b_means: MeaningOfB | None
    is_signed: bool


class BlueSheetWriter:
    def __init__(self, options: WriteOptions, exports: Exports, report: Report, audit: RowAudit) -> None:
        self._options, self._layout, self._exports = options, options.layout, exports
        self._report, self._audit = report, audit
        self._reporter = RowReporter(options.layout, options.codes, exports, options.is_signed, report)
        self._table = TransactionTable(options.layout, options.codes, options.parse_options)
        self._checker = BlueSheetChecker(options.layout, options.codes, place="line")
        self._times, self._sides = EasternTimes(options.zone, options.parse_options), SideColumn(options.b_means)
        self._point = "," if options.parse_options.decimal_mark == "comma" else "."
        self._address_width = min(options.layout.fields[name].width for name in ADDRESS_LINES)
        self._zero_filled_counts: Counter[str] = Counter()
        self._first_zero_filled: dict[str, PreparedRow] = {}
        self._has_exchange_n = False
        self._missing_columns: set[str] = set()

    def records(self, batches: Iterable[TableBatch]) -> Iterator[str]:
        """Yields the whole file. The caller must discard it if any error was reported."""
        yield from self._headers()
        for batch in batches:
            yield from self._batch(batch)
        for line, cell, finding in self._sides.late_faults():
            self._reporter.in_trades(finding, line, cell)
        for name, row in self._first_zero_filled.items():
            self._reporter.in_row(row, _zeros_restored(name, self._zero_filled_counts[name]))
        for finding in self._last_findings():
            self._reporter.in_trades(finding)
        checker = self._checker
        yield TRAILER.write(SheetTrailer(total_transactions=checker.transactions, total_records=checker.records + 1))

    @property
    def rows_checked(self) -> int:
        return self._checker.transactions

    def _headers(self) -> Iterator[str]:
        for text in (self._options.datatrak_header, self._options.header):
            group = RecordGroup()
            group.add(text[0], Record(0, text))
            for finding, _ in self._checker.marked_in(group, self._checker.faults(group)):
                if finding.severity == "error":
                    raise Refused(f"the header's {finding.field}: {finding.message}")
                self._report(msgspec.structs.replace(finding, file="the header", record=None, columns=None))
            yield text

    def _batch(self, table: TableBatch) -> Iterable[str]:
        """Converts and screens the rows by column. Only a row that may have a finding is then looked at by itself.

        If any row needs a join, a selection or a conversion, all are first prepared one by one, into `rows`.
        """
        table.columns["buy_sell"] = self._sides.read(table.lines, table.columns["buy_sell"])
        columns, lines = self._plain_columns(table), table.lines
        rows = [] if columns else [self._prepare(_row(table, place)) for place in range(len(lines))]
        kept = [row for row in rows if not row.left_out]
        if not columns:
            lines, cells = [row.typed.line for row in kept], [row.cells for row in kept]
            columns = {name: [row.get(name, "") for row in cells] for name in set().union(*cells)}
        batch, unfit = self._table.batch(lines, columns)
        for name, index in self._count_restored_zeros(batch, columns).items():
            self._first_zero_filled[name] = kept[index] if rows else self._prepare(_row(table, index))
        self._has_exchange_n |= "N" in columns.get("exchange", ())
        ambiguous = self._sides.faults(lines, columns.get("buy_sell", ()))
        with_findings = [index for index, row in enumerate(kept) if row.findings or row.problems]
        suspects = self._checker.screen(batch, [*unfit, *with_findings, *ambiguous])

        index = 0
        for place, line in enumerate(table.lines):
            if rows and rows[place].left_out:
                self._leave_out(rows[place])
                continue
            errors: list[str] = []
            if index in suspects:
                row = rows[place] if rows else self._prepare(_row(table, place))
                row.findings += [ambiguous[index]] if index in ambiguous else []
                errors = self._check_row(row, batch.group(index, step=0), unfit.get(index, {}))
            self._audit.add_checked(line, errors, 5 + bool(batch.records["6"][index]) + bool(batch.records["7"][index]))
            index += 1
        return filter(None, chain.from_iterable(zip(*batch.records.values(), strict=True)))

    def _plain_columns(self, table: TableBatch) -> dict[str, Sequence[str]] | None:
        """The columns as `_prepare` would leave them, if it has nothing to convert in any row. Otherwise None."""
        options, columns, size = self._options, table.columns, len(table.lines)
        lines = [columns[name] for name in ADDRESS_LINES if name in columns]
        symbols = chain(columns["ticker"], columns.get("derivative_symbol", ()))
        if (
            self._exports.accounts
            or options.is_signed
            or not options.selection.takes_all
            or not columns.keys().isdisjoint(ADDRESS_PARTS)
            or max(map(len, chain(*lines)), default=0) > self._address_width
            or max(map(len, symbols)) >= SHORTEST_OCC_SYMBOL
            or not self._times.are_eastern(columns.get("execution_time", ()))
        ):
            return None
        brokers = columns.get("submitting_broker", repeat("", size))
        defaults = {"submitting_broker": [broker or options.broker for broker in brokers]}
        if "address_lines" not in columns:
            used = zip(*(map(bool, column) for column in lines), repeat(False, size), strict=True)
            defaults["address_lines"] = list(map(str, map(sum, used)))
        return {**columns, **defaults}

    def _prepare(self, typed: TableRow) -> PreparedRow:
        """Joins the account, and converts the row's cells to the layout's own columns."""
        account_line, findings = self._join_account(typed)
        row = PreparedRow(typed, typed.cells.copy(), account_line, findings)
        cells = row.cells
        typed_date, trade_date, row.problems = self._times.convert(cells)
        margin = _A_DAY if row.problems else timedelta()  # a time that cannot be read might have moved the date
        row.problems |= split_option_symbol(cells, self._table, self._point)
        if not self._options.selection.takes_all:
            row.left_out = self._options.selection.leaves_out(partial(self._table.written, cells), trade_date, margin)
            if row.left_out:
                return row
        if any(map(cells.get, ADDRESS_PARTS)) and not (cells.get("name") or cells.get(ADDRESS_LINES[0])):
            findings.append(Finding(field="name", rule="blank", severity="warning", message="is likely to be queried"))
        row.problems |= self._complete(cells)
        if trade_date != typed_date:
            time = cells["execution_time"]
            phrase = f"is written as {trade_date}, since in Eastern time the trade was at {time} on that day"
            findings.append(Finding(field="trade_date", rule="date-moved", severity="warning", message=phrase))
        return row

    def _check_row(self, row: PreparedRow, group: RecordGroup, unfit: dict[str, str]) -> list[str]:
        """Reports the row's findings, and returns the rules of its errors."""
        problems, broken_rules = unfit | row.problems, self._checker.faults(group)
        explained = set(problems)  # a field that was left blank needs no second finding
        if self._exports.accounts and not row.account_line:
            explained.update(self._exports.accounts.columns, ADDRESS_LINES, [ACCOUNT_NUMBER])
        findings = [self._reporter.unfit(name, phrase) for name, phrase in problems.items()]
        findings += [f for f in broken_rules if f.field not in explained and not (explained and _caused_by_blank(f))]
        findings += row.findings
        errors = [finding.rule for finding in findings if finding.severity == "error"]
        for finding in findings:
            self._report_row(row, finding, may_be_shifted=len(errors) > _MAX_ERRORS_IN_PLACE)
        return errors

    def _join_account(self, row: TableRow) -> tuple[int, list[Finding]]:
        """Adds the account's cells to the row. Returns the account's line, or 0 and why there is none."""
        if not (accounts := self._exports.accounts):
            return 0, []
        try:
            account = accounts.find(row.cells[ACCOUNT_NUMBER])
        except ValueError as error:
            row.cells.update(dict.fromkeys(accounts.columns, ""))
            return 0, [Finding(field=ACCOUNT_NUMBER, rule="unknown-account", message=str(error))]
        row.cells.update(zip(accounts.columns, account.cells, strict=True))
        return account.line, []

    def _leave_out(self, row: PreparedRow) -> None:
        assert row.left_out
        self._audit.add_left_out(row.typed.line, row.left_out.reason)
        for name in row.left_out.near_misses:
            finding = Finding(field=name, rule="near-miss", severity="warning", message=_NEAR_MISS)
            self._reporter.in_row(row, finding)

    def _complete(self, cells: dict[str, str]) -> dict[str, str]:
        """Fills in the broker and the address lines, and drops signs. Returns what is wrong, by column."""
        if not cells.get("submitting_broker"):
            cells["submitting_broker"] = self._options.broker
        if self._options.is_signed:
            with suppress(ValueError):  # an unknown side is reported once the record is made
                drop_sign(cells, self._table.written(cells, "buy_sell"))
        lines = [line.removeprefix(VERBATIM) for line in map(cells.get, ADDRESS_LINES) if line]
        if any(map(cells.get, ADDRESS_PARTS)) or max(map(len, lines), default=0) > self._address_width:
            return wrap_address(cells, self._address_width)
        if "address_lines" not in cells:
            cells["address_lines"] = str(len(lines))
        return {}

    def _report_row(self, row: PreparedRow, finding: Finding, may_be_shifted: bool) -> None:
        """A warning about a column that the tables lack is given once, not at every row."""
        name = finding.field
        if not name or finding.severity == "error" or name in row.typed.cells or row.cells.get(name):
            self._reporter.in_row(row, finding, may_be_shifted)
        elif name not in self._missing_columns:
            self._missing_columns.add(name)
            self._reporter.missing_column(name, finding.rule)
            if self._layout.record_of.get(name, "6") != "6" and name not in ADDRESS_LINES:
                self._checker.ignore(name)  # it has the same default in every row

    def _count_restored_zeros(self, batch: TransactionBatch, columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
        """Returns, for each column whose first restored zeros are in this batch, the index of their row."""
        found = {}
        for name in filter(columns.__contains__, ZERO_FILLED):
            typed, written = columns[name], list(map(str.rstrip, batch.column(self._layout, name)))
            changed = compress(count(), map(ne, typed, written))
            if indexes := [index for index in changed if _is_zero_filled(typed[index], written[index])]:
                if not self._zero_filled_counts[name]:
                    found[name] = indexes[0]
                self._zero_filled_counts[name] += len(indexes)
        return found

    def _last_findings(self) -> Iterator[Finding]:
        yield from self._checker.last_faults()
        if self._has_exchange_n and self._options.codes["exchange"] == BUILT_IN_CODES["exchange"]:
            message = "N is written as the code of Montreal; if these are the tape's letters, translate them all"
            yield as_warning(Finding(field="exchange", rule="ambiguous-exchange", message=message))
        for kind, value in self._options.selection.unmatched():
            yield as_warning(Finding(rule="not-found", message=f"no row has the {kind} {value!r}"))
        if not self._checker.transactions:
            yield as_warning(Finding(rule="no-transactions", message="no row is written"))
        else:
            yield from self._sides.warnings()


def _row(table: TableBatch, index: int) -> TableRow:
    return TableRow(table.lines[index], {name: cells[index] for name, cells in table.columns.items()})


def _is_zero_filled(typed: str, written: str) -> bool:
    digits = without_decimal_point(typed).replace("-", "").replace(" ", "")
    return bool(digits) and written != digits and written == digits.zfill(len(written))


def _zeros_restored(name: str, rows: int) -> Finding:
    where = f"in {rows:,} rows" if rows > 1 else "in this row"
    phrase = f"is short, so leading zeros were put back {where}; check that account numbers kept theirs"
    return Finding(field=name, rule="zeros-restored", severity="warning", message=phrase)


def _caused_by_blank(finding: Finding) -> bool:
    """Whether this warning may be a side effect of leaving a field blank because its cell did not fit."""
    return finding.rule in ("duplicate", "address-lines")

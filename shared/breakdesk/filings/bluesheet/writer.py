"""Makes a Blue Sheet from a table's rows, checking each one and recording what became of it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import IO
from zoneinfo import ZoneInfo

import msgspec

from breakdesk.filings.bluesheet.checker import BlueSheetChecker, marked_in
from breakdesk.filings.bluesheet.codes import CodeLists
from breakdesk.filings.bluesheet.groups import RecordGroup
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, CODE_OF_FIELD, TRAILER, TRANSACTION, SheetTrailer
from breakdesk.filings.bluesheet.selection import RowFilter
from breakdesk.filings.bluesheet.table import COLUMNS, ZERO_FILLED, MeaningOfB, SideColumn, TransactionTable, in_eastern
from breakdesk.filings.bluesheet.tax_ids import TAX_ID_FIELDS, masked_cell
from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import about, as_warning
from breakdesk.tables.cells import row_finding, with_columns_checked, without_point
from breakdesk.tables.reader import VERBATIM, TableRow, csv_line
from breakdesk.tables.values import ParseOptions, parse_date

_NEAR_MISS = "is left out, here and further on, but is much like one that was asked for"

SOUND, LEFT_OUT, FAULTY = "sound", "left out", "faulty"


@dataclass(frozen=True)
class WriteOptions:
    """The headers, and the options that say how to read and select rows."""

    datatrak_header: str
    header: str
    broker: str
    selection: RowFilter
    codes: CodeLists
    parse_options: ParseOptions
    zone: ZoneInfo | None = None
    b_means: MeaningOfB | None = None


class RowAudit:
    """Records what became of each row. A valid row is "written" only if no other row has an error."""

    def __init__(self, scratch: IO[str] | None) -> None:
        """`scratch` holds the outcomes until the run ends. Without it they are only counted."""
        self._scratch = scratch
        self._counts: Counter[str] = Counter()

    def add(self, line: int, outcome: str, detail: str) -> None:
        """`detail` is the reason, or a sound row's place in the file."""
        self._counts[f"{outcome} ({detail})" if outcome == LEFT_OUT else outcome] += 1
        if self._scratch:
            self._scratch.write(f"{line}\t{outcome}\t{detail}\n")

    def counts(self, is_written: bool) -> dict[str, int]:
        """By outcome, the commonest first."""
        return {_final_outcome(outcome, is_written): count for outcome, count in self._counts.most_common()}

    def csv_lines(self, is_written: bool) -> Iterator[bytes]:
        assert self._scratch
        self._scratch.seek(0)
        yield csv_line(["line", "outcome", "detail"])
        for entry in self._scratch:
            line, outcome, detail = entry.removesuffix("\n").split("\t")
            yield csv_line(
                [line, _final_outcome(outcome, is_written), detail if is_written or outcome != SOUND else ""]
            )


def _final_outcome(outcome: str, is_written: bool) -> str:
    return "written" if is_written and outcome == SOUND else outcome


class BlueSheetWriter:
    def __init__(self, options: WriteOptions, file: str, report: Report, audit: RowAudit) -> None:
        self._options, self._file, self._report, self._audit = options, file, report, audit
        self._table, self._checker = (
            TransactionTable(options.parse_options),
            BlueSheetChecker(options.codes, place="line"),
        )
        self._zero_filled_rows: Counter[str] = Counter()
        self._missing_columns: set[str] = set()
        self._sides = SideColumn(options.b_means)

    def records(self, rows: Iterable[TableRow]) -> Iterator[str]:
        """Yields the whole file. The caller must discard it if any error was reported."""
        yield from self._headers()
        for row in with_columns_checked(self._file, rows, COLUMNS, self._report):
            yield from self._transaction(row)
        for line, finding in self._sides.late_faults():
            self._report(row_finding(self._file, line, about("B", finding)))
        for finding in self._last_findings():
            self._report(msgspec.structs.replace(finding, file=self._file, record=None, columns=None))
        checker = self._checker
        yield TRAILER.write(SheetTrailer(total_transactions=checker.transactions, total_records=checker.records + 1))

    def _headers(self) -> Iterator[str]:
        for text in (self._options.datatrak_header, self._options.header):
            group = _group({text[0]: text}, 0)
            for finding, _ in marked_in(group, self._checker.faults(group)):
                if finding.severity == "error":
                    raise Refused(f"the header's {finding.field}: {finding.message}")
                self._report(msgspec.structs.replace(finding, file="the header", record=None, columns=None))
            yield text

    def _transaction(self, row: TableRow) -> Iterable[str]:
        cells = self._with_defaults(row.cells) | {"buy_sell": self._sides.read(row.line, row.cells["buy_sell"])}
        trade_date, problems, notes = self._to_eastern(cells)
        margin = timedelta(days=1 if problems else 0)  # a time that cannot be read might have moved the date
        if left_out := self._options.selection.leaves_out(partial(self._table.written, cells), trade_date, margin):
            self._audit.add(row.line, LEFT_OUT, left_out.reason)
            for name in left_out.near_misses:
                self._report_row(row, as_warning(Finding(field=name, rule="near-miss", message=_NEAR_MISS)))
            return ()
        records, unfit = self._table.records(cells)
        problems |= unfit
        group, first_record = _group(records, row.line), self._checker.records + 2
        findings = [Finding(field=name, rule="does-not-fit", message=phrase) for name, phrase in problems.items()]
        findings += [
            f for f in self._checker.faults(group) if f.field not in problems and not (problems and _caused_by_blank(f))
        ]
        findings += [
            *notes,
            *self._sides.faults(row.line, cells["buy_sell"]),
            *self._restored_zeros(row.cells, records),
        ]
        for finding in findings:
            self._report_row(row, finding)
        if errors := sorted({finding.rule for finding in findings if finding.severity == "error"}):
            self._audit.add(row.line, FAULTY, ", ".join(errors))
        else:
            self._audit.add(row.line, SOUND, f"records {first_record}-{first_record + len(records) - 1}")
        return records.values()

    def _report_row(self, row: TableRow, finding: Finding) -> None:
        """A missing column is reported once, not at every row."""
        if finding.severity == "error" or not finding.field or finding.field in row.cells:
            self._report(row_finding(self._file, row.line, _with_cell(row.cells, finding)))
        elif finding.field not in self._missing_columns:
            self._missing_columns.add(finding.field)
            message = f"there is no column {finding.field}, and its default is likely to be queried"
            self._report(Finding(file=self._file, rule=finding.rule, severity="warning", message=message))

    def _with_defaults(self, given: dict[str, str]) -> dict[str, str]:
        cells = given | {"submitting_broker": given.get("submitting_broker") or self._options.broker}
        if "address_lines" not in cells:
            cells["address_lines"] = str(sum(bool(cells.get(name)) for name in ADDRESS_LINES))
        return cells

    def _to_eastern(self, cells: dict[str, str]) -> tuple[date | None, dict[str, str], list[Finding]]:
        """Rewrites the trade date and the execution time in place. Gives that date, problems by column, and notes."""
        typed, parse_options = cells.get("execution_time", ""), self._options.parse_options
        try:
            day = parse_date(cells["trade_date"], parse_options)
        except ValueError:
            return None, {}, []  # it is reported once the record is made
        if not typed or typed.startswith(VERBATIM):
            return day, {}, []
        try:
            moment = in_eastern(day, typed, self._options.zone, parse_options)
        except ValueError as error:
            cells["execution_time"] = ""
            return day, {"execution_time": str(error)}, []
        cells |= {"trade_date": moment.date().isoformat(), "execution_time": moment.time().isoformat()}
        if moment.date() == day:
            return day, {}, []
        phrase = f"is written as {moment.date()}, since in Eastern time the trade was at {moment.time()} on that day"
        return moment.date(), {}, [Finding(field="trade_date", rule="date-moved", severity="warning", message=phrase)]

    def _restored_zeros(self, cells: dict[str, str], records: dict[str, str]) -> Iterator[Finding]:
        """Warns at the first row of each column whose leading zeros were restored, and counts the others."""
        for name in ZERO_FILLED:
            code, typed = CODE_OF_FIELD[name], without_point(cells.get(name, "")).replace("-", "").replace(" ", "")
            written = records[code][TRANSACTION[code].slice(name)].rstrip()
            if not typed or written == typed or written != typed.zfill(len(written)):
                continue
            self._zero_filled_rows[name] += 1
            if self._zero_filled_rows[name] == 1:
                phrase = "had its leading zeros put back, as will others here; check that account numbers kept theirs"
                yield Finding(field=name, rule="zeros-restored", severity="warning", message=phrase)

    def _last_findings(self) -> Iterator[Finding]:
        yield from self._checker.last_faults()
        for name, rows in self._zero_filled_rows.items():
            if rows > 1:
                message = f"leading zeros were put back in {rows:,} rows"
                yield as_warning(Finding(field=name, rule="zeros-restored", message=message))
        for kind, value in self._options.selection.unmatched():
            yield as_warning(Finding(rule="not-found", message=f"no row has the {kind} {value!r}"))
        if not self._checker.transactions:
            yield as_warning(Finding(rule="no-transactions", message="no row is written"))
        elif self._sides.is_all_b:
            message = (
                "every row's buy_sell is B, which is the code of a cancelled sale; if it is a buy, give --b-means buy"
            )
            yield as_warning(Finding(rule="all-cancelled", message=message))


def _group(records: dict[str, str], line: int) -> RecordGroup:
    group = RecordGroup()
    for code, text in records.items():
        group.add(code, Record(line, text))
    return group


def _caused_by_blank(finding: Finding) -> bool:
    """Whether this warning may be a side effect of leaving a field blank because its cell did not fit."""
    return finding.rule in ("duplicate", "address-lines")


def _with_cell(cells: dict[str, str], finding: Finding) -> Finding:
    """Quotes the user's cell at the start of the message, with tax IDs masked."""
    if finding.field == "code":  # a record 6 that should not be there
        return msgspec.structs.replace(finding, field="ticker", message="the option's columns need the ticker OPTIONXX")
    if finding.rule == "option-record":
        finding = msgspec.structs.replace(finding, message="needs derivative_symbol and the option's other columns")
    if finding.field is None:
        return finding
    cell, tax_ids = cells.get(finding.field, ""), [cells.get(name, "") for name in TAX_ID_FIELDS]
    return about("*" * len(cell) if finding.field in TAX_ID_FIELDS else masked_cell(cell, tax_ids), finding)

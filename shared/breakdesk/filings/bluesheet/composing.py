"""Makes a Blue Sheet from a table's rows, checking it as it goes and accounting for every row."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import msgspec

from breakdesk.filings.bluesheet.audit import FAULTY, LEFT_OUT, SOUND, Audit
from breakdesk.filings.bluesheet.checking import Checker, marked_in
from breakdesk.filings.bluesheet.codes import Codes
from breakdesk.filings.bluesheet.eastern import in_eastern
from breakdesk.filings.bluesheet.groups import Group
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, CODE_OF_FIELD, TRAILER, TRANSACTION, Trailer
from breakdesk.filings.bluesheet.masking import TAX_ID_FIELDS, masked_cell
from breakdesk.filings.bluesheet.selection import Selection
from breakdesk.filings.bluesheet.sides import MeaningOfB, SideColumn
from breakdesk.filings.bluesheet.table import COLUMNS, ZERO_FILLED, Table
from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import about, as_warning
from breakdesk.tables.cells import row_finding, with_columns_checked, without_point
from breakdesk.tables.reader import VERBATIM, TableRow
from breakdesk.tables.values import ParseOptions, parse_date

_NEAR_MISS = "is left out, here and further on, but is much like one that was asked for"


@dataclass(frozen=True)
class Request:
    """All that goes into the file but the rows."""

    datatrak_header: str
    header: str
    broker: str
    selection: Selection
    codes: Codes
    habits: ParseOptions
    zone: ZoneInfo | None = None
    b_means: MeaningOfB | None = None


class Composer:
    def __init__(self, request: Request, file: str, report: Report, audit: Audit) -> None:
        self._request, self._file, self._report, self._audit = request, file, report, audit
        self._table, self._checker = Table(request.habits), Checker(request.codes, place="line")
        self._zero_filled_rows: Counter[str] = Counter()
        self._missed_columns: set[str] = set()
        self._sides = SideColumn(request.b_means)

    def records(self, rows: Iterable[TableRow]) -> Iterator[str]:
        """The whole file. It must be thrown away if any error was reported."""
        yield from self._headers()
        for row in with_columns_checked(self._file, rows, COLUMNS, self._report):
            yield from self._transaction(row)
        for line, finding in self._sides.late_faults():
            self._report(row_finding(self._file, line, about("B", finding)))
        for finding in self._last_findings():
            self._report(msgspec.structs.replace(finding, file=self._file, record=None, columns=None))
        checker = self._checker
        yield TRAILER.write(Trailer(total_transactions=checker.transactions, total_records=checker.records + 1))

    def _headers(self) -> Iterator[str]:
        for text in (self._request.datatrak_header, self._request.header):
            group = _group({text[0]: text}, 0)
            for finding, _ in marked_in(group, self._checker.faults(group)):
                if finding.severity == "error":
                    raise Refused(f"the header's {finding.field}: {finding.message}")
                self._report(msgspec.structs.replace(finding, file="the header", record=None, columns=None))
            yield text

    def _transaction(self, row: TableRow) -> Iterable[str]:
        cells = self._completed(row.cells) | {"buy_sell": self._sides.read(row.line, row.cells["buy_sell"])}
        trade_date, problems, notes = self._to_eastern(cells)
        doubt = timedelta(days=1 if problems else 0)  # a time that cannot be read might have moved the date
        if left_out := self._request.selection.leaves_out(partial(self._table.written, cells), trade_date, doubt):
            self._audit.add(row.line, LEFT_OUT, left_out.reason)
            for name in left_out.near_misses:
                self._tell(row, as_warning(Finding(field=name, rule="near-miss", message=_NEAR_MISS)))
            return ()
        records, unfit = self._table.records(cells)
        problems |= unfit
        group, first_record = _group(records, row.line), self._checker.records + 2
        findings = [Finding(field=name, rule="does-not-fit", message=phrase) for name, phrase in problems.items()]
        findings += [f for f in self._checker.faults(group) if f.field not in problems and not (problems and _vague(f))]
        findings += [
            *notes,
            *self._sides.faults(row.line, cells["buy_sell"]),
            *self._restored_zeros(row.cells, records),
        ]
        for finding in findings:
            self._tell(row, finding)
        if errors := sorted({finding.rule for finding in findings if finding.severity == "error"}):
            self._audit.add(row.line, FAULTY, ", ".join(errors))
        else:
            self._audit.add(row.line, SOUND, f"records {first_record}-{first_record + len(records) - 1}")
        return records.values()

    def _tell(self, row: TableRow, finding: Finding) -> None:
        """A column that the table lacks is told of once, not at every row."""
        if finding.severity == "error" or not finding.field or finding.field in row.cells:
            self._report(row_finding(self._file, row.line, _quoting(row.cells, finding)))
        elif finding.field not in self._missed_columns:
            self._missed_columns.add(finding.field)
            message = f"there is no column {finding.field}, and its default is likely to be queried"
            self._report(Finding(file=self._file, rule=finding.rule, severity="warning", message=message))

    def _completed(self, given: dict[str, str]) -> dict[str, str]:
        cells = given | {"submitting_broker": given.get("submitting_broker") or self._request.broker}
        if "address_lines" not in cells:
            cells["address_lines"] = str(sum(bool(cells.get(name)) for name in ADDRESS_LINES))
        return cells

    def _to_eastern(self, cells: dict[str, str]) -> tuple[date | None, dict[str, str], list[Finding]]:
        """Rewrites the trade date and the execution time in place. Gives that date, problems by column, and notes."""
        typed, habits = cells.get("execution_time", ""), self._request.habits
        try:
            day = parse_date(cells["trade_date"], habits)
        except ValueError:
            return None, {}, []  # it is reported once the record is made
        if not typed or typed.startswith(VERBATIM):
            return day, {}, []
        try:
            moment = in_eastern(day, typed, self._request.zone, habits)
        except ValueError as error:
            cells["execution_time"] = ""
            return day, {"execution_time": str(error)}, []
        cells |= {"trade_date": moment.date().isoformat(), "execution_time": moment.time().isoformat()}
        if moment.date() == day:
            return day, {}, []
        phrase = f"is written as {moment.date()}, since in Eastern time the trade was at {moment.time()} on that day"
        return moment.date(), {}, [Finding(field="trade_date", rule="date-moved", severity="warning", message=phrase)]

    def _restored_zeros(self, cells: dict[str, str], records: dict[str, str]) -> Iterator[Finding]:
        """Says so at the first such row of each column, and counts the others."""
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
        for kind, value in self._request.selection.unmatched():
            yield as_warning(Finding(rule="not-found", message=f"no row has the {kind} {value!r}"))
        if not self._checker.transactions:
            yield as_warning(Finding(rule="no-transactions", message="no row is written"))
        elif self._sides.is_all_b:
            message = (
                "every row's buy_sell is B, which is the code of a cancelled sale; if it is a buy, give --b-means buy"
            )
            yield as_warning(Finding(rule="all-cancelled", message=message))


def _group(records: dict[str, str], line: int) -> Group:
    group = Group()
    for code, text in records.items():
        group.add(code, Record(line, text))
    return group


def _vague(finding: Finding) -> bool:
    """True of a warning that may only reflect the blank left by a cell that did not fit."""
    return finding.rule in ("duplicate", "address-lines")


def _quoting(cells: dict[str, str], finding: Finding) -> Finding:
    """The finding with the user's own cell in front of its phrase."""
    if finding.field == "code":  # a record 6 that should not be there
        return msgspec.structs.replace(finding, field="ticker", message="the option's columns need the ticker OPTIONXX")
    if finding.rule == "option-record":
        finding = msgspec.structs.replace(finding, message="needs derivative_symbol and the option's other columns")
    if finding.field is None:
        return finding
    cell, tax_ids = cells.get(finding.field, ""), [cells.get(name, "") for name in TAX_ID_FIELDS]
    return about("*" * len(cell) if finding.field in TAX_ID_FIELDS else masked_cell(cell, tax_ids), finding)

"""Makes a Blue Sheet from a firm's exports, checking each row and recording what became of it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from typing import IO
from zoneinfo import ZoneInfo

import msgspec

from breakdesk.filings.bluesheet.checker import BlueSheetChecker
from breakdesk.filings.bluesheet.codes import CodeLists
from breakdesk.filings.bluesheet.conversions import (
    EasternTimes,
    MeaningOfB,
    SideColumn,
    drop_sign,
    split_option_symbol,
    wrap_address,
)
from breakdesk.filings.bluesheet.exports import ACCOUNT_NUMBER, Exports
from breakdesk.filings.bluesheet.field_rules import code_rule
from breakdesk.filings.bluesheet.groups import RecordGroup
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, TAX_ID_FIELDS, TRAILER, SheetLayout, SheetTrailer
from breakdesk.filings.bluesheet.selection import RowFilter
from breakdesk.filings.bluesheet.table import ADDRESS_PARTS, UNKNOWN_WORD, ZERO_FILLED, TransactionTable
from breakdesk.filings.bluesheet.tax_ids import masked_cell
from breakdesk.filings.causes import RowFinding, in_table
from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import about, as_warning
from breakdesk.tables.cells import without_point
from breakdesk.tables.reader import VERBATIM, TableRow
from breakdesk.tables.values import ParseOptions
from breakdesk.tables.writer import csv_line

SOUND, LEFT_OUT, FAULTY = "sound", "left out", "faulty"

_NEAR_MISS = "is left out, here and further on, but is much like one that was asked for"
_ASK = "ask the requestor how to report it"
_CHOICES = {
    ("quantity", "is not a whole number"): (
        f", and the layout holds no fraction of a share; {_ASK}, then round it in the export or send the trade apart"
    ),
    ("quantity", "is negative"): "; if the export gives sales a minus sign, say so with --signed",
    ("price", "does not fit"): f"; check the price, or {_ASK}",
    ("price", "has more than"): "; round it in the export, or give each fill in place of an average",
    ("net_amount", "has more than"): "; round it to cents in the export",
    ("short_name", "does not fit"): "; shorten it, or map the full name to the column name, which is wrapped",
    ("employer", "does not fit"): "; abbreviate it",
    ("ticker", "does not fit"): "; give an option as OCC's symbol, or as OPTIONXX with the option's columns",
}
"""What the user can do about a value that the layout cannot hold, by column and the start of the problem."""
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
    def __init__(self, options: WriteOptions, exports: Exports, report: Report, audit: RowAudit) -> None:
        self._options, self._layout, self._exports = options, options.layout, exports
        self._report, self._audit = report, audit
        self._table = TransactionTable(options.layout, options.codes, options.parse_options)
        self._checker = BlueSheetChecker(options.layout, options.codes, place="line")
        self._times, self._sides = EasternTimes(options.zone, options.parse_options), SideColumn(options.b_means)
        self._point = "," if options.parse_options.decimal_mark == "comma" else "."
        self._address_width = min(options.layout.fields[name].width for name in ADDRESS_LINES)
        self._zero_filled = [
            (name, code, options.layout.transaction[code].slice(name))
            for name in ZERO_FILLED
            if (code := options.layout.record_of.get(name))
        ]
        self._zero_filled_rows: Counter[str] = Counter()
        self._missing_columns: set[str] = set()
        self._reported_in_accounts: set[tuple[int, str, str]] = set()

    def records(self, rows: Iterable[TableRow]) -> Iterator[str]:
        """Yields the whole file. The caller must discard it if any error was reported."""
        yield from self._headers()
        for row in rows:
            yield from self._transaction(row)
        for line, finding in self._sides.late_faults():
            self._report(self._placed(about("B", finding), self._exports.file, line, "B"))
        for finding in self._last_findings():
            self._report(self._placed(finding, self._exports.file, None))
        checker = self._checker
        yield TRAILER.write(SheetTrailer(total_transactions=checker.transactions, total_records=checker.records + 1))

    @property
    def rows_checked(self) -> int:
        return self._checker.transactions

    def _headers(self) -> Iterator[str]:
        for text in (self._options.datatrak_header, self._options.header):
            group = _group({text[0]: text}, 0)
            for finding, _ in self._checker.marked_in(group, self._checker.faults(group)):
                if finding.severity == "error":
                    raise Refused(f"the header's {finding.field}: {finding.message}")
                self._report(msgspec.structs.replace(finding, file="the header", record=None, columns=None))
            yield text

    def _transaction(self, row: TableRow) -> Iterable[str]:
        account_line, findings = self._join_account(row)
        cells = row.cells.copy()  # findings quote the cells as they were typed
        cells["buy_sell"] = self._sides.read(row.line, cells["buy_sell"])
        typed_date, trade_date, problems = self._times.convert(cells)
        is_time_unknown = bool(problems)
        problems |= split_option_symbol(cells, self._table, self._point)
        if not self._options.selection.takes_all and self._leave_out(row, cells, trade_date, is_time_unknown):
            return ()
        problems |= self._complete(cells)
        records, unfit = self._table.records(cells)
        first_record = self._checker.records + 2
        broken_rules = self._checker.faults(_group(records, row.line))
        if findings:  # the account is missing, which explains any fault in the columns that it would have filled
            explained = {*self._account_columns(), *ADDRESS_LINES, ACCOUNT_NUMBER}
            broken_rules = [f for f in broken_rules if f.field not in explained and not _caused_by_blank(f)]
        if problems := unfit | problems:
            findings += [self._unfit(name, phrase) for name, phrase in problems.items()]
            broken_rules = [f for f in broken_rules if f.field not in problems and not _caused_by_blank(f)]
        findings += broken_rules
        if trade_date != typed_date:
            time = cells["execution_time"]
            phrase = f"is written as {trade_date}, since in Eastern time the trade was at {time} on that day"
            findings.append(Finding(field="trade_date", rule="date-moved", severity="warning", message=phrase))
        findings += self._sides.faults(row.line, cells["buy_sell"])
        findings += self._restored_zeros(row.cells, records)
        errors = [finding.rule for finding in findings if finding.severity == "error"]
        for finding in findings:
            self._report_row(row, account_line, cells, finding, len(errors) > _MAX_ERRORS_IN_PLACE)
        if errors:
            self._audit.add(row.line, FAULTY, ", ".join(sorted(set(errors))))
        else:
            self._audit.add(row.line, SOUND, f"records {first_record}-{first_record + len(records) - 1}")
        return records.values()

    def _account_columns(self) -> Iterable[str]:
        return self._exports.accounts.columns if self._exports.accounts else ()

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

    def _leave_out(self, row: TableRow, cells: dict[str, str], trade_date: date | None, is_time_unknown: bool) -> bool:
        margin = timedelta(days=1 if is_time_unknown else 0)  # a time that cannot be read might have moved the date
        if left_out := self._options.selection.leaves_out(partial(self._table.written, cells), trade_date, margin):
            self._audit.add(row.line, LEFT_OUT, left_out.reason)
            for name in left_out.near_misses:
                finding = as_warning(Finding(field=name, rule="near-miss", message=_NEAR_MISS))
                self._report_row(row, 0, cells, finding, may_be_shifted=False)
        return left_out is not None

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

    def _unfit(self, name: str, problem: str) -> Finding:
        if problem.startswith(UNKNOWN_WORD):
            return Finding(field=name, rule=code_rule(name), message=problem)
        choices = [text for (column, start), text in _CHOICES.items() if column == name and problem.startswith(start)]
        return Finding(field=name, rule="does-not-fit", message=problem + "".join(choices))

    def _report_row(
        self, row: TableRow, account_line: int, cells: dict[str, str], finding: Finding, may_be_shifted: bool
    ) -> None:
        """A missing column is reported once, not at every row, and a fault of an account once, not at every trade."""
        name, file, line = finding.field or "", self._exports.file, row.line
        if finding.severity == "warning" and name and name not in row.cells and not cells.get(name):
            self._report_missing_column(finding)
            return
        is_in_address = name in ADDRESS_LINES and not set(ADDRESS_PARTS).isdisjoint(self._account_columns())
        if self._exports.accounts and account_line and (is_in_address or name in self._account_columns()):
            if (account_line, name, finding.rule) in self._reported_in_accounts:
                return
            self._reported_in_accounts.add((account_line, name, finding.rule))
            file, line = self._exports.accounts.file, account_line
        if name == "code":  # a record 6 that should not be there
            message = "the option's columns need the ticker OPTIONXX"
            finding = msgspec.structs.replace(finding, field="ticker", message=message)
        elif name:
            if finding.rule == "option-record":
                message = "needs derivative_symbol and the option's other columns"
                finding = msgspec.structs.replace(finding, message=message)
            was_rewritten = name in ADDRESS_LINES and finding.rule != "does-not-fit"
            cell = cells.get(name, "") if was_rewritten else row.cells.get(name) or cells.get(name, "")
            tax_ids = [row.cells.get(column, "") for column in TAX_ID_FIELDS]
            shown = "*" * len(cell) if name in TAX_ID_FIELDS else masked_cell(cell, tax_ids, may_be_shifted)
            is_word = shown == cell and len(cell) <= 60 and finding.rule in (code_rule(name), "ambiguous-side")
            self._report(self._placed(about(shown, finding), file, line, cell if is_word else ""))
            return
        self._report(self._placed(finding, file, line))

    def _report_missing_column(self, finding: Finding) -> None:
        name = finding.field or ""
        if name in self._missing_columns:
            return
        self._missing_columns.add(name)
        if self._layout.record_of[name] != "6" and name not in ADDRESS_LINES:  # it has the same default in every row
            self._checker.field_rules.ignore(name)
        shown = self._layout.shown_name(name)
        self._report(
            RowFinding(
                file=self._exports.file,
                rule=finding.rule,
                severity="warning",
                message=f"there is no column {shown}, and its default is likely to be queried",
                fix=f'under [columns], add: {shown} = "<your heading>"' if self._exports.profile.file else "",
            )
        )

    def _placed(self, finding: Finding, file: str, line: int | None, word: str = "") -> RowFinding:
        finding = msgspec.structs.replace(finding, field=finding.field and self._layout.shown_name(finding.field))
        return in_table(finding, file, line, self._exports.profile, word)

    def _restored_zeros(self, cells: dict[str, str], records: dict[str, str]) -> Iterator[Finding]:
        """Warns at the first row of each column whose leading zeros were restored, and counts the others."""
        for name, code, columns in self._zero_filled:
            if not (typed := cells.get(name)) or (written := records.get(code, "")[columns].rstrip()) == typed:
                continue
            typed = without_point(typed).replace("-", "").replace(" ", "")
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
    whole = {code: Record(line, text) for code, text in records.items()}
    return RecordGroup(list(whole.values()), "".join(whole), whole)


def _caused_by_blank(finding: Finding) -> bool:
    """Whether this warning may be a side effect of leaving a field blank because its cell did not fit."""
    return finding.rule in ("duplicate", "address-lines")

"""Words the findings of `write`: each quotes its cell safely, names its table and line, and says what can be done."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from breakdesk.filings.bluesheet.codes import BUILT_IN_CODES, CodeLists
from breakdesk.filings.bluesheet.exports import Exports
from breakdesk.filings.bluesheet.field_rules import code_rule
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, TAX_ID_FIELDS, SheetLayout
from breakdesk.filings.bluesheet.selection import LeftOut
from breakdesk.filings.bluesheet.table import ADDRESS_PARTS, UNKNOWN_WORD
from breakdesk.filings.bluesheet.tax_ids import masked_cell
from breakdesk.filings.causes import RowFinding, in_table
from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.excerpts import with_value
from breakdesk.tables.reader import TableRow

_ASK = "ask the requestor how to report it"
_CHOICES = {
    ("quantity", "is not a whole number"): (
        f", and the layout holds no fraction of a share; {_ASK}, then round it in the export or send the trade apart"
    ),
    ("price", "does not fit"): f"; check the price, or {_ASK}",
    ("price", "has more than"): "; round it in the export, or give each fill in place of an average",
    ("net_amount", "has more than"): "; round it to cents in the export",
    ("short_name", "does not fit"): "; shorten it, or map the full name to the column name, which is wrapped",
    ("employer", "does not fit"): "; abbreviate it",
    ("ticker", "does not fit"): "; give an option as OCC's symbol, or as OPTIONXX with the option's columns",
    ("trade_date", "has a time of day"): "; if it is the time of the trade, map execution_time to this column too",
    **{(name, "does not fit"): "; give all nine digits, with or without dashes" for name in TAX_ID_FIELDS},
}
"""What the user can do about a value that the layout cannot hold, by column and the start of the problem."""
_CODE_ADVICE = {
    "exchange": "; Z is the code for any other exchange, and S for over the counter",
    "average_price": "; 1 is an account that received an average price, 2 the average price account itself, 0 neither",
    "transaction_type": "; take its code of one character from the regulator's list of transaction types",
}
_MAX_WORD_LENGTH = 60


@dataclass(slots=True)
class PreparedRow:
    typed: TableRow
    """As it was typed, with its account's cells. Findings quote these."""
    cells: dict[str, str]
    """Converted to the layout's own columns."""
    account_line: int
    """0 if there is no account."""
    findings: list[Finding]
    problems: dict[str, str] = field(default_factory=dict)
    """By column, why a cell could not be converted."""
    left_out: LeftOut | None = None


class RowReporter:
    def __init__(
        self, layout: SheetLayout, codes: CodeLists, exports: Exports, is_signed: bool, report: Report
    ) -> None:
        self._layout, self._exports, self._report = layout, exports, report
        self._account_columns: Sequence[str] = exports.accounts.columns if exports.accounts else ()
        self._code_advice = {n: text for n, text in _CODE_ADVICE.items() if codes.get(n) == BUILT_IN_CODES.get(n)}
        if is_signed:
            about_sign = ", though by its side the account received the shares; check the side"
        else:
            about_sign = "; if the export gives sales a minus sign, say so with --signed"
        self._choices = _CHOICES | {("quantity", "is negative"): about_sign}
        self._reported_in_accounts: set[tuple[int, str, str]] = set()

    def unfit(self, name: str, problem: str) -> Finding:
        """The finding for a cell that cannot go into its field."""
        if problem.startswith(UNKNOWN_WORD):
            return Finding(field=name, rule=code_rule(name), message=problem)
        choices = (
            text for (column, start), text in self._choices.items() if column == name and problem.startswith(start)
        )
        return Finding(field=name, rule="does-not-fit", message=problem + next(choices, ""))

    def in_row(self, row: PreparedRow, finding: Finding, may_be_shifted: bool = False) -> None:
        """A fault of an account is reported once, at the account's own line, not at every trade."""
        name, file, line = finding.field or "", self._exports.file, row.typed.line
        if self._exports.accounts and row.account_line and self._is_from_accounts(name):
            if (row.account_line, name, finding.rule) in self._reported_in_accounts:
                return
            self._reported_in_accounts.add((row.account_line, name, finding.rule))
            file, line = self._exports.accounts.file, row.account_line
        if name == "code":  # a record 6 that should not be there
            message = "the option's columns need the ticker OPTIONXX"
            self._placed(msgspec.structs.replace(finding, field="ticker", message=message), file, line)
        elif name:
            self._with_cell(row, name, finding, file, line, may_be_shifted)
        else:
            self._placed(finding, file, line)

    def in_trades(self, finding: Finding, line: int | None = None, cell: str = "") -> None:
        """For a finding about the whole table, or one made after its row has gone. `cell` is quoted unmasked."""
        self._placed(with_value(cell, finding) if cell else finding, self._exports.file, line, cell)

    def missing_column(self, name: str, rule: str) -> None:
        shown = self._layout.shown_name(name)
        message = f"there is no column {shown}, and its default is likely to be queried"
        fix = f'under [columns], add: {shown} = "<your heading>"' if self._exports.profile.file else ""
        self._report(RowFinding(file=self._exports.file, rule=rule, severity="warning", message=message, fix=fix))

    def _is_from_accounts(self, name: str) -> bool:
        columns = self._account_columns
        return name in columns or (name in ADDRESS_LINES and any(part in columns for part in ADDRESS_PARTS))

    def _with_cell(
        self, row: PreparedRow, name: str, finding: Finding, file: str, line: int, may_be_shifted: bool
    ) -> None:
        is_code = finding.rule == code_rule(name)
        if finding.rule == "option-record":
            finding = msgspec.structs.replace(finding, message="needs derivative_symbol and the option's other columns")
        elif is_code:
            finding = msgspec.structs.replace(finding, message=finding.message + self._code_advice.get(name, ""))
        was_wrapped = name in ADDRESS_LINES and finding.rule != "does-not-fit"
        cell = row.cells.get(name, "") if was_wrapped else row.typed.cells.get(name) or row.cells.get(name, "")
        shown = cell and self._masked(row.typed, name, cell, may_be_shifted)
        is_word = (is_code or finding.rule == "ambiguous-side") and shown == cell and len(cell) <= _MAX_WORD_LENGTH
        self._placed(with_value(shown, finding), file, line, cell if is_word else "")

    def _masked(self, row: TableRow, name: str, cell: str, may_be_shifted: bool) -> str:
        """A row that lacks its tax ID may have it in another column, but only in a column of the same table."""
        tax_ids = [row.cells.get(column, "") for column in TAX_ID_FIELDS]
        is_same_table = self._is_from_accounts(name) == self._is_from_accounts(TAX_ID_FIELDS[0])
        lacks_tax_id = sum(map(str.isdigit, tax_ids[0])) != 9
        return masked_cell(name, cell, tax_ids, may_be_shifted or (lacks_tax_id and is_same_table))

    def _placed(self, finding: Finding, file: str, line: int | None, word: str = "") -> None:
        finding = msgspec.structs.replace(finding, field=finding.field and self._layout.shown_name(finding.field))
        self._report(in_table(finding, file, line, self._exports.profile, word))

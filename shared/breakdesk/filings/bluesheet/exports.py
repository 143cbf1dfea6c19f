"""Opens a firm's exports: a table of trades and perhaps one of accounts, both under one profile."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import msgspec

from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, LARGE_TRADER_IDS, TAX_ID_FIELDS, SheetLayout
from breakdesk.filings.bluesheet.selection import normalized
from breakdesk.filings.bluesheet.sides import with_sides_as_words
from breakdesk.filings.bluesheet.table import ADDRESS_PARTS, EXTRA_COLUMNS, FREE_TEXT, capitals
from breakdesk.findings import Finding
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.cells import overlooked_columns, unknown_column, with_columns_checked, without_decimal_point
from breakdesk.tables.profile import Profile, UnknownHeadings, column_name, likely_columns, starter_profile
from breakdesk.tables.reader import VERBATIM, TableBatch, TableReader, TableRow

ACCOUNT_NUMBER = "account_number"
_ABOUT_THE_ACCOUNT = {
    *("short_name", "employer", "state", "zip_code", "account_opened", "tin_1_indicator", "tin_2_indicator"),
    *("address_lines", *ADDRESS_LINES, *ADDRESS_PARTS, *TAX_ID_FIELDS, *LARGE_TRADER_IDS),
}
"""If both tables have one of these columns, it is taken from the accounts. Any other is taken from the trades."""

_USUAL_HEADINGS = {
    "account_number": "Account, Account No, Account ID, Acct, Acct No, Client Account ID",
    "ticker": "Symbol, Security, Instrument",
    "trade_date": "Date, Trade Dt",
    "settlement_date": "Settle Date, Settle Dt, Settles",
    "execution_time": "Time, Exec Time, Trade Time, Date/Time, Timestamp",
    "buy_sell": "Side, B/S, Action, Trans Code",
    "quantity": "Qty, Shares",
    "price": "Px, Trade Price, Exec Price, Fill Price, Avg Price, Avg Px, Exec Px",
    "net_amount": "Net, Net Amt, Net Cash, Net Money, Amount",
    "exchange": "Venue, Market, MIC, Exch, Mkt, Last Mkt",
    "solicited": "Sol/Unsol, Solicited Flag",
    "opposing_broker": "Contra, Contra Broker",
    "transaction_type": "Capacity",
    "representative": "Rep, Rep Code, RR, Advisor",
    "account_opened": "Opened, Open Date, Date Opened",
    "tin_1": "Tax ID, TIN, SSN, SSN/EIN, SSN/TIN, Tax ID Number",
    "tin_1_indicator": "Tax ID Type, TIN Type",
    "zip_code": "ZIP, Postal Code",
    "state": "St, State/Province",
    "large_trader_1": "LTID, Large Trader ID",
    "name": "Account Name, Account Title, Customer Name",
    "address": "Street, Address 1, Address1, Address Line 1",
    "address_2": "Address2, Address Line 2",
    "accounts_key": "Account Number, Account, Account No, Account ID, Acct, Acct No",
}


def _account_key(cell: str) -> str:
    return without_decimal_point(capitals(cell.removeprefix(VERBATIM)))


class AccountRow(NamedTuple):
    line: int
    cells: tuple[str, ...]
    conflicting_line: int = 0
    """The line of another row that has the same account number but other cells, or 0."""


class Accounts:
    """The accounts by number. They are held in memory."""

    def __init__(self, file: str, columns: Sequence[str], batches: Iterable[TableBatch]) -> None:
        self.file, self.columns = file, columns
        """`columns` are those that the accounts add to a trade."""
        self._rows: dict[str, AccountRow] = {}
        for lines, cells in batches:
            for line, number, *values in zip(
                lines, cells[ACCOUNT_NUMBER], *map(cells.__getitem__, columns), strict=True
            ):
                key, row = _account_key(number), AccountRow(line, tuple(values))
                if (first := self._rows.setdefault(key, row)).cells != row.cells:
                    self._rows[key] = first._replace(conflicting_line=line)
        self._rows.pop("", None)
        self._by_normalized_number: dict[str, AccountRow] = {}

    def find(self, number: str) -> AccountRow:
        """Raises ValueError, with a phrase that follows the number, unless there is exactly one such account."""
        if row := self._rows.get(number) or self._rows.get(_account_key(number)):
            if row.conflicting_line:
                raise ValueError(f"is in {self.file} twice, differently: lines {row.line} and {row.conflicting_line}")
            return row
        if not self._by_normalized_number:
            self._by_normalized_number = {normalized(key): row for key, row in self._rows.items()}
        if similar := self._by_normalized_number.get(normalized(_account_key(number))):
            raise ValueError(f"is not in {self.file}, though line {similar.line} differs only in zeros or punctuation")
        raise ValueError(f"is not in {self.file}")


class Exports:
    """The rows have the layout's names of 2012, whatever the amendments and the profile call the columns."""

    def __init__(
        self,
        layout: SheetLayout,
        profile: Profile,
        trades: Source,
        accounts: Source | None,
        sheet: str | None,
        accounts_sheet: str | None,
    ) -> None:
        profile = with_sides_as_words(profile, layout.shown_name("buy_sell"))
        self.file, self.profile, self._layout, self._report = trades.name, profile, layout, trades.report
        self._known = [*map(layout.shown_name, layout.fields), *EXTRA_COLUMNS]
        self._synonyms = {layout.shown_name(name): usual.split(", ") for name, usual in _USUAL_HEADINGS.items()}
        self._required = [layout.shown_name(name) for name in layout.required_fields if layout.record_of[name] != "6"]
        self.accounts: Accounts | None = None
        if accounts is None:
            try:
                self._trades = self._open(trades, self._required, profile, sheet)
            except UnknownHeadings as unknown:
                raise self._starter(str(unknown), unknown.headings, ()) from None
            profile.check_headings(trades.name, self._trades.headings)
            self._warn_of_unused_columns([(trades.name, self._trades)])
        else:
            self._trades, table = self._open_both(trades, accounts, sheet, accounts_sheet)
            profile.check_headings(f"{trades.name} or {accounts.name}", [*self._trades.headings, *table.headings])
            self._warn_of_unused_columns([(trades.name, self._trades), (accounts.name, table)])
            columns = self._columns_from_accounts(table, accounts.name)
            self.accounts = Accounts(accounts.name, columns, self._batches(table, accounts.name))

    def trades(self) -> Iterator[TableBatch]:
        return self._batches(self._trades, self.file)

    def _open(self, source: Source, required: Sequence[str], profile: Profile, sheet: str | None) -> TableReader:
        free_text = [*map(self._layout.shown_name, FREE_TEXT)]
        return TableReader(source, required, sheet, free_text, profile=profile, optional=self._known)

    def _open_both(
        self, trades: Source, accounts: Source, sheet: str | None, accounts_sheet: str | None
    ) -> tuple[TableReader, TableReader]:
        number, profile = self._layout.shown_name(ACCOUNT_NUMBER), self.profile
        if heading := profile.columns.get("accounts_key"):
            profile = msgspec.structs.replace(profile, columns=profile.columns | {number: heading})
        account_table = trade_table = None
        try:
            account_table = self._open(accounts, [number], profile, accounts_sheet)
            account_headings: Sequence[str] = account_table.headings
        except UnknownHeadings as unknown:
            account_headings = unknown.headings
        only_in_trades = map(self._layout.shown_name, (ACCOUNT_NUMBER, "ticker", "trade_date", "buy_sell"))
        supplied = account_table.positions.keys() - set(only_in_trades) if account_table else set()
        try:
            trade_table = self._open(trades, [n for n in self._required if n not in supplied], self.profile, sheet)
            trade_headings: Sequence[str] = trade_table.headings
        except UnknownHeadings as unknown:
            trade_headings = unknown.headings
        if trade_table and account_table:
            return trade_table, account_table
        message = f"{accounts.name if trade_table else trades.name}: the headings are not ours; a profile can map them"
        raise self._starter(message, trade_headings, account_headings)

    def _starter(self, message: str, trades: Sequence[str], accounts: Sequence[str]) -> UnknownHeadings:
        """One profile to start from, for both tables."""
        number, headings = self._layout.shown_name(ACCOUNT_NUMBER), list(dict.fromkeys([*trades, *accounts]))
        optional = [name for name in self._known if not name.startswith("filler_")]
        likely = likely_columns(headings, [name for name in optional if name != "accounts_key"], self._synonyms)
        in_trades, in_accounts = (likely_columns(table, [number], self._synonyms) for table in (trades, accounts))
        likely |= in_trades
        if in_accounts and in_accounts != in_trades:
            likely["accounts_key"] = in_accounts[number]
        if "trade_date" not in likely and column_name(likely.get("execution_time", "")) in ("date_time", "timestamp"):
            likely["trade_date"] = likely["execution_time"]
        starter = starter_profile(headings, likely, self._required, optional)
        return UnknownHeadings(message, headings, Profile(columns=likely), starter)

    def _columns_from_accounts(self, table: TableReader, file: str) -> list[str]:
        columns = []
        for name in [*self._layout.fields, *ADDRESS_PARTS]:
            shown = self._layout.shown_name(name)
            if name == ACCOUNT_NUMBER or shown not in table.positions:
                continue
            if shown in self._trades.positions:
                message = f"both tables have the column {shown}; it is taken from "
                message += file if name in _ABOUT_THE_ACCOUNT else self.file
                self._report(
                    Finding(file=file, field=shown, rule="column-in-both", severity="warning", message=message)
                )
            if shown not in self._trades.positions or name in _ABOUT_THE_ACCOUNT:
                columns.append(name)
        return columns

    def _warn_of_unused_columns(self, tables: Sequence[tuple[str, TableReader]]) -> None:
        filled = {*self.profile.constants, *(name for _, table in tables for name in table.positions), "accounts_key"}
        absent = [name for name in self._known if name not in filled]
        for file, table in tables:
            unused = [name for name in table.positions if name not in self._known]
            if self.profile.columns:
                findings = overlooked_columns(file, unused, absent, self._synonyms)
            else:
                findings = (unknown_column(file, name, self._known) for name in unused)
            for finding in findings:
                self._report(finding)

    def _batches(self, table: TableReader, file: str) -> Iterator[TableBatch]:
        old_names = {new: old for old, new in self._layout.new_names.items()}
        batches = table.batches(self._known)
        if not all(map(column_name, table.headings)):  # only rows show whether a column with no heading has values
            rows = with_columns_checked(file, table, [*self._known, *table.positions], self._report)
            batches = _as_batches(rows, self._known)
        for lines, columns in batches:
            yield TableBatch(lines, {old_names.get(name, name): cells for name, cells in columns.items()})


def _as_batches(rows: Iterator[TableRow], known: Sequence[str]) -> Iterator[TableBatch]:
    while some := list(islice(rows, 256)):
        columns = {name: [row.cells[name] for row in some] for name in known if name in some[0].cells}
        yield TableBatch([row.line for row in some], {**columns})

"""The user's reference files: firms and securities."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec

from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.excerpts import with_value
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.cells import SPREADSHEET_ERROR, overlooked_columns, with_columns_checked
from breakdesk.tables.profile import Profile
from breakdesk.tables.reader import PublishedFormat, TableReader, TableRow
from breakdesk.tables.values import SCIENTIFIC, SCIENTIFIC_PROBLEM

MAX_LISTED_BAD_ROWS = 100

_OTHER_HEADINGS = {"round_lot_size": "round_lot"}  # as in Nasdaq's symbol directory
_PUBLISHED = [
    # The SEC's fails-to-deliver files
    PublishedFormat(frozenset({"cusip", "symbol", "quantity_fails"}), Profile()),
    # Nasdaq's symbol directory, which has no CUSIPs: nasdaqlisted.txt, then otherlisted.txt
    PublishedFormat(frozenset({"symbol", "test_issue", "round_lot_size"}), Profile(constants={"cusip": ""})),
    PublishedFormat(
        frozenset({"act_symbol", "test_issue", "round_lot_size"}),
        Profile(columns={"symbol": "ACT Symbol"}, constants={"cusip": ""}),
    ),
]
_SYNONYMS = {
    "firm": ["alpha", "mpid", "mnemonic", "firm code", "code"],
    "number": ["clearing number", "clearing no", "participant number", "member number", "nscc number", "dtc number"],
    "name": ["firm name", "participant name", "member name"],
    "symbol": ["ticker", "ticker symbol", "stock symbol"],
    "cusip": ["cusip number", "cusip no", "cusip id"],
    "round_lot": ["round lot size", "lot size", "board lot", "unit of trade"],
    "when_issued": ["wi", "when issued flag"],
}
_REPEATED = "is on an earlier line too, with other values"
_SUFFIX_SEPARATOR = re.compile("[ ./-]+")
is_firm_name = re.compile("[0-9A-Za-z&][0-9A-Za-z&._-]{0,3}").fullmatch  # it names a folder, so no slash or ".."

_YES = {"yes", "y", "true", "t", "1", "x"}
_NO = {"no", "n", "false", "f", "0", ""}
# A spreadsheet may add a thousands separator, or zeros after the point.
_WHOLE_NUMBER = re.compile(r"([0-9]{1,9}|[1-9][0-9]{0,2}(?:[,' \xa0\u202f][0-9]{3}){1,2})(?:[.,]00?)?")


class Firm(msgspec.Struct, frozen=True):
    alpha: str
    number: str = ""
    """Its clearing number, four digits."""
    name: str = ""
    """What a request to OCS carries as the operator's name."""


class Firms:
    """Clearing firms by alpha and by number, and which of them are the user's own."""

    def __init__(self, firms: Iterable[Firm] = (), home: Iterable[str] = ()) -> None:
        self.by_alpha = {firm.alpha: firm for firm in firms}
        self.alphas = {firm.number: firm.alpha for firm in self.by_alpha.values() if firm.number}
        """By clearing number."""
        self.home = frozenset(self.alpha(name.upper()) for name in home)

    def alpha(self, name: str) -> str:
        """The alpha of a firm given by number. Any other name comes back as it is, less its blanks."""
        name = name.strip()
        return self.alphas.get(name.zfill(4), name) if name.isdigit() else name

    def is_foreign(self, alpha: str) -> bool:
        """True if the user has named their own firms, and this is none of them."""
        return bool(self.home) and alpha not in self.home

    def number(self, alpha: str) -> str:
        firm = self.by_alpha.get(alpha)
        return firm.number if firm else ""


class Security(msgspec.Struct, frozen=True):
    cusip: str = ""
    round_lot: int = 100
    when_issued: bool = False


Securities = Mapping[str, Security]


class _SecuritiesFile(Mapping[str, Security]):
    """A file's securities. Sources separate a suffix differently, so `ACME B` finds `ACME.B` or `ACME-B`."""

    def __init__(self, source: Source, listed: dict[str, Security]) -> None:
        self._warn, self._listed = source.warn, listed
        self._looked_up: set[str] = set()
        self._spellings: dict[str, list[str]] = {}
        for symbol in listed:
            self._spellings.setdefault(_SUFFIX_SEPARATOR.sub(" ", symbol), []).append(symbol)

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __contains__(self, symbol: object) -> bool:
        return isinstance(symbol, str) and self._as_listed(symbol) is not None

    def __getitem__(self, symbol: str) -> Security:
        """Warns once of each symbol that is not listed as spelled, since callers go on with the defaults."""
        listed = self._as_listed(symbol)
        if listed != symbol and symbol not in self._looked_up:
            self._looked_up.add(symbol)
            outcome = (
                f"{listed!r} is taken for it" if listed else "it gets no CUSIP, a round lot of 100 and regular way"
            )
            self._warn("unlisted-symbol", f"the symbol {symbol!r} is not in this file; {outcome}")
        if listed is None:
            raise KeyError(symbol)
        return self._listed[listed]

    def _as_listed(self, symbol: str) -> str | None:
        if symbol in self._listed:
            return symbol
        spellings = self._spellings.get(_SUFFIX_SEPARATOR.sub(" ", symbol), [])
        return spellings[0] if len(spellings) == 1 else None


def read_firms(source: Source, profile: Profile | None = None) -> list[Firm]:
    """Any bad row is refused, since a firm that lost its number would be split in two."""
    firms: dict[str, Firm] = {}
    alphas: dict[str, str] = {}
    for row in _rows(source, ["firm", "number"], ["name"], profile):
        row.refuse_spreadsheet_errors("firm", "number", "name")
        alpha = row.cells["firm"].upper()
        if not is_firm_name(alpha):
            raise row.refusal("firm", "is not a firm's alpha of one to four characters")
        number = f"{row.whole_number('number'):04}" if row.cells["number"] else ""
        if len(number) > 4:
            raise row.refusal("number", "is longer than four digits")
        firm = Firm(alpha, number, row.cells.get("name", ""))
        if firms.setdefault(alpha, firm) != firm:
            raise row.refusal("firm", _REPEATED)
        if number and alphas.setdefault(number, alpha) != alpha:
            raise row.refusal("number", _REPEATED)
    return list(firms.values())


def read_securities(source: Source, profile: Profile | None = None) -> Securities:
    """A bad row is left out with a warning, since a security master has thousands that the user never trades."""
    securities: dict[str, Security] = {}
    lines: dict[str, int] = {}
    bad_rows = _BadRows(source)
    for row in _rows(source, ["symbol", "cusip"], ["round_lot", "when_issued"], profile, _PUBLISHED, bad_rows):
        try:
            symbol, security = _security(row)
        except _BadCell as bad:
            bad_rows(bad.finding)
            continue
        if securities.get(symbol, security) != security:
            phrase = f"is on line {lines[symbol]} too, with other values; this line is used"
            row.warn("symbol", "repeated-symbol", phrase)
        securities[symbol], lines[symbol] = security, row.line
    bad_rows.report(any_good=bool(securities))
    return _SecuritiesFile(source, securities)


def _security(row: "_ReferenceRow") -> tuple[str, Security]:
    row.refuse_spreadsheet_errors("symbol", "cusip", "round_lot", "when_issued")
    symbol = row.cells["symbol"]
    if not symbol:
        raise row.refusal("symbol", "is not a symbol")
    if not (symbol.isascii() and symbol.isprintable()):
        raise row.refusal("symbol", "has a character that no symbol has")
    round_lot = row.whole_number("round_lot") if row.cells.get("round_lot") else 100
    if not round_lot:
        raise row.refusal("round_lot", "is zero")
    when_issued = row.cells.get("when_issued", "").lower()
    if when_issued not in _YES | _NO:
        raise row.refusal("when_issued", "is neither yes nor no")
    return symbol.upper(), Security(_cusip(row), round_lot, when_issued in _YES)


class _BadRows:
    """Holds back the findings about a file's rows until it is known whether any row is good."""

    def __init__(self, source: Source) -> None:
        self._source, self._count = source, 0
        self._listed: list[Finding] = []

    def __call__(self, finding: Finding) -> None:
        self._count += 1
        if self._count <= MAX_LISTED_BAD_ROWS:
            self._listed.append(finding)

    def report(self, any_good: bool) -> None:
        if self._listed and not any_good:
            raise Refused(f"{self._listed[0]}; no row of the file can be used")
        for finding in self._listed:
            message = f"the row is left out: {finding.message}"
            self._source.report(msgspec.structs.replace(finding, severity="warning", message=message))
        if more := self._count - len(self._listed):
            self._source.warn("bad-row", f"{more:,} more bad rows are left out")


class _BadCell(Refused):
    def __init__(self, finding: Finding) -> None:
        super().__init__(f"{finding.file}, {finding.field}: {finding.message}")
        self.finding = finding


class _ReferenceRow:
    def __init__(self, source: Source, row: TableRow) -> None:
        self._source, self.line, self.cells = source, row.line, row.cells

    def warn(self, column: str, rule: str, phrase: str) -> None:
        self._source.warn(rule, f"{self.cells[column][:40]!r} {phrase}", self.line, column)

    def refusal(self, column: str, problem: str) -> _BadCell:
        finding = Finding(file=f"{self._source.name}, line {self.line}", field=column, rule="bad-row", message=problem)
        return _BadCell(with_value(self.cells[column], finding))

    def refuse_spreadsheet_errors(self, *columns: str) -> None:
        for column in columns:
            if SPREADSHEET_ERROR.fullmatch(self.cells.get(column, "")):
                raise self.refusal(column, "is a spreadsheet's error, not a value")

    def whole_number(self, column: str) -> int:
        if not (found := _WHOLE_NUMBER.fullmatch(self.cells[column])):
            raise self.refusal(column, "is not a whole number")
        return int(re.sub("[^0-9]", "", found[1]))


def _rows(
    source: Source,
    required: list[str],
    optional: list[str],
    profile: Profile | None,
    published: Sequence[PublishedFormat] = (),
    bad_row: Report | None = None,
) -> Iterator[_ReferenceRow]:
    table = TableReader(
        source,
        required,
        sheet=str(profile.options["sheet"]) if profile and "sheet" in profile.options else None,
        free_text=["name"],
        profile=profile,
        optional=optional,
        synonyms=_SYNONYMS,
        published=published,
        bad_row=bad_row,
    )
    if profile:
        profile.check_headings(source.name, table.headings)
    rows: Iterator[TableRow] = map(_with_our_headings, table)
    # An unknown column deserves a warning only if it may be meant for an optional one that is missing.
    known, present = [*required, *optional], [_OTHER_HEADINGS.get(name, name) for name in table.positions]
    absent = [name for name in optional if name not in present]
    if profile and profile.file:
        unused, absent = [n for n in present if n not in known], [n for n in absent if n not in profile.constants]
        for finding in overlooked_columns(source.name, unused, absent, _SYNONYMS):
            source.report(finding)
    elif absent and not table.published:
        rows = with_columns_checked(source.name, rows, known, source.report)
    return (_ReferenceRow(source, row) for row in rows)


def _with_our_headings(row: TableRow) -> TableRow:
    for theirs, ours in _OTHER_HEADINGS.items():
        if theirs in row.cells and ours not in row.cells:
            row.cells[ours] = row.cells.pop(theirs)
    return row


def _cusip(row: _ReferenceRow) -> str:
    from stdnum.cusip import is_valid  # slow to import, and often not needed

    cusip = row.cells["cusip"].upper()
    if re.fullmatch("[1-9][0-9]{4,7}", cusip) and is_valid(cusip.zfill(9)):  # a spreadsheet drops leading zeros
        row.warn("cusip", "zeros-restored", f"is taken as {cusip.zfill(9)}")
        return cusip.zfill(9)
    if SCIENTIFIC.fullmatch(cusip):
        raise row.refusal("cusip", SCIENTIFIC_PROBLEM)
    if cusip and not re.fullmatch("[0-9A-Z*@#]{9}", cusip):
        raise row.refusal("cusip", "is not a CUSIP of nine characters")
    if cusip and not is_valid(cusip):
        row.warn("cusip", "cusip", "has the wrong check digit; it is used as it stands")
    return cusip

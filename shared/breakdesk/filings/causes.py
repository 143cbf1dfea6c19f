"""Findings about a table's rows, and their grouping by cause, so that one mistake in many rows is reported once."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from breakdesk.findings import Finding, printable
from breakdesk.fixedwidth.excerpts import MarkedFinding
from breakdesk.tables.profile import Profile

_PLACES_SHOWN = 5
_MAX_CODES = 10
"""A field with more unknown codes than this has one cause, not many: it was probably read from the wrong column."""
_VALUES_IN_MESSAGE = re.compile(r"""^(a blank|'(\\.|[^'])*'|"[^"]*")|[0-9][0-9,.:-]*""")
_OPTION_LINES = {
    "--date-order": 'date_order = "mdy"  # or "dmy"',
    "--decimal-mark": 'decimal_mark = "point"  # or "comma"',
    "--drop-fractions": "drop_fractions = true",
    "--b-means buy or": 'b_means = "buy"  # or "cancelled-sale"',
    "--signed": "signed = true",
}


class RowFinding(Finding, frozen=True, kw_only=True):
    line: int | None = None
    fix: str = ""
    """The line of the profile that would mend it, if one would."""
    heading: str = ""
    """The table's own heading for the field, if the profile maps one."""

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return Finding.__str__(msgspec.structs.replace(self, file=place))


def in_table(finding: Finding, file: str, line: int | None, profile: Profile, word: str = "") -> RowFinding:
    """Places a finding at a line of a table. `word` is the cell, if a translation of it would mend the fault."""
    column = finding.field or ""
    return RowFinding(
        file=file,
        line=line,
        field=finding.field,
        rule=finding.rule,
        severity=finding.severity,
        message=finding.message,
        fix=_option_line(finding.message) or (word and _translation(profile, column, word)),
        heading=profile.columns.get(column, ""),
    )


def _translation(profile: Profile, column: str, word: str) -> str:
    for theirs, ours in profile.values.get(column, {}).items():
        if ours == word:
            return f"under [values.{column}], change: {_quoted(theirs)} = {_quoted(ours)}"
    if profile.constants.get(column) == word:
        return f"under [constants], change: {column} = {_quoted(word)}"
    return f'under [values.{column}], add: {_quoted(word)} = "<what it means>"'


def _option_line(message: str) -> str:
    return next((f"under [options], add: {line}" for flag, line in _OPTION_LINES.items() if flag in message), "")


def _quoted(text: str) -> str:
    """A string in JSON is one in TOML too."""
    return json.dumps(text, ensure_ascii=False)


@dataclass
class _Occurrences:
    first: MarkedFinding
    count: int = 0
    places: list[int] = field(default_factory=list)
    by_code: dict[str, "_Occurrences"] = field(default_factory=dict)

    def add(self, place: int | None) -> None:
        self.count += 1
        if place and len(self.places) < _PLACES_SHOWN:
            self.places.append(place)


class FindingsByCause:
    """Keeps the first finding of each cause, with a count and the first few places, in constant memory.

    Findings have one cause if they differ only in the values that they quote. Each unknown code is a cause of its own.
    """

    def __init__(self) -> None:
        self._causes: dict[tuple[str, str | None, str, str], _Occurrences] = {}

    def add(self, found: MarkedFinding) -> None:
        finding = found.finding
        place = finding.line if isinstance(finding, RowFinding) else finding.record
        is_code = finding.rule.endswith("-code") or _fix(finding).startswith("under [values.")
        wording = "" if is_code else _VALUES_IN_MESSAGE.sub("", finding.message)
        cause = self._causes.setdefault((finding.file, finding.field, finding.rule, wording), _Occurrences(found))
        cause.add(place)
        if is_code and len(cause.by_code) <= _MAX_CODES:
            cause.by_code.setdefault(finding.message, _Occurrences(found)).add(place)

    def lines(self, rows: int = 0) -> Iterator[str]:
        """The report, in the order in which the causes were met. `rows` is how many rows were checked."""
        for cause in self._causes.values():
            if len(cause.by_code) > _MAX_CODES:
                yield from _described(cause, suspect_heading=True)
            else:
                for each in cause.by_code.values() or [cause]:
                    yield from _described(each, suspect_heading=1 < rows == each.count and not _fix(each.first.finding))


def _fix(finding: Finding) -> str:
    return finding.fix if isinstance(finding, RowFinding) else ""


def _described(cause: _Occurrences, suspect_heading: bool) -> Iterator[str]:
    finding = cause.first.finding
    yield str(cause.first)
    if cause.count > 1:
        unit = "lines" if isinstance(finding, RowFinding) else "records"
        places = ", ".join(map(str, cause.places)) + (", ..." if cause.count > len(cause.places) else "")
        yield f"    {cause.count:,} like this" + (f", at {unit} {places}" if cause.places else "")
    fix = _fix(finding)
    if suspect_heading and isinstance(finding, RowFinding) and finding.heading:
        fix = f"under [columns], check: {finding.field} = {_quoted(finding.heading)}"
    if fix:
        yield printable(f"    In the profile, {fix}")

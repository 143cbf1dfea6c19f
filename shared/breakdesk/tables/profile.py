"""Profiles: TOML files that say how one system's export maps to our columns.

    time_zone = "America/Chicago"    # of times that carry none
    [columns]                        # our column = their heading
    execution_id = "Exec Ref"
    [values.side]                    # their word = ours
    BY = "buy"
    [constants]                      # for a column that they lack
    solicited = "no"
    [options]                        # defaults for the command's flags
    broker = "0101"

A command gets its profile from `cli.inputs.profile_option`, which also applies `[options]`. Other code calls
`read_profile(source)`, or builds a `Profile` and saves it with `to_toml()`. Then:

    rows = read_table(source, REQUIRED, profile=profile, optional=OPTIONAL, synonyms={"quantity": ["Qty"]})

The rows have our column names, our words and the constants. Times stay text: the caller applies `profile.zone`.
If the user gave no profile, pass `Profile()`. A table whose headings do not fit then raises `UnknownHeadings`, which
carries a profile to start from. For one profile over several files, see `TableReader`.
"""

import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, time
from difflib import get_close_matches
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec

from breakdesk.calendars import NEW_YORK
from breakdesk.findings import Refused, printable
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.source import HEAD_BYTES, Source

Synonyms = Mapping[str, Collection[str]]
"""By our column, headings that exports often give it. They only fill in a starter profile, for the user to check."""

_PARTS = ("time_zone", "columns", "values", "constants", "options")


def column_name(heading: str) -> str:
    """`Round Lot`, `round-lot` and `ROUND_LOT` are all `round_lot`."""
    return re.sub(r"[\W_]+", "_", re.sub("(?<=[a-z])(?=[A-Z])", "_", heading).lower()).strip("_")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, if any is near."""
    return "".join(f"; is it {match}?" for match in get_close_matches(name, list(known), n=1))


def named_zone(name: str) -> ZoneInfo:
    """Raises ValueError for an abbreviation too: to the zone database, EST is five hours behind UTC even in July."""
    try:
        if "/" in name or name == "UTC":
            return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise ValueError(f"{name!r} is not UTC or a zone named like America/Chicago")


class Profile(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    file: str = ""
    """Where it was read from, for messages. Empty if the user gave no profile."""
    time_zone: str | None = None
    columns: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    constants: dict[str, str] = {}
    options: dict[str, str | bool | list[str]] = {}

    @property
    def zone(self) -> ZoneInfo:
        return named_zone(self.time_zone) if self.time_zone else NEW_YORK

    def to_toml(self) -> str:
        return _toml(msgspec.to_builtins(msgspec.structs.replace(self, file="")))

    def refusal(self, key: str, problem: str) -> Refused:
        return Refused(printable(f"{self.file or 'the profile'}, {key}: {problem}"))

    def check_columns(self, known: Collection[str]) -> None:
        """Refuses a profile that names a column which we do not have."""
        for part, columns in (("columns", self.columns), ("values", self.values), ("constants", self.constants)):
            for column in columns:
                if column not in known:
                    hint = suggestion(column, known)
                    if part == "columns" and column_name(self.columns[column]) in known:
                        hint = "; write our column first, then their heading"
                    raise self.refusal(f"{part}.{column}", f"we have no such column{hint}")

    def check_headings(self, table: str, headings: Collection[str]) -> None:
        """Refuses a profile that names a heading which the table lacks, since its column would be left empty."""
        present = set(map(column_name, headings))
        for column, heading in self.columns.items():
            if column_name(heading) not in present:
                problem = f"{table} has no heading {heading!r}{suggestion(heading, headings)}"
                raise self.refusal(f"columns.{column}", problem)

    def heading_of(self, column: str) -> str:
        """Their heading for our column, as `column_name` spells it."""
        return column_name(self.columns.get(column, column))

    def sources(self, names: Collection[str], required: Collection[str] = ()) -> dict[str, str]:
        """For each column of a mapped row, the one among the table's `names` that fills it.

        A heading that is mapped to another column no longer fills its namesake, unless that is required.
        """
        mapped = {ours: self.heading_of(ours) for ours in self.columns if self.heading_of(ours) in names}
        taken = set(mapped.values()).difference(name for name in required if name not in self.constants)
        return {name: name for name in names if name and name not in taken} | mapped

    def translator(self, column: str) -> Callable[[str], str]:
        """Turns their word into ours. Case matters only between words that differ in nothing else."""
        exact = self.values.get(column, {})
        any_case = {theirs.casefold(): ours for theirs, ours in exact.items()}
        if len(any_case) < len(exact):
            return lambda cell: exact.get(cell, cell)
        return lambda cell: any_case.get(cell.casefold(), cell)


def read_toml(source: Source, what: str, convert: Callable[[Any], Any] = dict) -> Any:
    """A small file that a person wrote, as `convert` returns it. `what` names it in a refusal. Floats stay text."""
    if len(source.head) >= HEAD_BYTES:
        raise Refused(f"{source.name}: {what} must be under {HEAD_BYTES >> 10} KB")
    if source.damage:
        raise Refused(str(source.damage))
    try:
        return convert(tomllib.loads("".join(encodings.decode_table(source.head, source.chunks())), parse_float=str))
    except (ValueError, RecursionError) as error:
        raise Refused(printable(f"{source.name}: this is not TOML: {error}")) from None


def read_profile(source: Source) -> Profile:
    empty, parts = Profile(file=source.name), read_toml(source, "a profile", _as_text)
    for part in parts:
        if part not in _PARTS:
            raise empty.refusal(part, f"a profile has only {', '.join(_PARTS)}{suggestion(part, _PARTS)}")
    if "time_zone" in parts:
        try:
            named_zone(str(parts["time_zone"]))
        except ValueError as error:
            raise empty.refusal("time_zone", str(error)) from None
    return Profile(
        file=source.name,
        time_zone=parts.get("time_zone"),
        columns=_section(empty, parts, "columns", str, "a heading in quotes"),
        values=_section(empty, parts, "values", dict[str, str], 'a section of lines such as BY = "buy"'),
        constants=_section(empty, parts, "constants", str, "a value in quotes"),
        options=_section(empty, parts, "options", str | bool | list[str], "a value in quotes, a list, true or false"),
    )


def _as_text(value: Any) -> Any:
    """A number or a date that was written without quotes means the same as with them."""
    match value:
        case dict():
            return {key: _as_text(item) for key, item in value.items()}
        case list():
            return [_as_text(item) for item in value]
        case int() | date() | time() if not isinstance(value, bool):
            return str(value)
    return value


def _section(profile: Profile, parts: Mapping[str, Any], part: str, value_type: Any, expected: str) -> dict[str, Any]:
    entries = parts.get(part, {})
    if not isinstance(entries, dict):
        raise profile.refusal(part, f"must be a section, headed [{part}]")
    section = {}
    for key, value in entries.items():
        if column_name(key) in section:
            raise profile.refusal(f"{part}.{key}", "is given twice")
        try:
            section[column_name(key)] = msgspec.convert(value, value_type)
        except msgspec.ValidationError:
            raise profile.refusal(f"{part}.{key}", f"must be {expected}") from None
    return section


class UnknownHeadings(Refused):
    """A table lacks required columns, but has a line of other headings that a profile could map."""

    def __init__(self, message: str, headings: Sequence[str], likely: Profile, starter: str) -> None:
        super().__init__(message)
        self.headings = headings
        self.likely = likely
        """Maps the columns whose headings could be guessed."""
        self.starter = starter
        """The same as TOML, with comments that list the rest."""
        self.flag = ""
        """The flag that takes this table's profile, if the command has several."""


def likely_columns(headings: Sequence[str], columns: Collection[str], synonyms: Synonyms) -> dict[str, str]:
    """By our column, the heading that has its name, or else a synonym, or else nearly its name."""
    unused = {column_name(heading): heading for heading in headings}
    likely = {column: unused.pop(column) for column in columns if column in unused}
    for column in columns:
        for name in map(column_name, synonyms.get(column, ())):
            if column not in likely and name in unused:
                likely[column] = unused.pop(name)
    for column in columns:
        if column not in likely and (near := get_close_matches(column, unused, n=1, cutoff=0.85)):
            likely[column] = unused.pop(near[0])
    return likely


def starter_profile(
    headings: Sequence[str], likely: Mapping[str, str], required: Collection[str], optional: Collection[str]
) -> str:
    lines = [
        "# A profile to start from. Check each line, since these are guesses.",
        '# time_zone = "America/New_York"',
        "",
        "[columns]  # our column = your heading",
        *_toml(likely).splitlines(),
        *(f'# {column} = ""  # required, here or under [constants]' for column in required if column not in likely),
        *(f'# {column} = ""' for column in optional if column not in likely and column not in required),
    ]
    if unused := [heading for heading in headings if heading not in likely.values()]:
        lines += ["", "# Your other headings:", *(f"#   {printable(heading)}" for heading in unused)]
    lines += ["", "[constants]  # our column = its value in every row", ""]
    lines += ["# To translate a column's words, add [values.COLUMN] with lines of: your word = ours", ""]
    return "\n".join(lines)


def _toml(document: Mapping[str, Any]) -> str:
    import tomli_w  # few runs need it

    return tomli_w.dumps(document)

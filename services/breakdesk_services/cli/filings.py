"""What the commands for the two regulatory files share: the report of findings, and writing only a clean file."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self, TypeVar

import click
import msgspec

from breakdesk.calendars import NEW_YORK
from breakdesk.filings.causes import FindingsByCause
from breakdesk.findings import BadRecord, Finding, Refused
from breakdesk.fixedwidth.datatrak import Datatrak
from breakdesk.fixedwidth.excerpts import MarkedFinding, with_value
from breakdesk.fixedwidth.output import Packing, replacing
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.values import ParseOptions
from breakdesk.tables.workbooks import is_workbook
from breakdesk_services.cli.console import counted
from breakdesk_services.cli.inputs import code_page_option, ebcdic_option, fixed_block_option, profile_option

F = TypeVar("F", bound=Callable[..., Any])


def options(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    """Several options as one, in the order given."""

    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


writing_options: Callable[[Any], Any] = options(
    profile_option(),
    click.option(
        "--json", "as_json", is_flag=True, help="List every finding as JSON, instead of grouping them by cause."
    ),
    click.option(
        "--originator",
        required=True,
        metavar="CODE",
        help="Your firm's originator code, which SIAC assigns for its Datatrak file transfers.",
    ),
    click.option(
        "--sub-originator", metavar="CODE", help="Your Datatrak sub-originator code.  [default: the originator]"
    ),
    click.option("--sheet", metavar="NAME", help="The sheet to read, if a workbook has several tables."),
    click.option(
        "--date-order",
        type=click.Choice(["mdy", "dmy", "ymd"]),
        help="The order of month, day and year in a date like 03/05/26.",
    ),
    click.option(
        "--decimal-mark",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark in your table, for an amount like 1,250 that can be read two ways.",
    ),
    click.option(
        "--drop-fractions", is_flag=True, help="Drop fractions of a second from times. Without this, they are errors."
    ),
    fixed_block_option,
    ebcdic_option,
    code_page_option,
)


def parse_options_of(table: Source, given: dict[str, Any]) -> ParseOptions:
    if given["decimal_mark"] == "comma" and is_workbook(table):
        raise Refused(f"{table.name}: a workbook holds numbers as numbers; leave out --decimal-mark")
    return ParseOptions(given["date_order"], given["decimal_mark"], given["drop_fractions"])


def now_in_new_york() -> datetime:
    return datetime.now(NEW_YORK).replace(microsecond=0)


def datatrak_header(datatrak: Datatrak, given: dict[str, Any], submitted: date) -> str:
    """Builds the header from `--originator` and `--sub-originator`."""
    originator = given["originator"].upper()
    try:
        header = datatrak.header(originator, (given["sub_originator"] or originator).upper(), submitted)
    except BadRecord as bad:
        raise header_refusal(bad) from None
    if blanks := [with_value("", finding) for finding in datatrak.header_faults(header) if finding.severity == "error"]:
        raise header_refusal(BadRecord(*blanks))
    return header


def header_refusal(bad: BadRecord) -> Refused:
    return Refused("; ".join(f"the header's {finding.field}: {finding.message}" for finding in bad.findings))


def files_in(given: dict[str, Any]) -> list[Path]:
    """The paths among these options' values."""
    values = (value for option in given.values() for value in (option if isinstance(option, tuple) else [option]))
    return [value for value in values if isinstance(value, Path)]


def write_whole(path: Path, lines: Iterable[bytes]) -> None:
    with replacing(path) as file:
        file.writelines(lines)


class _DiscardDraft(Exception):
    pass


def write_if_clean(path: Path, records: Iterable[str], packing: Packing, report: "FindingsReport") -> bool:
    """Leaves `path` as it was if making the records reported an error."""
    with suppress(_DiscardDraft), replacing(path) as file:
        try:
            file.writelines(packing.pack(records))
        except UnicodeEncodeError as error:
            raise Refused(f"{path}: {packing.encoding} has no {error.object[error.start]!r}") from None
        if report.errors:
            raise _DiscardDraft
        return True
    return False


class FindingsReport:
    """Prints every finding as JSON, or for a person with the columns marked: each as it comes, or one for each cause.

    As a context manager it completes the report even if the run is refused part of the way through.
    """

    def __init__(self, file: str, as_json: bool, by_cause: bool = False) -> None:
        self._file, self._as_json = file, as_json
        self._severities: Counter[str] = Counter()
        self._causes = FindingsByCause() if by_cause else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._print_causes()
        if error[0] and self._as_json and self._severities:
            self.close()

    def __call__(self, finding: Finding) -> None:
        self.add(MarkedFinding(finding))

    def add(self, found: MarkedFinding) -> None:
        finding = found.finding.at(found.finding.file or self._file, found.finding.record)
        if self._as_json:
            print("," if self._severities else '{"findings": [', _json(finding), sep="\n", end="")
        elif self._causes:
            self._causes.add(MarkedFinding(finding, found.text))
        else:
            print(MarkedFinding(finding, found.text), file=sys.stderr)
        self._severities[finding.severity] += 1

    @property
    def errors(self) -> int:
        return self._severities["error"]

    @property
    def exit_status(self) -> int:
        return 1 if self.errors else 0

    def close(self, rows: int = 0, **more: object) -> None:
        """`rows` is how many rows of a table were checked. `more` goes into the JSON beside the findings."""
        self._print_causes(rows)
        if self._as_json:
            others = "".join(f', "{name}": {_json(value)}' for name, value in more.items())
            print("\n" if self._severities else '{"findings": [', "]", others, "}", sep="")

    def finish(self, summary: str, **more: object) -> int:
        """Closes the report of a check with a tally, and returns the exit status."""
        self.close(0, **more)
        tally = ", ".join(counted(self._severities[severity], severity) for severity in ("error", "warning"))
        self.say(f"{self._file}: {summary}; {tally}")
        return self.exit_status

    def say(self, line: str) -> None:
        print(line, file=sys.stderr if self._as_json else sys.stdout)

    def say_not_written(self, path: Path) -> None:
        print(f"{path} was not written: {counted(self.errors, 'error')}", file=sys.stderr)

    def _print_causes(self, rows: int = 0) -> None:
        for line in self._causes.lines(rows) if self._causes else ():
            print(line, file=sys.stderr)
        self._causes = None


def _json(value: object) -> str:
    return json.dumps(msgspec.to_builtins(value))

"""The options that tell the specialist commands what the exchange knows, and a checker that has been told."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import click

from breakdesk.filings.specialist.checking import FILE_ORDER, Checker
from breakdesk.filings.specialist.codes import CANNED_COMMENTS
from breakdesk.filings.specialist.layouts import SPECIALIST_FILE
from breakdesk.filings.specialist.reference import Reference, read_officials, read_registrations, read_units
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import Marked
from breakdesk.fixedwidth.recognition import is_empty, records_of
from breakdesk.fixedwidth.source import Source
from breakdesk_services.cli.filings import options
from breakdesk_services.cli.inputs import FILE, opened, read_if_given
from breakdesk_services.cli.reference import firms_option, load_firms
from breakdesk_services.cli.reporting import Findings, counted

reference_options: Callable[[Any], Any] = options(
    click.option("--position-minder", type=FILE, help="The exchange's own records of the firm's trades."),
    firms_option,
    click.option("--units", type=FILE, metavar="CSV", help="Known units, in a column unit."),
    click.option("--registrations", type=FILE, metavar="CSV", help="Columns unit, symbol, and perhaps from and to."),
    click.option("--officials", type=FILE, metavar="CSV", help="Floor officials, in a column badge."),
    click.option("--crossing-time", type=click.DateTime(["%H:%M:%S", "%H:%M"]), help="When Crossing Session I traded."),
    click.option(
        "--comment", "comments", multiple=True, metavar="CODE", help="One more canned comment; repeat for more."
    ),
)
earlier_option = click.option(
    "--earlier", multiple=True, type=FILE, help="A file submitted before, oldest first; repeat for more."
)


def reference_of(given: dict[str, Any], has_earlier_files: bool) -> Reference:
    firms = load_firms(given["firms"]).by_alpha.values()
    return Reference(
        units=read_if_given(given["units"], read_units),
        registrations=read_if_given(given["registrations"], partial(read_registrations, report=Findings())),
        officials=read_if_given(given["officials"], read_officials),
        alphas={int(firm.number): firm.alpha for firm in firms if firm.number} if given["firms"] else None,
        crossing_time=given["crossing_time"] and given["crossing_time"].time(),
        canned_comments=CANNED_COMMENTS | {comment.upper() for comment in given["comments"]},
        has_earlier_files=has_earlier_files,
        has_position_minder=given["position_minder"] is not None,
    )


def load_history(checker: Checker, given: dict[str, Any]) -> list[Marked]:
    """Applies Position Minder's records, then the earlier files. Gives the findings that are this run's."""
    faults: list[Marked] = []
    if given["position_minder"]:
        with opened(given["position_minder"]) as source:
            faults += checker.load_position_minder(source.name, _records(source, given["code_page"]))
    for path in given.get("earlier", ()):
        with opened(path) as source:
            found = list(checker.submit(source.name, _records(source, given["code_page"])))
            faults += [fault for fault in found if fault.finding.rule == FILE_ORDER]
            if errors := sum(finding.severity == "error" for finding, _ in found):
                note = f"has {counted(errors, 'error')} as of its own date; a record that fails is not applied"
                print(f"{source.name}: {note}", file=sys.stderr)
    checker.applied = checker.refused = 0
    return faults


def _records(source: Source, code_page: str) -> Iterator[Record]:
    """An empty file is the way to say that there are none."""
    return iter(()) if is_empty(source) else records_of(source, SPECIALIST_FILE, code_page)


def not_checked_lines(reference: Reference) -> list[str]:
    rules: dict[str, list[str]] = {}
    for rule, reason in reference.not_checked():
        rules.setdefault(reason, []).append(rule)
    return [f"not checked: {', '.join(names)}: {reason}" for reason, names in rules.items()]

"""A command's output: results on standard output, findings and progress on standard error."""

import sys
from collections.abc import Collection, Iterable, Sequence
from typing import TypeVar

import click
import msgspec

from breakdesk.findings import Finding, printable

T = TypeVar("T")

_MIN_ITEMS_FOR_A_BAR = 20_000


class Findings:
    """Prints each finding as it comes, and remembers whether any was an error."""

    def __init__(self) -> None:
        self.errors = 0

    def __call__(self, finding: Finding) -> None:
        self.errors += finding.severity == "error"
        print(finding, file=sys.stderr)

    @property
    def exit_status(self) -> int:
        return 1 if self.errors else 0


def progress(items: Iterable[T], doing: str, total: int | None) -> Iterable[T]:
    """Shows a progress bar on a terminal, unless the items are known to be few."""
    if not sys.stderr.isatty() or (total is not None and total < _MIN_ITEMS_FOR_A_BAR):
        return items
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    return track(items, escape(doing), total=total, console=Console(stderr=True), transient=True)


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"


def echo_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value)))


def echo_table(headings: Sequence[str], lines: Sequence[Sequence[str]], right: Collection[str] = ()) -> None:
    cells = [[printable(cell) for cell in line] for line in (headings, *lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        columns = zip(headings, line, widths, strict=True)
        click.echo(
            "  ".join(
                cell.rjust(width) if heading in right else cell.ljust(width) for heading, cell, width in columns
            ).rstrip()
        )

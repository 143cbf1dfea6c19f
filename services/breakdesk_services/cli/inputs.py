"""Input files and the options that several commands share."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import click

from breakdesk.records.encodings import DEFAULT_EBCDIC, ebcdic_codec
from breakdesk.records.findings import Refused
from breakdesk.records.source import Source
from breakdesk.records.writing import Packing

T = TypeVar("T")

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)


@contextmanager
def opened(name: str | Path) -> Iterator[Source]:
    """`-` is standard input."""
    if str(name) == "-":
        yield Source("standard input", sys.stdin.buffer)
        return
    with Path(name).open("rb") as file:
        yield Source(str(name), file)


def read_if_given(path: Path | None, read: Callable[[Source], T]) -> T | None:
    if path is None:
        return None
    with opened(path) as source:
        return read(source)


def refuse_to_overwrite(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None]) -> None:
    taken = {Path(name).resolve() for name in inputs if name and str(name) != "-"}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise Refused(f"{path}: this run reads or writes that file already; choose another name")
        taken.add(path.resolve())


class _IsoDate(click.ParamType):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return date.fromisoformat(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a date such as 2026-03-05", param, ctx)


DATE = _IsoDate()

db_option = click.option("--db", type=FILE, required=True, metavar="PATH", help="The book's database.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
session_option = click.option(
    "--session", type=DATE, help="The day on which messages with no Good Night after them were sent."
)
code_page_option = click.option(
    "--code-page",
    default=DEFAULT_EBCDIC.removeprefix("cp"),
    show_default=True,
    metavar="N",
    callback=lambda context, option, value: ebcdic_codec(value),
    help="The code page of EBCDIC files.",
)
fixed_block_option = click.option("--fixed-block", is_flag=True, help="Write records back to back, not one a line.")
ebcdic_option = click.option("--ebcdic", is_flag=True, help="Write records in EBCDIC, in --code-page.")


def packing(fixed_block: bool, ebcdic: bool, code_page: str) -> Packing:
    return Packing(fixed_block, code_page) if ebcdic else Packing(fixed_block)

"""Input files and the options that several commands share."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import click

from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC, ebcdic_codec
from breakdesk.fixedwidth.source import Source
from breakdesk.fixedwidth.writing import Packing
from breakdesk_services.cli.reporting import Findings

T = TypeVar("T")

FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)

_FORMAT_SUFFIXES = {
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".json", ".jsonl", ".xml", ".parquet", ".pdf"),
    *(".html", ".docx", ".gz", ".zip", ".bz2", ".xz", ".zst", ".7z", ".tar", ".tgz"),
}


class OutputFile(click.Path):
    """A file to write. Programs open a file by its suffix, so one that names another format is refused."""

    def __init__(self, content: str, suffix: str = "") -> None:
        super().__init__(dir_okay=False, path_type=Path)
        self._content, self._suffix = content, suffix

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if (suffix := Path(value).suffix.lower()) in _FORMAT_SUFFIXES and suffix != self._suffix:
            advice = f"end the name in {self._suffix}" if self._suffix else "choose another name"
            self.fail(f"{value} would hold {self._content}, not {suffix[1:]}; {advice}", param, ctx)
        return super().convert(value, param, ctx)


CSV_OUTPUT = OutputFile("CSV", ".csv")
RECORDS_OUTPUT = OutputFile("fixed-width records")


@contextmanager
def opened(name: str | Path) -> Iterator[Source]:
    """`-` is standard input."""
    if str(name) == "-":
        yield Source("standard input", sys.stdin.buffer, Findings())
        return
    with Path(name).open("rb") as file:
        yield Source(str(name), file, Findings())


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

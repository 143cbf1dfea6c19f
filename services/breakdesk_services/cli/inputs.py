"""Input files and the options that several commands share."""

import gc
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import click

from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC, ebcdic_codec
from breakdesk.fixedwidth.output import Packing
from breakdesk.fixedwidth.source import Source
from breakdesk.storage.location import Location, parse_location
from breakdesk.tables.profile import Profile, column_name, read_profile, suggestion
from breakdesk_services.cli.console import Findings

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
        if "://" in str(value):
            self.fail("it must be a file, and not a URL", param, ctx)
        if (suffix := Path(value).suffix.lower()) in _FORMAT_SUFFIXES and suffix != self._suffix:
            advice = f"end the name in {self._suffix}" if self._suffix else "choose another name"
            self.fail(f"{value} would hold {self._content}, not {suffix[1:]}; {advice}", param, ctx)
        return super().convert(value, param, ctx)


class _Database(click.ParamType):
    name = "path|url"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        location = parse_location(value) if isinstance(value, str) else value
        return FILE.convert(value, param, ctx) if isinstance(location, Path) else location


DATABASE = _Database()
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


def profile_option(flag: str = "--profile", table: str = "the table", own: Collection[str] = ()) -> Callable[[T], T]:
    """An option that gives the command a `Profile`, which is empty if the user names none.

    The profile's `[options]` become the defaults of the command's other flags. Those named in `own` do not: the command
    reads them from `profile.options`, as it must where each of two tables has its own `date_order`.
    """

    def load(context: click.Context, option: click.Parameter, path: Path | None) -> Profile:
        profile = read_if_given(path, read_profile) or Profile()
        _set_defaults(context, profile, own)
        return profile

    help_text = f"How to read {table}, if its headings or values are not the usual ones."
    option: Callable[[Any], Any] = click.option(
        flag, type=FILE, metavar="TOML", is_eager=True, callback=load, help=help_text
    )
    return option


def _set_defaults(context: click.Context, profile: Profile, own: Collection[str]) -> None:
    options = [option for option in context.command.params if isinstance(option, click.Option) and not option.is_eager]
    by_flag = {column_name(flag): option for option in options for flag in option.opts}
    defaults: dict[str, Any] = {}
    for key, value in profile.options.items():
        if key in own:
            continue
        if not (option := by_flag.get(key)):
            raise profile.refusal(f"options.{key}", f"the command has no such flag{suggestion(key, [*by_flag, *own])}")
        values = value if isinstance(value, list) else [value]
        if (isinstance(value, list) and not option.multiple) or (isinstance(value, bool) and not option.is_flag):
            raise profile.refusal(f"options.{key}", "must be one value, in quotes")
        name, default = str(option.name), values if option.multiple else value
        try:
            option.type_cast_value(context, default)
        except click.BadParameter as error:
            raise profile.refusal(f"options.{key}", error.message) from None
        if (context.default_map or {}).get(name, default) != default:
            raise profile.refusal(f"options.{key}", "another profile gives it a different value")
        defaults[name] = default
    context.default_map = {**(context.default_map or {}), **defaults}


def refuse_to_overwrite(outputs: Iterable[Path | None], inputs: Iterable[str | Location | None]) -> None:
    taken = {Path(name).resolve() for name in inputs if isinstance(name, str | Path) and str(name) not in ("", "-")}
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

db_option = click.option("--db", type=DATABASE, required=True, help="A SQLite file, or postgresql://HOST/NAME.")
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


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """For reading a large input, which makes millions of small objects and no cycles to collect."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

"""The options that name the reference files."""

from collections.abc import Callable, Iterable
from pathlib import Path, PosixPath
from typing import Any, TypeVar

import click

from breakdesk.findings import Refused
from breakdesk.reference import Firms, Securities, is_firm_name, read_firms, read_securities
from breakdesk.tables.profile import Profile
from breakdesk_services.cli.inputs import FILE, profile_option, read_if_given

F = TypeVar("F", bound=Callable[..., Any])


class _ProfiledPath(PosixPath):
    """A reference file's path, which carries its profile to wherever a service reads the file again."""

    profile: Profile


def reference_option(flag: str, help_text: str, required: bool = False) -> Callable[[F], F]:
    """The option that names a reference file, and the one for its profile. The command gets only the path."""

    def with_profile(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
        profile = context.params.pop(f"{flag.removeprefix('--')}_profile", Profile())
        if path is None:
            if profile.file:
                raise click.UsageError(f"{flag}-profile needs {flag}")
            return None
        profiled = _ProfiledPath(path)
        profiled.profile = profile
        return profiled

    file_option = click.option(flag, type=FILE, required=required, metavar="CSV", callback=with_profile, help=help_text)
    return lambda command: file_option(profile_option(f"{flag}-profile", flag, own=["sheet"])(command))


firms_option: Callable[[Any], Any] = reference_option(
    "--firms", "A table of firms' codes (alphas) and clearing numbers."
)
securities_option: Callable[[Any], Any] = reference_option(
    "--securities", "A table of each symbol's CUSIP, round lot and when-issued status."
)
opening_option = click.option(
    "--opening",
    type=FILE,
    multiple=True,
    metavar="DAT",
    help="An evening file with the rows that were open before the first message. Repeat for more.",
)
home_option = click.option(
    "--home",
    multiple=True,
    metavar="FIRM",
    help="One of your own firms; repeat for more. A message that names yours only as contra is read from your side.",
)


def load_firms(path: Path | None, home: Iterable[str] = ()) -> Firms:
    names = [name.strip() for given in home for name in given.split(",") if name.strip()]
    if wrong := [name for name in names if not is_firm_name(name)]:
        raise Refused(f"--home: {wrong[0][:40]!r} is not a firm's alpha or number of one to four characters")
    return read_if_given(path, lambda source: Firms(read_firms(source, _profile_of(path)), names)) or Firms(home=names)


def load_securities(path: Path | None) -> Securities:
    return read_if_given(path, lambda source: read_securities(source, _profile_of(path))) or {}


def _profile_of(path: Path | None) -> Profile | None:
    return path.profile if isinstance(path, _ProfiledPath) else None

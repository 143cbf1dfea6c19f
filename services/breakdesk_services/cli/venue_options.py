"""Groups of options that the venue's commands share. Each group reaches the command as one argument."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from breakdesk.findings import Refused, Report
from breakdesk.reference import Securities
from breakdesk_services.cli.inputs import FILE, FOLDER, read_if_given
from breakdesk_services.cli.reference import load_firms, load_securities, reference_option

if TYPE_CHECKING:
    from breakdesk.matching.engine import Engine

R = TypeVar("R")


class _Share(click.FloatRange):
    name = "share"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if (share := super().convert(value, param, ctx)) != share:
            self.fail(f"{value!r} is not a number", param, ctx)
        return share


SHARE = _Share(0, 1)

evening_option = click.option("--evening", type=FOLDER, metavar="DIR", help="Write the 400-byte files under DIR/DATE.")


class Exchange(NamedTuple):
    engine: "Engine"
    securities: Securities

    def write_evening(self, folder: Path | None, report: Report) -> None:
        from breakdesk_services.venue.files import write_evening

        if folder:
            write_evening(folder, self.engine, self.securities, report)


def with_exchange(function: Callable[..., R]) -> Callable[..., R]:
    @reference_option("--firms", "The clearing firms.", required=True)
    @reference_option("--securities", "The listed symbols.", required=True)
    @click.option("--badges", type=FILE, metavar="CSV", help="The valid badges, in a column `badge`. Else any will do.")
    @click.option("--specialists", type=FILE, metavar="CSV", help="Each `symbol` and its specialist's clearing `firm`.")
    @click.option("--level-2", multiple=True, metavar="FIRM", help="A firm that gets only answers; repeat for more.")
    @functools.wraps(function)
    def command(
        firms: Path, securities: Path, badges: Path | None, specialists: Path | None, level_2: list[str], **rest: Any
    ) -> R:
        from breakdesk.feeds.ocs.edits import Tables
        from breakdesk.matching.engine import Engine
        from breakdesk_services.venue.files import read_badges, read_specialists

        listed = load_securities(securities)
        tables = Tables(
            load_firms(firms),
            listed,
            read_if_given(badges, read_badges),
            read_if_given(specialists, read_specialists) or {},
        )
        for path, table in [(firms, tables.firms.by_alpha), (securities, listed), (badges, tables.badges)]:
            if path and not table:
                raise Refused(f"{path}: there is nothing under the header, so all input would be rejected")
        level_2 = [firm.upper() for firm in level_2]
        if unknown := [firm for firm in level_2 if not tables.has_firm(firm)]:
            raise Refused(f"--level-2: {unknown[0]} is not in {firms}")
        return function(exchange=Exchange(Engine(tables, level_2), listed), **rest)

    return command


def with_faults(function: Callable[..., R]) -> Callable[..., R]:
    @click.option("--seed", type=int, default=1, show_default=True, help="The same seed makes the same choices.")
    @click.option("--drop", type=SHARE, default=0, help="The share of messages lost on the way to the firms.")
    @click.option("--drop-number", type=int, multiple=True, metavar="N", help="Lose every firm's message N.")
    @click.option("--repeat", type=SHARE, default=0, help="The share of messages that arrive twice.")
    @functools.wraps(function)
    def command(seed: int, drop: float, drop_number: list[int], repeat: float, **rest: Any) -> R:
        from breakdesk.matching.simulation.faults import Faults

        return function(faults=Faults(seed, drop, repeat, drop_number), **rest)

    return command

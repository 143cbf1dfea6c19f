import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.findings import Refused, Report
from breakdesk.reference import Securities
from breakdesk_services.cli.console import Findings, counted, progress
from breakdesk_services.cli.inputs import (
    CSV_OUTPUT,
    DATE,
    FILE,
    FOLDER,
    RECORDS_OUTPUT,
    code_page_option,
    opened,
    read_if_given,
    refuse_to_overwrite,
)
from breakdesk_services.cli.reference import (
    firms_option,
    load_firms,
    load_securities,
    reference_option,
    securities_option,
)
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import MQ, SERVICE, Settings

if TYPE_CHECKING:
    from breakdesk.matching.engine import Engine
    from breakdesk.matching.simulation.faults import Faults

_TIME = click.DateTime(["%H:%M", "%H:%M:%S"])
R = TypeVar("R")


class _Share(click.FloatRange):
    name = "share"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if (share := super().convert(value, param, ctx)) != share:  # NaN
            self.fail(f"{value!r} is not a number", param, ctx)
        return share


SHARE = _Share(0, 1)
evening_option = click.option(
    "--evening",
    type=FOLDER,
    metavar="DIR",
    help="At the end of each day, write each firm's 400-byte evening files to DIR/DATE/FIRM.",
)


class Venue(NamedTuple):
    engine: "Engine"
    securities: Securities

    def write_evening(self, folder: Path | None, report: Report) -> None:
        from breakdesk_services.venue.files import write_evening

        if folder:
            write_evening(folder, self.engine, self.securities, report)


def with_venue(function: Callable[..., R]) -> Callable[..., R]:
    """Adds the options that set up the engine, and passes them to the command as one argument, `venue`."""

    @reference_option("--firms", "The clearing firms that may trade.", required=True)
    @reference_option("--securities", "The symbols that may be traded.", required=True)
    @click.option(
        "--badges",
        type=FILE,
        metavar="CSV",
        help="The valid floor badges, in a column named badge. Without this, any badge passes.",
    )
    @click.option(
        "--specialists",
        type=FILE,
        metavar="CSV",
        help="The firm that clears for each symbol's specialist, in the columns symbol and firm. "
        "A change to a symbol whose firm is unknown is rejected with code 21.",
    )
    @click.option(
        "--level-2",
        multiple=True,
        metavar="FIRM",
        help="A firm at service level 2, which hears only the answers to its own equity input; repeat for more.",
    )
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
        return function(venue=Venue(Engine(tables, level_2), listed), **rest)

    return command


def with_faults(function: Callable[..., R]) -> Callable[..., R]:
    """Adds the options that lose and repeat messages, and passes them as one argument, `faults`."""

    @click.option(
        "--seed",
        type=int,
        default=1,
        show_default=True,
        help="The seed for random choices. The same seed repeats them.",
    )
    @click.option(
        "--drop", type=SHARE, default=0, help="The share of messages to lose on the way to the firms, such as 0.05."
    )
    @click.option(
        "--drop-number",
        type=int,
        multiple=True,
        metavar="N",
        help="Lose the message with sequence number N, for every firm and product; repeat for more.",
    )
    @click.option("--repeat", type=SHARE, default=0, help="The share of messages to send twice.")
    @functools.wraps(function)
    def command(seed: int, drop: float, drop_number: list[int], repeat: float, **rest: Any) -> R:
        from breakdesk.matching.simulation.faults import Faults

        return function(faults=Faults(seed, drop, repeat, drop_number), **rest)

    return command


@click.group(
    "venue", short_help="Simulate the exchange, for tests and demonstrations.", context_settings={"show_default": True}
)
def command() -> None:
    """Stand in for NYSE's Online Comparison System (OCS): compare the trades that firms submit, and answer them."""


@command.command()
@click.argument("file", metavar="INPUT")
@click.option(
    "--out", type=RECORDS_OUTPUT, required=True, help="The file to write the answers to, or - for standard output."
)
@click.option("--date", "day", type=DATE, required=True, help="The business day on which the input arrives.")
@with_venue
@evening_option
@code_page_option
def run(file: str, out: Path, day: date, venue: Venue, evening: Path | None, code_page: str) -> int:
    """Answer a file of firms' messages.

    All the input is taken to arrive at 16:05 on one business day. The output has one Latin-1 message on each line,
    and ends with Not Available and Good Night. Give - as INPUT to read standard input.

    A rejection is an ordinary answer. A record that is cut short, or is neither an equity nor a step-out, cannot be
    answered and is reported as a finding.
    """
    from breakdesk_services.venue import files, inputs

    refuse_to_overwrite([out], [file])
    findings, day, sent = Findings(), inputs.check_business_day(day), Counter[bool]()
    with opened(file) as source:
        records = progress(files.read_input(source, code_page), "Comparing", None)
        answers = inputs.answer_file(venue.engine, source.name, records, day, findings)
        files.write_records(out, _tallied(answers, sent))
    venue.write_evening(evening, findings)
    if str(out) != "-":
        click.echo(f"Wrote {counted(sent.total(), 'message')} to {out}, with {counted(sent[True], 'rejection')}.")
    return findings.exit_status


def _tallied(messages: Iterable[str], by_rejection: Counter[bool]) -> Iterator[str]:
    for text in messages:
        by_rejection[is_rejection(text)] += 1
        yield text


@command.command()
@click.option(
    "--journal",
    "path",
    type=FILE,
    required=True,
    help="The file in which to keep all input, so that the venue can carry on after a restart.",
)
@click.option(
    "--date",
    "day",
    type=DATE,
    help="Hold the clock at noon on this business day, so that the venue is open whenever you run it.",
)
@click.option(
    "--time",
    "moment",
    type=_TIME,
    metavar="HH:MM",
    help="With --date, hold the clock at this New York time instead of noon.",
)
@with_venue
@evening_option
@with_faults
@with_settings(MQ, SERVICE)
def serve(
    settings: Settings,
    path: Path,
    day: date | None,
    moment: datetime | None,
    venue: Venue,
    evening: Path | None,
    faults: "Faults",
) -> None:
    """Answer firms' messages over MQ.

    The queues are named from the firm's side: the venue reads --outbound-queue, and answers on the first of
    --inbound-queues. It is open from 05:30 to 19:00 in New York on NYSE's business days, and sends Good Night at 19:03.
    Input that comes while it is closed waits on its queue.
    """
    from breakdesk.storage.venue_journal import InputJournal
    from breakdesk_services.venue.inputs import log_finding
    from breakdesk_services.venue.queues import VenueQueues
    from breakdesk_services.venue.server import DurableEngine, VenueServer, clock_at

    clock, queues = clock_at(day, moment.time() if moment else None), VenueQueues(settings, faults)
    with closing(InputJournal(path)) as journal:
        durable = DurableEngine(venue.engine, journal)
        VenueServer(settings, durable, queues, clock, lambda: venue.write_evening(evening, log_finding)).run()


@command.command()
@click.option(
    "--out", type=RECORDS_OUTPUT, help="Write the messages to this file instead of MQ, or - for standard output."
)
@click.option("--date", "day", type=DATE, default="2026-03-05", help="The first business day.")
@click.option("--days", type=click.IntRange(1, 1000), default=1, help="How many business days to simulate.")
@click.option(
    "--messages", type=click.IntRange(1, 5_000_000), default=10_000, help="About how many messages to make each day."
)
@click.option("--rate", type=click.IntRange(min=1), metavar="N", help="Send at most N messages a second.")
@click.option("--mistakes", "mistake_rate", type=SHARE, default=0.04, help="The share of trades entered wrongly.")
@click.option(
    "--fixes",
    "fix_rate",
    type=SHARE,
    default=0.9,
    help="The share of mistakes that the firms correct, on that day or later.",
)
@click.option(
    "--crowded",
    is_flag=True,
    help="Make mistakes hard to tell apart: two to four at a time, with the same firms, brokers and symbol, "
    "and close in price and time.",
)
@click.option(
    "--linger",
    type=click.IntRange(min=0),
    default=2,
    help="On MQ, how many seconds each day stays open after its last trade.",
)
@firms_option
@securities_option
@click.option(
    "--reference",
    type=FOLDER,
    metavar="DIR",
    help="Write the simulation's firms.csv and securities.csv to this folder.",
)
@click.option(
    "--truth",
    type=CSV_OUTPUT,
    metavar="CSV",
    help="Write a table of the mistakes made in equity trades, with their causes.",
)
@click.option(
    "--executions",
    type=FOLDER,
    metavar="DIR",
    help="Write each firm's blotter and FIX logs to this folder, for `breakdesk tieout`.",
)
@evening_option
@with_faults
@with_settings(MQ, SERVICE)
def simulate(
    settings: Settings,
    out: Path | None,
    day: date,
    days: int,
    rate: int | None,
    linger: int,
    firms: Path | None,
    securities: Path | None,
    reference: Path | None,
    truth: Path | None,
    executions: Path | None,
    evening: Path | None,
    faults: "Faults",
    **planned: Any,
) -> int:
    """Make realistic traffic from invented firms.

    Eight invented firms trade 25 invented symbols, unless you give --firms and --securities. The exchange's messages
    go to the file --out, or else to the first of --inbound-queues on MQ. On MQ, real input on --outbound-queue is
    answered too.
    """
    from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
    from breakdesk_services.venue import files, inputs
    from breakdesk_services.venue.simulation import Simulation

    if firms:
        planned["firms"] = load_firms(firms)
    if securities:
        planned["securities"] = load_securities(securities)
    planned["keeps_executed"] = bool(executions)
    plan, findings = SimulationPlan(inputs.check_business_day(day), faults.seed, **planned), Findings()
    simulator = Simulator(plan)
    venue = Venue(simulator.engine, plan.securities)
    simulation = Simulation(simulator, faults, days, rate, lambda: venue.write_evening(evening, findings))
    if reference:
        files.write_reference(reference, plan.firms, plan.securities)
    if out:
        files.write_records(out, progress(simulation.texts(), "Simulating", days * plan.messages))
    else:
        simulation.to_mq(settings, linger)
    if truth:
        files.write_truth(truth, simulator.mistakes)
    if executions:
        files.write_executions(executions, simulator)
    return findings.exit_status


@command.command()
@click.option("--journal", "path", type=FILE, required=True, help="Keeps all input, so that a restart carries on.")
@click.option("--earlier-days", type=click.IntRange(1, 20), default=3, help="Business days to play on a first start.")
@click.option("--messages", type=click.IntRange(100, 100_000), default=1000, help="About how many messages a day.")
@click.option("--reference", type=FOLDER, metavar="DIR", help="Write firms.csv and securities.csv there.")
@evening_option
@with_faults
@with_settings(MQ, SERVICE)
def live(
    settings: Settings,
    path: Path,
    earlier_days: int,
    messages: int,
    reference: Path | None,
    evening: Path | None,
    faults: "Faults",
) -> None:
    """Play invented firms on MQ by the real clock, and answer input at any hour.

    At 19:00 in New York it ends the day and moves to 10:00 on the next business day, where it waits for the real
    clock. Give the sink and the desk --any-hour.
    """
    from breakdesk.storage.venue_journal import InputJournal
    from breakdesk_services.venue.files import write_reference
    from breakdesk_services.venue.inputs import log_finding
    from breakdesk_services.venue.live import SimulatedEngine, plan_for, venue_time
    from breakdesk_services.venue.queues import VenueQueues
    from breakdesk_services.venue.server import VenueServer

    def clock() -> datetime:
        return venue_time(datetime.now(UTC))

    queues = VenueQueues(settings, faults)
    with closing(InputJournal(path)) as journal:
        plan = plan_for(journal, clock(), earlier_days, messages, faults.seed)
        durable = SimulatedEngine(plan, journal)
        venue = Venue(durable.engine, plan.securities)
        if reference:
            write_reference(reference, plan.firms, plan.securities)
        VenueServer(settings, durable, queues, clock, lambda: venue.write_evening(evening, log_finding)).run()

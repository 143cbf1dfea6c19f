from collections.abc import Iterator
from datetime import date
from pathlib import Path

import click

from breakdesk_services.cli.inputs import (
    DATE,
    FILE,
    FOLDER,
    code_page_option,
    opened,
    packing,
)
from breakdesk_services.cli.reference import load_firms, load_securities
from breakdesk_services.cli.reporting import Findings, progress

RATE = click.FloatRange(0, 1)

evening_option = click.option(
    "--evening", type=FOLDER, metavar="DIR", help="Write the 400-byte files to DIR/DATE/FIRM/."
)


@click.group("venue")
def command() -> None:
    """Be OCS: compare firms' input, and answer it."""


@command.command()
@click.argument("file", metavar="INPUT")
@click.option("--out", type=FILE, required=True, help="The file for OCS's messages; `-` is standard output.")
@click.option("--firms", type=FILE, required=True, metavar="CSV", help="The clearing firms.")
@click.option("--securities", type=FILE, required=True, metavar="CSV", help="The listed symbols.")
@click.option("--date", "day", type=DATE, required=True, help="The business day.")
@evening_option
@code_page_option
def run(file: str, out: Path, firms: Path, securities: Path, day: date, evening: Path | None, code_page: str) -> int:
    """Answer a file of firms' messages as one business day."""
    from breakdesk.matching.engine import Engine
    from breakdesk.ocs.edits import Tables
    from breakdesk_services.venue import files, intake

    findings, listed = Findings(), load_securities(securities)
    engine = Engine(Tables(load_firms(firms), listed))
    with opened(file) as source:
        records = progress(files.read_input(source, code_page), "Comparing", None)
        files.write_records(
            out, intake.answer_file(engine, source.name, records, day, findings), packing(False, False, "")
        )
    return findings.exit_status


@command.command()
@click.option("--out", type=FILE, required=True, help="The file for OCS's messages; `-` is standard output.")
@click.option("--date", "day", type=DATE, default="2026-03-05", show_default=True, help="The first business day.")
@click.option("--days", type=click.IntRange(1, 1000), default=1, show_default=True, help="How many business days.")
@click.option(
    "--messages", type=click.IntRange(1, 5_000_000), default=10_000, show_default=True, help="About how many a day."
)
@click.option("--seed", type=int, default=1, show_default=True, help="The same seed gives the same messages.")
@click.option("--mistakes", type=RATE, default=0.04, show_default=True, help="The share of trades entered wrongly.")
@click.option("--fixes", type=RATE, default=0.9, show_default=True, help="The share of mistakes put right in time.")
@click.option("--crowded", is_flag=True, help="Plant each mistake among others that look like it.")
@click.option("--drop", type=RATE, default=0, help="The share of messages lost on the way.")
@click.option("--repeat", type=RATE, default=0, help="The share of messages that arrive twice.")
@click.option("--reference", type=FOLDER, metavar="DIR", help="Write firms.csv and securities.csv there.")
@click.option("--truth", type=FILE, metavar="CSV", help="Write each planted mistake and its cause.")
@evening_option
def simulate(
    out: Path,
    day: date,
    days: int,
    messages: int,
    seed: int,
    mistakes: float,
    fixes: float,
    crowded: bool,
    drop: float,
    repeat: float,
    reference: Path | None,
    truth: Path | None,
    evening: Path | None,
) -> int:
    """Play invented firms against the engine."""
    from breakdesk.matching.simulation.faults import Faults
    from breakdesk.matching.simulation.simulator import Plan, Simulator
    from breakdesk_services.venue import files, intake

    plan = Plan(intake.business_day(day), seed, messages, mistakes, fixes, crowded)
    simulator, faults, findings = Simulator(plan), Faults(seed, drop, repeat), Findings()
    packed = packing(False, False, "")
    if reference:
        files.write_reference(reference, plan.firms, plan.securities)

    def played() -> Iterator[str]:
        for _ in range(days):
            for _, text in simulator.day():
                yield from [text] * faults.copies(text)
            if evening:
                files.write_evening(evening, simulator.engine, plan.securities, packed, findings)

    files.write_records(out, progress(played(), "Simulating", days * messages), packed)
    if truth:
        files.write_truth(truth, simulator.mistakes)
    return findings.exit_status

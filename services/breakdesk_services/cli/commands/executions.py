import logging
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import click

from breakdesk.book.feed import RawRecord
from breakdesk.feeds.executions.raw_records import TABLE_OPTIONS, checked_firm, file_records
from breakdesk.findings import Finding, Refused, Report, printable
from breakdesk.tables.profile import Profile
from breakdesk_services.cli import inputs
from breakdesk_services.cli.console import Findings, counted
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.cli.watched_folder import watch_folder
from breakdesk_services.runtime.settings import KAFKA, SERVICE, Settings

log = logging.getLogger(__name__)

_firm_option = click.option(
    "--firm",
    required=True,
    metavar="FIRM",
    callback=lambda context, option, value: checked_firm(value.upper()),
    help="The firm whose executions these are, as the book names it.",
)
_profile_option = inputs.profile_option(own=TABLE_OPTIONS)


@click.group("executions", short_help="Publish blotters, drop copies and cleared trades.")
def command() -> None:
    """Publish a firm's blotters, FIX drop copies and cleared trades to Kafka, for the desk's tie-out."""


@command.command("publish")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@_firm_option
@_profile_option
@with_settings(KAFKA)
def publish_files(files: tuple[str, ...], firm: str, profile: Profile, settings: Settings) -> int:
    """Publish tables and FIX logs. To publish one again does no harm. `-` is standard input."""
    from breakdesk_services.kafka.raw_publisher import publish
    from breakdesk_services.runtime.service import BrokerUnavailableError

    findings = Findings()
    for name in files:
        try:
            records = publish(settings, _records(name, firm, profile, findings), printable(Path(name).name))
        except BrokerUnavailableError as error:
            raise Refused(f"Kafka does not answer: {error}") from None
        click.echo(f"Published {counted(records, 'raw record')} from {printable(name)}.")
    return findings.exit_status


@command.command("watch")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@_firm_option
@_profile_option
@click.option(
    "--state",
    type=inputs.FILE,
    help="Where to keep the list of files already published.  [default: FOLDER/.published.json]",
)
@with_settings(KAFKA, SERVICE)
def watch(folder: Path, firm: str, profile: Profile, state: Path | None, settings: Settings) -> None:
    """Publish each file that lands in FOLDER, once it has stopped growing."""
    from prometheus_client import Counter

    taken = Counter("breakdesk_execution_files", "Files of executions taken from the folder.", ["outcome"])
    watch_folder("executions", settings, folder, state, partial(_take, firm, profile, settings), taken)


def _take(firm: str, profile: Profile, settings: Settings, path: Path) -> str:
    """An unreadable file is logged and the service goes on. A refusal by Kafka is raised, and stops it."""
    from breakdesk_services.kafka.raw_publisher import publish

    outcome = "clean"

    def report(finding: Finding) -> None:
        nonlocal outcome
        outcome = "findings" if finding.severity == "error" else outcome
        log.warning("%s", finding)

    def records() -> Iterator[RawRecord]:
        nonlocal outcome
        try:
            yield from _records(path, firm, profile, report)
        except (Refused, OSError) as cause:
            outcome = "refused"
            log.error("%s", printable(str(cause)))

    if published := publish(settings, records(), printable(path.name)):
        log.info("published %s from %s", counted(published, "raw record"), printable(path.name))
    return outcome


def _records(name: str | Path, firm: str, profile: Profile, report: Report) -> Iterator[RawRecord]:
    with inputs.opened(name) as source:
        yield from file_records(source, firm, profile, report, datetime.now(UTC))

import logging
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import click

from breakdesk.feeds.gsd.framing import MARK
from breakdesk.feeds.gsd.print_images import PrintImageWriter
from breakdesk.feeds.gsd.raw_records import raw_records
from breakdesk.feeds.gsd.reader import NAME, PairedRecord, read_file
from breakdesk.feeds.gsd.writer import write_from_json
from breakdesk.findings import Finding, Refused, Report, printable
from breakdesk.fixedwidth.recognition import recognise
from breakdesk.fixedwidth.source import JunkError
from breakdesk_services.cli import inputs
from breakdesk_services.cli.console import Findings, counted
from breakdesk_services.cli.filings import write_whole
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.cli.watched_folder import watch_folder
from breakdesk_services.runtime.settings import KAFKA, SERVICE, Settings

log = logging.getLogger(__name__)

_files_argument = click.argument("files", nargs=-1, required=True, metavar="FILE...")
_out_option = partial(click.option, "--out", type=inputs.FOLDER, metavar="DIR", help="Where print images go, as text.")


@click.group("gsd", short_help="Publish, print and write FICC's GSD output.")
def command() -> None:
    """Publish FICC's GSD comparison output to Kafka, print it, or write a file of it."""


@command.command("print")
@_files_argument
@_out_option(required=True)
@inputs.code_page_option
def print_images(files: tuple[str, ...], out: Path, code_page: str) -> int:
    """Write print images and end-of-day reports as text files. `-` is standard input."""
    findings = Findings()
    items = (item for name in files for item in _items(name, code_page, out, findings))
    images = sum(bool(item.header and item.print_image) for item in items)
    click.echo(f"Wrote {counted(images, 'print image')} under {out}.")
    return findings.exit_status


@command.command("write")
@click.argument("lines", metavar="JSON")
@click.option("--out", type=inputs.RECORDS_OUTPUT, required=True, help="The GSD file to write.")
@inputs.fixed_block_option
@inputs.ebcdic_option
@inputs.code_page_option
def write(lines: str, out: Path, fixed_block: bool, ebcdic: bool, code_page: str) -> None:
    """Write a file as GSD would send it, from the lines that `decode` prints. `-` is standard input."""
    inputs.refuse_to_overwrite([out], [lines])
    with inputs.opened(lines) as source:
        write_whole(out, inputs.packing(fixed_block, ebcdic, code_page).pack(write_from_json(source, ebcdic)))
    click.echo(f"Wrote {out}.")


@command.command("publish")
@_files_argument
@_out_option()
@inputs.code_page_option
@with_settings(KAFKA)
def publish_files(files: tuple[str, ...], out: Path | None, code_page: str, settings: Settings) -> int:
    """Publish files for the processor, with passwords masked. To publish one again does no harm."""
    from breakdesk_services.runtime.service import BrokerUnavailableError

    findings = Findings()
    for name in files:
        try:
            records = _publish(name, code_page, out, findings, settings)
        except BrokerUnavailableError as error:
            raise Refused(f"Kafka does not answer: {error}") from None
        click.echo(f"Published {counted(records, 'raw record')} from {printable(name)}.")
    return findings.exit_status


@command.command("watch")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@_out_option()
@click.option("--state", type=inputs.FILE, help="Lists what has been published.  [default: FOLDER/.published.json]")
@inputs.code_page_option
@with_settings(KAFKA, SERVICE)
def watch(folder: Path, out: Path | None, state: Path | None, code_page: str, settings: Settings) -> None:
    """Publish each file that lands in FOLDER, once it has stopped growing."""
    from prometheus_client import Counter

    taken = Counter("breakdesk_gsd_files", "GSD files taken from the folder.", ["outcome"])
    watch_folder("gsd", settings, folder, state, lambda path: _take(path, code_page, out, settings), taken)


def _take(path: Path, code_page: str, out: Path | None, settings: Settings) -> str:
    """A file that is not GSD's is logged and the service goes on. A refusal by Kafka is raised, and stops it."""
    try:
        next(_items(path, code_page, None, lambda finding: None), None)
    except (Refused, OSError) as cause:
        log.error("%s", printable(str(cause)))
        return "refused"
    findings = 0

    def report(finding: Finding) -> None:
        nonlocal findings
        findings += 1
        log.warning("%s", finding)

    try:
        records = _publish(path, code_page, out, report, settings)
    except JunkError as cause:
        log.error("%s", printable(str(cause)))
        return "refused"
    log.info("published %s from %s", counted(records, "raw record"), printable(path.name))
    return "findings" if findings else "clean"


def _publish(name: str | Path, code_page: str, out: Path | None, report: Report, settings: Settings) -> int:
    from breakdesk_services.kafka.raw_publisher import publish

    records = raw_records(_items(name, code_page, out, report), str(name))
    return publish(settings, records, printable(Path(name).name))


def _items(name: str | Path, code_page: str, out: Path | None, report: Report) -> Iterator[PairedRecord]:
    with inputs.opened(name) as source, PrintImageWriter(out) if out else nullcontext() as printer:
        _, encoding = recognise(source, {NAME: MARK}, code_page, NAME)
        items = read_file(source, encoding, report)
        yield from printer.printing(items) if printer else items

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
_out_option = partial(
    click.option,
    "--out",
    type=inputs.FOLDER,
    metavar="DIR",
    help="Write the printable confirmations and reports here, as text files.",
)


@click.group("gsd", short_help="Publish, print and write FICC's GSD output.")
def command() -> None:
    """Work with the comparison output of FICC's Government Securities Division (GSD): Treasury and repo trades.

    To read a GSD file into the book without Kafka, use `breakdesk replay`. To see its records, use `breakdesk decode`.
    """


@command.command("print")
@_files_argument
@_out_option(required=True)
@inputs.code_page_option
def print_images(files: tuple[str, ...], out: Path, code_page: str) -> int:
    """Save a file's confirmations and reports as text.

    GSD sends these ready to print, and calls them print images. Each GSD file gets a folder, DIR/FIRM/DATE-TIME.
    Give - as FILE to read standard input.
    """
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
    """Make a GSD file for testing.

    JSON holds the lines that `breakdesk decode` prints for one GSD file, which you may edit. A field that you leave
    out is written blank. Record numbers, lengths, segments and the trailer are worked out for you, and passwords stay
    masked. If a line cannot be understood or a value does not fit, no file is written.

    Give - as JSON to read standard input.
    """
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
    """Send GSD files to Kafka, for the processor.

    Passwords are masked first. Publishing the same file twice does not change the book.
    """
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
@click.option(
    "--state",
    type=inputs.FILE,
    help="Where to keep the list of files already published.  [default: FOLDER/.published.json]",
)
@inputs.code_page_option
@with_settings(KAFKA, SERVICE)
def watch(folder: Path, out: Path | None, state: Path | None, code_page: str, settings: Settings) -> None:
    """Send each GSD file that arrives in FOLDER to Kafka.

    This runs until you stop it, and never moves or changes a file. It publishes a file once its size and time have
    stayed the same for a second, and again if it changes later. It ignores names that begin with a dot or end in
    .part, .partial, .filepart, .tmp or ~.

    A file that cannot be opened, or is not a GSD file, is logged. It is tried again when it or its permissions change,
    and after a restart.
    """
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

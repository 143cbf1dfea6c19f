from pathlib import Path

import click

from breakdesk.storage.location import Location
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import BRIDGE, KAFKA, SERVICE, SINK, TESTING, Settings


@click.command("sink", short_help="Keep the database, snapshots and archive current.")
@click.option("--out", type=inputs.FOLDER, required=True, metavar="DIR", help="The output folder.")
@reference.firms_option
@reference.securities_option
@click.option("--db", type=inputs.DATABASE, help="A SQLite file, or postgresql://HOST/NAME.  [default: DIR/book.db]")
@click.option(
    "--take-over", is_flag=True, help="Use DIR and the database even though they were written from other Kafka topics."
)
@inputs.code_page_option
@inputs.fixed_block_option
@inputs.ebcdic_option
@with_settings(KAFKA, BRIDGE, SINK, TESTING, SERVICE)
def command(
    settings: Settings,
    out: Path,
    firms: Path | None,
    securities: Path | None,
    db: Location | None,
    take_over: bool,
    code_page: str,
    fixed_block: bool,
    ebcdic: bool,
) -> None:
    """Store the processor's trades in the database that the desk reads.

    It also writes book.csv, each firm's snapshots and an archive of every message to the output folder. With
    --outbound, it asks OCS to resend missing messages.

    It needs --kafka. Several sinks can share the work if the database is PostgreSQL.
    """
    from breakdesk_services.runtime.reference_file import ReferenceFile
    from breakdesk_services.sink.files import Output
    from breakdesk_services.sink.main import run_sink

    references = ReferenceFile(firms, reference.load_firms), ReferenceFile(securities, reference.load_securities)
    output = Output(out, *references, inputs.packing(fixed_block, ebcdic, code_page), settings.book_csv)
    run_sink(settings, output, db or out / "book.db", take_over)

from pathlib import Path

import click

from breakdesk_services.cli import inputs
from breakdesk_services.cli.reference import firms_option, load_firms, opening_option
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import KAFKA, PROCESSOR, SERVICE, Settings


@click.command("processor", short_help="Turn the messages on Kafka into trades and events.")
@firms_option
@opening_option
@inputs.code_page_option
@with_settings(KAFKA, PROCESSOR, SERVICE)
def command(settings: Settings, firms: Path | None, opening: tuple[Path, ...], code_page: str) -> None:
    """Apply each message on Kafka's `raw` topic to its trade, and publish the trades, their events and any gaps.

    It needs --kafka. Processors that have the same settings share the work, and take over from one that fails.
    """
    from breakdesk.feeds.ocs.evening_file import read_evening_file
    from breakdesk.findings import refuse
    from breakdesk_services.runtime.reference_file import ReferenceFile
    from breakdesk_services.runtime.service import block_stop_signals

    known_firms, records = ReferenceFile(firms, load_firms), []
    for path in opening:
        with inputs.opened(path) as source:
            records += list(read_evening_file(source, known_firms.value, refuse, code_page))
    block_stop_signals()  # faust takes a second to import
    from breakdesk_services.processor.main import run_processor

    run_processor(settings, known_firms, records)

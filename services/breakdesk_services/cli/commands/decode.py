import sys

import click
import msgspec

from breakdesk.feeds.executions import decoder as executions
from breakdesk.feeds.registry import FEEDS
from breakdesk.filings.bluesheet import decoder as bluesheet
from breakdesk.filings.specialist import decoder as specialist
from breakdesk.fixedwidth.recognition import names_of, recognise
from breakdesk.tables.profile import Profile
from breakdesk.tables.workbooks import is_workbook
from breakdesk_services.cli import archives
from breakdesk_services.cli.console import Findings
from breakdesk_services.cli.inputs import code_page_option, opened, profile_option

_FEED_DECODERS = [decoder for feed in reversed(FEEDS) for decoder in feed.decoders]
_DECODERS = [*bluesheet.DECODERS, *_FEED_DECODERS, *specialist.DECODERS, archives.DECODER]


@click.command("decode")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--show-tax-ids", is_flag=True, help="Print the tax IDs of a Blue Sheet, which are otherwise masked.")
@profile_option(table="a blotter", own=("date_order", "decimal_mark", "sheet"))
@code_page_option
def command(files: tuple[str, ...], show_tax_ids: bool, profile: Profile, code_page: str) -> int:
    """Print each record as a line of JSON. `-` is standard input."""
    marks = {decoder: decoder.mark for decoder in _DECODERS}
    wanted = names_of([decoder.name for decoder in marks])
    findings, encode = Findings(), msgspec.json.Encoder().encode
    for name in files:
        with opened(name) as source:
            if profile.file or is_workbook(source):
                records = executions.decode_blotter(source, profile, findings)
            else:
                decoder, encoding = recognise(source, marks, code_page, wanted)
                records = decoder.decode(source, encoding, findings, show_tax_ids)
            for fields in records:
                sys.stdout.buffer.write(encode(fields) + b"\n")
    return findings.exit_status

import sys

import click
import msgspec

from breakdesk.feeds.gsd import decoding as gsd
from breakdesk.feeds.ocs import decoding as ocs
from breakdesk.filings.bluesheet import decoder as bluesheet
from breakdesk.filings.specialist import decoder as specialist
from breakdesk.fixedwidth.recognition import names_of, recognise
from breakdesk_services.cli import archives
from breakdesk_services.cli.inputs import code_page_option, opened
from breakdesk_services.cli.reporting import Findings

_DECODERS = [*bluesheet.DECODERS, *gsd.DECODERS, *ocs.DECODERS, *specialist.DECODERS, archives.DECODER]


@click.command("decode")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--show-tax-ids", is_flag=True, help="Print the tax IDs of a Blue Sheet, which are otherwise masked.")
@code_page_option
def command(files: tuple[str, ...], show_tax_ids: bool, code_page: str) -> int:
    """Print each record as a line of JSON. `-` is standard input."""
    marks = {decoder: decoder.mark for decoder in _DECODERS}
    wanted = names_of([decoder.name for decoder in marks])
    findings, encode = Findings(), msgspec.json.Encoder().encode
    for name in files:
        with opened(name) as source:
            decoder, encoding = recognise(source, marks, code_page, wanted)
            for fields in decoder.decode(source, encoding, findings, show_tax_ids):
                sys.stdout.buffer.write(encode(fields) + b"\n")
    return findings.exit_status

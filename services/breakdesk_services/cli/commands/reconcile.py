from collections.abc import Iterator
from pathlib import Path

import click

from breakdesk.feeds.ocs.evening_file import read_evening_file
from breakdesk.findings import printable
from breakdesk.reconciliation.compare_files import Reconciliation, RowDifference, reconcile
from breakdesk.reconciliation.evening_damage import read_exchange_file
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.console import Findings, counted, echo_json


@click.command("reconcile")
@click.argument("ours", metavar="OURS.dat")
@click.argument("theirs", metavar="THEIRS.dat")
@inputs.json_option
@reference.firms_option
@inputs.code_page_option
def command(ours: str, theirs: str, as_json: bool, firms: Path | None, code_page: str) -> int:
    """Compare our snapshot with the exchange's evening file."""
    findings, known_firms = Findings(), reference.load_firms(firms)

    with inputs.opened(ours) as source:
        our_records = list(read_evening_file(source, known_firms, findings, code_page))
    with inputs.opened(theirs) as source:
        their_records = list(read_exchange_file(source, known_firms, findings, code_page))
    result = reconcile(our_records, their_records)
    if as_json:
        echo_json(result)
    else:
        click.echo("\n".join(map(printable, lines_of(result))))
    return 1 if result.differences else findings.exit_status


def lines_of(result: Reconciliation, notes: bool = True) -> Iterator[str]:
    for label, items in ("only ours", result.only_ours), ("only theirs", result.only_theirs):
        for item in items:
            terms = "{side} {quantity} {symbol} at {price} with {contra_firm}".format_map(item.ours or item.theirs)
            yield f"{label:11}  {_name(item)}: {terms}"
    for label, items in ("different", result.different), ("note", result.notes if notes else []):
        for item in items:
            fields = (f"{name} is {item.ours[name]!r} in ours, {item.theirs[name]!r} in theirs" for name in item.fields)
            yield f"{label:11}  {_name(item)}: {'; '.join(fields)}"
    counts = len(result.only_ours), len(result.only_theirs), len(result.different)
    yield "{} agreed; {:,} only ours, {:,} only theirs, {:,} different.".format(counted(result.agreed, "row"), *counts)


def _name(item: RowDifference) -> str:
    return f"{item.firm} {item.trade_date} {item.control_number} {item.status}"

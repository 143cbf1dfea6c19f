from pathlib import Path
from typing import get_args, get_type_hints

import click

from breakdesk.desk import worklist, worklist_export
from breakdesk.desk.display import shown, why
from breakdesk.desk.disputes.updating import update_disputes
from breakdesk.desk.past import parse_moment
from breakdesk.desk.worklist import current_worklist, firms_to_score, past_worklist
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.output import replacing
from breakdesk.reconciliation.scoring import Cause
from breakdesk.storage.location import Location
from breakdesk_services.cli.console import Findings, counted, echo_json, echo_table
from breakdesk_services.cli.desk_context import open_context
from breakdesk_services.cli.inputs import FILE, db_option, json_option

_HEADS = ("firm", "control", "status", "side", "quantity", "symbol", "price", "contra", "exposure", "age", "why")
_WRITERS = {".csv": worklist_export.as_csv, ".xlsx": worklist_export.as_xlsx}


def _choices(name: str) -> click.Choice[str]:
    return click.Choice([choice for choice in get_args(get_type_hints(worklist.BreakFilter)[name]) if choice])


@click.command("breaks", short_help="List the open breaks, each with its likely cause.")
@click.argument("words", nargs=-1)
@db_option
@click.option("--firm", help="Only this firm's.")
@click.option("--product", type=_choices("product"), help="Only of this product.")
@click.option("--status", type=_choices("status"), help="Only with this status.")
@click.option("--side", type=_choices("side"), help="Only on this side.")
@click.option("--symbol", help="Only in this symbol.")
@click.option("--contra", help="Only with this contra.")
@click.option("--cause", type=click.Choice([cause.value for cause in Cause]), help="Only with this likely cause.")
@click.option("--owner", help="Only this user's, or `nobody`'s.")
@click.option(
    "--min-age", type=click.IntRange(min=0), metavar="DAYS", help="Only those at least so many business days old."
)
@click.option(
    "--settles", type=_choices("settles"), help="Only those that settle before, in or after the last session."
)
@click.option("--chase", type=_choices("chase"), help="Only those waiting on the contra, or due a follow-up.")
@click.option("--at", metavar="WHEN", help="As the book stood then: 2026-03-05, or 2026-03-05T14:30 in New York.")
@click.option("--sort", type=_choices("sort"), help="The order.  [default: exposure]")
@click.option(
    "--limit",
    type=click.IntRange(1, worklist.MAX_PAGE_SIZE),
    default=15,
    show_default=True,
    metavar="N",
    help="How many to a page.",
)
@click.option("--page", type=click.IntRange(min=1), metavar="N", help="Which page.")
@click.option("--out", type=FILE, metavar="FILE", help="Write all of them to a .csv or .xlsx file.")
@json_option
def command(words: tuple[str, ...], db: Location, out: Path | None, as_json: bool, **filters: str | int | None) -> int:
    """List the open breaks, largest first, each with its likely cause. WORDS are searched for."""
    wanted = worklist.read_filter(filters | {"q": " ".join(words)})
    if out and out.suffix.lower() not in _WRITERS:
        raise Refused(f"{out}: the name must end in .csv or .xlsx")
    with open_context(db) as context:
        update_disputes(context.store, context.journal)
        moment, firms = parse_moment(wanted.at) if wanted.at else None, firms_to_score(context, wanted.firm)
        with past_worklist(context, moment, firms) if moment else current_worklist(context) as listed:
            page, rows = listed.row_page(wanted), listed.rows(wanted) if out else []
        if out:
            content = _WRITERS[out.suffix.lower()](worklist_export.of_rows(rows))
            with replacing(out) as file:
                file.write(content)
    if as_json:
        echo_json(page)
    elif out:
        click.echo(f"Wrote {counted(page.total, 'open row')} to {out}.")
    else:
        _print(page)
    findings = Findings()
    if page.incomplete:
        findings(Finding(file=str(db), rule="incomplete", message=page.incomplete))
    return findings.exit_status


def _print(page: worklist.BreakPage) -> None:
    if page.breaks:
        echo_table(_HEADS, [_line(item) for item in page.breaks], right=("quantity", "price", "exposure", "age"))
        click.echo()
    amounts = [f"${amount:,.0f}{where}" for amount, where in page.totals()]
    worth = f", worth {' and '.join(amounts)}" if amounts else ""
    click.echo(f"{len(page.breaks):,} of {counted(page.total, 'open row')}{worth}.")


def _line(item: worklist.BreakItem) -> list[str]:
    row = item.row
    return [
        *(row.firm, row.control_number, f"{row.status} {row.refusal}".strip()),
        *(shown(row, name) for name in ("side", "quantity", "symbol", "price", "contra")),
        *(f"{item.exposure:,.0f}", str(item.age), why(row, item.suggestions[0])),
    ]

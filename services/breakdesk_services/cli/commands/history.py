from collections.abc import Iterator

import click

from breakdesk.calendars import NEW_YORK
from breakdesk.desk.display import terms_of
from breakdesk.desk.history import History, find_trades, history_of
from breakdesk.findings import Refused, printable
from breakdesk.storage.location import Location
from breakdesk_services.cli.console import echo_json
from breakdesk_services.cli.desk_context import open_context
from breakdesk_services.cli.inputs import db_option, json_option


@click.command("history")
@click.argument("control_number")
@db_option
@click.option("--firm", help="Only this firm's side.")
@json_option
def command(control_number: str, db: Location, firm: str | None, as_json: bool) -> None:
    """Show each message of a control number, and what it did."""
    with open_context(db) as context:
        histories = [history_of(context, key) for key in find_trades(context, control_number)]
    histories = [history for history in histories if not firm or history.firm == firm.upper()]
    if not histories:
        raise Refused(f"{db}: the book has no trade {control_number}{f' of {firm}' if firm else ''}")
    if as_json:
        echo_json(histories)
    else:
        click.echo("\n\n".join("\n".join(map(printable, _lines(history))) for history in histories))


def _lines(history: History) -> Iterator[str]:
    yield history.key
    for step in history.steps:
        time = f" {step.at.astimezone(NEW_YORK):%H:%M:%S}" if step.at else ""
        time += f", about {step.inferred_at:%H:%M}" if step.inferred_at else ""
        number, part = f" #{step.sequence}" * bool(step.sequence), f", part {step.part}" * bool(step.part)
        yield f"  {step.session or 'before'}{time}{number}: {step.kind}{part}; from {step.source}"
        yield from (f"      {effect}" for effect in step.effects)
    for entry in history.audit_entries:
        yield f"  {entry.at.astimezone(NEW_YORK):%Y-%m-%d %H:%M:%S} {entry.user} {entry.what}: {entry.detail}"
    yield from (f"  Now {row.status}: {terms_of(row)}" for row in history.rows.values())
    if not history.rows:
        yield "  No row stands now."

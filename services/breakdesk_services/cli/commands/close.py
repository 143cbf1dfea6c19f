from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import click

from breakdesk.desk import closing
from breakdesk.desk.closing import Day
from breakdesk.desk.sitting import Rules, Sitting
from breakdesk.records.findings import Refused, printable
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.commands.reconcile import lines_of
from breakdesk_services.cli.reporting import counted, echo_json
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.cli.sitting import logged_in, sit_down
from breakdesk_services.desk.line import line_for
from breakdesk_services.messaging.settings import Group, Settings


@click.command("close", short_help="Hold a day against the evening files, and sign it off.")
@inputs.db_option
@click.option("--evening", type=inputs.FOLDER, required=True, metavar="DIR", help="Where the evening files arrive.")
@click.option("--session", type=inputs.DATE, help="The day to close.  [default: the latest with a Good Night]")
@click.option("--firm", "only", multiple=True, help="Only this firm; repeat for more.")
@click.option("--adopt", is_flag=True, help="Make the exchange's rows ours, as of that Good Night.")
@click.option("--insist", is_flag=True, help="Adopt from a file that looks old or cut, too.")
@click.option("--sign-off", is_flag=True, help="Sign the day off.")
@click.option("--comment", default="", help="Goes with the signature. Needed if the day does not agree.")
@click.option("--user", help="Who adopts or signs; the password is asked for. Or set BREAKDESK_TOKEN.")
@inputs.json_option
@reference.firms_option
@reference.securities_option
@inputs.code_page_option
@with_settings(Group.KAFKA)
def command(
    db: Path,
    evening: Path,
    session: date | None,
    only: tuple[str, ...],
    adopt: bool,
    insist: bool,
    sign_off: bool,
    comment: str,
    user: str | None,
    as_json: bool,
    firms: Path | None,
    securities: Path | None,
    code_page: str,
    settings: Settings,
) -> int:
    """Hold the book at Good Night against the exchange's evening files; adopt their rows; sign off."""
    rules = Rules(reference.load_firms(firms), reference.load_securities(securities), evening, code_page)
    with sit_down(db, rules, line_for(settings)) as sitting:
        if adopt or sign_off:
            sitting = replace(sitting, user=logged_in(sitting, user))
        if adopt and sign_off and sitting.is_live:
            raise Refused("adopted rows reach a live book a little later: run --sign-off once the day agrees")
        session = session or next(iter(closing.closed_sessions(sitting)), None)
        if session is None:
            raise Refused(f"{db}: no session has had its Good Night")
        days = []
        for firm in [rules.firms.alpha(firm.upper()) for firm in only] or closing.firms_to_close(sitting):
            day = closing.day_of(sitting, firm, session)
            if adopt and (day.incomplete or day.too_old):
                raise Refused(day.too_old or f"{session} can no longer be adopted. {day.incomplete}")
            if adopt and closing.adoptable(day, insist):
                day = _adopt(sitting, day, insist)
            if sign_off:
                closing.sign_off(sitting, firm, session, day.version, comment)
                click.echo(f"{firm}: signed off.", err=True)  # a later firm may yet be refused
                day = closing.day_of(sitting, firm, session)
            days.append(day)
    if as_json:
        echo_json(days)
    else:
        click.echo("\n".join(printable(line) for day in days for line in _lines(day)))
    return 0 if all(comparison.settled for day in days for comparison in day.comparisons) else 1


def _adopt(sitting: Sitting, day: Day, insist: bool) -> Day:
    count = closing.adopt(sitting, day.firm, day.session, day.version, insist)
    click.echo(f"{day.firm}: adopted {counted(count, 'row')}.", err=True)
    return closing.day_of(sitting, day.firm, day.session)


def _lines(day: Day) -> Iterator[str]:
    unsigned = "reopened, since its differences have changed" if day.reopened else "not signed off"
    yield f"{day.firm} {day.session}: {f'signed off by {day.signed_off.user}' if day.signed_off else unsigned}"
    if day.incomplete:
        yield f"  Our side is incomplete. {day.incomplete}"
    for one in day.comparisons:
        yield f"  {one.product}: {one.file or 'no file'} ({one.verdict}). {one.why}".rstrip()
        if one in closing.adoptable(day, insist=True) and one not in closing.adoptable(day):
            yield "    If the file is right, --adopt --insist takes it."
        if one.result:
            yield from (f"    {line}" for line in lines_of(one.result, notes=False))

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path

import click

from breakdesk.desk import day_close
from breakdesk.desk.context import DeskOptions, RequestContext
from breakdesk.desk.day_close import Day
from breakdesk.desk.tieout.days import outdated_days, update_day
from breakdesk.findings import Refused, printable
from breakdesk.storage.location import Location
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.commands.reconcile import lines_of
from breakdesk_services.cli.console import counted, echo_json
from breakdesk_services.cli.desk_context import auditing_refusals, logged_in, open_context
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import SettingGroup, Settings
from breakdesk_services.web.publisher import publisher_for


@click.command("close", short_help="Compare a day with the evening files, and sign it off.")
@inputs.db_option
@click.option("--evening", type=inputs.FOLDER, metavar="DIR", help="Where OCS's evening files arrive.")
@click.option("--session", type=inputs.DATE, help="The day to close.  [default: the latest that has ended]")
@click.option("--firm", "only", multiple=True, help="Only this firm; repeat for more.")
@click.option("--adopt", is_flag=True, help="Replace our open rows with the exchange's, as of Good Night.")
@click.option("--insist", is_flag=True, help="Adopt even if that closes many rows, or the file is old.")
@click.option("--undo", is_flag=True, help="Take back each firm's last adoption of that day.")
@click.option("--sign-off", is_flag=True, help="Sign the day off.")
@click.option("--comment", default="", help="A comment on the sign-off. Needed if the day does not agree.")
@click.option("--user", help="Who adopts, undoes or signs; the password is asked for. Or set BREAKDESK_TOKEN.")
@inputs.json_option
@reference.firms_option
@reference.securities_option
@inputs.code_page_option
@with_settings(SettingGroup.KAFKA)
def command(
    db: Location,
    evening: Path | None,
    session: date | None,
    only: tuple[str, ...],
    adopt: bool,
    insist: bool,
    undo: bool,
    sign_off: bool,
    comment: str,
    user: str | None,
    as_json: bool,
    firms: Path | None,
    securities: Path | None,
    code_page: str,
    settings: Settings,
) -> int:
    """Compare the book at Good Night with the exchange's evening files, adopt their rows, or sign the day off."""
    if undo and (adopt or sign_off):
        raise Refused("--undo goes with neither --adopt nor --sign-off")
    options = DeskOptions(reference.load_firms(firms), reference.load_securities(securities), evening, code_page)
    with open_context(db, options, publisher_for(settings)) as context, ExitStack() as stack:
        if adopt or undo or sign_off:
            context = replace(context, user=logged_in(context, user))
            stack.enter_context(auditing_refusals(context, "breakdesk close"))
        if adopt and sign_off and context.is_live:
            raise Refused("adopted rows reach a live book a little later: run --sign-off once the day agrees")
        named = [options.firms.alpha(firm.upper()) for firm in only]
        _tie_out(context, named, session)
        ended = day_close.ended_days(context)
        with_evening_files = context.store.firms()
        if not evening and with_evening_files.intersection(named or ended):
            raise Refused("give --evening, the folder in which OCS's evening files arrive")
        # Beside OCS's firms, a GSD participant is closed only if it is named, as scripts for release 0.1.0 expect.
        leading = [firm for firm in named or ended if firm in with_evening_files] or named or list(ended)
        session = session or max((day for firm in leading for day in ended.get(firm, [])), default=None)
        if session is None:
            raise Refused(f"{db}: no session has had its Good Night")
        days, undone = [], False
        for firm in named or [firm for firm in leading if firm in with_evening_files or session in ended[firm]]:
            day = day_close.day_of(context, firm, session)
            if adopt and (day.incomplete or day.too_old):
                raise Refused(day.too_old or f"{session} can no longer be adopted. {day.incomplete}")
            if adopt and not day.good_night:
                raise Refused(day.why_not_ended())
            if adopt:
                day = _adopt(context, day, insist)
            if undo and day.last_adoption:
                day, undone = _undo(context, day), True
            if adopt or undo:
                _tie_out(context, [firm], session)
                day = day_close.day_of(context, firm, session) if day.tie_out else day
            if sign_off:
                day_close.sign_off(context, firm, session, day.version, comment)
                click.echo(f"{firm}: signed off.", err=True)  # a later firm may yet be refused
                day = day_close.day_of(context, firm, session)
            days.append(day)
    if undo and not undone:
        raise Refused(f"there is no adoption of {session} to undo")
    if as_json:
        echo_json(days)
    else:
        click.echo("\n".join(printable(line) for day in days for line in _lines(day)))
    return 0 if all(one.agrees for day in days for one in (*day.comparisons, day.tie_out) if one) else 1


def _tie_out(context: RequestContext, firms: list[str], session: date | None) -> None:
    """Brings the stored tie-outs up to date. A running desk would, but there may be none."""
    for firm, day in outdated_days(context):
        if session in (None, day) and (firm in firms or not firms):
            update_day(context, firm, day)


def _adopt(context: RequestContext, day: Day, insist: bool) -> Day:
    plan = day.insisted_adoption if insist else day.adoption or day.insisted_adoption
    if plan is None:
        return day
    if plan.needs_insist and not insist:
        click.echo(printable(f"{day.firm}: nothing was adopted without --insist. {plan.needs_insist}"), err=True)
        return day
    click.echo(f"{day.firm}: adopting will have {plan.effect}.", err=True)
    count = day_close.adopt(context, day.firm, day.session, day.version, insist)
    click.echo(f"{day.firm}: adopted {counted(count, 'row')}.{_when_shown(context)}", err=True)
    return day_close.day_of(context, day.firm, day.session)


def _undo(context: RequestContext, day: Day) -> Day:
    click.echo(f"{day.firm}: undoing will have {day_close.plan_undo(context, day).effect}.", err=True)
    count = day_close.undo(context, day.firm, day.session, day.version)
    click.echo(f"{day.firm}: undid the adoption of {counted(count, 'row')}.{_when_shown(context)}", err=True)
    return day_close.day_of(context, day.firm, day.session)


def _when_shown(context: RequestContext) -> str:
    return " The book will show it once the processor and the sink have read it." if context.is_live else ""


def _lines(day: Day) -> Iterator[str]:
    unsigned = "reopened, since its differences have changed" if day.reopened else "not signed off"
    yield f"{day.firm} {day.session}: {f'signed off by {day.signed_off.user}' if day.signed_off else unsigned}"
    if day.incomplete:
        yield f"  Our side is incomplete. {day.incomplete}"
    for one in day.comparisons:
        yield f"  {one.product}: {one.file or 'no file'} ({one.verdict}). {one.why}".rstrip()
        for other in one.other_files:
            yield f"    not used: {other.file} ({other.verdict}, {counted(other.records, 'record')}). {other.why}"
        if one.unread_files:
            yield f"    The folder is too full: {counted(one.unread_files, 'file')} went unread."
        if one.result:
            yield from (f"    {line}" for line in lines_of(one.result, notes=False))
    if day.tie_out:
        yield f"  {day.tie_out.in_words()}"
    if day.adoption and not day.adoption.needs_insist:
        yield f"  --adopt would have {day.adoption.effect}."
    if (plan := day.insisted_adoption) and plan.needs_insist:
        yield f"  {plan.needs_insist}"
        yield f"  If the file is right, --adopt --insist would have {plan.effect}."

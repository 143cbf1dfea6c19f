"""The worklist, the panel beside it, and its exports."""

from datetime import date
from typing import Any, Literal, get_args

import msgspec
from litestar import Response
from litestar.params import FromQuery

from breakdesk.calendars import add_business_days
from breakdesk.desk import worklist, worklist_export
from breakdesk.desk.acts.forms import fixes_for
from breakdesk.desk.acts.records import latest_acts_on, number_of
from breakdesk.desk.context import RequestContext
from breakdesk.desk.cutoff import window
from breakdesk.desk.disputes.chasing import contact_of
from breakdesk.desk.disputes.statement import XLSX
from breakdesk.desk.disputes.work import work_of
from breakdesk.desk.notes import colleagues, possible_owners
from breakdesk.desk.past import parse_moment
from breakdesk.desk.tieout.ocs import executed
from breakdesk.desk.users import Role
from breakdesk.desk.worklist import BreakFilter
from breakdesk.reconciliation.scoring import MATCHED_ON
from breakdesk.storage.records import firm_of
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.responses import Html, fragment, page
from breakdesk_services.web.routes import read

_EXPORTS = {
    "csv": (worklist_export.as_csv, "text/csv; charset=utf-8"),
    "xlsx": (worklist_export.as_xlsx, XLSX),
}
_ALWAYS_COMPARED = ("side", "quantity", "symbol", "price", "contra", "trade_date")
_COMPARED = tuple(dict.fromkeys((*_ALWAYS_COMPARED, *MATCHED_ON, "execution_time", "trade_time")))
_SHOWN_ELSEWHERE = frozenset({*_COMPARED, "firm", "control_number", "status", "refusal", "incomplete", "price_places"})


@read("/")
def breaks(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        wanted, of_rows = _wanted(request), request.query_params.get("view") == "rows"
        moment = parse_moment(wanted.at) if wanted.at else None
        with app_state(request).worklist(context, wanted.at, wanted.firm) as listed:
            found = listed.row_page(wanted) if of_rows else listed.dispute_page(wanted)
            causes, due, firms = listed.causes(wanted, of_rows), listed.counts_due(wanted, of_rows), listed.firms()
        given = msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)) | ({"view": "rows"} if of_rows else {})
        return page(
            *(request, context, "breaks"),
            wanted=wanted,
            of_rows=of_rows,
            given=given,
            moment=moment,
            times_inferred=moment
            and moment.minute is not None
            and not context.store.search.has_put_times(moment.session),
            today=listed.session,
            next_day=_next_day(context),
            is_when_issued=context.options.is_when_issued,
            found=found,
            causes=causes,
            due=due,
            firms=firms,
            unknown_firms=sorted(context.user.firms - context.store.firms_of_any_product())
            if context.user.firms
            else [],
            owners=colleagues(context),
            ages=[(age, f"{age} day{'s' * (age > 1)} or more") for age in sorted({1, 2, 3, 5, wanted.min_age} - {0})],
            choices={field.name: get_args(field.type)[1:] for field in msgspec.structs.fields(BreakFilter)},
        )


@read("/break")
def panel(request: HttpRequest, subject: FromQuery[str], at: FromQuery[str] = "") -> Html:
    """The subject's dispute, seen from that row if it is open, and else from the first that is."""
    with authenticate(request) as context:
        context.user.must_see(firm_of(subject))
        with app_state(request).worklist(context, at, firm_of(subject)) as listed:
            dispute = listed.stored.of_row(subject)
            members = listed.stored.rows_of([dispute.id])[dispute.id] if dispute else []
            still_open = sorted((one for one in members if not one.resolution), key=lambda one: one.id != subject)
            items = listed.items(still_open[:1])
        acts = latest_acts_on(context.journal, [subject, *(member.id for member in members)]).values()
        values = owner_and_notes(context, subject) | {"at": at, "dispute": dispute}
        values["acts"] = sorted(acts, key=lambda act: number_of(act.reference))
        if dispute:
            values |= {"owner": dispute.owner, "entries": work_of(context.journal, dispute.id, members).entries}
        if not items:
            return fragment("panels/closed", **values)
        item, best = items[0], items[0].suggestions[0]
        return fragment(
            "panels/break",
            item=item,
            is_when_issued=context.options.is_when_issued,
            today=listed.session,
            next_day=_next_day(context),
            executed=None if at else executed(context, (item.row, *best.along_with, *best.others)),
            contact=contact_of(context, item.row.firm, item.row.contra),
            compared=_COMPARED,
            details=[name for name in item.row.__struct_fields__ if name not in _SHOWN_ELSEWHERE],
            fixes=fixes_for(item.row, item.suggestions[0]),
            off=why_acts_are_off(context),
            **values,
        )


@read("/export")
def spreadsheet(request: HttpRequest, form: FromQuery[Literal["csv", "xlsx"]]) -> Response[bytes]:
    """A line to a row, or with `view=disputes` to a dispute."""
    with authenticate(request) as context:
        wanted, (write, media_type) = _wanted(request), _EXPORTS[form]
        with app_state(request).worklist(context, wanted.at, wanted.firm) as listed:
            if request.query_params.get("view") == "disputes":
                export = worklist_export.of_disputes(listed.disputes(wanted))
            else:
                export = worklist_export.of_rows(listed.rows(wanted))
    when = str(listed.session or "none")
    if wanted.at:
        minute = parse_moment(wanted.at).minute
        when = f"as-at-{when}-{'good-night' if minute is None else format(minute, '%H%M')}"
    name = f"{export.name.lower()}-{when}{'-incomplete' if listed.incomplete else ''}.{form}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(write(export), media_type=media_type, headers=headers)


def owner_and_notes(context: RequestContext, subject: str) -> dict[str, Any]:
    """The values for the foot of a panel: the owner, the notes and the other audit entries."""
    return {
        "user": context.user,
        "subject": subject,
        "owner": context.journal.owners.of([subject]).get(subject, ""),
        "owners": possible_owners(context, firm_of(subject)),
        "entries": context.journal.audit.about(subject),
    }


def why_acts_are_off(context: RequestContext) -> str:
    if not context.user.name:
        return "Read only. Actions and notes need a login: see breakdesk users add."
    if not context.user.can(Role.ANALYST):
        return "Read only: you are a viewer."
    return f"Actions are off: {off}." if (off := window(context).off) else ""


def _next_day(context: RequestContext) -> date:
    """What the forms offer as a follow-up date."""
    return add_business_days(context.journal.disputes.progress().session or context.now.date(), 1)


def _wanted(request: HttpRequest) -> BreakFilter:
    """A page ignores a parameter that it does not know, such as a mail program adds to a link. The API refuses it."""
    given = {name: text for name, text in request.query_params.items() if name in BreakFilter.__struct_fields__}
    if given.get("at") and (time := request.query_params.get("time")):  # the form has a box for each
        given["at"] = f"{given['at']}T{time}"
    return worklist.read_filter(given)


HANDLERS = [breaks, panel, spreadsheet]

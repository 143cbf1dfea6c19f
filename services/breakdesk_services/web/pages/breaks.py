"""The worklist, the panel beside it, and its exports."""

from typing import Any, Literal, get_args

import msgspec
from litestar import Response
from litestar.params import FromQuery

from breakdesk.desk import worklist, worklist_export
from breakdesk.desk.acts.forms import fixes_for
from breakdesk.desk.acts.records import Act, acts_on
from breakdesk.desk.context import RequestContext
from breakdesk.desk.cutoff import window
from breakdesk.desk.notes import colleagues, possible_owners
from breakdesk.desk.past import parse_moment
from breakdesk.desk.row_ids import id_of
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
    "xlsx": (worklist_export.as_xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}
_ALWAYS_COMPARED = ("side", "quantity", "symbol", "price", "contra", "trade_date")
_COMPARED = tuple(dict.fromkeys((*_ALWAYS_COMPARED, *MATCHED_ON, "execution_time", "trade_time")))
_SHOWN_ELSEWHERE = frozenset({*_COMPARED, "firm", "control_number", "status", "refusal", "incomplete", "price_places"})


@read("/")
def breaks(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        wanted = _wanted(request)
        with app_state(request).worklist(context, wanted.at, wanted.firm) as listed:
            found, causes, firms = listed.row_page(wanted), listed.causes(wanted, True), listed.firms()
        return page(
            *(request, context, "breaks"),
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            moment=parse_moment(wanted.at) if wanted.at else None,
            found=found,
            causes=causes,
            firms=firms,
            unknown_firms=sorted(context.user.firms - context.store.firms_of_any_product())
            if context.user.firms
            else [],
            owners=colleagues(context),
            choices={field.name: get_args(field.type)[1:] for field in msgspec.structs.fields(BreakFilter)},
        )


@read("/break")
def panel(request: HttpRequest, subject: FromQuery[str], at: FromQuery[str] = "") -> Html:
    with authenticate(request) as context:
        context.user.must_see(firm_of(subject))
        with app_state(request).worklist(context, at, firm_of(subject)) as listed:
            items = listed.items([one for one in listed.stored.rows_named([subject]).values() if not one.resolution])
        item = next(iter(items), None)
        if not item:
            return fragment(
                "panels/closed", at=at, acts=_latest_acts(context, [subject]), **owner_and_notes(context, subject)
            )
        best = item.suggestions[0]
        return fragment(
            "panels/break",
            item=item,
            at=at,
            acts=_latest_acts(context, [subject, *(id_of(other) for other in item.suggestions[0].others)]),
            executed=None if at else executed(context, (item.row, *best.along_with, *best.others)),
            compared=_COMPARED,
            details=[name for name in item.row.__struct_fields__ if name not in _SHOWN_ELSEWHERE],
            fixes=fixes_for(item.row, item.suggestions[0]),
            off="This is the past." if at else why_acts_are_off(context),
            **owner_and_notes(context, subject),
        )


@read("/export")
def spreadsheet(request: HttpRequest, form: FromQuery[Literal["csv", "xlsx"]]) -> Response[bytes]:
    with authenticate(request) as context:
        wanted, (write, media_type) = _wanted(request), _EXPORTS[form]
        with app_state(request).worklist(context, wanted.at, wanted.firm) as listed:
            content = write(listed.rows(wanted))
    name = f"breaks-{listed.session or 'none'}{'-incomplete' if listed.incomplete else ''}.{form}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def owner_and_notes(context: RequestContext, subject: str) -> dict[str, Any]:
    """The values for the foot of a panel: the owner, the notes and the other audit entries."""
    return {
        "user": context.user,
        "subject": subject,
        "owner": context.journal.owners.all().get(subject, ""),
        "owners": possible_owners(context, firm_of(subject)),
        "entries": context.journal.audit.about(subject),
    }


def why_acts_are_off(context: RequestContext) -> str:
    if not context.user.name:
        return "Read only. Acts and notes need a login: see breakdesk users add."
    if not context.user.can(Role.ANALYST):
        return "Read only: you are a viewer."
    return f"Acts are off: {off}." if (off := window(context).off) else ""


def _latest_acts(context: RequestContext, subjects: list[str]) -> list[Act]:
    return [act for subject in subjects for act in acts_on(context.journal, subject)[:1]]


def _wanted(request: HttpRequest) -> BreakFilter:
    """Ignores `open`, which only the browser uses, to choose the row in the panel."""
    return worklist.read_filter(
        {name: text for name, text in request.query_params.items() if name not in ("open", "form")}
    )


HANDLERS = [breaks, panel, spreadsheet]

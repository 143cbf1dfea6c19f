"""The worklist, the panel beside it, and its exports."""

from typing import Any, Literal, get_args

import msgspec
from litestar import Response
from litestar.params import FromQuery

from breakdesk.desk import worklist, worklist_export
from breakdesk.desk.acts import Act, acts_on
from breakdesk.desk.board import id_of
from breakdesk.desk.context import RequestContext
from breakdesk.desk.cutoff import window
from breakdesk.desk.fixes import fixes_for
from breakdesk.desk.notes import colleagues, possible_owners
from breakdesk.desk.past import parse_moment
from breakdesk.desk.refusals import NotFound
from breakdesk.desk.users import Role
from breakdesk.desk.worklist import Filter
from breakdesk.reconciliation.scoring import MATCHED_ON
from breakdesk.storage.records import firm_of
from breakdesk_services.web.authentication import Call, office_of, visit
from breakdesk_services.web.rendering import Html, fragment, page
from breakdesk_services.web.routing import read

_EXPORTS = {
    "csv": (worklist_export.as_csv, "text/csv; charset=utf-8"),
    "xlsx": (worklist_export.as_xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}
_ALWAYS_COMPARED = ("side", "quantity", "symbol", "price", "contra", "trade_date")
_COMPARED = tuple(dict.fromkeys((*_ALWAYS_COMPARED, *MATCHED_ON, "execution_time", "trade_time")))
_SHOWN_ELSEWHERE = frozenset({*_COMPARED, "firm", "control_number", "status", "refusal", "incomplete", "price_places"})


@read("/")
def breaks(request: Call) -> Html:
    with visit(request) as context:
        wanted = _wanted(request)
        board = office_of(request).board(context.store, wanted.at)
        return page(
            *(request, context, "breaks"),
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            moment=parse_moment(wanted.at) if wanted.at else None,
            found=worklist.page_of(context, board, wanted),
            causes=worklist.causes(context, board, wanted),
            firms=worklist.firms_to_choose(context, board),
            unknown_firms=sorted(context.user.firms - context.store.firms_of_any_product())
            if context.user.firms
            else [],
            owners=colleagues(context),
            choices={field.name: get_args(field.type)[1:] for field in msgspec.structs.fields(Filter)},
        )


@read("/break")
def panel(request: Call, subject: FromQuery[str], at: FromQuery[str] = "") -> Html:
    with visit(request) as context:
        context.user.must_see(firm_of(subject))
        try:
            item = worklist.item_named(context, office_of(request).board(context.store, at), subject)
        except NotFound:
            return fragment("panels/closed", at=at, acts=_latest_acts(context, [subject]), **work_on(context, subject))
        return fragment(
            "panels/break",
            item=item,
            at=at,
            acts=_latest_acts(context, [subject, *(id_of(other) for other in item.suggestions[0].others)]),
            compared=_COMPARED,
            details=[name for name in item.row.__struct_fields__ if name not in _SHOWN_ELSEWHERE],
            fixes=fixes_for(item.row, item.suggestions[0]),
            off="This is the past." if at else why_acts_are_off(context),
            **work_on(context, subject),
        )


@read("/export")
def spreadsheet(request: Call, form: FromQuery[Literal["csv", "xlsx"]]) -> Response[bytes]:
    with visit(request) as context:
        wanted, (write, media_type) = _wanted(request), _EXPORTS[form]
        board = office_of(request).board(context.store, wanted.at)
        content = write(worklist.items(context, worklist.matching(context, board, wanted)))
    name = f"breaks-{board.session or 'none'}{'-incomplete' if board.incomplete else ''}.{form}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def work_on(context: RequestContext, subject: str) -> dict[str, Any]:
    """What every panel ends with: the owner, and what has been said and done."""
    return {
        "user": context.user,
        "subject": subject,
        "owner": context.journal.owners.all().get(subject, ""),
        "owners": possible_owners(context, firm_of(subject)),
        "deeds": context.journal.audit.about(subject),
    }


def why_acts_are_off(context: RequestContext) -> str:
    if not context.user.name:
        return "Read only. Acts and notes need a login: see breakdesk users add."
    if not context.user.can(Role.ANALYST):
        return "Read only: you are a viewer."
    return f"Acts are off: {off}." if (off := window(context).off) else ""


def _latest_acts(context: RequestContext, subjects: list[str]) -> list[Act]:
    return [act for subject in subjects for act in acts_on(context.journal, subject)[:1]]


def _wanted(request: Call) -> Filter:
    """`open` names the row in the panel, which is the browser's affair."""
    return worklist.read_filter(
        {name: text for name, text in request.query_params.items() if name not in ("open", "form")}
    )


HANDLERS = [breaks, panel, spreadsheet]

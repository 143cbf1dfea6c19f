"""The worklist, the panel beside it, and its exports."""

from typing import Any, Literal, get_args

import msgspec
from litestar import Response
from litestar.params import FromQuery

from breakdesk.desk import export, worklist
from breakdesk.desk.acts import Act, acts_on
from breakdesk.desk.board import id_of
from breakdesk.desk.cutoff import window
from breakdesk.desk.fixes import fixes_for
from breakdesk.desk.journal import firm_of
from breakdesk.desk.likeness import MATCHED_ON
from breakdesk.desk.notes import colleagues, possible_owners
from breakdesk.desk.past import parse_moment
from breakdesk.desk.refusals import NotFound
from breakdesk.desk.sitting import Sitting
from breakdesk.desk.users import Role
from breakdesk.desk.worklist import Filter
from breakdesk_services.desk.guard import Call, office_of, visit
from breakdesk_services.desk.rendering import Html, fragment, page
from breakdesk_services.desk.routing import read

_EXPORTS = {
    "csv": (export.as_csv, "text/csv; charset=utf-8"),
    "xlsx": (export.as_xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}
_ALWAYS_COMPARED = ("side", "quantity", "symbol", "price", "contra", "trade_date")
_COMPARED = tuple(dict.fromkeys((*_ALWAYS_COMPARED, *MATCHED_ON, "execution_time", "trade_time")))
_SHOWN_ELSEWHERE = frozenset({*_COMPARED, "firm", "control_number", "status", "refusal", "incomplete", "price_places"})


@read("/")
def breaks(request: Call) -> Html:
    with visit(request) as sitting:
        wanted = _wanted(request)
        board = office_of(request).board(sitting.store, wanted.at)
        return page(
            *(request, sitting, "breaks"),
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            moment=parse_moment(wanted.at) if wanted.at else None,
            found=worklist.page_of(sitting, board, wanted),
            causes=worklist.causes(sitting, board, wanted),
            firms=worklist.firms_to_choose(sitting, board),
            unknown_firms=sorted(sitting.user.firms - sitting.store.firms_of_any_product())
            if sitting.user.firms
            else [],
            owners=colleagues(sitting),
            choices={field.name: get_args(field.type)[1:] for field in msgspec.structs.fields(Filter)},
        )


@read("/break")
def panel(request: Call, subject: FromQuery[str], at: FromQuery[str] = "") -> Html:
    with visit(request) as sitting:
        sitting.user.must_see(firm_of(subject))
        try:
            item = worklist.item_named(sitting, office_of(request).board(sitting.store, at), subject)
        except NotFound:
            return fragment("panels/closed", at=at, acts=_latest_acts(sitting, [subject]), **work_on(sitting, subject))
        return fragment(
            "panels/break",
            item=item,
            at=at,
            acts=_latest_acts(sitting, [subject, *(id_of(other) for other in item.suggestions[0].others)]),
            compared=_COMPARED,
            details=[name for name in item.row.__struct_fields__ if name not in _SHOWN_ELSEWHERE],
            fixes=fixes_for(item.row, item.suggestions[0]),
            off="This is the past." if at else why_acts_are_off(sitting),
            **work_on(sitting, subject),
        )


@read("/export")
def spreadsheet(request: Call, form: FromQuery[Literal["csv", "xlsx"]]) -> Response[bytes]:
    with visit(request) as sitting:
        wanted, (write, media_type) = _wanted(request), _EXPORTS[form]
        board = office_of(request).board(sitting.store, wanted.at)
        content = write(worklist.items(sitting, worklist.matching(sitting, board, wanted)))
    name = f"breaks-{board.session or 'none'}{'-incomplete' if board.incomplete else ''}.{form}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def work_on(sitting: Sitting, subject: str) -> dict[str, Any]:
    """What every panel ends with: the owner, and what has been said and done."""
    return {
        "user": sitting.user,
        "subject": subject,
        "owner": sitting.journal.owners().get(subject, ""),
        "owners": possible_owners(sitting, firm_of(subject)),
        "deeds": sitting.journal.about(subject),
    }


def why_acts_are_off(sitting: Sitting) -> str:
    if not sitting.user.name:
        return "Read only. Acts and notes need a login: see breakdesk users add."
    if not sitting.user.can(Role.ANALYST):
        return "Read only: you are a viewer."
    return f"Acts are off: {off}." if (off := window(sitting).off) else ""


def _latest_acts(sitting: Sitting, subjects: list[str]) -> list[Act]:
    return [act for subject in subjects for act in acts_on(sitting.journal, subject)[:1]]


def _wanted(request: Call) -> Filter:
    """`open` names the row in the panel, which is the browser's affair."""
    return worklist.read_filter(
        {name: text for name, text in request.query_params.items() if name not in ("open", "form")}
    )


HANDLERS = [breaks, panel, spreadsheet]

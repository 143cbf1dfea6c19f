"""The JSON API. A handler's docstring is its description in /api/openapi.json."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import msgspec
from litestar import Router
from litestar.openapi.spec import OpenAPIType, Operation, Schema
from litestar.openapi.spec import Parameter as Described
from litestar.params import FromPath, FromQuery, JSONBody

from breakdesk.desk import day_close, gaps, history, notes, rejections, trade_search, worklist
from breakdesk.desk.acts import records, workflow
from breakdesk.desk.acts.records import Act, ActFilter, ActKind, ActState
from breakdesk.desk.acts.workflow import ActRequest
from breakdesk.desk.audit_trail import AuditFilter, Period, audit_entries
from breakdesk.desk.disputes import chasing, pairing
from breakdesk.desk.errors import read_parameters
from breakdesk.desk.morning import Morning, morning
from breakdesk.desk.overview import Overview, moment_of, overview
from breakdesk.desk.reports.report import PeriodReport, report
from breakdesk.desk.reports.resolved import ResolvedFilter, ResolvedPage, resolved_page
from breakdesk.desk.status import Status, status_of
from breakdesk.desk.tieout import breaks as tie_outs
from breakdesk.reconciliation.disputes import Dispute, Resolution
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.tieout.breaks import TieOutCause
from breakdesk.storage.records import AuditEntry, Contact
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.pages.tieout import read_filter as read_tie_out_filter
from breakdesk_services.web.routes import Positive, Words, read, write

_CHOICES: dict[str, list[str]] = {"cause": list(Cause), "kind": list(ActKind), "state": list(ActState)}
_CHOICES["resolution"] = list(Resolution)


@dataclass
class _Filtered(Operation):
    """Describes the worklist's parameters, which the handler reads all at once."""

    shape: ClassVar[type] = worklist.BreakFilter
    choices: ClassVar[dict[str, list[str]]] = _CHOICES

    def __post_init__(self) -> None:
        self.parameters = []
        for name, schema in msgspec.json.schema(self.shape)["$defs"][self.shape.__name__]["properties"].items():
            choices = self.choices.get(name) or schema.get("enum")
            first, *_ = alternatives = schema.get("anyOf", [schema])  # an optional parameter is its type or null
            types = [OpenAPIType(one.get("type", "string")) for one in alternatives]
            described = Schema(type=types if types[1:] else types[0], enum=choices, default=schema["default"])
            self.parameters.append(Described(name, "query", described, first.get("description")))


class _FilteredActs(_Filtered):
    shape = ActFilter


class _FilteredAudit(_Filtered):
    shape = AuditFilter


class _ForPeriod(_Filtered):
    shape = Period


class _FilteredResolved(_Filtered):
    shape = ResolvedFilter


class _FilteredTieOut(_Filtered):
    shape = tie_outs.TieOutFilter
    choices: ClassVar[dict[str, list[str]]] = {"cause": list(TieOutCause)}


@read("/status")
def status(request: HttpRequest) -> Status:
    """The session, the time to the cut-off, and how much work is open."""
    with authenticate(request) as context:
        app_state(request).update_if_quick(context)
        return status_of(context)


@read("/breaks", operation_class=_Filtered)
def breaks(request: HttpRequest) -> worklist.BreakPage:
    """A page of the open rows, each with its suggestions. `total` counts all that pass the filter."""
    with authenticate(request) as context:
        wanted = worklist.read_filter(request.query_params)
        with app_state(request).worklist(context, wanted.at, wanted.firm) as listed:
            return listed.row_page(wanted)


@read("/disputes", operation_class=_Filtered)
def disputes(request: HttpRequest) -> worklist.DisputePage:
    """A page of the open disputes. Every open row is in exactly one, and its money is counted once."""
    with authenticate(request) as context:
        wanted = worklist.read_filter(request.query_params)
        with app_state(request).worklist(context, wanted.at, wanted.firm) as listed:
            return listed.dispute_page(wanted)


@read("/history")
def trade_history(request: HttpRequest, trade: FromQuery[str]) -> list[history.History]:
    """Each message of a trade, given by control number or by key."""
    with authenticate(request) as context:
        return [history.history_of(context, key) for key in history.find_trades(context, trade)]


@read("/trades")
def find_trades(
    request: HttpRequest, q: FromQuery[str], trade_date: FromQuery[date | None] = None, page: Positive = 1
) -> trade_search.TradePage:
    """Open, compared and deleted trades, by control number, order ID, turnaround number, firm sequence or symbol."""
    with authenticate(request) as context:
        return trade_search.search_trades(context, q, trade_date, page)


@read("/rejections")
def list_rejections(
    request: HttpRequest,
    resolved: FromQuery[bool] = False,
    page: Positive = 1,
    q: Words = "",
    firm: FromQuery[str] = "",
) -> rejections.RejectionPage:
    """Input that was rejected, newest first."""
    with authenticate(request) as context:
        return rejections.rejections(context, resolved, page, q, firm)


@read("/gaps")
def list_gaps(request: HttpRequest) -> list[gaps.SessionGaps]:
    """Messages that have not come."""
    with authenticate(request) as context:
        return gaps.gaps(context)


@read("/overview")
def figures(
    request: HttpRequest,
    firm: FromQuery[str] = "",
    product: FromQuery[str] = "",
    day: FromQuery[date | None] = None,
    good_night: FromQuery[bool] = False,
) -> Overview:
    """The comparison rate through a trade date, and what is open: now, or with `good_night` at the end of that day."""
    with authenticate(request) as context:
        at = moment_of(context, day) if good_night else ""
        with app_state(request).worklist(context, at, firm) as listed:
            return overview(listed, firm, product, day)


@read("/morning")
def since_sign_off(request: HttpRequest, firm: FromQuery[str] = "", product: FromQuery[str] = "") -> Morning:
    """The disputes that are new, cleared and carried since the last sign-off, and those that are due."""
    with authenticate(request) as context, app_state(request).worklist(context) as open_work:
        return morning(open_work, firm, product)


@read("/reports", operation_class=_ForPeriod)
def period_report(request: HttpRequest) -> PeriodReport:
    """Each day's figures as they were signed, the trend, the time to resolve, and a scorecard of contras."""
    with authenticate(request) as context:
        app_state(request).update_if_quick(context)
        return report(context, read_parameters(request.query_params, Period))


@read("/reports/resolved", operation_class=_FilteredResolved)
def resolved(request: HttpRequest) -> ResolvedPage:
    """A hundred resolved disputes, the latest first."""
    with authenticate(request) as context, app_state(request).worklist(context) as open_work:
        return resolved_page(open_work, read_parameters(request.query_params, ResolvedFilter))


@read("/audit", operation_class=_FilteredAudit)
def audit(request: HttpRequest) -> list[AuditEntry]:
    """A hundred lines of the audit trail, newest first, from below that number."""
    with authenticate(request) as context:
        return audit_entries(context, read_parameters(request.query_params, AuditFilter))


@read("/acts", operation_class=_FilteredActs)
def latest_acts(request: HttpRequest) -> list[Act]:
    """The first page begins with all that await approval or whose unknown outcome is unchecked. Then newest first."""
    with authenticate(request) as context:
        wanted = records.read_act_filter(request.query_params, context.options.firms)
        found = records.page_of_acts(context.journal, context.user.firms, wanted)
        return found.needing_attention + found.others


@read("/acts/{reference:str}")
def act(request: HttpRequest, reference: FromPath[str]) -> Act:
    """One action, with its outcome so far."""
    with authenticate(request) as context:
        return workflow.act_for(context, reference)


@write("/acts")
def ask(request: HttpRequest, data: JSONBody[ActRequest]) -> Act:
    """Sends a message to OCS, or holds it for approval. A repeat with the same `once` sends nothing."""
    with authenticate(request) as context:
        return workflow.ask(context, data)


@write("/acts/{reference:str}/approve")
def approve(request: HttpRequest, reference: FromPath[str]) -> Act:
    """Approves another person's action, and sends it."""
    with authenticate(request) as context:
        return workflow.approve(context, reference)


@write("/acts/{reference:str}/decline")
def decline(request: HttpRequest, reference: FromPath[str]) -> Act:
    """Declines an action that awaits approval, or withdraws your own."""
    with authenticate(request) as context:
        return workflow.decline(context, reference)


@write("/acts/{reference:str}/check")
def check(request: HttpRequest, reference: FromPath[str], data: JSONBody[bodies.CheckBody]) -> Act:
    """Records what OCS said of an action whose outcome is unknown, which then needs no more attention."""
    with authenticate(request) as context:
        return workflow.mark_checked(context, reference, data.comment)


@write("/notes", status_code=204)
def note(request: HttpRequest, data: JSONBody[bodies.NoteBody]) -> None:
    """Adds a note."""
    with authenticate(request) as context:
        notes.add_note(context, data.subject, data.text)


@write("/owners", status_code=204)
def assign(request: HttpRequest, data: JSONBody[bodies.AssignBody]) -> None:
    """Gives work to a user, or to nobody."""
    with authenticate(request) as context:
        notes.set_owner(context, data.subject, data.owner, data.previous)


@write("/disputes/work")
def work_on_many(request: HttpRequest, data: JSONBody[bodies.WorkBody]) -> dict[str, int]:
    """Assigns, notes or chases one dispute or many. All of it is done, or none."""
    with authenticate(request) as context:
        app_state(request).update_if_quick(context)
        return {"disputes": chasing.work_on_many(context, data.subjects, data.owner, data.note, data.follow_up)}


@write("/disputes/pair")
def pair(request: HttpRequest, data: JSONBody[bodies.PairBody]) -> Dispute:
    """Makes these rows one dispute, whatever was suggested."""
    with authenticate(request) as context:
        return pairing.pair(context, data.subjects)


@write("/disputes/part", status_code=204)
def part(request: HttpRequest, data: JSONBody[bodies.PartBody]) -> None:
    """Says that a dispute's two sides are different trades."""
    with authenticate(request) as context:
        pairing.part(context, data.subject)


@read("/contact")
def contact(request: HttpRequest, firm: FromQuery[str], contra: FromQuery[str]) -> Contact:
    """Whom the firm asks at that contra."""
    with authenticate(request) as context:
        return chasing.contact_of(context, firm.upper(), contra.upper())


@write("/contact", status_code=204)
def set_contact(request: HttpRequest, data: JSONBody[Contact]) -> None:
    """Replaces the firm's contact at that contra."""
    with authenticate(request) as context:
        chasing.set_contact(context, data)


@write("/rejections/resolve", status_code=204)
def resolve(request: HttpRequest, data: JSONBody[bodies.ResolveBody]) -> None:
    """Marks a rejection as dealt with."""
    with authenticate(request) as context:
        rejections.resolve(context, data.subject, data.reason)


@write("/gaps/write-off", status_code=204)
def write_off(request: HttpRequest, data: JSONBody[bodies.WriteOffBody]) -> None:
    """Says that a session's missing messages will never come."""
    with authenticate(request) as context:
        gaps.write_off(context, data.subject, data.messages, data.reason, data.version)


@read("/tieout", operation_class=_FilteredTieOut)
def tie_out_breaks(request: HttpRequest) -> tie_outs.TieOutPage:
    """A page of the tie-out's open or resolved breaks, the most at stake first."""
    with authenticate(request) as context:
        return tie_outs.page_of(context, read_tie_out_filter(request))


@read("/tieout/days")
def tie_out_days(request: HttpRequest) -> list[tie_outs.TieOutStatus]:
    """The control totals of each firm's trade date, the latest first."""
    with authenticate(request) as context:
        return tie_outs.latest_statuses(context)


@write("/tieout/resolve", status_code=204)
def resolve_break(request: HttpRequest, data: JSONBody[bodies.ResolveBreakBody]) -> None:
    """Says why a tie-out break may be left. It opens again if its terms change."""
    with authenticate(request) as context:
        tie_outs.resolve(context, data.subject, data.reason, data.version)


@write("/tieout/reopen", status_code=204)
def reopen_break(request: HttpRequest, data: JSONBody[bodies.ReopenBody]) -> None:
    """Takes back a tie-out break's resolution."""
    with authenticate(request) as context:
        tie_outs.reopen(context, data.subject)


@read("/close")
def day(request: HttpRequest, firm: FromQuery[str], session: FromQuery[date]) -> day_close.Day:
    """A firm's book at that Good Night, held against the exchange's evening files."""
    with authenticate(request) as context:
        return day_close.day_of(context, firm, session)


@write("/close/adopt")
def adopt(request: HttpRequest, data: JSONBody[bodies.AdoptBody]) -> dict[str, int]:
    """Makes the exchange's rows ours, as of that Good Night. The day's `adoption` says what that will do."""
    with authenticate(request) as context:
        return {"adopted": day_close.adopt(context, data.firm, data.session, data.version, data.insist)}


@write("/close/undo")
def undo(request: HttpRequest, data: JSONBody[bodies.UndoBody]) -> dict[str, int]:
    """Takes back the last adoption of that firm's day."""
    with authenticate(request) as context:
        return {"undone": day_close.undo(context, data.firm, data.session, data.version, data.adoption)}


@write("/close/sign-off", status_code=204)
def sign_off(request: HttpRequest, data: JSONBody[bodies.SignOffBody]) -> None:
    """Signs a firm's day off. A day that does not agree needs a comment."""
    with authenticate(request) as context:
        day_close.sign_off(context, data.firm, data.session, data.version, data.comment)


ROUTER = Router(
    "/api",
    route_handlers=[
        *(
            status,
            breaks,
            disputes,
            trade_history,
            find_trades,
            list_rejections,
            list_gaps,
            figures,
            audit,
            latest_acts,
            act,
            ask,
            approve,
            decline,
        ),
        *(since_sign_off, period_report, resolved),
        *(work_on_many, pair, part, contact, set_contact),
        *(check, note, assign, resolve, write_off, day, adopt, undo, sign_off),
        *(tie_out_breaks, tie_out_days, resolve_break, reopen_break),
    ],
)

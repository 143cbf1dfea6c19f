"""The JSON API. A handler's docstring is its description in /api/openapi.json."""

from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import msgspec
from litestar import Router
from litestar.openapi.spec import OpenAPIType, Operation, Schema
from litestar.openapi.spec import Parameter as Described
from litestar.params import FromPath, FromQuery, JSONBody

from breakdesk.desk import acting, acts, closing, history, notes, troubles, worklist
from breakdesk.desk.drafts import Kind
from breakdesk.desk.overview import Overview, overview
from breakdesk.desk.status import Status, status_of
from breakdesk.reconciliation.scoring import Cause
from breakdesk.storage.records import AuditEntry
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import Call, office_of, visit
from breakdesk_services.web.routing import Before, Positive, read, write

_CHOICES: dict[str, list[str]] = {"cause": list(Cause), "kind": list(Kind), "state": list(acts.State)}


@dataclass
class _Filtered(Operation):
    """Describes the worklist's parameters, which the handler reads all at once."""

    shape: ClassVar[type] = worklist.Filter

    def __post_init__(self) -> None:
        self.parameters = []
        for name, schema in msgspec.json.schema(self.shape)["$defs"][self.shape.__name__]["properties"].items():
            choices = _CHOICES.get(name) or schema.get("enum")
            described = Schema(type=OpenAPIType(schema.get("type", "string")), enum=choices, default=schema["default"])
            self.parameters.append(Described(name, "query", described, schema.get("description")))


class _FilteredActs(_Filtered):
    shape = acts.ActFilter


@read("/status")
def status(request: Call) -> Status:
    """The session, the time to the cut-off, and how much work is open."""
    with visit(request) as context:
        return status_of(context, office_of(request).board(context.store))


@read("/breaks", operation_class=_Filtered)
def breaks(request: Call) -> worklist.Page:
    """A page of the open rows, each with its suggestions. `total` counts all that pass the filter."""
    with visit(request) as context:
        wanted = worklist.read_filter(request.query_params)
        return worklist.page_of(context, office_of(request).board(context.store, wanted.at), wanted)


@read("/history")
def trade_history(request: Call, trade: FromQuery[str]) -> list[history.History]:
    """Each message of a trade, given by control number or by key."""
    with visit(request) as context:
        return [history.history_of(context, key) for key in history.find_trades(context, trade)]


@read("/rejections")
def rejections(request: Call, resolved: FromQuery[bool] = False, page: Positive = 1) -> troubles.Rejections:
    """Input that was rejected, newest first."""
    with visit(request) as context:
        return troubles.rejections(context, resolved, page)


@read("/gaps")
def gaps(request: Call) -> list[troubles.Gaps]:
    """Messages that have not come."""
    with visit(request) as context:
        return troubles.gaps(context)


@read("/overview")
def figures(
    request: Call, firm: FromQuery[str] = "", product: FromQuery[str] = "", day: FromQuery[date | None] = None
) -> Overview:
    """The comparison rate through a trade date, and the open rows by age, contra and cause."""
    with visit(request) as context:
        return overview(context, office_of(request).board(context.store), firm, product, day)


@read("/audit")
def audit(request: Call, before: Before = None) -> list[AuditEntry]:
    """A hundred lines of the audit trail, newest first, from below that number."""
    with visit(request) as context:
        return context.journal.audit.trail(context.user.firms, before)


@read("/acts", operation_class=_FilteredActs)
def latest_acts(request: Call) -> list[acts.Act]:
    """The first page begins with all that await approval or whose unknown outcome is unchecked. Then newest first."""
    with visit(request) as context:
        wanted = acts.read_act_filter(request.query_params, context.rules.firms)
        found = acts.page_of_acts(context.journal, context.user.firms, wanted)
        return found.needing_attention + found.others


@read("/acts/{reference:str}")
def act(request: Call, reference: FromPath[str]) -> acts.Act:
    """One act, with its outcome so far."""
    with visit(request) as context:
        return acting.act_for(context, reference)


@write("/acts")
def ask(request: Call, data: JSONBody[acting.Ask]) -> acts.Act:
    """Sends a message to OCS, or holds it for approval. A repeat with the same `once` sends nothing."""
    with visit(request) as context:
        return acting.ask(context, data)


@write("/acts/{reference:str}/approve")
def approve(request: Call, reference: FromPath[str]) -> acts.Act:
    """Approves another person's act, and sends it."""
    with visit(request) as context:
        return acting.approve(context, reference)


@write("/acts/{reference:str}/decline")
def decline(request: Call, reference: FromPath[str]) -> acts.Act:
    """Declines an act that awaits approval, or withdraws your own."""
    with visit(request) as context:
        return acting.decline(context, reference)


@write("/acts/{reference:str}/check")
def check(request: Call, reference: FromPath[str], data: JSONBody[bodies.Check]) -> acts.Act:
    """Records what OCS said of an act whose outcome is unknown, which then needs no more attention."""
    with visit(request) as context:
        return acting.mark_checked(context, reference, data.comment)


@write("/notes", status_code=204)
def note(request: Call, data: JSONBody[bodies.Note]) -> None:
    """Adds a note."""
    with visit(request) as context:
        notes.add_note(context, data.subject, data.text)


@write("/owners", status_code=204)
def assign(request: Call, data: JSONBody[bodies.Assignment]) -> None:
    """Gives work to a user, or to nobody."""
    with visit(request) as context:
        notes.set_owner(context, data.subject, data.owner, data.previous)


@write("/rejections/resolve", status_code=204)
def resolve(request: Call, data: JSONBody[bodies.Resolution]) -> None:
    """Marks a rejection as dealt with."""
    with visit(request) as context:
        troubles.resolve(context, data.subject, data.reason)


@write("/gaps/write-off", status_code=204)
def write_off(request: Call, data: JSONBody[bodies.WriteOff]) -> None:
    """Says that a session's missing messages will never come."""
    with visit(request) as context:
        troubles.write_off(context, data.subject, data.messages, data.reason, data.version)


@read("/close")
def day(request: Call, firm: FromQuery[str], session: FromQuery[date]) -> closing.Day:
    """A firm's book at that Good Night, held against the exchange's evening files."""
    with visit(request) as context:
        return closing.day_of(context, firm, session)


@write("/close/adopt")
def adopt(request: Call, data: JSONBody[bodies.Adoption]) -> dict[str, int]:
    """Makes the exchange's rows ours, as of that Good Night. The day's `adoption` says what that will do."""
    with visit(request) as context:
        return {"adopted": closing.adopt(context, data.firm, data.session, data.version, data.insist)}


@write("/close/undo")
def undo(request: Call, data: JSONBody[bodies.Undo]) -> dict[str, int]:
    """Takes back the last adoption of that firm's day."""
    with visit(request) as context:
        return {"undone": closing.undo(context, data.firm, data.session, data.version, data.adoption)}


@write("/close/sign-off", status_code=204)
def sign_off(request: Call, data: JSONBody[bodies.Signature]) -> None:
    """Signs a firm's day off. A day that does not agree needs a comment."""
    with visit(request) as context:
        closing.sign_off(context, data.firm, data.session, data.version, data.comment)


ROUTER = Router(
    "/api",
    route_handlers=[
        *(status, breaks, trade_history, rejections, gaps, figures, audit, latest_acts, act, ask, approve, decline),
        *(check, note, assign, resolve, write_off, day, adopt, undo, sign_off),
    ],
)

"""The form for an action, and the list of actions with those to approve."""

import secrets
from collections.abc import Mapping

import msgspec
from litestar.params import FromPath, FromQuery

from breakdesk.desk.acts import checks, forms, messages, records, workflow
from breakdesk.desk.acts.records import Act, ActKind, ActState
from breakdesk.desk.acts.workflow import ActRequest
from breakdesk.desk.context import RequestContext
from breakdesk.desk.cutoff import window
from breakdesk.desk.errors import Invalid, NotFound, converted
from breakdesk.desk.notes import colleagues
from breakdesk.desk.row_ids import row_named, version_of
from breakdesk.desk.tieout.ocs import add_terms
from breakdesk_services.web import bodies
from breakdesk_services.web.audit import record_refusal
from breakdesk_services.web.authentication import HttpRequest, authenticate
from breakdesk_services.web.pages.breaks import why_acts_are_off
from breakdesk_services.web.responses import CHANGED, FormData, Html, done, fragment, page
from breakdesk_services.web.routes import read, write

_TERM = "terms."
_AT_FAULT = 422


@read("/acts")
def latest(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        wanted = records.read_act_filter(request.query_params, context.options.firms)
        return page(
            *(request, context, "acts"),
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            found=records.page_of_acts(context.journal, context.user.firms, wanted),
            firms=sorted(filter(context.user.sees, context.journal.acts.firms())),
            askers=colleagues(context),
            kinds=list(ActKind),
            off=why_acts_are_off(context),
        )


@read("/acts/new")
def new(
    request: HttpRequest,
    kind: FromQuery[ActKind],
    subject: FromQuery[str] = "",
    other: FromQuery[str] = "",
    firm: FromQuery[str] = "",
    product: FromQuery[str] = "equity",
    previous_firm: FromQuery[str] = "",
    execution: FromQuery[str] = "",
    and_delete: FromQuery[bool] = False,
) -> Html:
    with authenticate(request) as context:
        if not subject:
            firms = checks.firms_for_new_side(context)
            firm = context.options.firms.alpha(firm.upper()) or firms[0]
            context.user.must_see(firm)
            terms = {"trade_date": str(window(context).today or "")}
            if execution:  # the ID of a tie-out break
                terms = add_terms(context, execution)
            if previous_firm:  # the form is drawn again, for another firm or product
                terms = _terms_in(request.query_params)
            terms = forms.with_defaults(
                terms, context.journal.defaults.of(previous_firm), context.journal.defaults.of(firm)
            )
            keep = "keep_defaults" in request.query_params
            return _form(context, ActRequest(secrets.token_hex(), ActKind.ADD, "", "", terms, firm, product, keep))
        row = row_named(context, subject)
        checks.check(context, kind, "", subject, row)
        like = row_named(context, other) if other else None
        terms = messages.initial_form(context, kind, row, like if like and like.product == row.product else None)
        asked = ActRequest(secrets.token_hex(), kind, subject, version_of(row), terms)
        if and_delete and like:
            asked = msgspec.structs.replace(asked, and_delete=other, and_delete_version=version_of(like))
        return _form(context, asked)


@write("/acts")
def ask(request: HttpRequest, data: FormData) -> Html:
    terms = _terms_in(data)
    asked = converted(
        {name: text for name, text in data.items() if not name.startswith(_TERM)} | {"terms": terms}, ActRequest
    )
    with authenticate(request) as context:
        try:
            act = workflow.ask(context, asked)
            return fragment("dialogs/asked", 200, CHANGED, act=act, halves=records.halves_of(context.journal, act))
        except Invalid as invalid:
            record_refusal(request, str(invalid))
            return _form(context, asked, invalid.fields)


@read("/acts/{reference:str}")
def one_act(request: HttpRequest, reference: FromPath[str]) -> Html:
    """Actions are approved only here, since a list that refreshes could move another action under the pointer."""
    with authenticate(request) as context:
        act = workflow.act_for(context, reference)
        halves = records.halves_of(context.journal, act)
        terms = [forms.terms_sent(half) for half in halves]
        return page(request, context, "act", act=halves[0], halves=halves, terms=terms, off=why_acts_are_off(context))


@write("/acts/{reference:str}/approve")
def approve(request: HttpRequest, reference: FromPath[str]) -> Html:
    with authenticate(request) as context:
        return done(_result(workflow.approve(context, reference)))


@write("/acts/{reference:str}/decline")
def decline(request: HttpRequest, reference: FromPath[str]) -> Html:
    with authenticate(request) as context:
        return done(_result(workflow.decline(context, reference)))


@write("/acts/{reference:str}/check")
def check(request: HttpRequest, reference: FromPath[str], data: FormData) -> Html:
    with authenticate(request) as context:
        workflow.mark_checked(context, reference, converted(data, bodies.CheckBody).comment)
    return done(f"{reference} is marked as checked.")


def _result(act: Act) -> str:
    """What became of the action, which someone else may have decided first."""
    if act.state in (ActState.DECLINED, ActState.NOT_SENT):
        return f"{act.reference} was not sent. {act.outcome}"
    approved = f"approved by {act.approver} and " if act.approver else ""
    return f"{act.reference} was {approved}sent to OCS."


def _terms_in(form: Mapping[str, str]) -> dict[str, str]:
    return {name.removeprefix(_TERM): text for name, text in form.items() if name.startswith(_TERM)}


def _form(context: RequestContext, asked: ActRequest, faults: dict[str, str] | None = None) -> Html:
    row = row_named(context, asked.subject) if asked.subject else None
    product = row.product if row else asked.product
    if product not in forms.TRADE_TYPES:
        raise NotFound(f"no message can be sent for {product}")
    warnings = workflow.warnings_for(context, asked, row)
    ours = checks.side_to_delete(context, asked.kind, asked.subject, asked.and_delete) if asked.and_delete else None
    return fragment(
        "dialogs/act",
        _AT_FAULT if faults else 200,
        asked=asked,
        row=row,
        ours=ours,
        warnings_of_ours=checks.check(context, ActKind.DELETE, "", asked.and_delete, ours) if ours else [],
        was=messages.initial_form(context, asked.kind, row) if row and asked.kind is ActKind.CHANGE else asked.terms,
        fields={
            name: forms.choices_of(product, name) for name in messages.typed_fields(context, asked.kind, product, row)
        },
        net_money_field=messages.net_money_field(context, asked.kind, row),
        warnings=warnings,
        warnings_digest=checks.digest(warnings),
        off=window(context).off,
        own_details=[name for name in forms.OWN_DETAILS if name not in forms.DEFAULTS],
        faults=faults or {},
        firms=[] if row else sorted({asked.firm, *checks.firms_for_new_side(context)}),
        approval_above=context.options.approval_above,
    )


HANDLERS = [latest, new, ask, one_act, approve, decline, check]

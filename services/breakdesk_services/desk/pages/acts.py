"""The form for an act, and the list of acts with those to approve."""

import secrets
from collections.abc import Mapping

import msgspec
from litestar.params import FromPath, FromQuery

from breakdesk.desk import act_checks, act_terms, acting, acts, drafts, forms
from breakdesk.desk.cutoff import window
from breakdesk.desk.drafts import Kind
from breakdesk.desk.notes import colleagues
from breakdesk.desk.refusals import Invalid, NotFound, converted
from breakdesk.desk.sitting import Sitting
from breakdesk_services.desk import bodies
from breakdesk_services.desk.audit import record_refusal
from breakdesk_services.desk.guard import Call, visit
from breakdesk_services.desk.pages.breaks import why_acts_are_off
from breakdesk_services.desk.rendering import CHANGED, FormData, Html, done, fragment, page
from breakdesk_services.desk.routing import read, write

_TERM = "terms."
_AT_FAULT = 422


@read("/acts")
def latest(request: Call) -> Html:
    with visit(request) as sitting:
        wanted = acts.read_act_filter(request.query_params, sitting.rules.firms)
        return page(
            *(request, sitting, "acts"),
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            found=acts.page_of_acts(sitting.journal, sitting.user.firms, wanted),
            firms=sorted(filter(sitting.user.sees, acts.firms_with_acts(sitting.journal))),
            askers=colleagues(sitting),
            kinds=list(Kind),
            off=why_acts_are_off(sitting),
        )


@read("/acts/new")
def new(
    request: Call,
    kind: FromQuery[Kind],
    subject: FromQuery[str] = "",
    other: FromQuery[str] = "",
    firm: FromQuery[str] = "",
    product: FromQuery[str] = "equity",
    previous_firm: FromQuery[str] = "",
) -> Html:
    with visit(request) as sitting:
        if not subject:
            firms = act_checks.firms_for_new_side(sitting)
            firm = sitting.rules.firms.alpha(firm.upper()) or firms[0]
            sitting.user.must_see(firm)
            terms = {"trade_date": str(window(sitting).today or "")}
            if previous_firm:  # the form is drawn again, for another firm or product
                terms = _terms_in(request.query_params)
            terms = forms.with_defaults(terms, sitting.journal.defaults(previous_firm), sitting.journal.defaults(firm))
            keep = "keep_defaults" in request.query_params
            return _form(sitting, acting.Ask(secrets.token_hex(), Kind.ADD, "", "", terms, firm, product, keep))
        row = drafts.row_named(sitting, subject)
        act_checks.check(sitting, kind, "", subject, row)
        like = drafts.row_named(sitting, other) if other else None
        terms = drafts.first_form(sitting, kind, row, like if like and like.product == row.product else None)
        return _form(sitting, acting.Ask(secrets.token_hex(), kind, subject, drafts.version_of(row), terms))


@write("/acts")
def ask(request: Call, data: FormData) -> Html:
    terms = _terms_in(data)
    asked = converted(
        {name: text for name, text in data.items() if not name.startswith(_TERM)} | {"terms": terms}, acting.Ask
    )
    with visit(request) as sitting:
        try:
            return fragment("dialogs/asked", 200, CHANGED, act=acting.ask(sitting, asked))
        except Invalid as invalid:
            record_refusal(request, str(invalid))
            return _form(sitting, asked, invalid.fields)


@read("/acts/{reference:str}")
def one_act(request: Call, reference: FromPath[str]) -> Html:
    """The only place where an act is approved, so that no list can put another act under the pointer."""
    with visit(request) as sitting:
        act = acting.act_for(sitting, reference)
        described = {"terms": act_terms.terms_sent(act), "warnings": act_terms.warnings_of(act)}
        return page(request, sitting, "act", act=act, off=why_acts_are_off(sitting), **described)


@write("/acts/{reference:str}/approve")
def approve(request: Call, reference: FromPath[str]) -> Html:
    with visit(request) as sitting:
        return done(_result(acting.approve(sitting, reference)))


@write("/acts/{reference:str}/decline")
def decline(request: Call, reference: FromPath[str]) -> Html:
    with visit(request) as sitting:
        return done(_result(acting.decline(sitting, reference)))


@write("/acts/{reference:str}/check")
def check(request: Call, reference: FromPath[str], data: FormData) -> Html:
    with visit(request) as sitting:
        acting.mark_checked(sitting, reference, converted(data, bodies.Check).comment)
    return done(f"{reference} is marked as checked.")


def _result(act: acts.Act) -> str:
    """What became of the act, which someone else may have decided first."""
    if act.state in (acts.State.DECLINED, acts.State.NOT_SENT):
        return f"{act.reference} was not sent. {act.outcome}"
    approved = f"approved by {act.approver} and " if act.approver else ""
    return f"{act.reference} was {approved}sent to OCS."


def _terms_in(form: Mapping[str, str]) -> dict[str, str]:
    return {name.removeprefix(_TERM): text for name, text in form.items() if name.startswith(_TERM)}


def _form(sitting: Sitting, asked: acting.Ask, faults: dict[str, str] | None = None) -> Html:
    row = drafts.row_named(sitting, asked.subject) if asked.subject else None
    product = row.product if row else asked.product
    if product not in forms.SHAPES:
        raise NotFound(f"no message can be sent for {product}")
    warnings = act_checks.check(sitting, asked.kind, asked.firm, asked.subject, row)
    return fragment(
        "dialogs/act",
        _AT_FAULT if faults else 200,
        asked=asked,
        row=row,
        was=drafts.first_form(sitting, asked.kind, row) if row and asked.kind is Kind.CHANGE else asked.terms,
        fields={
            name: forms.choices_of(product, name) for name in drafts.typed_fields(sitting, asked.kind, product, row)
        },
        net_money_field=drafts.net_money_field(sitting, asked.kind, row),
        warnings=warnings,
        warnings_digest=act_checks.digest(warnings),
        off=window(sitting).off,
        own_details=[name for name in forms.OWN_DETAILS if name not in forms.DEFAULTS],
        faults=faults or {},
        firms=[] if row else sorted({asked.firm, *act_checks.firms_for_new_side(sitting)}),
        approval_above=sitting.rules.approval_above,
    )


HANDLERS = [latest, new, ask, one_act, approve, decline, check]

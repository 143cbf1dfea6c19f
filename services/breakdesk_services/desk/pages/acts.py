"""The form for an act, and the list of acts with those to approve."""

import secrets

from litestar.params import FromPath, FromQuery

from breakdesk.desk import acting, acts, drafts, forms
from breakdesk.desk.closing import firms_to_close
from breakdesk.desk.cutoff import window
from breakdesk.desk.drafts import Kind
from breakdesk.desk.refusals import Invalid, NotFound, converted
from breakdesk.desk.sitting import Sitting
from breakdesk.records.findings import Refused
from breakdesk_services.desk.guard import Call, visit
from breakdesk_services.desk.pages.breaks import why_acts_are_off
from breakdesk_services.desk.rendering import CHANGED, FormData, Html, done, fragment, page
from breakdesk_services.desk.routing import read, write

_TERM = "terms."
_AT_FAULT = 422


@read("/acts")
def latest(request: Call) -> Html:
    with visit(request) as sitting:
        found = acts.latest_acts(sitting.journal, sitting.user.firms)
        return page(request, sitting, "acts", acts=found, off=why_acts_are_off(sitting))


@read("/acts/new")
def new(
    request: Call,
    kind: FromQuery[Kind],
    subject: FromQuery[str] = "",
    other: FromQuery[str] = "",
    firm: FromQuery[str] = "",
    product: FromQuery[str] = "equity",
) -> Html:
    with visit(request) as sitting:
        if not subject:
            firm = firm or next(iter(firms_to_close(sitting)), "")
            sitting.user.must_see(firm)
            terms = sitting.journal.defaults(firm) | {"trade_date": str(window(sitting).today or "")}
            return _form(sitting, acting.Ask(secrets.token_hex(), Kind.ADD, firm=firm, product=product, terms=terms))
        row = drafts.row_named(sitting, subject)
        if kind not in drafts.kinds_for(row):
            raise Refused(f"no {kind} can be sent for this row")
        like = drafts.row_named(sitting, other) if other else None
        terms = drafts.first_form(sitting, kind, row, like if like and like.product == row.product else None)
        return _form(sitting, acting.Ask(secrets.token_hex(), kind, subject, drafts.version_of(row), terms))


@write("/acts")
def ask(request: Call, data: FormData) -> Html:
    terms = {name.removeprefix(_TERM): text for name, text in data.items() if name.startswith(_TERM)}
    asked = converted(
        {name: text for name, text in data.items() if not name.startswith(_TERM)} | {"terms": terms}, acting.Ask
    )
    with visit(request) as sitting:
        try:
            return fragment("dialogs/asked", 200, CHANGED, act=acting.ask(sitting, asked))
        except Invalid as invalid:
            return _form(sitting, asked, invalid.fields)


@read("/acts/{reference:str}")
def outcome(request: Call, reference: FromPath[str]) -> Html:
    with visit(request) as sitting:
        return fragment("dialogs/asked", act=acting.act_for(sitting, reference))


@write("/acts/{reference:str}/approve")
def approve(request: Call, reference: FromPath[str]) -> Html:
    with visit(request) as sitting:
        acting.approve(sitting, reference)
    return done()


@write("/acts/{reference:str}/decline")
def decline(request: Call, reference: FromPath[str]) -> Html:
    with visit(request) as sitting:
        acting.decline(sitting, reference)
    return done()


def _form(sitting: Sitting, asked: acting.Ask, faults: dict[str, str] | None = None) -> Html:
    row = drafts.row_named(sitting, asked.subject) if asked.subject else None
    product = row.product if row else asked.product
    if product not in forms.SHAPES:
        raise NotFound(f"no message can be sent for {product}")
    return fragment(
        "dialogs/act",
        _AT_FAULT if faults else 200,
        asked=asked,
        row=row,
        was=forms.form_of(row) if row and asked.kind is Kind.CHANGE else asked.terms,
        fields={name: forms.choices_of(product, name) for name in drafts.typed_fields(asked.kind, product)},
        own_details=[name for name in forms.OWN_DETAILS if name not in forms.DEFAULTS],
        faults=faults or {},
        firms=firms_to_close(sitting),
        approval_above=sitting.rules.approval_above,
    )


HANDLERS = [latest, new, ask, outcome, approve, decline]

"""Turns templates into responses. Every value is escaped."""

import json
from datetime import datetime
from decimal import Decimal
from operator import methodcaller
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from litestar import MediaType, Response
from litestar.params import URLEncodedBody

from breakdesk.calendars import NEW_YORK
from breakdesk.desk import display
from breakdesk.desk.acts import forms
from breakdesk.desk.acts.forms import warnings_of
from breakdesk.desk.acts.records import ActState
from breakdesk.desk.context import RequestContext
from breakdesk.desk.logins import csrf_token
from breakdesk.desk.row_ids import id_of, key_of
from breakdesk.desk.status import status_of
from breakdesk.desk.tieout.days import SOURCE_NAMES
from breakdesk.desk.users import Role
from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.reconciliation.disputes import to_cents
from breakdesk.reconciliation.tieout.report import as_one_trade, explanation
from breakdesk_services.web.authentication import COOKIE, HttpRequest, app_state

Html: TypeAlias = Response[str]
FormData: TypeAlias = URLEncodedBody[dict[str, str]]

CHANGED = {"HX-Trigger": "changed"}
"""Tells the page's live parts to read themselves again."""


def url(path: str, /, **parameters: object) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value not in ("", None)}, safe="/:")
    return f"{path}?{query}" if query else path


def dollars(amount: Decimal) -> str:
    return f"{amount:,.0f}"


def cents(amount: Decimal) -> str:
    return f"{to_cents(amount):,}"


def in_short(amount: Decimal) -> str:
    for letter, size in ("T", 10**12), ("B", 10**9), ("M", 10**6), ("k", 10**3):
        if amount >= size:
            return f"${amount / size:,.1f}{letter}"
    return f"${amount:,.0f}"


def when(moment: datetime, form: str = "%b %d, %H:%M") -> str:
    return moment.astimezone(NEW_YORK).strftime(form)


_templates = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters |= {"dollars": dollars, "in_short": in_short, "when": when, "n": "{:,}".format}
_templates.filters |= {"label": display.label, "shown": display.shown, "terms": display.terms_of}
_templates.filters |= {"flags": methodcaller("flags"), "id": id_of, "key": key_of, "kinds": forms.kinds_for}
_templates.filters |= {"warnings": warnings_of}
_templates.filters |= {"cents": cents, "day": "{0:%b} {0.day}".format, "flag_in_words": display.flag_in_words}
_templates.filters |= {"at_least_cents": display.at_least_cents, "term_in_words": display.term_in_words}
_templates.globals |= {"url": url, "why": display.why, "Role": Role, "ActState": ActState, "products": tuple(ROW_TYPES)}
_templates.filters |= {"as_one_trade": as_one_trade, "explanation": explanation}
_templates.globals["sources"] = SOURCE_NAMES


def compile_templates() -> None:
    """Done at start-up, so that the first view of each page is not slow."""
    for name in _templates.list_templates():
        _templates.get_template(name)


def fragment(template: str, status: int = 200, headers: dict[str, str] | None = None, /, **values: Any) -> Html:
    text = _templates.get_template(f"{template}.html").render(values)
    return Response(text, media_type=MediaType.HTML, status_code=status, headers=headers)


def page(request: HttpRequest, context: RequestContext, template: str, /, **values: Any) -> Html:
    """A whole page, with the bar on top."""
    csrf = csrf_token(request.cookies.get(COOKIE, ""))
    return fragment(template, csrf=csrf, **bar(request, context), **values)


def bar(request: HttpRequest, context: RequestContext) -> dict[str, Any]:
    state = app_state(request)
    state.update_if_quick(context)
    return {"user": context.user, "status": status_of(context), "fault": state.fault}


def done(result: str = "") -> Html:
    """`result` is shown to the user for a few seconds."""
    headers = {"HX-Trigger": json.dumps({"changed": "", "result": result})} if result else CHANGED
    return Response("", status_code=204, headers=headers)


def done_and_go_to(address: str) -> Html:
    return Response("", status_code=204, headers={"HX-Redirect": address})

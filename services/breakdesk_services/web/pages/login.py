"""Logging in and out."""

import re

from litestar import Response
from litestar.params import FromPath, FromQuery
from litestar.response import Redirect

from breakdesk.desk import logins
from breakdesk.desk.errors import NotLoggedIn
from breakdesk_services.web.authentication import COOKIE, HttpRequest, app_state, authenticate
from breakdesk_services.web.responses import FormData, Html, fragment
from breakdesk_services.web.routes import read, write

_is_our_page = re.compile(r"/(?!/)[!-\[\]-~]*").fullmatch  # a browser reads `//` and `/\` as another host


@read("/login")
def form(then: FromQuery[str] = "/") -> Html:
    return fragment("login", then=then, name="", fault="")


@write("/login")
def log_in(request: HttpRequest, data: FormData) -> Html:
    name, then = data.get("name", ""), data.get("then", "/")
    with app_state(request).context() as context:
        try:
            secret = logins.log_in(context.journal, name, data.get("password", ""), context.now)
        except NotLoggedIn as why:
            return fragment("login", 401, then=then, name=name, fault=str(why))
    return _with_session(request, secret, then if _is_our_page(then) else "/")


@read("/login/{key:str}")
def follow_link(request: HttpRequest, key: FromPath[str]) -> Html:
    state = app_state(request)
    if key not in state.login_links:
        return fragment("login", 401, then="/", name="", fault="this link is not valid, or its demo has ended")
    with state.context() as context:
        secret = logins.begin_session(context.journal, state.login_links[key], context.now)
    return _with_session(request, secret, "/")


def _with_session(request: HttpRequest, secret: str, then: str) -> Html:
    response = Redirect(then, status_code=303)
    response.set_cookie(COOKIE, secret, httponly=True, samesite="lax", secure=request.url.scheme == "https")
    return response


@write("/logout")
def log_out(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        logins.log_out(context.journal, request.cookies.get(COOKIE, ""), context.now)
    response = Response("", headers={"HX-Redirect": "/login"})
    response.delete_cookie(COOKIE)
    return response


HANDLERS = [form, log_in, follow_link, log_out]

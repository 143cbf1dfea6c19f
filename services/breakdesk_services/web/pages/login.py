"""Logging in and out."""

import re

from litestar import Response
from litestar.params import FromQuery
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
    response = Redirect(then if _is_our_page(then) else "/", status_code=303)
    response.set_cookie(COOKIE, secret, httponly=True, samesite="lax", secure=request.url.scheme == "https")
    return response


@write("/logout")
def log_out(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        logins.log_out(context.journal, request.cookies.get(COOKIE, ""), context.now)
    response = Response("", headers={"HX-Redirect": "/login"})
    response.delete_cookie(COOKIE)
    return response


HANDLERS = [form, log_in, log_out]

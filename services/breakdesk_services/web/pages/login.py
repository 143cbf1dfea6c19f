"""Logging in and out."""

import re

from litestar import Response
from litestar.params import FromPath, FromQuery
from litestar.response import Redirect

from breakdesk.desk import logins
from breakdesk.desk.errors import NotLoggedIn
from breakdesk_services.web.authentication import COOKIE, HttpRequest, app_state, authenticate
from breakdesk_services.web.oidc_settings import START_PATH
from breakdesk_services.web.responses import FormData, Html, fragment, url
from breakdesk_services.web.routes import read, write

_is_our_page = re.compile(r"/(?!/)[!-\[\]-~]*").fullmatch  # a browser reads `//` and `/\` as another host


@read("/login")
def form(request: HttpRequest, then: FromQuery[str] = "/") -> Html:
    return login_page(request, then=then)


def login_page(request: HttpRequest, status: int = 200, fault: str = "", then: str = "/", name: str = "") -> Html:
    # Single sign-on starts at the address that the provider sends the browser back to, or its cookie would be lost.
    oidc = app_state(request).oidc
    sign_on_link = url(oidc.desk_url + START_PATH, then=then) if oidc else ""
    return fragment("login", status, then=then, name=name, fault=fault, sign_on_link=sign_on_link)


@write("/login")
def log_in(request: HttpRequest, data: FormData) -> Html:
    name, then = data.get("name", ""), data.get("then", "/")
    with app_state(request).context() as context:
        try:
            secret = logins.log_in(context.journal, name, data.get("password", ""), context.now)
        except NotLoggedIn as why:
            return login_page(request, 401, str(why), then, name)
    return with_session(secret, then, secure=_came_by_https(request))


@read("/login/{key:str}")
def follow_link(request: HttpRequest, key: FromPath[str]) -> Html:
    state = app_state(request)
    if key not in state.login_links:
        return login_page(request, 401, "this link is not valid, or its demo has ended")
    with state.context() as context:
        secret = logins.begin_session(context.journal, state.login_links[key], context.now)
    return with_session(secret, "/", secure=_came_by_https(request))


def _came_by_https(request: HttpRequest) -> bool:
    """Behind a proxy that ends TLS, the browser's Origin header still says so."""
    return request.url.scheme == "https" or request.headers.get("origin", "").startswith("https://")


def with_session(secret: str, then: str, secure: bool) -> Html:
    response = Redirect(then if _is_our_page(then) else "/", status_code=303)
    response.set_cookie(COOKIE, secret, httponly=True, samesite="lax", secure=secure)
    return response


@write("/logout")
def log_out(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        logins.log_out(context.journal, request.cookies.get(COOKIE, ""), context.now)
    response = Response("", headers={"HX-Redirect": "/login"})
    response.delete_cookie(COOKIE)
    return response


HANDLERS = [form, log_in, follow_link, log_out]

"""Puts the pages and the API together, and says how a refusal is answered."""

import logging
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from typing import Any

from litestar import Litestar, Request, Response, Router
from litestar.datastructures import CacheControlHeader, State
from litestar.exceptions import HTTPException
from litestar.openapi import OpenAPIConfig
from litestar.openapi.plugins import JsonRenderPlugin
from litestar.openapi.spec import Components, SecurityScheme
from litestar.response import Redirect
from litestar.static_files import create_static_files_router
from litestar.types import Scope

from breakdesk.desk.context import DeliveryUnknownError
from breakdesk.desk.errors import Forbidden, Invalid, NotFound, NotLoggedIn
from breakdesk.findings import Refused
from breakdesk.storage.location import DatabaseUnavailableError
from breakdesk_services.web import api
from breakdesk_services.web.audit import record_refusal
from breakdesk_services.web.authentication import HEADERS, HostPolicy, HttpRequest, check_origin
from breakdesk_services.web.pages import (
    acts,
    breaks,
    day_close,
    disputes,
    login,
    records,
    rejections_and_gaps,
    reports,
    single_sign_on,
    tieout,
)
from breakdesk_services.web.responses import fragment, url
from breakdesk_services.web.state import AppState

MAX_BODY_BYTES = 64 << 10
_STATUSES: dict[type[Exception], HTTPStatus] = {
    Invalid: HTTPStatus.BAD_REQUEST,
    NotLoggedIn: HTTPStatus.UNAUTHORIZED,
    Forbidden: HTTPStatus.FORBIDDEN,
    NotFound: HTTPStatus.NOT_FOUND,
    DeliveryUnknownError: HTTPStatus.SERVICE_UNAVAILABLE,
}

log = logging.getLogger(__name__)


class _Request(Request[Any, Any, Any]):
    async def json(self) -> Any:
        """Litestar takes these two faults of a body for faults of the server."""
        try:
            return await super().json()
        except RecursionError:
            raise Invalid(body="the JSON is nested too deeply") from None
        except UnicodeDecodeError:
            raise Invalid(body="must be UTF-8") from None


def create_app(state: AppState, host_policy: HostPolicy) -> Litestar:
    modules = acts, breaks, day_close, disputes, login, records, rejections_and_gaps, reports, single_sign_on, tieout
    pages = [handler for module in modules for handler in module.HANDLERS]
    static = Path(__file__).with_name("static")
    return Litestar(
        [
            api.ROUTER,
            Router("/", route_handlers=pages, include_in_schema=False),
            create_static_files_router("/static", [static], cache_control=CacheControlHeader(max_age=300)),
        ],
        state=State({"desk": state, "host_policy": host_policy}),
        before_request=check_origin,
        response_headers=HEADERS,
        cache_control=CacheControlHeader(no_store=True),
        request_class=_Request,
        after_exception=[_audit],
        exception_handlers={Exception: _answer},
        request_max_body_size=MAX_BODY_BYTES,
        logging_config=None,
        openapi_config=OpenAPIConfig(
            "breakdesk",
            version("breakdesk"),
            path="/api",
            render_plugins=[JsonRenderPlugin()],  # the other renderers fetch their scripts from other hosts
            use_handler_docstrings=True,
            components=Components(security_schemes={"token": SecurityScheme("http", scheme="bearer")}),
            security=[{"token": []}],
        ),
    )


def _audit(error: Exception, scope: Scope) -> None:
    """Litestar runs this in a thread, before the refusal is answered."""
    try:
        record_refusal(Request(scope), _explained(error)[1])
    except DatabaseUnavailableError as outage:
        log.warning("cannot put a refusal into the audit trail: %s", outage)
    except Exception:  # the caller must still be told why the request was refused
        log.exception("cannot put a refusal into the audit trail")


def _answer(request: HttpRequest, error: Exception) -> Response[Any]:
    status, words = _explained(error)
    if status == HTTPStatus.INTERNAL_SERVER_ERROR:
        log.error("a request failed", exc_info=error)
    is_htmx = "hx-request" in request.headers
    if request.url.path.startswith("/api/"):
        body = {"error": words} | ({"fields": error.fields} if isinstance(error, Invalid) else {})
        challenge = {"WWW-Authenticate": "Bearer"} if isinstance(error, NotLoggedIn) else {}
        return Response(body, status_code=status, media_type="application/json", headers=HEADERS | challenge)
    if isinstance(error, NotLoggedIn) and request.method == "GET":
        if is_htmx:
            return Response("", status_code=status, headers={"HX-Refresh": "true"})
        here = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        return Redirect(url("/login", then=here if here != "/" else ""), status_code=303)
    if is_htmx:
        return Response(words, status_code=status, media_type="text/plain", headers=HEADERS)
    return fragment("refused", status, HEADERS, words=words)


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, DatabaseUnavailableError):  # its text names the server, and the caller may not be logged in
        return HTTPStatus.SERVICE_UNAVAILABLE, "the database is down or busy; try again shortly"
    if isinstance(error, Refused):
        return _STATUSES.get(type(error), HTTPStatus.CONFLICT), str(error)
    if isinstance(error, HTTPException) and error.status_code < HTTPStatus.INTERNAL_SERVER_ERROR:
        faults = error.extra if isinstance(error.extra, list) else []
        return error.status_code, "; ".join(f"{one.get('key')}: {one.get('message')}" for one in faults) or error.detail
    return HTTPStatus.INTERNAL_SERVER_ERROR, "the desk failed; its log says why"

"""Who is asking, and whether the request really is theirs.

The desk checks host names, sessions and CSRF tokens itself, because each of Litestar's own would lose something:

- Its allowed hosts compare the port and the case too, and so refuse an --allow-host name behind a proxy or a tunnel.
- Its server-side sessions are written back after every response. A poll under way would revive a session that a
  logout, a new password or another desk had just ended.
- Its cookie sessions cannot be ended before they expire.
- Its CSRF check refuses programs with an API token, unless /api is exempt for browsers too. Its token is tied to no
  session, and all desks would have to share a secret.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from litestar import Request

from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import Forbidden, Invalid
from breakdesk.desk.logins import csrf_token, user_of_secret
from breakdesk.desk.users import all_users
from breakdesk_services.web.state import AppState

HttpRequest: TypeAlias = Request[Any, Any, Any]

COOKIE, CSRF_HEADER = "breakdesk", "x-csrf-token"
LOOPBACK_NAMES = frozenset({"localhost", "127.0.0.1", "::1"})
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
_READING = ("GET", "HEAD", "OPTIONS")


@dataclass(frozen=True)
class HostPolicy:
    hosts: frozenset[str] = LOOPBACK_NAMES
    """The names by which the desk may be addressed. Any other might be a hostile site's, pointed at us."""
    local_only: bool = True
    """It listens on loopback, and has no name by which a proxy could pass others on to it."""


def app_state(request: HttpRequest) -> AppState:
    state: AppState = request.app.state.desk
    return state


async def check_origin(request: HttpRequest) -> None:
    """Runs before every handler."""
    host = request.headers.get("host", "").lower()
    try:
        name, origin = urlsplit(f"//{host}").hostname, urlsplit(request.headers.get("origin", f"//{host}")).netloc
    except ValueError:
        name = origin = None
    if name not in request.app.state.host_policy.hosts:
        raise Invalid(host="is not a name of this desk; see --allow-host")
    if request.method not in _READING and (origin or "").lower() != host:
        raise Forbidden("the request came from another site")


def credentials(request: HttpRequest) -> tuple[str, bool]:
    """The API token or the browser's session secret, and whether it is the former."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return (token.strip(), True) if scheme.lower() == "bearer" else (request.cookies.get(COOKIE, ""), False)


@contextmanager
def authenticate(request: HttpRequest) -> Iterator[RequestContext]:
    """Raises NotLoggedIn, unless the desk is for this machine only and has neither users nor single sign-on."""
    secret, is_program = credentials(request)
    state = app_state(request)
    with state.context() as context:
        if request.app.state.host_policy.local_only and not state.oidc and not all_users(context.journal):
            yield context
            return
        user = user_of_secret(context.journal, secret, context.now)
        if not is_program and request.method not in _READING:
            given = request.headers.get(CSRF_HEADER, "")
            if not secrets.compare_digest(given.encode(), csrf_token(secret).encode()):
                raise Forbidden("the page is out of date; load it again")
        yield replace(context, user=user)

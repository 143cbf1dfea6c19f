"""The two ends of a login by single sign-on: sending the browser to the provider, and taking it back."""

import secrets
from http import HTTPStatus
from urllib.parse import parse_qsl, urlencode

from litestar import get
from litestar.concurrency import sync_to_thread
from litestar.params import FromQuery
from litestar.response import Redirect

from breakdesk.desk.errors import Forbidden, NotFound
from breakdesk.desk.single_sign_on import ClaimMapping, Claims, sign_on
from breakdesk_services.web.authentication import HttpRequest, app_state
from breakdesk_services.web.oidc_settings import CALLBACK_PATH, START_PATH, OidcSettings
from breakdesk_services.web.pages.login import login_page, with_session
from breakdesk_services.web.responses import Html
from breakdesk_services.web.state import AppState

_LOGIN_SECONDS = 600
_MAX_KEPT_LENGTH = 1900  # hex doubles it, and a browser drops a cookie of over 4,096 bytes


@get(START_PATH)
async def start(request: HttpRequest, then: FromQuery[str] = "/") -> Html:
    """The nonce and PKCE's verifier wait in a cookie that is named after the state.

    So only this browser can finish the login, at any desk and in several tabs at once, and someone who has not logged
    in can store nothing in the database.
    """
    settings = _settings(request)
    from breakdesk_services.web import oidc

    state, nonce, verifier = secrets.token_hex(16), secrets.token_urlsafe(32), secrets.token_urlsafe(48)
    try:
        address = await oidc.authorization_url(settings, state, nonce, verifier)
    except oidc.ProviderError as why:
        return _provider_failed(request, why, then)
    kept = {"nonce": nonce, "verifier": verifier}
    if len(cookie := urlencode(kept | {"then": then})) > _MAX_KEPT_LENGTH:
        cookie = urlencode(kept)
    response = Redirect(address, status_code=303)
    response.set_cookie(
        _cookie_name(state),
        cookie.encode().hex(),
        max_age=_LOGIN_SECONDS,
        path=CALLBACK_PATH,
        secure=_is_https(settings),
        httponly=True,
        samesite="lax",
    )
    return response


@get(CALLBACK_PATH)
async def callback(request: HttpRequest) -> Html:
    settings, name = _settings(request), _cookie_name(request.query_params.get("state", ""))
    try:
        kept = dict(parse_qsl(bytes.fromhex(request.cookies[name]).decode()))
        nonce, verifier = kept["nonce"], kept["verifier"]
    except (KeyError, ValueError):
        return login_page(request, HTTPStatus.BAD_REQUEST, "this login took too long or began elsewhere; try again")
    response = await _finish(request, settings, nonce, verifier, kept.get("then", "/"))
    response.delete_cookie(name, path=CALLBACK_PATH)
    return response


async def _finish(request: HttpRequest, settings: OidcSettings, nonce: str, verifier: str, then: str) -> Html:
    from breakdesk_services.web import oidc

    if not (code := request.query_params.get("code")):
        return login_page(request, HTTPStatus.UNAUTHORIZED, oidc.refusal(request.query_params.get("error")), then)
    try:
        claims = await oidc.verified_claims(settings, code, nonce, verifier)
        secret = await sync_to_thread(_sign_on, app_state(request), settings.mapping, claims)
    except oidc.ProviderError as why:
        return _provider_failed(request, why, then)
    except Forbidden as why:
        return login_page(request, HTTPStatus.FORBIDDEN, f"{why}. Ask the desk's administrator", then)
    return with_session(secret, then, secure=_is_https(settings))


def _sign_on(state: AppState, mapping: ClaimMapping, claims: Claims) -> str:
    with state.context() as context:
        return sign_on(context.journal, mapping, claims, context.now)


def _provider_failed(request: HttpRequest, why: Exception, then: str) -> Html:
    return login_page(request, HTTPStatus.SERVICE_UNAVAILABLE, f"{why}. Local users can still log in below", then)


def _settings(request: HttpRequest) -> OidcSettings:
    if settings := app_state(request).oidc:
        return settings
    raise NotFound("single sign-on is not set up at this desk")


def _cookie_name(state: str) -> str:
    return f"breakdesk_login_{state}"


def _is_https(settings: OidcSettings) -> bool:
    return settings.desk_url.startswith("https://")


HANDLERS = [start, callback]

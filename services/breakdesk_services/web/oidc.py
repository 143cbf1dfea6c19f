"""The desk as a client of an OpenID Connect provider: the authorization code flow with PKCE, done by Authlib.

Nothing is kept between requests. The provider's configuration and keys are fetched for each login, so new keys work at
once, and a login that one desk began can end at another. The calls are asynchronous, so that a provider that hangs
ties up none of the threads that serve pages and local logins.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

import httpx2
from authlib.integrations.base_client import (
    BaseApp,
    FrameworkIntegration,
    InvalidIDTokenError,
    InvalidUserInfoError,
    MismatchingIssuerError,
    OAuthError,
)
from authlib.integrations.base_client.async_app import AsyncOAuth2Mixin
from authlib.integrations.base_client.async_openid import AsyncOpenIDMixin
from authlib.integrations.httpx_client import AsyncOAuth2Client

from breakdesk.desk.single_sign_on import Claims
from breakdesk.findings import Refused
from breakdesk_services.web.oidc_settings import OidcSettings, is_protected

TIMEOUT_SECONDS = 10.0
CLOCK_SKEW_SECONDS = 60
_ENDPOINTS = "authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint"
_REFUSALS = {
    "access_denied": "the provider did not let you in, or you cancelled",
    "invalid_client": "the provider does not accept the desk's client ID or secret",
    "invalid_grant": "the provider says that this login has expired or was used already",
    "invalid_request": "the provider found fault with the desk's request",
    "invalid_scope": "the provider does not accept a scope in the setting oidc_scopes",
    "server_error": "the provider has failed",
    "temporarily_unavailable": "the provider is busy or under maintenance",
    "unauthorized_client": "the provider does not let the desk's client use the authorization code flow",
}

log = logging.getLogger(__name__)


class ProviderError(Refused):
    """The provider is down, or its answer cannot be trusted. The text is ours, and is safe to show to anyone."""


class _Client(AsyncOAuth2Mixin[Any], AsyncOpenIDMixin, BaseApp[Any]):
    """Authlib has a class like this for some web frameworks, but none for Litestar."""

    client_cls = AsyncOAuth2Client


async def authorization_url(settings: OidcSettings, state: str, nonce: str, code_verifier: str) -> str:
    """Where to send the browser. Raises ProviderError."""
    async with _provider(settings) as client:
        request = await client.create_authorization_url(
            settings.redirect_url, state=state, nonce=nonce, code_verifier=code_verifier
        )
        return str(request["url"])


async def verified_claims(settings: OidcSettings, code: str, nonce: str, code_verifier: str) -> Claims:
    """Redeems the code, and checks the ID token's signature, issuer, audience, expiry and nonce. No token is kept."""
    async with _provider(settings) as client:
        token = await client.fetch_access_token(settings.redirect_url, code=code, code_verifier=code_verifier)
        claims = await client.parse_id_token(token, nonce, leeway=CLOCK_SKEW_SECONDS)
        if claims is None:
            raise ProviderError("the provider sent no ID token")
        if not (isinstance(subject := claims["sub"], str) and subject.isprintable() and 0 < len(subject) <= 255):
            raise ProviderError("the provider's ID token has no usable subject")
        if settings.mapping.is_answered_by(claims) or not client.server_metadata.get("userinfo_endpoint"):
            return claims
        # The standard lets a provider give a person's name and groups only at this endpoint.
        return {**await client.userinfo(token={**token, "userinfo": claims}), **claims}


def refusal(error_code: object) -> str:
    """An OAuth error in our own words. The provider's description is never shown, since it may quote what we sent."""
    return _REFUSALS.get(str(error_code), "the provider refused the login; its own log may say why")


@asynccontextmanager
async def _provider(settings: OidcSettings) -> AsyncIterator[_Client]:
    """A client that has read the provider's configuration. Any failure inside is logged and becomes a ProviderError."""
    client = _Client(
        FrameworkIntegration("oidc"),
        client_id=settings.client_id,
        client_secret=settings.client_secret.reveal(),
        issuer=settings.issuer,
        server_metadata_url=f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration",
        # No call has a timeout of its own, since the one below covers them all.
        client_kwargs={
            "scope": settings.scope,
            "code_challenge_method": "S256",
            "verify": settings.tls,
            "timeout": None,
        },
    )
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            metadata = await client.load_server_metadata()
            for endpoint in _ENDPOINTS:
                if metadata.get(endpoint) and not is_protected(urlsplit(metadata[endpoint])):
                    raise ProviderError(f"the provider's {endpoint} does not begin with https://")
            methods = metadata.get("token_endpoint_auth_methods_supported") or ()
            if "client_secret_post" in methods and "client_secret_basic" not in methods:
                client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
            yield client
    except Exception as error:
        words = _explained(error)
        # Only a failure to connect is quoted. Any other error's text may repeat a token or the client secret.
        cause = f"{type(error).__name__}: {error}" if isinstance(error, httpx2.ConnectError) else type(error).__name__
        log.warning("single sign-on at %s failed: %s (%s)", settings.issuer, words, cause)
        raise ProviderError(words) from None


def _explained(error: Exception) -> str:
    match error:
        case ProviderError():
            return str(error)
        case TimeoutError() | httpx2.TransportError():
            return "the sign-on provider cannot be reached"
        case httpx2.HTTPStatusError():
            return f"the sign-on provider answered with HTTP status {error.response.status_code}"
        case MismatchingIssuerError():
            return "the provider calls itself by another issuer than the setting oidc_issuer"
        case InvalidIDTokenError():
            claim = getattr(error.__cause__, "claim", "")
            return f"the provider's ID token is not valid: {error.error}" + (f" ({claim})" if claim else "")
        case InvalidUserInfoError():
            return "the provider's user information is not valid, or is about someone else"
        case OAuthError():
            return refusal(error.error)
    return "the provider's answer is not OpenID Connect"

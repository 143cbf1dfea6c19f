"""Checks the settings of single sign-on. It is apart from `oidc`, so that a desk without them never loads Authlib."""

import ssl
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import SplitResult, urlsplit

from breakdesk.desk.single_sign_on import ClaimMapping
from breakdesk.desk.users import Role
from breakdesk.findings import Refused
from breakdesk.reference import Firms, is_firm_name
from breakdesk_services.runtime.network import client_tls_context, is_loopback
from breakdesk_services.runtime.settings import Secret, Settings

START_PATH, CALLBACK_PATH = "/login/sso", "/login/sso/callback"
_REQUIRED = "oidc_issuer", "oidc_client_id", "oidc_client_secret", "oidc_desk_url", "oidc_roles", "oidc_firms"


@dataclass(frozen=True)
class OidcSettings:
    issuer: str
    client_id: str
    client_secret: Secret
    desk_url: str
    """As browsers reach the desk, which may be through a proxy. It is never taken from a request's headers."""
    scope: str
    tls: ssl.SSLContext
    mapping: ClaimMapping

    @property
    def redirect_url(self) -> str:
        return self.desk_url + CALLBACK_PATH

    @property
    def desk_host(self) -> str:
        return urlsplit(self.desk_url).hostname or ""


def oidc_settings(settings: Settings, firms: Firms) -> OidcSettings | None:
    """None if single sign-on is off. The provider is not asked: the desk must start while it is down."""
    missing = [name for name in _REQUIRED if not getattr(settings, name)]
    if len(missing) == len(_REQUIRED):
        return None
    if missing:
        raise Refused(f"single sign-on also needs the settings {', '.join(missing)}")
    _checked_url("oidc_issuer", settings.oidc_issuer)
    if _checked_url("oidc_desk_url", settings.oidc_desk_url).path.strip("/"):
        raise Refused("oidc_desk_url: must have no path, as in https://desk.example.com")
    roles = [(value, _role(role)) for value, role in _pairs("oidc_roles", settings.oidc_roles, "ROLE")]
    named = [(value, _firm(firm, firms)) for value, firm in _pairs("oidc_firms", settings.oidc_firms, "FIRM")]
    return OidcSettings(
        settings.oidc_issuer,
        settings.oidc_client_id,
        settings.oidc_client_secret,
        urlsplit(settings.oidc_desk_url).geturl().rstrip("/"),
        " ".join(dict.fromkeys(("openid", *settings.oidc_scopes))),
        client_tls_context(settings.oidc_ca, "", ""),
        ClaimMapping(settings.oidc_name_claim, settings.oidc_role_claim, settings.oidc_firm_claim, roles, named),
    )


def is_protected(url: SplitResult) -> bool:
    """Codes, tokens and the client secret may travel without TLS only inside this machine."""
    return bool(url.hostname) and (url.scheme == "https" or (url.scheme == "http" and is_loopback(url.hostname or "")))


def _checked_url(setting: str, text: str) -> SplitResult:
    """An error never quotes the text, which might hold a password."""
    try:
        url = urlsplit(text)
        if is_protected(url) and url.port != 0 and not ("@" in url.netloc or url.query or url.fragment):
            return url
    except ValueError:
        pass
    raise Refused(f"{setting}: must be an https:// address with no login or query; http:// is for loopback only")


def _pairs(setting: str, items: Sequence[str], right_side: str) -> Iterator[tuple[str, str]]:
    """Splits at the last `=`, since a value may be a directory name such as CN=Approvers,OU=Groups."""
    for item in items:
        value, _, given = (part.strip() for part in item.rpartition("="))
        if not value or not given:
            raise Refused(f"{setting}: {item!r} must be written as VALUE={right_side}")
        yield value, given


def _role(name: str) -> Role:
    try:
        return Role(name.lower())
    except ValueError:
        raise Refused(f"oidc_roles: {name!r} is not a role; the roles are {', '.join(Role)}") from None


def _firm(name: str, firms: Firms) -> str | None:
    if not is_firm_name(name):
        raise Refused(f"oidc_firms: {name!r} is neither `all` nor a firm of one to four characters")
    return None if name.lower() == "all" else firms.alpha(name.upper())

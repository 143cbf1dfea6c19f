"""Turns the claims that an identity provider made about a person into a user of the desk, with a session.

The protocol that obtains and verifies the claims is in `breakdesk_services.web.oidc`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

from breakdesk.desk import logins, users
from breakdesk.desk.errors import Forbidden
from breakdesk.desk.users import Role, User

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal

Claims = Mapping[str, Any]

PROVIDER = "(single sign-on)"
"""Whom the audit trail names for a change that the provider's claims brought about. No user can have this name."""


@dataclass(frozen=True)
class ClaimMapping:
    """Which claims hold a person's name, role and firms, and what each of their values gives."""

    name_claim: str
    role_claim: str
    firm_claim: str
    roles: Sequence[tuple[str, Role]]
    firms: Sequence[tuple[str, str | None]]
    """In place of a firm, None is every firm."""

    def is_answered_by(self, claims: Claims) -> bool:
        return all(_values(claims, claim) for claim in (self.name_claim, self.role_claim, self.firm_claim))

    def name(self, claims: Claims) -> str:
        names = _values(claims, self.name_claim)
        if len(names) != 1:
            raise Forbidden(f"the provider gave no single name for you in the claim {self.name_claim!r}")
        if self.name_claim == "email" and claims.get("email_verified") in (False, "false"):
            raise Forbidden("the provider has not verified your email address")
        if problem := users.problem_with_name(name := names[0].lower()):
            raise Forbidden(f"your name in the claim {self.name_claim!r} {problem}")
        return name

    def user(self, name: str, claims: Claims) -> User:
        """The highest role that any value gives, for all the firms that any value gives."""
        role_values, firm_values = _values(claims, self.role_claim), _values(claims, self.firm_claim)
        roles = [role for value, role in self.roles if value in role_values]
        firms = {firm for value, firm in self.firms if value in firm_values}
        if not roles:
            raise Forbidden(f"you have no role at this desk: {_why_none(self.role_claim, role_values)}")
        if not firms:
            raise Forbidden(f"you have no firm at this desk: {_why_none(self.firm_claim, firm_values)}")
        return User(name, max(roles, key=list(Role).index), None if None in firms else frozenset(filter(None, firms)))


def sign_on(journal: Journal, mapping: ClaimMapping, claims: Claims, now: datetime) -> str:
    """The secret of a new browser session. The claims must have been verified. Raises Forbidden.

    A person is known by issuer and subject, the only claims that a provider never changes or gives to someone else.
    They keep the name of their first login: under a new one they could approve their own action.
    """
    issuer, subject = claims["iss"], claims["sub"]
    identity = f"subject {subject} at {issuer}"
    with journal.transaction():
        known = journal.identities.name_of(issuer, subject)
        try:
            user = mapping.user(known or mapping.name(claims), claims)
            if not known and users.is_name_taken(journal, user.name):
                raise Forbidden(f"the name {user.name} belongs to another user of this desk")
        except Forbidden as why:
            refusal = why  # raised after the transaction, so that what is recorded here is kept
            journal.audit.record(now, known or PROVIDER, "failed login", detail=f"{identity}: {why}")
            if known:
                users.suspend_user(journal, known, PROVIDER, now)
        else:
            if not known:
                journal.identities.add(issuer, subject, user.name)
            users.put_provider_user(journal, user, PROVIDER, now)
            return logins.begin_session(journal, user.name, now, detail=identity)
    raise refusal


def _values(claims: Claims, claim: str) -> list[str]:
    """A claim is one text or a list of them. Dots lead into a nested claim, unless the whole is a claim's name."""
    found: Any = claims
    for step in [claim] if claim in claims else claim.split("."):
        found = found.get(step) if isinstance(found, Mapping) else None
    return [value for value in (found if isinstance(found, list) else [found]) if isinstance(value, str)]


def _why_none(claim: str, values: Sequence[str]) -> str:
    return f"no value of your claim {claim!r} gives one" if values else f"the provider sent no claim {claim!r}"

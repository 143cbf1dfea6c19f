"""Puts each write that the desk refuses into the audit trail, whichever route or check refused it."""

from litestar.utils.scope.state import ScopeState

from breakdesk.desk.acts import act_named
from breakdesk.desk.logins import holder_of
from breakdesk.desk.refusals import NotLoggedIn
from breakdesk.reference import is_firm_name
from breakdesk.storage.journal import open_journal
from breakdesk.storage.records import REFUSED, firm_of
from breakdesk_services.web.authentication import Call, credentials, office_of

_MAX_SUBJECT, _MAX_DETAIL = 200, 2500


def record_refusal(request: Call, why: str) -> None:
    """Only a user's refusals are recorded, or anyone who can reach the desk could fill its disk."""
    if request.method != "POST" or request.url.path == "/login":  # a failed login has a line of its own
        return
    office = office_of(request)
    with open_journal(office.db) as journal:
        try:
            user = holder_of(journal, credentials(request)[0], office.clock())
        except NotLoggedIn:
            return
        subject = _field(request, "subject")
        firm = firm_of(subject) or office.rules.firms.alpha(_field(request, "firm").upper())
        if act := act_named(journal, request.scope.get("path_params", {}).get("reference", "")):
            firm, subject = act.firm, act.subject
        tried = " ".join(filter(None, (request.url.path, _field(request, "kind"), _field(request, "session"))))
        firm, detail = firm if is_firm_name(firm) else "", _shortened(f"{tried}: {why}", _MAX_DETAIL)
        journal.audit.record(office.clock(), user.name, REFUSED, firm, subject, detail)


def _field(request: Call, name: str) -> str:
    """Blank if the request was refused before its body had been read."""
    state = ScopeState.from_scope(request.scope)
    values = [body.get(name) for body in (state.json, state.form) if isinstance(body, dict)]
    return next((_shortened(value, _MAX_SUBJECT) for value in values if isinstance(value, str)), "")


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[:limit]}…"

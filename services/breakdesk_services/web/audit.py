"""Puts each write that the desk refuses into the audit trail, whichever route or check refused it."""

from litestar.utils.scope.state import ScopeState

from breakdesk.desk.acts.records import act_named
from breakdesk.desk.errors import NotLoggedIn
from breakdesk.desk.logins import user_of_secret
from breakdesk.reference import is_firm_name
from breakdesk.storage.journal import open_journal
from breakdesk.storage.records import REFUSED, firm_of
from breakdesk_services.web.authentication import HttpRequest, app_state, credentials

_MAX_SUBJECT, _MAX_DETAIL = 200, 2500


def record_refusal(request: HttpRequest, why: str) -> None:
    """Only logged-in users' refusals are recorded. Otherwise anyone who can reach the desk could fill its disk."""
    if request.method != "POST" or request.url.path == "/login":  # a failed login has a line of its own
        return
    state = app_state(request)
    with open_journal(state.db) as journal:
        try:
            user = user_of_secret(journal, credentials(request)[0], state.clock())
        except NotLoggedIn:
            return
        subject = _field(request, "subject")
        firm = firm_of(subject) or state.options.firms.alpha(_field(request, "firm").upper())
        if act := act_named(journal, request.scope.get("path_params", {}).get("reference", "")):
            firm, subject = act.firm, act.subject
        tried = " ".join(filter(None, (request.url.path, _field(request, "kind"), _field(request, "session"))))
        firm, detail = firm if is_firm_name(firm) else "", _shortened(f"{tried}: {why}", _MAX_DETAIL)
        journal.audit.record(state.clock(), user.name, REFUSED, firm, subject, detail)


def _field(request: HttpRequest, name: str) -> str:
    """Blank if the request was refused before its body had been read."""
    state = ScopeState.from_scope(request.scope)
    values = [body.get(name) for body in (state.json, state.form) if isinstance(body, dict)]
    return next((_shortened(value, _MAX_SUBJECT) for value in values if isinstance(value, str)), "")


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[:limit]}…"

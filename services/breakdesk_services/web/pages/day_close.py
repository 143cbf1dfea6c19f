"""Closing the day, a firm at a time. The day's page follows the book and the files; each change has its own page."""

from datetime import date
from hashlib import blake2b
from http import HTTPStatus

import msgspec
from litestar import Response
from litestar.params import FromQuery

from breakdesk.desk import day_close
from breakdesk.desk.errors import converted
from breakdesk.desk.reports.figures import figures_at_good_night
from breakdesk.findings import Refused
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.responses import FormData, Html, done_and_go_to, page, url
from breakdesk_services.web.routes import read, write

_NEARBY_SESSIONS = 3


@read("/close")
def day(
    request: HttpRequest, firm: FromQuery[str] = "", session: FromQuery[date | None] = None, seen: FromQuery[str] = ""
) -> Html:
    """The page polls with a digest of what it has `seen`, since a new file does not change the database."""
    with authenticate(request) as context:
        ended = day_close.ended_days(context)
        firm = firm or max(ended, key=lambda one: ended[one][:1], default="")
        sessions = ended.get(firm, max(ended.values(), default=[]))  # an unknown firm is refused below
        session = session or next(iter(sessions), None)
        found = day_close.day_of(context, firm, session) if session and firm else None
        signatures = {
            one: found.signed_off if one == firm else day_close.signature_of(context, one, found.session)
            for one in ended
            if found
        }
        shown = blake2b(msgspec.json.encode((found, sessions, signatures)), digest_size=8).hexdigest()
        if seen == shown:
            return Response("", status_code=HTTPStatus.NO_CONTENT)
        return page(
            *(request, context, "close"),
            day=found,
            sessions=_near(session, sessions) if session else [],
            signatures=signatures,
            shown=shown,
            has_folder=bool(context.options.evening),
        )


@read("/close/adopt")
def adoption_page(request: HttpRequest, firm: FromQuery[str], session: FromQuery[date]) -> Html:
    with authenticate(request) as context:
        found = day_close.day_of(context, firm, session)
        return page(request, context, "close_adopt", day=found, adoptable=day_close.adoptable(found, insist=True))


@write("/close/adopt")
def adopt(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.AdoptBody)
        day_close.adopt(context, given.firm, given.session, given.version, given.insist)
        app_state(request).update_disputes(context)
    return _back_to(given)


@read("/close/undo")
def undo_page(request: HttpRequest, firm: FromQuery[str], session: FromQuery[date]) -> Html:
    with authenticate(request) as context:
        found = day_close.day_of(context, firm, session)
        try:
            undoing, why_not = day_close.plan_undo(context, found), ""
        except Refused as refusal:
            undoing, why_not = None, str(refusal)
        return page(request, context, "close_undo", day=found, undoing=undoing, why_not=why_not)


@write("/close/undo")
def undo(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.UndoBody)
        day_close.undo(context, given.firm, given.session, given.version, given.adoption)
        app_state(request).update_disputes(context)
    return _back_to(given)


@read("/close/sign-off")
def sign_off_page(request: HttpRequest, firm: FromQuery[str], session: FromQuery[date]) -> Html:
    with authenticate(request) as context:
        found = day_close.day_of(context, firm, session)
        app_state(request).update_if_quick(context)
        figures = figures_at_good_night(context, [firm], session)[firm] if found.good_night else None
        return page(request, context, "close_sign_off", day=found, figures=figures)


@write("/close/sign-off")
def sign_off(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.SignOffBody)
        day_close.sign_off(context, given.firm, given.session, given.version, given.comment)
    return _back_to(given)


def _back_to(given: bodies.DayBody) -> Html:
    return done_and_go_to(url("/close", firm=given.firm, session=given.session))


def _near(session: date, sessions: list[date]) -> list[date]:
    """The session with a few on either side, and the latest; oldest first."""
    earlier, later = sorted(one for one in sessions if one < session), sorted(one for one in sessions if one > session)
    return sorted({*earlier[-_NEARBY_SESSIONS:], session, *later[:_NEARBY_SESSIONS], *later[-1:]})


HANDLERS = [day, adoption_page, undo_page, sign_off_page, adopt, undo, sign_off]

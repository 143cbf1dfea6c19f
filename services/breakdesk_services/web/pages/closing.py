"""Closing the day, a firm at a time. The day's page follows the book and the files; each change has its own page."""

from datetime import date
from hashlib import blake2b
from http import HTTPStatus

import msgspec
from litestar import Response
from litestar.params import FromQuery

from breakdesk.desk import closing
from breakdesk.desk.refusals import converted
from breakdesk.findings import Refused
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import Call, office_of, visit
from breakdesk_services.web.rendering import FormData, Html, done_and_go_to, page, url
from breakdesk_services.web.routing import read, write

_NEARBY_SESSIONS = 3


@read("/close")
def day(
    request: Call, firm: FromQuery[str] = "", session: FromQuery[date | None] = None, seen: FromQuery[str] = ""
) -> Html:
    """An open page asks again with what it has `seen`, since a file's arrival changes nothing in the database."""
    with visit(request) as context:
        sessions, firms = closing.closed_sessions(context), closing.firms_to_close(context)
        session, firm = session or next(iter(sessions), None), firm or next(iter(firms), "")
        found = closing.day_of(context, firm, session) if session and firm else None
        signatures = {
            one: found.signed_off if one == firm else closing.signature_of(context, one, found.session)
            for one in firms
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
            has_folder=bool(context.rules.evening),
        )


@read("/close/adopt")
def adoption_page(request: Call, firm: FromQuery[str], session: FromQuery[date]) -> Html:
    with visit(request) as context:
        found = closing.day_of(context, firm, session)
        return page(request, context, "close_adopt", day=found, adoptable=closing.adoptable(found, insist=True))


@write("/close/adopt")
def adopt(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.Adoption)
        closing.adopt(context, given.firm, given.session, given.version, given.insist)
        office_of(request).read(context.store)
    return _back_to(given)


@read("/close/undo")
def undo_page(request: Call, firm: FromQuery[str], session: FromQuery[date]) -> Html:
    with visit(request) as context:
        found = closing.day_of(context, firm, session)
        try:
            undoing, why_not = closing.plan_undo(context, found), ""
        except Refused as refusal:
            undoing, why_not = None, str(refusal)
        return page(request, context, "close_undo", day=found, undoing=undoing, why_not=why_not)


@write("/close/undo")
def undo(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.Undo)
        closing.undo(context, given.firm, given.session, given.version, given.adoption)
        office_of(request).read(context.store)
    return _back_to(given)


@read("/close/sign-off")
def sign_off_page(request: Call, firm: FromQuery[str], session: FromQuery[date]) -> Html:
    with visit(request) as context:
        return page(request, context, "close_sign_off", day=closing.day_of(context, firm, session))


@write("/close/sign-off")
def sign_off(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.Signature)
        closing.sign_off(context, given.firm, given.session, given.version, given.comment)
    return _back_to(given)


def _back_to(given: bodies.OfTheDay) -> Html:
    return done_and_go_to(url("/close", firm=given.firm, session=given.session))


def _near(session: date, sessions: list[date]) -> list[date]:
    """The session with a few on either side, and the latest; oldest first."""
    earlier, later = sorted(one for one in sessions if one < session), sorted(one for one in sessions if one > session)
    return sorted({*earlier[-_NEARBY_SESSIONS:], session, *later[:_NEARBY_SESSIONS], *later[-1:]})


HANDLERS = [day, adoption_page, undo_page, sign_off_page, adopt, undo, sign_off]

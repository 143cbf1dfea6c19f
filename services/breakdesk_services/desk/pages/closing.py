"""Closing the day, a firm at a time."""

from datetime import date

from litestar.params import FromQuery

from breakdesk.desk import closing
from breakdesk.desk.refusals import converted
from breakdesk_services.desk import bodies
from breakdesk_services.desk.guard import Call, office_of, visit
from breakdesk_services.desk.rendering import FormData, Html, done, page
from breakdesk_services.desk.routing import read, write


@read("/close")
def day(request: Call, firm: FromQuery[str] = "", session: FromQuery[date | None] = None) -> Html:
    with visit(request) as sitting:
        sessions, firms = closing.closed_sessions(sitting), closing.firms_to_close(sitting)
        session, firm = session or next(iter(sessions), None), firm or next(iter(firms), "")
        found = closing.day_of(sitting, firm, session) if session and firm else None
        signatures = {
            one: found.signed_off if one == firm else closing.signature_of(sitting, one, found.session)
            for one in firms
            if found
        }
        return page(
            *(request, sitting, "close"),
            day=found,
            sessions=sessions,
            signatures=signatures,
            adoptable=closing.adoptable(found, insist=True) if found else [],
            has_folder=bool(sitting.rules.evening),
        )


@write("/close/adopt")
def adopt(request: Call, data: FormData) -> Html:
    with visit(request) as sitting:
        given = converted(data, bodies.Adoption)
        closing.adopt(sitting, given.firm, given.session, given.version, given.insist)
        office_of(request).read(sitting.store)
    return done()


@write("/close/sign-off")
def sign_off(request: Call, data: FormData) -> Html:
    with visit(request) as sitting:
        given = converted(data, bodies.Signature)
        closing.sign_off(sitting, given.firm, given.session, given.version, given.comment)
    return done()


HANDLERS = [day, adopt, sign_off]

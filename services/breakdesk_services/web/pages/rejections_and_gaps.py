"""Rejections and gaps, and the notes and owners that any piece of work can have."""

from litestar.params import FromQuery

from breakdesk.desk import gaps, notes, rejections
from breakdesk.desk.day_close import ended_days
from breakdesk.desk.errors import converted
from breakdesk.storage.records import firm_of
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import HttpRequest, authenticate
from breakdesk_services.web.pages.breaks import owner_and_notes
from breakdesk_services.web.responses import FormData, Html, done, done_and_go_to, fragment
from breakdesk_services.web.responses import page as whole_page
from breakdesk_services.web.routes import Positive, Words, read, write

_WRITE_OFFS_SHOWN = 100


@read("/rejections")
def list_rejections(
    request: HttpRequest,
    resolved: FromQuery[bool] = False,
    page: Positive = 1,
    q: Words = "",
    firm: FromQuery[str] = "",
) -> Html:
    with authenticate(request) as context:
        return whole_page(
            *(request, context, "rejections"),
            found=rejections.rejections(context, resolved, page, q, firm),
            given={"q": q, "firm": firm.upper(), "resolved": "true" * resolved},
            firms=sorted(filter(context.user.sees, context.store.firms_of_any_product())),
        )


@read("/gaps")
def list_gaps(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        written_off = context.journal.audit.newest(gaps.WROTE_OFF, context.user.firms, _WRITE_OFFS_SHOWN)
        found = {"found": gaps.gaps(context), "written_off": written_off, "max_shown": _WRITE_OFFS_SHOWN}
        return whole_page(request, context, "gaps", firms=list(ended_days(context)), **found)


@read("/gaps/write-off")
def write_off_page(request: HttpRequest, subject: FromQuery[str]) -> Html:
    with authenticate(request) as context:
        context.user.must_see(firm_of(subject))
        return whole_page(request, context, "gaps_write_off", gaps=gaps.gaps_named(context, subject))


@read("/trouble")
def panel(request: HttpRequest, subject: FromQuery[str]) -> Html:
    with authenticate(request) as context:
        context.user.must_see(firm_of(subject))
        found = {"rejection": rejections.rejection_named(context, subject), "gaps": gaps.gaps_named(context, subject)}
        return fragment("panels/rejection_or_gaps", **found, **owner_and_notes(context, subject))


@write("/notes")
def note(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.NoteBody)
        notes.add_note(context, given.subject, given.text)
    return done("The note is saved.")


@write("/owners")
def assign(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.AssignBody)
        notes.set_owner(context, given.subject, given.owner, given.previous)
    return done(f"Assigned to {given.owner or 'nobody'}.")


@write("/rejections/resolve")
def resolve(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.ResolveBody)
        rejections.resolve(context, given.subject, given.reason)
    return done("The rejection is resolved.")


@write("/gaps/write-off")
def write_off(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.WriteOffBody)
        gaps.write_off(context, given.subject, given.messages, given.reason, given.version)
    return done_and_go_to("/gaps")


HANDLERS = [list_rejections, list_gaps, panel, note, assign, resolve, write_off_page, write_off]

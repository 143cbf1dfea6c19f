"""Rejections and gaps, and the notes and owners that any piece of work can have."""

from litestar.params import FromQuery

from breakdesk.desk import notes, troubles
from breakdesk.desk.refusals import converted
from breakdesk.storage.records import firm_of
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import Call, visit
from breakdesk_services.web.pages.breaks import work_on
from breakdesk_services.web.rendering import FormData, Html, done, done_and_go_to, fragment
from breakdesk_services.web.rendering import page as whole_page
from breakdesk_services.web.routing import Positive, read, write

_WRITE_OFFS_SHOWN = 100


@read("/rejections")
def rejections(request: Call, resolved: FromQuery[bool] = False, page: Positive = 1) -> Html:
    with visit(request) as context:
        found = troubles.rejections(context, resolved, page)
        return whole_page(request, context, "rejections", found=found, resolved=resolved)


@read("/gaps")
def gaps(request: Call) -> Html:
    with visit(request) as context:
        written_off = context.journal.audit.newest(troubles.WROTE_OFF, context.user.firms, _WRITE_OFFS_SHOWN)
        found = {"found": troubles.gaps(context), "written_off": written_off, "most_shown": _WRITE_OFFS_SHOWN}
        return whole_page(request, context, "gaps", **found)


@read("/gaps/write-off")
def write_off_page(request: Call, subject: FromQuery[str]) -> Html:
    with visit(request) as context:
        context.user.must_see(firm_of(subject))
        return whole_page(request, context, "gaps_write_off", gaps=troubles.gaps_named(context, subject))


@read("/trouble")
def panel(request: Call, subject: FromQuery[str]) -> Html:
    with visit(request) as context:
        context.user.must_see(firm_of(subject))
        found = {"rejection": troubles.rejection_named(context, subject), "gaps": troubles.gaps_named(context, subject)}
        return fragment("panels/trouble", **found, **work_on(context, subject))


@write("/notes")
def note(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.Note)
        notes.add_note(context, given.subject, given.text)
    return done("The note is saved.")


@write("/owners")
def assign(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.Assignment)
        notes.set_owner(context, given.subject, given.owner, given.previous)
    return done(f"Assigned to {given.owner or 'nobody'}.")


@write("/rejections/resolve")
def resolve(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.Resolution)
        troubles.resolve(context, given.subject, given.reason)
    return done("The rejection is resolved.")


@write("/gaps/write-off")
def write_off(request: Call, data: FormData) -> Html:
    with visit(request) as context:
        given = converted(data, bodies.WriteOff)
        troubles.write_off(context, given.subject, given.messages, given.reason, given.version)
    return done_and_go_to("/gaps")


HANDLERS = [rejections, gaps, panel, note, assign, resolve, write_off_page, write_off]

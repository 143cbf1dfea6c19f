"""What users do to disputes from the worklist: pair or part rows, work on many at once, and chase a contra."""

from typing import Literal

from litestar import Response
from litestar.params import FromQuery

from breakdesk.desk.disputes import chasing, pairing
from breakdesk.desk.disputes.statement import XLSX, as_mail, as_workbook, statement_for
from breakdesk.desk.errors import converted
from breakdesk.storage.records import Contact
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.responses import FormData, Html, done, fragment
from breakdesk_services.web.routes import read, write

_STATEMENTS = {"xlsx": (as_workbook, XLSX), "eml": (as_mail, "message/rfc822")}


@read("/disputes/pair")
def pair_dialog(request: HttpRequest, subjects: FromQuery[str]) -> Html:
    """`subjects` has a row's ID on each line, here and in the forms."""
    with authenticate(request) as context:
        return fragment("dialogs/pairing", pairing=True, members=pairing.rows_to_pair(context, subjects.splitlines()))


@read("/disputes/part")
def part_dialog(request: HttpRequest, subject: FromQuery[str]) -> Html:
    with authenticate(request) as context:
        return fragment("dialogs/pairing", pairing=False, members=pairing.rows_to_part(context, subject))


@write("/disputes/pair")
def pair(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        pairing.pair(context, converted(_with_subjects(data), bodies.PairBody).subjects)
    return done("The rows are paired.")


@write("/disputes/part")
def part(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        pairing.part(context, converted(data, bodies.PartBody).subject)
    return done("The rows are parted.")


@write("/disputes/work")
def work(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(_with_subjects(data), bodies.WorkBody)
        count = chasing.work_on_many(context, given.subjects, given.owner, given.note, given.follow_up)
    if given.follow_up is not None:
        did = f"waiting on the contra until {given.follow_up}" if given.follow_up else "no longer waiting on the contra"
    else:
        did = "noted" if given.owner is None else f"assigned to {given.owner or 'nobody'}"
    return done(f"{count:,} dispute{'s are' if count != 1 else ' is'} {did}.")


@read("/contact")
def contact_dialog(request: HttpRequest, firm: FromQuery[str], contra: FromQuery[str]) -> Html:
    with authenticate(request) as context, app_state(request).worklist(context) as worklist:
        return fragment("dialogs/contra", user=context.user, statement=statement_for(worklist, firm, contra))


@write("/contact")
def set_contact(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        chasing.set_contact(context, converted(data, Contact))
    return done("The contact is saved.")


@read("/statement")
def download_statement(
    request: HttpRequest, firm: FromQuery[str], contra: FromQuery[str], form: FromQuery[Literal["xlsx", "eml"]] = "xlsx"
) -> Response[bytes]:
    with authenticate(request) as context, app_state(request).worklist(context) as worklist:
        statement = statement_for(worklist, firm, contra)
    write_file, media_type = _STATEMENTS[form]
    headers = {"Content-Disposition": f'attachment; filename="{statement.file_name()}.{form}"'}
    return Response(write_file(statement), media_type=media_type, headers=headers)


def _with_subjects(form: dict[str, str]) -> dict[str, object]:
    return {**form, "subjects": str(form.get("subjects", "")).splitlines()}


HANDLERS = [pair_dialog, part_dialog, pair, part, work, contact_dialog, set_contact, download_statement]

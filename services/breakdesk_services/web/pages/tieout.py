"""The tie-out's breaks, its control totals by day, and the page on which a file is loaded."""

from datetime import date
from typing import Any

import msgspec
from litestar import Response
from litestar.connection import ASGIConnection
from litestar.datastructures import UploadFile
from litestar.params import FromQuery, MultipartBody

from breakdesk.desk.context import RequestContext
from breakdesk.desk.day_close import ended_days
from breakdesk.desk.errors import Invalid, NotFound, converted
from breakdesk.desk.gaps import gaps
from breakdesk.desk.notes import colleagues
from breakdesk.desk.tieout import breaks, ocs, uploads
from breakdesk.desk.tieout.breaks import TieOutFilter
from breakdesk.desk.users import Role
from breakdesk.feeds.executions.blotter import COLUMNS, REQUIRED
from breakdesk.feeds.executions.entries import FileRemoval
from breakdesk.storage.records import firm_of
from breakdesk.tables.profile import column_name
from breakdesk_services.web import bodies
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.pages.breaks import owner_and_notes, why_acts_are_off
from breakdesk_services.web.responses import CHANGED, FormData, Html, done, fragment, page
from breakdesk_services.web.routes import read, write

_FORM_BYTES = 64 << 10


def read_filter(request: HttpRequest) -> TieOutFilter:
    return converted({name: text for name, text in request.query_params.items() if text}, TieOutFilter)


@read("/tieout")
def list_breaks(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        wanted, tied_out = read_filter(request), _tied_out(context)
        return page(
            *(request, context, "tieout/breaks"),
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, page=1)),
            found=breaks.page_of(context, wanted),
            firms=sorted({firm for firm, _ in tied_out}),
            dates=sorted({str(day) for _, day in tied_out}, reverse=True),
            owners=colleagues(context),
            tie_out_fault=app_state(request).tie_outs.fault,
        )


@read("/tieout/break")
def panel(request: HttpRequest, subject: FromQuery[str]) -> Html:
    with authenticate(request) as context:
        context.user.must_see(firm_of(subject))
        item = breaks.break_named(context, subject)
        can_be_added = item is not None and ocs.can_be_added(item)
        return fragment(
            "panels/tieout",
            item=item,
            can_be_added=can_be_added,
            acts=ocs.adds_like(context, item) if item and can_be_added else [],
            off=why_acts_are_off(context),
            **owner_and_notes(context, subject),
        )


@read("/tieout/export")
def export(request: HttpRequest) -> Response[bytes]:
    with authenticate(request) as context:
        content = b"".join(breaks.as_csv(context, read_filter(request)))
    return _download(content, "text/csv; charset=utf-8", "tie-out.csv")


@write("/tieout/resolve")
def resolve(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.ResolveBreakBody)
        breaks.resolve(context, given.subject, given.reason, given.version)
    return done("The break is resolved.")


@write("/tieout/reopen")
def reopen(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        breaks.reopen(context, converted(data, bodies.ReopenBody).subject)
    return done("The break is open again.")


@read("/tieout/days")
def list_days(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        return page(
            request, context, "tieout/days", statuses=breaks.latest_statuses(context), firms=list(ended_days(context))
        )


@read("/tieout/day")
def one_day(request: HttpRequest, firm: FromQuery[str], trade_date: FromQuery[date]) -> Html:
    with authenticate(request) as context:
        return page(
            *(request, context, "tieout/day"),
            firm=firm,
            trade_date=trade_date,
            tie_out=breaks.tie_out_status(context, firm, trade_date),
            missing=sum(one.messages for one in gaps(context) if one.firm == firm and one.session >= trade_date),
            tie_out_fault=app_state(request).tie_outs.fault,
        )


@write("/tieout/remove")
def remove(request: HttpRequest, data: FormData) -> Html:
    with authenticate(request) as context:
        given = converted(data, bodies.RemoveFileBody)
        fields = {"source": given.source, "trade_date": given.trade_date, "file": given.file}
        uploads.remove_file(context, given.firm, converted(fields | {"loads": given.loads.split(" ")}, FileRemoval))
    app_state(request).tie_outs.wake()
    return done(f"That is taken out of {given.trade_date}.")


@read("/tieout/load")
def load_page(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        known = context.store.firms() | {firm for firm, _ in _tied_out(context)} | (context.user.firms or set())
        firms = sorted(filter(context.user.sees, known))
        return page(request, context, "tieout/load", firms=firms, max_bytes=uploads.MAX_UPLOAD_BYTES)


def _only_analysts(connection: ASGIConnection[Any, Any, Any, Any], _: object) -> None:
    """A guard runs before the body is read, so that a stranger cannot make the desk take in a large file."""
    with authenticate(HttpRequest(connection.scope)) as context:
        context.user.must_be(Role.ANALYST, min(context.user.firms or [""]))


_UPLOAD: dict[str, Any] = {"guards": [_only_analysts], "request_max_body_size": uploads.MAX_UPLOAD_BYTES + _FORM_BYTES}


@write("/tieout/preview", **_UPLOAD)
def preview(request: HttpRequest, data: MultipartBody[dict[str, Any]]) -> Html:
    """The browser sends the file again with each change, so the desk keeps nothing until it is loaded."""
    with authenticate(request) as context:
        upload, form = _upload(context, data)
        match form.get("changed"):
            case "mapping":
                shown = uploads.preview(upload, form)
            case "profile" | "sheet":
                shown = uploads.first_preview(context, upload, form.get("profile", ""), form.get("sheet", ""))
            case _:
                shown = uploads.first_preview(context, upload, uploads.fitting_profile(context, upload))
        return fragment(
            "tieout/mapping",
            upload=upload,
            preview=shown,
            profiles=list(context.journal.profiles.of(upload.firm)),
            columns={name: name in REQUIRED for name in COLUMNS},
            own_headings=set(map(column_name, shown.headings)),
        )


@write("/tieout/load", **_UPLOAD)
def load(request: HttpRequest, data: MultipartBody[dict[str, Any]]) -> Html:
    with authenticate(request) as context:
        upload, form = _upload(context, data)
        loaded = uploads.load(context, upload, form, form.get("save_as", ""))
        app_state(request).tie_outs.wake()
        return fragment("tieout/loaded", 200, CHANGED, upload=upload, loaded=loaded, is_live=context.is_live)


@read("/tieout/profile")
def profile(request: HttpRequest, firm: FromQuery[str], name: FromQuery[str]) -> Response[bytes]:
    with authenticate(request) as context:
        if not (found := uploads.saved_profiles(context, firm).get(name)):
            raise NotFound(f"{firm} has no profile {name}")
    return _download(found.to_toml().encode(), "application/toml", "profile.toml")


def _upload(context: RequestContext, data: dict[str, Any]) -> tuple[uploads.Upload, dict[str, str]]:
    form = {name: value for name, value in data.items() if isinstance(value, str)}
    if not isinstance(file := data.get("file"), UploadFile):
        raise Invalid(file="choose one")
    return uploads.checked_upload(context, form.get("firm", ""), file.filename, file.file.read()), form


def _tied_out(context: RequestContext) -> list[tuple[str, date]]:
    return [(firm, day) for firm, day in context.journal.tie_outs.days() if context.user.sees(firm)]


def _download(content: bytes, media_type: str, name: str) -> Response[bytes]:
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


HANDLERS = [list_breaks, panel, export, resolve, reopen, list_days, one_day, remove, load_page, preview, load, profile]

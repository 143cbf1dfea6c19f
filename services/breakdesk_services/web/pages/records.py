"""The pages that are only read: a trade's history, the overview and the audit trail."""

from datetime import date

import msgspec
from litestar.params import FromQuery

from breakdesk.desk.audit_trail import PAGE_SIZE, AuditFilter, audit_entries
from breakdesk.desk.day_close import ended_days
from breakdesk.desk.errors import Invalid, read_parameters
from breakdesk.desk.history import history_of
from breakdesk.desk.morning import morning
from breakdesk.desk.overview import OLDEST, has_ocs_firm, moment_of, overview
from breakdesk.desk.trade_search import search_trades
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.charts import rate_chart
from breakdesk_services.web.pages.breaks import why_acts_are_off
from breakdesk_services.web.responses import CHANGED, Html, bar, fragment, page
from breakdesk_services.web.routes import PageNumber, read

_MAX_HISTORIES = 4


@read("/history")
def history(
    request: HttpRequest, trade: FromQuery[str] = "", trade_date: FromQuery[str] = "", page_number: PageNumber = 1
) -> Html:
    """A few trades are shown with their messages, and more as a list."""
    with authenticate(request) as context:
        found = search_trades(context, trade, _date_or_none(trade_date), page_number)
        is_few = len(found.trades) <= _MAX_HISTORIES and page_number == 1
        return page(
            *(request, context, "history"),
            given={"trade": trade, "trade_date": trade_date},
            found=found,
            histories=[history_of(context, one.key) for one in found.trades] if is_few else [],
            firms=list(ended_days(context)),
            off=why_acts_are_off(context),
        )


def _date_or_none(text: str) -> date | None:
    """A form sends an empty date, which Litestar would refuse."""
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise Invalid(trade_date="must be a date, such as 2026-03-05") from None


@read("/overview")
def figures(
    request: HttpRequest, firm: FromQuery[str] = "", product: FromQuery[str] = "", day: FromQuery[date | None] = None
) -> Html:
    with authenticate(request) as context:
        with app_state(request).worklist(context, at := moment_of(context, day), firm) as worklist:
            found, firms = overview(worklist, firm, product, day), worklist.firms()
            since_sign_off = morning(worklist, firm, product) if not at else None
        return page(
            *(request, context, "overview"),
            found=found,
            morning=since_sign_off,
            chart=rate_chart(found.half_hours),
            given={"firm": firm, "product": product},
            section="main" if not product and has_ocs_firm(context, firm) else "",
            leaves_gsd_out=has_ocs_firm(context),
            day=day,
            at=at,
            firms=firms,
            oldest=str(OLDEST),
        )


@read("/audit")
def audit(request: HttpRequest) -> Html:
    with authenticate(request) as context:
        wanted = read_parameters(request.query_params, AuditFilter)
        entries = audit_entries(context, wanted, PAGE_SIZE + 1)
        return page(
            *(request, context, "audit"),
            entries=entries[:PAGE_SIZE],
            has_earlier=len(entries) > PAGE_SIZE,
            wanted=wanted,
            given=msgspec.to_builtins(msgspec.structs.replace(wanted, before=None)),
            kinds=context.journal.audit.kinds(context.user.firms),
            firms=list(ended_days(context)),
        )


@read("/pulse")
def pulse(request: HttpRequest, seen: FromQuery[str] = "") -> Html:
    """Every page polls for its bar. If the revision has changed, the answer tells the page to refresh."""
    with authenticate(request) as context:
        values = bar(request, context)
    return fragment("bar", 200, None if seen == values["status"].revision else CHANGED, **values)


HANDLERS = [history, figures, audit, pulse]

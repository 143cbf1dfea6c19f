"""The pages that are only read: a trade's history, the overview and the audit trail."""

from datetime import date

from litestar.params import FromQuery

from breakdesk.desk.history import find_trades, history_of
from breakdesk.desk.overview import OLDEST, overview
from breakdesk_services.web.authentication import HttpRequest, app_state, authenticate
from breakdesk_services.web.charts import rate_chart
from breakdesk_services.web.pages.breaks import why_acts_are_off
from breakdesk_services.web.responses import CHANGED, Html, bar, fragment, page
from breakdesk_services.web.routes import Before, read


@read("/history")
def history(request: HttpRequest, trade: FromQuery[str] = "") -> Html:
    with authenticate(request) as context:
        found = [history_of(context, key) for key in find_trades(context, trade)] if trade else []
        return page(request, context, "history", trade=trade, histories=found, off=why_acts_are_off(context))


@read("/overview")
def figures(
    request: HttpRequest, firm: FromQuery[str] = "", product: FromQuery[str] = "", day: FromQuery[date | None] = None
) -> Html:
    with authenticate(request) as context:
        with app_state(request).worklist(context) as worklist:
            found, firms = overview(worklist, firm, product, day), worklist.firms()
        return page(
            *(request, context, "overview"),
            found=found,
            chart=rate_chart(found.half_hours),
            given={"firm": firm, "product": product},
            day=day,
            firms=firms,
            oldest=str(OLDEST),
        )


@read("/audit")
def audit(request: HttpRequest, before: Before = None) -> Html:
    with authenticate(request) as context:
        return page(
            request, context, "audit", entries=context.journal.audit.trail(context.user.firms, before), before=before
        )


@read("/pulse")
def pulse(request: HttpRequest, seen: FromQuery[str] = "") -> Html:
    """Every page polls for its bar. If the revision has changed, the answer tells the page to refresh."""
    with authenticate(request) as context:
        values = bar(request, context)
    return fragment("bar", 200, None if seen == values["status"].revision else CHANGED, **values)


HANDLERS = [history, figures, audit, pulse]

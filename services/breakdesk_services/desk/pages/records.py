"""The pages that are only read: a trade's history, the overview and the audit trail."""

from datetime import date

from litestar.params import FromQuery

from breakdesk.desk.history import find_trades, history_of
from breakdesk.desk.overview import OLDEST, overview
from breakdesk.desk.worklist import firms_to_choose
from breakdesk_services.desk.charts import rate_chart
from breakdesk_services.desk.guard import Call, office_of, visit
from breakdesk_services.desk.pages.breaks import why_acts_are_off
from breakdesk_services.desk.rendering import CHANGED, Html, bar, fragment, page
from breakdesk_services.desk.routing import Before, read


@read("/history")
def history(request: Call, trade: FromQuery[str] = "") -> Html:
    with visit(request) as sitting:
        found = [history_of(sitting, key) for key in find_trades(sitting, trade)] if trade else []
        return page(request, sitting, "history", trade=trade, histories=found, off=why_acts_are_off(sitting))


@read("/overview")
def figures(
    request: Call, firm: FromQuery[str] = "", product: FromQuery[str] = "", day: FromQuery[date | None] = None
) -> Html:
    with visit(request) as sitting:
        board = office_of(request).board(sitting.store)
        found = overview(sitting, board, firm, product, day)
        return page(
            *(request, sitting, "overview"),
            found=found,
            chart=rate_chart(found.half_hours),
            given={"firm": firm, "product": product},
            day=day,
            firms=firms_to_choose(sitting, board),
            oldest=str(OLDEST),
        )


@read("/audit")
def audit(request: Call, before: Before = None) -> Html:
    with visit(request) as sitting:
        return page(request, sitting, "audit", deeds=sitting.journal.trail(sitting.user.firms, before), before=before)


@read("/pulse")
def pulse(request: Call, seen: FromQuery[str] = "") -> Html:
    """Every page asks for its bar every few seconds, and so learns that something has changed."""
    with visit(request) as sitting:
        context = bar(request, sitting)
    return fragment("bar", 200, None if seen == context["status"].revision else CHANGED, **context)


HANDLERS = [history, figures, audit, pulse]

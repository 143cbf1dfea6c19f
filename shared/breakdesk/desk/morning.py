"""What has happened since the last sign-off, and what is due today."""

from datetime import date, timedelta
from decimal import Decimal

import msgspec

from breakdesk.desk.overview import has_ocs_firm
from breakdesk.desk.sign_offs import last_signed
from breakdesk.desk.worklist import Worklist, read_filter
from breakdesk.reconciliation.disputes import Dispute

_FIGURES = {
    "new": {"morning": "new"},
    "carried": {"morning": "carried"},
    "settles_today": {"settles": "today"},
    "past_settlement": {"settles": "past"},
    "follow_ups_due": {"chase": "due"},
}


class MorningFigure(msgspec.Struct, frozen=True):
    disputes: int
    at_stake: Decimal
    parameters: dict[str, str]
    """With these, /api/disputes lists what was counted. For `cleared`, /api/reports/resolved does."""


class Morning(msgspec.Struct, frozen=True):
    signed: dict[str, date]
    """Each firm's last signed day. A firm that has none counts from the start of the book's latest session."""
    new: MorningFigure
    """Open, and begun after that day."""
    cleared: MorningFigure
    """Open at the end of that day, and resolved since."""
    carried: MorningFigure
    """Open at the end of that day, and still open."""
    settles_today: MorningFigure
    past_settlement: MorningFigure
    follow_ups_due: MorningFigure


def morning(worklist: Worklist, firm: str = "", product: str = "") -> Morning:
    """Unless a firm or a product is named, OCS's figures leave out the products with a section of their own."""
    scope = {name: value for name, value in (("firm", firm), ("product", product)) if value}
    if not scope and has_ocs_firm(worklist.context):
        scope = {"section": "main"}
    figures = {}
    for name, parameters in _FIGURES.items():
        tallies = worklist.stored.tally(worklist.query(read_filter(scope | parameters)), "section").values()
        amount = sum((tally.amount for tally in tallies), Decimal(0))
        figures[name] = MorningFigure(sum(tally.number for tally in tallies), amount, scope | parameters)
    gone = cleared(worklist, scope)
    amount = sum((one.at_stake for one in gone), Decimal(0))
    firms = worklist.query(read_filter(scope)).firms
    signed = last_signed(worklist.context.journal, worklist.session or date.min)
    return Morning(
        signed={name: day for name, day in sorted(signed.items()) if firms is None or name in firms},
        cleared=MorningFigure(len(gone), amount, scope | {"morning": "cleared"}),
        **figures,
    )


def cleared(worklist: Worklist, scope: dict[str, str]) -> list[Dispute]:
    """`scope` has the worklist's parameters for the firm and the product."""
    query = worklist.query(read_filter(scope | {"morning": "carried"}))
    assert query.opened_by
    signed, otherwise = query.opened_by
    since = min([otherwise, *signed.values()]) + timedelta(days=1)
    return [
        one
        for one in worklist.stored.between(query.firms, since, date.max)
        if (query.products is None or one.product in query.products)
        and one.opened_session <= signed.get(one.firm, otherwise) < (one.resolved_session or date.min)
    ]

"""Which fields make up each section of a detail message, for the two products."""

from dataclasses import dataclass
from typing import Any

from breakdesk.feeds.ocs.equity import DK, EQUITY, EQUITY_ID, STAMP
from breakdesk.feeds.ocs.step_out import REJECT_ALERT, STAMP_ALERT, STEP_OUT, STEP_OUT_ID
from breakdesk.fixedwidth.layout import Layout


@dataclass(frozen=True)
class Sections:
    layout: Layout[Any]
    constants: dict[str, str]
    """What every message of the product says, unless a booth sent it."""
    key: tuple[str, ...]
    """Finds a record, along with the major firm and trade date. Each has a `new_` twin for changes."""
    details: tuple[str, ...]
    """An add's own values, or new ones on a change."""
    indicator: str
    """The field that refuses or stamps an advisory."""
    refuse: str
    stamp: str


_KEY = ("side", "symbol", "price", "contra_firm", "quantity")

SECTIONS = {
    EQUITY_ID: Sections(
        EQUITY,
        constants={"system_id": EQUITY_ID, "originator": "1", "layout_version": "1"},
        key=(*_KEY, "price_code", "entering_firm", "special_trade", "settlement"),
        details=(
            "major_badge", "contra_badge", "execution_time", "turnaround_number", "order_id", "inhibitor",
            "comment_1", "comment_2", "reversal", "account_type", "send_to", "bill_to", "order_instruction",
            "order_date", "report_link_id",
        ),
        indicator="dk_stamp",
        refuse=DK,
        stamp=STAMP,
    ),
    STEP_OUT_ID: Sections(
        STEP_OUT,
        constants={"system_id": STEP_OUT_ID},
        key=(*_KEY, "net_money", "step"),
        details=("for_account_of", "reversal", "comments", "contra_for_account_of"),
        indicator="reject_stamp",
        refuse=REJECT_ALERT,
        stamp=STAMP_ALERT,
    ),
}  # fmt: skip

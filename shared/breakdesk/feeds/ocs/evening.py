"""The 400-byte record of the uncompared/advisory and unaffirmed/alert files (Exhibit A of the guide)."""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Annotated

import msgspec

from breakdesk.book.rows import Cua
from breakdesk.feeds.ocs.prices import is_price
from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.fields import Amount, Date, Number, Text
from breakdesk.fixedwidth.framing import Format
from breakdesk.fixedwidth.layout import Layout
from breakdesk.reference import is_firm_name

UNUSED = "not used by OCS"
PRODUCTS = {"O": "equity", "S": "step-out"}


class EveningRecord(msgspec.Struct, frozen=True, gc=False):
    major_firm: Annotated[str, Text(1, 4, "the clearing firm's alpha")] = ""
    major_number: Annotated[str, Text(13, 16, "its clearing number")] = ""
    major_badge: Annotated[str, Text(28, 31, "the executing broker; for a step-out, For Account Of")] = ""
    entering_firm: Annotated[str, Text(47, 50)] = ""
    introducing_badge: Annotated[str, Text(51, 54, UNUSED)] = ""
    contra_firm: Annotated[str, Text(58, 61)] = ""
    contra_number: Annotated[str, Text(70, 73)] = ""
    contra_badge: Annotated[str, Text(85, 88)] = ""
    account_type: Annotated[str, Text(104, 104, "equities only")] = ""
    market: Annotated[str, Text(105, 108, "`XNYS`")] = "XNYS"
    system: Annotated[str, Text(109, 112, "`O` equity, `S` step-out")] = ""
    market_match: Annotated[str, Text(113, 114, UNUSED)] = ""
    cusip: Annotated[str, Text(115, 123)] = ""
    future_use: Annotated[str, Text(124, 124, "`1`")] = "1"
    symbol: Annotated[str, Text(125, 139)] = ""
    isin: Annotated[str, Text(140, 151, UNUSED)] = ""
    security_type: Annotated[str, Text(152, 157, UNUSED)] = ""
    status: Annotated[str, Text(158, 158, "`U` uncompared or unaffirmed, `A` advisory or alert")] = ""
    side: Annotated[str, Text(159, 159, "`1` buy, `2` sell")] = ""
    quantity: Annotated[int | None, Number(160, 170, "shares", leading_blanks=True)] = None
    odd_lot: Annotated[str, Text(171, 171, "`0` round lots, `1` odd lot, `2` both; equities only")] = ""
    price: Annotated[int | None, Number(172, 183, "digits, without a point", leading_blanks=True)] = None
    price_code: Annotated[str, Text(184, 184, "decimal places, `0`-`9` or `A`-`C`")] = ""
    principal: Annotated[Decimal | None, Amount(185, 200, "two decimal places", places=2, leading_blanks=True)] = None
    currency: Annotated[str, Text(201, 203, "`USD`")] = "USD"
    execution_time: Annotated[str, Text(204, 209, "HHMMSS; equities only")] = ""
    order_time: Annotated[str, Text(210, 215, UNUSED)] = ""
    trade_type: Annotated[str, Text(216, 216, UNUSED)] = ""
    trade_date: Annotated[date | None, Date(217, 224, "CCYYMMDD", picture="CCYYMMDD")] = None
    settlement_date: Annotated[str, Text(225, 232, UNUSED)] = ""
    when_issued: Annotated[str, Text(233, 233, "`0` regular way, `1` when issued")] = ""
    netting: Annotated[str, Text(234, 234, UNUSED)] = ""
    special_trade: Annotated[str, Text(235, 235, "`X` special, `E` ex-clearing; for a step-out `I` in, `O` out")] = ""
    settlement: Annotated[str, Text(236, 238, "as in the equity message")] = ""
    settlement_location: Annotated[str, Text(239, 240, UNUSED)] = ""
    accrued_interest: Annotated[str, Text(241, 249, UNUSED)] = ""
    net_settlement_money: Annotated[str, Text(250, 265, UNUSED)] = ""
    control_number: Annotated[str, Text(266, 280)] = ""
    order_id: Annotated[str, Text(281, 295, "equities only")] = ""
    secondary_order_id: Annotated[str, Text(296, 310, UNUSED)] = ""
    client_order_id: Annotated[str, Text(311, 325, UNUSED)] = ""
    turnaround_number: Annotated[str, Text(326, 334, "equities only")] = ""
    accepted: Annotated[str, Text(335, 335, "`0`")] = "0"
    refusal: Annotated[str, Text(336, 337, "`DK`; for a step-out `RJ`, `RR` (a reversal) or `RC` (a correction)")] = ""
    reversal: Annotated[str, Text(338, 338, "`R` reversal, `C` correction")] = ""
    comment_1: Annotated[str, Text(339, 348, "free text or Knows Quantity; a step-out's comment begins here")] = ""
    comment_2: Annotated[str, Text(349, 363, "free text")] = ""
    execution_flags: Annotated[str, Text(364, 367, f"ADOT, CAP, NX and Xpress; {UNUSED}")] = ""
    inhibitor: Annotated[str, Text(368, 368, "`I` bars the specialist from acting")] = ""
    agency_id: Annotated[str, Text(369, 371, "the booth; equities only")] = ""
    entry_time: Annotated[str, Text(372, 377, "HHMMSS")] = ""
    order_date: Annotated[str, Text(378, 383, "YYMMDD")] = ""
    report_link_id: Annotated[str, Text(384, 389)] = ""
    send_to: Annotated[str, Text(390, 393, UNUSED)] = ""
    bill_to: Annotated[str, Text(394, 397, UNUSED)] = ""
    order_instruction: Annotated[str, Text(398, 398, "as in the equity message")] = ""


EVENING = Layout(
    EveningRecord,
    400,
    fillers=[(5, 12), (17, 27), (32, 46), (55, 57), (62, 69), (74, 84), (89, 103), (399, 400)],
)

EVENING_FILE = Format(
    "400-byte record",
    EVENING.length,
    start=re.compile(f"[0-9A-Za-z&].{{{EVENING.fields['market'].first - 2}}}XNYS[OS]"),
    layout_of=lambda text: EVENING,
    shortest=lambda text: EVENING.fields["accepted"].last,
)


def read_evening_record(text: str) -> EveningRecord:
    """Raises BadRecord if the row's identity, quantity or price cannot be read."""
    record = EVENING.read_leniently(text)[0]
    checks = [
        ("major_firm", "a firm", is_firm_name(record.major_firm)),
        ("system", "O or S", record.system in PRODUCTS),
        ("status", "U or A", record.status in (Cua.UNCOMPARED, Cua.ADVISORY)),
        ("quantity", "a quantity", record.quantity is not None),
        ("price", "a price with its code", record.price is not None and is_price(record.price, record.price_code)),
        ("trade_date", "a date", record.trade_date),
        ("control_number", "a control number", record.control_number.replace(" ", "").isalnum()),
    ]
    if faults := [(name, what) for name, what, sound in checks if not sound]:
        written = EVENING.as_written(text)
        raise BadRecord(
            *(EVENING.finding(name, "unreadable-field", f"{written[name]!r} is not {what}") for name, what in faults)
        )
    return record


@lru_cache(50_000)
def day_entered(text: str) -> date:
    """An as-of row was entered after its trade date, on the Julian day that ends its control number."""
    traded = date.fromisoformat(text[EVENING.slice("trade_date")])
    julian = text[EVENING.slice("control_number")].strip()[8:]
    if not julian.isdecimal() or not 1 <= int(julian) <= 366 or traded.year == date.max.year:
        return traded
    days = (date.fromordinal(date(traded.year + later, 1, 1).toordinal() + int(julian) - 1) for later in (0, 1))
    return next((day for day in days if 0 <= (day - traded).days < 300), traded)

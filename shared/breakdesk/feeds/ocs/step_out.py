"""The step-out message (Exhibit D of the guide)."""

from datetime import date
from decimal import Decimal
from typing import Annotated

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH, Header
from breakdesk.fixedwidth.fields import Amount, Date, Number, Text
from breakdesk.fixedwidth.layout import Layout

STEP_OUT_ID = "SOSQ"
REJECT_ALERT, STAMP_ALERT = "J", "A"
PRICE_PLACES = 6


class StepOutMessage(Header, frozen=True, gc=False):
    # The key section. On a change it holds the old values.
    trade_date: Annotated[date | None, Date(46, 52, "CYYMMDD: C is `1` for 19YY, `2` for 20YY", picture="CYYMMDD")] = (
        None
    )
    side: Annotated[str, Text(53, 53, "`B` bought, `S` sold")] = ""
    symbol: Annotated[str, Text(54, 64)] = ""
    net_money: Annotated[Decimal | None, Amount(65, 75, "two decimal places", places=2, leading_blanks=True)] = None
    price: Annotated[Decimal | None, Amount(76, 86, "six decimal places", places=PRICE_PLACES, leading_blanks=True)] = (
        None
    )
    contra_firm: Annotated[str, Text(87, 90, "the other side's clearing firm")] = ""
    quantity: Annotated[int | None, Number(91, 99, "shares", leading_blanks=True)] = None
    step: Annotated[str, Text(100, 100, "`I` step-in, `O` step-out")] = ""
    control_number: Annotated[str, Text(101, 111, "the prefix `1`, seven digits, the Julian day")] = ""
    cua: Annotated[str, Text(114, 114, "`C` affirmed, `U` unaffirmed, `A` alert")] = ""
    # New values for the key section. Blank is unchanged, and asterisks clear.
    new_side: Annotated[str, Text(115, 115)] = ""
    new_symbol: Annotated[str, Text(116, 126)] = ""
    new_net_money: Annotated[Decimal | None, Amount(127, 137, places=2, leading_blanks=True)] = None
    new_price: Annotated[Decimal | None, Amount(138, 148, places=PRICE_PLACES, leading_blanks=True)] = None
    new_contra_firm: Annotated[str, Text(149, 152)] = ""
    new_quantity: Annotated[int | None, Number(153, 161, leading_blanks=True)] = None
    new_step: Annotated[str, Text(162, 162)] = ""
    # An add's own values, or new ones on a change.
    for_account_of: Annotated[str, Text(163, 166)] = ""
    reversal: Annotated[str, Text(167, 167, "`R` reversal, `C` correction")] = ""
    comments: Annotated[str, Text(168, 187, "free text")] = ""
    contra_for_account_of: Annotated[str, Text(188, 191)] = ""
    entry_time: Annotated[str, Text(192, 197, "when OCS took the side in, HHMMSS")] = ""
    reject_stamp: Annotated[str, Text(213, 213, "`J` the alert is rejected, `A` stamped")] = ""
    operator_type: Annotated[str, Text(226, 226, "`1` clearing firm")] = ""
    operator_id: Annotated[str, Text(227, 230, "the firm that acted")] = ""
    operator_name: Annotated[str, Text(231, 240)] = ""
    operator_suffix: Annotated[str, Text(241, 243)] = ""
    internal_submit: Annotated[str, Text(297, 300, "set by OCS alone")] = ""


STEP_OUT = Layout(StepOutMessage, MESSAGE_LENGTH, fillers=[(33, 41), (112, 113), (198, 212), (214, 225), (244, 296)])

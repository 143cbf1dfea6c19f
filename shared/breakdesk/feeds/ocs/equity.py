"""The equity message (Exhibit B of the guide)."""

from datetime import date
from typing import Annotated

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH, Header
from breakdesk.fixedwidth.fields import Date, Number, Text
from breakdesk.fixedwidth.layout import Layout

EQUITY_ID = "QTCQ"
DK, STAMP = "K", "S"


class EquityMessage(Header, frozen=True, gc=False):
    originator: Annotated[str, Text(34, 34, "`0` booth, `1` firm")] = ""
    route: Annotated[str, Text(35, 35, "how the answer travels: `Q` MQ, `6` LU 6.2, blank as the input did")] = ""
    layout_version: Annotated[str, Text(41, 41, "`1`")] = ""
    # The key section. On a change it holds the old values.
    trade_date: Annotated[date | None, Date(47, 53, "CYYMMDD: C is `1` for 19YY, `2` for 20YY", picture="CYYMMDD")] = (
        None
    )
    side: Annotated[str, Text(54, 54, "`B` bought, `S` sold")] = ""
    entering_firm: Annotated[str, Text(55, 58, "mnemonic of the firm that entered the order")] = ""
    symbol: Annotated[str, Text(59, 69)] = ""
    price: Annotated[int | None, Number(73, 84, "digits, without a point", leading_blanks=True)] = None
    price_code: Annotated[str, Text(85, 85, "decimal places, `0`-`9` or `A`-`C`; blank for 256ths")] = ""
    contra_firm: Annotated[str, Text(86, 89, "the other side's clearing firm")] = ""
    quantity: Annotated[int | None, Number(93, 101, "shares", leading_blanks=True)] = None
    special_trade: Annotated[str, Text(102, 102, "`X` special, `E` ex-clearing")] = ""
    settlement: Annotated[str, Text(103, 105, "blank regular way, `CA` cash, `ND` next day, `002`-`180` days")] = ""
    control_number: Annotated[str, Text(114, 124, "a prefix for the input method, seven digits, the Julian day")] = ""
    cua: Annotated[str, Text(127, 127, "`C` compared, `U` uncompared, `A` advisory")] = ""
    # New values for the key section. Blank is unchanged, and asterisks clear.
    new_side: Annotated[str, Text(128, 128)] = ""
    new_entering_firm: Annotated[str, Text(129, 132)] = ""
    new_symbol: Annotated[str, Text(133, 143)] = ""
    new_price: Annotated[int | None, Number(147, 158, leading_blanks=True)] = None
    new_price_code: Annotated[str, Text(159, 159, "blank keeps the key section's code")] = ""
    new_contra_firm: Annotated[str, Text(160, 163)] = ""
    new_quantity: Annotated[int | None, Number(167, 175, leading_blanks=True)] = None
    new_special_trade: Annotated[str, Text(176, 176)] = ""
    new_settlement: Annotated[str, Text(177, 179)] = ""
    # An add's own values, or new ones on a change.
    major_badge: Annotated[str, Text(180, 183, "the executing broker")] = ""
    contra_badge: Annotated[str, Text(184, 187, "the other side's broker")] = ""
    execution_time: Annotated[str, Text(188, 193, "HHMMSS")] = ""
    turnaround_number: Annotated[str, Text(194, 199, "or the rest of a long order ID")] = ""
    order_id: Annotated[str, Text(202, 208, "branch and sequence, or the start of the order ID")] = ""
    inhibitor: Annotated[str, Text(211, 211, "`I` bars the specialist from acting")] = ""
    comment_1: Annotated[str, Text(212, 221, "free text, or OCS's Knows Quantity")] = ""
    comment_2: Annotated[str, Text(222, 236, "free text")] = ""
    reversal: Annotated[str, Text(237, 237, "`R` reversal, `C` correction")] = ""
    account_type: Annotated[str, Text(239, 239, "such as `A` agency or `P` principal")] = ""
    entry_time: Annotated[str, Text(240, 245, "when OCS took the side in, HHMMSS")] = ""
    dk_stamp: Annotated[str, Text(246, 246, "`K` the trade is not known (DK), `S` stamped")] = ""
    pair_off_number: Annotated[str, Text(247, 248, "this part of a pair-off")] = ""
    pair_off_total: Annotated[str, Text(249, 250, "how many the pair-off has")] = ""
    send_to: Annotated[str, Text(251, 254, "for the firm's commission billing")] = ""
    bill_to: Annotated[str, Text(255, 258, "for the firm's commission billing")] = ""
    order_instruction: Annotated[
        str, Text(259, 259, "`1` buy, `2` sell, `3` short, `4` short exempt, `5` buy minus, `6` sell plus")
    ] = ""
    order_date: Annotated[str, Text(260, 265, "YYMMDD")] = ""
    report_link_id: Annotated[str, Text(266, 271, "ties an e-Quote's reports together")] = ""
    operator_type: Annotated[str, Text(272, 272, "`1` clearing firm, `2` specialist")] = ""
    operator_id: Annotated[str, Text(273, 276, "the firm that acted")] = ""
    operator_name: Annotated[str, Text(277, 286)] = ""


EQUITY = Layout(
    EquityMessage,
    MESSAGE_LENGTH,
    fillers=[
        (33, 33), (36, 40), (46, 46), (70, 72), (90, 92), (106, 113), (125, 126), (144, 146), (164, 166),
        (200, 201), (209, 210), (238, 238), (287, 300),
    ],
)  # fmt: skip

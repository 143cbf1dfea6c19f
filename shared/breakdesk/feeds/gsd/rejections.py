"""The rejections (types 09, 10, 34 and 35). They echo bad input, so what they echo stays text."""

from typing import Annotated

from breakdesk.feeds.gsd.envelope import DATA_LENGTH, AboutTrade, Detail
from breakdesk.feeds.gsd.fields import Flag
from breakdesk.fixedwidth.fields import Text
from breakdesk.fixedwidth.layout import Layout


class WithPassword(Detail, frozen=True, gc=False):
    password: Annotated[str, Text(19, 30, "masked on reading", secret=True)] = ""
    reference: Annotated[str, Text(31, 46)] = ""


class TradeRejected(WithPassword, frozen=True, gc=False):
    command: Annotated[str, Text(51, 54)] = ""
    transaction_type: Annotated[str, Text(55, 58)] = ""
    broker_reference: Annotated[str, Text(59, 74)] = ""
    trade_date: Annotated[str, Text(79, 88)] = ""
    settlement_date: Annotated[str, Text(89, 98)] = ""
    cusip: Annotated[str, Text(99, 107)] = ""
    quantity: Annotated[str, Text(114, 131)] = ""
    price: Annotated[str, Text(132, 145)] = ""
    price_method: Annotated[str, Text(146, 146)] = ""
    amount: Annotated[str, Text(147, 164)] = ""
    commission: Annotated[str, Text(165, 175)] = ""
    contra: Annotated[str, Text(176, 179)] = ""
    password_error: Annotated[bool, Flag(186, 186)] = False
    command_error: Annotated[bool, Flag(187, 187)] = False
    transaction_type_error: Annotated[bool, Flag(188, 188)] = False
    broker_reference_error: Annotated[bool, Flag(189, 189)] = False
    trade_date_error: Annotated[bool, Flag(190, 190)] = False
    settlement_date_error: Annotated[bool, Flag(191, 191)] = False
    cusip_error: Annotated[bool, Flag(192, 192)] = False
    quantity_error: Annotated[bool, Flag(193, 193)] = False
    price_error: Annotated[bool, Flag(194, 194)] = False
    price_method_error: Annotated[bool, Flag(195, 195)] = False
    amount_error: Annotated[bool, Flag(196, 196)] = False
    contra_error: Annotated[bool, Flag(197, 197)] = False
    commission_error: Annotated[bool, Flag(198, 198)] = False
    internal_process_error: Annotated[bool, Flag(199, 199)] = False
    reference_error: Annotated[bool, Flag(200, 200)] = False
    participant: Annotated[str, Text(201, 204)] = ""
    executing_firm: Annotated[str, Text(211, 215)] = ""
    executing_firm_error: Annotated[bool, Flag(216, 216)] = False
    contra_executing_firm: Annotated[str, Text(217, 221)] = ""
    contra_executing_firm_error: Annotated[bool, Flag(222, 222)] = False


class RejectedOverflow(Detail, frozen=True, gc=False):
    reference: Annotated[str, Text(19, 34)] = ""
    start_amount: Annotated[str, Text(39, 56)] = ""
    start_date: Annotated[str, Text(57, 66)] = ""
    give_up_broker: Annotated[str, Text(67, 76)] = ""
    secondary_reference: Annotated[str, Text(77, 92)] = ""
    start_amount_error: Annotated[bool, Flag(97, 97)] = False
    start_date_error: Annotated[bool, Flag(98, 98)] = False
    give_up_broker_error: Annotated[bool, Flag(99, 99)] = False
    secondary_reference_error: Annotated[bool, Flag(100, 100)] = False
    substitution_type: Annotated[str, Text(101, 101)] = ""
    substitution_number: Annotated[str, Text(102, 103)] = ""
    substitution_collateral: Annotated[str, Text(104, 112)] = ""
    substitution_variance: Annotated[str, Text(113, 117)] = ""
    substitution_frequency: Annotated[str, Text(118, 119)] = ""
    substitution_type_error: Annotated[bool, Flag(120, 120)] = False
    substitution_number_error: Annotated[bool, Flag(121, 121)] = False
    substitution_collateral_error: Annotated[bool, Flag(122, 122)] = False
    substitution_variance_error: Annotated[bool, Flag(123, 123)] = False
    substitution_frequency_error: Annotated[bool, Flag(124, 124)] = False


class CancelRejected(WithPassword, frozen=True, gc=False):
    transaction_id: Annotated[str, Text(51, 61)] = ""


class ReferenceRejected(AboutTrade, frozen=True, gc=False):
    submitted_reference: Annotated[str, Text(50, 65)] = ""


class CommissionRejected(AboutTrade, frozen=True, gc=False):
    submitted_commission: Annotated[str, Text(50, 60)] = ""
    submitted_amount: Annotated[str, Text(61, 78)] = ""


TRADE_REJECTED = Layout(
    TradeRejected, DATA_LENGTH, [(47, 50), (75, 78), (108, 113), (180, 185), (205, 210), (223, 239)]
)
REJECTED_OVERFLOW = Layout(RejectedOverflow, DATA_LENGTH, [(35, 38), (93, 96), (125, 239)])
CANCEL_REJECTED = Layout(CancelRejected, DATA_LENGTH, [(47, 50), (62, 239)])
REFERENCE_REJECTED = Layout(ReferenceRejected, DATA_LENGTH, [(35, 38), (66, 239)])
COMMISSION_REJECTED = Layout(CommissionRejected, DATA_LENGTH, [(35, 38), (79, 239)])

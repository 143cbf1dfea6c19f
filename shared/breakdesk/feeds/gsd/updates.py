"""The records that name a trade by its transaction ID alone (types 01, 03, 06, 13, 29, 32 and 33)."""

from decimal import Decimal
from typing import Annotated

from breakdesk.feeds.gsd.envelope import DATA_LENGTH, AboutTrade
from breakdesk.feeds.gsd.fields import Cents, Figure, Flag
from breakdesk.feeds.gsd.trades import EXPANDED, EXPECTED_SETTLEMENT, INITIATED_BY, LOCKED_IN
from breakdesk.fixedwidth.fields import Number, Text
from breakdesk.fixedwidth.layout import Layout


class Compared(AboutTrade, frozen=True, gc=False):
    expected_settlement: Annotated[str, Text(50, 50, EXPECTED_SETTLEMENT)] = ""
    contra_reference: Annotated[str, Text(51, 66)] = ""
    expanded: Annotated[str, Text(71, 71, EXPANDED)] = ""
    locked_in: Annotated[str, Text(72, 72, LOCKED_IN)] = ""
    associated_reference: Annotated[str, Text(73, 88, "our second side of a par-summarized trade")] = ""
    additional_contra_reference: Annotated[str, Text(93, 108, "the contra's second side")] = ""
    secondary_reference: Annotated[str, Text(113, 128)] = ""
    initiated_by: Annotated[str, Text(133, 136, INITIATED_BY)] = ""
    identifier: Annotated[int | None, Number(137, 142)] = None


class Cancelled(AboutTrade, frozen=True, gc=False):
    command: Annotated[str, Text(50, 53, "`CAN` cancel, `REPL` replace")] = ""
    locked_in: Annotated[str, Text(54, 54, LOCKED_IN)] = ""
    secondary_reference: Annotated[str, Text(55, 70)] = ""
    initiated_by: Annotated[str, Text(75, 78, INITIATED_BY)] = ""
    identifier: Annotated[int | None, Number(79, 84)] = None


class ReferenceModified(AboutTrade, frozen=True, gc=False):
    previous_reference: Annotated[str, Text(50, 65)] = ""
    secondary_reference: Annotated[str, Text(70, 85)] = ""


class CancelRequested(AboutTrade, frozen=True, gc=False):
    contra_transaction_id: Annotated[str, Text(50, 60)] = ""
    contra: Annotated[str, Text(61, 64, "the firm that asks")] = ""
    secondary_reference: Annotated[str, Text(71, 86)] = ""


class MoneyRecalculated(AboutTrade, frozen=True, gc=False):
    coupon: Annotated[str, Text(50, 50, "`A` assumed, `R` real")] = ""
    amount: Annotated[Decimal | None, Cents(51, 61)] = None
    compared_on_yield: Annotated[bool, Flag(62, 62, no="N")] = False
    compared_on_money: Annotated[bool, Flag(63, 63, no="N")] = False
    deleted_tonight: Annotated[bool, Flag(64, 64, no="N")] = False


class ExpandedComparison(AboutTrade, frozen=True, gc=False):
    associated_reference: Annotated[str, Text(50, 65, "our second side of a par-summarized trade")] = ""
    contra_reference: Annotated[str, Text(70, 85)] = ""
    additional_contra_reference: Annotated[str, Text(90, 105, "the contra's second side")] = ""


class CommissionModified(AboutTrade, frozen=True, gc=False):
    commission: Annotated[Decimal | None, Figure(50, 60, grouped=False)] = None
    amount: Annotated[Decimal | None, Figure(61, 78)] = None
    previous_commission: Annotated[Decimal | None, Figure(79, 89, grouped=False)] = None
    previous_amount: Annotated[Decimal | None, Figure(90, 107)] = None


COMPARED = Layout(Compared, DATA_LENGTH, [(35, 38), (67, 70), (89, 92), (109, 112), (129, 132), (143, 239)])
CANCELLED = Layout(Cancelled, DATA_LENGTH, [(35, 38), (71, 74), (85, 239)])
REFERENCE_MODIFIED = Layout(ReferenceModified, DATA_LENGTH, [(35, 38), (66, 69), (86, 239)])
CANCEL_REQUESTED = Layout(CancelRequested, DATA_LENGTH, [(35, 38), (65, 70), (87, 239)])
MONEY_RECALCULATED = Layout(MoneyRecalculated, DATA_LENGTH, [(35, 38), (65, 239)])
EXPANDED_COMPARISON = Layout(ExpandedComparison, DATA_LENGTH, [(35, 38), (66, 69), (86, 89), (106, 239)])
COMMISSION_MODIFIED = Layout(CommissionModified, DATA_LENGTH, [(35, 38), (108, 239)])

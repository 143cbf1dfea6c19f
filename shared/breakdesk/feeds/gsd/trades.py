"""The records that state a trade's terms (types 02, 07, 22 and 24), and their overflow records."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated

from breakdesk.feeds.gsd.envelope import DATA_LENGTH, AboutTrade
from breakdesk.feeds.gsd.fields import Figure, Flag, Price, UsDate
from breakdesk.fixedwidth.fields import Number, Text, Time
from breakdesk.fixedwidth.layout import Layout

LOCKED_IN = "`X` we submitted a locked-in trade, `L` we received one"
EXPECTED_SETTLEMENT = "`T` trade for trade, `N` expected to net"
EXPANDED = "`Y` if a type 32 follows"
INITIATED_BY = "`SUB` after a CUSIP substitution"
ORIGINATION = "`T` tape, `V` terminal"


class Terms(AboutTrade, frozen=True, gc=False):
    broker_reference: Annotated[str, Text(50, 65)] = ""
    transaction_type: Annotated[str, Text(70, 73, "`BUY`, `SELL`, `REPO` or `REVR`")] = ""
    trade_date: Annotated[date | None, UsDate(74, 83)] = None
    settlement_date: Annotated[date | None, UsDate(84, 93)] = None
    cusip: Annotated[str, Text(94, 102)] = ""
    quantity: Annotated[Decimal | None, Figure(109, 126, "par")] = None
    price: Annotated[Decimal | None, Price(127, 140, "the price or the repo rate", grouped=False)] = None
    price_method: Annotated[str, Text(141, 141, "`D` discount, `P` price, `Y` yield, `R` repo rate")] = ""
    amount: Annotated[Decimal | None, Figure(142, 159)] = None
    commission: Annotated[Decimal | None, Figure(160, 170, grouped=False)] = None
    contra: Annotated[str, Text(171, 174, "the other side's participant number")] = ""


class Submitted(Terms, frozen=True, gc=False):
    trade_time: Annotated[time | None, Time(190, 195)] = None
    executing_firm: Annotated[str, Text(196, 200)] = ""
    contra_executing_firm: Annotated[str, Text(201, 205)] = ""


class TradeAccepted(Submitted, frozen=True, gc=False):
    origination: Annotated[str, Text(185, 185, ORIGINATION)] = ""
    command: Annotated[str, Text(186, 189, "`INST` instruct, `REPL` replace")] = ""
    locked_in: Annotated[str, Text(206, 206, LOCKED_IN)] = ""
    identifier: Annotated[int | None, Number(207, 212)] = None


class ComparisonRequested(Submitted, frozen=True, gc=False):
    last_time: Annotated[bool, Flag(185, 185, "GSD deletes the trade tonight", no="N")] = False


class UncomparedDeleted(Submitted, frozen=True, gc=False):
    origination: Annotated[str, Text(185, 185, ORIGINATION)] = ""


class RepoOverflow(AboutTrade, frozen=True, gc=False):
    start_amount: Annotated[Decimal | None, Figure(50, 67)] = None
    start_date: Annotated[date | None, UsDate(68, 77)] = None
    give_up_broker: Annotated[str, Text(78, 87)] = ""
    secondary_reference: Annotated[str, Text(88, 103)] = ""
    substitution_type: Annotated[str, Text(108, 108)] = ""
    substitution_number: Annotated[str, Text(109, 110)] = ""
    substitution_collateral: Annotated[str, Text(111, 119)] = ""
    substitution_variance: Annotated[str, Text(120, 124)] = ""
    substitution_frequency: Annotated[str, Text(125, 126)] = ""


class AcceptedOverflow(RepoOverflow, frozen=True, gc=False):
    initiated_by: Annotated[str, Text(127, 130, INITIATED_BY)] = ""


class ModifiedCompared(Terms, frozen=True, gc=False):
    reference_modified: Annotated[bool, Flag(181, 181)] = False
    broker_reference_modified: Annotated[bool, Flag(182, 182)] = False
    transaction_type_modified: Annotated[bool, Flag(183, 183)] = False
    trade_date_modified: Annotated[bool, Flag(184, 184)] = False
    settlement_date_modified: Annotated[bool, Flag(185, 185)] = False
    cusip_modified: Annotated[bool, Flag(186, 186)] = False
    quantity_modified: Annotated[bool, Flag(187, 187)] = False
    price_modified: Annotated[bool, Flag(188, 188)] = False
    price_method_modified: Annotated[bool, Flag(189, 189)] = False
    amount_modified: Annotated[bool, Flag(190, 190)] = False
    commission_modified: Annotated[bool, Flag(191, 191)] = False
    contra_modified: Annotated[bool, Flag(192, 192)] = False
    expected_settlement: Annotated[str, Text(199, 199, EXPECTED_SETTLEMENT)] = ""
    executing_firm: Annotated[str, Text(200, 204)] = ""
    executing_firm_modified: Annotated[bool, Flag(205, 205)] = False
    contra_executing_firm: Annotated[str, Text(206, 210)] = ""
    contra_executing_firm_modified: Annotated[bool, Flag(211, 211)] = False
    contra_reference: Annotated[str, Text(212, 227)] = ""
    expanded: Annotated[str, Text(232, 232, EXPANDED)] = ""


class ModifiedOverflow(AboutTrade, frozen=True, gc=False):
    associated_reference: Annotated[str, Text(50, 65, "our second side of a par-summarized trade")] = ""
    additional_contra_reference: Annotated[str, Text(70, 85, "the contra's second side")] = ""
    start_amount: Annotated[Decimal | None, Figure(90, 107)] = None
    start_date: Annotated[date | None, UsDate(108, 117)] = None
    give_up_broker: Annotated[str, Text(118, 127)] = ""
    secondary_reference: Annotated[str, Text(128, 143)] = ""
    start_amount_modified: Annotated[bool, Flag(148, 148)] = False
    start_date_modified: Annotated[bool, Flag(149, 149)] = False
    give_up_broker_modified: Annotated[bool, Flag(150, 150)] = False
    secondary_reference_modified: Annotated[bool, Flag(151, 151)] = False
    substitution_type: Annotated[str, Text(152, 152)] = ""
    substitution_number: Annotated[str, Text(153, 154)] = ""
    substitution_collateral: Annotated[str, Text(155, 163)] = ""
    substitution_variance: Annotated[str, Text(164, 168)] = ""
    substitution_frequency: Annotated[str, Text(169, 170)] = ""
    substitution_type_modified: Annotated[bool, Flag(171, 171)] = False
    substitution_number_modified: Annotated[bool, Flag(172, 172)] = False
    substitution_collateral_modified: Annotated[bool, Flag(173, 173)] = False
    substitution_variance_modified: Annotated[bool, Flag(174, 174)] = False
    substitution_frequency_modified: Annotated[bool, Flag(175, 175)] = False


_IN_TERMS = [(35, 38), (66, 69), (103, 108)]
_AFTER_TERMS = [*_IN_TERMS, (175, 184), (186, 189), (206, 239)]

TRADE_ACCEPTED = Layout(TradeAccepted, DATA_LENGTH, [*_IN_TERMS, (175, 184), (213, 239)])
ACCEPTED_OVERFLOW = Layout(AcceptedOverflow, DATA_LENGTH, [(35, 38), (104, 107), (131, 239)])
COMPARISON_REQUESTED = Layout(ComparisonRequested, DATA_LENGTH, _AFTER_TERMS)
UNCOMPARED_DELETED = Layout(UncomparedDeleted, DATA_LENGTH, _AFTER_TERMS)
REPO_OVERFLOW = Layout(RepoOverflow, DATA_LENGTH, [(35, 38), (104, 107), (127, 239)])
MODIFIED_COMPARED = Layout(ModifiedCompared, DATA_LENGTH, [*_IN_TERMS, (175, 180), (193, 198), (228, 231), (233, 239)])
MODIFIED_OVERFLOW = Layout(ModifiedOverflow, DATA_LENGTH, [(35, 38), (66, 69), (86, 89), (144, 147), (176, 239)])

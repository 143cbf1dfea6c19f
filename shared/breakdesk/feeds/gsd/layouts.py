"""The layouts of a GSD file: its header and trailer, and each type of detail record."""

from datetime import date, datetime, time
from decimal import Decimal
from enum import IntEnum
from typing import Annotated

import msgspec

from breakdesk.feeds.gsd.fields import Cents, Figure, Flag, Price, Timestamp, UsDate
from breakdesk.fixedwidth.fields import Number, Text, Time
from breakdesk.fixedwidth.layout import Layout

PHYSICAL_LENGTH = 2048
PREFIX_LENGTH = 16
DATA_LENGTH = 240
"""A logical record's fields end here, and its print image begins."""

SOURCE, TRAILER_ID = "IONS", "TRAIL"
HAS_OVERFLOW, IS_OVERFLOW = "1", "2"


class SegmentLocation(IntEnum):
    """Where a physical record is in its logical record."""

    MIDDLE = 0
    FIRST = 1
    LAST = 2
    ONLY = 3


class FileHeader(msgspec.Struct, frozen=True, gc=False):
    character_set: Annotated[str, Text(1, 1, "`A` ASCII, `E` EBCDIC")] = "A"
    block_size: Annotated[int | None, Number(2, 6, "the size of the largest record")] = PHYSICAL_LENGTH
    source: Annotated[str, Text(7, 10, "`IONS`")] = SOURCE
    firm: Annotated[str, Text(19, 22, "the destination: the firm's GSD participant number")] = ""
    sent_at: Annotated[datetime | None, Timestamp(31, 52)] = None


class FileTrailer(msgspec.Struct, frozen=True, gc=False):
    trailer_id: Annotated[str, Text(1, 5, "`TRAIL`")] = TRAILER_ID
    records: Annotated[int | None, Number(6, 10, "how many physical records the file has")] = None
    checksum: Annotated[str, Text(11, 15, "reserved")] = ""


class SegmentPrefix(msgspec.Struct, frozen=True, gc=False):
    """The first 16 bytes of every physical detail record."""

    number: Annotated[int | None, Number(1, 5, "counts the physical records from 1")] = None
    length: Annotated[int | None, Number(6, 10, "of this physical record, before padding")] = None
    checksum: Annotated[str, Text(11, 15, "reserved")] = ""
    location: Annotated[int | None, Number(16, 16, "the segment: `3` only, `1` first, `0` middle, `2` last")] = None


class GsdDetail(SegmentPrefix, frozen=True, gc=False):
    record_type: Annotated[str, Text(17, 18)] = ""
    continued: Annotated[str, Text(240, 240, "`1` an overflow record follows, `2` this is one")] = ""


class TradeDetail(GsdDetail, frozen=True, gc=False):
    reference: Annotated[str, Text(19, 34, "the external reference that the submitter gave")] = ""
    transaction_id: Annotated[str, Text(39, 49, "GSD's own name for the trade")] = ""


HEADER = Layout(FileHeader, PHYSICAL_LENGTH, fillers=[(11, 18), (23, 30), (53, PHYSICAL_LENGTH)])
TRAILER = Layout(FileTrailer, PHYSICAL_LENGTH, fillers=[(16, PHYSICAL_LENGTH)])
SEGMENT_PREFIX = Layout(SegmentPrefix, PREFIX_LENGTH)
DETAIL = Layout(GsdDetail, DATA_LENGTH, fillers=[(19, 239)])

RECORD_TYPE, CONTINUED = DETAIL.slice("record_type"), DETAIL.slice("continued")


# The records that state a trade's terms (types 02, 07, 22 and 24), and their overflow records.

LOCKED_IN = "`X` we submitted a locked-in trade, `L` we received one"
EXPECTED_SETTLEMENT = "`T` trade for trade, `N` expected to net"
EXPANDED = "`Y` if a type 32 follows"
INITIATED_BY = "`SUB` after a CUSIP substitution"
ORIGINATION = "`T` tape, `V` terminal"


class DetailWithTerms(TradeDetail, frozen=True, gc=False):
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


class SubmittedTerms(DetailWithTerms, frozen=True, gc=False):
    trade_time: Annotated[time | None, Time(190, 195)] = None
    executing_firm: Annotated[str, Text(196, 200)] = ""
    contra_executing_firm: Annotated[str, Text(201, 205)] = ""


class TradeAccepted(SubmittedTerms, frozen=True, gc=False):
    origination: Annotated[str, Text(185, 185, ORIGINATION)] = ""
    command: Annotated[str, Text(186, 189, "`INST` instruct, `REPL` replace")] = ""
    locked_in: Annotated[str, Text(206, 206, LOCKED_IN)] = ""
    identifier: Annotated[int | None, Number(207, 212)] = None


class ComparisonRequested(SubmittedTerms, frozen=True, gc=False):
    last_time: Annotated[bool, Flag(185, 185, "GSD deletes the trade tonight", no="N")] = False


class UncomparedDeleted(SubmittedTerms, frozen=True, gc=False):
    origination: Annotated[str, Text(185, 185, ORIGINATION)] = ""


class RepoOverflow(TradeDetail, frozen=True, gc=False):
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


class ModifiedCompared(DetailWithTerms, frozen=True, gc=False):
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


class ModifiedOverflow(TradeDetail, frozen=True, gc=False):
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


# The records that name a trade by its transaction ID alone (types 01, 03, 06, 13, 29, 32 and 33).


class TradeCompared(TradeDetail, frozen=True, gc=False):
    expected_settlement: Annotated[str, Text(50, 50, EXPECTED_SETTLEMENT)] = ""
    contra_reference: Annotated[str, Text(51, 66)] = ""
    expanded: Annotated[str, Text(71, 71, EXPANDED)] = ""
    locked_in: Annotated[str, Text(72, 72, LOCKED_IN)] = ""
    associated_reference: Annotated[str, Text(73, 88, "our second side of a par-summarized trade")] = ""
    additional_contra_reference: Annotated[str, Text(93, 108, "the contra's second side")] = ""
    secondary_reference: Annotated[str, Text(113, 128)] = ""
    initiated_by: Annotated[str, Text(133, 136, INITIATED_BY)] = ""
    identifier: Annotated[int | None, Number(137, 142)] = None


class TradeCancelled(TradeDetail, frozen=True, gc=False):
    command: Annotated[str, Text(50, 53, "`CAN` cancel, `REPL` replace")] = ""
    locked_in: Annotated[str, Text(54, 54, LOCKED_IN)] = ""
    secondary_reference: Annotated[str, Text(55, 70)] = ""
    initiated_by: Annotated[str, Text(75, 78, INITIATED_BY)] = ""
    identifier: Annotated[int | None, Number(79, 84)] = None


class ReferenceModified(TradeDetail, frozen=True, gc=False):
    previous_reference: Annotated[str, Text(50, 65)] = ""
    secondary_reference: Annotated[str, Text(70, 85)] = ""


class CancelRequested(TradeDetail, frozen=True, gc=False):
    contra_transaction_id: Annotated[str, Text(50, 60)] = ""
    contra: Annotated[str, Text(61, 64, "the firm that asks")] = ""
    secondary_reference: Annotated[str, Text(71, 86)] = ""


class MoneyRecalculated(TradeDetail, frozen=True, gc=False):
    coupon: Annotated[str, Text(50, 50, "`A` assumed, `R` real")] = ""
    amount: Annotated[Decimal | None, Cents(51, 61)] = None
    compared_on_yield: Annotated[bool, Flag(62, 62, no="N")] = False
    compared_on_money: Annotated[bool, Flag(63, 63, no="N")] = False
    deleted_tonight: Annotated[bool, Flag(64, 64, no="N")] = False


class ExpandedComparison(TradeDetail, frozen=True, gc=False):
    associated_reference: Annotated[str, Text(50, 65, "our second side of a par-summarized trade")] = ""
    contra_reference: Annotated[str, Text(70, 85)] = ""
    additional_contra_reference: Annotated[str, Text(90, 105, "the contra's second side")] = ""


class CommissionModified(TradeDetail, frozen=True, gc=False):
    commission: Annotated[Decimal | None, Figure(50, 60, grouped=False)] = None
    amount: Annotated[Decimal | None, Figure(61, 78)] = None
    previous_commission: Annotated[Decimal | None, Figure(79, 89, grouped=False)] = None
    previous_amount: Annotated[Decimal | None, Figure(90, 107)] = None


COMPARED = Layout(TradeCompared, DATA_LENGTH, [(35, 38), (67, 70), (89, 92), (109, 112), (129, 132), (143, 239)])
CANCELLED = Layout(TradeCancelled, DATA_LENGTH, [(35, 38), (71, 74), (85, 239)])
REFERENCE_MODIFIED = Layout(ReferenceModified, DATA_LENGTH, [(35, 38), (66, 69), (86, 239)])
CANCEL_REQUESTED = Layout(CancelRequested, DATA_LENGTH, [(35, 38), (65, 70), (87, 239)])
MONEY_RECALCULATED = Layout(MoneyRecalculated, DATA_LENGTH, [(35, 38), (65, 239)])
EXPANDED_COMPARISON = Layout(ExpandedComparison, DATA_LENGTH, [(35, 38), (66, 69), (86, 89), (106, 239)])
COMMISSION_MODIFIED = Layout(CommissionModified, DATA_LENGTH, [(35, 38), (108, 239)])


# The rejections (types 09, 10, 34 and 35). They echo bad input, so what they echo stays text.


class WithPassword(GsdDetail, frozen=True, gc=False):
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


class RejectedOverflow(GsdDetail, frozen=True, gc=False):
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


class ReferenceRejected(TradeDetail, frozen=True, gc=False):
    submitted_reference: Annotated[str, Text(50, 65)] = ""


class CommissionRejected(TradeDetail, frozen=True, gc=False):
    submitted_commission: Annotated[str, Text(50, 60)] = ""
    submitted_amount: Annotated[str, Text(61, 78)] = ""


TRADE_REJECTED = Layout(
    TradeRejected, DATA_LENGTH, [(47, 50), (75, 78), (108, 113), (180, 185), (205, 210), (223, 239)]
)
REJECTED_OVERFLOW = Layout(RejectedOverflow, DATA_LENGTH, [(35, 38), (93, 96), (125, 239)])
CANCEL_REJECTED = Layout(CancelRejected, DATA_LENGTH, [(47, 50), (62, 239)])
REFERENCE_REJECTED = Layout(ReferenceRejected, DATA_LENGTH, [(35, 38), (66, 239)])
COMMISSION_REJECTED = Layout(CommissionRejected, DATA_LENGTH, [(35, 38), (79, 239)])


# The end-of-day reports (type 15).

REPORT_NAMES = {
    "03": "uncompared-advisory",
    "04": "yield-to-price",
    "05": "all-rejects",
    "06": "phased-comparison",
    "07": "amount-differences",
    "08": "compared-cancelled-modified",
    "09": "locked-in-exceptions",
    "10": "security-master-netting-status",
    "12": "substitution-reconciliation",
    "13": "substitution-history",
    "14": "trades-against-non-members",
    "15": "fed-reconciliation",
    "16": "cdr-accepted",
}
ALL_REJECTS = "05"


class EndOfDayReport(GsdDetail, frozen=True, gc=False):
    report_number: Annotated[str, Text(19, 20)] = ""


REPORT = Layout(EndOfDayReport, DATA_LENGTH, [(21, 239)])

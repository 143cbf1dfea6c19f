"""The records of a Blue Sheet, and how to find them in a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Any

import msgspec

from breakdesk.fixedwidth.datatrak import HEADER_LABEL, Datatrak, DatatrakHeaderFields
from breakdesk.fixedwidth.fields import Amount, Date, Field, Number, Text, Time
from breakdesk.fixedwidth.framing import Format
from breakdesk.fixedwidth.layout import Layout

LENGTH = 80
OPTION_TICKER = "OPTIONXX"
_POSITIVE, _NEGATIVE = "{ABCDEFGHI", "}JKLMNOPQR"


@dataclass(frozen=True)
class Overpunched(Amount):
    """COBOL's signed amount: the sign and the last digit share a character."""

    def read(self, text: str) -> Decimal | None:
        if text and text[-1] in _NEGATIVE:
            amount = super().read(f"{text[:-1]}{_NEGATIVE.index(text[-1])}")
            return amount and -amount
        if text and text[-1] in _POSITIVE:
            text = f"{text[:-1]}{_POSITIVE.index(text[-1])}"
        return super().read(text)

    def write(self, value: Decimal) -> str:
        digits = super().write(value.copy_abs())
        return digits[:-1] + _NEGATIVE[int(digits[-1])] if value < 0 else digits


@dataclass(frozen=True)
class Strike(Amount):
    """Dollars, then decimals. The layout has them as two fields, so one may be blank without the other."""

    def read(self, text: str) -> Decimal | None:
        dollars, decimals = text[: self.width - self.places], text[self.width - self.places :]
        if text and len(dollars) + self.places == self.width:
            text = (dollars if dollars.strip() else "0" * len(dollars)) + (decimals or "0" * self.places)
        return super().read(text)


def _day(first: int, about: str = "", earliest_year: int = 1970) -> Date:
    return Date(first, first + 5, about, picture="YYMMDD", earliest_year=earliest_year)


class SheetDatatrakHeader(DatatrakHeaderFields, frozen=True):
    submitted: Annotated[date | None, Date(28, 33, "MMDDYY", picture="MMDDYY")] = None


class SheetHeader(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1, "`0` or a low value")] = "0"
    submitting_broker: Annotated[str, Text(2, 5, "the firm's clearing number")] = ""
    request_number: Annotated[str, Text(6, 40, "the firm's own number for the request")] = ""
    creation_date: Annotated[date | None, _day(41)] = None
    creation_time: Annotated[time | None, Time(47, 54, separator=":")] = None
    requestor: Annotated[str, Text(55, 55, "who asked")] = ""
    requestor_number: Annotated[str, Text(56, 70, "their number for the request")] = ""


class TradeRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "1"
    submitting_broker: Annotated[str, Text(2, 5, "as in the header")] = ""
    opposing_broker: Annotated[str, Text(6, 9, "the other side's clearing number")] = ""
    cusip: Annotated[str, Text(10, 21)] = ""
    ticker: Annotated[str, Text(22, 29, "`OPTIONXX` for an option")] = ""
    trade_date: Annotated[date | None, _day(30)] = None
    settlement_date: Annotated[date | None, _day(36)] = None
    quantity: Annotated[int | None, Number(42, 53, "shares, bonds or contracts")] = None
    net_amount: Annotated[Decimal | None, Overpunched(54, 67, "after commission and charges", places=2)] = None
    buy_sell: Annotated[str, Text(68, 68, "`0` buy, `1` sale, `2` short sale; `3`-`6` options; `A`-`G` cancels")] = ""
    price: Annotated[Decimal | None, Amount(69, 78, "below 10,000, to six places", places=6)] = None
    exchange: Annotated[str, Text(79, 79, "where it was executed")] = ""
    broker_dealer: Annotated[str, Text(80, 80, "`1` if done for another broker or dealer, else `0`")] = ""


class AccountRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "2"
    solicited: Annotated[str, Text(2, 2, "`1` yes, `0` no")] = ""
    state: Annotated[str, Text(3, 4, "the postal code")] = ""
    zip_code: Annotated[str, Text(5, 14)] = ""
    branch: Annotated[str, Text(15, 18, "letters or digits")] = ""
    representative: Annotated[str, Text(19, 22, "letters or digits")] = ""
    account_opened: Annotated[date | None, _day(23, earliest_year=1950)] = None
    short_name: Annotated[str, Text(29, 48, "last name, then first")] = ""
    employer: Annotated[str, Text(49, 78)] = ""
    tin_1_indicator: Annotated[str, Text(79, 79, "`1` Social Security number, `2` other tax ID")] = ""
    tin_2_indicator: Annotated[str, Text(80, 80, "likewise")] = ""


class TaxpayerRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "3"
    tin_1: Annotated[str, Text(2, 10, "the tax ID", secret=True)] = ""
    tin_2: Annotated[str, Text(11, 19, "a second one", secret=True)] = ""
    address_lines: Annotated[str, Text(20, 20, "how many of the six lines are used")] = ""
    name_address_1: Annotated[str, Text(21, 50)] = ""
    name_address_2: Annotated[str, Text(51, 80)] = ""


class AddressRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "4"
    name_address_3: Annotated[str, Text(2, 31)] = ""
    name_address_4: Annotated[str, Text(32, 61)] = ""
    transaction_type: Annotated[str, Text(62, 62, "`A` agency, or another of the regulator's codes")] = ""
    account_number: Annotated[str, Text(63, 80)] = ""


class ExecutionRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "5"
    name_address_5: Annotated[str, Text(2, 31)] = ""
    name_address_6: Annotated[str, Text(32, 61)] = ""
    prime_broker: Annotated[str, Text(62, 65, "its clearing number")] = ""
    average_price: Annotated[str, Text(66, 66, "`1` receives an average price, `2` is that account, else `0`")] = ""
    depository_id: Annotated[str, Text(67, 71, "the depository's number for the account")] = ""
    execution_time: Annotated[time | None, Time(72, 77, "Eastern")] = None
    filler_5: Annotated[str, Text(78, 80, "should be blank")] = ""


class OptionRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "6"
    derivative_symbol: Annotated[str, Text(2, 9)] = ""
    expiration_date: Annotated[date | None, _day(10)] = None
    call_put: Annotated[str, Text(16, 16, "`C` or `P`")] = ""
    strike: Annotated[Decimal | None, Strike(17, 30, "to six places", places=6)] = None
    filler_6: Annotated[str, Text(31, 80, "should be blank")] = ""


class LargeTraderRecord(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1)] = "7"
    large_trader_1: Annotated[str, Text(2, 14, "zeros if there is none")] = ""
    large_trader_2: Annotated[str, Text(15, 27)] = ""
    large_trader_3: Annotated[str, Text(28, 40)] = ""
    large_trader_qualifier: Annotated[str, Text(41, 41)] = ""
    entering_firm_mpid: Annotated[str, Text(42, 45)] = ""
    employer_sic: Annotated[str, Text(46, 49, "digits")] = ""
    executing_firm_crd: Annotated[str, Text(50, 57, "digits")] = ""
    filler_7: Annotated[str, Text(58, 80, "should be blank")] = ""


class SheetTrailer(msgspec.Struct, frozen=True):
    code: Annotated[str, Text(1, 1, "`9` or a high value")] = "9"
    total_transactions: Annotated[int | None, Number(2, 17)] = None
    total_records: Annotated[int | None, Number(18, 33, "all but the Datatrak header")] = None


DATATRAK = Datatrak(
    "12343", "FIRM TRADING INFORMATION", Layout(SheetDatatrakHeader, LENGTH, [(27, 27), (34, 34), (60, 80)])
)
HEADER = Layout(SheetHeader, LENGTH, [(71, 80)])
TRAILER = Layout(SheetTrailer, LENGTH, [(34, 80)])
TRANSACTION: dict[str, Layout[Any]] = {
    record().code: Layout(record, LENGTH)
    for record in (
        TradeRecord,
        AccountRecord,
        TaxpayerRecord,
        AddressRecord,
        ExecutionRecord,
        OptionRecord,
        LargeTraderRecord,
    )
}
"""The records of one transaction in the layout of 2012, by their code. Their fields leave no column unnamed."""

DATATRAK_CODE, HEADER_CODE, TRAILER_CODE = HEADER_LABEL[0], "0", "9"
LAYOUTS = {DATATRAK_CODE: DATATRAK.header_layout, HEADER_CODE: HEADER, **TRANSACTION, TRAILER_CODE: TRAILER}
LARGE_TRADER_IDS = ("large_trader_1", "large_trader_2", "large_trader_3")
ADDRESS_LINES = tuple(f"name_address_{number}" for number in range(1, 7))
TAX_ID_FIELDS = ("tin_1", "tin_2")
REQUIRED = (
    *("ticker", "trade_date", "buy_sell", "exchange", "broker_dealer"),
    *("solicited", "transaction_type", "account_number"),
)

# A high value is the byte 0xFF, which is one character in Latin-1 and another in EBCDIC.
_CODES = {code: code for code in LAYOUTS} | {"\0": HEADER_CODE, "\xff": TRAILER_CODE, "\x9f": TRAILER_CODE}


def code_of(text: str) -> str | None:
    """Which of `LAYOUTS` a record claims to be."""
    return _CODES.get(text[:1])


FOLLOWERS = {"": "H", "H": "0", "0": "19", "1": "2", "2": "3", "3": "4", "4": "5", "5": "1679", "6": "179", "7": "19"}
"""The codes that may come after each code. Nothing follows the trailer."""


@lru_cache(1024)
def _in_order(first_characters: str) -> bool:
    codes = [code_of(character) or "?" for character in first_characters]
    return all(later in FOLLOWERS.get(earlier, "") for earlier, later in pairwise(codes))


# What sound records look like. One digit is too little to find a record by, after a cut one in a fixed block.
_DATATRAK_SHAPE = rf"HDR\.S{DATATRAK.system}"
_HEADER_SHAPE = r"[0\0].{39}\d{6}\d\d:\d\d:\d\d"
_TRADE_SHAPE = r"1.{28}\d{6}[\d \0]{31}.[0-6A-G][\d \0]{10}[A-Z]"
_TWO_LINES = r"(?:[^ \0].{29}|[ \0]{30}){2}"
_SHAPES = {
    DATATRAK_CODE: _DATATRAK_SHAPE,
    HEADER_CODE: _HEADER_SHAPE,
    "1": _TRADE_SHAPE,
    "2": r"2[01][A-Z \0]{2}.{18}[\d \0]{6}.{50}[12 \0]{2}",
    "3": r"3(?:\d{9}|[ \0]{9}){2}[\d \0]",
    "4": rf"4{_TWO_LINES}[A-Z][^ \0]",
    "5": "5" + _TWO_LINES + r".{4}[012 \0].{5}(?:\d{6}|[ \0]{6})[ \0]{3}",
    "6": r"6[A-Z].{7}\d{6}[CP]\d{8}",
    "7": r"7[\dA-Z \0-]{40}[A-Z \0]{4}[\d \0]{12}[ \0]{23}",
    TRAILER_CODE: r"[9\xff\x9f]0{6}\d{10}0{6}\d{10}",
}

# Numbers are zero-filled, so a trimmed record still reaches its last one. Others end in text, which may be blank.
_SHORTEST = {"1": TRANSACTION["1"].fields["net_amount"].last, TRAILER_CODE: TRAILER.fields["total_records"].last}

BLUE_SHEET = Format(
    "Blue Sheet record",
    LENGTH,
    start=re.compile("|".join(_SHAPES.values()), re.ASCII),
    layout_of=lambda text: LAYOUTS[code_of(text) or DATATRAK_CODE],
    mark=re.compile("|".join([_DATATRAK_SHAPE, DATATRAK.description, _HEADER_SHAPE, _TRADE_SHAPE]), re.ASCII),
    shortest=lambda text: _SHORTEST.get(code_of(text) or "", 1),
    in_order=_in_order,
)


@dataclass(frozen=True, eq=False)
class SheetLayout:
    """The layout in use: that of 2012, or that with a user's amendments.

    Rules know a renamed field by its name of 2012. Only tables and findings show the new one.
    """

    transaction: Mapping[str, Layout[Any]] = field(default_factory=lambda: TRANSACTION)
    required_records: str = "12345"
    required_fields: tuple[str, ...] = REQUIRED
    new_names: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """By field, the code lists that the amendments give."""

    @cached_property
    def records(self) -> dict[str, Layout[Any]]:
        """Every record by its code, headers and trailer included."""
        return {**LAYOUTS, **self.transaction}

    @cached_property
    def record_of(self) -> dict[str, str]:
        """For each field of a transaction, the code of its record."""
        return {name: code for code, layout in self.transaction.items() for name in layout.fields if name != "code"}

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {name: self.transaction[code].fields[name] for name, code in self.record_of.items()}

    @cached_property
    def slices(self) -> dict[str, tuple[str, slice]]:
        """For each field of a transaction, the code of its record and its place there."""
        return {name: (code, self.transaction[code].slice(name)) for name, code in self.record_of.items()}

    def shown_name(self, name: str) -> str:
        return self.new_names.get(name, name)

    @cached_property
    def format(self) -> Format:
        amended = {code: layout for code, layout in self.transaction.items() if layout is not TRANSACTION[code]}
        shapes = _SHAPES | {code: _shape(code, layout) for code, layout in amended.items()}
        shortest = {code: length for code, length in _SHORTEST.items() if code not in amended}
        return replace(
            BLUE_SHEET,
            start=re.compile("|".join(shapes.values()), re.ASCII),
            layout_of=lambda text: self.records[code_of(text) or DATATRAK_CODE],
            shortest=lambda text: shortest.get(code_of(text) or "", 1),
        )


def _shape(code: str, layout: Layout[Any]) -> str:
    """An amended record is known by its numbers, dates, times and tax IDs, and by its unused columns."""
    shape = code
    for name, part in list(layout.fields.items())[1:]:
        if name.startswith("filler_"):
            shape += rf"[ \0]{{{part.width}}}"
        elif isinstance(part, Text) and not part.secret:
            shape += f".{{{part.width}}}"
        else:
            shape += rf"[\d \0]{{{part.width - 1}}}" + ("." if isinstance(part, Overpunched) else r"[\d \0]")
    return shape


LAYOUT_2012 = SheetLayout()

"""The records of the specialist file, and how to find them in a file."""

import re
from dataclasses import dataclass
from datetime import date, time
from typing import Annotated, Any

import msgspec

from breakdesk.fixedwidth.datatrak import HEADER_LABEL, TRAILER_LABEL, Datatrak, DatatrakHeaderFields
from breakdesk.fixedwidth.fields import Date, Number, Text, Time
from breakdesk.fixedwidth.framing import Format
from breakdesk.fixedwidth.layout import Layout

LENGTH = 160
OPENING_TYPE, DETAIL_TYPE = "1", "2"
ADD, REPLACE, DELETE = "A", "R", "D"
SHORT, LONG = "0", "1"
SYSTEM_TRAILER_LABEL = "TRAILER"
CANNED_FIELDS = ("canned_comment_1", "canned_comment_2")


@dataclass(frozen=True)
class SignedShares(Number):
    """Shares, then a sign. A short position is negative."""

    kind = "position"

    def read(self, text: str) -> int | None:
        if text and not re.fullmatch(f"[0-9]{{{self.width - 1}}}[{SHORT}{LONG}]", text):
            raise ValueError(f"is not {self.width - 1} digits and a sign")
        return int(text[:-1]) * (-1 if text[-1] == SHORT else 1) if text else None

    def write(self, value: Any) -> str:
        return Number(self.first, self.last - 1).write(abs(value)) + (SHORT if value < 0 else LONG)


class SpecialistDatatrakHeader(DatatrakHeaderFields, frozen=True):
    submitted: Annotated[date | None, Date(27, 34, "MMDDYYYY", picture="MMDDCCYY")] = None


class SystemTrailer(msgspec.Struct, frozen=True):
    label: Annotated[str, Text(1, 7, "`TRAILER`")] = SYSTEM_TRAILER_LABEL
    count: Annotated[int | None, Number(8, 16, "all records but the two of Datatrak")] = None


class SharedColumns(msgspec.Struct, frozen=True):
    """The columns that opening positions and details share."""

    record_type: Annotated[str, Text(19, 19, "`1` opening position, `2` detail")] = ""
    update: Annotated[str, Text(151, 151, "`A` add, `R` replace, `D` delete")] = ""
    unique_id: Annotated[str, Text(152, 160, "the firm's own; blank on Position Minder's records")] = ""
    unit: Annotated[int | None, Number(1, 3, "the specialist unit")] = None
    clearing_number: Annotated[int | None, Number(4, 7)] = None
    symbol: Annotated[str, Text(8, 18)] = ""
    trade_date: Annotated[date | None, Date(72, 79, picture="CCYYMMDD")] = None


class OpeningRecord(SharedColumns, frozen=True):
    dealer: Annotated[int | None, SignedShares(20, 29, "the dealer account")] = None
    firm_investment: Annotated[int | None, SignedShares(30, 39)] = None
    personal_investment: Annotated[int | None, SignedShares(40, 49)] = None
    arbitrage: Annotated[int | None, SignedShares(50, 59)] = None
    ordinary: Annotated[int | None, SignedShares(60, 69)] = None
    comment: Annotated[str, Text(80, 129, "why the position differs from Position Minder's")] = ""


class DetailRecord(SharedColumns, frozen=True):
    trade_time: Annotated[time | None, Time(20, 25, "New York")] = None
    clearing_firm: Annotated[str, Text(28, 31, "its alpha")] = ""
    side: Annotated[str, Text(32, 32, "`B` or `S`")] = ""
    quantity: Annotated[int | None, Number(33, 39)] = None
    price_code: Annotated[str, Text(40, 40, "decimal places, `0`-`9` or `A`-`C`")] = ""
    price: Annotated[int | None, Number(41, 52)] = None
    contra_firm: Annotated[str, Text(63, 66, "its alpha, or `OLA`")] = ""
    contra_badge: Annotated[str, Text(67, 70)] = ""
    tick: Annotated[str, Text(71, 71, "`1` zero minus, `2` zero plus, `3` minus, `4` plus")] = ""
    canned_comment_1: Annotated[str, Text(80, 84)] = ""
    canned_comment_2: Annotated[str, Text(85, 89)] = ""
    free_form_comment: Annotated[str, Text(90, 99)] = ""
    trade_indicator: Annotated[str, Text(100, 100, "`M` manual, `X` SAX, blank Display Book")] = ""
    settlement: Annotated[str, Text(102, 104, "`CA` cash, `ND` next day, `002`-`180` seller's option")] = ""
    turnaround_code: Annotated[str, Text(105, 110)] = ""
    link_number: Annotated[int | None, Number(111, 115)] = None
    market: Annotated[str, Text(149, 150, "a country or a US exchange, when not NYSE")] = ""

    @property
    def canned_by_field(self) -> dict[str, str]:
        """The canned comments that are not blank, in capitals, since their case does not matter."""
        return {name: comment.upper() for name in CANNED_FIELDS if (comment := getattr(self, name))}

    @property
    def canned(self) -> set[str]:
        return set(self.canned_by_field.values())


DATATRAK = Datatrak("12178", "NYSE SPECIALIST TRADES", Layout(SpecialistDatatrakHeader, LENGTH, [(60, 160)]))
DATATRAK_HEADER, DATATRAK_TRAILER = DATATRAK.header_layout, DATATRAK.trailer_layout
SYSTEM_TRAILER = Layout(SystemTrailer, LENGTH, [(17, 160)])
OPENING = Layout(OpeningRecord, LENGTH, [(70, 71), (130, 150)])
DETAIL = Layout(DetailRecord, LENGTH, [(26, 27), (53, 62), (101, 101), (116, 148)])
POSITIONS = tuple(name for name, field in OPENING.fields.items() if isinstance(field, SignedShares))

NAMES: dict[Layout[Any], str] = {
    DATATRAK_HEADER: "datatrak-header",
    OPENING: "opening",
    DETAIL: "detail",
    SYSTEM_TRAILER: "system-trailer",
    DATATRAK_TRAILER: "datatrak-trailer",
}
# Each pattern has two alternatives, so that a header or trailer with one typing error is still recognised.
_ENVELOPE: dict[Layout[Any], re.Pattern[str]] = {
    DATATRAK_HEADER: re.compile(rf"{HEADER_LABEL}|(?!{TRAILER_LABEL})...\.S.{{21}}[0-9]"),
    DATATRAK_TRAILER: re.compile(rf"{TRAILER_LABEL}|...\.S"),
    SYSTEM_TRAILER: re.compile(rf"{SYSTEM_TRAILER_LABEL[:4]}|....{SYSTEM_TRAILER_LABEL[4:]}", re.IGNORECASE),
}
_BY_TYPE: dict[str, Layout[Any]] = {OPENING_TYPE: OPENING, DETAIL_TYPE: DETAIL}


def layout_of(text: str) -> Layout[Any]:
    """A record of no known type is taken for the one whose blank columns it shares, so that its rules can be run."""
    layout = next((layout for layout, sign in _ENVELOPE.items() if sign.match(text)), None)
    layout = layout or _BY_TYPE.get(text[DETAIL.slice("record_type")])
    return layout or min(_BY_TYPE.values(), key=lambda layout: len(layout.filler_text(text)))


def _shortest(text: str) -> int:
    """A trimmed record still reaches its last number."""
    layout = layout_of(text)
    return max((field.last for field in layout.fields.values() if not isinstance(field, Text)), default=1)


SPECIALIST_FILE = Format(
    "specialist record",
    LENGTH,
    start=re.compile(
        rf"(?:HDR|END)\.S{DATATRAK.system}|HDR.{{31}}{DATATRAK.description}|{SYSTEM_TRAILER_LABEL}\d{{9}}(?!\d)"
        r"|\d{7}[A-Z].{10}(?:1\d{50}[ \0]{2}|2\d{6}[ \0]{2}.{44})(?:19|20)\d{6}",
        re.ASCII,
    ),
    layout_of=layout_of,
    shortest=_shortest,
)

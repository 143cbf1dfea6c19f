"""The kinds of field that only GSD has."""

import re
from dataclasses import KW_ONLY, dataclass
from datetime import date, datetime
from decimal import Decimal

from breakdesk.fixedwidth.fields import Amount, Date, Field

_FIGURE = re.compile(r"[-+]?(([0-9]{1,3}(,[0-9]{3})+|[0-9]+)(\.[0-9]*)?|\.[0-9]+)")
_IN_32NDS = re.compile(r"([0-9]{1,3})[-':]([0-2][0-9]|3[01])(\+|[0-7]|\.[0-9]+| +[0-9]/[0-9])?")
_WITH_FRACTION = re.compile(r"([0-9]{1,3})(?:-| +)([0-9]{1,3}/[0-9]{1,3})")
_DENOMINATORS = (2, 4, 8, 16, 32, 64, 128, 256)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIMESTAMP = re.compile(r"([ 0-9]?[0-9])-([A-Z]{3})-([0-9]{4}) ([0-9]{2}):([0-9]{2}):([0-9]{2})(?:\.([0-9]))?")
_TENTH = 100_000  # in microseconds


@dataclass(frozen=True)
class Figure(Field):
    """A left-justified number as people write it, with its own point and sign. A blank field is None."""

    _: KW_ONLY
    grouped: bool = True  # write commas between the thousands

    kind = "amount"

    def read(self, text: str) -> Decimal | None:
        if not text:
            return None
        if not _FIGURE.fullmatch(text := text.lstrip(" ")):
            raise ValueError("is not a number")
        return Decimal(text.replace(",", ""))

    def write(self, value: Decimal) -> str:
        if not value.is_finite():
            raise ValueError("is not a number")
        if abs(value.adjusted()) > self.width:  # checked first: a huge number is slow to spell out
            raise ValueError(f"does not fit {self.width} characters")
        grouped = f"{value:,f}"
        return grouped if self.grouped and len(grouped) <= self.width else f"{value:f}"


@dataclass(frozen=True)
class Price(Figure):
    """A decimal, or a price as Treasuries are quoted: `99-16+` is 99 and 16.5 32nds. It is written as a decimal."""

    def read(self, text: str) -> Decimal | None:
        if found := _IN_32NDS.fullmatch(text.lstrip(" ")):
            return int(found[1]) + (int(found[2]) + _part_of_a_32nd(found[3] or "0")) / 32
        if found := _WITH_FRACTION.fullmatch(text.lstrip(" ")):
            return int(found[1]) + _fraction(found[2])
        return super().read(text)


def _part_of_a_32nd(text: str) -> Decimal:
    if text == "+":
        return Decimal("0.5")
    if "/" in text:
        return _fraction(text)
    return Decimal(text) if "." in text else Decimal(text) / 8


def _fraction(text: str) -> Decimal:
    numerator, denominator = map(int, text.split("/"))
    if denominator not in _DENOMINATORS or numerator >= denominator:
        raise ValueError("has a fraction that no price has")
    return Decimal(numerator) / denominator


@dataclass(frozen=True)
class Cents(Amount):
    """Right-justified and blank-filled, with two implied decimal places."""

    _: KW_ONLY
    places: int = 2
    leading_blanks: bool = True

    def write(self, value: Decimal) -> str:
        return str(int(super().write(value))).rjust(self.width)


@dataclass(frozen=True)
class Flag(Field):
    """`Y` for yes."""

    _: KW_ONLY
    no: str = ""  # how a no is written: blank or `N`. Either is read.

    kind = "flag"

    def read(self, text: str) -> bool:
        if text not in ("Y", "N", ""):
            raise ValueError("is not Y, N or blank")
        return text == "Y"

    def write(self, value: bool) -> str:
        return "Y" if value else self.no


@dataclass(frozen=True)
class UsDate(Date):
    _: KW_ONLY
    picture: str = "MM/DD/CCYY"


@dataclass(frozen=True)
class Timestamp(Field):
    """Such as `19-JAN-1989 10:45:15.2`, by GSD's own clock. A blank field is None."""

    kind = "date and time"

    def read(self, text: str) -> datetime | None:
        if not text:
            return None
        if found := _TIMESTAMP.fullmatch(text.upper()):
            day, month, year, *clock, tenths = found.groups("0")
            try:
                written = f"{date(int(year), _MONTHS.index(month) + 1, int(day))}T{':'.join(clock)}.{tenths}"
                return datetime.fromisoformat(written)
            except ValueError:
                pass
        raise ValueError("is not a date and time as DD-MMM-YYYY HH:MM:SS.H")

    def write(self, value: datetime) -> str:
        if value.microsecond % _TENTH:
            raise ValueError("is finer than a tenth of a second")
        day = f"{value.day:02}-{_MONTHS[value.month - 1]}-{value.year:04}"
        return f"{day} {value:%H:%M:%S}.{value.microsecond // _TENTH}"

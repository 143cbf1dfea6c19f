"""The kinds of fixed-width field. Each knows its columns, and how to read and write its value.

`read` gets the field's text without trailing blanks. Both directions raise ValueError with a phrase such as
"is not a number". The phrase never quotes the value, which may be a secret.
"""

import re
from dataclasses import KW_ONLY, dataclass
from datetime import date, time
from decimal import Decimal
from typing import Any, ClassVar

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Field:
    """Columns count from 1 and include both ends, as in the specs."""

    first: int
    last: int
    about: str = ""
    _: KW_ONLY
    secret: bool = False  # never quoted in a finding

    kind: ClassVar[str]

    @property
    def width(self) -> int:
        return self.last - self.first + 1

    def read(self, text: str) -> Any:
        raise NotImplementedError

    def write(self, value: Any) -> str:
        """The value as text. The layout pads it on the right, and refuses it if it is too long."""
        raise NotImplementedError


@dataclass(frozen=True)
class Text(Field):
    """Left-justified and blank-filled."""

    kind = "text"

    def read(self, text: str) -> str:
        return text

    def write(self, value: str) -> str:
        if not value.isascii() and max(value) > "\xff":
            raise ValueError("has a character outside Latin-1")
        if not value.isprintable() and _CONTROL.search(value):
            raise ValueError("has a control character")
        return value


@dataclass(frozen=True)
class Number(Field):
    """Right-justified digits. A blank field is None."""

    _: KW_ONLY
    leading_blanks: bool = False  # read blanks in place of leading zeros

    kind = "number"

    def read(self, text: str) -> Any:
        if not text:
            return None
        digits = text.lstrip(" ") if self.leading_blanks else text
        if len(text) <= self.last - self.first or not (digits.isdigit() and digits.isascii()):
            raise ValueError(f"is not {self.width} digits")
        return int(digits)

    def write(self, value: Any) -> str:
        if value < 0:
            raise ValueError("is negative")
        if value >= 10**self.width:  # checked first: a huge number is slow to spell out
            raise ValueError(f"does not fit {self.width} digits")
        if value != int(value):
            raise ValueError("is not a whole number")
        return str(int(value)).zfill(self.width)


@dataclass(frozen=True)
class Amount(Number):
    """Digits with an implied decimal point, as a Decimal."""

    _: KW_ONLY
    places: int

    kind = "amount"

    def read(self, text: str) -> Decimal | None:
        units = super().read(text)
        return None if units is None else Decimal(units).scaleb(-self.places)

    def write(self, value: Decimal) -> str:
        if not value.is_finite():
            raise ValueError("is not a number")
        if value and value.adjusted() >= self.width - self.places:
            raise ValueError(f"does not fit {self.width - self.places} digits before the decimal point")
        if round(value, self.places) != value:
            raise ValueError(f"has more than {self.places} decimal places")
        return super().write(value.scaleb(self.places))


_DATE_PARTS = {"CCYY": "(?P<year>[0-9]{4})", "YY": "(?P<yy>[0-9]{2})", "MM": "(?P<month>[0-9]{2})"}
_DATE_PARTS |= {"DD": "(?P<day>[0-9]{2})", "C": "(?P<century>[12])"}
_DATE_PART = re.compile("|".join(_DATE_PARTS))


@dataclass(frozen=True)
class Date(Field):
    """A date in a picture made of CCYY, YY, MM, DD and C (1 for 19YY, 2 for 20YY). A blank field is None."""

    _: KW_ONLY
    picture: str
    earliest_year: int = 1970  # a bare YY falls in the hundred years from this one

    kind = "date"

    def read(self, text: str) -> date | None:
        if not text:
            return None
        if found := re.fullmatch(_DATE_PART.sub(lambda part: _DATE_PARTS[part[0]], self.picture), text):
            parts = {name: int(digits) for name, digits in found.groupdict().items()}
            try:
                return date(self._year(parts), parts["month"], parts["day"])
            except ValueError:
                pass
        raise ValueError(f"is not a date as {self.picture}")

    def _year(self, parts: dict[str, int]) -> int:
        if "year" in parts:
            return parts["year"]
        if "century" in parts:
            return 1800 + 100 * parts["century"] + parts["yy"]
        return self.earliest_year + (parts["yy"] - self.earliest_year) % 100

    def write(self, value: date) -> str:
        if "CCYY" not in self.picture:
            first, last = (1900, 2099) if "C" in self.picture else (self.earliest_year, self.earliest_year + 99)
            if not first <= value.year <= last:
                raise ValueError(f"is outside the years {first} to {last}")
        year = f"{value.year:04}"
        parts = {"CCYY": year, "YY": year[2:], "MM": f"{value.month:02}", "DD": f"{value.day:02}"}
        parts["C"] = str(value.year // 100 - 18)
        return _DATE_PART.sub(lambda part: parts[part[0]], self.picture)


@dataclass(frozen=True)
class Time(Field):
    """A time of day as HHMMSS, or with a separator between the parts. A blank field is None."""

    _: KW_ONLY
    separator: str = ""

    kind = "time"

    def read(self, text: str) -> time | None:
        if not text:
            return None
        if found := re.fullmatch(re.escape(self.separator).join(["([01][0-9]|2[0-3])", *["([0-5][0-9])"] * 2]), text):
            return time(int(found[1]), int(found[2]), int(found[3]))
        raise ValueError(f"is not a time as {self.separator.join(['HH', 'MM', 'SS'])}")

    def write(self, value: time) -> str:
        if value.microsecond:
            raise ValueError("has a fraction of a second")
        return self.separator.join(f"{part:02}" for part in (value.hour, value.minute, value.second))

"""Dates, times and amounts as people type them. A value that can be read two ways is refused, never guessed.

Each parser raises ValueError with a phrase such as "is not a date". The caller puts the value in front, or masks it.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta, timezone
from decimal import Context, Decimal
from typing import Literal

DateOrder = Literal["mdy", "dmy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ParseOptions:
    """How to read values that would otherwise be ambiguous."""

    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    drop_fractions: bool = False
    """Whether a time may lose its fraction of a second."""


_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ISO_DATE = re.compile("(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}")
_MIDNIGHT = re.compile(r"[ t]+(0?0:00(:00(\.0+)?)?z?|12:00(:00)? ?am)$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_DATE_PART = re.compile(r"([0-9]+)(?:st|nd|rd|th)?|([a-z]+)")
_DAY_NUMBER = re.compile(r"[1-5][0-9]{4}(\.[0-9]+)?")
_FIRST_SHORT_YEAR = 1950


def parse_date(cell: str, options: ParseOptions) -> date:
    if _ISO_DATE.fullmatch(cell):  # the usual case, and far quicker
        with suppress(ValueError):
            return date.fromisoformat(cell)
    text = _WEEKDAY.sub("", _MIDNIGHT.sub("", cell.lower()))
    if ":" in text:
        raise ValueError("has a time of day where only a date belongs")
    if _DAY_NUMBER.fullmatch(text):
        raise ValueError("looks like a spreadsheet's number for a day; give the column a date format")
    candidates = {order: day for order in ("mdy", "dmy", "ymd") if (day := _date_in_order(text, order))}
    if options.date_order in candidates:
        return candidates[options.date_order]
    month_is_named = bool(re.search("[a-z]", text))
    year_is_first = "ymd" in candidates and re.match("[0-9]{4}([^0-9]|[0-9]{4})", text)
    if not candidates or (options.date_order and not month_is_named and not year_is_first):
        raise ValueError(f"is not a date{f' in the order {options.date_order}' if options.date_order else ''}")
    if month_is_named and "dmy" in candidates:  # as in 05-Mar-26, which is how spreadsheets show dates
        return candidates["dmy"]
    if len(days := sorted(set(candidates.values()))) > 1:
        raise ValueError(f"could be {' or '.join(map(str, days))}; say which with --date-order")
    return days[0]


def _date_in_order(text: str, order: str) -> date | None:
    if re.fullmatch("[0-9]{6}([0-9]{2})?", text):
        widths = [len(text) - 4 if part == "y" else 2 for part in order]
        parts = [text[sum(widths[:n]) : sum(widths[: n + 1])] for n in range(3)]
    elif re.fullmatch(r"[0-9a-z]+([-/., \xa0]+[0-9a-z]+){0,2}\.?", text):
        parts = [digits or word for digits, word in _DATE_PART.findall(text)]
    else:
        return None
    with suppress(ValueError):
        named = dict(zip(order, parts, strict=True))
        year, month, day = named["y"], named["m"], named["d"]
        if len(year) in (2, 4) and len(day) <= 2:
            full_year = int(year) if len(year) == 4 else _FIRST_SHORT_YEAR + (int(year) - _FIRST_SHORT_YEAR) % 100
            if 1900 <= full_year < 2100:
                return date(full_year, _month(month), int(day))
    return None


def _month(text: str) -> int:
    named = (number for number, name in enumerate(_MONTHS, 1) if len(text) >= 3 and name.startswith(text))
    return next(named, 0) or (int(text) if len(text) <= 2 else 0)


_TIME = re.compile(
    r"(?P<hour>[0-9]{1,2})(?::(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}))?|(?P<packed>[0-9]{4}))"
    r"(?:[.,](?P<fraction>[0-9]+))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<offset>z|utc|[-+](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)?"
)


def parse_time(cell: str, options: ParseOptions) -> time:
    """The time has a `tzinfo` only if the cell gives an offset from UTC."""
    problem = ValueError("is not a time such as 14:05:09")
    if not (found := _TIME.fullmatch(cell.lower())):
        raise problem
    hour, packed = int(found["hour"]), found["packed"] or ""
    minute, second = found["minute"] or packed[:2], found["second"] or packed[2:]
    if found["half"]:
        if not 1 <= hour <= 12:
            raise problem
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    if hour > 23 or int(minute) > 59 or int(second or 0) > 59 or (found["fraction"] and not second):
        raise problem
    if (found["fraction"] or "").strip("0") and not options.drop_fractions:
        raise ValueError("has a fraction of a second, which the file cannot hold; allow that with --drop-fractions")
    return time(hour, int(minute), int(second or 0), tzinfo=_offset(found["offset"]) if found["offset"] else None)


def _offset(text: str) -> timezone:
    digits = re.sub("[^0-9]", "", text)
    offset = timedelta(hours=int(digits[:2] or 0), minutes=int(digits[2:] or 0))
    return timezone(-offset if text.startswith("-") else offset)


# 1E5 is not matched: with no decimal mark and no signed exponent, it may well be a branch's or an account's code.
SCIENTIFIC = re.compile(r"[-+]?([0-9]*[.,][0-9]+[eE][-+]?|[0-9][.,]?[eE][-+]|[0-9]+[eE]\+)[0-9]{1,3}")
SCIENTIFIC_PROBLEM = "was turned into scientific notation by a program, and may have lost digits; enter it as text"

_MAX_NUMBER_LENGTH = 40
_PLAIN_NUMBER = re.compile(r"-?([0-9]{1,20}(\.[0-9]{1,2})?|[0-9]{1,7}\.[0-9]{4,8})")
_FLOAT_DIGITS = Context(prec=15)  # a float is exact to fifteen digits
_CURRENCY = re.compile(r"(?<![0-9])(US\$|USD|\$)|(US\$|USD|\$)(?![0-9])")  # but not between digits
_SIGNED = re.compile(r"\((?P<bracketed>.*)\)|-(?P<led>.*)|(?P<trailed>.*)-|\+?(?P<positive>.*)")


def _number_pattern(mark: str, groups: str) -> re.Pattern[str]:
    groups += "'\u2019 \xa0\u202f"
    return re.compile(rf"(?=.*[0-9])([0-9]*|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+)(?:[{mark}]([0-9]*))?")


_NUMBERS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


def parse_number(cell: str, options: ParseOptions, places: int) -> Decimal:
    """`places` is how many decimal places the value may have. With fewer than three, `1,234` can only be thousands."""
    if _PLAIN_NUMBER.fullmatch(cell) and options.decimal_mark != "comma":  # the usual case, and far quicker
        return Decimal(cell)
    if SCIENTIFIC.fullmatch(cell):
        digits, _, exponent = cell.upper().replace(",", ".").partition("E")
        if len(cell) > _MAX_NUMBER_LENGTH or len(digits.partition(".")[2]) - int(exponent) < places:
            raise ValueError(SCIENTIFIC_PROBLEM)  # it shows fewer digits than the field holds
        return Decimal(f"{digits}E{exponent}")
    signed = _SIGNED.fullmatch(_CURRENCY.sub("", cell).replace("\u2212", "-").strip())
    if not signed or len(cell) > _MAX_NUMBER_LENGTH:
        raise ValueError("is not a number")
    digits, sign = signed[signed.lastgroup or 0].strip(), "" if signed.lastgroup == "positive" else "-"
    candidates = {
        mark: Decimal(f"{sign}{re.sub('[^0-9]', '', found[1]) or 0}.{found[2] or ''}")
        for mark, pattern in _NUMBERS.items()
        if options.decimal_mark in (None, mark) and (found := pattern.fullmatch(digits))
    }
    if not candidates:
        raise ValueError(f"is not a number{f' with a decimal {options.decimal_mark}' if options.decimal_mark else ''}")
    # In a field of three or more places 1.250 is a decimal, and 1,250 is ambiguous. With fewer it is the reverse.
    if len(set(candidates.values())) > 1 and ("," in digits) == (places >= 3):
        raise ValueError("has a mark that could be a decimal one or stand for thousands; say which with --decimal-mark")
    return _without_float_error(next(iter(candidates.values())), places)


def _without_float_error(number: Decimal, places: int) -> Decimal:
    """40.550000000000004 is how a program prints the float 40.55. A number that fits its field is never rounded."""
    has_spare_places = -int(number.as_tuple().exponent) > max(places, 3)
    if has_spare_places and abs(number) < 10**12 and _FLOAT_DIGITS.plus(number) != number:
        return _FLOAT_DIGITS.plus(number).normalize() + 0  # adding zero turns 1E+2 into 100
    return number

"""Converts what brokers' exports hold into the layout's own columns: times, option symbols, addresses and signs.

Each function rewrites a row's cells in place, and returns what is wrong with them, by column.
"""

import re
import textwrap
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from functools import lru_cache, partial
from zoneinfo import ZoneInfo

from breakdesk.calendars import NEW_YORK
from breakdesk.filings.bluesheet.codes import CASH_OUT, LEADING_ZERO_STATES, state_code
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, OPTION_TICKER
from breakdesk.filings.bluesheet.table import ADDRESS_PARTS, PLAIN_TIME, ZERO_FILLED, TransactionTable, capitals
from breakdesk.tables.cells import SPREADSHEET_ERROR, without_decimal_point
from breakdesk.tables.reader import VERBATIM
from breakdesk.tables.values import ParseOptions, parse_date, parse_time

_TIMESTAMPS = (
    # 20260316;101502, FIX's 20260316-10:15:02, DB2's 2026-03-16-10.15.02.000000 and ISO's own
    re.compile(r"([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[-;,T ]+([0-9]{2}[:.]?[0-9]{2}[:.]?[0-9]{2}.*)", re.DOTALL),
    re.compile(r"(.{6,}?)[;,T ]+([0-9]{1,2}:.*)", re.DOTALL),
)
_DOTTED_TIME = re.compile(r"^([0-9]{2})\.([0-9]{2})\.([0-9]{2})")
_ZONE_SUFFIX = re.compile(r"(.*?) *\b([ECMP][SD]?T|GMT)", re.IGNORECASE)
_ZONES = {
    "E": "America/New_York",
    "C": "America/Chicago",
    "M": "America/Denver",
    "P": "America/Los_Angeles",
    "G": "UTC",
}

_OCC_SYMBOL = re.compile(r"(?:O:)?([A-Z0-9.]{1,6}) *([0-9]{2})([0-9]{2})([0-9]{2})([CP])([0-9]{8})")
SHORTEST_OCC_SYMBOL = 16
_NEGATIVE = re.compile(r"(\$?)[-\u2212](.*)|\((.*)\)|(.*)-")


class EasternTimes:
    """Brings `trade_date` and `execution_time` into Eastern time, the only zone that a Blue Sheet may use."""

    def __init__(self, zone: ZoneInfo, parse_options: ParseOptions) -> None:
        self._zone, self._parse_options = zone, parse_options
        self._parse_date: Callable[[str], date] = lru_cache(1024)(lambda cell: parse_date(cell, parse_options))

    def are_eastern(self, times: Sequence[str]) -> bool:
        """Whether these are plain Eastern times already, so that `convert` would change nothing."""
        return (self._zone is NEW_YORK or not any(times)) and all(map(PLAIN_TIME.fullmatch, filter(None, times)))

    def convert(self, cells: dict[str, str]) -> tuple[date | None, date | None, dict[str, str]]:
        """Returns the trade date as typed and in Eastern time, both None if it is unreadable, and the problems."""
        typed = cells.get("execution_time", "")
        if typed == cells["trade_date"]:  # one column of timestamps is mapped to both
            cells["trade_date"] = _split_timestamp(typed)[0] or typed
        try:
            day = self._parse_date(cells["trade_date"])
        except ValueError:
            return None, None, self._time_alone(cells)  # the date is reported once the record is made
        if not typed or typed.startswith(VERBATIM) or (self._zone is NEW_YORK and PLAIN_TIME.fullmatch(typed)):
            return day, day, {}
        try:
            moment = self._moment(day, typed)
        except ValueError as error:
            cells["execution_time"] = ""
            return day, day, {"execution_time": str(error)}
        cells["trade_date"], cells["execution_time"] = moment.date().isoformat(), moment.time().isoformat()
        return day, moment.date(), {}

    def _time_alone(self, cells: dict[str, str]) -> dict[str, str]:
        """With no date there is nothing to convert, but a fault of the time can still be reported in the same run."""
        time_text = _split_timestamp(cells.get("execution_time", ""))[1]
        if time_text and not time_text.startswith(VERBATIM):
            try:
                time = parse_time(_ZONE_SUFFIX.sub(r"\1", time_text), self._parse_options)
            except ValueError as error:
                cells["execution_time"] = ""
                return {"execution_time": str(error)}
            cells["execution_time"] = f"{time:%H:%M:%S}"
        return {}

    def _moment(self, trade_date: date, cell: str) -> datetime:
        """The cell is a time on `trade_date`, or has a date of its own. It may name its own offset or zone."""
        day_text, time_text = _split_timestamp(cell)
        day, zone, abbreviation = self._parse_date(day_text) if day_text else trade_date, self._zone, ""
        if time_text.endswith(("T", "t")) and (named := _ZONE_SUFFIX.fullmatch(time_text)):
            time_text, abbreviation = named[1], named[2].upper()
            zone = ZoneInfo(_ZONES[abbreviation[0]])
        moment = datetime.combine(day, parse_time(time_text, self._parse_options))
        if moment.tzinfo is None:
            moment = _in_zone(moment, zone, abbreviation)
        eastern = moment.astimezone(NEW_YORK)
        if trade_date not in (day, eastern.date()):
            raise ValueError(f"is not on the trade date, {trade_date}")
        return eastern


def _split_timestamp(cell: str) -> tuple[str, str]:
    """The date, which is empty if the cell has none, and the time."""
    found = _TIMESTAMPS[0].fullmatch(cell) or _TIMESTAMPS[1].fullmatch(cell)
    day, time = found.groups() if found else ("", cell)
    return day, _DOTTED_TIME.sub(r"\1:\2:\3", time) if time[2:3] == "." else time


def _in_zone(naive: datetime, zone: ZoneInfo, abbreviation: str) -> datetime:
    first, second = naive.replace(tzinfo=zone), naive.replace(tzinfo=zone, fold=1)
    if abbreviation[1:] in ("ST", "DT"):
        if named := [moment for moment in (first, second) if moment.tzname() == abbreviation]:
            return named[0]
        raise ValueError(f"names a zone that was not in force on that day, when it was {first.tzname()}")
    if zone is not NEW_YORK and first.utcoffset() != second.utcoffset():
        how = "came twice" if first.astimezone(UTC).astimezone(zone).time() == naive.time() else "never came"
        raise ValueError(f"{how} in {zone} on {naive.date()}, when the clocks changed; add its offset, such as -06:00")
    return first


def split_option_symbol(cells: dict[str, str], table: TransactionTable, point: str) -> dict[str, str]:
    """Turns OCC's `ACME  260619C00042500` into the ticker `OPTIONXX` and the columns of record 6.

    `point` is the table's decimal mark.
    """
    problems = {}
    for column in ("ticker", "derivative_symbol"):
        cell = cells.get(column, "")
        if len(cell) < SHORTEST_OCC_SYMBOL or not (found := _OCC_SYMBOL.fullmatch(capitals(cell))):
            continue
        root, year, month, day, call_put, strike = found.groups()
        if column == "ticker" or capitals(cells["ticker"]) in ("", root):
            cells["ticker"] = OPTION_TICKER
        if cells.get("derivative_symbol") == cell:
            cells["derivative_symbol"] = ""
        parts = {
            "derivative_symbol": root,
            "expiration_date": f"20{year}-{month}-{day}",
            "call_put": call_put,
            "strike": f"{int(strike[:5])}{point}{strike[5:]}0",  # with three places, the mark could be for thousands
        }
        for name, part in parts.items():
            if not cells.get(name):
                cells[name] = part
            elif len(cells[name]) < SHORTEST_OCC_SYMBOL and _disagree(table, name, cells[name], part):
                problems[name] = f"disagrees with the option symbol in {column}"
    return problems


def _disagree(table: TransactionTable, name: str, one: str, other: str) -> bool:
    try:
        return table.written({name: one}, name) != table.written({name: other}, name)
    except ValueError:
        return False  # it is reported once the record is made


def wrap_address(cells: dict[str, str], width: int) -> dict[str, str]:
    """Lays the name and address over the six lines. Each part begins a new line, and a long one breaks at blanks."""
    parts = {name: cells.get(name, "") for name in ("name", *ADDRESS_LINES, *ADDRESS_PARTS[1:])}
    if parts["city"]:
        postcode = without_decimal_point(cells.get("zip_code", "")).removeprefix(VERBATIM)
        if (state := state_code(cells.get("state", ""))) in LEADING_ZERO_STATES:
            postcode = ZERO_FILLED["zip_code"](postcode)
        parts["city"] = " ".join(filter(None, [parts["city"], state, postcode]))
    lines, problems = [], {}
    for name, part in parts.items():
        if part:
            wrapped = _wrapped(part, width)
            lines += wrapped
            if SPREADSHEET_ERROR.fullmatch(part):
                problems[name] = "is a spreadsheet's error, not a value"
            elif not part.startswith(VERBATIM) and max(map(len, wrapped), default=0) > width:
                problems[name] = f"has a word of over {width} characters; put a blank where it may be broken"
    if len(lines) > len(ADDRESS_LINES):
        problems[max(parts, key=lambda name: len(parts[name]))] = (
            f"makes the name and address {len(lines)} lines of {width} characters, and the layout has "
            f"{len(ADDRESS_LINES)}; abbreviate it, or join two short parts in one column"
        )
    if problems:
        lines = ["?"]  # so that no second finding says that the lines are blank
    cells.update(zip(ADDRESS_LINES, lines + [""] * len(ADDRESS_LINES), strict=False))
    cells["address_lines"] = str(len(lines))
    return problems


@lru_cache(4096)
def _wrapped(part: str, width: int) -> list[str]:
    if part.startswith(VERBATIM):
        return [part]
    text = capitals(part)  # first, since ß becomes SS
    if len(text) <= width and text.isprintable():
        return [text]
    wrap = partial(textwrap.wrap, width=width, break_long_words=False, break_on_hyphens=False)
    return [line for paragraph in text.splitlines() for line in wrap(paragraph.strip())]


def drop_sign(cells: dict[str, str], side: str) -> None:
    """Many exports give what leaves the account a minus sign: the cash of a purchase, or the shares of a sale."""
    column = "net_amount" if side in CASH_OUT else "quantity"
    if found := _NEGATIVE.fullmatch(cells.get(column, "")):
        cells[column] = "".join(found.groups(""))

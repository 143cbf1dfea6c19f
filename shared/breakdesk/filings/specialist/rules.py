"""The rules that need only one record and the reference data. The others are in `active_records`."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

import msgspec

from breakdesk.calendars import add_business_days, is_business_day
from breakdesk.filings.specialist import codes
from breakdesk.filings.specialist.body_record import BodyRecord
from breakdesk.filings.specialist.layouts import (
    ADD,
    DELETE,
    DETAIL_TYPE,
    LONG,
    OPENING_TYPE,
    POSITIONS,
    REPLACE,
    SHORT,
    DetailRecord,
    OpeningRecord,
)
from breakdesk.filings.specialist.reference import ExchangeData, UnitSymbol
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import as_warning, filler_faults

_BUSINESS_DAYS, _CALENDAR_DAYS = 3, 6
_NEAR_THE_CROSSING = timedelta(minutes=5)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ufffd]")


def record_faults(entry: BodyRecord, reference: ExchangeData, as_of: date | None) -> Iterator[Finding]:
    """Without `as_of`, a trade date may be of any age."""
    yield from _common_faults(entry, reference)
    if isinstance(entry.record, OpeningRecord):
        yield from _opening_faults(entry, as_of)
    else:
        yield from _trade_faults(entry, entry.record, reference, as_of)
        yield from _comment_faults(entry, entry.record, reference)


def _common_faults(entry: BodyRecord, reference: ExchangeData) -> Iterator[Finding]:
    record, day = entry.record, entry.record.trade_date
    if record.unit is None:
        yield entry.fault("unit", 1, "is not three digits")
    elif reference.units is not None and record.unit not in reference.units:
        yield entry.fault("unit", 1, "is not a known unit")
    if record.clearing_number is None:
        yield entry.fault("clearing_number", 2, "is not four digits")
    if not record.symbol or record.symbol.startswith(" "):
        yield entry.fault("symbol", 3, "is not a left-justified symbol")
    elif record.unit is not None and day and not reference.may_trade(UnitSymbol(record.unit, record.symbol), day):
        yield entry.fault("symbol", 3, f"is not registered to unit {record.unit:03} on {day}")
    if record.record_type not in (OPENING_TYPE, DETAIL_TYPE):
        yield entry.fault("record_type", 4, f"is not {OPENING_TYPE} or {DETAIL_TYPE}")
    if record.update not in (ADD, REPLACE, DELETE):
        yield entry.fault("update", 8 if isinstance(record, OpeningRecord) else 22, "is not A, R or D")
    yield from (finding.at(entry.file, entry.number) for finding in filler_faults(entry.layout, entry.text))
    if _CONTROL.search(entry.text):
        for name in entry.layout.fields:
            if _CONTROL.search(entry.written(name)):
                yield entry.fault(name, "control-character", "has a character that cannot be printed")


def _opening_faults(entry: BodyRecord, as_of: date | None) -> Iterator[Finding]:
    for name in POSITIONS:
        shares, sign, field = entry.written(name)[:-1], entry.written(name)[-1], entry.layout.fields[name]
        if not (shares.isdigit() and shares.isascii()):
            fault = entry.fault(name, 5, "is not nine digits")
            yield msgspec.structs.replace(fault, columns=(field.first, field.last - 1))
        if sign != LONG and (sign != SHORT or not shares.strip("0")):
            phrase = f"must be {LONG} on a zero position" if sign == SHORT else f"is not {SHORT} short or {LONG} long"
            yield msgspec.structs.replace(entry.fault(name, 6, phrase), columns=(field.last, field.last))
    if problem := _date_problem(entry.record.trade_date, as_of):
        yield entry.fault("trade_date", 7, problem)
    if not entry.record.unique_id:
        yield entry.fault("unique_id", 9, "is not allowed here")


def _date_problem(day: date | None, as_of: date | None, on_any_day: bool = False) -> str | None:
    if day is None:
        return "is not a date as CCYYMMDD"
    if as_of and day > as_of:
        return f"is after {as_of}"
    if on_any_day and (as_of is None or (as_of - day).days <= _CALENDAR_DAYS):
        return None
    if is_business_day(day) and (as_of is None or day >= add_business_days(as_of, -_BUSINESS_DAYS)):
        return None
    if on_any_day:
        return f"is more than {_CALENDAR_DAYS} days before {as_of}"
    if is_business_day(day):
        return f"is more than {_BUSINESS_DAYS} business days before {as_of}"
    return "is not a business day"


def _trade_faults(
    entry: BodyRecord, detail: DetailRecord, reference: ExchangeData, as_of: date | None
) -> Iterator[Finding]:
    canned, crossing = detail.canned, reference.crossing_time
    if detail.trade_time is None:
        yield entry.fault("trade_time", 5, "is not a time as HHMMSS")
    elif "OHT" in canned and crossing is not None and _apart(detail.trade_time, crossing) > _NEAR_THE_CROSSING:
        yield entry.fault("trade_time", 5, f"is not within five minutes of Crossing Session I, at {crossing}")
    yield from _clearing_firm_faults(entry, detail, reference)
    if detail.side not in ("B", "S"):
        yield entry.fault("side", 7, "is not B or S")
    if not detail.quantity:
        yield entry.fault("quantity", 8, "is not seven digits above zero")
    needs_no_price = canned & codes.NEED_NO_PRICE or ("FMT" in canned and entry.is_from_position_minder)
    if detail.price_code not in codes.PRICE_CODES and (detail.price_code or not needs_no_price):
        yield entry.fault("price_code", 9, "is not a price code, 0-9 or A-C")
    if detail.price is None:
        yield entry.fault("price", 10, "is not twelve digits")
    elif not detail.price and not needs_no_price:
        comments = " ".join(sorted(codes.NEED_NO_PRICE))
        yield entry.fault("price", 10, f"is zero, which is allowed only with one of the comments {comments}")
    if "OLA" in canned and detail.contra_firm != "OLA":
        yield entry.fault("contra_firm", 11, "is not OLA, as it must be with the comment OLA")
    if detail.tick not in ("", "1", "2", "3", "4"):
        yield entry.fault("tick", 13, "is not 1-4 or blank")
    if phrase := _date_problem(detail.trade_date, as_of, on_any_day=bool(canned & codes.ON_ANY_DAY)):
        yield entry.fault("trade_date", 14, phrase)
    if detail.trade_indicator not in ("", "M", "X"):
        yield entry.fault("trade_indicator", 17, "is not M, X or blank")
    if detail.settlement not in codes.SETTLEMENTS:
        yield entry.fault("settlement", 18, "is not CA, ND, 002-180 or blank")
    if detail.link_number is None:
        yield entry.fault("link_number", 20, "is not five digits")
    if phrase := _market_problem(detail):
        yield entry.fault("market", 21, phrase)
    if detail.update == ADD and not detail.unique_id:
        yield entry.fault("unique_id", 23, "is not allowed on an add")


def _apart(one: time, other: time) -> timedelta:
    return abs(datetime.combine(date.min, one) - datetime.combine(date.min, other))


def _clearing_firm_faults(entry: BodyRecord, detail: DetailRecord, reference: ExchangeData) -> Iterator[Finding]:
    if not detail.clearing_firm:
        yield entry.fault("clearing_firm", 6, "is not a firm's alpha")
    elif reference.alphas is not None and detail.clearing_number is not None:
        alpha = reference.alphas.get(detail.clearing_number)
        if alpha is None and detail.clearing_firm not in reference.alphas.values():
            yield as_warning(entry.fault("clearing_firm", 6, "was not checked: the firms file lacks it and its number"))
        elif alpha != detail.clearing_firm:
            yield entry.fault("clearing_firm", 6, f"is not the alpha of clearing number {detail.clearing_number:04}")


def _market_problem(detail: DetailRecord) -> str | None:
    abroad, regional = detail.canned & codes.FOREIGN, "RGMKT" in detail.canned
    if (abroad and detail.market in codes.COUNTRIES) or (regional and detail.market in codes.US_EXCHANGES):
        return None
    if abroad or regional:
        return (
            "is not a country's code"
            if abroad
            else f"is not a US exchange's code: {' '.join(sorted(codes.US_EXCHANGES))}"
        )
    return "must be blank without FMT, FMTU or RGMKT" if detail.market else None


def _comment_faults(entry: BodyRecord, detail: DetailRecord, reference: ExchangeData) -> Iterator[Finding]:
    for name, comment in detail.canned_by_field.items():
        if comment not in reference.canned_comments:
            yield entry.fault(name, 15, "is not a known canned comment; if the exchange accepts it, give --comment")
        elif comment in codes.ONLY_ON_ADDS and (detail.update == DELETE or entry.is_from_position_minder):
            yield entry.fault(name, 15, "belongs only on an add, or the replacement of one")
    free_form = detail.free_form_comment.strip().upper()
    if len(detail.canned_by_field) < 2 and free_form in reference.canned_comments and free_form != "NX":
        yield entry.fault("free_form_comment", 16, "is a canned comment, and belongs in the blank field for one")
    elif phrase := officials_problem(detail, reference):
        yield entry.fault("free_form_comment", 16, phrase)


def officials_problem(detail: DetailRecord, reference: ExchangeData) -> str | None:
    """With the comment FO, the free-form comment says who approved the trade."""
    if "FO" not in detail.canned:
        return None
    if not re.fullmatch(" *[0-9]{1,4}( +[0-9]{1,4})*", detail.free_form_comment):
        return "is not floor officials' badges, of one to four digits each, which FO needs"
    badges = detail.free_form_comment.split()
    unknown = [badge for badge in badges if reference.officials is not None and int(badge) not in reference.officials]
    return f"names {' and '.join(unknown)}, which is no floor official's badge" if unknown else None

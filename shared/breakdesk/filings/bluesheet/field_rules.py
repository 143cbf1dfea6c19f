"""The rules that need only one field. A message is a phrase, and `marking.marked` puts the value in front."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache, partial
from operator import call, itemgetter
from typing import Any, NamedTuple

from stdnum import cusip, isin

from breakdesk.filings.bluesheet.codes import BUY_SELL, STATES, CodeLists
from breakdesk.filings.bluesheet.layouts import DATATRAK, DATATRAK_CODE, LARGE_TRADER_IDS, LAYOUTS
from breakdesk.findings import Finding
from breakdesk.fixedwidth.fields import Date, Text, Time
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.marking import as_warning, filler_faults

REQUIRED = (
    *("ticker", "trade_date", "buy_sell", "exchange", "broker_dealer"),
    *("solicited", "transaction_type", "account_number"),
)
_EXPECTED = (
    *("submitting_broker", "creation_date", "creation_time", "requestor"),
    *("opposing_broker", "settlement_date", "quantity", "net_amount", "price"),
    *("state", "zip_code", "branch", "representative", "account_opened", "tin_1_indicator", "tin_1"),
    *("name_address_1", "execution_time", "derivative_symbol", "expiration_date", "call_put", "strike"),
)
_MAY_BEGIN_BLANK = ("request_number", *LARGE_TRADER_IDS)
_CACHE_SIZE = 1024


class _Violation(NamedTuple):
    rule: str
    phrase: str
    is_error: bool = True


_Test = Callable[[str], _Violation | None]


def _one_of(codes: Collection[str], rule: str, listed_as: str = "") -> _Test:
    problem = _Violation(rule, f"is not {listed_as or 'one of ' + ' '.join(sorted(codes))}")
    return lambda text: None if text in codes else problem


def _matching(pattern: str, rule: str, phrase: str, is_error: bool = False) -> _Test:
    matches, problem = re.compile(pattern, re.ASCII).fullmatch, _Violation(rule, phrase, is_error)
    return lambda text: None if matches(text) else problem


def _cusip(text: str) -> _Violation | None:
    text = text.lstrip(" ")
    if len(text) == 12 and isin.is_valid(text):
        return _Violation("cusip-is-isin", "is an ISIN, where a CUSIP is expected", is_error=False)
    if not re.fullmatch("[0-9A-Za-z*@#]{9}", text):
        return _Violation("cusip", "is not a CUSIP of nine characters")
    return None if cusip.is_valid(text) else _Violation("cusip", "has the wrong check digit")


def _tests(codes: CodeLists) -> dict[str, _Test]:
    tests = {
        "requestor": _one_of(codes.requestor, "requestor-code"),
        "exchange": _one_of(codes.exchange, "exchange-code"),
        "buy_sell": _one_of({*BUY_SELL.values()}, "buy-sell-code"),
        "broker_dealer": _one_of({"0", "1"}, "broker-dealer-code"),
        "solicited": _one_of({"0", "1"}, "solicited-code"),
        "state": _one_of(STATES, "state-code", "a state code of the postal service"),
        "average_price": _one_of({"0", "1", "2"}, "average-price-code"),
        "call_put": _one_of({"C", "P"}, "call-put-code"),
        "cusip": _cusip,
        "zip_code": _matching(r"\d{5}(-?\d{4})?", "zip-code", "is not a ZIP code of five or nine digits"),
    }
    if codes.transaction_type is not None:
        tests["transaction_type"] = _one_of(codes.transaction_type, "transaction-type-code")
    shared = {
        ("tin_1_indicator", "tin_2_indicator"): _one_of({"1", "2"}, "tin-indicator-code"),
        ("employer_sic", "executing_firm_crd"): _matching(r" *\d+", "not-numeric", "is not digits", is_error=True),
        ("tin_1", "tin_2"): _matching(r"\d{9}", "tax-id", "is not a tax ID of nine digits"),
        ("opposing_broker", "prime_broker"): _matching(
            r"\d{4}", "broker-number", "is not a four-digit clearing number"
        ),
        ("quantity", "price"): _matching(".*[^0].*", "zero-value", "is zero"),
        ("filler_5", "filler_6", "filler_7"): _matching("", "filler", "stands where blanks belong"),
        LARGE_TRADER_IDS: _matching(
            r"[ 0]*(0|\d{8}(-\d{1,4})?|ULT\S*)", "large-trader-id", "is not eight digits, with up to four after a dash"
        ),
    }
    return tests | {name: test for names, test in shared.items() for name in names}


class FieldRules:
    def __init__(self, codes: CodeLists) -> None:
        self._tests = _tests(codes)
        self._by_code = {code: self._field_checks(layout) for code, layout in LAYOUTS.items()}

    def faults(self, code: str, text: str) -> list[Finding]:
        cut, checks = self._by_code[code]
        found = [finding for findings in filter(None, map(call, checks, cut(text))) for finding in findings]
        if LAYOUTS[code].fillers:
            found += map(as_warning, filler_faults(LAYOUTS[code], text))
        if code == DATATRAK_CODE:
            found += DATATRAK.header_faults(text)
        return found

    def _field_checks(self, layout: Layout[Any]) -> tuple[Callable[[str], Any], list[Callable[[str], list[Finding]]]]:
        """Values recur, so each field's results are cached."""
        names = [name for name in layout.fields if name not in ("code", "submitted")]
        checks = [
            lru_cache(0 if layout.fields[name].secret else _CACHE_SIZE)(partial(self._check_field, layout, name))
            for name in names
        ]
        return itemgetter(*map(layout.slice, names)), list(checks)

    def _check_field(self, layout: Layout[Any], name: str, text: str) -> list[Finding]:
        found = []
        for rule, phrase, is_error in self._problems(layout, name, text.rstrip(" ")):
            finding = layout.finding(name, rule, phrase)
            found.append(finding if is_error else as_warning(finding))
        return found

    def _problems(self, layout: Layout[Any], name: str, text: str) -> Iterator[_Violation]:
        field = layout.fields[name]
        if not text:
            if name in REQUIRED:
                yield _Violation("required", "is not allowed here")
            elif name in _EXPECTED:
                yield _Violation("blank", "is likely to be queried", is_error=False)
            return
        try:
            field.read(text)
        except ValueError as error:
            rule = field.kind if isinstance(field, Date | Time) else "not-numeric"
            yield _Violation(rule, str(error))
            return
        if isinstance(field, Text):
            yield from _text_problems(name, text)
        if (test := self._tests.get(name)) and (problem := test(text)):
            yield problem


def _text_problems(name: str, text: str) -> Iterator[_Violation]:
    if text != text.upper():
        yield _Violation("lower-case", "has lower case")
    if not text.replace("\xa0", " ").replace("\xad", "-").isprintable() or "\ufffd" in text:
        yield _Violation("control-character", "has a character that cannot be printed")
    elif not text.isascii():
        yield _Violation(
            "not-ascii", "has a character outside ASCII, which may not survive the transfer", is_error=False
        )
    if text.startswith(" ") and name not in _MAY_BEGIN_BLANK:
        yield _Violation("justification", "does not begin in the field's first column", is_error=False)

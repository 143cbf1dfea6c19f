"""The rules that need only one field. A message is a phrase, and `excerpts.marked` puts the value in front.

Nearly every value is valid, so each field has a regular expression that accepts its usual valid values, and no others.
One match then clears most of a record, and only the fields that it did not accept are checked in full.
"""

import re
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache, partial
from itertools import compress, count
from operator import not_
from typing import Any, NamedTuple

from stdnum import cusip, isin

from breakdesk.filings.bluesheet.codes import BUILT_IN_CODES, CodeLists
from breakdesk.filings.bluesheet.groups import TransactionBatch
from breakdesk.filings.bluesheet.layouts import DATATRAK, DATATRAK_CODE, LARGE_TRADER_IDS, Overpunched, SheetLayout
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import as_warning, filler_faults
from breakdesk.fixedwidth.fields import Date, Field, Number, Text, Time
from breakdesk.fixedwidth.layout import Layout

_EXPECTED = (
    *("submitting_broker", "creation_date", "creation_time", "requestor"),
    *("opposing_broker", "settlement_date", "quantity", "net_amount", "price"),
    *("state", "zip_code", "branch", "representative", "account_opened", "tin_1_indicator", "tin_1"),
    *("name_address_1", "execution_time", "derivative_symbol", "expiration_date", "call_put", "strike"),
)
_MAY_BEGIN_BLANK = ("request_number", *LARGE_TRADER_IDS)
_NOT_ZERO = ("quantity", "price")
_CACHE_SIZE = 2048

VALID_TIME = "(?:[01][0-9]|2[0-3])[0-5][0-9][0-5][0-9]"
_VALID_MONTH_AND_DAY = (  # all but 29 February
    "(?:(?:0[1-9]|1[0-2])(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])(?:29|30)|(?:0[13578]|1[02])31)"
)
_CAPITALS = "!-`{-~"  # printable ASCII, without the blank and lower case


class _Violation(NamedTuple):
    rule: str
    phrase: str
    is_error: bool = True


class _Test(NamedTuple):
    check: Callable[[str], _Violation | None]
    usual: Collection[str] = ()
    """The usual values that pass, with `#` for any digit."""


def code_rule(name: str) -> str:
    """The name of the rule that a field breaks with a code outside its list."""
    return re.sub("_[12]_", "_", name).replace("_", "-") + "-code"


def _one_of(name: str, codes: Collection[str]) -> _Test:
    is_postal = codes == BUILT_IN_CODES["state"]
    listed = "a state code of the postal service" if is_postal else f"one of {' '.join(sorted(codes))}"
    violation = _Violation(code_rule(name), f"is not {listed}")
    usual = [code for code in codes if re.fullmatch("[A-Z0-9]+", code)]
    return _Test(lambda text: None if text in codes else violation, usual)


def _matching(pattern: str, rule: str, phrase: str, *usual: str, is_error: bool = False) -> _Test:
    matches, violation = re.compile(pattern, re.ASCII).fullmatch, _Violation(rule, phrase, is_error)
    return _Test(lambda text: None if matches(text) else violation, usual)


def _cusip(text: str) -> _Violation | None:
    text = text.lstrip(" ")
    if len(text) == 12 and isin.is_valid(text):
        return _Violation("cusip-is-isin", "is an ISIN, where a CUSIP is expected", is_error=False)
    if not re.fullmatch("[0-9A-Za-z*@#]{9}", text):
        return _Violation("cusip", "is not a CUSIP of nine characters")
    return None if cusip.is_valid(text) else _Violation("cusip", "has the wrong check digit")


_SHARED_TESTS = {
    ("cusip",): _Test(_cusip),
    ("zip_code",): _matching(
        r"\d{5}(-?\d{4})?", "zip-code", "is not a ZIP code of five or nine digits", "#####", "#####-####", "#" * 9
    ),
    ("employer_sic", "executing_firm_crd"): _matching(r" *\d+", "not-numeric", "is not digits", is_error=True),
    ("tin_1", "tin_2"): _matching(r"\d{9}", "tax-id", "is not a tax ID of nine digits", "#" * 9),
    ("opposing_broker", "prime_broker"): _matching(
        r"\d{4}", "broker-number", "is not a four-digit clearing number", "####"
    ),
    _NOT_ZERO: _matching(".*[^0].*", "zero-value", "is zero"),
    LARGE_TRADER_IDS: _matching(
        r"[ 0]*(0|\d{8}(-\d{1,4})?|ULT\S*)", "large-trader-id", "is not eight digits, with up to four after a dash"
    ),
}
_FILLER = _matching("", "filler", "stands where blanks belong")

_FieldCheck = Callable[[str], list[Finding]]


class _RecordPatterns(NamedTuple):
    valid: re.Pattern[str]
    """Matches a missing record, or one in which every field that has a pattern is valid."""
    unscreened: list[str]
    """The fields that have no pattern."""
    capturing: re.Pattern[str]
    """Matches any record. It has a group for each field, which captures the value unless that is surely valid."""


class FieldRules:
    def __init__(self, layout: SheetLayout, codes: CodeLists) -> None:
        self._layout = layout
        self._tests = {name: test for names, test in _SHARED_TESTS.items() for name in names}
        self._tests |= {name: _FILLER for name in layout.fields if name.startswith("filler_")}
        self._tests |= {name: _one_of(name, listed) for name, listed in codes.items()}
        self._checks = {code: self._field_checks(record) for code, record in layout.records.items()}
        self._ignored: set[str] = set()
        self._patterns = {code: self._record_patterns(code) for code in layout.transaction}

    def suspects(self, batch: TransactionBatch) -> set[int]:
        """The indexes of the transactions that may have a finding. The others have none."""
        found: set[int] = set()
        for code, texts in batch.records.items():
            if any(texts):
                patterns = self._patterns[code]
                found.update(compress(count(), map(not_, map(patterns.valid.fullmatch, texts))))
                for name in patterns.unscreened:
                    results = map(self._checks[code][name], batch.column(self._layout, name))
                    found.update(index for index in compress(count(), results) if texts[index])
        return found

    def faults(self, code: str, text: str) -> list[Finding]:
        record, checks = self._layout.records[code], self._checks[code]
        match = code in self._patterns and self._patterns[code].capturing.fullmatch(text)
        values = match.groups() if match else [text[record.slice(name)] for name in checks]
        pairs = zip(checks.values(), values, strict=True)
        found = [finding for check, value in pairs if value is not None for finding in check(value)]
        found += map(as_warning, filler_faults(record, text))
        if code == DATATRAK_CODE:
            found += DATATRAK.header_faults(text)
        return found

    def ignore(self, name: str) -> None:
        """Stops checking a field of the transactions."""
        code = self._layout.record_of[name]
        self._ignored.add(name)
        self._checks[code][name] = lambda text: []
        self._patterns[code] = self._record_patterns(code)

    def _record_patterns(self, code: str) -> _RecordPatterns:
        valid, capturing, unscreened = ".", ".", []
        for name in self._checks[code]:
            field = self._layout.fields[name]
            pattern, anything = self._field_pattern(name, field), f".{{{field.width}}}"
            valid += pattern or anything
            capturing += f"(?:{pattern}|({anything}))" if pattern else f"({anything})"
            if not pattern:
                unscreened.append(name)
        return _RecordPatterns(re.compile(valid + "|"), unscreened, re.compile(capturing, re.DOTALL))

    def _field_pattern(self, name: str, field: Field) -> str | None:
        width, test = field.width, self._tests.get(name)
        if name in self._ignored:
            return f".{{{width}}}"
        if test is _FILLER:
            return f" {{{width}}}"
        if isinstance(field, Number):
            last_digit = "[0-9{}A-R]" if isinstance(field, Overpunched) else "[0-9]"
            choices = [f"(?!0{{{width}}})" * (name in _NOT_ZERO) + f"[0-9]{{{width - 1}}}{last_digit}"]
        elif isinstance(field, Date) and field.picture == "YYMMDD":
            choices = [f"[0-9][0-9]{_VALID_MONTH_AND_DAY}"]
        elif isinstance(field, Time):
            choices = [VALID_TIME]
        elif isinstance(field, Text) and not test:
            choices = [f"[{_CAPITALS}][ {_CAPITALS}]{{{width - 1}}}"]
        else:
            usual = sorted(test.usual) if test else []
            choices = [value.ljust(width).replace("#", "[0-9]") for value in usual if len(value) <= width]
        if choices and name not in (*self._layout.required_fields, *_EXPECTED):
            choices.append(f" {{{width}}}")
        return f"(?:{'|'.join(choices)})" if choices else None

    def _field_checks(self, record: Layout[Any]) -> dict[str, _FieldCheck]:
        """Values recur, so each field's results are cached."""
        return {
            name: lru_cache(0 if field.secret else _CACHE_SIZE)(partial(self._check_field, record, name))
            for name, field in record.fields.items()
            if name not in ("code", "submitted")
        }

    def _check_field(self, record: Layout[Any], name: str, text: str) -> list[Finding]:
        found = []
        for rule, phrase, is_error in self._violations(record.fields[name], name, text.rstrip(" ")):
            finding = record.finding(name, rule, phrase)
            found.append(finding if is_error else as_warning(finding))
        return found

    def _violations(self, field: Field, name: str, text: str) -> Iterator[_Violation]:
        if not text:
            if name in self._layout.required_fields:
                yield _Violation("required", "is not allowed here")
            elif name in _EXPECTED:
                yield _Violation("blank", "is likely to be queried", is_error=False)
            return
        try:
            field.read(text)
        except ValueError as error:
            yield _Violation(field.kind if isinstance(field, Date | Time) else "not-numeric", str(error))
            return
        if isinstance(field, Text):
            yield from _text_violations(name, text)
        if (test := self._tests.get(name)) and (violation := test.check(text)):
            yield violation


def _text_violations(name: str, text: str) -> Iterator[_Violation]:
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

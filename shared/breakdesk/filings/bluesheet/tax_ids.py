"""Masks tax IDs: in their own fields, and wherever a typing error or a shifted record may have put them."""

import re
from collections.abc import Container, Iterable, Sequence
from functools import cache
from typing import Any

from breakdesk.filings.bluesheet.groups import RecordGroup
from breakdesk.filings.bluesheet.layouts import LARGE_TRADER_IDS, LAYOUT_2012, TAX_ID_FIELDS, TRANSACTION, SheetLayout
from breakdesk.fixedwidth.fields import Text
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.recognition import mark_of

_TAXPAYER = TRANSACTION["3"]
_TAX_ID_COLUMNS = slice(_TAXPAYER.slice("tin_1").start, _TAXPAYER.slice("tin_2").stop)
_MAY_BE_NINE_DIGITS = ("request_number", "requestor_number", "cusip", "zip_code", "account_number", *LARGE_TRADER_IDS)
_LONG_NUMBERS = (*_MAY_BE_NINE_DIGITS, *(n for n, field in LAYOUT_2012.fields.items() if not isinstance(field, Text)))
_PUNCTUATED_TAX_ID = re.compile(r"\d{3}[-. ]\d\d[-. ]\d{4}|\d\d-\d{7}")
_LIKE_A_TAX_ID = re.compile(_PUNCTUATED_TAX_ID.pattern + r"|\d{9,}")
_LIKE_ONE_WITHOUT_ZEROS = re.compile(r"(?<!\d)(?!(?:19|20)\d{6}(?!\d))\d{7,8}(?!\d)")  # but not like a date
_NO_TAX_ID = re.compile(r"[-$(]*[\d,]{1,6}\.\d+\)?|.*\d{6}[CP]\d{8}")  # a decimal fraction, or an option's symbol
_MIN_DIGITS = 6  # a shorter run would match ZIP codes and the like by chance
_DIGIT = re.compile(r"\d")


def masked_records(group: RecordGroup, numbers: Container[int], layout: SheetLayout = LAYOUT_2012) -> dict[int, str]:
    """By number, the text of these records of the group, with asterisks for all that is or may be a tax ID."""
    taxpayers = [record.text for code, record in zip(group.codes, group.records, strict=True) if code == "3"]
    known = _KnownTaxIds(text[_TAXPAYER.slice(name)] for text in taxpayers for name in TAX_ID_FIELDS)
    sound, shown = group.is_well_formed, {}
    for code, record in zip(group.codes, group.records, strict=True):
        if record.number not in numbers:
            continue
        text = record.text
        if code == "3":
            trusted, text = sound and bool(layout.format.start.match(text)), _without_tax_id_fields(text)
        else:
            trusted = sound or (
                code in layout.records and not record.fault and bool(mark_of(layout.format).match(text))
            )
        shown[record.number] = (
            _mask_text_fields(layout.records[code], text, known) if trusted else text[:1] + _DIGIT.sub("*", text[1:])
        )
    return shown


def masked_cell(column: str, cell: str, tax_ids: Sequence[str], may_be_shifted: bool) -> str:
    """Makes a table's cell safe to quote, given the cells of its row's tax IDs.

    Any number like a tax ID is hidden, except in a column that is meant for long numbers, in a row that is not shifted.
    """
    if column in TAX_ID_FIELDS:
        return "*" * len(cell)
    cell = _KnownTaxIds(tax_ids).hidden_in(cell)
    if _NO_TAX_ID.fullmatch(cell):
        return cell
    if column in _LONG_NUMBERS and not may_be_shifted:
        return _hide(_PUNCTUATED_TAX_ID, cell)
    return _hide(_LIKE_ONE_WITHOUT_ZEROS, _hide(_LIKE_A_TAX_ID, cell))


class _KnownTaxIds:
    """One transaction's tax IDs, which are found however they are punctuated, with or without leading zeros."""

    def __init__(self, tax_ids: Iterable[str]) -> None:
        significant = (_digits(tax_id).lstrip("0") for tax_id in tax_ids)
        self._tax_ids = [digits for digits in significant if len(digits) >= _MIN_DIGITS]

    def hidden_in(self, text: str) -> str:
        digits = _digits(text)
        return _DIGIT.sub("*", text) if any(tax_id in digits for tax_id in self._tax_ids) else text


def _digits(text: str) -> str:
    return "".join(_DIGIT.findall(text))


def _hide(pattern: re.Pattern[str], text: str) -> str:
    return pattern.sub(lambda found: "*" * len(found[0]), text)


def _without_tax_id_fields(text: str) -> str:
    return text[: _TAX_ID_COLUMNS.start] + re.sub("[^ ]", "*", text[_TAX_ID_COLUMNS]) + text[_TAX_ID_COLUMNS.stop :]


def _mask_text_fields(layout: Layout[Any], text: str, known: _KnownTaxIds) -> str:
    for at, may_be_nine_digits in _text_spans(layout):
        if _DIGIT.search(value := text[at]):
            value = known.hidden_in(value)
            text = text[: at.start] + (value if may_be_nine_digits else _hide(_LIKE_A_TAX_ID, value)) + text[at.stop :]
    return text


@cache
def _text_spans(layout: Layout[Any]) -> list[tuple[slice, bool]]:
    names = [name for name, field in layout.fields.items() if isinstance(field, Text) and field.width >= _MIN_DIGITS]
    fields = [(layout.slice(name), name in _MAY_BE_NINE_DIGITS) for name in names]
    return [*fields, *((slice(first - 1, last), False) for first, last in layout.fillers)]

"""Reads a user's amendments to the layout: a TOML file that moves, renames, adds or removes fields.

required_records = [7]

[fields.exchange]
record = 7
columns = [58, 63]
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec

from breakdesk.filings.bluesheet.layouts import (
    ADDRESS_LINES,
    LAYOUT_2012,
    LENGTH,
    REQUIRED,
    TAX_ID_FIELDS,
    TRANSACTION,
    SheetLayout,
)
from breakdesk.filings.bluesheet.table import EXTRA_COLUMNS
from breakdesk.findings import Refused, printable
from breakdesk.fixedwidth.fields import Amount, Date, Field, Number, Text, Time
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import read_toml, suggestion

_DATE_PICTURES = {6: "YYMMDD", 8: "CCYYMMDD"}
_NAME = re.compile("(?!filler|code$|record$)[a-z][a-z0-9]*(_[a-z0-9]+)*")
_CODE = re.compile("[A-Z0-9]+")
_NOT_REMOVABLE = (*REQUIRED, *TAX_ID_FIELDS, *ADDRESS_LINES, "submitting_broker")


class _FieldAmendment(msgspec.Struct, forbid_unknown_fields=True):
    record: Annotated[int, msgspec.Meta(ge=1, le=7)] | None = None
    columns: tuple[int, int] | None = None
    name: str | None = None
    kind: Literal["text", "number", "amount", "date", "time"] | None = None
    places: Annotated[int, msgspec.Meta(ge=1)] | None = None
    codes: list[str] | None = None
    required: bool = False
    remove: bool = False


class _Amendments(msgspec.Struct, forbid_unknown_fields=True):
    required_records: list[int] = []
    fields: dict[str, Any] = {}


def read_amendments(source: Source) -> SheetLayout:
    document = read_toml(source, "amendments")
    try:
        return _amended_layout(msgspec.convert(document, _Amendments))
    except (ValueError, msgspec.ValidationError) as error:
        raise Refused(printable(f"{source.name}: {error}")) from None


def _amended_layout(amendments: _Amendments) -> SheetLayout:
    if not set(amendments.required_records) <= {1, 2, 3, 4, 5, 7}:
        raise ValueError("required_records: only 7 can be added; 6 goes with options, and there are no others")
    required_records = "123457" if 7 in amendments.required_records else "12345"
    fields, record_of = dict(LAYOUT_2012.fields), dict(LAYOUT_2012.record_of)
    changes = {}
    for name, table in amendments.fields.items():
        try:
            changes[name] = change = msgspec.convert(table, _FieldAmendment)
            if change.remove:
                _check_removal(name, change)
                del fields[name]
                continue
            fields[name] = _changed_field(name, change) if name in fields else _new_field(name, change)
            record_of[name] = str(change.record or record_of[name])
            _check_rules(name, change, fields[name], record_of[name], required_records)
        except (ValueError, msgspec.ValidationError) as error:
            raise ValueError(f"fields.{name}: {error}") from None
    new_names = {name: change.name for name, change in changes.items() if change.name}
    for name, new_name in new_names.items():
        if new_name != name and [*fields, *EXTRA_COLUMNS, *new_names.values()].count(new_name) > 1:
            raise ValueError(f"fields.{name}: the name {new_name} is taken")
    return SheetLayout(
        {code: _record(code, {n: f for n, f in fields.items() if record_of[n] == code}) for code in TRANSACTION},
        required_records,
        tuple(dict.fromkeys([*REQUIRED, *(name for name, change in changes.items() if change.required)])),
        new_names,
        {name: frozenset(change.codes) for name, change in changes.items() if change.codes},
    )


def _check_removal(name: str, change: _FieldAmendment) -> None:
    if name not in LAYOUT_2012.fields:
        raise ValueError(f"there is no such field{suggestion(name, LAYOUT_2012.fields)}")
    if name in _NOT_REMOVABLE:
        raise ValueError("this field cannot be removed")
    if change != _FieldAmendment(remove=True):
        raise ValueError("remove goes with no other key")


def _changed_field(name: str, change: _FieldAmendment) -> Field:
    field = LAYOUT_2012.fields[name]
    if name.startswith("filler_"):
        raise ValueError("fillers need no amendment: they are the columns that no field takes")
    if change.kind or change.places:
        raise ValueError("a field keeps its kind and places; remove it, and add one of another name")
    if name in TAX_ID_FIELDS and (change.record or change.columns):
        raise ValueError("a tax ID cannot be moved, since it could then not be masked in a damaged record")
    if not change.columns:
        return field
    return _checked_size(replace(field, first=change.columns[0], last=change.columns[1]))


def _new_field(name: str, change: _FieldAmendment) -> Field:
    if not (change.record and change.columns):
        hint = suggestion(name, LAYOUT_2012.fields)
        raise ValueError(f"there is no such field, and a new one needs record and columns{hint}")
    if (change.kind == "amount") != bool(change.places):
        raise ValueError("an amount needs places, and no other kind has them")
    first, last = change.columns
    kinds = {
        "text": Text(first, last),
        "number": Number(first, last),
        "amount": Amount(first, last, places=change.places or 0),
        "date": Date(first, last, picture="YYMMDD"),
        "time": Time(first, last),
    }
    return _checked_size(kinds[change.kind or "text"])


def _checked_size(field: Field) -> Field:
    """A date comes back with the picture that suits its width."""
    if not 2 <= field.first <= field.last <= LENGTH:
        raise ValueError(f"columns must be [first, last], from 2 to {LENGTH}")
    if isinstance(field, Date):
        if field.width not in _DATE_PICTURES:
            raise ValueError("a date takes 6 columns (YYMMDD) or 8 (CCYYMMDD)")
        return replace(field, picture=_DATE_PICTURES[field.width])
    if isinstance(field, Time) and field.width != 6:
        raise ValueError("a time takes 6 columns (HHMMSS)")
    if isinstance(field, Number) and field.width > 20:
        raise ValueError("a number may take at most 20 columns")
    if isinstance(field, Amount) and field.width <= field.places:
        raise ValueError(f"an amount with {field.places} places needs more columns than that")
    return field


def _check_rules(name: str, change: _FieldAmendment, field: Field, record: str, required_records: str) -> None:
    for spelling in filter(None, [name, change.name]):
        if not _NAME.fullmatch(spelling) or spelling in EXTRA_COLUMNS:
            raise ValueError(f"{spelling!r} cannot be a field's name; choose another, like primary_party")
    if (change.required or name in _NOT_REMOVABLE) and record == "7" and record not in required_records:
        raise ValueError("this field is always needed, so its record is too: add required_records = [7] at the top")
    if name in _NOT_REMOVABLE and record == "6":
        raise ValueError("this field is always needed, and only options have a record 6")
    if change.codes is not None and not (change.codes and isinstance(field, Text)):
        raise ValueError("codes must list one or more, and are only for text")
    for code in change.codes or ():
        if not _CODE.fullmatch(code) or len(code) > field.width:
            raise ValueError(f"the code {code!r} is not capitals and digits that fit {field.width} columns")


def _record(code: str, fields: Mapping[str, Field]) -> Layout[Any]:
    """Columns that no field takes become named fillers, so that `read` loses nothing that stands in them."""
    if fields == {name: field for name, field in TRANSACTION[code].fields.items() if name != "code"}:
        return TRANSACTION[code]
    parts: dict[str, Field] = {"code": Text(1, 1)}
    previous, column = "code", 2
    for name in sorted((name for name in fields if not name.startswith("filler_")), key=lambda n: fields[n].first):
        if fields[name].first < column:
            span = f"{parts[previous].first}-{parts[previous].last}"
            raise ValueError(f"record {code}: {name} overlaps {previous}, in columns {span}; move or remove one")
        if fields[name].first > column:
            parts[f"filler_{code}_{column}"] = Text(column, fields[name].first - 1)
        parts[name] = fields[name]
        previous, column = name, fields[name].last + 1
    if column <= LENGTH:
        parts[f"filler_{code}_{column}"] = Text(column, LENGTH)
    members = [
        (name, Annotated[Any, field], code if name == "code" else "" if isinstance(field, Text) else None)
        for name, field in parts.items()
    ]
    return Layout(msgspec.defstruct(f"Record{code}", members, frozen=True), LENGTH)

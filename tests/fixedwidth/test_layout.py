from datetime import date, time
from decimal import Decimal
from typing import Annotated

import msgspec
import pytest

from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.fields import Amount, Date, Number, Text, Time
from breakdesk.fixedwidth.layout import Layout


class Ticket(msgspec.Struct):
    name: Annotated[str, Text(1, 4)] = ""
    shares: Annotated[int | None, Number(6, 8)] = None
    money: Annotated[Decimal | None, Amount(9, 13, places=2)] = None
    day: Annotated[date | None, Date(14, 20, picture="CYYMMDD")] = None
    at: Annotated[time | None, Time(21, 26)] = None
    pin: Annotated[int | None, Number(27, 30, secret=True)] = None


TICKET = Layout(Ticket, 30, fillers=[(5, 5)])
TEXT = "AB   007012501940823130159" + "1234"


def test_reads_and_writes_each_kind():
    ticket = Ticket("AB", 7, Decimal("12.50"), date(1994, 8, 23), time(13, 1, 59), 1234)
    assert TICKET.read(TEXT) == ticket
    assert TICKET.write(ticket) == TEXT
    assert TICKET.read(" " * 30) == Ticket()


@pytest.mark.parametrize(("length", "fillers"), [(30, []), (31, [(5, 5)]), (30, [(4, 5)])])
def test_fields_must_fill_the_record_once(length, fillers):
    with pytest.raises(ValueError, match="Ticket"):
        Layout(Ticket, length, fillers)


def test_every_unreadable_field_is_named_and_no_secret_is_quoted():
    ticket, findings = TICKET.read_leniently("AB   7  012502260230240000" + "98X7")
    assert ticket == Ticket("AB", money=Decimal("12.50"))
    assert [(f.field, f.columns) for f in findings] == [
        ("shares", (6, 8)),
        ("day", (14, 20)),
        ("at", (21, 26)),
        ("pin", (27, 30)),
    ]
    assert "98X7" not in str(findings)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("name", "ABCDE"),
        ("name", "A\nB"),
        ("name", "\u20ac"),
        ("shares", 1000),
        ("shares", -1),
        ("shares", Decimal("1.5")),
        ("money", Decimal("1000")),
        ("money", Decimal("0.001")),
        ("money", Decimal("1e999999")),
        ("money", Decimal("NaN")),
        ("day", date(2100, 1, 1)),
    ],
)
def test_a_value_that_does_not_fit_is_never_cut(field, value):
    with pytest.raises(BadRecord) as refused:
        TICKET.write(Ticket(**{field: value}))
    assert [(f.field, f.rule) for f in refused.value.findings] == [(field, "does-not-fit")]


def test_patch_leaves_other_columns_alone():
    assert TICKET.patch("ABCDx123", shares=5, name="Z") == "Z   x005".ljust(30)

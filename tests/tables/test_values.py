from datetime import date, time, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.tables.values import ParseOptions, parse_date, parse_number, parse_time

UNSAID = ParseOptions()


@pytest.mark.parametrize(
    "cell",
    [
        *["2026-03-05", "2026/3/5", "2026.03.05", "20260305", "2026-03-05 00:00:00", "2026-03-05T00:00:00Z"],
        *["5 Mar 2026", "05-Mar-26", "05MAR2026", "March 5, 2026", "Mar. 5th 2026", "Thursday, March 5, 2026"],
    ],
)
@pytest.mark.parametrize("order", [None, "mdy", "dmy"])
def test_a_date_that_has_one_reading(cell, order):
    assert parse_date(cell, ParseOptions(order)) == date(2026, 3, 5)


@pytest.mark.parametrize(
    ("cell", "order", "day"),
    [
        ("03/05/2026", "mdy", "2026-03-05"),
        ("03/05/2026", "dmy", "2026-05-03"),
        ("3/5/26 12:00:00 AM", "mdy", "2026-03-05"),
        ("05.03.2026", "dmy", "2026-03-05"),
        ("03052026", "mdy", "2026-03-05"),
        ("260305", "ymd", "2026-03-05"),
        ("13/05/26", "dmy", "2026-05-13"),
        ("4/12/68", "mdy", "1968-04-12"),
    ],
)
def test_a_date_that_has_two_needs_the_order(cell, order, day):
    assert parse_date(cell, ParseOptions(order)) == date.fromisoformat(day)
    with pytest.raises(ValueError, match=f"could be .*{day}.*--date-order"):
        parse_date(cell, UNSAID)


def test_a_day_past_twelve_settles_the_order_but_never_overrules_it():
    assert parse_date("25/03/2026", UNSAID) == parse_date("3/25/2026", UNSAID) == date(2026, 3, 25)
    with pytest.raises(ValueError, match="in the order mdy"):
        parse_date("25/03/2026", ParseOptions("mdy"))


@pytest.mark.parametrize("cell", ["2026-02-30", "46086", "3/5", "soon", "2026-03-05 10:15", "1/2/3/4", "٢٠٢٦-03-05"])
def test_what_is_no_date(cell):
    with pytest.raises(ValueError, match="date"):
        parse_date(cell, UNSAID)


@given(st.dates(date(1950, 1, 1), date(2049, 12, 31)), st.sampled_from(["%m/%d/%Y", "%d/%m/%y", "%y%m%d", "%d%m%Y"]))
def test_a_date_is_read_rightly_or_refused(day, picture):
    order = picture.lower().replace("%", "").replace("/", "")
    assert parse_date(day.strftime(picture), ParseOptions(order)) == day
    try:
        unsaid = parse_date(day.strftime(picture), UNSAID)
    except ValueError:
        return
    assert unsaid == day


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("14:05:09", time(14, 5, 9)),
        ("140509", time(14, 5, 9)),
        ("93000", time(9, 30)),
        ("9:30", time(9, 30)),
        ("2:05:09 PM", time(14, 5, 9)),
        ("12:00:01 a.m.", time(0, 0, 1)),
        ("12:00 pm", time(12)),
        ("14:05:09.000", time(14, 5, 9)),
    ],
)
def test_times(cell, expected):
    assert parse_time(cell, UNSAID) == expected


@pytest.mark.parametrize(("cell", "hours"), [("10:00Z", 0), ("10:00:00-05:00", -5), ("10:00 +0530", 5.5)])
def test_a_time_with_an_offset(cell, hours):
    assert parse_time(cell, UNSAID).utcoffset() == timedelta(hours=hours)


@pytest.mark.parametrize("cell", ["24:00:00", "10:60", "13:00 PM", "0930", "0.4271", "15:02.5", "10:15:02 CST"])
def test_what_is_no_time(cell):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(cell, UNSAID)


def test_a_fraction_of_a_second_is_dropped_only_when_allowed():
    assert parse_time("14:05:09.999", ParseOptions(drop_fractions=True)) == time(14, 5, 9)
    with pytest.raises(ValueError, match="--drop-fractions"):
        parse_time("14:05:09.999", UNSAID)


@pytest.mark.parametrize(
    ("cell", "places", "value"),
    [
        *[(cell, 2, "1234.5") for cell in ["1234.50", "1,234.50", "1.234,50", "1 234,5", "1'234.5", "$1,234.50"]],
        *[(cell, 2, "-12.5") for cell in ["-12.50", "(12.50)", "12.50-", "\u221212,50", "-$12.50", "($ 12.50)"]],
        ("1,234", 0, "1234"),
        ("1.234.567", 0, "1234567"),
        ("+007", 0, "7"),
        ("40.125", 6, "40.125"),
        ("0,125", 6, "0.125"),
        (".5", 6, "0.5"),
        ("1.07E+02", 0, "107"),
        ("1E-06", 6, "0.000001"),
    ],
)
def test_amounts(cell, places, value):
    assert parse_number(cell, UNSAID, places) == Decimal(value)


@pytest.mark.parametrize(("cell", "places", "point", "comma"), [("40,125", 6, 40125, "40.125"), ("1.000", 0, 1, 1000)])
def test_a_mark_that_has_two_readings_must_be_named(cell, places, point, comma):
    assert parse_number(cell, ParseOptions(decimal_mark="point"), places) == Decimal(point)
    assert parse_number(cell, ParseOptions(decimal_mark="comma"), places) == Decimal(comma)
    with pytest.raises(ValueError, match="--decimal-mark"):
        parse_number(cell, UNSAID, places)


@pytest.mark.parametrize("cell", ["NaN", "1e5", "1,23,456", "--5", "-", ".", "5%", "€5", "1_000", "9" * 41, "1\n2"])
def test_what_is_no_amount(cell):
    with pytest.raises(ValueError, match="is not a number"):
        parse_number(cell, UNSAID, 2)


@pytest.mark.parametrize(("cell", "places"), [("1.23457E+11", 0), ("4.05E+03", 2), ("4.0501E+03", 2)])
def test_scientific_notation_that_may_have_lost_digits_is_refused(cell, places):
    with pytest.raises(ValueError, match="scientific"):
        parse_number(cell, UNSAID, places)


@pytest.mark.parametrize(
    ("cell", "places", "expected"),
    [
        ("92.04000000000001", 6, "92.04"),
        ("$92.04000000000001", 6, "92.04"),
        ("92,04000000000001", 6, "92.04"),
        ("(1,234.5600000000002)", 2, "-1234.56"),
        ("40554.950000000004", 2, "40554.95"),
        ("99.99999999999999999", 0, "100"),
        ("123456789012.3456", 4, "123456789012.3456"),
    ],
)
def test_a_floats_error_is_rounded_away_however_the_amount_is_written(cell, places, expected):
    assert str(parse_number(cell, ParseOptions(), places)) == expected

"""Treasuries have their own way to write a price, and their own holidays."""

import json
from datetime import date

import pytest

from breakdesk.calendars import business_days_between
from breakdesk.feeds.registry import ROW_TYPES
from tests.gsd.files import book_in, physical, terms, write


@pytest.fixture
def replay(breakdesk, tmp_path):
    def with_price(price):
        file = write(tmp_path / "gsd.dat", physical([terms("07", "000001-0305", {127: price})]))
        return breakdesk("replay", file, "--out", tmp_path), [line[8] for line in book_in(tmp_path)]

    return with_price


@pytest.mark.parametrize(
    ("written", "price"),
    [
        *((written, "99.5") for written in ("99-16", "99'16", "99:16", "99 16/32", "99-1/2", " 99-160")),
        *((written, "99.515625") for written in ("99-16+", "99-164", "99-16 1/2", "99-16.5", "99 33/64")),
        ("100-00", "100"),
        ("101-317", "101.99609375"),
        ("99.16", "99.16"),
    ],
)
def test_a_price_in_32nds_is_read_exactly(written, price, replay):
    result, prices = replay(written)
    assert (result.returncode, prices) == (0, [price])


@pytest.mark.parametrize("written", ["99-32", "99-5", "99-168", "99 1/3", "99 33/32", "99 1/0", "99-16++"])
def test_what_is_no_price_is_a_finding(written, replay):
    result, prices = replay(written)
    assert (result.returncode, prices) == (1, [])
    assert "price" in result.stderr


@pytest.mark.parametrize(
    ("trade_date", "today", "equity_age", "gsd_age"),
    [
        (date(2026, 10, 9), date(2026, 10, 13), 2, 1),  # Columbus Day
        (date(2026, 11, 10), date(2026, 11, 12), 2, 1),  # Veterans Day
        (date(2018, 11, 9), date(2018, 11, 13), 2, 1),  # on a Sunday, it moves to Monday
        (date(2023, 11, 9), date(2023, 11, 13), 2, 2),  # on a Saturday, it is not kept
        (date(2025, 1, 8), date(2025, 1, 10), 1, 2),  # only NYSE closed for President Carter's funeral
        (date(2026, 11, 25), date(2026, 11, 27), 1, 1),  # Thanksgiving
    ],
)
def test_each_product_ages_by_its_own_market(trade_date, today, equity_age, gsd_age):
    ages = [business_days_between(trade_date, today, ROW_TYPES[product].market) for product in ("equity", "gsd")]
    assert ages == [equity_age, gsd_age]


def test_a_break_is_no_older_for_columbus_day(breakdesk, tmp_path):
    friday, tuesday = date(2026, 10, 9), date(2026, 10, 13)
    file = write(
        tmp_path / "gsd.dat", physical([terms("07", "000001-1009", day=friday)], friday) + physical([], tuesday)
    )
    breakdesk("replay", file, "--out", tmp_path, "--db", tmp_path / "book.db")
    (found,) = json.loads(breakdesk("breaks", "--db", tmp_path / "book.db", "--json").stdout)["breaks"]
    assert found["age"] == 1

"""Blotters as people save them."""

import io
from datetime import date, datetime, time
from decimal import Decimal

import openpyxl
import pytest

from breakdesk.feeds.executions import files
from breakdesk.feeds.executions.blotter import blotter_reports
from breakdesk.feeds.executions.corrections import apply_changes
from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile

ROW = {"trade_date": "2026-03-09", "side": "sell", "symbol": "NA", "quantity": "100", "price": "10.5"}


def read(*changes, content=None, profile=None):
    if content is None:
        names = list(ROW | {name: "" for change in changes for name in change})
        rows = [[(ROW | change).get(name, "") for name in names] for change in changes]
        content = "\n".join(";".join(row) for row in [names, *rows]).encode()
    findings = []
    reader = files.SideReader(findings.append, profile)
    reader.read(Source("b.csv", io.BytesIO(content), findings.append))
    return reader.executions(), [str(finding) for finding in findings]


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("side", "Sell Short", "sell"),
        ("side", "BOT", "buy"),
        ("quantity", "(1,000)", 1000),
        ("quantity", "0.25", Decimal("0.25")),
        ("price", "$1,234.50", Decimal("1234.5")),
        ("trade_date", "2026-03-10T01:00:00Z", date(2026, 3, 9)),
        ("trade_date", "2026-03-09 00:00:00", date(2026, 3, 9)),
        ("execution_time", "2:05:09.25 PM", time(14, 5, 9, 250_000)),
        ("execution_time", "20260309-14:05:09", time(14, 5, 9)),
        ("execution_time", "2026-03-09T18:05:09+00:00", time(14, 5, 9)),
        ("execution_id", "17.0", "17"),
        ("cusip", "37833100", "037833100"),
    ],
)
def test_a_cell_as_typed(column, cell, expected):
    [execution], findings = read({column: cell})
    assert (getattr(execution, column), findings) == (expected, [])


@pytest.mark.parametrize(
    "change",
    [
        {"side": "X"},
        {"symbol": "#N/A"},
        {"quantity": "0"},
        {"quantity": "-5", "side": "buy"},
        {"quantity": "1" * 13},
        {"price": ""},
        {"price": "-1"},
        {"trade_date": "03/09/2026"},
        {"execution_time": "25:00:00"},
        {"execution_id": "1.23457E+17"},
        {"account": "x" * 201},
    ],
    ids=lambda change: str(change)[:30],
)
def test_a_bad_cell_is_a_finding_and_the_other_rows_are_read(change):
    executions, [finding] = read({}, change, {})
    assert [execution.line for execution in executions] == [2, 4]
    assert finding.startswith(f"b.csv, line 3, column {next(iter(change))}: ")


def test_a_profile_gives_the_zone_and_the_order_of_dates():
    profile = Profile(time_zone="Europe/London", options={"date_order": "dmy"})
    [execution], _ = read({"trade_date": "09/03/2026", "execution_time": "14:00:00"}, profile=profile)
    assert (execution.trade_date, execution.execution_time) == (
        date(2026, 3, 9),
        time(10),
    )  # New York is on summer time


def test_a_workbook():
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append([*ROW, "execution_time"])
    workbook.active.append([date(2026, 3, 9), "S", "NA", 100, 0.1 + 0.2, datetime.fromisoformat("2026-03-09T09:30:06")])
    workbook.save(file)
    [execution], _ = read(content=file.getvalue())
    assert (execution.trade_date, execution.execution_time) == (date(2026, 3, 9), time(9, 30, 6))
    assert execution.price == Decimal("0.3")


def test_a_column_that_looks_like_one_of_ours_is_not_passed_over_in_silence():
    assert "if it is contra" in read({"Broker": "ELM"})[1][0]


def test_limits(monkeypatch):
    with pytest.raises(Refused, match=r"line 2, column trade_date.*--date-order.*no trade in the file can be read"):
        read({"trade_date": "03/09/2026"})
    with pytest.raises(Refused, match="over 1,000 trades in the file cannot be read"):
        read({}, *[{"side": "X"}] * 1001)
    monkeypatch.setattr(files, "MAX_EXECUTIONS", 2)
    with pytest.raises(Refused, match="at most 2 trades"):
        read({}, {}, {})


def test_equal_rows_are_two_trades_however_often_the_blotter_is_loaded():
    first, _ = read({}, {})
    again, _ = read({"symbol": "NEW"}, {}, {})
    executions, findings = apply_changes([*blotter_reports(first), *blotter_reports(again)])
    assert (sorted(execution.symbol for execution in executions), findings) == (["NA", "NA", "NEW"], [])

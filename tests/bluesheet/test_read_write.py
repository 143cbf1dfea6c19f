import csv
import io
import random
from datetime import date, time

import openpyxl
import pytest

from tests.bluesheet.sheets import LINES, OPTION, SAMPLE, SENDER, STOCK, edited, sheet


@pytest.fixture
def round_trip(breakdesk, saved, tmp_path):
    def run(records):
        table, out = tmp_path / "trades.csv", tmp_path / "out.dat"
        assert breakdesk("bluesheet", "read", saved(records), "--out", table).returncode == 0
        assert breakdesk("bluesheet", "write", table, "--out", out, *SENDER).returncode == 0
        cells = [cell for row in csv.reader(io.StringIO(table.read_text("utf-8"))) for cell in row]
        assert [c for c in cells if c.lstrip().startswith(tuple("=+-@")) and not c[1:].replace(".", "").isdigit()] == []
        return out.read_text("latin-1").splitlines()

    return run


def test_the_sample_survives_the_round_trip_to_the_byte(breakdesk, rows, tmp_path):
    header = ["--created", "2026-03-06 10:15:00", "--request-number", "REQ-1", "--requestor-number", "HO-0001"]
    result = breakdesk("bluesheet", "write", tmp_path / "sample.csv", "--out", tmp_path / "out.dat", *SENDER, *header)
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "out.dat").read_bytes() == SAMPLE.read_bytes()
    assert [(row["trade_date"], row["net_amount"], row["account_number"], row["strike"]) for row in rows] == [
        ("2026-03-05", "4050.07", "0000000007", ""),
        ("2026-03-05", "4050.08", "0000000008", "42.500000"),
    ]


@pytest.mark.parametrize(
    "transaction",
    [
        STOCK[:5],
        [*STOCK[:5], "7".ljust(80)],
        [*OPTION[:5], "6".ljust(80)],
        edited(STOCK, (1, 54, "0000000040500P")),
        edited(STOCK, (1, 42, " " * 26), (1, 69, " " * 10), (3, 20, " "), (5, 66, " "), (5, 72, " " * 6)),
        edited(STOCK, (1, 6, "202 "), (2, 5, "2134 "), (3, 2, "9990007  ")),
        edited(STOCK, (6, 2, "12345678          12345678"), (6, 58, "X")),
        edited(STOCK, (2, 23, "490101"), (4, 63, "1.2E+11   ")),
        edited(OPTION, (6, 17, "00000042      ")),
    ],
)
def test_all_that_passes_comes_back_the_same(round_trip, transaction):
    assert round_trip(sheet(transaction))[2:] == sheet(transaction)[2:]


def test_no_text_becomes_a_formula_or_changes_on_the_way(round_trip):
    chance = random.Random(8)
    names = ["=CMD|' /C CALC'!A0", "+1", "-2", "@SUM(A1)", " =1", '="007"', "'007", "'=1", "#N/A", "RAW:", "É", "A\xa0"]
    names += ["".join(chance.choices("=+-@'\"1A,; .#E", k=chance.randrange(1, 6))) for _ in range(200)]
    records = sheet(*(edited(STOCK, (2, 49, name.ljust(30))) for name in names))
    assert round_trip(records)[2:] == records[2:]


def test_only_a_negative_amount_is_overpunched(round_trip):
    assert round_trip(edited(LINES, (3, 67, "G")))[2:] == LINES[2:]


def test_read_reports_errors_and_keeps_what_was_written(breakdesk, saved, tmp_path):
    result = breakdesk("bluesheet", "read", saved(edited(LINES, (3, 30, "260230"))), "--out", tmp_path / "out.csv")
    assert (result.returncode, result.stderr.count("record 3")) == (1, 1)
    assert ",raw:260230," in (tmp_path / "out.csv").read_text()


def test_a_row_as_people_type_it(write, rows):
    typed = {
        "submitting_broker": "",
        "opposing_broker": "202",
        "ticker": "acme",
        "trade_date": "5 Mar 2026",
        "net_amount": "$4,050.07",
        "price": "40,5",
        "buy_sell": "Buy",
        "broker_dealer": "No",
        "solicited": "FALSE",
        "tin_1": "9990007",
        "tin_1_indicator": "SSN",
        "execution_time": "10:15:02 AM",
        "average_price": "",
        "account_number": '="0000000007"',
        "large_trader_2": "0",
        "large_trader_3": "",
        "quantity": "107.0",
        "employer_sic": "6211.0",
        "large_trader_qualifier": "0.0",
    }
    row = {name: cell for name, cell in (rows[0] | typed).items() if name != "address_lines"}
    result = write([row])
    assert result.records == STOCK
    assert result.stderr.count("[zeros-restored]") == 2


def test_a_workbook(breakdesk, rows, tmp_path):
    typed = {"trade_date": date(2026, 3, 5), "execution_time": time(10, 15, 2), "net_amount": 4050.07, "price": 40.5}
    row = rows[0] | typed | {"quantity": 107, "account_number": 7, "solicited": False, "tin_1": "009-99-0007"}
    book = openpyxl.Workbook()
    for line in (["Trades"], [name.replace("_", " ").title() for name in row], list(row.values())):
        book.active.append(line)
    book.active.cell(3, list(row).index("account_number") + 1).number_format = "0" * 10
    book.save(tmp_path / "trades.xlsx")
    command = ["bluesheet", "write", tmp_path / "trades.xlsx", "--out", tmp_path / "out.dat", *SENDER]
    assert breakdesk(*command).returncode == 0
    assert (tmp_path / "out.dat").read_text().splitlines()[2:-1] == STOCK
    assert breakdesk(*command, "--decimal-mark", "comma").returncode == 2


@pytest.mark.parametrize(
    ("column", "cell", "why"),
    [
        ("employer", "X" * 31, "does not fit 30 characters"),
        ("employer", "ŁÓDŹ", "outside Latin-1"),
        ("employer", "A\nB", "control character"),
        ("price", "10000", "does not fit 4 digits"),
        ("price", "40,125", "--decimal-mark"),
        ("net_amount", "1.005", "--decimal-mark"),
        ("net_amount", "4050.075", "more than 2 decimal places"),
        ("quantity", "1.5", "not a whole number"),
        ("quantity", "-107", "negative"),
        ("account_number", "1.23457E+11", "scientific"),
        ("account_number", "#N/A", "spreadsheet's error"),
        ("account_number", "", "[required]"),
        ("trade_date", "03/05/2026", "could be 2026-03-05 or 2026-05-03"),
        ("account_opened", "1949-12-31", "outside the years"),
        ("execution_time", "10:15:02.5", "--drop-fractions"),
        ("execution_time", "2026-03-09 10:15:02", "not on the trade date"),
        ("cusip", "00999A101", "check digit"),
        ("submitting_broker", "0202", "header's '0101'"),
        ("buy_sell", "Buy Open", "options only"),
        ("ticker", "OPTIONXX", "needs derivative_symbol"),
        ("settlement_date", "46087", "give the column a date format"),
    ],
)
def test_an_error_names_the_cell_and_leaves_no_file(write, rows, column, cell, why):
    result = write([rows[1], rows[0] | {column: cell}])
    finding, _ = [line for line in result.stderr.splitlines() if not line.startswith("    In the profile")]
    assert result.returncode == 1
    assert f"trades.csv, line 3, {column}: " in finding
    assert why in finding


def test_a_failed_run_leaves_the_old_file_and_no_draft(breakdesk, rows, tmp_path):
    table, out = tmp_path / "sample.csv", tmp_path / "out.dat"
    out.write_text("old")
    for damage in (table.read_text().replace("OPTIONXX", "ACME"), table.read_text() + '"'):
        table.write_text(damage + "x")
        assert breakdesk("bluesheet", "write", table, "--out", out, *SENDER).returncode in (1, 2)
        assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("old", 2)
    assert breakdesk("bluesheet", "write", table, "--out", table, *SENDER).returncode == 2


@pytest.mark.parametrize(
    "option",
    [("--requestor", "Q"), ("--broker", "01010"), ("--originator", ""), ("--time-zone", "EST"), ("--time-zone", "A/B")],
)
def test_a_bad_option_is_refused_in_one_line(write, rows, option):
    result = write(rows, *option)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)


def test_a_misspelt_column_is_pointed_out(write, rows):
    rows[0]["exection_time"] = rows[0].pop("execution_time")
    assert "is it execution_time?" in write(rows[:1]).stderr


@pytest.mark.parametrize(
    ("zone", "day", "typed", "eastern"),
    [
        ("America/Chicago", "2026-03-05", "09:15:02", "260305 101502"),
        ("UTC", "2026-03-06", "15:00:00", "260306 100000"),
        ("UTC", "2026-03-09", "15:00:00", "260309 110000"),  # New York's clocks went forward on the 8th
        ("Europe/London", "2026-03-27", "15:00:00", "260327 110000"),
        ("Europe/London", "2026-03-30", "15:00:00", "260330 100000"),  # and London's on the 29th
        ("UTC", "2026-03-06", "00:30:00", "260305 193000"),
        ("America/Los_Angeles", "2026-03-04", "22:00:00", "260305 010000"),
        ("UTC", "2026-03-05", "2026-03-06T00:30:00", "260305 193000"),
        ("America/Chicago", "2026-11-01", "01:30:00-06:00", "261101 023000"),
        ("America/New_York", "2026-11-01", "01:30:00", "261101 013000"),
    ],
)
def test_times_are_brought_into_eastern(write, rows, zone, day, typed, eastern):
    result = write([rows[0] | {"trade_date": day, "settlement_date": "", "execution_time": typed}], "--time-zone", zone)
    assert f"{result.records[0][29:35]} {result.records[4][71:77]}" == eastern
    assert ("[date-moved]" in result.stderr) == (day[2:].replace("-", "") != eastern[:6])


@pytest.mark.parametrize(("day", "typed", "why"), [("2026-03-08", "2:30", "never"), ("2026-11-01", "1:30", "twice")])
def test_a_time_in_a_change_of_clocks_is_never_guessed(write, rows, day, typed, why):
    row = rows[0] | {"trade_date": day, "settlement_date": day, "execution_time": typed}
    result = write([row], "--time-zone", "America/Chicago")
    assert (result.returncode, why in result.stderr) == (1, True)


def test_every_row_is_accounted_for(write, rows, tmp_path):
    stock, option = rows
    table = [
        stock,
        option,
        stock | {"ticker": "BOLT", "price": "not looked at"},
        stock | {"account_number": "9"},
        stock | {"execution_time": "01:00Z"},
        stock | {"trade_date": "2026-03-06"},
    ]
    accounts = ["--account", "0000000007", "--account", "0000000008", "--account", "77"]
    days = ["--from", "2026-03-05", "--to", "2026-03-05"]
    result = write(table, "--symbol", "acme", *accounts, *days, "--audit", tmp_path / "audit.csv")
    assert result.records == [*STOCK, *OPTION]
    assert (tmp_path / "audit.csv").read_text().splitlines()[1:] == [
        "2,written,records 3-8",
        "3,written,records 9-15",
        "4,left out,another symbol",
        "5,left out,another account",
        "6,left out,traded before 2026-03-05",
        "7,left out,traded after 2026-03-05",
    ]
    assert "6 rows, 2 written, 1 left out (another symbol)" in result.stdout
    assert "no row has the account '77'" in result.stderr


@pytest.mark.parametrize(
    "cells",
    [
        *({"ticker": cell} for cell in ("", "#N/A", "ACME 19JUN26 42.5 C")),
        *({"account_number": cell} for cell in ("", "#REF!", "1.23457E+11")),
        {"ticker": "OPTIONXX", "derivative_symbol": "#N/A"},
        {"trade_date": "soon"},
        {"trade_date": "2026-03-04", "execution_time": "23:30:00.5-08:00"},  # in New York that is the 5th
    ],
)
def test_a_row_that_might_be_wanted_is_never_dropped(write, rows, cells):
    wanted = ["--symbol", "ACME", "--account", "0000000007", "--from", "2026-03-05"]
    assert write([rows[0] | cells], *wanted).returncode == 1


@pytest.mark.parametrize(
    ("column", "asked", "cell", "is_near"),
    [
        ("account_number", "0070", "70", True),
        ("account_number", "12-345", "12345", True),
        ("account_number", "0070", "700", False),
        ("ticker", "BRK.B", "BRK B", True),
        ("ticker", "MYG", "MYG ED", True),  # the layout's own example of an option before OSI
        ("ticker", "MYG", "MYGN", False),
    ],
)
def test_a_row_that_is_nearly_what_was_asked_for_is_pointed_out_once(write, rows, column, asked, cell, is_near):
    table = [rows[0] | {column: value} for value in (asked, cell, cell)]
    result = write(table, "--symbol" if column == "ticker" else "--account", asked)
    assert len(result.records) == len(STOCK)
    assert [f"line 3, {column}" in line for line in result.stderr.splitlines() if "near-miss" in line] == [
        True
    ] * is_near


def test_a_row_is_selected_by_what_would_be_written(write, rows):
    assert write([rows[0] | {"account_number": "70.0"}], "--account", "70").records[3][62:].rstrip() == "70"


def test_the_audit_calls_no_row_written_unless_the_file_is(write, rows, tmp_path):
    result = write([rows[0], rows[1] | {"exchange": "U"}], "--audit", tmp_path / "audit.csv")
    assert (tmp_path / "audit.csv").read_text().splitlines()[1:] == ["2,sound,", "3,faulty,exchange-code"]
    assert "2 rows, 1 sound, 1 faulty" in result.stdout


@pytest.mark.parametrize("missing", ["state", "price"])
def test_a_missing_column_is_reported_once_and_empty_cells_are_counted(write, rows, missing):
    result = write([{name: cell for name, cell in row.items() if name != missing} | {"branch": ""} for row in rows])
    assert (result.stderr.count(missing + ","), result.stderr.count("branch: warning")) == (1, 1)
    assert "2 like this, at lines 2, 3" in result.stderr


@pytest.mark.parametrize(("codes", "warned"), [("BB", True), ("0B", False)])
def test_b_throughout_may_have_been_meant_as_buy(write, rows, codes, warned):
    result = write([row | {"buy_sell": code} for row, code in zip(rows, codes, strict=True)])
    assert (result.records[0][67], "[all-cancelled]" in result.stderr) == (codes[0], warned)


def test_no_input_is_written_over(write, breakdesk, rows, tmp_path):
    (codes := tmp_path / "codes.csv").write_text("field,code\ntransaction_type,A\n")
    assert write(rows, "--codes", codes, "--audit", codes).returncode == 2
    assert breakdesk("bluesheet", "read", SAMPLE, "--codes", codes, "--out", codes).returncode == 2
    assert codes.read_text().startswith("field,code")


def test_ebcdic_in_a_fixed_block(breakdesk, rows, tmp_path):
    out = tmp_path / "out.dat"
    breakdesk("bluesheet", "write", tmp_path / "sample.csv", "--out", out, *SENDER, "--ebcdic", "--fixed-block")
    assert out.read_bytes()[160:] == "".join(LINES[2:]).encode("cp037")
    assert breakdesk("bluesheet", "check", out).returncode == 0

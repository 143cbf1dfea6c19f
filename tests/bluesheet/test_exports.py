"""From a firm's own exports to a Blue Sheet. The expected columns are the published layout's."""

import csv
import json
import shutil
import tomllib

import openpyxl
import pytest

from tests.bluesheet.sheets import OPTION, SENDER, STOCK
from tests.support import ROOT, SAMPLES


@pytest.fixture
def example(breakdesk, tmp_path, monkeypatch):
    """Runs `write` on the example's files. Each edit is a file, a text in it and its replacement."""
    shutil.copytree(ROOT / "examples" / "blue-sheet", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*edits, options=("--profile", "profile.toml")):
        for file, old, new in edits:
            (path,) = tmp_path.glob(f"{file}.*")
            assert old in path.read_text()
            path.write_text(path.read_text().replace(old, new))
        arguments = ["trades.csv", "--accounts", "accounts.csv", "--out", "out.dat", "--requestor", "R"]
        result = breakdesk("bluesheet", "write", *arguments, *options)
        result.records = (tmp_path / "out.dat").read_text("latin-1").splitlines() if result.returncode == 0 else None
        return result

    return run


def columns(result, code, first, last):
    return [record[first - 1 : last].rstrip() for record in result.records if record[0] == code]


def address_lines(records):
    by_code = {record[0]: record for record in records}
    text = by_code["3"][20:] + by_code["4"][1:61] + by_code["5"][1:61]
    lines = [text[at : at + 30].rstrip() for at in range(0, 180, 30)]
    assert by_code["3"][19] == str(sum(map(bool, lines)))
    return list(filter(None, lines))


def test_the_example(example):
    result = example()
    assert result.stderr == ""
    assert columns(result, "1", 22, 29) == ["ACME", "ACME", "OPTIONXX", "ACME"]
    assert columns(result, "1", 54, 80)[1] == "00000006092505" + "2" + "0040620000" + "R0"
    assert columns(result, "1", 68, 68) + columns(result, "1", 79, 79) == list("0231ARKZ")
    assert columns(result, "3", 2, 10) == ["009990007"] * 2 + ["009990008"] * 2
    assert columns(result, "5", 72, 77) == ["101502", "144011", "110245", "155830"]
    assert columns(result, "6", 2, 30) == ["ACME    260619C00000042500000"]
    assert address_lines(result.records[-6:]) == [
        *("THE EXAMPLE FAMILY IRREVOCABLE", "TRUST DATED 1 JUNE 2015"),
        *("200 SPECIMEN BOULEVARD,", "BUILDING C, SUITE 1400", "BOSTON MA 02110-1234"),
    ]


def test_without_a_profile_one_is_offered_for_both_tables(example):
    result = example(("accounts", "Account,", "Acct No,"), options=SENDER)
    guessed = tomllib.loads(result.stdout)["columns"]
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert [guessed[name] for name in ("account_number", "accounts_key", "trade_date", "buy_sell", "tin_1")] == [
        *("Account", "Acct No", "Date/Time", "Side", "Tax ID")
    ]


@pytest.mark.parametrize(
    "edits",
    [
        [("accounts", "Account,", "Account Number,")],
        [("accounts", "Account,", "Acct,"), ("profile", "ticker =", 'accounts_key = "Acct"\nticker =')],
    ],
)
def test_the_accounts_may_have_another_heading_for_the_number(example, edits):
    assert columns(example(*edits), "2", 3, 4) == ["NY", "NY", "MA", "MA"]


@pytest.mark.parametrize(
    ("edit", "why"),
    [
        (("accounts", "70-0012", "70-0013"), "'70-0012' is not in accounts.csv ["),
        (("accounts", "70-0012", "700012"), "line 2 differs only in zeros or punctuation"),
        (("accounts", "70-0977", "70-0012"), "twice, differently: lines 2 and 4"),
    ],
)
def test_a_trade_without_its_one_account_is_an_error(example, edit, why):
    result = example(edit)
    finding, count, _ = result.stderr.splitlines()
    assert (result.returncode, why in finding, count) == (1, True, "    2 like this, at lines 2, 3")
    assert "4 rows, 2 faulty, 2 sound" in result.stdout


def test_a_fault_of_an_account_is_reported_once_at_its_own_line(example):
    result = example(("accounts", ",MA,", ",Mass,"), ("accounts", ",IL,", ",unused,"))
    finding, fix, _ = result.stderr.splitlines()
    assert finding.startswith("accounts.csv, line 3, state: 'Mass' is not a code")
    assert 'under [values.state], add: "Mass" =' in fix


def test_trades_and_accounts_may_be_sheets_of_one_workbook(example, breakdesk, tmp_path):
    book = openpyxl.Workbook()
    for name in ("trades", "accounts"):
        sheet = book.create_sheet(name)
        for row in csv.reader((tmp_path / f"{name}.csv").read_text().splitlines()):
            sheet.append(row)
    book.save("both.xlsx")
    tables = ["both.xlsx", "--accounts", "both.xlsx", "--accounts-sheet", "accounts", "--profile", "profile.toml"]
    breakdesk("bluesheet", "write", *tables, "--out", "both.dat", "--requestor", "R")
    assert (tmp_path / "both.dat").read_text().splitlines()[2:] == example().records[2:]


def test_a_column_of_both_tables_is_named(example):
    result = example(("trades", "Order ID", "State"))
    assert columns(result, "2", 3, 4) == ["NY", "NY", "MA", "MA"]
    assert "both tables have the column state; it is taken from accounts.csv" in result.stderr


def test_a_mistyped_heading_is_refused_in_one_line(example):
    result = example(("profile", '"Tax ID"', '"TaxIdent"'))
    assert (result.returncode, result.stderr.count("\n"), "columns.tin_1" in result.stderr) == (2, 1, True)


def test_a_wrong_heading_is_one_finding_with_the_line_to_check(example):
    result = example(("profile", '"Qty"', '"Order ID"'))
    assert result.stderr.splitlines()[1:3] == [
        "    4 like this, at lines 2, 3, 4, 5",
        '    In the profile, under [columns], check: quantity = "Order ID"',
    ]


def test_the_line_that_is_offered_mends_the_fault(example):
    fix = example(("trades", "XNAS", "Dark Pool")).stderr.splitlines()[1].partition("[values.exchange], add: ")[2]
    result = example(("profile", "IEXG =", fix.replace("<what it means>", "otc") + "\nIEXG ="))
    assert columns(result, "1", 79, 79) == list("ASKZ")


def test_findings_are_grouped_by_cause_and_json_keeps_them_all(write, rows):
    table = [rows[0] | {"exchange": ("IEXG", "A", "MEMX")[n % 3], "account_number": n} for n in range(600)]
    lines = write(table).stderr.splitlines()
    assert len(lines) == 7
    assert ("'IEXG'" in lines[0], lines[1]) == (True, "    200 like this, at lines 2, 5, 8, 11, 14, ...")
    findings = json.loads(write(table, "--json").stdout)["findings"]
    assert [finding["line"] for finding in findings] == [n + 2 for n in range(600) if n % 3 != 1]
    assert {(finding["rule"], finding["field"]) for finding in findings} == {("exchange-code", "exchange")}


def test_a_column_of_ever_new_codes_is_one_cause(write, rows):
    result = write([rows[0] | {"exchange": f"V{n}"} for n in range(40)])
    assert (result.stderr.count("[exchange-code]"), "40 like this" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("column", "at", "codes"),
    [
        ("buy_sell", 68, {"Bought": "0", "BOT": "0", "Buy to Cover": "0", "SLD": "1", "S": "1", "SELL_SHORT": "2"}),
        ("buy_sell", 68, {"Buy to Open": "3", "STO": "4", "sell-to-close": "5", "BTC": "6", "Cancel Sell": "B"}),
        ("exchange", 79, {"XNYS": "A", "nyse": "A", "NYSE Arca": "E", "XNAS": "R", "XNGS": "R", "EDGX": "V"}),
    ],
)
def test_words(write, rows, column, at, codes):
    result = write([rows[1] | {column: word} for word in codes])
    assert [record[at - 1] for record in result.records if record[0] == "1"] == list(codes.values())


def test_an_unknown_side_is_told_the_known_ones(write, rows):
    assert "buy, sell, sell short, buy to open" in write([rows[0] | {"buy_sell": "Achat"}]).stderr


NO_OPTION = dict.fromkeys(["derivative_symbol", "expiration_date", "call_put", "strike"], "")


@pytest.mark.parametrize(
    "cells",
    [
        NO_OPTION | {"ticker": "ACME  260619C00042500"},
        NO_OPTION | {"ticker": "o:acme260619c00042500"},
        NO_OPTION | {"ticker": "ACME", "derivative_symbol": "ACME 260619C00042500"},
        {"ticker": "ACME  260619C00042500"},
    ],
)
def test_an_option_symbol_fills_record_6(write, rows, cells):
    assert write([rows[1] | cells], "--symbol", "ACME", "--date-order", "dmy").records == OPTION


def test_an_option_symbol_must_agree_with_the_other_columns(write, rows):
    assert "strike: '42.500000' disagrees" in write([rows[1] | {"ticker": "ACME  260619C00045000"}]).stderr


@pytest.mark.parametrize(
    "typed",
    [
        *("20260305;101502", "20260305-10:15:02", "2026-03-05-10.15.02.000000", "2026-03-05, 10:15:02"),
        *("10:15:02 ET", "10:15:02 EST", "5 Mar 2026 9:15:02 AM CT", "20260305T151502Z", "15:15:02 GMT"),
    ],
)
def test_timestamps(write, rows, typed):
    assert write([rows[0] | {"execution_time": typed}]).records == STOCK


def test_long_lines_are_wrapped_and_lose_no_word(write, rows):
    name = "Sample Account and Another Sample Account, Joint Tenants"
    result = write([rows[0] | {"name_address_1": name}])
    assert address_lines(result.records) == [
        *("SAMPLE ACCOUNT AND ANOTHER", "SAMPLE ACCOUNT, JOINT TENANTS", "1 EXAMPLE STREET", "NEW YORK NY 10005")
    ]


@pytest.mark.parametrize(
    ("column", "cell", "why"),
    [
        ("quantity", "0.25", "no fraction of a share; ask the requestor"),
        ("price", "40.4999999", "'40.4999999' has more than 6 decimal places; round it"),
        ("trade_date", "2026305", "'2026305' is not a date"),
        ("cusip", "037833101", "'037833101' has the wrong check digit"),
        ("name_address_1", "word " * 30, "7 lines of 30 characters, and the layout has 6; abbreviate"),
        ("name_address_2", "W" * 31, "a word of over 30 characters"),
        ("execution_time", "10:15:02 EDT", "not in force on that day"),
    ],
)
def test_what_cannot_be_written_is_quoted_with_the_choices(write, rows, column, cell, why):
    finding, _ = write([rows[0] | {column: cell}]).stderr.splitlines()
    assert (f"line 2, {column}: " in finding, why in finding) == (True, True)


def test_signs_are_dropped_only_where_the_side_explains_them(write, rows):
    assert write([rows[0] | {"net_amount": "($4,050.07)"}], "--signed").records == STOCK
    sale = write([rows[0] | {"buy_sell": "sell", "quantity": "-107", "net_amount": "-4050.07"}], "--signed")
    assert sale.records[0][41:68] == "000000000107" + "0000000040500P" + "1"
    assert write([rows[0] | {"quantity": "-107"}], "--signed").returncode == 1


def test_a_floats_noise_is_dropped(write, rows):
    assert write([rows[0] | {"net_amount": "4050.0699999999997", "price": "40.500000000000007"}]).records == STOCK


@pytest.mark.parametrize("requestor", "457")
def test_the_requestors_of_2019_and_2020(write, rows, requestor):
    assert write(rows, "--requestor", requestor).returncode == 0


def test_check_reports_each_cause_once(breakdesk, saved):
    lines = (SAMPLES / "blue-sheet.dat").read_text().replace("20NY", "20ZZ").splitlines()
    result = breakdesk("bluesheet", "check", saved(lines))
    assert (result.stderr.count("[state-code]"), "2 like this, at records 4, 10" in result.stderr) == (1, True)
    assert result.stdout.endswith("2 errors, 0 warnings\n")


def test_the_tapes_letter_for_nyse_is_queried(write, rows):
    assert "N is written as the code of Montreal" in write([rows[0] | {"exchange": "N"}]).stderr
    assert write([rows[0] | {"exchange": "XMOD"}]).stderr == ""


@pytest.mark.parametrize(
    ("column", "cell", "advice"),
    [
        ("exchange", "IEXG", "Z is the code for any other exchange"),
        ("average_price", "Y", "2 the average price account itself"),
        ("transaction_type", "Principal", "from the regulator's list"),
        ("trade_date", "2026-03-05 09:00:00", "map execution_time to this column too"),
        ("tin_1", "009-99-007", "give all nine digits"),
    ],
)
def test_a_refused_cell_is_told_the_choices(write, rows, column, cell, advice):
    result = write([rows[0] | {column: cell}])
    assert (result.returncode, advice in result.stderr) == (1, True)


def test_a_state_may_be_named(example):
    result = example(("accounts", ",MA,02110-1234,", ",Massachusetts,2110,"))
    assert columns(result, "2", 3, 14)[2:] == ["MA02110"] * 2
    assert address_lines(result.records[-6:])[-1] == "BOSTON MA 02110"
    (finding,) = result.stderr.splitlines()
    assert finding.startswith("accounts.csv, line 3, zip_code: warning: '2110' is short")


def test_a_heading_with_our_name_may_fill_a_second_column(example):
    edits = [("trades", "Date/Time", "Trade Date"), ("profile", 'trade_date = "Date/Time"\n', "")]
    assert example(("profile", '"Date/Time"\nsett', '"Trade Date"\nsett'), *edits).records[2][29:35] == "260305"


def test_a_side_cannot_come_from_the_accounts(example):
    result = example(("trades", ",Side,", ",Way,"), ("accounts", ",Rep", ",Rep,Side"))
    assert (result.returncode, "trades.csv has no heading 'Side'" in result.stderr) == (2, True)


def test_an_address_without_a_name_is_queried(example):
    assert "line 2, name: warning: a blank" in example(("accounts", "12,Sample Customer", "12,")).stderr


def test_a_likely_heading_that_the_profile_overlooks_is_named(example):
    result = example(("profile", 'name = "Account Title"\n', ""))
    assert "the column account_title is passed over; if it is name, add it to the profile" in result.stderr


def test_an_unknown_account_of_digits_is_quoted(example):
    assert "'70001234' is not in accounts.csv" in example(("trades", "70-0012", "70001234")).stderr


def test_json_is_whole_though_the_table_is_refused_half_way(example):
    edits = [("trades", "Order ID", "State"), ("trades", "O-1102", "O-1102,more")]
    result = example(*edits, options=("--profile", "profile.toml", "--json"))
    assert (result.returncode, json.loads(result.stdout)["findings"][0]["rule"]) == (2, "column-in-both")

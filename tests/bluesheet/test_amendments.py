"""The columns here are invented. They show that a user's own can be followed."""

import csv

import pytest

from tests.bluesheet.sheets import OPTION, STOCK, edited, sheet

AMENDMENTS = """
required_records = [7]
[fields.exchange]
record = 7
columns = [58, 63]
codes = ["A", "K", "MEMX"]
[fields.account_number]
name = "customer"
[fields.employer_sic]
remove = true
[fields.allocated]
record = 7
columns = [70, 77]
kind = "date"
required = true
"""
AMENDED = [
    edited(STOCK, (1, 79, " "), (6, 46, "    "), (6, 58, "A"), (6, 70, "20260306")),
    edited(OPTION, (1, 79, " "), (7, 46, "    "), (7, 58, "MEMX"), (7, 70, "20260306")),
]


@pytest.fixture
def amendments(tmp_path):
    def save(text=AMENDMENTS):
        (tmp_path / "amendments.toml").write_text(text)
        return "--amendments", tmp_path / "amendments.toml"

    return save


@pytest.mark.parametrize("framing", ["lf", "fixed-block"])
def test_check_read_and_write_follow_them(breakdesk, saved, check, write, amendments, tmp_path, framing):
    records, how = sheet(*AMENDED), ("latin-1", framing)
    assert check(records, *amendments(), how=how) == []
    assert {finding["rule"] for finding in check(records)} == {"required", "filler"}
    read = breakdesk("bluesheet", "read", saved(records, *how), "--out", tmp_path / "read.csv", *amendments())
    rows = list(csv.DictReader((tmp_path / "read.csv").read_text().splitlines()))
    assert (read.returncode, "employer_sic" in rows[0]) == (0, False)
    assert [rows[1][name] for name in ("exchange", "customer", "allocated")] == ["MEMX", "0000000008", "2026-03-06"]
    assert write([rows[0] | {"exchange": "XNYS"}, rows[1]], *amendments()).records == records[2:-1]
    assert "line 2, customer: a blank" in write([rows[0] | {"customer": ""}], *amendments()).stderr


@pytest.mark.parametrize(
    ("transaction", "expected"),
    [
        (AMENDED[0][:5], ("required-record", "record", [1, 80])),
        (edited(AMENDED[0], (6, 58, "B")), ("exchange-code", "exchange", [58, 63])),
        (edited(AMENDED[0], (6, 70, "20260230")), ("date", "allocated", [70, 77])),
        (edited(AMENDED[0], (6, 70, " " * 8)), ("required", "allocated", [70, 77])),
        (edited(AMENDED[0], (4, 63, " " * 10)), ("required", "customer", [63, 80])),
        (edited(AMENDED[0], (1, 79, "A")), ("filler", "filler_1_79", [79, 79])),
    ],
)
def test_findings_have_the_new_names_and_columns(check, amendments, transaction, expected):
    (finding,) = check(sheet(AMENDED[1], transaction, AMENDED[0]), *amendments())
    assert (finding["rule"], finding["field"], finding["columns"]) == expected


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("[fields.exchange]\ncolumns = [79, 80]", "broker_dealer overlaps exchange"),
        ("[fields.exchange]\nrecord = 7\ncolumns = [58, 63]", "add required_records = [7]"),
        ("[fields.exchange]\ncolumns = [79, 81]", "from 2 to 80"),
        ("[fields.exchnage]\ncolumns = [79, 79]", "is it exchange?"),
        ("[fields.exchange]\ncolumn = 79", "unknown field `column`"),
        ("[fields.exchange]\nname = 'price'", "is taken"),
        ("[fields.exchange]\ncodes = ['AB']", "fit 1 columns"),
        ("[fields.ticker]\nremove = true", "cannot be removed"),
        ("[fields.tin_1]\nrecord = 7", "cannot be moved"),
        ("[fields.due]\nrecord = 7\ncolumns = [60, 64]\nkind = 'date'", "6 columns"),
        ("[fields.fee]\nrecord = 7\ncolumns = [60, 64]\nkind = 'amount'", "needs places"),
        ("[fields.fee]\nrecord = 8\ncolumns = [60, 64]", "<= 7"),
        ("required_records = [6]", "only 7"),
        ("[fields", "not TOML"),
    ],
)
def test_bad_amendments_are_refused_in_one_line(write, rows, amendments, text, why):
    result = write(rows, *amendments(text))
    assert (result.returncode, result.stderr.count("\n"), why in result.stderr) == (2, 1, True)

"""In the sample, records 3 to 8 are a stock trade and 9 to 15 an option trade."""

import pytest

from tests.bluesheet.sheets import LINES, OPTION, SAMPLE, STOCK, edited, sheet
from tests.fixedwidth.forms import FORMS

# The rule, the record, the field's first column, a value that fails, and one close by that passes.
ERRORS = [
    ("datatrak-header", 1, 6, "12344", "12343"),
    ("datatrak-header", 1, 17, "    ", "A1  "),
    ("datatrak-header", 1, 28, "260306", "022826"),
    ("datatrak-header", 1, 35, "FIRM TRADES ", "FIRM TRADING"),
    ("date", 2, 41, "260431", "260430"),
    ("time", 2, 47, "10.15.00", "23:59:59"),
    ("requestor-code", 2, 55, "L", "K"),
    ("lower-case", 2, 6, "req", "REQ"),
    ("submitting-broker", 3, 2, "0102", "0101"),
    ("cusip", 3, 10, "037833101", "037833100"),
    ("cusip", 3, 10, "03783310 ", "00999A100"),
    ("date", 3, 30, "260229", "260227"),
    ("date", 3, 36, "000000", "260309"),
    ("settlement-before-trade", 3, 36, "260304", "260305"),
    ("not-numeric", 3, 42, "         107", "000000000100"),
    ("not-numeric", 3, 54, "-0000000405007", "0000000040500P"),
    ("not-numeric", 3, 54, "0000000040500S", "0000000040500{"),
    ("not-numeric", 3, 69, "0040.50000", "0040000001"),
    ("buy-sell-code", 3, 68, "7", "C"),
    *[("options-only-code", 3, 68, code, "2") for code in "3456DEFG"],
    ("exchange-code", 3, 79, "U", "V"),
    ("broker-dealer-code", 3, 80, "N", "1"),
    ("solicited-code", 4, 2, "2", "1"),
    ("state-code", 4, 3, "ON", "PR"),
    ("date", 4, 23, "191312", "681212"),
    ("lower-case", 4, 15, "b01 ", "BZ9X"),
    ("control-character", 4, 49, "A\tB", "A B"),
    ("tin-indicator-code", 4, 79, "3", "2"),
    ("tin-indicator-code", 4, 80, "0", "1"),
    ("average-price-code", 7, 66, "3", "2"),
    ("time", 7, 72, "101560", "101559"),
    ("not-numeric", 8, 46, "62A1", "    "),
    ("not-numeric", 8, 50, "12 45   ", "12345   "),
    ("date", 14, 10, "260631", "260630"),
    ("call-put-code", 14, 16, "X", "P"),
    ("not-numeric", 14, 17, "00000042.5    ", "00000042      "),
    ("total-transactions", 16, 2, "0000000000000013", "0000000000000002"),
    ("total-records", 16, 18, "0000000000000016", "0000000000000015"),
    ("not-numeric", 16, 18, "000000000000001X", "0000000000000015"),
    ("required", 3, 22, "    ", "A   "),
    ("required", 3, 30, "      ", "260304"),
    ("required", 3, 68, " ", "1"),
    ("required", 3, 79, " ", "Z"),
    ("required", 3, 80, " ", "1"),
    ("required", 4, 2, " ", "1"),
    ("required", 6, 62, " ", "P"),
    ("required", 6, 63, " " * 10, "X" * 18),
]
WARNINGS = [
    ("net-amount", 3, 54, "00000004050070", "00000000433350"),
    ("net-amount", 9, 54, "00000437400000", "00000043740000"),
    ("business-day", 3, 30, "260228", "260227"),
    ("business-day", 3, 36, "260403", "260402"),  # Good Friday
    ("execution-hours", 7, 72, "200001", "200000"),
    ("execution-hours", 7, 72, "035959", "040000"),
    ("large-trader-id", 8, 2, "1234567-00001", "     12345678"),
    ("large-trader-id", 8, 15, "123456780001 ", "0000012345678"),
    ("option-short-sale", 9, 68, "2", "4"),
    ("broker-number", 3, 6, "BRCH", "0005"),
    ("cusip-is-isin", 3, 10, "US0378331005", "037833100"),
    ("zero-value", 3, 42, "0" * 12, "000000000100"),
    ("date-order", 4, 23, "260306", "260305"),
    ("date-order", 14, 10, "260304", "260305"),
    ("zip-code", 4, 5, "1005 ", "10005-1234"),
    ("tax-id", 5, 2, "00999000 ", "999999999"),
    ("address-lines", 5, 20, "4", " "),
    ("not-ascii", 5, 21, "É", "E"),
    ("justification", 4, 49, " ", "A"),
    ("filler", 7, 78, "X", " "),
    ("filler", 16, 34, "X", " "),
    ("blank", 2, 55, " ", "R"),
    ("blank", 3, 10, " " * 9, "037833100"),
    ("blank", 3, 36, " " * 6, "260305"),
    ("blank", 3, 54, " " * 14, "00000000433350"),
    ("blank", 4, 3, "  ", "AE"),
    ("blank", 7, 72, " " * 6, "093000"),
]


def brief(findings):
    return [(finding["rule"], finding["record"]) for finding in findings]


@pytest.mark.parametrize(
    ("severity", "rule", "record", "column", "bad", "good"),
    [*(("error", *case) for case in ERRORS), *(("warning", *case) for case in WARNINGS)],
)
def test_each_rule_fires_alone_and_passes_close_by(check, severity, rule, record, column, bad, good):
    (finding,) = check(edited(LINES, (record, column, bad)))
    assert (finding["rule"], finding["severity"], finding["record"]) == (rule, severity, record)
    assert finding["columns"][0] == column
    assert check(edited(LINES, (record, column, good))) == []


@pytest.mark.parametrize("how", FORMS[::7], ids="-".join)
def test_the_sample_passes_and_a_fault_keeps_its_place_in_any_form(check, how):
    assert check(LINES, how=how) == []
    assert brief(check(edited(LINES, (9, 30, "2603XX")), how=how)) == [("date", 9)]


@pytest.mark.parametrize(("encoding", "high_value"), [("latin-1", "\xff"), ("ebcdic", "\x9f")])
@pytest.mark.parametrize("framing", ["lf", "fixed-block", "rdw"])
def test_low_and_high_values_as_record_codes(check, encoding, high_value, framing):
    assert check(edited(LINES, (2, 1, "\0"), (16, 1, high_value)), how=(encoding, framing)) == []


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (sheet(STOCK[:5], OPTION[:6]), []),
        (sheet(), []),
        (LINES[1:], [("record-order", 1)]),
        ([LINES[0], *LINES[2:]], [("record-order", 2), ("total-records", 15)]),
        (LINES[:-1], [("missing-trailer", 15)]),
        ([*LINES, *STOCK[:1]], [("record-order", 17)]),
        (sheet(STOCK[:4], OPTION), [("record-order", 7)]),
        (sheet([*STOCK[:2], *STOCK[3:]]), [("record-order", 5)]),
        (sheet(STOCK, OPTION[1:]), [("record-order", 9)]),
        (sheet([*STOCK, STOCK[-1]]), [("record-order", 9)]),
        (sheet([*OPTION[:5], OPTION[6], OPTION[5]]), [("record-order", 9)]),
        (sheet([*OPTION[:5], OPTION[6]]), [("option-record", 3)]),
        (sheet([*STOCK[:5], OPTION[5]]), [("option-record", 8)]),
        *[(edited(LINES, (number, 1, "8")), [("record-code", number)]) for number in (1, 2, 3, 5, 9, 14)],
        (edited(LINES, (4, 81, "X")), [("long-record", 4)]),
        ([*LINES[:8], LINES[8][:50], *LINES[9:]], [("cut-record", 9)]),
        (sheet(STOCK, OPTION, STOCK), [("duplicate", 16)]),
        (sheet(STOCK, edited(STOCK, (5, 77, "3"))), []),
        (edited(LINES, (2, 41, "260304")), [("date-order", 3), ("date-order", 9)]),
    ],
)
def test_order_length_and_repeats(check, records, expected):
    findings = check(records)
    assert brief(findings) == expected
    assert all(finding["field"] and len(finding["columns"]) == 2 for finding in findings)


def test_every_fault_of_a_record_is_reported(check):
    findings = check(edited(LINES, (3, 10, "00999A101"), (3, 22, "acme"), (3, 30, "261305"), (3, 79, "U9")))
    assert [finding["field"] for finding in findings] == ["cusip", "ticker", "trade_date", "exchange", "broker_dealer"]


def test_a_person_is_shown_the_columns(breakdesk, saved):
    result = breakdesk("bluesheet", "check", saved(edited(LINES, (3, 30, "260230"))))
    finding, record, marks = result.stderr.splitlines()
    assert finding.endswith("record 3, columns 30-35, trade_date: '260230' is not a date as YYMMDD [date]")
    assert (marks.strip(), record[marks.index("^") :][:6]) == ("^^^^^^", "260230")
    assert result.stdout.endswith("2 transactions; 1 error, 0 warnings\n")


@pytest.mark.parametrize(("hours", "doubt"), [(0, None), (-1, "1 h behind"), (-3, "3 h behind"), (4, "4 h ahead")])
def test_a_day_of_times_in_another_zone(check, hours, doubt):
    minutes = range(9 * 60 + 30 + 60 * hours, 16 * 60 + 60 * hours, 10)
    findings = check(sheet(*(edited(STOCK, (5, 72, f"{minute // 60:02}{minute % 60:02}00")) for minute in minutes)))
    assert [(f["rule"], doubt in f["message"]) for f in findings] == ([("time-zone", True)] if doubt else [])


def test_abroad_neither_new_yorks_hours_nor_its_holidays_apply(check):
    assert check(edited(LINES, (3, 30, "260216"), (3, 79, "L"), (7, 72, "031500"))) == []


def test_a_bonds_price_is_a_percentage_of_par(check):
    assert check(edited(LINES, (3, 10, "037833AK6"), (3, 42, "000000010000"), (3, 54, "00000000405000"))) == []


def test_the_users_code_lists_take_the_place_of_ours(check, tmp_path):
    (codes := tmp_path / "codes.csv").write_text(
        "field,code\nexchange,U\nexchange,K\ntransaction type,a\nrequestor,7\n"
    )
    assert check(edited(LINES, (2, 55, "7"), (3, 79, "U")), "--codes", codes) == []
    assert brief(check(edited(LINES, (6, 62, "P")), "--codes", codes)) == [
        ("requestor-code", 2),
        ("exchange-code", 3),
        ("transaction-type-code", 6),
    ]


@pytest.mark.parametrize("file", [SAMPLE.with_name("specialist.dat"), SAMPLE.with_name("none.dat")])
def test_another_kind_of_file_or_none_is_refused_in_one_line(breakdesk, file):
    result = breakdesk("bluesheet", "check", file, "--json")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)

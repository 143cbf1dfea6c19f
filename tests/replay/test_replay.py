import csv
import gzip
import json
import subprocess

import pytest

from tests.feeds import FRIDAY, MONDAY, THURSDAY, capture, equity, good_night, resent, step_out
from tests.outputs import book_lines, contents, snapshots, summary
from tests.support import BREAKDESK, REFERENCE, SAMPLES

TWO_DAYS = SAMPLES / "two-days"
LINES = (TWO_DAYS / "feed.dat").read_text().splitlines()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def replay(breakdesk, tmp_path, out):
    def run(*messages, options=()):
        return breakdesk("replay", capture(tmp_path / "feed.dat", *messages), "--out", out, *options)

    return run


@pytest.mark.parametrize(
    "sample", [*sorted((SAMPLES / "functions").iterdir()), SAMPLES / "venue"], ids=lambda p: p.name
)
def test_each_function_gives_its_book(breakdesk, out, sample):
    assert breakdesk("replay", sample / "feed.dat", "--out", out, *REFERENCE).returncode == 0
    assert book_lines(out) == book_lines(sample / "expected")


def test_two_days_give_the_book_and_the_snapshots(breakdesk, out):
    result = breakdesk("replay", TWO_DAYS / "feed.dat", "--out", out, *REFERENCE)
    assert (result.returncode, result.stderr) == (0, "")
    assert contents(out) == contents(TWO_DAYS / "expected")
    details = [line for line in LINES if not line.startswith("OCSE")]
    distinct = {line[:4] + line[5:] for line in details}
    counts = {"duplicates": len(details) - len(distinct), "rejections": sum(line[6] == "E" for line in distinct)}
    assert summary(out) == {"messages": len(LINES), "unreadable": 0, "conflicts": 0, "gaps": []} | counts


def test_standard_input_zipped_in_ebcdic(out):
    data = gzip.compress("".join(LINES).encode("cp037"))
    subprocess.run([BREAKDESK, "replay", "-", "--out", out, *REFERENCE], input=data, check=True, capture_output=True)
    assert contents(out) == contents(TWO_DAYS / "expected")


def test_the_first_days_snapshots_open_the_second(breakdesk, replay, tmp_path, out):
    end = next(n for n, line in enumerate(LINES) if line.startswith("OCSEG")) + 1
    breakdesk("replay", capture(tmp_path / "first.dat", *LINES[:end]), "--out", tmp_path / "first", *REFERENCE)
    opening = [word for file in (tmp_path / "first").glob("*/*.dat") for word in ("--opening", file)]
    assert replay(*LINES[end:], options=[*opening, *REFERENCE]).returncode == 0
    assert snapshots(out) == snapshots(TWO_DAYS / "expected")


def test_fixed_block_ebcdic_output(replay, out):
    replay(equity(1), equity(2, serial=2))
    lines = (out / "ALDR" / "uncompared-advisory.dat").read_text().splitlines()
    replay(equity(1), equity(2, serial=2), options=["--fixed-block", "--ebcdic"])
    assert (out / "ALDR" / "uncompared-advisory.dat").read_bytes() == "".join(lines).encode("cp037")
    assert [len(line) for line in lines] == [400, 400]


def test_no_stale_snapshot_survives(replay, out):
    replay(equity(1), step_out(1, firm="CEDR"))
    replay(equity(1), equity(2, "2C"))
    assert snapshots(out) == {
        f"{firm}/{name}.dat": [] for firm in ("ALDR", "CEDR") for name in ("unaffirmed-alert", "uncompared-advisory")
    }


@pytest.mark.parametrize(
    ("fields", "columns", "written"),
    [
        ({"quantity": 99}, (171, 171), "1"),
        ({"quantity": 250}, (171, 171), "2"),
        ({"quantity": 200}, (171, 171), "0"),
        ({"quantity": 1, "price": 10005, "code": "3"}, (185, 200), "0000000000001001"),
        ({"price": 40128, "code": " "}, (172, 184), "0000000004051"),
        ({"price": 405000, "code": "4"}, (172, 184), "0000004050004"),
        ({"originator": "0", "terminal": "B12"}, (369, 371), "B12"),
        ({"originator": "1", "terminal": "B12"}, (369, 371), "   "),
        ({"comment": "CAFÉ"}, (339, 343), "CAFÉ "),
    ],
)
def test_the_400_byte_record(replay, out, fields, columns, written):
    assert replay(equity(1, **fields)).returncode == 0
    record = (out / "ALDR" / "uncompared-advisory.dat").read_text("latin-1")
    assert (len(record), record[columns[0] - 1 : columns[1]]) == (401, written)


def test_a_value_that_does_not_fit_is_a_finding_and_shifts_nothing(replay, out):
    result = replay(equity(1, quantity=999_999_999, price=999_999_999_999, code="0"))
    assert result.returncode == 1
    assert "record 1, columns 185-200, principal: control number 50000001064" in result.stderr
    record = (out / "ALDR" / "uncompared-advisory.dat").read_text()
    assert record[159:203] == "009999999992" + "9999999999990" + " " * 16 + "USD"


def test_no_cell_of_the_book_is_a_formula(replay, out):
    replay(equity(1, symbol='=1+"2",3', contra="@A1 "))
    [row] = csv.DictReader((out / "book.csv").read_text().splitlines())
    assert (row["symbol"], row["contra"]) == ('\'=1+"2",3', "'@A1")


def test_a_bad_record_costs_only_itself(replay, out):
    bad = equity(2, serial=2, quantity="0000O1000")
    result = replay(equity(1), bad, equity(3, serial=3)[:120], equity(4, serial=4, firm="../x"), equity(5, serial=5))
    assert result.returncode == 1
    assert "feed.dat, record 2, columns 93-101, quantity: '0000O1000'" in result.stderr
    assert "feed.dat, record 3, columns 1-120: the record is cut" in result.stderr
    assert "feed.dat, record 4, columns 42-45, major_firm" in result.stderr
    assert [line[3] for line in book_lines(out)[1:]] == ["50000001064", "50000005064"]
    assert summary(out)["unreadable"] == 3
    assert json.loads((out / "unreadable.jsonl").read_text().splitlines()[0])["text"] == bad


def test_a_gap_is_a_finding_until_its_resend(replay, out):
    feed = [equity(1), equity(3, serial=3), good_night(THURSDAY)]
    assert replay(*feed).returncode == 1
    assert summary(out)["gaps"] == [
        {"product": "equity", "firm": "ALDR", "session": "2026-03-05", "first": 2, "last": 2}
    ]
    assert replay(*feed, equity(4, serial=4, date=FRIDAY), resent(equity(2, serial=2))).returncode == 0


def test_a_conflict_is_a_finding(replay):
    result = replay(equity(1), equity(1, serial=2))
    assert result.returncode == 1
    assert "feed.dat, record 2, columns 23-28, sequence: ALDR, equity, session 2026-03-05" in result.stderr


@pytest.mark.parametrize(
    ("before", "options", "session"),
    [
        ([], [], "2026-03-05"),
        ([], ["--session", "2026-04-01"], "2026-04-01"),
        (["OCSEG20260402190300".ljust(300)], [], "2026-04-06"),  # Good Friday, then a weekend
    ],
)
def test_the_session_of_messages_with_no_good_night_after_them(replay, out, before, options, session):
    replay(*before, equity(1), equity(3, serial=3), options=options)
    assert summary(out)["gaps"][0]["session"] == session


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b"firm,number\nALDR,0101\n", "found no OCS message"),
        ((TWO_DAYS / "expected" / "ALDR" / "uncompared-advisory.dat").read_bytes(), "give it with --opening"),
        (equity(1, status="E", error="04", date="2261399").encode(), "give --session"),
    ],
    ids=["empty", "other", "evening", "undated"],
)
def test_a_file_that_cannot_be_replayed_is_refused_in_one_line(breakdesk, tmp_path, out, content, cause):
    (tmp_path / "input").write_bytes(content)
    result = breakdesk("replay", tmp_path / "input", "--out", out)
    assert (result.returncode, result.stderr.count("\n"), out.exists()) == (2, 1, False)
    assert cause in result.stderr


NOT_AVAILABLE = "OCSEN20260305190000".ljust(300)


@pytest.mark.parametrize("end", [[good_night(FRIDAY)], []], ids=["whole second day", "unfinished"])
def test_not_available_ends_a_day_whose_good_night_was_lost(replay, out, end):
    thursday = equity(1), equity(2, "2U", new_quantity=500), NOT_AVAILABLE
    friday = equity(1, "3U", quantity=500), equity(2, serial=2, date=FRIDAY), equity(3, quantity="?", date=FRIDAY)
    result = replay(*thursday, *friday, *end)
    assert [line.split(", ")[1] for line in result.stderr.splitlines()] == ["record 6"]
    assert [line.split(",")[3] for line in (out / "book.csv").read_text().splitlines()[1:]] == ["50000002064"]


def test_a_late_copy_of_not_available_ends_nothing(replay):
    friday = equity(1, serial=2, date=FRIDAY), NOT_AVAILABLE, equity(2, serial=3, date=FRIDAY), good_night(FRIDAY)
    result = replay(equity(1), NOT_AVAILABLE, good_night(THURSDAY), *friday)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_rejection_of_a_future_date_heals_its_own_days_gap(replay):
    thursday = equity(1), equity(3, serial=3), equity(4, serial=4), good_night(THURSDAY)
    late = resent(equity(2, status="E", error="04", date=MONDAY))
    result = replay(*thursday, equity(5, serial=5, date=FRIDAY), late, good_night(FRIDAY))
    assert (result.returncode, result.stderr) == (0, "")


def test_each_conflict_names_its_own_record(replay):
    result = replay(equity(1), step_out(1), equity(1, status="E", error="06"), step_out(1, serial=2))
    assert [line.split(", ")[1] for line in result.stderr.splitlines()] == ["record 3", "record 4"]


def test_a_rejection_for_a_blank_operator_may_be_trimmed(replay, out):
    result = replay(equity(1), equity(2, status="E", error="31", operator="").rstrip(), equity(3, serial=3))
    assert (result.returncode, summary(out)["rejections"]) == (0, 1)


def test_opening_rows_that_are_unreadable_or_at_odds_are_findings(replay, tmp_path, out):
    row = (TWO_DAYS / "expected" / "ALDR" / "uncompared-advisory.dat").read_text().splitlines()[0]
    unreadable, other = row[:159] + "X" + row[160:], row[:159] + "9" + row[160:]
    opening = capture(tmp_path / "opening.dat", row, row, unreadable, other)
    result = replay(good_night(FRIDAY), options=["--opening", opening])
    assert [(line.split(", ")[1], line.split()[-1]) for line in result.stderr.splitlines()] == [
        ("record 3", "[unreadable-field]"),
        ("record 4", "[conflict]"),
    ]
    assert (result.returncode, summary(out)["unreadable"]) == (1, 1)
    assert json.loads((out / "unreadable.jsonl").read_text())["text"] == unreadable


def test_a_character_that_the_code_page_lacks_costs_only_its_field(replay, out):
    result = replay(equity(1, comment="5 \xa4"), options=["--ebcdic", "--code-page", "1140", "--fixed-block"])
    record = (out / "ALDR" / "uncompared-advisory.dat").read_text("cp1140")
    assert (result.returncode, len(record), record[265:276], record[338:348]) == (1, 400, "50000001064", " " * 10)
    assert "columns 339-348, comment_1" in result.stderr


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [("--home", "ALDER", "'ALDER' is not a firm"), ("--securities", "odd.csv", "line 2, symbol")],
)
def test_a_name_that_no_message_could_carry_is_refused(replay, tmp_path, monkeypatch, option, value, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "odd.csv").write_text("symbol,cusip\nAC\tME,00999A100\n")
    result = replay(equity(1), options=[option, value])
    assert result.returncode == 2
    assert cause in result.stderr

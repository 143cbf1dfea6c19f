"""`breakdesk tieout`, as its page shows it."""

import csv
import json
import re
import shlex
import shutil
import textwrap
from decimal import Decimal

import openpyxl
import pytest

from breakdesk import api
from tests.support import REFERENCE, ROOT, SAMPLES

FILES = SAMPLES / "tieout"
CLEARED = "--theirs", FILES / "cleared.fix"
HEADER = "execution_id,trade_date,side,symbol,quantity,price,contra\n"


def named(breaks):
    return sorted((one["cause"], one["ours"], one["theirs"]) for one in breaks)


def test_each_form_of_a_days_executions_gives_the_expected_breaks_under_the_same_ids(breakdesk):
    expected, ids = json.loads((FILES / "expected.json").read_text()), set()
    for name, *more in ["blotter.csv"], ["drop-copy.log"], ["export.csv", "--ours-profile", FILES / "export.toml"]:
        done = breakdesk("tieout", "--ours", FILES / name, *more, *CLEARED, "--json")
        result = json.loads(done.stdout)
        assert (done.returncode, done.stderr, named(result["breaks"])) == (1, "", named(expected["breaks"]))
        assert all(expected[side].items() <= result[side].items() for side in ("ours", "theirs"))
        assert result["matched"] == {"ours": 171, "theirs": 177}
        amounts = [Decimal(one["at_stake"]) for one in result["breaks"]]
        assert amounts == sorted(amounts, reverse=True)
        ids.add(tuple(one["id"] for one in result["breaks"]))
    assert len(ids) == 1


def test_sides_that_agree_are_clean(breakdesk):
    done = breakdesk("tieout", "--ours", FILES / "blotter.csv", "--theirs", FILES / "drop-copy.log")
    assert (done.returncode, done.stderr, done.stdout.splitlines()[-1]) == (0, "", "No breaks.")


def test_the_documented_commands_print_what_the_page_shows(breakdesk, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "tieout", tmp_path / "examples" / "tieout")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "guides/tieout.md").read_text()
    text = (page + (ROOT / "README.md").read_text()).replace("\\\n", "")
    statuses, outputs = [], []
    for line in re.findall(r"^ {4}breakdesk (tieout .*examples/tieout.*)", text, re.MULTILINE):
        command, _, target = line.partition(" > ")
        done = breakdesk(*shlex.split(command))
        if target:
            (tmp_path / target).write_text(done.stdout)
        statuses.append(done.returncode)
        outputs.append(done.stdout)
    assert statuses == [2, 1, 1, 1]
    assert textwrap.indent(outputs[1], "    ") in page
    assert (tmp_path / "out" / "breaks.xlsx").exists()


def test_the_api_ties_out_the_examples():
    folder = ROOT / "examples" / "tieout"
    ours, _ = api.read_executions(folder / "blotter.csv")
    theirs, findings = api.read_executions(folder / "cleared.csv", profile=folder / "cleared.toml")
    found = [(one.cause, one.at_stake) for one in api.tie_out(ours, theirs).breaks]
    expected = {"quantity": 229_608, "only-ours": 59_825, "duplicate": 28_770, "only-theirs": 6416, "price": 360}
    assert (found, findings) == (list(expected.items()), [])


def test_files_written_keep_text_as_text(breakdesk, tmp_path):
    (tmp_path / "ours.csv").write_text(HEADER + "=1+1,2026-03-09,buy,ACME,100,10,0505\n")
    (tmp_path / "theirs.csv").write_text(HEADER + "007,2026-03-09,buy,ACME,100,10.09,0505\n")
    sides = "--ours", tmp_path / "ours.csv", "--theirs", tmp_path / "theirs.csv"
    for suffix in "csv", "xlsx", "json":
        done = breakdesk("tieout", *sides, "--out", tmp_path / f"out.{suffix}", "--json")
    assert (tmp_path / "out.json").read_text() == done.stdout

    [line] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (line["ours_id"], line["at_stake"], line["why"]) == ("'=1+1", "9.00", "our price is 10.00, theirs 10.09")
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    cells = {heading.value: (cell.value, cell.data_type) for heading, cell in workbook["Breaks"].columns}
    assert (cells["Our ID"], cells["Their ID"], cells["At stake"]) == (("=1+1", "s"), ("007", "s"), (9, "n"))
    assert cells["Our source"] == ("ours.csv, line 2", "s")
    assert ("Money", 1000, 1009, -9) in workbook["Summary"].values


def test_a_row_with_a_cell_too_many_is_a_finding_and_the_rest_is_tied_out(breakdesk, tmp_path):
    good = "trade_date,side,symbol,quantity,price\n2026-03-05,buy,ACME,100,1.5\n"
    (tmp_path / "ours.csv").write_text(good + "2026-03-05,buy,BOLT,1,000,1.5\n")
    (tmp_path / "theirs.csv").write_text(good)
    result = breakdesk("tieout", "--ours", tmp_path / "ours.csv", "--theirs", tmp_path / "theirs.csv", "--json")
    assert (result.returncode, json.loads(result.stdout)["matched"]) == (1, {"ours": 1, "theirs": 1})
    assert "ours.csv, line 3: more cells than the header has columns" in result.stderr


def test_an_unreadable_row_is_a_finding_even_with_no_break(breakdesk, tmp_path):
    good = HEADER + "1,2026-03-09,buy,ACME,100,10,ELM\n"
    (tmp_path / "ours.csv").write_text(good + "2,2026-03-09,buy,ACME,many,10,ELM\n")
    (tmp_path / "theirs.csv").write_text(good)
    done = breakdesk("tieout", "--ours", tmp_path / "ours.csv", "--theirs", tmp_path / "theirs.csv")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, "Not counted: 1 trade that could not be read.")
    assert "ours.csv, line 3, column quantity: 'many' is not a number" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either --theirs"),
        (["--db", "book.db"], "go together"),
        ([*CLEARED, *CLEARED], "one file twice"),
        ([*CLEARED, "--out", "breaks.pdf"], "must end in"),
        ([*CLEARED, "--out", FILES / "blotter.csv"], "reads or writes that file already"),
        ([*CLEARED, "--price-tolerance", "NaN"], "not an amount"),
        (["--theirs", SAMPLES / "blue-sheet.dat"], "no header line"),
    ],
)
def test_what_cannot_run_is_one_line(breakdesk, arguments, cause):
    done = breakdesk("tieout", "--ours", FILES / "blotter.csv", *arguments)
    assert (done.returncode, done.stderr.count("\n"), cause in done.stderr) == (2, 1, True)


def test_against_the_book_theirs_are_the_firms_own_sides_on_our_dates(breakdesk, tmp_path, db):
    breakdesk("replay", SAMPLES / "two-days" / "feed.dat", "--out", tmp_path, "--db", db, *REFERENCE)
    rows = list(csv.DictReader((tmp_path / "book.csv").read_text().splitlines()))
    day = max(row["trade_date"] for row in rows)
    wanted = [row for row in rows if (row["product"], row["firm"], row["trade_date"]) == ("equity", "ALDR", day)]
    own = [row for row in wanted if row["status"] != "advisory"]
    assert {row["status"] for row in wanted} == {"compared", "uncompared", "advisory"}
    lines = [",".join(["", *(row[name] for name in HEADER.strip().split(",")[1:])]) + "\n" for row in own]
    (tmp_path / "ours.csv").write_text(HEADER + "".join(lines) + f"NEVER,{day},buy,ZZZZ,1,1,NONE\n")

    arguments = "tieout", "--ours", tmp_path / "ours.csv", "--db", db, "--json"
    result = json.loads(breakdesk(*arguments, "--firm", "aldr").stdout)
    assert named(result["breaks"]) == [("only-ours", ["NEVER"], [])]
    assert result["theirs"]["trades"] == len({(row["control_number"], row["price"], row["contra"]) for row in own})
    assert "the book has no firm NONE" in breakdesk(*arguments, "--firm", "NONE").stderr


def test_decode_reads_executions(breakdesk):
    def decoded(*arguments):
        return [json.loads(line) for line in breakdesk("decode", *arguments).stdout.splitlines()]

    for name, *more in ["blotter.csv"], ["drop-copy.log"], ["export.csv", "--profile", FILES / "export.toml"]:
        first = decoded(FILES / name, *more)[0]
        assert (first["execution_id"], first["price"], first["execution_time"]) == ("E0000122", "227.56", "09:30:06")
    assert ("bust", "C313103869X") in [(one["action"], one["refers_to"]) for one in decoded(FILES / "cleared.fix")]


def test_a_brokers_own_headings_and_words_need_only_the_printed_profile(tmp_path, breakdesk):
    ours, theirs, profile = (tmp_path / name for name in ("ours.csv", "theirs.csv", "theirs.toml"))
    ours.write_text("execution_id,trade_date,side,symbol,quantity,price,contra\nT5,2026-03-05,SS,F,100,12,ELM\n")
    theirs.write_text(
        "Ticket #,Trade Dt,Action,Security,Qty Filled,Px,Exec Broker\n7,2026-03-05,Sold Short,F,100,12,FIR\n"
    )
    arguments = "tieout", "--ours", ours, "--theirs", theirs, "--json"
    refused = breakdesk(*arguments)
    assert "give it with --theirs-profile" in refused.stderr
    profile.write_text(refused.stdout)
    [found] = json.loads(breakdesk(*arguments, "--theirs-profile", profile).stdout)["breaks"]
    assert (found["cause"], found["theirs"]) == ("contra", ["7"])


def test_a_trade_date_leaves_the_other_days_out_of_both_sides(breakdesk, tmp_path):
    both = HEADER + "1,2026-03-09,buy,ACME,100,10,BRCH\n"
    (tmp_path / "ours.csv").write_text(both + "2,2026-03-10,buy,BOLT,200,20,BRCH\n")
    (tmp_path / "theirs.csv").write_text(both + "3,2026-03-06,sell,KILN,300,30,CEDR\n")
    command = "tieout", "--ours", tmp_path / "ours.csv", "--theirs", tmp_path / "theirs.csv", "--trade-date"
    assert breakdesk(*command, "2026-03-09").stdout.endswith("No breaks.\n")
    found = json.loads(breakdesk(*command, "2026-03-10", "--json").stdout)["breaks"]
    assert [(one["cause"], one["ours"]) for one in found] == [("only-ours", ["2"])]
    mistyped = breakdesk(*command, "2025-03-09")
    assert (mistyped.returncode, mistyped.stderr) == (2, "breakdesk: --ours has no trade of 2025-03-09\n")


def test_a_blotters_abbreviated_headings_are_guessed(breakdesk, tmp_path):
    blotter = tmp_path / "blotter.csv"
    blotter.write_text("Trade #,Trade Dt,Settle Dt,B/S,Ticker,Shares,Avg Px\n7,2026-03-05,2026-03-06,Buy,F,100,12\n")
    starter = breakdesk("tieout", "--ours", blotter, "--theirs", blotter).stdout.splitlines()
    assert {'execution_id = "Trade #"', 'settlement_date = "Settle Dt"', 'price = "Avg Px"'} <= set(starter)

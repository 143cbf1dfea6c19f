"""The simulator, and through it the engine against the book, which shares none of its state logic."""

import csv
import json
from collections import Counter
from datetime import date

import pytest

from breakdesk.matching.simulation.mistakes import MistakeKind
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from tests.matching.support import THURSDAY, put, read


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def simulate_and_replay(breakdesk, tmp_path):
    def run(*options):
        feed, reference = tmp_path / "feed.dat", ["--firms", tmp_path / "firms.csv"]
        assert breakdesk("venue", "simulate", "--out", feed, "--reference", tmp_path, *options).returncode == 0
        breakdesk("replay", feed, "--out", tmp_path / "book", *reference, "--securities", tmp_path / "securities.csv")
        return json.loads((tmp_path / "book" / "summary.json").read_text())

    return run


def without_knows_quantity(path):
    """OCS works that out in the evening, and no message carries it."""
    return sorted(put(text, 339, " " * 10) if text[108] == "O" else text for text in path.read_text().splitlines())


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_book_equals_the_engines_evening_files(seed, simulate_and_replay, tmp_path):
    """The days include Good Friday, two weekends and a quarter's end."""
    days = 4 + seed * 2
    options = ["--seed", seed, "--date", "2026-03-27", "--days", days, "--messages", 400, "--mistakes", seed / 8]
    summary = simulate_and_replay(*options, "--repeat", 0.05, "--evening", tmp_path / "ocs", *["--crowded"][: seed % 2])
    assert (summary["gaps"], summary["unreadable"]) == ([], 0)
    evenings = sorted((tmp_path / "ocs").iterdir())
    assert len(evenings) == days
    assert not {"2026-03-28", "2026-04-03"} & {evening.name for evening in evenings}
    theirs = {path.relative_to(evenings[-1]): without_knows_quantity(path) for path in evenings[-1].glob("*/*.dat")}
    assert sum(map(len, theirs.values())) > 20
    assert {name: without_knows_quantity(tmp_path / "book" / name) for name in theirs} == theirs


def test_a_week_is_realistic_and_the_same_every_time():
    def week(seed):
        simulator = Simulator(SimulationPlan(THURSDAY, seed, messages=1500, mistake_rate=0.1))
        return [sent for _ in range(5) for sent in simulator.day()], len(simulator.engine.sides)

    sent, still_open = week(1)
    assert week(1)[0] == sent
    assert next(Simulator(SimulationPlan(THURSDAY, 2)).day()) != sent[0]
    assert [one.at for one in sent] == sorted(one.at for one in sent)
    assert 5 * 1500 <= len(sent) < 5 * 1700
    details = [(one.at.date(), read(one.text)) for one in sent if not one.text.startswith("OCSE")]
    adds = [(day, one) for day, one in details if one.record_id in "AD" and one.action + one.status == "1A"]
    assert 0 < still_open < len(adds) / 20
    assert {one.control_number[0] for _, one in adds} == {"1", "5", "9"}
    assert any(one.trade_date < day for day, one in adds)
    assert any(one.status == "E" for _, one in details)
    assert any(getattr(one, "pair_off_total", "") for _, one in details)


def test_drops_and_repeats_are_what_the_book_finds(simulate_and_replay, breakdesk, tmp_path):
    breakdesk("venue", "simulate", "--out", tmp_path / "whole.dat", "--messages", 2000)
    summary = simulate_and_replay("--messages", 2000, "--drop", 0.05, "--repeat", 0.1, "--drop-number", 2)
    whole, arrived = ((tmp_path / name).read_text().splitlines() for name in ("whole.dat", "feed.dat"))
    lost = {(text[41:45].strip(), int(text[22:28])) for text in set(whole) - set(arrived) if text[0] == "Q"}
    gaps = [gap for gap in summary["gaps"] if gap["product"] == "equity"]
    missed = {(gap["firm"], number) for gap in gaps for number in range(gap["first"], gap["last"] + 1)}
    assert ("ALDR", 2) in missed
    assert missed <= lost
    assert 60 < len(missed) < 160
    assert 140 < summary["duplicates"] == len(arrived) - len(set(arrived)) < 260


COLUMNS_AT_FAULT = {"price": "price", "quantity": "quantity", "side": "side", "symbol": "symbol", "contra": "contra"}
COLUMNS_AT_FAULT |= {"date": "trade_date", "split": "quantity"}


@pytest.mark.parametrize("options", [[], ["--crowded"]], ids=["sparse", "crowded"])
def test_the_truth_accounts_for_every_open_equity_side(options, simulate_and_replay, tmp_path):
    simulate_and_replay(
        "--messages", 3000, "--mistakes", 0.4, "--fixes", 0, "--truth", tmp_path / "truth.csv", *options
    )
    truth, book = table(tmp_path / "truth.csv"), table(tmp_path / "book" / "book.csv")
    rows = {(row["control_number"], row["status"]): row for row in book}
    planted = Counter(number for one in truth for number in one["wrong_control_numbers"].split())
    planted.update(one["control_number"] for one in truth if one["cause"] != "duplicate")
    assert planted == Counter(number for number, status in rows if status == "uncompared")
    assert {one["cause"] for one in truth} == set(MistakeKind)
    for one in (one for one in truth if one["cause"] not in ("duplicate", "missing")):
        right = rows[one["control_number"], "advisory"]
        wrong = [rows[number, "uncompared"] for number in one["wrong_control_numbers"].split()]
        differing = {column for column in COLUMNS_AT_FAULT.values() if wrong[0][column] != right[column]}
        assert differing == {COLUMNS_AT_FAULT.get(one["cause"])} - {None}
        assert one["cause"] != "split" or sum(int(row["quantity"]) for row in wrong) == int(right["quantity"])


def test_a_crowd_shares_its_firms_and_symbol_and_minute():
    def most_alike(crowded):
        simulator = Simulator(
            SimulationPlan(date(2026, 3, 9), messages=2000, mistake_rate=0.2, fix_rate=0, crowded=crowded)
        )
        rows = {
            one.control_number: one for _, text in simulator.day() if text[5:7] in ("A1", "D1") for one in [read(text)]
        }
        right = [rows[mistake.control_number] for mistake in simulator.mistakes]
        return len({(row.major_firm, row.contra_firm, row.symbol, row.execution_time[:4]) for row in right}) / len(
            right
        )

    assert most_alike(crowded=True) < 0.6 < 0.95 < most_alike(crowded=False)


@pytest.mark.parametrize(
    ("option", "lines", "cause"),
    [
        ("--firms", "firm,number\nALDR,101\nBRCH,202\nTOD,772\n", "at least three firms"),
        ("--securities", "symbol,cusip\nACME,\nMUCHTOOLONGFOROCS,\n", "'MUCHTOOLONGFOROCS' does not fit"),
    ],
    ids=["two firms and an omnibus account", "long symbol"],
)
def test_a_market_that_cannot_trade_is_refused(breakdesk, tmp_path, option, lines, cause):
    (tmp_path / "table.csv").write_text(lines)
    done = breakdesk("venue", "simulate", "--out", tmp_path / "feed.dat", option, tmp_path / "table.csv")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert cause in done.stderr

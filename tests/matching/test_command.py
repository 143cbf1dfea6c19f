"""`breakdesk venue run`, as a user calls it."""

import csv
import gzip

import pytest

from tests.matching.support import buy, outline, put, sell
from tests.support import REFERENCE, SAMPLES

INPUT = (SAMPLES / "venue" / "input.dat").read_text()


@pytest.fixture
def run(breakdesk, tmp_path):
    def run(data, *options):
        (tmp_path / "in.dat").write_bytes(data if isinstance(data, bytes) else data.encode())
        out = tmp_path / "out.dat"
        done = breakdesk(
            "venue", "run", tmp_path / "in.dat", "--out", out, *REFERENCE, "--date", "2026-03-05", *options
        )
        done.sent = out.read_text("latin-1").splitlines() if out.exists() else None
        return done

    return run


def without_step_out_entry_time(texts):
    """The input does not say when it was entered, and the sample's step-outs each have a time of their own."""
    return [put(text, 192, " " * 6) if text.startswith("SOSQ") else text for text in texts]


def book(path):
    with path.open() as file:
        return sorted(line[:11] for line in csv.reader(file))


@pytest.mark.parametrize(
    "data",
    [
        INPUT.encode(),
        INPUT.replace("\n", "").encode("cp037"),
        "".join(line.rstrip() + "\r\n" for line in INPUT.splitlines()).encode("utf-16"),
        gzip.compress(INPUT.encode()),
    ],
    ids=["plain", "EBCDIC block", "trimmed UTF-16", "gzip"],
)
def test_the_sample(run, data):
    done = run(data)
    expected = (SAMPLES / "venue" / "feed.dat").read_text().splitlines()
    assert (done.returncode, done.stderr) == (0, "")
    assert without_step_out_entry_time(done.sent) == without_step_out_entry_time(expected)


def test_the_sample_replays_to_its_book_and_to_the_evening_files(run, breakdesk, tmp_path):
    run(INPUT, "--evening", tmp_path / "evening")
    assert breakdesk("replay", tmp_path / "out.dat", "--out", tmp_path / "book", *REFERENCE).returncode == 0
    assert book(tmp_path / "book" / "book.csv") == book(SAMPLES / "venue" / "expected" / "book.csv")
    files = sorted((tmp_path / "evening" / "2026-03-05").glob("*/*.dat"))
    assert len(files) == 12
    for theirs in files:
        ours = tmp_path / "book" / theirs.parent.name / theirs.name
        assert sorted(ours.read_text().splitlines()) == sorted(theirs.read_text().splitlines())


def test_a_rejection_is_business_as_usual(run):
    done = run(buy(record_id="X"))
    assert (done.returncode, done.sent[0][:10], len(done.sent)) == (0, "QTCQCD1E01", 3)


def test_what_cannot_be_answered_is_a_finding_and_costs_nothing_else(run):
    done = run("\n".join([buy(), "QTCQCB1 cut", put(buy(), 1, "AMEX"), put(sell(), 222, "5 €")]))
    assert done.returncode == 1
    assert [line.split(", ")[1][:8] for line in done.stderr.splitlines()] == ["record 2", "record 3", "record 4"]
    assert outline(done.sent[:-2]) == ["ALDR D1U", "BRCH E1A", "BRCH E3A", "BRCH D1C", "ALDR E2C"]
    assert done.sent[3][221:224] == "5 ?"


def test_tables_and_levels(run, tmp_path):
    (tmp_path / "badges.csv").write_text("Badge;Name\n35;A\n2222;B\n")
    done = run(buy(major_badge="0035") + buy(), "--badges", tmp_path / "badges.csv", "--level-2", "brch")
    assert [text[5:10] for text in done.sent[:-2]] == ["D1A00", "D1E35"]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (INPUT, ["--date", "2026-03-07"], "not a business day"),
        (INPUT, ["--date", "9999-12-31"], "outside the years"),
        (INPUT, ["--level-2", "ZZZZ"], "ZZZZ is not in"),
        ("", [], "the file is empty"),
        ("a,b\n1,2\n", [], "found no firm's message"),
    ],
    ids=["Saturday", "far date", "unknown firm", "empty", "another format"],
)
def test_it_cannot_run(run, data, options, cause):
    done = run(data, *options)
    assert (done.returncode, done.sent, len(done.stderr.splitlines())) == (2, None, 1)
    assert cause in done.stderr


@pytest.mark.parametrize("option", ["--firms", "--securities", "--badges"])
def test_an_empty_table_is_refused(run, tmp_path, option):
    (tmp_path / "empty.csv").write_text("firm,number,symbol,cusip,badge\n")
    done = run(INPUT, option, tmp_path / "empty.csv")
    assert (done.returncode, done.sent) == (2, None)
    assert "nothing under the header" in done.stderr


def test_cut_input_is_not_answered_as_if_it_had_no_operator(run):
    done = run("\n".join([buy()[:150], buy(operator_id="").rstrip(), buy().rstrip()]))
    assert (done.returncode, done.stderr.count("[cut-record]")) == (1, 1)
    assert [text[5:10] for text in done.sent[:-2]] == ["D1E32", "D1A00", "E1A00"]
    assert done.stdout.startswith("Wrote 5 messages")
    assert done.stdout.endswith("with 1 rejection.\n")


def test_the_answers_never_replace_the_input(run, tmp_path):
    done = run(INPUT, "--out", tmp_path / "in.dat")
    assert (done.returncode, (tmp_path / "in.dat").read_text()) == (2, INPUT)

"""A firms file that changes between runs gives the book of one replay with the last file, or a refusal."""

import pytest

from breakdesk.book.sequences import Gap, WriteOff
from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.reference import Firm, Firms
from breakdesk_services.bridge.router import Router
from breakdesk_services.sink.archiver import Archive
from tests.outputs import book_lines, filled_snapshots, summary
from tests.processor.feeds import by_number, simulated_days, write_capture
from tests.processor.paper_kafka import TOPICS, PaperKafka

DAYS = [by_number(day, ALDR="0101") for day in simulated_days(1, 3, 300, mistake_rate=0.3)]
NONE, ALDR, RENAMED = "ELM,505", "ELM,505\nALDR,101", "ELM,505\nALDX,101"


@pytest.fixture
def replay(breakdesk, tmp_path):
    def run(out, firms, *files_or_days, db=None):
        (tmp_path / "firms.csv").write_text(f"firm,number\n{firms}\n")
        days = [day for day in files_or_days if isinstance(day, list)]
        files = [write_capture(tmp_path / "feed.txt", days)] if days else files_or_days
        lasting = ("--db", tmp_path / db) if db else ()
        return breakdesk("replay", *files, "--out", tmp_path / out, "--firms", tmp_path / "firms.csv", *lasting)

    return run


def book(folder):
    return book_lines(folder), filled_snapshots(folder), summary(folder)["gaps"]


def test_a_number_that_is_given_an_alpha(replay, tmp_path):
    replay("out", NONE, DAYS[0], db="book.db")
    assert all("0101" in {line[column] for line in book_lines(tmp_path / "out")} for column in (1, 9))  # firm, contra
    assert replay("out", ALDR, DAYS[1], db="book.db").returncode == 0
    assert replay("out", ALDR, *DAYS, db="book.db").returncode == 0
    replay("once", ALDR, *DAYS)
    assert book(tmp_path / "out") == book(tmp_path / "once")


@pytest.mark.parametrize(("firms", "now"), [(NONE, "0101"), (RENAMED, "ALDX"), ("ELM,101\nALDR,505", "ELM")])
def test_a_number_that_loses_or_changes_its_alpha_is_refused(replay, tmp_path, firms, now):
    replay("out", ALDR, DAYS[0], db="book.db")
    before, result = book(tmp_path / "out"), replay("out", firms, DAYS[1], db="book.db")
    assert (result.returncode, book(tmp_path / "out")) == (2, before)
    assert f"clearing number 0101 as ALDR, but this run would make it {now}" in result.stderr
    assert replay("out", "ALDR,101\nNEW,505", DAYS[1], db="book.db").returncode == 0  # the feed never used 0505


def test_a_firm_with_pruned_trades_is_not_moved(replay, breakdesk, tmp_path):
    replay("out", NONE, *DAYS[:2], db="book.db")
    breakdesk("db", "prune", "--db", tmp_path / "book.db", "--keep-days", 1)
    result = replay("out", ALDR, DAYS[2], db="book.db")
    assert (result.returncode, "have been pruned" in result.stderr) == (2, True)


def raw_topic(firm):
    """The first day, less one message of 0101, from a bridge that reads that number as `firm`."""
    kafka, day = PaperKafka(), list(DAYS[0])
    lost = [sent for sent in day if sent.text[41:45] == "0101" and sent.text[5:8] != "SOS"][3]
    day.remove(lost)
    firms = Firms([Firm(firm, "0101")] if firm.isalpha() else [])
    for record in Router(TOPICS, "").route((sent.on_queue() for sent in day), firms, 1)[0]:
        kafka.append(TOPICS.raw, record.key, record.value, record.headers)
    return kafka


def save(kafka, folder):
    Archive(folder, "id").add({0: kafka.logs[TOPICS.raw]})
    return sorted(folder.glob("*.gz"))


def with_corrections(replay, tmp_path, firm, firms):
    """The archive's files, after the gap is written off and an open row is closed by adoption."""
    kafka = raw_topic(firm)
    replay("first", firms, *save(kafka, tmp_path / f"{firm}-first"))
    (gap,) = summary(tmp_path / "first")["gaps"]
    session = DAYS[0][0].session
    row = next(line for line in book_lines(tmp_path / "first") if line[1] == firm and line[4] == "uncompared")
    kafka.book(
        control_records.write_off(WriteOff(Gap(gap["product"], firm, session, gap["first"], gap["last"]))),
        control_records.adoption("/".join(row[:4]), Adopted(session, "U")),
    )
    return save(kafka, tmp_path / firm)


@pytest.mark.parametrize("db", [None, "book.db"])
def test_write_offs_and_adoptions_move_with_the_firm(replay, tmp_path, db):
    files = with_corrections(replay, tmp_path, "0101", NONE)
    if db:
        replay("out", NONE, *files, db=db)
    assert replay("out", ALDR, *([DAYS[0][-1:]] if db else files), db=db).returncode == 0
    replay("always", ALDR, *with_corrections(replay, tmp_path, "ALDR", ALDR))
    assert book(tmp_path / "out") == book(tmp_path / "always")


def test_an_archive_is_read_by_todays_alpha(replay, tmp_path):
    replay("out", RENAMED, *save(raw_topic("ALDR"), tmp_path / "before"))
    replay("always", RENAMED, *save(raw_topic("ALDX"), tmp_path / "after"))
    assert book(tmp_path / "out") == book(tmp_path / "always")

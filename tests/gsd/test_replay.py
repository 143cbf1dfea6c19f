"""The commands, on GSD files."""

from pathlib import Path
from random import Random

import pytest

from breakdesk.findings import Refused
from breakdesk_services.cli.watched_folder import WatchedFolder
from tests.fixedwidth.forms import packed, put
from tests.gsd.files import (
    SAMPLE,
    about,
    book_in,
    detail,
    physical,
    sample_book,
    sample_records,
    summary,
    table,
    terms,
    write,
)
from tests.gsd.model import traffic
from tests.support import REFERENCE, SAMPLES

PRINTED = "9501/2026-03-05-184515.2"


@pytest.fixture(params=["in memory", "with a database"])
def replay(request, breakdesk, tmp_path):
    database = ["--db", tmp_path / "book.db"] if request.param == "with a database" else []
    return lambda *arguments: breakdesk("replay", *arguments, "--out", tmp_path / "out", *database)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_the_sample_gives_its_book_and_no_snapshot(replay, out, tmp_path):
    done = replay(SAMPLE)
    assert (done.returncode, done.stderr) == (0, "")
    assert book_in(out) == sample_book()
    # 160 physical records, of which four are one report, and the header and the trailer.
    assert summary(out).items() >= {"messages": 159, "duplicates": 0, "rejections": 9, "unreadable": 0}.items()
    assert sorted(path.name for path in out.iterdir()) == ["book.csv", "gsd-output", "summary.json"]
    assert not list(out.rglob("*.dat"))
    assert not any(b"TOPSECRET" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_the_same_file_twice_changes_nothing(replay, out, tmp_path):
    (ebcdic := tmp_path / "copy").write_bytes(packed(sample_records(), "ebcdic", "rdw", "trimmed"))
    assert replay(SAMPLE, ebcdic).returncode == 0
    assert book_in(out) == sample_book()
    assert summary(out).items() >= {"messages": 318, "duplicates": 159, "rejections": 9}.items()
    assert len(table(out, "rejections.csv")) == 9


def test_gsd_stands_beside_equities(replay, out):
    capture = SAMPLES / "functions" / "02-add-compares"
    assert replay(SAMPLE, capture / "feed.dat", *REFERENCE).returncode == 0
    assert book_in(out) == sorted(sample_book() + book_in(capture / "expected"))
    assert not (out / "9501").exists()


@pytest.mark.parametrize("seed", range(6))
def test_days_in_any_order_one_run_each_give_the_models_book(seed, breakdesk, out, tmp_path):
    files, expected = traffic(random := Random(seed))
    for records in random.sample([*files, files[1]], len(files) + 1):
        done = breakdesk("replay", write(tmp_path / "file", records), "--out", out, "--db", tmp_path / "book.db")
        assert (done.returncode, done.stderr) == (0, "")
    assert book_in(out) == expected


def test_a_whole_copy_mends_a_cut_one_and_a_cut_one_spoils_nothing(replay, out, tmp_path):
    cut = write(tmp_path / "cut", sample_records()[:8])  # it ends between a record and its overflow record
    assert replay(cut, SAMPLE, cut).returncode == 1
    assert book_in(out) == sample_book()
    assert (out / "gsd-output" / PRINTED / "confirmations.txt").read_text().count("REJECTED") == 3


def test_the_tables_show_what_book_csv_cannot(replay, out):
    replay(SAMPLE)
    trades = {line["control_number"]: line for line in table(out, "trades.csv")}
    wanted = {"transaction_type": "REPO", "start_amount": "10950000.00", "start_date": "2026-03-05"}
    assert trades["000006-0305"].items() >= (wanted | {"modified": "quantity"}).items()
    assert trades["000015-0305"]["cancel_requested"] == "yes"
    assert trades["000030-0305"].items() >= {"amount": "365040.00", "commission": "40.00"}.items()
    rejected = [line for line in table(out, "rejections.csv") if line["record_type"] == "09"]
    assert [(line["reference"], line["fields_in_error"]) for line in rejected] == [("BAD1", "cusip")] * 3


def test_a_spreadsheet_runs_no_cell(replay, out, tmp_path):
    replay(write(tmp_path / "file", physical([terms("07", "1", reference="=1+1"), detail("09", {31: "@SUM(1)"})])))
    assert [table(out, name)[0]["reference"] for name in ("trades.csv", "rejections.csv")] == ["'=1+1", "'@SUM(1)"]


def test_only_identity_quantity_and_price_make_a_record_unreadable(replay, out, tmp_path):
    details = [
        terms("07", "000001-0305", {109: "1,0O0"}),
        terms("07", "000002-0305", {74: "02/30/2026"}),
        terms("22", "000003-0305", {127: "    "}),
        about("01", ""),
        terms("07", "000005-0305", {84: "SOON      ", 70: "LEND"}),
        detail("09", {79: "SOON", 186: "?"}),
    ]
    done = replay(write(tmp_path / "file", physical(details)))
    assert done.returncode == 1
    places = ["record 2, columns 109-126, quantity", "record 3, columns 74-83, trade_date"]
    places += ["record 4, columns 127-140, price", "record 5, columns 39-49, transaction_id"]
    places += ["record 6, columns 84-93, settlement_date"]
    assert [line.split(": ")[0] for line in done.stderr.splitlines()] == [f"{tmp_path}/file, {at}" for at in places]
    assert [(line[3], line[5]) for line in book_in(out)] == [("000005-0305", "LEND")]
    assert summary(out)["unreadable"] == 4


@pytest.mark.parametrize("header", [[], physical([], firm="../x")[:1], physical([], time="25:00:00.0")[:1]])
def test_without_a_usable_header_nothing_is_booked(header, replay, out, tmp_path):
    done = replay(write(tmp_path / "file", header + sample_records()[1:]))
    assert (done.returncode, done.stderr.count("[no-header]"), book_in(out)) == (1, 1, [])
    assert summary(out)["unreadable"] > 100


def test_print_images_and_reports_come_out_as_text(breakdesk, out):
    assert breakdesk("gsd", "print", SAMPLE, "--out", out).returncode == 0
    assert (out / PRINTED / "broadcasts.txt").read_bytes() == b"NOTICE  TO ALL MEMBERS\n"
    title, page = (out / PRINTED / "report-03-uncompared-advisory.txt").read_bytes().split(b"\f")
    assert (title, page) == (b"UNCOMPARED/ADVISORY REPORT\n", b"TRAIL OF 00001 LINES\n" * 300)


def test_a_file_is_ready_once_it_stands_still_and_again_if_it_grows(tmp_path):
    file, record = tmp_path / "file", tmp_path / "published.json"
    for path in file, tmp_path / "other.part", tmp_path / ".hidden":
        path.write_text("begun")
    watched = WatchedFolder(tmp_path, record)
    assert (watched.ready(), watched.ready()) == ([], [file])
    watched.mark_done(file)
    restarted = WatchedFolder(tmp_path, record)
    assert (restarted.ready(), restarted.ready()) == ([], [])
    file.write_text("begun and ended")
    assert (restarted.ready(), restarted.ready()) == ([], [file])


def test_a_refused_file_is_tried_again_after_chmod_or_a_restart(tmp_path):
    (file := tmp_path / "file").write_text("locked")
    file.chmod(0o200)
    watched, restarted = (WatchedFolder(tmp_path, tmp_path / ".published.json") for _ in range(2))
    assert (watched.ready(), watched.ready()) == ([], [file])
    watched.mark_refused(file)
    assert (watched.ready(), watched.ready()) == ([], [])
    assert (restarted.ready(), restarted.ready()) == ([], [file])
    file.chmod(0o644)
    assert (watched.ready(), watched.ready()) == ([], [file])


def test_the_list_of_published_files_is_never_taken_for_one_however_it_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("state.json").write_text('{"format": 1, "files": {}}')
    watched = WatchedFolder(tmp_path, Path("state.json"))
    assert (watched.ready(), watched.ready()) == ([], [])


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2, "files": {}}'])
def test_a_list_that_is_not_ours_is_refused(tmp_path, text):
    (tmp_path / "state").write_text(text)
    with pytest.raises(Refused, match="state: this"):
        WatchedFolder(tmp_path, tmp_path / "state")


@pytest.mark.parametrize("checksum", ["     ", "00000", "0B3F7"])
def test_a_file_that_lost_its_header_is_known_whatever_its_checksums(breakdesk, out, tmp_path, checksum):
    _, record, trailer = physical([detail("11", image="NOTICE")])
    done = breakdesk("gsd", "print", write(tmp_path / "file", [put(record, 11, checksum), trailer]), "--out", out)
    assert (done.returncode, "[no-header]" in done.stderr, "Wrote 0 print images" in done.stdout) == (1, True, True)


def test_a_rejection_has_the_number_that_gsd_gave_its_record(replay, out, tmp_path):
    replay(write(tmp_path / "file", physical([detail("11"), detail("10", {31: "M1"})])))
    assert table(out, "rejections.csv")[0]["number"] == "2"

"""The archive's files, written as the sink writes them and read by `replay` and `decode`."""

import gzip
import json
from random import Random
from types import SimpleNamespace

import pytest

from breakdesk.book.sequences import Gap, WriteOff
from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk_services.kafka.raw import Envelope, put_time_for
from breakdesk_services.sink.archiver import Archive
from tests.feeds import FRIDAY, THURSDAY, capture, equity, good_night
from tests.outputs import book_lines, contents, summary
from tests.support import REFERENCE, SAMPLES

TWO_DAYS = SAMPLES / "two-days"


def raw(offset, value, session=THURSDAY, key=None, **envelope):
    headers = Envelope("IN", put_time_for(session), **envelope).headers()
    value = value.encode() if isinstance(value, str) else value
    return SimpleNamespace(offset=offset, timestamp=1, key=key, value=value, headers=headers)


def adds(count):
    return [raw(n, equity(n + 1, serial=n + 1)) for n in range(count)]


def two_days():
    """Over two partitions, each with its copy of the status messages."""
    session, logs = THURSDAY, [[], []]
    for line in (TWO_DAYS / "feed.dat").read_bytes().splitlines():
        for number in (0, 1) if line.startswith(b"OCSE") else [line[41] % 2]:
            logs[number].append(raw(len(logs[number]), line, session))
        session = FRIDAY if line.startswith(b"OCSEG") else session
    return logs


def files(folder):
    return sorted(folder.glob("*.jsonl.gz"))


def offsets_in(path):
    lines = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    return [(line["partition"], line["offset"]) for line in lines if "offset" in line]


@pytest.mark.parametrize("seed", range(2))
def test_crashes_lose_no_record_and_repeat_none_and_the_archive_gives_the_samples_book(seed, breakdesk, tmp_path):
    random, logs, folder = Random(seed), two_days(), tmp_path / "archive"
    while True:
        archive = Archive(folder, "id")
        unread = [log[archive.next_offsets.get(n, 0) :][: random.randint(1, 300)] for n, log in enumerate(logs)]
        if not any(unread):
            break
        before = {path: path.read_bytes() for path in folder.iterdir()}
        archive.add(dict(enumerate(unread)))
        if random.random() < 0.6:  # it died before its position moved, and perhaps halfway through a block
            (position := folder / ".position").write_bytes(before.get(position, b""))
            path = random.choice(files(folder))
            sizes = len(before.get(path, b"")), path.stat().st_size
            path.write_bytes(path.read_bytes()[: random.choice([random.randint(*sizes), sizes[1]])])

    assert [path.name for path in files(folder)] == ["2026-03-05.jsonl.gz", "2026-03-06.jsonl.gz"]
    held = sorted(place for path in files(folder) for place in offsets_in(path))
    assert held == [(partition, record.offset) for partition, log in enumerate(logs) for record in log]
    result = breakdesk("replay", *random.sample(files(folder), 2), "--out", tmp_path / "out", *REFERENCE)
    assert (result.returncode, result.stderr) == (0, "")
    assert contents(tmp_path / "out") == contents(TWO_DAYS / "expected")
    breakdesk("replay", TWO_DAYS / "feed.dat", "--out", tmp_path / "captured", *REFERENCE)
    assert summary(tmp_path / "out") == summary(tmp_path / "captured")


def test_every_kind_of_record_is_replayed_and_decoded(breakdesk, tmp_path):
    breakdesk("replay", capture(tmp_path / "old.dat", equity(1, serial=9), good_night(THURSDAY)), "--out", tmp_path)
    opening = (tmp_path / "ALDR" / "uncompared-advisory.dat").read_text().rstrip("\n")
    booked = [
        control_records.opening(opening),
        control_records.adoption("equity/ALDR/2026-03-05/50000001064", Adopted(THURSDAY, "U")),
        control_records.write_off(WriteOff(Gap("equity", "ALDR", THURSDAY, 2, 2))),
    ]
    records = [raw(0, equity(1)), raw(1, equity(3, serial=3).encode("cp037"), charset="37")]
    records += [raw(2 + n, one.text.encode(), kind=one.kind) for n, one in enumerate(booked)]
    records += [raw(5, bytes(range(256))), raw(6, None), raw(7, equity(4), part="1/2"), raw(8, b"\xff", kind="adopted")]
    Archive(tmp_path / "archive", "id").add({0: records})

    assert breakdesk("replay", *files(tmp_path / "archive"), "--out", tmp_path / "out").returncode == 1
    assert [line[3] for line in book_lines(tmp_path / "out")[1:]] == ["50000003064", "50000009064"]
    assert [summary(tmp_path / "out")[name] for name in ("messages", "unreadable", "gaps")] == [9, 4, []]
    decoded = breakdesk("decode", *files(tmp_path / "archive"))
    lines = [json.loads(line) for line in decoded.stdout.split("\n") if line]
    assert [line["type"] for line in lines] == ["equity"] * 2 + ["opening", "adopted", "write-off"] + ["unreadable"] * 4
    assert (decoded.returncode, lines[1]["sequence"], lines[1]["raw"]["offset"]) == (1, 3, 1)


@pytest.fixture
def three_blocks(tmp_path):
    """Lines: the header, then three times two records and a trailer."""
    archive, records = Archive(tmp_path / "archive", "id"), adds(6)
    for start in 0, 2, 4:
        archive.add({0: records[start : start + 2]})
    return files(tmp_path / "archive")[0]


@pytest.mark.parametrize(
    ("damage", "record", "left"),
    [
        (lambda lines: [*lines[:4], lines[4].replace(b"000001000", b"000009000"), *lines[5:]], 5, [1, 2, 5, 6]),
        (lambda lines: lines[:5] + lines[6:], 5, [1, 2, 5, 6]),
        (lambda lines: lines[:4] + lines[7:], 5, [1, 2]),
        (lambda lines: lines[:-1], 8, [1, 2, 3, 4]),
        (lambda lines: lines[1:], 1, [3, 4, 5, 6]),
    ],
    ids=["a changed quantity", "a missing record", "a missing block", "a cut end", "no header"],
)
def test_a_block_that_fails_its_check_is_a_finding_and_is_not_used(
    damage, record, left, three_blocks, breakdesk, tmp_path
):
    three_blocks.write_bytes(
        gzip.compress(b"".join(damage(gzip.decompress(three_blocks.read_bytes()).splitlines(True))))
    )
    result = breakdesk("replay", three_blocks, "--out", tmp_path / "out")
    assert result.returncode == 1
    assert result.stderr.startswith(f"{three_blocks}, record {record}: ")
    assert "[damaged-archive]" in result.stderr
    assert [int(line[3][1:8]) for line in book_lines(tmp_path / "out")[1:]] == left


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_that_was_unzipped_and_saved_on_windows_still_passes(encoding, three_blocks, breakdesk, tmp_path):
    (tmp_path / "saved").write_text(gzip.decompress(three_blocks.read_bytes()).decode(), encoding, newline="\r\n")
    assert breakdesk("replay", tmp_path / "saved", "--out", tmp_path / "out").returncode == 0
    assert len(book_lines(tmp_path / "out")[1:]) == 6


def test_a_later_format_is_refused(breakdesk, tmp_path):
    (tmp_path / "later").write_text('{"breakdesk_archive":2}\n')
    result = breakdesk("decode", tmp_path / "later")
    assert (result.returncode, "needs a later release" in result.stderr) == (2, True)


@pytest.mark.parametrize("damage", [lambda data: data[:40] + b"????" + data[44:], lambda data: data[:-30]])
def test_the_sink_keeps_a_damaged_file_and_begins_another(damage, three_blocks, caplog):
    three_blocks.write_bytes(damaged := damage(three_blocks.read_bytes()))
    Archive(three_blocks.parent, "id").add({0: adds(7)[6:]})
    [kept] = three_blocks.parent.glob("*.damaged-*")
    assert (kept.read_bytes(), offsets_in(three_blocks)) == (damaged, [(0, 6)])
    assert "fails its check" in caplog.text


def test_records_that_kafka_dropped_first_are_reported(three_blocks, caplog):
    Archive(three_blocks.parent, "id").add({0: adds(10)[9:]})
    assert "offsets 6-8 of raw, partition 0 were gone" in caplog.text


def test_a_topic_that_was_made_anew_is_archived_from_its_start(three_blocks):
    archive = Archive(three_blocks.parent, "another id")
    assert archive.next_offsets == {}
    archive.add({0: adds(2)})
    assert [offset for _, offset in offsets_in(three_blocks)] == [0, 1, 2, 3, 4, 5, 0, 1]

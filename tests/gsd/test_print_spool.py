"""The sink's print images are those of `replay`, however the records are batched and wherever the sink is killed."""

from random import Random

import pytest

from breakdesk.feeds.gsd.feed import GsdFeed
from breakdesk_services.kafka.raw import raw_record, read_envelope
from tests.gsd.files import detail, physical, sample_records, write
from tests.processor.paper_kafka import TOPICS, PaperKafka

LONG = physical([detail("15", image="a\tlong\treport\r\n" * 15_000), detail("11", image="news")], firm="9600")
FILES = {
    "whole": [sample_records(), LONG],
    "cut": [sample_records()[:40]],
    "cut, then whole": [sample_records()[:40], sample_records()],
    "whole, then cut": [sample_records(), sample_records()[:40]],
}


def texts(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("*.txt")}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FILES)
def test_print_images_are_as_replay_writes_them(breakdesk, tmp_path, name, seed):
    paths = [write(tmp_path / f"file-{n}", records) for n, records in enumerate(FILES[name])]
    breakdesk("replay", *paths, "--out", tmp_path / "replayed")
    kafka, random, out = PaperKafka(), Random(seed), tmp_path / "out"
    kafka.land(*FILES[name])
    unread = [raw_record(r.key, r.value, read_envelope(r.headers, 0), r.offset) for r in kafka.logs[TOPICS.raw]]
    images = GsdFeed.side_files(out, "id")
    while unread:
        images.add(0, unread[: (size := random.randint(1, 30))])
        if random.random() < 0.7:
            del unread[:size]
            continue
        for spool in out.rglob("*.jsonl"):  # killed in a write, and before the archive's position moved
            spool.write_bytes(spool.read_bytes() + b'\n[999,{"format":1,"ki')
        images = GsdFeed.side_files(out, "id")
        images.flush()
    images.flush(everything=True)
    assert texts(out) == texts(tmp_path / "replayed") != {}
    assert bool(list(out.rglob("*.jsonl"))) == name.endswith("cut")

"""The sink's database and files, without a broker: fed with what the processor's own code publishes."""

import dataclasses
import json
import shutil
from random import Random

import pytest

from breakdesk.book.sequences import WriteOff
from breakdesk.exports.folder import Folder
from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.findings import Refused, refuse
from breakdesk.fixedwidth.output import Packing
from breakdesk.storage.store import open_store
from breakdesk_services.kafka.published_metadata import parse_metadata
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.sink.files import PROVISIONAL, Files
from breakdesk_services.sink.projector import Projector
from tests.gsd import files as gsd
from tests.outputs import contents, filled_snapshots
from tests.processor import audit
from tests.processor.feeds import simulated_days, with_repeats_and_resends, write_capture
from tests.processor.paper_kafka import TOPICS, PaperKafka, work, work_through_crashes

READ = TOPICS.trades, TOPICS.sequences, TOPICS.days, TOPICS.unreadable
DAYS = list(simulated_days(1, 4, 200, mistake_rate=0.3))


def read_on(projector, offsets, kafka, topics=READ, limit=None):
    unread = {(t, 0): [r for r in kafka.logs[t] if r.offset >= offsets.get((t, 0), 0)][:limit] for t in topics}
    fetched = {place: records for place, records in unread.items() if records}
    return projector.apply(fetched, {place: records[-1].offset + 1 for place, records in fetched.items()})


class Sink:
    """A new one for each reading, as after a kill."""

    def __init__(self, store, out, packing=None):
        self.store, self.out, self.packing = store, out, packing or Packing()
        self.record_cache = {}

    def read(self, kafka, topics=READ, limit=None):
        projector = self.projector(kafka)
        projector.prepare(parse_metadata(kafka.note).pruned_until)
        assert read_on(projector, projector.resume([0]), kafka, topics, limit)

    def projector(self, kafka):
        return Projector(self.store, TOPICS, dict.fromkeys(READ, "id") | kafka.topic_ids)

    def files(self):
        return Files(self.store, Folder(self.out, refuse, packing=self.packing, record_cache=self.record_cache))

    def catch_up(self, kafka):
        self.read(kafka)
        if token := self.store.progress.rereading():
            assert self.projector(kafka).end_rereading(token)
        files = self.files()
        files.write(everything=True)
        files.freeze(self.store.freezing.due(), [])
        self.store.freezing.clear(self.store.freezing.revision())

    def frozen(self, day):
        return filled_snapshots(self.out / "frozen" / str(day[0].session))

    def marks(self):
        return sorted(mark.parent.relative_to(self.out / "frozen").parts for mark in self.out.rglob(PROVISIONAL))


@pytest.fixture
def sink(tmp_path, db):
    with open_store(db) as store:
        yield Sink(store, tmp_path / "out")


@pytest.fixture
def replayed(breakdesk, tmp_path):
    def replay(days):
        out = tmp_path / f"replay-{len(days)}"
        assert breakdesk("replay", write_capture(tmp_path / "clean.txt", days), "--out", out).returncode == 0
        return out

    return replay


def published(*feeds, kafka=None):
    kafka = kafka or PaperKafka()
    kafka.carry(sent for feed in feeds for sent in feed)
    work(kafka, retention_days=2, fetch_size=lambda: 50)
    return kafka


def test_topics_read_at_any_speeds_give_the_replay_and_pruned_trades_stay(sink, replayed):
    kafka, random = published(with_repeats_and_resends(DAYS, 1)), Random(1)
    assert any(record.value is None for record in kafka.logs[TOPICS.trades])
    for _ in range(40):
        sink.read(kafka, [random.choice(READ)], random.randrange(80))
    sink.catch_up(kafka)
    assert contents(sink.out) == contents(replayed(DAYS))
    assert [sink.frozen(day) for day in DAYS] == [filled_snapshots(replayed(DAYS[:n])) for n in range(1, 5)]
    assert not sink.marks()


def test_a_prune_says_how_many_trades_it_left_to_the_processor(sink, breakdesk, db):
    sink.catch_up(kafka := published(*DAYS))
    latest = {record.key: record.value for record in kafka.logs[TOPICS.trades]}
    last_heard_of = [json.loads(value)["messages"][-1]["session"] for value in latest.values() if value]
    held = sum(session < str(DAYS[-1][0].session) for session in last_heard_of)
    assert held > 1
    assert f"Left {held} trades" in breakdesk("db", "prune", "--db", db, "--keep-days", 1).stdout


def test_without_book_csv_the_old_one_goes_and_the_other_files_stay_current(sink, replayed):
    sink.catch_up(kafka := published(DAYS[0]))
    assert (sink.out / "book.csv").exists()
    sink.read(published(DAYS[1], kafka=kafka))
    Files(sink.store, Folder(sink.out, refuse), has_book_csv=False).write(everything=True)
    assert not (sink.out / "book.csv").exists()
    assert filled_snapshots(sink.out) == filled_snapshots(replayed(DAYS[:2])) != filled_snapshots(replayed(DAYS[:1]))


def test_gsd_tables_are_as_replay_writes_them(sink, breakdesk, tmp_path):
    files, kafka = sink.files(), PaperKafka()
    files.write(everything=True)
    assert not (sink.out / "gsd-output").exists()
    kafka.land(gsd.sample_records())
    sink.read(published(kafka=kafka))
    files.write(everything=True)
    assert breakdesk("replay", gsd.SAMPLE, "--out", tmp_path).returncode == 0
    for name in "trades.csv", "rejections.csv":
        assert gsd.table(sink.out, name) == gsd.table(tmp_path, name) != []


@pytest.fixture
def with_a_gap(sink, replayed):
    """The first day has lost the add of a row that was open that night."""
    records = max(filled_snapshots(replayed(DAYS[:1])).values(), key=len)
    row = row_of_record(records[len(records) // 2].decode().rstrip("\n"))
    lost = next(s for s in DAYS[0] if row.control_number in s.text and s.text[41:45].strip() == row.firm)
    kafka = published([sent for sent in DAYS[0] if sent != lost], DAYS[1])
    sink.catch_up(kafka)
    assert sink.marks() == [(str(day[0].session), row.firm) for day in DAYS[:2]]
    assert sink.frozen(DAYS[0]) != filled_snapshots(replayed(DAYS[:1]))
    return kafka, lost.resent(DAYS[2][0].session)


def test_a_provisional_copy_is_made_again_when_its_gap_heals(sink, replayed, with_a_gap):
    kafka, resend = with_a_gap
    sink.catch_up(published(DAYS[2][:-2], [resend], kafka=kafka))
    assert not sink.marks()
    assert sink.frozen(DAYS[0]) == filled_snapshots(replayed(DAYS[:1]))


def test_the_mark_stays_while_the_trade_that_healed_the_gap_is_unread(sink, with_a_gap):
    kafka, resend = with_a_gap
    marks, gaps, files = sink.marks(), sink.store.gaps(), sink.files()
    sink.read(published(DAYS[2][:-2], [resend], kafka=kafka), [TOPICS.sequences])
    assert not sink.store.gaps()
    files.freeze(sink.store.freezing.due(), gaps)
    assert sink.marks() == marks


def test_a_copy_that_falls_due_again_while_it_is_being_made_stays_on_the_list(sink, with_a_gap):
    kafka, resend = with_a_gap
    sink.store.freezing.add(str(DAYS[0][0].session))
    listed_at = sink.store.freezing.revision()
    sink.read(published(DAYS[2][:-2], [resend], kafka=kafka))
    sink.store.freezing.clear(listed_at)
    assert sink.store.freezing.due()


def test_a_sink_at_work_reads_again_when_another_begins_a_rereading(sink, replayed):
    kafka = published(DAYS[0])
    at_work = sink.projector(kafka)
    assert read_on(at_work, at_work.resume([0]), kafka)
    offsets = sink.store.offsets.all()
    tokens = []
    for _ in range(2):
        sink.store.progress.note_reading(now_ms=1)
        sink.projector(kafka).prepare()
        tokens.append(sink.store.progress.rereading())
    assert not read_on(at_work, offsets, kafka)
    assert not read_on(at_work, offsets, published(DAYS[1], kafka=kafka))
    assert not at_work.end_rereading(tokens[0])

    assert read_on(at_work, at_work.resume([0]), kafka)
    assert at_work.end_rereading(tokens[1])
    sink.files().write(everything=True)
    assert contents(sink.out) == contents(replayed(DAYS[:2]))


def test_a_write_off_takes_the_mark_away(sink, with_a_gap):
    kafka, _ = with_a_gap
    kafka.book(*(control_records.write_off(WriteOff(gap)) for gap in sink.store.gaps()))
    sink.catch_up(published(kafka=kafka))
    assert not sink.marks()


@pytest.mark.parametrize("tombstones_are_gone", [False, True])
def test_a_rebuilt_sink_spoils_no_frozen_copy_whose_trades_were_pruned(sink, tmp_path, tombstones_are_gone):
    sink.catch_up(kafka := published(*DAYS))
    frozen, snapshots = [sink.frozen(day) for day in DAYS], filled_snapshots(sink.out)
    kafka.compact(TOPICS.trades, tombstones_are_gone)
    if tombstones_are_gone:
        kafka.logs[TOPICS.sequences] = [dataclasses.replace(r, timestamp=1) for r in kafka.logs[TOPICS.sequences]]
    with open_store(tmp_path / "new.db") as store:
        Sink(store, sink.out).catch_up(kafka)
    assert [sink.frozen(day) for day in DAYS] == frozen
    assert filled_snapshots(sink.out) == snapshots


@pytest.mark.parametrize("days_away", [3, 8])
def test_a_sink_that_was_away_keeps_no_open_row_of_a_trade_pruned_meanwhile(sink, replayed, monkeypatch, days_away):
    sink.catch_up(kafka := published(DAYS[0]))
    published(*DAYS[1:], kafka=kafka).compact(TOPICS.trades, drop_tombstones=days_away > 7)
    monkeypatch.setattr("breakdesk_services.sink.projector.now_ms", lambda: now_ms() + days_away * 86_400_000)
    sink.read(kafka, limit=20)
    sink.catch_up(kafka)
    assert filled_snapshots(sink.out) == filled_snapshots(replayed(DAYS))
    assert sink.frozen(DAYS[0]) == filled_snapshots(replayed(DAYS[:1]))


@pytest.mark.parametrize("lost", [[TOPICS.trades], [TOPICS.sequences], [TOPICS.days], READ[:3]], ids=str)
def test_refilled_topics_give_a_new_database_every_day_that_was_not_pruned(sink, replayed, lost):
    kafka = published(*DAYS)
    before = list(kafka.logs[TOPICS.trades])
    for topic in lost:
        kafka.delete_topic(topic)
    work_through_crashes(kafka, Random(1), retention_days=2)
    assert audit.lines_of(audit.last_values(kafka.logs[TOPICS.trades])) == audit.lines_of(audit.last_values(before))
    audit.check_nothing_goes_backwards((before if TOPICS.trades in lost else []) + kafka.logs[TOPICS.trades])

    sink.catch_up(kafka)
    assert filled_snapshots(sink.out) == filled_snapshots(replayed(DAYS))
    assert [sink.frozen(day) for day in DAYS] == [{}, *(filled_snapshots(replayed(DAYS[:n])) for n in (2, 3, 4))]


def test_topics_that_were_not_lost_are_not_refilled():
    kafka = published(DAYS[0])
    kafka.delete_topic(TOPICS.trades)
    records = len(published(kafka=kafka).logs[TOPICS.trades])
    assert len(published(kafka=kafka).logs[TOPICS.trades]) == records > 0


@pytest.mark.parametrize("days_read", [1, 4])
def test_an_old_database_goes_on_after_a_refill(sink, replayed, days_read):
    sink.catch_up(kafka := published(*DAYS[:days_read]))
    published(*DAYS[days_read:], kafka=kafka).delete_topic(TOPICS.trades)
    sink.catch_up(published(kafka=kafka))
    assert filled_snapshots(sink.out) == filled_snapshots(replayed(DAYS))
    assert sink.frozen(DAYS[0]) == filled_snapshots(replayed(DAYS[:1]))
    assert days_read == 1 or contents(sink.out) == contents(replayed(DAYS))


@pytest.mark.parametrize("packing", [Packing(), Packing(True, "cp500")], ids=["lines", "EBCDIC blocks"])
@pytest.mark.parametrize("first_day_lost", [False, True])
def test_a_book_that_lacks_a_trade_of_a_frozen_copy_does_not_replace_it(sink, tmp_path, packing, first_day_lost):
    """However the book came to lack it: here nothing on the topics tells of the loss."""
    sink.packing = packing
    sink.catch_up(kafka := published(*DAYS[:2]))
    frozen = [sink.frozen(day) for day in DAYS[:2]]
    if first_day_lost:
        kafka = published(DAYS[1])
    else:
        kafka.logs[TOPICS.trades].clear()
    with open_store(tmp_path / "new.db") as store:
        Sink(store, sink.out, packing).catch_up(kafka)
    assert filled_snapshots(sink.out) != frozen[1]
    assert [sink.frozen(day) for day in DAYS[:2]] == frozen


def test_a_rebuilt_sink_mends_frozen_copies_that_are_damaged_or_gone(sink, tmp_path):
    sink.catch_up(kafka := published(*DAYS[:2]))
    frozen = [sink.frozen(day) for day in DAYS[:2]]
    shutil.rmtree(sink.out / "frozen" / str(DAYS[0][0].session))
    for file in sink.out.glob("frozen/*/*/*.dat"):
        file.write_text("junk")
    with open_store(tmp_path / "new.db") as store:
        Sink(store, sink.out).catch_up(kafka)
    assert [sink.frozen(day) for day in DAYS[:2]] == frozen


def test_a_value_from_a_later_release_is_refused_and_nothing_is_passed_over(sink):
    kafka = published(DAYS[0])
    kafka.append(TOPICS.days, b"key", b'{"format":99}')
    with pytest.raises(Refused, match="later release"):
        sink.read(kafka)
    assert not sink.store.firms()
    assert not sink.store.offsets.all()


def test_drafts_that_a_kill_left_are_removed_and_no_other_file(sink):
    (sink.out / "ALDR").mkdir(parents=True)
    names = ".book.csv.0a1b2c3d.part", "ALDR/.unaffirmed-alert.dat.0a1b2c3d.part", ".notes.txt.part"
    for name in names:
        (sink.out / name).touch()
    sink.files()
    assert [path.name for path in sink.out.rglob("*.part")] == [".notes.txt.part"]

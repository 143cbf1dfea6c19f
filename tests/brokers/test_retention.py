"""A week in the life of the live services: a first day from an evening file, pruning, a restart, new reference data."""

from breakdesk.book.keys import trade_key
from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.storage.store import open_store
from breakdesk_services.kafka import raw_publisher
from tests.brokers.fault_run import configure, replay
from tests.brokers.queues import put
from tests.outputs import book_lines, filled_snapshots
from tests.processor import audit
from tests.processor.feeds import simulated_days


def test_a_database_that_is_older_than_the_tombstones_keeps_no_stale_break(stack, tmp_path):
    days, out = list(simulated_days(1, 3, 300, mistake_rate=0.3)), tmp_path / "out"
    stack.env["BREAKDESK_RETENTION_DAYS"] = "1"
    sink, *_ = stack.start("sink", "--out", out), stack.start("bridge"), stack.start("processor")
    put(stack, [sent.on_queue() for sent in days[0]])
    first_night = filled_snapshots(replay(days[:1], tmp_path / "first"))
    stack.wait_for(lambda: filled_snapshots(out / "frozen" / str(days[0][0].session)) == first_night)
    assert sink.stop() == 0
    with open_store(out / "book.db") as store:
        store.put_fact("last_read_ms", "1")
        was_open = {key.encode() for (key,) in store.database.driver.execute("SELECT trade FROM open_rows")}

    configure(stack, "trades", segment_ms=100, delete_retention_ms=0, min_cleanable_dirty_ratio=0)
    put(stack, [sent.on_queue() for day in days[1:] for sent in day])

    def some_left_without_a_trace():
        put(stack, [sent.on_queue() for sent in days[-1][-40:-2]])  # Kafka compacts only behind a later write
        return was_open - {record.key for record in stack.read("trades")}

    stack.wait_for(some_left_without_a_trace)
    stack.start("sink", "--out", out)
    expected = filled_snapshots(replay(days, tmp_path / "clean"))
    stack.wait_for(lambda: filled_snapshots(out) == expected)
    assert filled_snapshots(out / "frozen" / str(days[0][0].session)) == first_night


def test_closed_trades_leave_the_processor_for_good_and_stay_in_the_sink(stack, tmp_path):
    first, *days, today = simulated_days(1, 6, 300, mistake_rate=0.3, fix_rate=0.5)
    evening = [line for lines in filled_snapshots(replay([first], tmp_path / "first")).values() for line in lines]
    (opening := tmp_path / "opening.dat").write_bytes(b"".join(evening))
    (securities := tmp_path / "securities.csv").write_text("symbol,cusip,round_lot,when_issued\n")
    out, expected = tmp_path / "out", filled_snapshots(replay([first, *days], tmp_path / "clean"))
    stack.env["BREAKDESK_RETENTION_DAYS"] = "2"
    stack.start("bridge")
    stack.start("sink", "--out", out, "--securities", securities)
    processor = stack.start("processor", "--opening", opening)
    stack.wait_for(processor.is_ready)
    put(stack, feed := [sent.on_queue() for day in days for sent in day])
    stack.wait_for(lambda: filled_snapshots(out / "frozen" / str(days[-1][0].session)) == expected)

    name, (record, *_) = next((name, lines) for name, lines in expected.items() if len(lines) > 1)
    row, session = row_of_record(record.decode().rstrip("\n")), days[-1][0].session
    key = trade_key(row.product, row.firm, row.trade_date, row.control_number)
    raw_publisher.publish(stack.settings, [control_records.adoption(key, Adopted(session, row.cua))], "test")
    expected[name].remove(record)
    stack.wait_for(lambda: filled_snapshots(out) == filled_snapshots(out / "frozen" / str(session)) == expected)
    assert processor.stop() == 0

    records = stack.read("trades")
    held, ever = audit.last_values(records), audit.last_values(record for record in records if record.value)
    assert len(held) < 0.8 * len(ever)
    stack.wait_for(lambda: book_lines(out)[1:] == audit.lines_of(ever))

    processor = stack.start("processor", "--opening", opening)
    stack.wait_for(processor.is_ready)
    late = [sent.resent(today[0].session).on_queue() for sent in days[0] if not sent.is_status and sent.text[7] != "E"]
    put(stack, feed + late)
    stack.wait_for(lambda: stack.metrics(processor)("breakdesk_messages_total") == len(evening + feed + late))
    assert audit.lines_of(audit.last_values(stack.read("trades"))) == audit.lines_of(held)
    assert audit.last_values(stack.read("trades")).keys() == held.keys()

    symbol = row_of_record(expected[name][0].decode().rstrip("\n")).symbol
    securities.write_text(f"symbol,cusip,round_lot,when_issued\n{symbol},037833100,100,\n")
    stack.wait_for(lambda: b"037833100" in (out / name).read_bytes())
    assert book_lines(out)[1:] == audit.lines_of(ever)

"""Executions as a feed of the book."""

import csv
import json
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from io import BytesIO
from random import Random

import pytest

from breakdesk.book.feed import RawRecord
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.feeds.executions.entries import ExecutionSource, FileRemoval
from breakdesk.feeds.executions.raw_records import FIX, file_record, file_records
from breakdesk.feeds.executions.stored import StoredExecutions
from breakdesk.feeds.registry import new_book
from breakdesk.findings import Refused, refuse
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Firms
from breakdesk.storage.store import open_store
from breakdesk.tables.profile import Profile
from breakdesk_services.bridge.router import Router
from breakdesk_services.cli.main import run
from breakdesk_services.kafka.payloads import EntryValue
from breakdesk_services.kafka.raw import raw_record, read_envelope
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.interface import QueueMessage, execution_queues
from breakdesk_services.runtime.settings import Settings
from tests.support import REFERENCE, SAMPLES
from tests.tieout.traffic import DAYS, blotter, drop_copy, fill, terms_of

NOON = datetime(2026, 3, 5, 17, tzinfo=UTC)
BLOTTER, DROP_COPY, CLEARED = ExecutionSource


def records_of(text, name="blotter.csv", now=NOON, report=refuse, **options):
    source = Source(name, BytesIO(text.encode()))
    return list(file_records(source, "ALDR", Profile(options=options), report, now))


def stored(book, source, day=DAYS[0]):
    return StoredExecutions("ALDR", book.trades.__getitem__, book.trades.with_prefix).of_day(day, source)


def removal(name, loads, source=BLOTTER, day=DAYS[0]):
    return file_record("ALDR", FileRemoval(source, day, name, tuple(loads)))


def book_of(records):
    book = new_book()
    assert not [result.error for result in book.ingest(records) if result.error]
    return book


def restarted(book):
    """A new book, from the entries as the changelog holds them."""
    again, read = new_book(), ValueReader("changelog", EntryValue)
    for key, trade in book.trades.items():
        for entry in trade.entries:
            again.restore_entry(key, read(encode(EntryValue(FORMAT, key, entry))).entry)
    return again


@pytest.mark.parametrize("seed", range(12))
def test_repeats_disorder_and_crashes_leave_what_the_model_has(seed):
    random = Random(seed)
    messages, fills = drop_copy(random)
    records = [RawRecord(FIX, message, firm="ALDR") for message in messages[::2]]
    records += records_of("".join(messages[1::2]), "fills.log")
    records += records_of("".join(drop_copy(random)[0]), "fills.log", NOON - timedelta(hours=1))
    records += [removal("fills.log", [NOON - timedelta(hours=1)], DROP_COPY, day) for day in DAYS]
    expected = {day: Counter() for day in DAYS}
    for version in range(3):
        text, rows = blotter(random, random.randrange(1, 700))
        records += records_of(text, now=NOON + timedelta(minutes=version))
        for day, of_day in rows.items():
            expected[day] |= Counter(of_day)
    cut_short = records_of(blotter(random, 900)[0], now=NOON + timedelta(hours=1))
    records += [record for record in cut_short if '"number":0' not in record.text]

    deliveries = records + random.choices(records, k=len(records) // 2)
    random.shuffle(deliveries)
    book = new_book()
    for at, record in enumerate(deliveries):
        assert not book.take(record).error
        if random.random() < 0.01:
            book = restarted(book)
            list(book.ingest(deliveries[max(at - 5, 0) : at + 1]))

    assert book.trades == book_of(records).trades
    assert not any(trade.rows for trade in book.trades.values())
    for day in DAYS:
        assert terms_of(stored(book, DROP_COPY, day).executions) == fills.get(day, [])
        assert terms_of(stored(book, BLOTTER, day).executions) == sorted(expected[day].elements())
        assert stored(book, DROP_COPY, day).findings == []


HEAD = "trade_date,side,symbol,quantity,price\n"
ROW = "2026-03-05,buy,ACME,{},10\n"


def quantities(book, source=BLOTTER):
    return sorted(one.quantity for one in stored(book, source).executions)


def test_a_table_corrects_rows_by_id_and_loses_none_until_its_earlier_loads_are_removed():
    def table(minute, *rows):
        text = "execution_id," + HEAD + "".join(f"{name},{ROW.format(shares)}" for name, shares in rows)
        return records_of(text, now=NOON + timedelta(minutes=minute))

    records = table(0, ("A", 1), ("B", 2), ("B", 2), ("", 3), ("", 3)) + table(1, ("B", 20), ("", 3), ("C", 4))
    book = book_of(records + table(2, ("B", 20), ("", 3), ("C", 4)))
    [file] = stored(book, BLOTTER).files
    assert (quantities(book), file.count, file.kept) == ([1, 3, 3, 4, 20], 3, 2)
    book.take(removal("blotter.csv", file.latest_loads))
    assert quantities(book) == [1, 2, 2, 3, 3]
    assert quantities(book_of([*records, removal("blotter.csv", file.earlier_loads)])) == [3, 4, 20]


def test_an_as_of_row_leaves_the_earlier_day_its_trades_and_its_findings():
    monday = records_of(HEAD + ROW.format(100) + ROW.format("many"), report=[].append)
    book = book_of(monday + records_of(HEAD + ROW.format(7) + "2026-03-06,buy,ACME,1,1\n", now=NOON + timedelta(1)))
    assert (quantities(book), len(stored(book, BLOTTER).findings)) == ([7, 100], 1)


def test_an_as_of_row_with_the_id_of_another_trade_does_not_correct_it():
    head, row = "execution_id," + HEAD, "1," + ROW
    records = records_of(head + row.format(100)) + records_of(
        head + row.format(7).replace("ACME", "BOLT"), now=NOON + timedelta(1)
    )
    assert quantities(book_of(records)) == [7, 100]


def test_tables_of_different_names_add_up_and_a_copy_counts_once():
    first, second = HEAD + ROW.format(100) * 2, HEAD + ROW.format(300)
    records = records_of(first) + records_of(first, "copy.csv") + records_of(second, "pm.csv")
    book = book_of(records + records_of(HEAD + ROW.format(7), source="cleared"))
    assert (quantities(book), quantities(book, CLEARED)) == ([100, 100, 300], [7])


def test_removing_a_log_leaves_what_a_queue_or_another_log_has_too():
    one, two, three = (fill(DAYS[0], f"E{number}", number) for number in (1, 2, 3))
    records = [RawRecord(FIX, one, firm="ALDR"), *records_of(two, "b.log"), *records_of(one + two + three, "a.log")]
    book = book_of([*records, removal("a.log", [NOON], DROP_COPY)])
    assert quantities(book, DROP_COPY) == [1, 2]
    list(book.ingest(records_of(three, "a.log", NOON + timedelta(minutes=1))))
    assert quantities(book, DROP_COPY) == [1, 2, 3]


def test_a_row_that_cannot_be_read_stays_with_its_table():
    findings = []
    book = book_of(records_of(HEAD + ROW.format(100) + ROW.format("many"), "in/b.csv", report=findings.append))
    day = stored(book, BLOTTER)
    assert (len(findings), day.files[0].unreadable, quantities(book)) == (1, 1, [100])
    assert day.findings[0].startswith("b.csv, line 3, column quantity")


def test_a_bust_of_nothing_is_a_finding_on_its_own_day():
    book = book_of([RawRecord(FIX, fill(DAYS[1], "B1", kind="H", refers_to="E9"), firm="ALDR")])
    assert [len(stored(book, DROP_COPY, day).findings) for day in DAYS] == [0, 1, 0]


def test_a_log_that_has_each_fill_twice_is_refused_until_a_sender_is_chosen():
    log = fill(DAYS[0], "E1") + fill(DAYS[0], "E1").replace("BROKER", "ROUTER")
    with pytest.raises(Refused, match=r"several senders \(BROKER, ROUTER\)"):
        records_of(log, report=[].append)
    assert quantities(book_of(records_of(log, report=[].append, sender="ROUTER")), DROP_COPY) == [100]


def test_old_executions_are_pruned_with_no_good_night():
    book = book_of(RawRecord(FIX, fill(day, "E1"), day, firm="ALDR") for day in DAYS)
    assert book.is_due_for_pruning()
    assert list(book.prune(keep_days=2).trades) == ["execution/ALDR/2026-03-05/drop-copy/new/BROKER/E1"]
    assert not book.is_due_for_pruning()


def test_the_bridge_drops_logins_and_nothing_else():
    one, two = fill(DAYS[0], "E1", extra="554=hunter2\x01"), fill(DAYS[0], "E2", extra="96=hunter2\x01")
    bodies = [(one + two).encode(), two.replace("\x01", "|").encode("cp037"), b"", b"junk|554=hunter2"]
    bodies += [
        b"8=FIX.4.2\x019=5\x0135=A\x01554=hunter2\x0110=000\x01",
        fill(DAYS[0], "E3")[:-9].encode() + b"x" * (2 << 20),
    ]
    router = Router(Topics(Settings()), "", {"FILLS": "ALDR"})
    routed, _ = router.route([QueueMessage(body, queue="FILLS") for body in bodies], Firms(), 1)
    assert not any(b"hunter2" in record.value for record in routed)
    book = new_book()
    results = book.ingest(raw_record(key, value, read_envelope(headers, 1), 0) for _, key, value, headers in routed)
    outcomes = [result.outcome for result in results]
    assert outcomes == ["applied", "applied", "repeat", "unreadable", "unreadable", "applied"] + ["unreadable"] * 9
    assert [one.execution_id for one in stored(book, DROP_COPY).executions] == ["E1", "E2"]


@pytest.mark.parametrize("queues", [("FILLS",), ("ALDER=FILLS",), ("A=Q", "B=Q"), ("ALDR=OCS.TO.FIRM",)])
def test_a_queue_needs_one_firm(queues):
    with pytest.raises(Refused, match="execution_queues"):
        execution_queues(Settings(execution_queues=queues))


def test_replay_stores_executions_and_leaves_the_book_as_it_was(tmp_path, capsys):
    def replay(*arguments):
        status = run(["replay", *map(str, arguments), "--out", str(out), "--db", str(tmp_path / "book.db"), *REFERENCE])
        files = {path: path.read_bytes() for path in out.rglob("*.*") if path.name != "summary.json"}
        return status, files, json.loads((out / "summary.json").read_text())

    out, samples, late = tmp_path / "out", SAMPLES / "tieout", tmp_path / "mistyped.csv"
    late.write_text(HEAD + "2062-03-05,buy,ACME,1,1\n")
    files = samples / "blotter.csv", samples / "drop-copy.log", samples / "cleared.fix", late
    _, before, _ = replay(SAMPLES / "two-days" / "feed.dat")
    for file in files:
        assert replay(file)[0] == 2
        assert "say whose they are with --firm" in capsys.readouterr().err
    assert replay(*files, "--firm", "aldr")[:2] == (0, before)
    again = replay(*files, "--firm", "ALDR")[2]
    assert again["duplicates"] == again["messages"] > 500
    assert replay(samples / "export.csv", "--firm", "BRCH", "--profile", samples / "export.toml")[:2] == (0, before)

    rows = list(csv.DictReader((samples / "blotter.csv").read_text().splitlines()))
    with open_store(tmp_path / "book.db") as store, store.transaction(write=False):
        assert store.sessions.latest().year == 2026
        for firm, source in ("ALDR", BLOTTER), ("ALDR", DROP_COPY), ("BRCH", BLOTTER):
            of_firm = StoredExecutions(firm, store.trade, store.trades_with_prefix)
            found = of_firm.of_day(date.fromisoformat(rows[0]["trade_date"]), source).executions
            assert sum(one.quantity for one in found) == sum(Decimal(row["quantity"]) for row in rows)

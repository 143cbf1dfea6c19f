"""Whatever is written, rewritten or deleted, the tallies, lines and searches are those of the trades that are left."""

import gzip
import itertools
import random
from collections import Counter, defaultdict
from datetime import date

import pytest

from breakdesk.book.feed import RawRecord
from breakdesk.book.trades import Trade, TradesInMemory
from breakdesk.exports.book_csv import line_of
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.registry import new_book
from breakdesk.storage.records import Folded
from breakdesk.storage.store import open_store
from tests.support import SAMPLES


@pytest.fixture(scope="module")
def day():
    """The trades of the first messages of a day that has many changes, deletes and rejections."""
    with gzip.open(SAMPLES / "mixed-day.dat.gz", "rt") as file:
        records = [RawRecord(MESSAGE, file.readline().rstrip("\n"), date(2026, 3, 5)) for _ in range(1_200)]
    trades = TradesInMemory()
    assert not any(result.error for result in new_book(trades=trades).ingest(records))
    return dict(trades)


def folded(trades):
    return [Folded(key, trade, trade.rows) for key, trade in trades.items()]


def last_rows(trade):
    """A deleted trade is found by its last rows, unless they were the contra's."""
    stages = (Trade(trade.entries[:length]).rows for length in range(len(trade.entries), 0, -1))
    return trade.rows or [row for row in next(filter(None, stages), ()) if row.status not in ("advisory", "alert")]


def test_what_is_derived_follows_any_writes_and_deletes(db, day):
    chance, kept = random.Random(15), {}
    with open_store(db) as store:
        for _ in range(12):
            keys = chance.sample(sorted(day), 200)
            written = {key: Trade(day[key].entries[: chance.randint(1, len(day[key].entries))]) for key in keys[40:]}
            store.put_trades(folded(written))
            store.delete_trades(keys[:40])
            kept = {key: trade for key, trade in sorted((kept | written).items()) if key not in keys[:40]}
        rows = [row for trade in kept.values() for row in trade.rows]
        assert list(store.lines()) == [line_of(row) for row in rows]
        assert [row for _, row in store.search.open_rows()] == [row for row in rows if row.is_open]
        tallies = Counter((row.product, row.firm, row.status) for row in rows)
        assert {tuple(group): count for *group, count in store.tallies() if count} == tallies
        assert store.rejections.count(None, ()) == sum(
            bool(entry.rejection()) for trade in kept.values() for entry in trade.entries
        )
        names, expected = ("symbol", "order_id", "turnaround_number", "firm_sequence"), defaultdict(set)
        for key, trade in day.items():
            for trade_now, is_kept in (trade, False), (kept.get(key, Trade()), True):
                for word in filter(None, (getattr(row, name, "") for row in last_rows(trade_now) for name in names)):
                    expected[word.strip().lstrip("0")].update([key] * is_kept)
        assert any(not trade.rows and last_rows(trade) for trade in kept.values())
        assert {word: set(store.search.keys_with_word(word.lower())) for word in expected} == expected


def test_a_firms_revision_changes_with_its_own_trades_alone(db, day):
    ours, theirs = ({key: day[key] for key in day if f"/{firm}/" in key} for firm in ("ALDR", "BRCH"))
    with open_store(db) as store:
        seen = [(store.revision(), store.revision("ALDR"), store.revision("BRCH"))]
        for write in (
            lambda: store.put_trades(folded(ours)),
            lambda: store.put_trades(folded(theirs)),
            lambda: store.delete_trades(list(ours)[:1]),
            lambda: store.delete_trades(["equity/BRCH/2026-03-05/none"]),
        ):
            write()
            seen.append((store.revision(), store.revision("ALDR"), store.revision("BRCH")))
    changed = [[old != new for old, new in zip(*pair, strict=True)] for pair in itertools.pairwise(seen)]
    assert changed == [[True, True, False], [True, False, True], [True, True, False], [False, False, False]]

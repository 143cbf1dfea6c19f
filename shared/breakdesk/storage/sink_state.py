"""What the sink keeps about its own progress: offsets, which trades the topic still has, and what to freeze."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import date

from sqlalchemy import bindparam, exists, func, select

from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.book.trades import Trade
from breakdesk.storage.database import KEYS_PER_STATEMENT, Repository
from breakdesk.storage.records import decode_trade
from breakdesk.storage.tables import closings, facts, offsets, open_rows, partition_closings, to_freeze, trades

OffsetsByPartition = Mapping[tuple[str, int], int]
"""The next offset to read, by topic and partition."""

# Names in the table `facts`.
_DATABASE_ID, _LAST_PUT, _LAST_READ_MS, _REREADING = "database_id", "last_put", "last_read_ms", "rereading"
_MISSED_TRADES, _FREEZING_REVISION = "missed_trades", "freezing_revision"

_UNCONFIRMED = 2
"""In the column `mirrored`: the topic had the trade once, and has not shown it since the rereading began."""

_HAS_KEY, _IS_ON_TOPIC = trades.c.key == bindparam("wanted", ""), trades.c.mirrored != 0
_OPEN_AND_ON_TOPIC = select(trades.c.key).where(
    _HAS_KEY, _IS_ON_TOPIC, exists().where(open_rows.c.trade == trades.c.key)
)
_UNMARK = trades.update().where(_HAS_KEY).values(mirrored=0)
_FACT = select(facts.c.value).where(facts.c.name == bindparam("name", ""))
_OFFSETS = select(offsets.c.topic, offsets.c.part, offsets.c.next)
_DUE = select(to_freeze).order_by(*to_freeze.c)


class _Facts(Repository):
    def _get(self, name: str) -> str:
        found = self.database.execute_prepared(_FACT, name=name).fetchone()
        return found[0] if found else ""

    def _put(self, name: str, value: object) -> None:
        self.database.put(facts, name=name, value=str(value))


class Progress(_Facts):
    """What the sinks of one database tell each other, and leave for their next run."""

    def database_id(self) -> str:
        if not self._get(_DATABASE_ID):  # two sinks may find none at once, and the first one's stands
            insert = self.database.insert(facts).on_conflict_do_nothing()
            self.database.execute(insert, {"name": _DATABASE_ID, "value": secrets.token_hex(8)})
        return self._get(_DATABASE_ID)

    def last_read_ms(self) -> int | None:
        return int(found) if (found := self._get(_LAST_READ_MS)) else None

    def last_put(self) -> float:
        """When the newest message was put on MQ, in seconds since 1970. 0 if there is none."""
        return float(self._get(_LAST_PUT) or 0)

    def note_reading(self, now_ms: int, newest_put: float = 0) -> None:
        """Call it late in a transaction: every sink writes these rows, and waits for the one before it to commit."""
        self._put(_LAST_READ_MS, now_ms)
        if newest_put > self.last_put():
            self._put(_LAST_PUT, newest_put)

    def rereading(self) -> str:
        """While `trades` is being read again from its start, a token that differs each time. Otherwise empty."""
        return self._get(_REREADING)

    def set_rereading(self, is_rereading: bool) -> None:
        self._put(_REREADING, secrets.token_hex(8) if is_rereading else "")

    def has_missed_trades(self) -> bool:
        """Whether, since the last freezing, trades have left the topic that no sink had read."""
        return bool(self._get(_MISSED_TRADES))

    def set_missed_trades(self, has_missed: bool) -> None:
        self._put(_MISSED_TRADES, "yes" if has_missed else "")


class Offsets(Repository):
    def all(self) -> dict[tuple[str, int], int]:
        """The next offset to read, by topic and partition. Empty unless a sink feeds the database."""
        return {(topic, part): offset for topic, part, offset in self.database.execute_prepared(_OFFSETS)}

    def have_reached(self, ends: OffsetsByPartition) -> bool:
        stored = self.all()
        return all(stored.get(partition, 0) >= end for partition, end in ends.items())

    def topics(self) -> Sequence[tuple[str, str]]:
        """Name and ID."""
        return self.database.rows(select(offsets.c.topic, offsets.c.topic_id).distinct())

    def put(self, topic: str, partition: int, topic_id: str, next_offset: int) -> None:
        self.database.put(offsets, topic=topic, part=partition, topic_id=topic_id, next=next_offset)

    def forget(self, topic: str) -> None:
        self.database.execute(offsets.delete().where(offsets.c.topic == topic))


class OnTopic(Repository):
    """Marks the trades of which the `trades` topic has every entry, in the column `mirrored`."""

    def trades_not_on_topic(self, keys: Sequence[str]) -> dict[str, Trade]:
        found: dict[str, Trade] = {}
        for start in range(0, len(keys), KEYS_PER_STATEMENT):
            some = keys[start : start + KEYS_PER_STATEMENT]
            rows = self.database.select_by_keys(trades.c.key, some, trades.c.entries, where="mirrored = 0")
            found |= {key: decode_trade(entries) for key, entries in rows}
        return found

    def is_open_and_on_topic(self, key: str) -> bool:
        return bool(self.database.execute_prepared(_OPEN_AND_ON_TOPIC, wanted=key).fetchone())

    def unmark(self, key: str) -> bool:
        """False if there is no such trade."""
        return bool(self.database.execute_prepared(_UNMARK, wanted=key).rowcount)

    def unmark_all(self) -> None:
        self.database.execute(trades.update().where(_IS_ON_TOPIC).values(mirrored=0))

    def mark_all_unconfirmed(self) -> None:
        self.database.execute(trades.update().where(_IS_ON_TOPIC).values(mirrored=_UNCONFIRMED))

    def unconfirmed(self) -> list[str]:
        return self.database.column(select(trades.c.key).where(trades.c.mirrored == _UNCONFIRMED))


class Freezing(_Facts):
    """The frozen copies that are due, each as a session and a firm. An empty firm is every firm."""

    def due(self) -> list[tuple[str, str]]:
        return [tuple(row) for row in self.database.rows(_DUE)]

    def revision(self) -> str:
        """Changes whenever a copy falls due, even one that is on the list already."""
        return self._get(_FREEZING_REVISION)

    def add(self, session: str, firm: str = "") -> None:
        self._put(_FREEZING_REVISION, secrets.token_hex(8))
        insert = self.database.insert(to_freeze).on_conflict_do_nothing()
        self.database.execute(insert, {"session": session, "firm": firm})

    def good_nights(self) -> list[str]:
        return self.database.column(select(closings.c.session).filter_by(indicator=GOOD_NIGHT))

    def clear(self, revision: str) -> None:
        """Empties the list, unless a copy has fallen due since it was read at that revision."""
        with self.database.transaction():
            if self.revision() == revision:
                self.database.execute(to_freeze.delete())

    def put_partition_closing(self, session: date, partition: int, indicator: str) -> int:
        """Returns how many partitions have had that session's Good Night, which no later indicator replaces."""
        upsert = self.database.upsert(partition_closings, where=partition_closings.c.indicator != GOOD_NIGHT)
        self.database.execute(upsert, {"session": str(session), "part": partition, "indicator": indicator})
        query = select(func.count()).select_from(partition_closings)
        return int(self.database.value(query.filter_by(session=str(session), indicator=GOOD_NIGHT)))

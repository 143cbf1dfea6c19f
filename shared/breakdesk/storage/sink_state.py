"""What the sink keeps about its own progress: offsets, which trades the topic still has, and what to freeze."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import bindparam, exists, func, select

from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.book.trades import NO_TRADE, Trade
from breakdesk.storage.database import Repository
from breakdesk.storage.records import decode_trade
from breakdesk.storage.tables import closings, offsets, open_rows, partition_closings, to_freeze, trades

_UNCONFIRMED = 2
"""In the column `mirrored`: the topic had the trade once, and has not shown it since the rereading began."""

_HAS_KEY, _IS_MIRRORED = trades.c.key == bindparam("wanted", ""), trades.c.mirrored != 0
_UNMIRRORED_TRADE = select(trades.c.entries).where(_HAS_KEY, ~_IS_MIRRORED)
_OPEN_AND_MIRRORED = select(trades.c.key).where(
    _HAS_KEY, _IS_MIRRORED, exists().where(open_rows.c.trade == trades.c.key)
)
_UNMARK = trades.update().where(_HAS_KEY).values(mirrored=0)


class Offsets(Repository):
    def all(self) -> dict[tuple[str, int], int]:
        """The next offset to read, by topic and partition. Empty unless a sink feeds the database."""
        return {(row.topic, row.part): row.next for row in self.database.rows(select(offsets))}

    def topics(self) -> Sequence[tuple[str, str]]:
        """Name and ID."""
        return self.database.rows(select(offsets.c.topic, offsets.c.topic_id).distinct())

    def put(self, topic: str, partition: int, topic_id: str, next_offset: int) -> None:
        self.database.put(offsets, topic=topic, part=partition, topic_id=topic_id, next=next_offset)

    def forget(self, topic: str) -> None:
        self.database.execute(offsets.delete().where(offsets.c.topic == topic))


class Mirrored(Repository):
    """A trade is mirrored while the `trades` topic has all of its entries."""

    def unmirrored_trade(self, key: str) -> Trade:
        found = self.database.execute_prepared(_UNMIRRORED_TRADE, wanted=key).fetchone()
        return decode_trade(found[0]) if found else NO_TRADE

    def is_open_and_mirrored(self, key: str) -> bool:
        return bool(self.database.execute_prepared(_OPEN_AND_MIRRORED, wanted=key).fetchone())

    def unmark(self, key: str) -> bool:
        """False if there is no such trade."""
        return bool(self.database.execute_prepared(_UNMARK, wanted=key).rowcount)

    def unmark_all(self) -> None:
        self.database.execute(trades.update().where(_IS_MIRRORED).values(mirrored=0))

    def mark_all_unconfirmed(self) -> None:
        self.database.execute(trades.update().where(_IS_MIRRORED).values(mirrored=_UNCONFIRMED))

    def unconfirmed(self) -> list[str]:
        return self.database.column(select(trades.c.key).where(trades.c.mirrored == _UNCONFIRMED))


class Freezing(Repository):
    """The frozen copies that are due, each as a session and a firm. An empty firm is every firm."""

    def due(self) -> list[tuple[str, str]]:
        return [tuple(row) for row in self.database.rows(select(to_freeze).order_by(*to_freeze.c))]

    def add(self, session: str, firm: str = "") -> None:
        insert = self.database.insert(to_freeze).on_conflict_do_nothing()
        self.database.execute(insert, {"session": session, "firm": firm})

    def add_since(self, since: date, firm: str) -> int:
        """Every session from then on that has had its Good Night. Returns how many those are."""
        query = select(closings.c.session).filter_by(indicator=GOOD_NIGHT).where(closings.c.session >= str(since))
        sessions = self.database.column(query)
        for session in sessions:
            self.add(session, firm)
        return len(sessions)

    def clear(self) -> None:
        self.database.execute(to_freeze.delete())

    def put_partition_closing(self, session: date, partition: int, indicator: str) -> int:
        """Returns how many partitions have had that session's Good Night, which no later indicator replaces."""
        upsert = self.database.upsert(partition_closings, where=partition_closings.c.indicator != GOOD_NIGHT)
        self.database.execute(upsert, {"session": str(session), "part": partition, "indicator": indicator})
        query = select(func.count()).select_from(partition_closings)
        return int(self.database.value(query.filter_by(session=str(session), indicator=GOOD_NIGHT)))

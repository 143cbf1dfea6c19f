"""Every table, as a new database gets it. A change here needs a migration, and a higher format in `BOOK` or `DESK`."""

from typing import Any, NamedTuple

from sqlalchemy import BigInteger, Column, Index, Integer, LargeBinary, MetaData, PrimaryKeyConstraint, Table, Text


class Schema(NamedTuple):
    """Tables that are created, migrated and locked together."""

    name: str
    application_id: int
    format: int
    metadata: MetaData


BOOK = Schema("book", 0x42524B44, 2, MetaData())  # "BRKD"
DESK = Schema("desk", 0x4252444B, 4, MetaData())  # "BRDK"
"""Kept apart from the book, so that users, actions and the audit trail survive a rebuild of it."""

# Keys are searched by range, so PostgreSQL must sort text by its bytes, as SQLite does.
TEXT = Text().with_variant(Text(collation="C"), "postgresql")
_INTEGER = BigInteger().with_variant(Integer(), "sqlite")


def _text(*names: str) -> list[Column[Any]]:
    return [Column(name, TEXT, nullable=False) for name in names]


def _integer(*names: str) -> list[Column[Any]]:
    return [Column(name, _INTEGER, nullable=False, autoincrement=False) for name in names]


def _table(schema: Schema, name: str, *parts: Any, key: str = "", rowid: bool = True) -> Table:
    primary_key = PrimaryKeyConstraint(*key.split())
    return Table(name, schema.metadata, *parts, primary_key, sqlite_strict=True, sqlite_with_rowid=rowid)


# A trade's entries are the record. Every other table about trades is made from them.
trades = _table(
    BOOK,
    "trades",
    *_text("key", "first_session", "last_session"),  # the first is empty if the trade begins with an opening row
    *_integer("mirrored"),  # the trades topic has all of it, so its next value can replace it
    *_text("stream"),
    *_integer("first_position", "last_position"),
    *_text("entries", "summary"),  # both are JSON; see `summaries`
    Index("trades_by_span", "stream", "last_session", "last_position", "first_session", "first_position"),
    key="key",
)

# The first message of each minute, which turns a time of day into a position in a stream.
clock = _table(
    BOOK,
    "clock",
    *_text("stream", "session", "minute"),
    *_integer("position"),
    key="stream session minute",
    rowid=False,
)

# Finds any trade by a word: a reference, or its symbol. A symbol comes with the row's other terms, and a reference
# with none. The date comes first, so that a day's writes fall on the same few pages however large the book is.
trade_index = _table(
    BOOK,
    "trade_index",
    *_text("trade_date", "word", "terms", "trade"),
    key="trade_date word terms trade",
    rowid=False,
)

# For each `product/firm`, a random value that changes whenever one of its trades does.
revisions = _table(BOOK, "revisions", *_text("stream", "revision"), key="stream", rowid=False)

open_rows = _table(
    BOOK,
    "open_rows",
    *_text("trade"),
    *_integer("part"),
    *_text("product", "firm", "trade_date", "status"),
    *_integer("exposure_cents"),
    *_text("row"),
    key="trade part",
)

# Counts of all rows, open and compared.
tallies = _table(
    BOOK,
    "tallies",
    *_text("product", "firm", "trade_date", "status"),
    *_integer("rows"),
    key="product firm trade_date status",
    rowid=False,
)
half_hours = _table(
    BOOK,
    "half_hours",
    *_text("trade_date", "product", "firm", "half_hour", "status"),
    *_integer("rows"),
    key="trade_date product firm half_hour status",
    rowid=False,
)

rejections = _table(
    BOOK,
    "rejections",
    *_text("trade", "id", "product", "firm", "session", "error_code", "text"),
    Column("rowid", _INTEGER, system=True),  # the database numbers the rows as they are inserted
    Index("rejections_by_session", "session", "firm"),
    key="trade id",
)
sequences = _table(
    BOOK,
    "sequences",
    *_text("product", "firm", "session"),
    *_integer("gaps", "conflicts"),
    *_text("sequence"),
    key="product firm session",
)
closings = _table(BOOK, "closings", *_text("session", "indicator"), key="session")
unreadable = _table(
    BOOK,
    "unreadable",
    *_text("id"),
    Column("session", TEXT),
    *_text("source", "reason"),
    Column("content", LargeBinary, nullable=False),
    key="id",
)
facts = _table(BOOK, "facts", *_text("name", "value"), key="name")

# The sink's own: how far it has read, and what it has yet to freeze.
offsets = _table(
    BOOK, "offsets", *_text("topic"), *_integer("part"), *_text("topic_id"), *_integer("next"), key="topic part"
)
partition_closings = _table(
    BOOK, "partition_closings", *_text("session"), *_integer("part"), *_text("indicator"), key="session part"
)
to_freeze = _table(BOOK, "to_freeze", *_text("session", "firm"), key="session firm")

users = _table(DESK, "users", *_text("name", "role", "firms", "password"), key="name")

# Who is behind each user of single sign-on. A row stays while its user is suspended, so that nobody takes the name.
identities = _table(
    DESK,
    "identities",
    *_text("issuer", "subject"),
    Column("name", TEXT, nullable=False, unique=True),
    key="issuer subject",
)

# Browser sessions and API tokens. Only a digest is kept, so a copy of the database lets nobody in.
secrets = _table(DESK, "secrets", *_text("digest", "user"), Column("expires", TEXT), key="digest")
failed_logins = _table(DESK, "failed_logins", *_text("name", "at"))

# Notes, resolutions and sign-offs are entries of the audit trail. Triggers refuse any change but a new entry.
audit = _table(
    DESK,
    "audit",
    *_integer("number"),
    *_text("at", "user", "what", "firm", "subject", "detail"),
    Index("audit_by_subject", "subject"),
    Index("audit_by_kind", "what", "subject"),
    key="number",
)
owners = _table(DESK, "owners", *_text("subject", "owner"), key="subject")
defaults = _table(DESK, "defaults", *_text("firm", "name", "value"), key="firm name")
acts = _table(
    DESK,
    "acts",
    *_integer("number"),
    Column("once", TEXT, nullable=False, unique=True),
    *_text("firm", "subject", "state", "act"),
    Index("acts_by_subject", "subject"),
    Index("acts_by_state", "state"),
    key="number",
)

# The columns up to `note` are the fields of a `Dispute`, in order. The others are for ranking and searching.
disputes = _table(
    DESK,
    "disputes",
    *_text("id", "product", "firm", "contra", "symbol", "trade_date", "settlement_date"),
    *_text("cause", "at_stake", "exposure"),
    *_integer("age"),
    *_text("opened_session"),
    *(Column(name, TEXT) for name in ("opened_at", "resolution", "resolved_session", "resolved_at", "follow_up")),
    *_text("owner", "note", "section"),
    *_integer("at_stake_cents", "exposure_cents"),
    *_text("words"),
    Index("disputes_by_resolution", "resolution", "firm"),
    key="id",
)
dispute_rows = _table(
    DESK,
    "dispute_rows",
    *_text("id", "dispute", "version", "product", "firm", "status", "side", "symbol", "contra"),
    *_text("trade_date", "settlement_date", "cause", "exposure", "section", "words"),
    *_integer("age", "at_stake_cents", "exposure_cents"),
    Column("resolution", TEXT),
    *_text("document"),
    Index("dispute_rows_by_dispute", "dispute", "resolution"),
    Index("dispute_rows_by_stream", "resolution", "product", "firm", "dispute", "id", "version"),
    key="id",
)
row_links = _table(DESK, "row_links", *_text("one", "other"), *_integer("paired"), key="one other")
dispute_progress = _table(DESK, "dispute_progress", *_text("revision", "session", "streams"), key="revision")
contacts = _table(DESK, "contacts", *_text("firm", "contra", "name", "email", "phone"), key="firm contra")

# The latest tie-out of each firm and trade date. These three are worked out from the book, and replaced together.
tie_outs = _table(
    DESK,
    "tie_outs",
    *_text("firm", "trade_date", "executions_revision", "book_revision", "firms_revision"),
    *_integer("number"),  # higher than that of any tie-out stored before
    *_text("summary"),
    key="firm trade_date",
)
tie_out_breaks = _table(
    DESK,
    "tie_out_breaks",
    *_text("subject", "firm", "trade_date", "their_date", "cause"),
    *_integer("at_stake_cents", "is_resolved", "found_after"),  # the last is the number of an audit entry
    *_text("digests", "sources", "words", "document"),
    Index(
        "tie_out_breaks_by_day",
        "is_resolved",
        "firm",
        "trade_date",
        "their_date",
        "cause",
        "at_stake_cents",
        "found_after",
    ),
    key="subject",
)
tie_out_rows = _table(DESK, "tie_out_rows", *_text("subject", "executions"), key="subject")  # for OCS's open rows

tie_out_resolutions = _table(DESK, "tie_out_resolutions", *_text("subject", "digests", "reason"), key="subject")
profiles = _table(DESK, "profiles", *_text("firm", "name", "profile"), key="firm name")

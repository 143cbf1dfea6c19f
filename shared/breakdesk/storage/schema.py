"""The book's tables. Each migration takes the database to the next format; a released one never changes."""

APPLICATION_ID = 0x42524B44  # "BRKD"

_FORMAT_1 = """
-- A trade's entries are the record. Every other table about trades is made from them.
CREATE TABLE trades (
    key TEXT PRIMARY KEY,
    first_session TEXT NOT NULL,  -- empty if it begins with an opening row
    last_session TEXT NOT NULL,
    mirrored INTEGER NOT NULL,    -- the trades topic has all of it, so its next value can replace it
    stream TEXT NOT NULL, first_position INTEGER NOT NULL, last_position INTEGER NOT NULL,
    entries TEXT NOT NULL
) STRICT;
CREATE INDEX trades_by_session ON trades (last_session, first_session);
CREATE INDEX trades_by_span ON trades (stream, last_session, last_position, first_session, first_position);

-- The first message of each minute, which turns a time of day into a place in a stream.
CREATE TABLE clock (
    stream TEXT NOT NULL, session TEXT NOT NULL, minute TEXT NOT NULL, position INTEGER NOT NULL,
    PRIMARY KEY (stream, session, minute)
) STRICT, WITHOUT ROWID;

-- The lines of book.csv. Amounts are text, so that they are never floats.
CREATE TABLE rows (
    trade TEXT NOT NULL, part INTEGER NOT NULL,
    product TEXT NOT NULL, firm TEXT NOT NULL, trade_date TEXT NOT NULL, control_number TEXT NOT NULL,
    status TEXT NOT NULL, side TEXT NOT NULL, symbol TEXT NOT NULL, quantity TEXT NOT NULL, price TEXT NOT NULL,
    contra TEXT NOT NULL, refusal TEXT NOT NULL, incomplete TEXT NOT NULL,
    half_hour TEXT NOT NULL,
    PRIMARY KEY (trade, part)
) STRICT, WITHOUT ROWID;
CREATE INDEX rows_by_terms ON rows (trade_date, symbol, price, quantity);

CREATE TABLE open_rows (
    trade TEXT NOT NULL, part INTEGER NOT NULL,
    product TEXT NOT NULL, firm TEXT NOT NULL, trade_date TEXT NOT NULL, status TEXT NOT NULL,
    exposure_cents INTEGER NOT NULL,
    row TEXT NOT NULL,
    PRIMARY KEY (trade, part)
) STRICT;

CREATE TABLE tallies (
    product TEXT NOT NULL, firm TEXT NOT NULL, trade_date TEXT NOT NULL, status TEXT NOT NULL,
    rows INTEGER NOT NULL,
    PRIMARY KEY (product, firm, trade_date, status)
) STRICT, WITHOUT ROWID;
CREATE TABLE half_hours (
    trade_date TEXT NOT NULL, product TEXT NOT NULL, firm TEXT NOT NULL, half_hour TEXT NOT NULL, status TEXT NOT NULL,
    rows INTEGER NOT NULL,
    PRIMARY KEY (trade_date, product, firm, half_hour, status)
) STRICT, WITHOUT ROWID;
CREATE TRIGGER count_row AFTER INSERT ON rows BEGIN
    INSERT INTO tallies VALUES (new.product, new.firm, new.trade_date, new.status, 1)
    ON CONFLICT DO UPDATE SET rows = rows + 1;
    INSERT INTO half_hours VALUES (new.trade_date, new.product, new.firm, new.half_hour, new.status, 1)
    ON CONFLICT DO UPDATE SET rows = rows + 1;
END;
CREATE TRIGGER uncount_row AFTER DELETE ON rows BEGIN
    UPDATE tallies SET rows = rows - 1
    WHERE (product, firm, trade_date, status) = (old.product, old.firm, old.trade_date, old.status);
    UPDATE half_hours SET rows = rows - 1 WHERE (trade_date, product, firm, half_hour, status)
        = (old.trade_date, old.product, old.firm, old.half_hour, old.status);
END;

CREATE TABLE rejections (
    trade TEXT NOT NULL, id TEXT NOT NULL,
    product TEXT NOT NULL, firm TEXT NOT NULL, session TEXT NOT NULL, error_code TEXT NOT NULL,
    text TEXT NOT NULL,
    PRIMARY KEY (trade, id)
) STRICT;
CREATE INDEX rejections_by_session ON rejections (session, firm);

CREATE TABLE sequences (
    product TEXT NOT NULL, firm TEXT NOT NULL, session TEXT NOT NULL,
    gaps INTEGER NOT NULL, conflicts INTEGER NOT NULL,
    sequence TEXT NOT NULL,
    PRIMARY KEY (product, firm, session)
) STRICT;

CREATE TABLE closings (session TEXT PRIMARY KEY, indicator TEXT NOT NULL) STRICT;

CREATE TABLE unreadable (
    id TEXT PRIMARY KEY, session TEXT, source TEXT NOT NULL, reason TEXT NOT NULL, content BLOB NOT NULL
) STRICT;

-- The sink's own: how far it has read, and what it has yet to freeze.
CREATE TABLE offsets (
    topic TEXT NOT NULL, part INTEGER NOT NULL, topic_id TEXT NOT NULL, next INTEGER NOT NULL,
    PRIMARY KEY (topic, part)
) STRICT;
CREATE TABLE partition_closings (
    session TEXT NOT NULL, part INTEGER NOT NULL, indicator TEXT NOT NULL, PRIMARY KEY (session, part)
) STRICT;
CREATE TABLE to_freeze (session TEXT NOT NULL, firm TEXT NOT NULL, PRIMARY KEY (session, firm)) STRICT;

CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;
"""

MIGRATIONS = [_FORMAT_1]

"""A row's ID is its trade's key, then `/U` for our side, `/A` for the contra's, or `/C1`, `/C2`... if compared."""

from collections.abc import Iterable
from hashlib import blake2b

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Row
from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import NotFound


def key_of(row: Row) -> str:
    return trade_key(row.product, row.firm, row.trade_date, row.control_number)


def id_of(row: Row) -> str:
    return f"{key_of(row)}/{row.cua}"


def named_rows(key: str, rows: Iterable[Row]) -> dict[str, Row]:
    """A trade's rows by ID. Compared parts come first, and are numbered from `C1`."""
    return {f"{key}/{row.cua}{'' if row.is_open else number}": row for number, row in enumerate(rows, 1)}


def row_named(context: RequestContext, subject: str) -> Row:
    key = subject.rpartition("/")[0]
    row = named_rows(key, context.store.trade(key).rows).get(subject)
    if row is None or not context.user.sees(row.firm):
        raise NotFound(f"the book has no row {subject}; it may have compared or been deleted")
    return row


def version_of(row: Row) -> str:
    """Changes with any of the row's values, so that nobody acts on terms that they have not seen."""
    return blake2b(msgspec.json.encode(row), digest_size=8).hexdigest()

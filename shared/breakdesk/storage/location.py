"""Where a database is: in a SQLite file, or on a PostgreSQL server."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from breakdesk.findings import Refused

_HOST = r"(?:\[[^\]@]*\]|[^:/?@,\[]*)(?::[0-9]+)?"
# Stricter than libpq, so that there is no doubt about which part is the password.
_URL = re.compile(rf"postgres(?:ql)?://(?:[^@/?]*@)?(?P<shown>{_HOST}(?:,{_HOST})*(?:/[^@?]*)?)(?:\?[^@]*)?")
_SCHEME = re.compile(r"[\w+]+://")
BAD_URL = (
    "a database's URL must be postgresql://USER:PASSWORD@HOST:PORT/NAME, "
    "with any @ / ? or % in a value written as %40 %2F %3F or %25"
)


class NoSuchDatabase(Refused):
    """There is no book at that location yet."""


class DatabaseUnavailableError(Refused):
    """PostgreSQL is down, out of reach or busy, so a later try may succeed. A service waits, and a command ends."""


@dataclass(frozen=True)
class PostgresUrl:
    name: str
    """The URL without its user, password and options. Only this is ever shown."""
    secret: str = field(repr=False)

    def __str__(self) -> str:
        return self.name


Location = Path | PostgresUrl


def parse_location(text: str) -> Location:
    if not _SCHEME.match(text):
        return Path(text)
    if not (url := _URL.fullmatch(text)):
        raise Refused(BAD_URL)
    return PostgresUrl(f"postgresql://{url['shown']}", text)


def journal_path(book: Path) -> Path:
    """The SQLite file of the desk's tables."""
    return book.with_name(f"{book.name}.desk")

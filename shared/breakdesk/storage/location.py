"""Where a database is: in a SQLite file, or on a PostgreSQL server."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from breakdesk.findings import Refused

_HOST = r"(?:\[[^\]@]*\]|[^:/?@,\[]*)(?::[0-9]+)?"
# Stricter than libpq, so that there is no doubt about which part is the password.
_URL = re.compile(rf"postgres(?:ql)?://(?:[^@/?]*@)?(?P<shown>{_HOST}(?:,{_HOST})*(?:/[^@?]*)?)(?:\?[^@]*)?")
# A mistyped URL, or libpq's `host=... password=...`, must not become the name of a SQLite file.
_NOT_A_PATH = re.compile(r"://|^postgres\S*:|\bpassword *=")
_WITH_PASSWORD = re.compile(r"postgres\S*:.*(?:@|password=).*", re.DOTALL)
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
    if not text.strip():
        raise Refused("the database's name is empty, as when a shell variable is not set")
    if not _NOT_A_PATH.search(text):
        return Path(text)
    if not (url := _URL.fullmatch(text)):
        raise Refused(BAD_URL)
    return PostgresUrl(f"postgresql://{url['shown']}", text)


def without_passwords(message: str, arguments: Iterable[str]) -> str:
    """For a message that may quote a URL that was given in the wrong place, where it was not taken for one."""
    for url in filter(None, map(_WITH_PASSWORD.search, arguments)):
        for spelling in url[0], repr(url[0])[1:-1], str(Path(url[0])):
            message = message.replace(spelling, "postgresql://...")
    return message


def journal_path(book: Path) -> Path:
    """The SQLite file of the desk's tables."""
    return book.with_name(f"{book.name}.desk")

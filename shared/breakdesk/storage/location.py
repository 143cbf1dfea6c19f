"""Where a database is."""

from pathlib import Path


def journal_path(book: Path) -> Path:
    """The SQLite file of the desk's tables."""
    return book.with_name(f"{book.name}.desk")

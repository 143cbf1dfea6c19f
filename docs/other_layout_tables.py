"""Writes other-layouts.md from the layouts themselves. A test fails while it is out of date."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from breakdesk.feeds.gsd import layouts
from breakdesk.feeds.gsd.record_types import RECORD_TYPES
from breakdesk.filings.bluesheet import layouts as bluesheet
from breakdesk.filings.specialist import layouts as specialist
from breakdesk.fixedwidth.layout import Layout

PAGE = Path(__file__).parent / "reference/other-layouts.md"
OPENING = """# Layouts of GSD output, Blue Sheets and the specialist file

<!-- This page is written by: python docs/other_layout_tables.py -->

The field names are those of `decode`, of findings and of the CSV columns. Columns count from 1, and any not listed are
filler. Each GSD type begins with the columns that all detail records have, and its print image begins in column 241."""


def _gsd() -> Iterator[tuple[str, str]]:
    yield "Header", layouts.HEADER.reference_table()
    yield "All detail records", layouts.DETAIL.reference_table()
    for code, (name, layout, overflow) in RECORD_TYPES.items():
        if layout is not layouts.DETAIL:
            yield f"Type {code}, `gsd-{name}`", _own_fields(layout)
        if overflow:
            yield f"Type {code}, `gsd-{name}-overflow`", _own_fields(overflow)
    yield "Trailer", layouts.TRAILER.reference_table()


def _own_fields(layout: Layout[Any]) -> str:
    shared = layouts.DETAIL.reference_table().splitlines()[2:]
    return "\n".join(line for line in layout.reference_table().splitlines() if line not in shared)


def page() -> str:
    envelope_names = {"H": "Datatrak header", "0": "Header", "9": "Trailer"}
    formats = {
        "GSD": _gsd(),
        "Blue Sheets": [
            (envelope_names.get(code, f"Record {code}"), layout.reference_table())
            for code, layout in bluesheet.LAYOUTS.items()
        ],
        "Specialist file": [(f"`{name}`", layout.reference_table()) for layout, name in specialist.NAMES.items()],
    }
    parts = [OPENING]
    for name, tables in formats.items():
        parts += [f"## {name}", *(f"### {title}\n\n{table}" for title, table in tables)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())

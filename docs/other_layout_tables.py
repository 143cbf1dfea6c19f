"""Writes other-layouts.md from the layouts themselves. A test fails while it is out of date."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from breakdesk.feeds.gsd import layouts
from breakdesk.feeds.gsd.record_types import RECORD_TYPES
from breakdesk.filings.bluesheet import layouts as bluesheet
from breakdesk.filings.bluesheet.codes import BUILT_IN_CODES, SIDE_NAMES, WORDS
from breakdesk.filings.specialist import layouts as specialist
from breakdesk.fixedwidth.layout import Layout

PAGE = Path(__file__).parent / "reference/other-layouts.md"
OPENING = """# Layouts of GSD output, Blue Sheets and the specialist file

<!-- This page is written by: python docs/other_layout_tables.py -->

The field names are those of `decode`, of findings and of the CSV columns. Columns count from 1, and any not listed are
filler. Each GSD type begins with the columns that all detail records have, and its print image begins in column 241."""
EXCHANGES = (
    "A NYSE, B NYSE Amex, C Chicago, D PHLX, E NYSE Arca, F Boston, G National, H BATS, I ISE, J C2, K CBOE, L London, "
    "M Toronto, N Montreal, O TSX Venture, P Direct Edge A, Q FINRA's ADF, R Nasdaq and its options market, "
    "S over the counter, T Tokyo, V Direct Edge X, W CBSX, X PSX, Y BATS Y, Z any other"
)
REQUESTORS = (
    "D Nasdaq, J Direct Edge, K CBOE and C2, R FINRA, X the SEC, 4 Members Exchange, 5 Long Term Stock Exchange, 7 MIAX"
)
"""Any other requestor has the same code as it has among the exchanges."""
CODES = """`bluesheet write` takes either the code or one of the words beside it, in upper or lower case. `state`
takes a postal code or a state's name. Sides `3` to `6` and `D` to `G` are for options only. For a cancel, put "cancel"
before or after a side's word. The requestors `4`, `5` and `7` come from FINRA Notices 19-33 and 20-19.

| field | code | meaning | words |
|---|---|---|---|"""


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


def _blue_sheet_codes() -> str:
    exchanges, requestors = ({one[0]: one[2:] for one in names.split(", ")} for names in (EXCHANGES, REQUESTORS))
    meanings = {"buy_sell": SIDE_NAMES, "exchange": exchanges, "requestor": exchanges | requestors}
    meanings["average_price"] = {"0": "neither", "1": "receives an average price", "2": "the average price account"}
    lines = [CODES]
    for field in sorted({*WORDS, *BUILT_IN_CODES} - {"state"}):
        for code in sorted(BUILT_IN_CODES.get(field) or set(WORDS[field].values())):
            taken = [word for word, its_code in WORDS.get(field, {}).items() if its_code == code]
            words = f"{taken[0]}, and the like" if taken and "cancel" in taken[0] else ", ".join(taken)
            lines.append(f"| `{field}` | `{code}` | {meanings[field][code] if field in meanings else ''} | {words} |")
    return "\n".join(lines)


def page() -> str:
    envelope_names = {"H": "Datatrak header", "0": "Header", "9": "Trailer"}
    formats = {
        "GSD": _gsd(),
        "Blue Sheets": [
            (envelope_names.get(code, f"Record {code}"), layout.reference_table())
            for code, layout in bluesheet.LAYOUTS.items()
        ]
        + [("Blue Sheet codes", _blue_sheet_codes())],
        "Specialist file": [(f"`{name}`", layout.reference_table()) for layout, name in specialist.NAMES.items()],
    }
    parts = [OPENING]
    for name, tables in formats.items():
        parts += [f"## {name}", *(f"### {title}\n\n{table}" for title, table in tables)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())

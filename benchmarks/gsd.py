"""Shows that a full GSD file, 99,999 records and 205 MB, is read in the memory that a small one takes.

    python -m benchmarks.gsd

Each command runs as a child process on a file of 1,000 records, which is the peer, and then on the full one.
`replay` holds the book as well, so it grows with the trades; its line for a file of reports shows that the file
itself costs nothing.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import count, islice
from pathlib import Path

from msgspec.structs import replace

from benchmarks.measuring import BREAKDESK, measure
from breakdesk.feeds.gsd.layouts import (
    ComparisonRequested,
    EndOfDayReport,
    FileHeader,
    GsdDetail,
    TradeAccepted,
    TradeCompared,
)
from breakdesk.feeds.gsd.writer import write_file
from breakdesk.fixedwidth.output import Packing

SMALL, FULL = 1_000, 99_999
SENT_AT = datetime.fromisoformat("2026-03-05T18:45:00")

Details = Callable[[], Iterator[tuple[GsdDetail, str]]]


def trades() -> Iterator[tuple[GsdDetail, str]]:
    """An advisory, our own side, and the comparison that closes both, again and again."""
    terms = {"transaction_type": "BUY", "trade_date": SENT_AT.date(), "cusip": "912828A18", "contra": "9502"}
    terms |= {"quantity": Decimal("1000000.00"), "price": Decimal("99.5"), "amount": Decimal("995000.00")}
    advisory, ours = ComparisonRequested(record_type="22", **terms), TradeAccepted(record_type="07", **terms)
    for number in count():
        theirs, own, image = f"{2 * number:06}-0305", f"{2 * number + 1:06}-0305", "CONFIRMATION\tLINE\r\n" * 9
        yield replace(advisory, transaction_id=theirs, reference=f"C{number}"), image
        yield replace(ours, transaction_id=own, reference=f"M{number}"), image
        yield TradeCompared(record_type="01", transaction_id=own, contra_reference=f"C{number}"), ""


def reports() -> Iterator[tuple[GsdDetail, str]]:
    while True:
        yield EndOfDayReport(record_type="15", report_number="03"), ("A LINE\tOF A REPORT".ljust(130) + "\r\n") * 13


def write(path: Path, details: Details, records: int) -> Path:
    header = FileHeader(firm="9501", sent_at=SENT_AT)
    with path.open("wb") as file:
        file.writelines(Packing(fixed_block=True).pack(write_file(header, islice(details(), records))))
    return path


def main() -> None:
    print(f"{'file':8} {'command':10} {'small, MB':>10} {'full, MB':>9} {'ratio':>6} {'full, s':>8}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out = "--out", folder / "out"
        commands = {"decode": ("decode",), "gsd print": ("gsd", "print", *out), "replay": ("replay", *out)}
        if os.environ.get("BREAKDESK_KAFKA"):
            commands["publish"] = "gsd", "publish"
        for details in trades, reports:
            files = write(folder / "small", details, SMALL), write(folder / "full", details, FULL)
            for title, command in commands.items():
                costs = [measure(BREAKDESK, *command, file) for file in files]
                small, full, seconds = costs[0].peak_bytes / 1e6, costs[1].peak_bytes / 1e6, costs[1].seconds
                print(f"{details.__name__:8} {title:10} {small:10.0f} {full:9.0f} {full / small:6.2f} {seconds:8.1f}")


if __name__ == "__main__":
    main()

"""The output folder: each firm's two 400-byte files, and book.csv."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from msgspec.structs import replace

from breakdesk.book.lines import COLUMNS, Line
from breakdesk.book.rows import AnyRow, GsdRow
from breakdesk.book.snapshots import FILE_NAMES, record_of_row
from breakdesk.ocs.evening import EVENING
from breakdesk.ocs.reference import Firms, Securities
from breakdesk.records.findings import Report
from breakdesk.records.tables import inert
from breakdesk.records.writing import Packing, replacing

_is_plain = re.compile("[0-9A-Za-z.,-]*").fullmatch


@dataclass(frozen=True)
class Folder:
    path: Path
    report: Report
    firms: Firms = field(default_factory=Firms)
    securities: Securities = field(default_factory=dict)
    packing: Packing = field(default_factory=Packing)

    def firms_written(self) -> set[str]:
        """The firms that have files here already, which must not be left stale."""
        return {file.parent.name for name in FILE_NAMES.values() for file in self.path.glob(f"*/{name}")}

    def write_snapshot(self, firm: str, product: str, open_rows: Iterable[AnyRow]) -> None:
        with self.snapshot(firm, product) as write:
            for row in open_rows:
                write(row)

    @contextmanager
    def snapshot(self, firm: str, product: str) -> Iterator[Callable[[AnyRow], None]]:
        """Gives a function that writes one row. The file takes its place when the block ends."""
        path, numbers = self.path / firm / FILE_NAMES[product], count(1)

        def write(row: AnyRow) -> None:
            assert not isinstance(row, GsdRow)  # GSD has no 400-byte file
            number, (record, findings) = next(numbers), record_of_row(row, self.firms, self.securities)
            record, unwritable = EVENING.within(self.packing.encoding, record)
            for finding in findings + unwritable:
                told = replace(finding, message=f"control number {row.control_number}: {finding.message}; left blank")
                self.report(told.at(str(path), number))
            file.writelines(self.packing.pack([record]))

        with replacing(path) as file:
            yield write

    def write_book(self, lines: Iterable[Line]) -> None:
        with replacing(self.path / "book.csv") as file:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(COLUMNS)
            for line in lines:
                if _is_plain(joined := ",".join(line)) and joined.count(",") == len(COLUMNS) - 1 and ",-" not in joined:
                    text.write(joined + "\n")
                else:  # a spreadsheet must not run what OCS or a file wrote, and csv quotes only its own line end
                    writer.writerow(inert(cell).replace("\r", "\n") for cell in line)
            text.detach()

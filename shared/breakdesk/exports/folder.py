"""The output folder: each firm's two 400-byte files, and book.csv."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count, islice
from pathlib import Path
from string import ascii_letters, digits

from msgspec.structs import replace

from breakdesk.book.rows import AnyRow, GsdRow
from breakdesk.exports.book_csv import COLUMNS, Line
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.feeds.ocs.snapshots import FILE_NAMES, record_of_row
from breakdesk.findings import Refused, Report
from breakdesk.fixedwidth.writing import Packing, replacing
from breakdesk.reference import Firms, Securities
from breakdesk.tables.reader import escape_formula

OWNER_FILE, ARCHIVE_FOLDER, FROZEN_FOLDER = ".owner.json", "archive", "frozen"
"""What only a sink puts in its folder."""

_PLAIN = f"{ascii_letters}{digits}.- ".encode()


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
            lines = iter(lines)
            while some := list(islice(lines, 200)):
                if _is_plain(joined := "\n".join(map(",".join, some)), len(some)):
                    text.write(joined + "\n")
                else:  # a spreadsheet must not run what OCS or a file wrote, and csv quotes only its own line end
                    writer.writerows([escape_formula(cell).replace("\r", "\n") for cell in line] for line in some)
            text.detach()


def refuse_a_sinks_folder(path: Path) -> None:
    """For any other writer, which would replace the sink's files or its frozen copies with those of another book."""
    resolved = path.resolve()
    above_frozen = (folder.parent for folder in (resolved, *resolved.parents) if folder.name == FROZEN_FOLDER)
    for folder in resolved, *above_frozen:
        # Release 0.1.0 wrote no owner file.
        if (folder / OWNER_FILE).exists() or (folder / ARCHIVE_FOLDER / ".position").exists():
            raise Refused(f"{path}: a sink keeps its files here, and they would be replaced; give another --out")


def _is_plain(text: str, lines: int) -> bool:
    """Whether no cell needs quotes, or could begin a formula."""
    separators = text.encode(errors="replace").translate(None, _PLAIN)
    return separators == b"\n".join([b"," * (len(COLUMNS) - 1)] * lines) and ",-" not in text and ", " not in text

"""The output folder: each firm's two 400-byte files, and book.csv."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from breakdesk.book.rows import AnyRow, GsdRow, Row
from breakdesk.book.snapshots import FILE_NAMES, record_of_row
from breakdesk.ocs.reference import Firms, Securities
from breakdesk.records.findings import Report
from breakdesk.records.tables import inert
from breakdesk.records.writing import Packing, replacing

COLUMNS = (
    *("product", "firm", "trade_date", "control_number", "status", "side", "symbol", "quantity", "price"),
    *("contra", "refusal", "incomplete"),
)
Line = tuple[str, ...]
"""A row's cells, in the order of `COLUMNS`."""


def line_of(row: Row) -> Line:
    return (
        *(row.product, row.firm, row.trade_date.isoformat(), row.control_number, row.status, row.side, row.symbol),
        *(f"{row.quantity:f}", f"{row.price:f}", row.contra, row.refusal, "yes" if row.incomplete else ""),
    )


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
        path = self.path / firm / FILE_NAMES[product]
        with replacing(path) as file:
            file.writelines(self.packing.pack(self._records(path, open_rows)))

    def _records(self, path: Path, rows: Iterable[AnyRow]) -> Iterator[str]:
        for number, row in enumerate(rows, 1):
            assert not isinstance(row, GsdRow)  # GSD has no 400-byte file
            record, findings = record_of_row(row, self.firms, self.securities)
            for finding in findings:
                told = replace(finding, message=f"control number {row.control_number}: {finding.message}; left blank")
                self.report(told.at(str(path), number))
            yield record

    def write_book(self, lines: Iterable[Line]) -> None:
        with replacing(self.path / "book.csv") as file:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(COLUMNS)
            writer.writerows(line if "".join(line[5:7] + line[9:11]).isalnum() else _safe(line) for line in lines)
            text.detach()


def _safe(line: Line) -> Iterator[str]:
    """Side, symbol, contra and refusal come as OCS or a file wrote them, and a spreadsheet must not run them."""
    return (inert(cell).replace("\r", "\n") for cell in line)  # csv quotes only the line end that it writes

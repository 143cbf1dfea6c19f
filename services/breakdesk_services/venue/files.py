"""The files that the venue reads and writes."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, MESSAGES
from breakdesk.findings import Refused, Report
from breakdesk.fixedwidth.framing import Record, read_records
from breakdesk.fixedwidth.output import Packing, replacing
from breakdesk.fixedwidth.recognition import recognise
from breakdesk.fixedwidth.source import Source
from breakdesk.matching.engine import Engine
from breakdesk.matching.evening import evening_files
from breakdesk.matching.simulation.executions import PlantedBreak, firm_records
from breakdesk.matching.simulation.mistakes import Mistake
from breakdesk.matching.simulation.simulator import Simulator
from breakdesk.reference import Firms, Securities
from breakdesk.tables.reader import read_table
from breakdesk.tables.writer import csv_line

_ANY_INPUT = re.compile("|".join(DETAIL_LAYOUTS))  # matches on the system ID alone, since the record ID may be invalid


def read_input(source: Source, code_page: str) -> Iterator[Record]:
    _, encoding = recognise(source, {MESSAGES: _ANY_INPUT}, code_page, "firm's message to OCS")
    return read_records(source, MESSAGES, encoding)


def read_badges(source: Source) -> frozenset[str]:
    badges = set()
    for line, cells in read_table(source, ["badge"]):
        if not re.fullmatch("[0-9A-Z]{1,4}", badge := cells["badge"].upper()):
            raise Refused(f"{source.name}, line {line}, badge: {badge[:40]!r} is not one to four letters or digits")
        badges.add(badge.zfill(4) if badge.isdigit() else badge)  # a spreadsheet drops leading zeros
    return frozenset(badges)


def read_specialists(source: Source) -> dict[str, str]:
    specialists: dict[str, str] = {}
    for line, cells in read_table(source, ["symbol", "firm"]):
        symbol, firm = cells["symbol"].upper(), cells["firm"].upper()
        if not (symbol and firm):
            raise Refused(f"{source.name}, line {line}, {'firm' if symbol else 'symbol'}: it is blank")
        if specialists.setdefault(symbol, firm) != firm:
            raise Refused(f"{source.name}, line {line}, symbol: {symbol[:40]!r} has another firm on an earlier line")
    return specialists


def write_records(path: Path, records: Iterable[str]) -> None:
    """`-` is standard output."""
    if str(path) == "-":
        sys.stdout.buffer.writelines(Packing().pack(records))
        return
    with replacing(path) as file:
        file.writelines(Packing().pack(records))


def write_evening(folder: Path, engine: Engine, securities: Securities, report: Report) -> None:
    """Writes `folder/DATE/FIRM/NAME.dat` for the engine's day."""
    for name, records in evening_files(engine, securities, report).items():
        write_records(folder / str(engine.today) / name, records)


def write_reference(folder: Path, firms: Firms, securities: Securities) -> None:
    _write_csv(
        folder / "firms.csv",
        ["firm", "number", "name"],
        ([firm.alpha, firm.number, firm.name] for firm in firms.by_alpha.values()),
    )
    _write_csv(
        folder / "securities.csv",
        ["symbol", "cusip", "round_lot", "when_issued"],
        ([symbol, one.cusip, one.round_lot, "yes" if one.when_issued else "no"] for symbol, one in securities.items()),
    )


def write_truth(path: Path, mistakes: Iterable[Mistake]) -> None:
    def cells(one: Mistake) -> list[object]:
        wrong, fixed = " ".join(one.wrong_control_numbers), "yes" if one.is_fixed else "no"
        return [one.cause, one.trade_date, one.firm, one.control_number, one.erring_firm, wrong, fixed]

    columns = ["cause", "trade_date", "firm", "control_number", "erring_firm", "wrong_control_numbers", "settled"]
    _write_csv(path, columns, map(cells, mistakes))


def write_executions(folder: Path, simulator: Simulator) -> None:
    """Writes each firm's blotter, drop copy and cleared trades under `folder/FIRM`, and `folder/truth.csv`."""
    by_firm = firm_records(simulator.plan, simulator.executed)
    for firm, records in by_firm.items():
        for name, lines in records.files().items():
            with replacing(folder / firm / name) as file:
                file.writelines(lines)
    _write_csv(folder / "truth.csv", PlantedBreak._fields, (one for firm in by_firm.values() for one in firm.planted))


def _write_csv(path: Path, columns: Sequence[str], lines: Iterable[Sequence[object]]) -> None:
    with replacing(path) as file:
        file.writelines(csv_line(map(str, line)) for line in (columns, *lines))

"""GSD files built column by column from the spec, without the code under test."""

import csv
import json
from datetime import date

from tests.fixedwidth.forms import put
from tests.support import SAMPLES

SAMPLE = SAMPLES / "gsd" / "output.dat"
DAY = date(2026, 3, 5)
COLUMNS = 11  # those that the contract names


def sample_records():
    text = SAMPLE.read_bytes().decode("ascii")
    return [text[at : at + 2048] for at in range(0, len(text), 2048)]


def book_in(folder):
    with (folder / "book.csv").open(newline="") as file:
        return sorted(line[:COLUMNS] for line in list(csv.reader(file))[1:])


def sample_book():
    return book_in(SAMPLE.parent / "expected")


def table(folder, name):
    with (folder / "gsd-output" / name).open(newline="") as file:
        return list(csv.DictReader(file))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def detail(record_type, columns=None, image=""):
    """A logical record without its standard 16 bytes. `columns` has the text that begins at each column."""
    text = put(" " * 240, 17, record_type)
    for column, value in (columns or {}).items():
        text = put(text, column, value)
    return text[16:] + image


def about(record_type, transaction_id, columns=None, reference="M1"):
    return detail(record_type, {19: reference, 39: transaction_id} | (columns or {}))


def terms(record_type, transaction_id, columns=None, reference="M1", contra="9502", day=DAY, par="1,000,000.00"):
    usual = {70: "BUY", 74: f"{day:%m/%d/%Y}", 84: "03/31/2026", 94: "912828A18", 109: par, 127: "99.5", 141: "P"}
    return about(record_type, transaction_id, usual | {142: "995,000.00", 171: contra} | (columns or {}), reference)


def physical(details, day=DAY, firm="9501", time="18:45:15.2"):
    """The file's records, each padded to 2,048 characters."""
    records = []
    for body in details:
        pieces = [body[at : at + 2032] for at in range(0, len(body), 2032)]
        locations = "3" if len(pieces) == 1 else "1" + "0" * (len(pieces) - 2) + "2"
        for location, piece in zip(locations, pieces, strict=True):
            records.append(f"{len(records) + 1:05}{len(piece) + 16:05}     {location}{piece}")
    header = f"A02048IONS        {firm}        {day:%d-%b-%Y} {time}".upper()
    return [record.ljust(2048) for record in (header, *records, f"TRAIL{len(records):05}")]


def write(path, records):
    path.write_bytes("".join(records).encode("latin-1"))
    return path

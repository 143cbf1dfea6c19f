"""Reads an output folder so that two can be compared, whatever the order of their lines."""

import csv
import json

CONTRACT_COLUMNS = 11


def book_lines(folder):
    path = folder / "book.csv"
    if not path.exists():
        return None
    with path.open(newline="", encoding="utf-8") as file:
        header, *lines = (tuple(line[:CONTRACT_COLUMNS]) for line in csv.reader(file))
    return [header, *sorted(lines)]


def snapshots(folder):
    files = sorted(folder.glob("*/*.dat"))
    return {f"{file.parent.name}/{file.name}": sorted(file.read_bytes().splitlines(keepends=True)) for file in files}


def filled_snapshots(folder):
    """A firm that is first heard of later may or may not have an empty file for an earlier day."""
    return {name: records for name, records in snapshots(folder).items() if records}


def contents(folder):
    return book_lines(folder), snapshots(folder)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())

"""Batches and plain cells take short cuts. Each must give just what the long way gives."""

import json
import random

import pytest

from breakdesk.filings.bluesheet.checker import BlueSheetChecker
from breakdesk.filings.bluesheet.codes import BUILT_IN_CODES
from breakdesk.filings.bluesheet.field_rules import FieldRules
from breakdesk.filings.bluesheet.groups import TransactionBatch, batches_of, groups_of
from breakdesk.filings.bluesheet.layouts import LAYOUT_2012
from breakdesk.filings.bluesheet.table import TransactionTable
from breakdesk.fixedwidth.framing import Record
from breakdesk.tables.values import ParseOptions
from breakdesk.tables.writer import csv_line
from tests.bluesheet.sheets import OPTION, STOCK, edited, sheet
from tests.bluesheet.test_check import ERRORS, WARNINGS


def mutated_sheet(chance, count):
    """Some transactions break a rule, some have a character changed or a record lost, and some are repeats."""
    cases = [case for case in ERRORS + WARNINGS if 3 <= case[1] <= 15]
    transactions = []
    for number in range(count):
        _, record, column, *values = chance.choice(cases)
        records, record = (STOCK, record - 2) if record <= 8 else (OPTION, record - 8)
        records = edited(records, (4, 73, f"{number:08}"), (5, 72, f"{chance.randrange(7, 13):02}4500"))
        kind = chance.randrange(10)
        if kind < 3:
            records = edited(records, (record, column, chance.choice(values)))
        elif kind < 7:
            records = edited(records, (chance.randrange(1, 7), chance.randrange(2, 81), chance.choice("0129 AZa-{É\t")))
        elif kind == 7:
            del records[chance.randrange(3, len(records))]
        transactions.append(chance.choice(transactions) if transactions and kind == 8 else records)
    return sheet(*transactions)


@pytest.mark.parametrize("seed", range(3))
def test_batches_give_the_findings_of_single_transactions(seed, monkeypatch):
    records = [Record(number, text) for number, text in enumerate(mutated_sheet(random.Random(seed), 700), 1)]
    quick = BlueSheetChecker(LAYOUT_2012, BUILT_IN_CODES)
    monkeypatch.setattr(FieldRules, "_field_pattern", lambda *_: None)  # so that every field is checked in full
    slow = BlueSheetChecker(LAYOUT_2012, BUILT_IN_CODES)
    expected = [found.finding for group in groups_of(records) for found in slow.marked_in(group, slow.faults(group))]
    assert [found.finding for found in quick.check(records)] == [*expected, *slow.last_faults()]
    assert (quick.transactions, quick.records) == (slow.transactions, slow.records)
    assert len({finding.rule for finding in expected}) > 20
    assert sum(len(part.numbers) for part in batches_of(records) if isinstance(part, TransactionBatch)) > 400


def outcome(convert, *arguments):
    try:
        return convert(*arguments)
    except ValueError as error:
        return error.args


@pytest.mark.parametrize("mark", [None, "point", "comma"])
def test_plain_cells_convert_as_any_cell_does(mark):
    chance, table = random.Random(5), TransactionTable(LAYOUT_2012, BUILT_IN_CODES, ParseOptions(decimal_mark=mark))
    pieces = [*"0015.,Ee -:#'A=a", "00", "123", "59", "12345", "009990007", "10:15:", "raw:"]
    for name, field in LAYOUT_2012.fields.items():
        cells = table.cells[LAYOUT_2012.record_of[name]]
        for _ in range(150):
            cell = "".join(chance.choices(pieces, k=chance.randrange(5))).strip()
            assert outcome(table.writers[name], cell) == outcome(cells.written, name, cell), (name, cell)
            if mark is None:  # as `read` has it
                text = chance.choice([cell.ljust, cell.zfill])(field.width)[: field.width]
                assert f"{table.readers[name](text)},\n".encode() == csv_line([cells.cell(name, text), ""]), (
                    name,
                    text,
                )


def test_rows_are_written_alike_by_column_and_one_by_one(write, rows):
    """A selection that takes every row makes `write` prepare each by itself."""
    chance, cells = random.Random(6), ["", "0", "17.0", "202", "Buy", "x", "2026-03-04", "#N/A", "É", "S"]
    names = [name for name in rows[0] if name != "execution_time"]
    table = [chance.choice(rows) | {chance.choice(names): chance.choice(cells)} for _ in range(600)]
    by_column, by_row = (json.loads(write(table, "--json", *more).stdout) for more in ([], ["--from", "1970-01-01"]))
    assert by_column == by_row
    assert len({finding["rule"] for finding in by_row["findings"]}) > 15

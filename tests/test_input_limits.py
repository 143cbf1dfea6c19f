"""Input without end is given up on, after a bounded part of it."""

import gzip
import io
import random
import re
import struct
import zipfile

import openpyxl
import pytest

from breakdesk.exports.archive import read_archive
from breakdesk.feeds.gsd.writer import write_from_json
from breakdesk.feeds.ocs.messages import MESSAGES
from breakdesk.filings.bluesheet.layouts import BLUE_SHEET
from breakdesk.findings import Refused
from breakdesk.fixedwidth.recognition import records_of
from breakdesk.fixedwidth.source import Source, lines_of
from breakdesk.tables.reader import read_table
from breakdesk_services.venue.files import read_specialists
from tests.support import SAMPLES

MB = 1 << 20
MESSAGE = (SAMPLES / "functions/01-add/feed.dat").read_bytes()[:300]


class Endless:
    def __init__(self, start, repeated, most=4 * MB):
        self._pending, self._more, self._left = start, repeated * (1 + (1 << 16) // len(repeated)), most

    def read(self, size):
        self._left -= size
        assert self._left > 0, "the reader went on"
        if len(self._pending) < size:
            self._pending += self._more
        given, self._pending = self._pending[:size], self._pending[size:]
        return given


def source(data):
    return Source("in", io.BytesIO(data))


def described(record):
    return struct.pack(">HH", len(record) + 4, 0) + record


def test_a_gzip_bomb_ends_with_a_finding():
    bomb = Source("in", Endless(b"", gzip.compress(b"x" * 8 * MB), most=MB))
    assert sum(map(len, bomb.chunks())) < 10 * MB
    assert bomb.damage.rule == "gzip-bomb"


def test_one_message_over_and_over_is_no_bomb():
    data = (MESSAGE + b"\n") * 30_000
    assert b"".join(source(gzip.compress(data)).chunks()) == data


@pytest.mark.parametrize(
    ("start", "noise"),
    [(MESSAGE * 2, b"x"), (MESSAGE + b"\n", b"x" * 79 + b"\n"), (described(MESSAGE), described(b"x" * 80))],
    ids=["one line", "lines", "descriptor words"],
)
def test_endless_noise_is_refused_without_a_finding_for_each_scrap(start, noise):
    given = []
    with pytest.raises(Refused, match=r"in, record [23]: no OCS message begins in the 256 KB"):
        given.extend(records_of(Source("in", Endless(start, noise)), MESSAGES))
    assert {record.text for record in given} == {MESSAGE.decode()}


READERS = {
    "two-days/feed.dat": ["decode"],
    "two-days/expected/ALDR/uncompared-advisory.dat": ["decode"],
    "gsd/output.dat": ["decode"],
    "blue-sheet.dat": ["bluesheet", "check"],
    "specialist.dat": ["specialist", "check", "--as-of", "2026-03-06"],
}


@pytest.mark.parametrize("sample", READERS)
@pytest.mark.parametrize(
    ("junk", "cause"),
    [(b"x" * MB, "256 KB"), (random.Random(1).randbytes(MB), "256 KB"), (bytes(5 * MB), "4 MB in a row")],
    ids=["line", "binary", "NULs"],
)
def test_a_file_that_turns_into_junk_is_refused_in_one_line(breakdesk, tmp_path, sample, junk, cause):
    (tmp_path / "in.dat").write_bytes((SAMPLES / sample).read_bytes() + junk + b"\n")
    result = breakdesk(*READERS[sample], tmp_path / "in.dat")
    assert (result.returncode, result.stderr.count("\n"), cause in result.stderr) == (2, 1, True)


def test_a_junk_line_within_the_limit_is_one_finding(breakdesk, tmp_path):
    header, rest = (SAMPLES / "specialist.dat").read_bytes().split(b"\n", 1)
    (tmp_path / "in.dat").write_bytes(header + b"\n" + b"x" * 100_000 + b"\n" + rest)
    result = breakdesk(*READERS["specialist.dat"], tmp_path / "in.dat")
    assert re.findall(r"\[(.*)\]$", result.stderr, re.MULTILINE) == ["long-record", "trailer-count"]


def test_many_records_with_one_fault_show_it_before_the_refusal(breakdesk, tmp_path):
    header, opening, *_ = (SAMPLES / "specialist.dat").read_text().splitlines(keepends=True)
    (tmp_path / "in.dat").write_text(header + opening.replace("20260305", "03052026") * 2000)
    result = breakdesk(*READERS["specialist.dat"], tmp_path / "in.dat")
    assert (result.returncode, result.stderr.count("trade_date: '03052026'")) == (2, 5)


def test_a_long_blue_sheet_whose_transactions_all_lack_a_record_is_no_junk():
    lines = (SAMPLES / "blue-sheet.dat").read_bytes().splitlines(keepends=True)
    assert len(list(records_of(source(b"".join(lines[:2] + lines[2:6] * 1000)), BLUE_SHEET))) == 4002


def test_a_table_that_turns_into_nuls_is_refused():
    with pytest.raises(Refused, match="a line is longer"):
        list(read_table(Source("in", Endless(b"firm\nALDR\n", b"\0")), ["firm"]))


def test_stretches_of_noise_and_any_blanks_cost_no_record():
    data = (MESSAGE + b"\n" + (b"x" * 99 + b"\n") * 2000) * 5 + b"\n" * MB + MESSAGE
    assert sum(not record.fault for record in records_of(source(data), MESSAGES)) == 6


def test_lines_are_joined_across_chunks():
    assert list(lines_of(["a", "b\nc", "", "d\n\ne"], 2, "")) == ["ab", "cd", "", "e"]


@pytest.mark.parametrize(("more", "cause"), [(b"x", "longer than 1,048,576"), (b'"\n",', "line 2: a quote mark")])
def test_an_endless_row_is_refused(more, cause):
    with pytest.raises(Refused, match=cause):
        list(read_table(Source("in", Endless(b"firm\n", more)), ["firm"]))


@pytest.mark.parametrize(("more", "cause"), [(b"x", "over 64 MB"), (b"x\n", "no checksum in 500,000 lines")])
def test_an_endless_archive_is_refused(more, cause):
    with pytest.raises(Refused, match=cause):
        list(read_archive(Source("in", Endless(b'{"breakdesk_archive":1}\n', more, 66 * MB)), "utf-8", pytest.fail))


def test_an_endless_line_of_json_is_refused():
    with pytest.raises(Refused, match="over 40,000,000 characters"):
        list(write_from_json(Source("in", Endless(b"", b"x", 40 * MB)), ebcdic=False))


def test_a_huge_row_of_a_workbook_is_refused():
    saved, swollen = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(saved)
    row = b"<sheetData><row>" + b"<c/>" * (3 * MB // 2) + b"</row>"
    with zipfile.ZipFile(saved) as plain, zipfile.ZipFile(swollen, "w") as book:
        for name in plain.namelist():
            book.writestr(name, plain.read(name).replace(b"<sheetData>", row))
    with pytest.raises(Refused, match="a row of over 4 MB"):
        list(read_table(source(swollen.getvalue()), ["firm"]))


@pytest.mark.parametrize("digits", ["01", "001", "00100", "0000100016000001", "0000200240123451"])
def test_a_long_run_of_digits_after_a_gsd_header_is_refused_after_little_output(breakdesk, tmp_path, digits):
    header = (SAMPLES / "gsd/output.dat").read_bytes()[:240]
    (tmp_path / "in.dat").write_bytes(header + digits.encode() * (MB // len(digits)))
    result = breakdesk("decode", tmp_path / "in.dat")
    assert (result.returncode, "out of sequence" in result.stderr.splitlines()[-1]) == (2, True)
    assert len(result.stdout + result.stderr) < MB // 2


@pytest.mark.parametrize(("row", "column"), [(b"ACME,", "firm"), (b",FIR", "symbol")])
def test_a_specialists_row_with_a_blank_cell_is_refused(row, column):
    with pytest.raises(Refused, match=f"in, line 2, {column}: it is blank"):
        read_specialists(source(b"symbol,firm\n" + row))

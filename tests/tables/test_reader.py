import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.reader import read_table
from breakdesk.tables.writer import csv_lines
from tests.fixedwidth.forms import ENCODINGS, source

CLEAN = "firm,number,full_name\nALDR,0101,Aldér & Co\nFIR,0606,\n"
ROWS = [
    {"firm": "ALDR", "number": "0101", "full_name": "Aldér & Co"},
    {"firm": "FIR", "number": "0606", "full_name": ""},
]


def read(data):
    data = data.encode() if isinstance(data, str) else data
    return list(read_table(source(data, "firms.csv"), ["firm", "number"]))


def cells(data):
    return [row.cells for row in read(data)]


@pytest.mark.parametrize(
    "text",
    [
        *[CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")],
        *[CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",,\n", "\r\r\n")],
        CLEAN.rstrip(",\n"),
        CLEAN + "\x1a",
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("FIR", "firm,number,full_name\nFIR"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Firms, as of March\n\n" + CLEAN,
        CLEAN.replace("firm,number,full_name", '"FIRM","Number","Full Name"'),
        CLEAN.replace("full_name", "fullName"),
        CLEAN.replace("0101", '="0101"').replace("0606", "'0606"),
        CLEAN.replace("ALDR", "'ALDR").replace("FIR", "'FIR'").replace("0101", "\u20180101"),
        CLEAN.replace("Co\n", "Co,\n").replace("0606,", "0606,,"),
        CLEAN.replace("ALDR", '"ALDR" '),
        CLEAN.replace("ALDR", '"ALDR"').replace("FIR", "\xa0FIR "),
    ],
)
def test_a_table_as_people_save_it(text):
    assert cells(text) == ROWS


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("finish", [bytes, gzip.compress, lambda data: data + b"\x1a"])
def test_every_encoding(encoding, finish):
    codec, mark = ENCODINGS[encoding]
    assert cells(finish(mark + CLEAN.encode(codec))) == ROWS


def warnings_on(text, **options):
    found = []
    rows = list(read_table(Source("in", io.BytesIO(text.encode()), found.append), ["firm"], **options))
    return [row.cells for row in rows], [(finding.file, finding.rule) for finding in found]


def test_short_rows_get_one_warning():
    assert warnings_on("firm,number\nA,1\nB\nC\n")[1] == [("in, line 3", "short-row")]


def test_free_text_keeps_its_apostrophe_with_a_warning():
    rows, warnings = warnings_on("firm,name\n'A,'t Hooft\n", free_text=["name"])
    assert (rows, warnings) == ([{"firm": "A", "name": "'t Hooft"}], [("in, line 2", "apostrophe-kept")])


def test_a_value_under_no_heading_is_not_dropped():
    assert cells("firm,,number\nA,,1\nB,x,2\n") == [
        {"firm": "A", "number": "1"},
        {"firm": "B", "#2": "x", "number": "2"},
    ]


def test_what_is_not_utf_8_comes_from_windows():
    assert cells("firm,number\nO\u2019N\u2026,1\n".encode("cp1252"))[0]["firm"] == "O\u2019N\u2026"


def test_a_row_has_the_number_of_the_line_that_it_begins_on():
    assert [row.line for row in read('title\nfirm,number\n\n"A\nB",1\nC,2\n')] == [4, 6]


def test_rows_that_straddle_chunks():
    assert cells("firm,number\r\n" + '"É\r\nB",12\r\n' * 50_000) == [{"firm": "É\r\nB", "number": "12"}] * 50_000


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no header line with the columns firm, number"),
        ("firm,code\nALDR,1\n", "no header line with the columns number$"),
        ("firm,number,Firm\n", "line 1: two columns are named firm"),
        ("firm,number\nAlder, Co,1\n", "line 2: more cells"),
        ("firm,number,name\nA,1,\nAlder, Co,2,\n", "line 3: more cells .* than line 2"),
        ("firm,number,name\nAlder, Co,2,\nA,1,\n", "line 2: more cells .* than line 3"),
        ("firm,number,name,\nA,1,,\nAlder, Co,2,,\n", "line 3: more cells"),
        ("firm,number,\nA,1,\nAlder, Co,2\n", "line 3: more cells"),
        ('firm,number\n"A" B,1\n', "line 2: text follows a closing quote mark"),
        ('firm,number\nA,"1\nB,"2\n', "line 2: text follows a closing quote mark"),
        ('firm,number\nA,1\nB,"2\nC,3\n', "line 3: a quote mark is never closed"),
        ('firm,number\n"A,1\n' + "B,2\n" * 50_000, "line 2: a quote mark is never closed"),
        ("firm,number\n" + "x" * 2_000_000, "a line is longer"),
        (gzip.compress(CLEAN.encode())[:-6], "gzip data is damaged"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted workbook"),
    ],
    ids=range(15),
)
def test_a_table_that_cannot_be_trusted_is_refused(data, cause):
    with pytest.raises(Refused, match=f"firms.csv.*{cause}"):
        read(data)


@given(st.text("=+-@'\"1A,; \t\r\n.", min_size=1, max_size=6).filter(lambda cell: cell == cell.strip()))
def test_no_written_cell_is_a_formula_and_each_reads_back(cell):
    data = b"".join(csv_lines(["firm", "number"], [{"firm": cell}]))
    written = list(csv.reader(io.StringIO(data.decode(), newline="")))[1][0]
    assert written[0] not in "=+-@" or written[1:].replace(".", "", 1).isdigit()
    assert [row.cells["firm"] for row in read_table(source(data), ["firm"], free_text=["firm"])] == [cell]

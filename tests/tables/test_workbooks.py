import io
import zipfile
from datetime import date, time

import openpyxl
import pytest

from breakdesk.findings import Refused
from breakdesk.tables import workbooks
from breakdesk.tables.reader import read_table
from tests.fixedwidth.forms import source

SHEET = "xl/worksheets/sheet1.xml"
HEADER = ["Name", "Value"]


def workbook(number_format=None, **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if number_format:
            sheet["B2"].number_format = number_format
    book.save(data)
    return data.getvalue()


def edited(data, part, edit):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
    return result.getvalue()


def values(data, sheet=None):
    return [row.cells["value"] for row in read_table(source(data, "book.xlsx"), ["name", "value"], sheet)]


ONE = workbook(trades=[HEADER, ["a", 1]])


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        ("0007", None, "0007"),
        (7, "0000000000", "0000000007"),
        (9990007, "000\\-00\\-0000", "009990007"),
        *(
            (7, form, "0007")
            for form in ("0000;@", "0000_)", '"No. 0"0000', "[Red]0000", "[$-409]0000", "#0000", "0000.00")
        ),
        (2134, "[<=99999]00000;00000\\-0000", "02134"),
        (21341234, "[<=99999]00000;00000\\-0000", "021341234"),
        (7, '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', "7"),
        (0.995, "0.00%", "99.5%"),
        (1234, "#,##0", "1234"),
        (0.1 + 0.2, None, "0.3"),
        (4050.07, "0", "4050.07"),
        (0.000001, None, "0.000001"),
        (123456789012345, None, "123456789012345"),
        (123456789012345678, None, "1.234568E+17"),
        (True, None, "TRUE"),
        (date(2026, 3, 5), "dd/mm/yy", "2026-03-05 00:00:00"),
        (time(10, 15, 2), None, "10:15:02"),
        (time(9, 15, 2), "[h]:mm:ss", "09:15:02"),
        (None, None, ""),
    ],
)
def test_a_cell_is_what_the_spreadsheet_knows(value, number_format, text):
    assert values(workbook(number_format, trades=[HEADER, ["a", value]])) == [text]


def test_the_table_is_found_under_titles_and_behind_other_sheets():
    data = workbook(notes=[["read me"]], trades=[["Trades"], [], [None, *HEADER], [None, "a", 1], [], [None, "b", 2]])
    assert [(row.line, row.cells["value"]) for row in read_table(source(data), ["value"])] == [(4, "1"), (6, "2")]


def test_of_two_tables_one_must_be_named():
    data = workbook(march=[HEADER, ["a", 1]], april=[HEADER, ["b", 2]])
    assert values(data, "april") == ["2"]
    with pytest.raises(Refused, match="march and april"):
        values(data)
    with pytest.raises(Refused, match="no sheet 'may'"):
        values(data, "may")


def test_rows_past_the_stated_size_are_not_lost():
    assert values(edited(ONE, SHEET, lambda xml: xml.replace(b'ref="A1:B2"', b'ref="A1:B1"'))) == ["1"]


def test_a_formula_gives_its_saved_result():
    assert values(
        edited(ONE, SHEET, lambda xml: xml.replace(b"<v>1</v></c></row></s", b"<f>1+1</f><v>2</v></c></row></s"))
    ) == ["2"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (workbook(trades=[HEADER, ["a", "=1+1"]]), "formula in B2 has no saved result"),
        (workbook(trades=[["Name"]]), "no header line with the columns value"),
        (edited(ONE, SHEET, lambda xml: xml + b" " * (17 << 20)), "unpacks to over 100 times"),
        (edited(ONE, SHEET, lambda xml: xml.replace(b'<row r="2"', b'<row r="2000000000"')), "over 1,048,576 rows"),
        (edited(ONE, SHEET, lambda xml: xml.replace(b'r="B2"', b'r="XFD2"')), "1,024 columns"),
        (edited(ONE, SHEET, lambda xml: xml[:-200]), "damaged"),
        (
            edited(ONE, "xl/styles.xml", lambda xml: xml.replace(b"</cellXfs>", b"<xf/>" * 3_000_000 + b"</cellXfs>")),
            "unpacks",
        ),
        (
            edited(ONE, "xl/styles.xml", lambda xml: xml.replace(b"</cellXfs>", b"<xf/>" * 100_000 + b"</cellXfs>")),
            "100,000 XML",
        ),
        (ONE[:-100], "damaged"),
    ],
    ids=["formula", "header", "bomb", "rows", "columns", "xml", "style bomb", "styles", "zip"],
)
def test_a_workbook_that_cannot_be_trusted_is_refused(data, cause):
    with pytest.raises(Refused, match=f"book.xlsx: .*{cause}"):
        values(data)


@pytest.mark.parametrize(("limit", "cause"), [("MAX_BYTES", "is over"), ("MAX_HELD_BYTES", "shared text")])
def test_limits_on_size(monkeypatch, limit, cause):
    monkeypatch.setattr(workbooks, limit, 1000)
    with pytest.raises(Refused, match=cause):
        values(ONE)

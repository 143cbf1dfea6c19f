import csv
import json

import pytest

from tests.specialist.files import DETAIL, LINES, OPENING, SAMPLE, ZERO, amendment, detail, enveloped, minders, opening

TYPED = (
    "Record Type;Update;Unique ID;Unit;Clearing Number;Symbol;Trade Date;Dealer;Trade Time;Clearing Firm;Side;Quantity;"
    "Price;Contra Firm;Contra Badge;Tick;Trade Indicator;Turnaround Code;Link Number;Settlement\n"
    "opening;add;OP1;12;606;ACME;5 Mar 2026;(1,500)\n"
    "detail;a;D1;12;606;acme;5 Mar 2026;;10:15:02;fir;Buy;100;40,50;ALDR;1234.0;4;m;AB0001;17;2\n"
)


@pytest.fixture
def write(breakdesk, tmp_path):
    """Runs `write` on this text. The result's `lines` are the file's, or None if no file is left."""

    def run(text, *options):
        table, out = tmp_path / "table.csv", tmp_path / "out.dat"
        table.write_text(text, "utf-8")
        out.unlink(missing_ok=True)
        result = breakdesk(
            "specialist", "write", table, "--out", out, "--originator", "FIR1", "--as-of", "2026-03-06", *options
        )
        result.lines = out.read_text("latin-1").splitlines() if out.exists() else None
        assert (result.returncode == 0) == out.exists()
        return result

    return run


@pytest.fixture
def read(breakdesk, saved, tmp_path):
    def run(lines, status=0):
        assert breakdesk("specialist", "read", saved(lines), "--out", tmp_path / "read.csv").returncode == status
        return (tmp_path / "read.csv").read_text("utf-8")

    return run


@pytest.mark.parametrize(
    "lines",
    [
        LINES,
        enveloped(),
        enveloped(detail(code="", price=ZERO, canned="conv"), detail(id="D2", code="", canned="OLADJ")),
        enveloped(detail(code="C"), detail(id="D2", code="0"), detail(id="D3", code="5", price=ZERO, canned="TARB")),
        enveloped(opening(id="     0001", comment="=1+1"), detail(free=" @X"), amendment(free="'7", badge="0012")),
    ],
)
def test_the_round_trip_gives_the_same_file(read, write, lines):
    table = read(lines)
    assert write(table).lines == lines
    assert not [cell for row in csv.reader(table.splitlines()) for cell in row if cell.startswith(("=", "@", " "))]


def test_read_gives_signed_positions_and_plain_prices(read):
    first, second = csv.DictReader(read(LINES).splitlines())
    assert (first["dealer"], first["trade_date"], second["price"], second["trade_time"]) == (
        "-1500",
        "2026-03-05",
        "40.50",
        "10:15:02",
    )


def test_read_keeps_a_faulty_record_and_reports_what_it_cannot_keep(read):
    assert ",raw:10X," in read(enveloped(detail(quantity="10X")))
    assert read(enveloped(OPENING[:50], DETAIL), status=1).count("\n") == 2
    assert read(enveloped(detail(filler="X")), status=1).count("\n") == 2


def test_a_price_keeps_its_code_when_a_spreadsheet_drops_its_zeros(read, write):
    assert write(read(LINES).replace("40.50", "40.5")).lines == LINES


def test_a_table_as_people_type_it(write):
    assert write(TYPED).lines == enveloped(OPENING, detail(settlement="002"))


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("Buy", "Hold", "line 3, side: 'Hold' does not fit 1 character"),
        (";100;", ";0;", "line 3, quantity: '0' is not seven digits above zero [detail-8]"),
        ("40,50", "1234567890123", "line 3, price: '1234567890123' does not fit 12 digits"),
        ("Mar 2026;(", "Feb 2026;(", "line 2, trade_date: '5 Feb 2026' is more than 3 business days"),
        ("(1,500)", "(1,500);10:00", "line 2, trade_time: '10:00' has no place in a record of this type"),
        ("(1,500)", "", "line 2, dealer: a blank is not nine digits [opening-5]"),
        ("detail;", "trade;", "line 3, record_type: 'trade' is not 1 (opening) or 2 (detail)"),
    ],
)
def test_an_error_names_the_cell_and_leaves_no_file(write, old, new, finding):
    result = write(TYPED.replace(old, new))
    assert (result.returncode, finding in result.stderr) == (1, True)


def test_an_empty_price_is_zero_which_only_some_comments_allow(read, write):
    records = enveloped(detail(code="", price=ZERO, canned="CONV"))
    table = read(enveloped(detail(canned="CONV"))).replace(",2,40.50,", ",,,")
    assert write(table).lines == records
    assert "[detail-10]" in write(table.replace("CONV", "")).stderr


def test_a_price_that_is_no_number_is_one_error(write):
    assert write(TYPED.replace("40,50", "40 1/2")).stderr.endswith("was not written: 1 error\n")


def test_the_sender_is_put_in_capitals_and_may_not_be_blank(read, write):
    assert write(read(LINES), "--originator", " ").returncode == 2
    assert write(read(LINES), "--originator", "fir1").lines == LINES


def test_no_input_is_written_over(read, breakdesk, saved):
    table, units = saved(read(LINES).splitlines()), saved(["unit", "12"])
    sender = ["--originator", "FIR1", "--as-of", "2026-03-06"]
    assert breakdesk("specialist", "write", table, *sender, "--units", units, "--out", units).returncode == 2
    assert units.read_text().startswith("unit")


def test_write_checks_against_the_history_that_it_is_given(read, write, saved):
    assert "[detail-27]" in write(read(LINES), "--earlier", SAMPLE).stderr
    assert "[detail-25]" in write(read(enveloped(amendment(side="S"))), "--position-minder", saved([minders()])).stderr


def test_decode(breakdesk, saved):
    records = [
        json.loads(line) for line in breakdesk("decode", saved(LINES, "ebcdic", "fixed-block")).stdout.splitlines()
    ]
    assert [r["type"] for r in records] == [
        "datatrak-header",
        "opening",
        "detail",
        "system-trailer",
        "datatrak-trailer",
    ]
    assert (records[1]["dealer"], records[2]["price"], records[3]["count"]) == (-1500, "40.50", 3)
    assert breakdesk("decode", saved(enveloped(detail(type="3")))).returncode == 1

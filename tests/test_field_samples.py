"""Ordinary files in which a value could change on its way in. Each gives the right value, or says why not."""

import io
from datetime import date

import pytest

from breakdesk.api import read_message
from breakdesk.feeds.gsd.reader import read_file
from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import read_firms, read_securities
from breakdesk_services.kafka.raw import text_of
from breakdesk_services.venue.files import read_specialists
from tests.fixedwidth.forms import put
from tests.gsd.files import book_in, physical, terms
from tests.support import REFERENCE, SAMPLES

FIELD = SAMPLES / "field"
SENDER = ["--broker", "0101", "--originator", "ALDR", "--requestor", "X"]
SPECIALIST = ["--originator", "FIR1", "--as-of", "2026-03-17"]


@pytest.fixture
def write(breakdesk, tmp_path):
    """Runs a `write` command on a sample, with any replacements. `lines` are the file's, or None if none is left."""

    def run(sample, *options, replace=(), command=("bluesheet", *SENDER)):
        (table,), out = (FIELD / sample).iterdir(), tmp_path / "out.dat"
        data = table.read_bytes()
        for old, new in replace:
            assert old.encode() in data
            data = data.replace(old.encode(), new.encode())
        (tmp_path / table.name).write_bytes(data)
        result = breakdesk(command[0], "write", tmp_path / table.name, "--out", out, *command[1:], *options)
        result.lines = out.read_text("latin-1").splitlines() if out.exists() else None
        return result

    return run


@pytest.fixture
def replay(breakdesk, tmp_path):
    def run(sample):
        folder = FIELD / sample
        result = breakdesk("replay", folder / "feed.dat", "--out", tmp_path, "--securities", folder / "securities.csv")
        result.record = (tmp_path / "ALDR" / "uncompared-advisory.dat").read_text()
        return result

    return run


def columns(result, code, first, last):
    return [line[first - 1 : last].rstrip() for line in result.lines if line[0] == code]


def read_reference(reader, text):
    warnings = []
    return reader(Source("in.csv", io.BytesIO(text.encode()), warnings.append)), warnings


def test_an_apostrophe_that_keeps_a_code_as_text_is_dropped(write):
    assert columns(write("apostrophe-kept"), "4", 63, 80) == ["0012-345"]
    assert read_reference(read_securities, "symbol,cusip\n'ACME,'00999A100\n")[0]["ACME"].cusip == "00999A100"


def test_a_number_in_a_workbook_keeps_the_zeros_that_its_format_shows(write):
    assert columns(write("xlsx-format-zeros-lost"), "4", 63, 80) == ["0000012345"]


@pytest.mark.parametrize(
    ("replace", "line"),
    [((), 2), ([(",Sell,", ",S,")], 2), ([(",B,", ",Buy,"), (",Sell,", ",b,")], 3)],
    ids=["before a word", "before S", "after a word"],
)
def test_b_beside_a_word_is_an_error(write, replace, line):
    result = write("b-beside-sell-is-cancel", replace=replace)
    (finding,) = [finding for finding in result.stderr.splitlines() if "[ambiguous-side]" in finding]
    assert (result.returncode, result.lines, f"line {line}, buy_sell" in finding) == (1, None, True)


def test_a_word_in_a_row_that_is_left_out_counts(write):
    other = ("ACME,00999A100,2026-03-16,2026-03-17,10:15:02,100,40.50,4050.00,Sell", "BOLT,,2026-03-16,,,,,,Sell")
    assert "[ambiguous-side]" in write("b-beside-sell-is-cancel", "--symbol", "ACME", replace=[other]).stderr


@pytest.mark.parametrize(
    ("meaning", "sale", "codes"), [("buy", "Sell", "01"), ("buy", "S", "01"), ("cancelled-sale", "Sell", "B1")]
)
def test_the_user_says_what_b_is(write, meaning, sale, codes):
    result = write("b-beside-sell-is-cancel", "--b-means", meaning, replace=[(",Sell,", f",{sale},")])
    assert columns(result, "1", 68, 68) == list(codes)


@pytest.mark.parametrize("account", ["1.2345678E7", "1.2345678e07", "12.345678E6", "1e+07"])
def test_an_account_in_scientific_notation_is_an_error_not_another_account(write, account):
    result = write("exponent-without-sign", "--account", "12345678", replace=[("1.2345678E7", account)])
    assert (result.returncode, "line 2, account_number" in result.stderr) == (1, True)
    assert "scientific notation" in result.stderr


def test_a_code_with_an_e_in_it_is_no_number(write):
    assert columns(write("exponent-without-sign", replace=[("1.2345678E7", "1E7")]), "4", 63, 80)[0] == "1E7"


@pytest.mark.parametrize(("state", "written"), [("", "8001"), ("WA", "8001"), ("NJ", "08001")])
def test_a_postcode_gets_zeros_only_in_a_state_whose_zip_codes_have_them(write, state, written):
    result = write("foreign-postcode-zero-filled", replace=[(",,8001,", f",{state},8001,")])
    assert (columns(result, "2", 5, 14), "[zeros-restored]" in result.stderr) == ([written], state == "NJ")


def test_rows_with_restored_zeros_are_counted(write):
    result = write("b-beside-sell-is-cancel", "--b-means", "buy", replace=[(",0202,", ",202.0,")])
    assert (
        "line 2, opposing_broker: warning: '202.0' is short, so leading zeros were put back in 2 rows" in result.stderr
    )


def test_a_row_shifted_by_an_unquoted_comma_is_refused(write):
    result = write("unquoted-comma-shifts-row")
    assert (result.returncode, result.lines, "line 3: more cells" in result.stderr) == (2, None, True)


def test_a_specialist_file_is_ascii(write):
    result = write("specialist-non-ascii", command=("specialist", *SPECIALIST))
    assert "Late rept" in result.lines[1]
    result = write("specialist-non-ascii", replace=[("Late", "Laté")], command=("specialist", *SPECIALIST))
    assert (result.returncode, "free_form_comment: 'Laté" in result.stderr) == (1, True)


def test_a_class_share_is_found_under_another_spelling(replay):
    result = replay("class-share-spelling")
    assert ("00999A100" in result.record, "'ACME.B' is taken for it" in result.stderr) == (True, True)


@pytest.mark.parametrize("listed", ["ACMEB,00999A100", "ACME.B,00999A100\nACME-B,09999B208"])
def test_a_symbol_that_is_not_listed_or_could_be_two_gets_one_warning(listed):
    securities, warnings = read_reference(read_securities, f"symbol,cusip\n{listed}\n")
    assert [securities.get("ACME B"), securities.get("ACME B")] == [None, None]
    assert [warning.rule for warning in warnings] == ["unlisted-symbol"]


def test_the_round_lot_is_read_under_nasdaqs_heading(replay):
    result = replay("round-lot-heading-ignored")
    assert (result.record[170], result.stderr) == ("0", "")


@pytest.mark.parametrize(
    ("reader", "text", "is_warned"),
    [
        (read_securities, "symbol,cusip,Board Lot\nACME,00999A100,10\n", True),
        (read_securities, "symbol,cusip,round_lot,when_issued,issuer\nACME,00999A100,10,no,Acme\n", False),
        (read_firms, "firm,number,Firm Name\nALDR,0101,Alder\n", True),
    ],
)
def test_an_unknown_column_is_named_if_it_may_be_meant_for_a_missing_one(reader, text, is_warned):
    assert [warning.rule for warning in read_reference(reader, text)[1]] == ["unknown-column"] * is_warned


def test_a_wrong_check_digit_is_a_warning_with_its_line(replay):
    assert "line 2, cusip: warning: '00999A101' has the wrong check digit" in replay("securities-check-digit").stderr


def test_a_cusip_gets_its_zeros_back_with_a_warning():
    securities, (warning,) = read_reference(read_securities, "symbol,cusip\nAAPL,37833100\n")
    assert (securities["AAPL"].cusip, warning.rule) == ("037833100", "zeros-restored")


def test_a_spreadsheets_error_is_no_symbol():
    with pytest.raises(Refused, match="line 2, symbol: '#N/A' is a spreadsheet's error"):
        read_reference(read_securities, "symbol,cusip\n#N/A,00999A100\n")


def test_a_second_specialist_for_a_symbol_does_not_replace_the_first():
    with pytest.raises(Refused, match="line 3, symbol: 'ACME' has another firm"):
        read_reference(read_specialists, "symbol,firm\nACME,FIR\nacme,ELM\n")


def test_a_message_padded_by_bytes_keeps_its_dk(breakdesk, tmp_path):
    feed = FIELD / "utf8-padded-by-bytes" / "feed.dat"
    assert breakdesk("replay", feed, "--out", tmp_path).returncode == 0
    assert [row[10] for row in book_in(tmp_path)] == ["DK"]
    data = feed.read_bytes().splitlines()[1]
    assert text_of(data, "utf-8") == data.decode().replace("É", "É ")
    assert read_message(data.decode()).comment_2 == "REFUSÉ"


@pytest.mark.parametrize("end", [b"", b"\n"])
def test_a_gsd_record_padded_by_bytes_keeps_its_columns(end):
    header, detail, trailer = (record.encode() for record in physical([terms("07", "T1")], date(2026, 3, 5)))
    data = end.join([header, put(detail, 19, "MÉ1".encode()), trailer])
    _, item, _ = read_file(Source("in", io.BytesIO(data)), "utf-8", pytest.fail)
    assert item.record.text == put(detail.decode(), 19, "MÉ1")[:240]


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("a.xlsx", ["bluesheet", "read", SAMPLES / "blue-sheet.dat", "--out"]),
        ("a.csv.gz", ["specialist", "read", SAMPLES / "specialist.dat", "--out"]),
        ("a.csv", ["bluesheet", "write", "in.csv", *SENDER, "--out"]),
        ("a.XLSX", ["bluesheet", "write", "in.csv", *SENDER, "--out", "out.dat", "--audit"]),
        ("a.xlsx", ["specialist", "write", "in.csv", *SPECIALIST, "--out"]),
        ("a.json", ["gsd", "write", "in.json", "--out"]),
        ("a.gz", ["venue", "run", "in.dat", "--date", "2026-03-05", *REFERENCE, "--out"]),
        ("a.zip", ["venue", "simulate", "--out"]),
        ("a.xlsx", ["venue", "simulate", "--out", "-", "--truth"]),
        ("a.gz", ["db", "backup", "--db", "book.db", "--out"]),
    ],
)
def test_no_file_is_written_under_the_name_of_another_format(breakdesk, tmp_path, name, command):
    result = breakdesk(*command, tmp_path / name)
    assert (result.returncode, f"{name} would hold" in result.stderr, list(tmp_path.iterdir())) == (2, True, [])

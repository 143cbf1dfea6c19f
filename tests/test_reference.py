"""Security masters as they are published, and reference files under a profile."""

import io
import zipfile

import click
import pytest

from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Security, read_securities
from breakdesk_services.cli.main import breakdesk as command_line
from tests.support import SAMPLES

FEED = SAMPLES / "field" / "round-lot-heading-ignored" / "feed.dat"
SEC = """SETTLEMENT DATE|CUSIP|SYMBOL|QUANTITY (FAILS)|DESCRIPTION|PRICE
20260304|00999A100|ACME|12|"ACME" SOCIÉTÉ|40.50
20260304|03999B102|BOLT|5|"BOLT, INC|.
20260304|N/A|CORD|5|CORD CO|1.00
20260304|037833100|DUNE|5|DUNE A|B UNITS|1.00
20260304|037833100||5|NO SYMBOL|1.00
20260305|09999B208|BOLT|5|BOLT INC NEW|2.00
20260305|00999A100|ACME|7|ACME|40.75
Trailer record count 7
Trailer total quantity of shares 44
""".replace("\n", "\r\n").encode("cp1252")


def read(data):
    found = []
    data = data.encode() if isinstance(data, str) else data
    return dict(read_securities(Source("in", io.BytesIO(data), found.append))), found


def zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("cnsfails202603a.txt", data)
    return archive.getvalue()


@pytest.mark.parametrize("pack", [bytes, zipped])
def test_the_secs_fails_to_deliver_file(pack):
    securities, found = read(pack(SEC))
    assert securities == {"ACME": Security("00999A100"), "BOLT": Security("09999B208")}
    assert [(finding.file, finding.rule, finding.severity) for finding in found] == [
        ("in, line 7", "repeated-symbol", "warning"),
        *[(f"in, line {line}", "bad-row", "warning") for line in (4, 5, 6)],
    ]
    assert "line 3" in found[0].message


@pytest.mark.parametrize(
    "text",
    [
        "Symbol|Security Name|Market Category|Test Issue|Financial Status|Round Lot Size|ETF|NextShares\n"
        'ACME|"Acme" Inc. - Common Stock|Q|N|N|40|N|N\nFile Creation Time: 0305202621:30|||||||\n',
        "ACT Symbol|Security Name|Exchange|CQS Symbol|ETF|Round Lot Size|Test Issue|NASDAQ Symbol\n"
        "ACME|Acme, Inc.|N|ACME|N|40|N|ACME\nFile Creation Time: 0305202621:30||||||\n",
    ],
    ids=["nasdaqlisted", "otherlisted"],
)
def test_nasdaqs_symbol_directory(text):
    assert read(text) == ({"ACME": Security(round_lot=40)}, [])


@pytest.mark.parametrize("footer", ["TOTAL,,100,", "Grand Total:,,,", ",,Total,1", "Prices are not advice.\nTotal"])
def test_a_footer_is_no_security(footer):
    securities, found = read(f"symbol,cusip,round_lot,when_issued\nACME,00999A100,100,no\n\n{footer}\n")
    assert (list(securities), [(one.file, one.rule) for one in found]) == (["ACME"], [("in, line 4", "footer")])


@pytest.mark.parametrize("rows", ["TOTAL,,100,\nACME,00999A100,100,", "ACME,00999A100,100,\nTOTAL,037833100,100,"])
def test_a_symbol_total_is_kept_above_the_foot_or_with_a_cusip(rows):
    securities, found = read(f"symbol,cusip,round_lot,when_issued\n{rows}\n")
    assert (set(securities), found) == ({"ACME", "TOTAL"}, [])


@pytest.mark.parametrize("row", ["B,1.2E+08,,", "B,,0,", "B,,,maybe", "#N/A,,,", '"B" C,,,', "B,,,,x", "B,,,,"])
def test_a_bad_row_stops_nothing(row):
    securities, found = read(f"symbol,cusip,round_lot,when_issued\nA,,,\n{row}\nC,,,\n")
    assert (list(securities), [(one.file, one.rule) for one in found]) == (["A", "C"], [("in, line 3", "bad-row")])


def test_bad_rows_past_the_first_hundred_are_counted():
    _, found = read("symbol,cusip\nACME,00999A100\n" + "B,N/A\n" * 1100)
    assert (len(found), found[-1].message) == (101, "1,000 more bad rows are left out")


def test_a_file_with_no_good_row_is_refused():
    with pytest.raises(Refused, match=r"line 2, cusip: 'Acme Inc' is not a CUSIP.*no row of the file can be used"):
        read("symbol,cusip\nACME,Acme Inc\n")


def test_the_printed_profiles_load_both_files(breakdesk, tmp_path):
    (tmp_path / "firms.csv").write_text("MPID,Clearing No\nALDR,101\n")
    (tmp_path / "securities.csv").write_text("Ticker,CUSIP Number,Lot Size,Sector\nACME,00999A100,10,Tools\n")
    arguments = ["replay", FEED, "--out", tmp_path / "out"]
    for name in ("firms", "securities"):
        arguments += [f"--{name}", tmp_path / f"{name}.csv"]
        refused = breakdesk(*arguments)
        assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
        (tmp_path / f"{name}.toml").write_text(refused.stdout)
        arguments += [f"--{name}-profile", tmp_path / f"{name}.toml"]
    result = breakdesk(*arguments)
    record = (tmp_path / "out" / "ALDR" / "uncompared-advisory.dat").read_text()
    assert (result.returncode, result.stderr) == (0, "")
    assert ("0101" in record[:20], "00999A100" in record, record[170]) == (True, True, "0")


def test_a_profile_without_its_file_is_refused(breakdesk, tmp_path):
    (tmp_path / "p.toml").write_text("")
    result = breakdesk("replay", FEED, "--out", tmp_path, "--firms-profile", tmp_path / "p.toml")
    assert (result.returncode, "--firms-profile needs --firms" in result.stderr) == (2, True)


def test_every_command_that_takes_a_reference_file_takes_its_profile():
    waiting, lacking = [command_line], []
    while waiting:
        command = waiting.pop()
        if isinstance(command, click.Group):
            waiting += [command.get_command(None, name) for name in command.list_commands(None)]
        flags = {flag for option in command.params for flag in option.opts}
        lacking += [command.name for flag in flags & {"--firms", "--securities"} if f"{flag}-profile" not in flags]
    assert lacking == []


def test_a_likely_heading_that_the_profile_overlooks_is_named(breakdesk, tmp_path):
    (securities := tmp_path / "s.csv").write_text("Ticker,cusip,Lot Size,Sector\nACME,00999A100,10,Tools\n")
    (profile := tmp_path / "s.toml").write_text('[columns]\nsymbol = "Ticker"\n')
    result = breakdesk("replay", FEED, "--out", tmp_path, "--securities", securities, "--securities-profile", profile)
    (warning,) = result.stderr.splitlines()
    assert "the column lot_size is passed over; if it is round_lot" in warning

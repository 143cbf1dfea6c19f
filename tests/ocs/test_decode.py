import json
import subprocess

from tests.feeds import THURSDAY, capture, equity, good_night, step_out
from tests.support import BREAKDESK, SAMPLES


def decoded(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_each_kind_of_message(breakdesk, tmp_path):
    request = ("QTCQCBR".ljust(41) + "ALDR").ljust(113) + "000007000009"
    messages = equity(1), step_out(1), equity(2, status="E", error="05", side="X"), request, good_night(THURSDAY)
    result = breakdesk("decode", capture(tmp_path / "feed.dat", *messages))
    trade, stepped, rejection, resend, status = decoded(result)
    assert result.returncode == 0
    assert (trade["type"], trade["trade_date"], trade["price"], trade["quantity"]) == (
        "equity",
        "2026-03-05",
        "40.50",
        1000,
    )
    assert (stepped["type"], stepped["net_money"], stepped["price"]) == ("step-out", "40500.00", "40.500000")
    assert "side" in rejection["error"]
    assert (resend["type"], resend["first"], resend["last"]) == ("resend-request", 7, 9)
    assert (status["record"], status["indicator"], status["day"]) == (5, "G", "2026-03-05")


def test_a_bad_field_is_shown_as_written_and_is_a_finding(breakdesk, tmp_path):
    result = breakdesk("decode", capture(tmp_path / "feed.dat", equity(1, quantity="0000O1000"), equity(2)))
    assert (result.returncode, [record["quantity"] for record in decoded(result)]) == (1, ["0000O1000", 1000])
    assert "feed.dat, record 1, columns 93-101, quantity" in result.stderr


def test_an_evening_file(breakdesk):
    first = decoded(breakdesk("decode", SAMPLES / "two-days" / "expected" / "ALDR" / "unaffirmed-alert.dat"))[0]
    assert (first["control_number"], first["price"], first["principal"]) == ("10000001064", "204.804370", "10445.02")


def test_a_400_byte_record_that_makes_no_row_is_a_finding(breakdesk, tmp_path):
    row = (SAMPLES / "two-days" / "expected" / "ALDR" / "uncompared-advisory.dat").read_text().splitlines()[0]
    result = breakdesk("decode", capture(tmp_path / "rows.dat", row[:157] + "Z1X" + row[160:]))
    assert result.returncode == 1
    places = sorted(finding.split(":")[0] for finding in decoded(result)[0]["findings"])
    assert places == ["column 158, status", "columns 160-170, quantity"]


def test_a_reader_that_leaves_early_is_no_finding():
    command = [BREAKDESK, "decode", SAMPLES / "two-days" / "feed.dat"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as decode:
        decode.stdout.readline()
        decode.stdout.close()
        assert (decode.stderr.read(), decode.wait()) == (b"", 141)

import json

import pytest

from tests.feeds import capture
from tests.support import SAMPLES

OURS = SAMPLES / "two-days" / "expected" / "ALDR" / "uncompared-advisory.dat"
RECORDS = OURS.read_text().splitlines()


def control_number(record):
    return record[265:280].strip()


def edited(record, column, text):
    return record[: column - 1] + text + record[column - 1 + len(text) :]


@pytest.fixture
def against(breakdesk, tmp_path):
    def run(*records):
        result = breakdesk("reconcile", OURS, capture(tmp_path / "theirs.dat", *records), "--json")
        return result.returncode, json.loads(result.stdout)

    return run


def test_order_and_encoding_do_not_matter(breakdesk, tmp_path):
    (tmp_path / "theirs.dat").write_bytes("".join(reversed(RECORDS)).encode("cp037"))
    result = breakdesk("reconcile", OURS, tmp_path / "theirs.dat")
    assert (result.returncode, result.stdout) == (0, "30 rows agreed; 0 only ours, 0 only theirs, 0 different.\n")


def test_missing_extra_and_different_rows(against):
    status, found = against(edited(RECORDS[1], 160, "00000000007"), *RECORDS[2:], RECORDS[2])
    assert status == 1
    numbers = [[item["control_number"] for item in found[name]] for name in ("only_ours", "different", "only_theirs")]
    assert numbers == [[control_number(record)] for record in RECORDS[:3]]
    assert (found["different"][0]["fields"], found["different"][0]["theirs"]) == (["quantity"], {"quantity": "7"})


@pytest.mark.parametrize(("column", "text"), [(339, "OTHER"), (372, "010101"), (115, "123456789"), (13, "9999")])
def test_comments_entry_time_and_reference_values_are_only_notes(against, column, text):
    status, found = against(edited(RECORDS[0], column, text), *RECORDS[1:])
    assert (status, found["different"], len(found["notes"])) == (0, [], 1)


def test_a_price_is_compared_as_a_number(against):
    digits, places = RECORDS[0][171:183], int(RECORDS[0][183])
    assert against(edited(RECORDS[0], 172, f"{digits[1:]}0{places + 1}"), *RECORDS[1:])[0] == 0


def test_an_empty_file_is_a_firm_with_nothing_open(against):
    status, found = against()
    assert (status, len(found["only_ours"])) == (1, len(RECORDS))


def test_an_unreadable_record_is_a_finding(breakdesk, tmp_path):
    result = breakdesk(
        "reconcile", OURS, capture(tmp_path / "theirs.dat", *RECORDS, edited(RECORDS[0], 217, "20261399"))
    )
    assert result.returncode == 1
    assert "theirs.dat, record 31, columns 217-224, trade_date" in result.stderr

"""`gsd write` undoes `decode`."""

import pytest

from tests.gsd.files import SAMPLE

HEADER = '{"type": "gsd-header", "firm": "9501", "sent_at": "2026-03-05T18:45:00"}'
ACCEPTED = '{"type": "gsd-trade-accepted", "record_type": "07", %s}'


@pytest.fixture
def write(breakdesk, tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "in.jsonl").write_bytes(text.encode(encoding))
        return breakdesk("gsd", "write", tmp_path / "in.jsonl", "--out", tmp_path / "out.dat", *options)

    return run


@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_sample_comes_back_but_for_its_passwords(breakdesk, write, tmp_path, saved):
    lines = breakdesk("decode", SAMPLE).stdout.replace("\n", "\r\n")
    assert write(lines, "--fixed-block", encoding=saved).returncode == 0
    assert (tmp_path / "out.dat").read_bytes() == SAMPLE.read_bytes().replace(b"TOPSECRET123", b"*" * 12)


def test_ebcdic_is_named_in_the_header(write, tmp_path):
    assert write(HEADER, "--ebcdic").returncode == 0
    assert (tmp_path / "out.dat").read_bytes()[:10].decode("cp037") == "E02048IONS"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "a gsd-header must come first"),
        ([HEADER, HEADER], "record 2, type: a file has one header"),
        ([HEADER, "{"], "record 2: "),
        ([HEADER, ACCEPTED % '"prise": "1"'], "record 2, prise: "),
        ([HEADER, ACCEPTED % '"trade_date": "tomorrow"'], "$.trade_date"),
        ([HEADER, "", ACCEPTED % f'"reference": "{"x" * 17}"'], "record 3, columns 19-34, reference: "),
    ],
)
def test_a_fault_is_named_and_no_file_is_left(write, tmp_path, lines, cause):
    result = write("\n".join(lines))
    assert (result.returncode, (tmp_path / "out.dat").exists()) == (2, False)
    assert cause in result.stderr

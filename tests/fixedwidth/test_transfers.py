"""Files as transfer tools leave them: with prefixes, zipped, or wrapped at 80 columns."""

import io
import random
import struct
import zipfile

import pytest

from breakdesk.feeds.ocs.messages import MESSAGES
from breakdesk.findings import Refused
from breakdesk.fixedwidth.recognition import records_of
from breakdesk.tables.reader import read_table
from tests.fixedwidth.forms import described, source
from tests.support import SAMPLES

FIELD = SAMPLES / "field"
MESSAGE = (FIELD / "round-lot-heading-ignored" / "feed.dat").read_text()[:300]
RECORDS = [f"{MESSAGE[:290]}{number:010}" for number in range(1500)]  # several chunks


def read(data):
    return [(record.text, record.fault) for record in records_of(source(data), MESSAGES)]


def blocked(records, seed):
    sizes, data = random.Random(seed), b""
    while records:
        count = sizes.randint(1, 92)
        data, records = data + described(b"".join(map(described, records[:count]))), records[count:]
    return data


def rfh2(order):
    return b"RFH " + struct.pack(f"{order}iiii8sii", 2, 48, 273, 1208, b"MQSTR   ", 0, 1208) + b"\0\0\0\x08<a></a> "


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("padding", [" ", "\0"])
def test_variable_blocked_records(seed, padding):
    data = blocked([record.replace("  ", padding * 2).encode("cp037") for record in RECORDS], seed)
    assert read(data) == [(record, None) for record in RECORDS]


def test_a_blocked_file_that_is_cut_loses_only_its_last_record():
    *whole, (_, fault) = read(blocked([record.encode("cp037") for record in RECORDS], 0)[:-100])
    assert (whole, fault.rule) == ([(record, None) for record in RECORDS[:-1]], "cut-record")


@pytest.mark.parametrize(
    "prefix",
    [b"\0\0\x2c\x01", b"\x2c\x01\0\0", b"\0\0\x01\x2c", b"\x30\x01\0\0", rfh2(">"), rfh2("<"), rfh2(">") * 2],
    ids=range(7),
)
def test_a_prefix_before_each_record_is_dropped_and_a_cut_record_costs_no_other(prefix):
    records = [*RECORDS[:700], RECORDS[700][:120], *RECORDS[701:]]
    found = read(b"".join(prefix + record.encode() for record in records))
    assert [text for text, _ in found] == records
    assert [number for number, (_, fault) in enumerate(found) if fault] == [700]


def test_a_zip_archive_of_one_file_is_read():
    assert read(zipped(feed="\n".join(RECORDS))) == [(record, None) for record in RECORDS]
    assert [row.cells for row in read_table(source(zipped(table="firm\nALDR\n")), ["firm"])] == [{"firm": "ALDR"}]


def test_a_zip_archive_of_several_files_is_named():
    data = zipped(one="firm\nALDR\n", two=MESSAGE)
    for reader in (read, lambda data: list(read_table(source(data), ["firm"]))):
        with pytest.raises(Refused, match=r"this is a zip archive.*unpack it"):
            reader(data)


def test_a_damaged_or_swollen_zip_archive_is_a_finding():
    data = bytearray(zipped(feed="\n".join(RECORDS)))
    data[data.rindex(b"PK\x01\x02") + 16] ^= 1  # the stated checksum
    for archive, rule in [(bytes(data), "damaged-zip"), (zipped(feed="x" * (16 << 20)), "zip-bomb")]:
        file = source(archive)
        assert (sum(map(len, file.chunks())) < 10 << 20, file.damage.rule) == (True, rule)


@pytest.mark.parametrize("trim", [str, str.rstrip])
def test_records_wrapped_at_80_columns_are_named(trim):
    lines = [trim(record[at : at + 80]) for record in RECORDS for at in range(0, 300, 80)]
    with pytest.raises(Refused, match="wrapped onto lines of 80"):
        read("\r\n".join(lines).encode())


@pytest.mark.parametrize(
    ("sample", "command", "status", "said"),
    [
        ("length-prefix-not-named", "replay feed.dat", 0, "Read 2 messages"),
        ("rfh2-in-capture", "replay feed.dat", 0, "Read 1 message"),
        ("zip-not-named", "replay feed.zip", 0, "Read 1 message"),
        ("variable-blocked-bdw", "bluesheet check sheet.dat", 0, "5 transactions; 0 errors"),
        ("wrapped-at-80", "reconcile ours.dat theirs.dat", 2, "theirs.dat: its records seem to be wrapped"),
    ],
)
def test_samples(breakdesk, tmp_path, sample, command, status, said):
    arguments = [FIELD / sample / word if "." in word else word for word in command.split()]
    result = breakdesk(*arguments, *(["--out", tmp_path] if "replay" in command else []))
    assert (result.returncode, said in result.stdout + result.stderr) == (status, True)

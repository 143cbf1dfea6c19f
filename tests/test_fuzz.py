"""Each fuzz target on its seeds, on a few seeded changes to them, and on the inputs that once broke it."""

import json
import random

import pytest

from breakdesk.findings import Refused
from breakdesk.tables.reader import read_table
from breakdesk_services.runtime.configuration import load_settings
from tests.fuzz import KEPT, SEEDS, TARGETS, command, sample, source, spoiled, workbook_parts, zipped


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_pass_whole_and_spoiled(name):
    seeds = SEEDS[TARGETS[name]]()
    assert seeds
    for seed in seeds:
        TARGETS[name](seed)
    chance = random.Random(name)
    for seed in chance.choices(seeds, k=10):
        TARGETS[name](spoiled(seed, chance))


@pytest.mark.parametrize("path", sorted(KEPT.glob("*/*")), ids=lambda path: f"{path.parent.name}/{path.name}")
def test_what_once_failed_passes(path):
    TARGETS[path.parent.name](path.read_bytes())


NESTED = '{"sha256":"","x":' + "[" * 3000 + "]" * 3000 + "}"
MESSAGE = sample("venue/feed.dat")[:300].decode()


def archived(**fields):
    usual = {"partition": 0, "offset": 0, "timestamp_ms": 1, "key": None, "headers": {}, "value": MESSAGE}
    return json.dumps(usual | fields)


HOSTILE = {
    "far future": archived(timestamp_ms=10**30),
    "far past": archived(timestamp_ms=-(10**18)),
    "half a surrogate pair": archived(headers={"charset": "utf-7"}, value=MESSAGE[:20] + "+2AA-" + MESSAGE[21:]),
    "nested value": archived(headers={"kind": "adopted"}, value=NESTED),
    "nested seal": NESTED,
    "nested heading": NESTED.replace('"sha256":""', '"breakdesk_archive":1'),
    "nested record": NESTED.replace("sha256", "key"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_lines_of_an_archive_pass(name):
    TARGETS["archive"](HOSTILE[name].encode())


def test_a_number_beyond_decimal_is_refused():
    assert command(b'{"x":1e9999999999999999999999}', "gsd", "write", "IN", "--out", "OUT").status == 2


@pytest.mark.parametrize("framing", [lambda text: text + b"\r\n", lambda text: b"\x08\x04\0\0" + text])
@pytest.mark.parametrize("kept", range(1, 24))
def test_a_gsd_record_or_trailer_cut_near_its_start_is_a_finding(framing, kept):
    whole = sample("gsd/output.dat")
    header, first, second, trailer = whole[:2048], whole[2048:4096], whole[4096:6144], whole[-2048:]
    for records in ([header, first[:kept], second, trailer], [header, first, trailer[:kept], header]):
        assert command(b"".join(map(framing, records)), "decode", "IN").status == 1


def test_decode_reads_a_workbook_with_no_profile():
    lines = command(zipped(workbook_parts()), "decode", "IN").lines
    assert [json.loads(line)["price"] for line in lines] == ["41.25", "92.04", "41.31"]


@pytest.mark.parametrize("value", ["9" * 5000, "[" * 3000], ids=["long number", "nested lists"])
def test_settings_that_python_cannot_parse_are_refused(tmp_path, value):
    (tmp_path / "in.toml").write_text(f"partitions = {value}")
    with pytest.raises(Refused, match=r"in\.toml: not TOML"):
        load_settings({}, {}, tmp_path / "in.toml")


@pytest.mark.parametrize(("data", "required"), [(b'"', []), (b'firm\nALDR\n"', ["firm"])])
def test_a_quote_mark_that_opens_at_the_very_end_is_refused(data, required):
    with pytest.raises(Refused, match="never closed"):
        list(read_table(source(data), required))

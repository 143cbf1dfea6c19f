"""Files as they arrive: in any framing and encoding, and damaged."""

import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.feeds.gsd import reader
from breakdesk.feeds.gsd.framing import MARK
from breakdesk.feeds.gsd.print_images import as_text
from breakdesk.feeds.gsd.reader import read_file
from breakdesk.fixedwidth.recognition import recognise
from tests.fixedwidth.forms import ENCODINGS, FRAMINGS, packed, put, source
from tests.gsd.files import about, detail, physical, sample_records, terms, write

SAMPLE = sample_records()
SHORT = [*SAMPLE[:17], "TRAIL00016".ljust(2048)]


def read(data):
    """Each readable record's fields and print image, and the rules of the findings."""
    findings, opened = [], source(data if isinstance(data, bytes) else "".join(data).encode())
    items = read_file(opened, recognise(opened, {"gsd": MARK}, "cp037", "GSD")[1], findings.append)
    parts = [part for item in items for part in item.parts if not part.unreadable]
    return [(part.text.rstrip(), part.print_image) for part in parts], [finding.rule for finding in findings]


def at_stated_length(records):
    return [record[: int(record[5:10])] if record[:5].isdigit() else record.rstrip() for record in records]


def numbers(records):
    return [int(text[:5]) for text, _ in records if text[:5].isdigit()]


TRICKY = physical(
    [
        detail("11", image="caf\xe9\r\n0000200240     307\r\nTRAIL00001\r\n"),
        terms("07", "000001-0305") + "A LINE\r\n",
        about("01", "000001-0305"),
        detail("15", {19: "03"}, "x" * 1807 + " " + "y" * 2030 + "\r\n" + "z" * 1000 + " " * 1032 + "END"),
        detail("15", {19: "04"}, "TRAIL00008\r\n"),
    ]
)
LENGTHS = {"padded": lambda records: records, "stated": at_stated_length}


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_form_reads_alike(encoding, framing):
    if framing == "rdw":
        encoding = encoding.removesuffix("-bom")
    for records in TRICKY, SHORT:
        expected = read(records)
        assert expected[1] == []
        for length, cut in LENGTHS.items():
            for padding in "blanks", "low-values", *(["trimmed"] if framing != "fixed-block" else []):
                data = packed(cut(records), encoding, framing, padding)
                assert read(data) == expected, (length, padding)
        assert read(gzip.compress(data + b"\x1a")) == expected


def test_segments_are_joined_with_the_blanks_at_their_ends():
    assert read(TRICKY)[0][4][1] == "x" * 1807 + " " + "y" * 2030 + "\r\n" + "z" * 1000 + " " * 1032 + "END"


def test_a_file_whose_line_ends_were_converted_gives_the_same_text():
    converted, rules = read("".join(SAMPLE).replace("\r\n", "\n").encode())
    assert rules == []
    assert [(text, as_text(image)) for text, image in converted] == [
        (text, as_text(image)) for text, image in read(SAMPLE)[0]
    ]


def test_files_joined_with_cat_are_read_in_turn():
    assert read(SHORT + TRICKY) == (read(SHORT)[0] + read(TRICKY)[0], [])


@pytest.mark.parametrize(("count", "rules"), [(16, []), (18, []), (17, ["record-count"]), (0, ["record-count"])])
def test_the_count_is_right_with_or_without_header_and_trailer(count, rules):
    assert read([*SHORT[:-1], f"TRAIL{count:05}"])[1] == rules


@given(st.integers(2048, 17 * 2048 + 9))
def test_a_file_cut_anywhere_gives_its_whole_records_and_a_finding(size):
    records, rules = read("".join(SHORT)[:size].encode())
    assert "no-trailer" in rules
    assert numbers(records) == [n for n in range(1, 17) if n * 2048 + 240 <= size]


@given(
    st.integers(1, 16),
    st.integers(1, 239),
    st.sampled_from(["fixed-block", "crlf", "rdw"]),
    st.sampled_from(["latin-1", "ebcdic"]),
    st.sampled_from(list(LENGTHS)),
)
def test_a_cut_record_costs_no_other(number, size, framing, encoding, length):
    pieces = [packed([record], encoding, framing) for record in LENGTHS[length](SHORT)]
    pieces[number] = pieces[number][: size + 4 * (framing == "rdw")]
    records, rules = read(b"".join(pieces))
    overflow = {number + 1} if SHORT[number][239] == "1" else set()
    assert rules
    assert set(numbers(records)) == set(range(1, 17)) - {number} - overflow


@pytest.mark.parametrize("size", [60, 100, 140])
def test_a_cut_line_among_whole_ones_is_not_taken_for_a_trimmed_one(size):
    records, rules = read(packed([*SHORT[:4], SHORT[4][:size], *SHORT[5:]], framing="lf"))
    assert rules == ["cut-record"]
    assert 4 not in numbers(records)


def test_a_line_cut_within_its_terms_is_unreadable_even_among_trimmed_lines():
    lines = [record.rstrip(" ") for record in SHORT]
    records, rules = read(packed([*lines[:3], lines[3][:130], *lines[4:]], framing="lf"))
    assert rules == ["cut-record"]
    assert 3 not in numbers(records)


@pytest.mark.parametrize(("lost", "kept"), [(4, ""), (5, "xz"), (6, "xy"), (7, "xyz")])
def test_a_missing_segment_is_a_finding(lost, kept):
    records, rules = read(TRICKY[:lost] + TRICKY[lost + 1 :])
    assert set(rules) == {"record-number", "missing-segment", "record-count"}
    images = "".join(image for _, image in records[2:])
    assert "".join(letter for letter in "xyz" if letter in images) == kept
    assert numbers(records)[-1] == 8


def test_a_record_sent_twice_is_read_once():
    records, rules = read([*TRICKY[:6], *TRICKY[5:]])
    assert records == read(TRICKY)[0]
    assert rules == ["record-number", "record-count"]


@pytest.mark.parametrize(("file", "before"), [(SHORT, 5), (SHORT, 8), (TRICKY, 6)])
def test_text_between_records_is_a_finding_and_parts_nothing(file, before):
    records, rules = read([*file[:before], "not a record " * 900 + "TRAIL", *file[before:]])
    assert (records, rules) == (read(file)[0], ["not-a-record"])


def test_an_overflow_record_and_its_first_record_each_miss_the_other():
    first, overflow = terms("07", "000001-0305", {240: "1"}), about("07", "000002-0305", {240: "2"})
    records, rules = read(physical([first, overflow]))
    assert (numbers(records), rules) == ([1], ["missing-overflow", "stray-overflow"])


def test_a_logical_record_past_the_limit_is_refused_and_reading_goes_on(monkeypatch):
    monkeypatch.setattr(reader, "MAX_SEGMENTS", 4)
    assert read(TRICKY)[1] == []
    monkeypatch.setattr(reader, "MAX_SEGMENTS", 3)
    records, rules = read(TRICKY)
    assert (numbers(records), rules) == ([1, 2, 3, 8], ["long-record"])


@given(st.lists(st.tuples(st.integers(60, 18 * 2048), st.integers(0, 3000), st.binary(max_size=20)), max_size=4))
def test_no_damage_raises(splices):
    data = "".join(SHORT).encode()
    for at, lost, added in splices:
        data = data[:at] + added + data[at + lost :]
    records, rules = read(data)
    assert rules or numbers(records) == list(range(1, 17))


@pytest.mark.parametrize(
    ("image", "text"),
    [
        ("A\tB\x05C\x8dD\r\n", "A       B       C       D\n"),
        ("12345678\tX", "12345678        X\n"),
        ("ONE\r\n\x0cA\tB  \r\n\r\n\x0c", "ONE\n\x0cA       B\n\n\x0c"),
        ("\x1b[2J\x85X", " [2J\nX\n"),
    ],
)
def test_a_print_image_as_text(image, text):
    assert as_text(image) == text


SECRET = "Hunter2Hunt"
REJECTED = physical(
    [
        detail("09", {19: SECRET, 31: "R1", 59: SECRET, 240: "1"}, "x" * 1803 + SECRET.upper() + "\r\n"),
        detail("09", {19: "R1", 77: SECRET, 98: "Y", 240: "2"}),
        detail("10", {19: " pw1", 31: "R2"}, "PASSWORD pw1\r\n"),
        detail("15", {19: "05"}, f"ALL REJECTS {SECRET} PW1 APW1\r\n"),
    ]
)


def test_a_password_is_masked_wherever_it_is_echoed(breakdesk, tmp_path):
    done = breakdesk("decode", write(tmp_path / "file", REJECTED))
    _, first, overflow, cancel, report, _ = map(json.loads, done.stdout.splitlines())
    assert first["print_image"].endswith("x" + "*" * 11 + "\r\n")
    assert (first["broker_reference"], overflow["secondary_reference"]) == ("*" * 11, "*" * 11)
    assert (overflow["reference"], overflow["fields_in_error"]) == ("R1", ["start_date"])
    assert (cancel["password"], cancel["print_image"]) == ("*" * 12, "PASSWORD ***\r\n")
    assert report["print_image"] == "ALL REJECTS *********** *** APW1\r\n"


@pytest.mark.parametrize(
    "records",
    [
        REJECTED[:1] + REJECTED[2:4],
        REJECTED[1:],
        [REJECTED[0], REJECTED[1][:26]],
        [REJECTED[0], REJECTED[1][:66]],
        REJECTED[:2],
        [REJECTED[0], REJECTED[1][10:]],
        [REJECTED[0], put(REJECTED[1], 240, "2")],
        [REJECTED[0], put(REJECTED[1], 16, "0")],
        [REJECTED[0], put(REJECTED[1], 6, "99999")],
    ],
)
def test_damage_lets_no_password_out(records, breakdesk, tmp_path):
    file, out = write(tmp_path / "file", records), tmp_path / "out"
    runs = [breakdesk("decode", file), breakdesk("replay", file, "--out", out, "--db", out / "book.db")]
    told = "".join(run.stdout + run.stderr for run in runs).encode()
    told += b"".join(path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert [run.returncode for run in runs] == [1, 1]
    assert b"hunt" not in told.lower()

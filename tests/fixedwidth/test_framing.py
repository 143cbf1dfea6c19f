import gzip
import random

import pytest

from breakdesk.feeds.ocs.evening import EVENING_FILE
from breakdesk.feeds.ocs.messages import MESSAGES
from breakdesk.filings.bluesheet.layouts import BLUE_SHEET
from breakdesk.filings.specialist.layouts import SPECIALIST_FILE
from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import ebcdic_codec
from breakdesk.fixedwidth.recognition import mark_of, recognise, records_of
from tests.fixedwidth.forms import ENCODINGS, FORMS, described, packed, put, source
from tests.support import SAMPLES


def lines(name):
    return (SAMPLES / name).read_text("latin-1").splitlines()


FEED, SPECIALIST = lines("two-days/feed.dat"), lines("specialist.dat")
# Each format's records, with a letter outside ASCII in a text field of one of them.
RECORDS = {
    MESSAGES: [*FEED[:2], put(FEED[2], 278, "ÉT"), *FEED[3:9], *FEED[-2:]],
    EVENING_FILE: [put(record, 350, "É") for record in lines("two-days/expected/ALDR/uncompared-advisory.dat")[:8]],
    BLUE_SHEET: [record.replace("EXAMPLE", "EXAMPLÉ") for record in lines("blue-sheet.dat")],
    SPECIALIST_FILE: [SPECIALIST[0], *[put(SPECIALIST[1], 80, "É"), SPECIALIST[2]] * 3, *SPECIALIST[3:]],
}
every_format = pytest.mark.parametrize("form", RECORDS, ids=lambda form: str(form.length))


def read(data, form):
    """Each record's text, or the rule that it breaks."""
    records = list(records_of(source(data), form))
    assert [record.number for record in records] == list(range(1, len(records) + 1))
    return [record.fault.rule if record.fault else record.text for record in records]


def cut(records, place, size):
    return [*records[:place], records[place][:size], *records[place + 1 :]]


def but(records, place, rule="cut-record"):
    return [*records[:place], rule, *records[place + 1 :]]


@every_format
@pytest.mark.parametrize("finish", [bytes, gzip.compress, lambda data: data + b"\x1a"], ids=["plain", "gzip", "ctrl-z"])
def test_every_form_gives_the_same_records(form, finish):
    for records in (RECORDS[form], RECORDS[form][:1]):
        assert [how for how in FORMS if read(finish(packed(records, *how)), form) != records] == []


@every_format
def test_each_format_is_told_from_the_others(form):
    marks = {other: mark_of(other) for other in RECORDS}
    for how in FORMS:
        assert recognise(source(packed(RECORDS[form], *how)), marks, "cp037", "")[0] is form, how


@every_format
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_ctrl_z_in_the_files_own_encoding_and_no_last_line_end(form, encoding):
    codec, mark = ENCODINGS[encoding]
    for between in ("\r\n", ""):
        for end in ("", "\x1a", "\r\n\x1a", "\n"):
            assert read(mark + (between.join(RECORDS[form]) + end).encode(codec), form) == RECORDS[form]


@every_format
@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_ebcdic_records_between_ascii_line_ends(form, end):
    assert read(b"".join(record.encode("cp037") + end for record in RECORDS[form]), form) == RECORDS[form]


@every_format
@pytest.mark.parametrize("how", [("utf-8", "crlf"), ("utf-16-be", "fixed-block"), ("ebcdic", "rdw", "trimmed")])
def test_records_that_straddle_chunks(form, how):
    records = RECORDS[form] * (400_000 // len("".join(RECORDS[form])))
    assert read(packed(records, *how), form) == records


@every_format
def test_a_cut_record_in_a_fixed_block_costs_no_other(form):
    records, wrong = RECORDS[form], []
    for place in range(len(records)):
        for size in range(1, form.length, 1 if form is BLUE_SHEET else 7):
            if place == len(records) - 1 and not records[place][:size].endswith(" "):
                continue  # that could be a trimmed end
            if read(packed(cut(records, place, size), framing="fixed-block"), form) != but(records, place):
                wrong.append((place, size))
    assert wrong == []


@every_format
@pytest.mark.parametrize("encoding", ["utf-8", "ebcdic", "utf-16-le"])
def test_many_cuts_in_a_long_fixed_block(form, encoding):
    chance = random.Random(form.length)
    records = expected = RECORDS[form] * (400_000 // len("".join(RECORDS[form])))
    for place in range(0, len(records) - 1, 37):
        records, expected = cut(records, place, chance.randrange(1, form.length)), but(expected, place)
    assert read(packed(records, encoding, "fixed-block"), form) == expected


@pytest.mark.parametrize("form", [MESSAGES, EVENING_FILE, SPECIALIST_FILE], ids=lambda form: str(form.length))
def test_two_cut_records_in_a_row(form):
    records = RECORDS[form]
    damaged = cut(cut(records, 2, 130), 3, 120)
    assert read(packed(damaged, framing="fixed-block"), form) == but(but(records, 2), 3)


@every_format
@pytest.mark.parametrize("padding", ["blanks", "trimmed"])
def test_a_cut_record_behind_its_descriptor_word_costs_no_other(form, padding):
    records, wrong = RECORDS[form], []
    whole = [packed([record], "ebcdic", "rdw", padding) for record in records]
    for place in range(len(records)):
        for size in range(5, len(whole[place]), 3):
            if read(b"".join(cut(whole, place, size)), form) != but(records, place):
                wrong.append((place, size))
    assert wrong == []


@every_format
def test_a_cut_line_and_one_that_lost_its_line_end_too(form):
    records = RECORDS[form]
    damaged = cut(records, 2, 30)
    assert read(packed(damaged), form) == but(records, 2)
    joined = [*damaged[:2], damaged[2] + damaged[3], *damaged[4:]]
    assert read(packed(joined), form) == but(records, 2)


@every_format
def test_a_long_line_is_one_faulty_record(form):
    records = RECORDS[form]
    assert read(packed(but(records, 2, records[2] + "XY")), form) == but(records, 2, "long-record")
    assert read(packed(but(records, 2, records[2] + "   ")), form) == records


@every_format
def test_lines_that_each_hold_a_block(form):
    records = RECORDS[form]
    assert read(packed(["".join(records[at : at + 3]) for at in range(0, len(records), 3)]), form) == records


@every_format
@pytest.mark.parametrize("framing", ["fixed-block", "rdw", "lf"])
def test_a_record_with_a_damaged_beginning_keeps_its_place(form, framing):
    for place, record in enumerate(RECORDS[form]):
        records = but(RECORDS[form], place, put(record, 1, "?"))
        assert read(packed(records, framing=framing), form) == records


@pytest.mark.parametrize("framing", ["fixed-block", "rdw", "lf"])
@pytest.mark.parametrize("padding", ["blanks", "low-values"])
def test_text_that_looks_like_a_beginning_splits_nothing(framing, padding):
    records = but(RECORDS[MESSAGES], 1, put(FEED[1], 277, FEED[1][:8]))
    assert read(packed(records, "latin-1", framing, padding), MESSAGES) == records


@pytest.mark.parametrize(
    ("form", "place", "column", "width"),
    [(MESSAGES, 0, 168, 20), (EVENING_FILE, 0, 339, 10), (BLUE_SHEET, 5, 2, 30), (SPECIALIST_FILE, 1, 80, 12)],
    ids=["message", "evening", "blue sheet", "specialist"],
)
@pytest.mark.parametrize("frame", [described, lambda data: data + b"\r\n"])
def test_a_record_padded_by_bytes_keeps_its_columns(form, place, column, width, frame):
    records = [record.replace("É", "E") for record in RECORDS[form]]
    data = [record.encode() for record in records]
    data[place] = put(data[place], column, "ÉTÉ \u2019".encode().ljust(width))
    expected = but(records, place, put(records[place], column, "ÉTÉ \u2019".ljust(width)))
    assert read(b"".join(map(frame, data)), form) == expected


@pytest.mark.parametrize("encoding", ["latin-1", "ebcdic", "utf-16-le"])
def test_a_trimmed_line_in_another_encoding_counts_characters_whatever_its_length_in_utf_8(encoding):
    records = but(RECORDS[BLUE_SHEET], 5, put(put(RECORDS[BLUE_SHEET][5].replace("É", "E"), 2, "É"), 63, "7" * 17))
    assert read(packed(records, encoding, "lf", "trimmed"), BLUE_SHEET) == records


def test_a_line_end_inside_a_fixed_block_is_data():
    records = but(RECORDS[MESSAGES], 1, put(FEED[1], 278, "\n"))
    assert read(packed(records, framing="fixed-block"), MESSAGES) == records


def test_an_ellipsis_from_windows_is_no_line_end():
    records = but(RECORDS[MESSAGES], 1, put(FEED[1], 278, "\x85"))
    assert read(packed(records), MESSAGES) == records


def test_a_fixed_block_whose_end_was_trimmed_or_filled():
    block = packed(RECORDS[MESSAGES], framing="fixed-block")
    assert read(block.rstrip(), MESSAGES) == read(block + b"\0" * 700, MESSAGES) == RECORDS[MESSAGES]


def test_empty_records_behind_descriptor_words_do_not_count():
    data = described(b"") + described(FEED[0].encode()) + described(b"") + described(FEED[1].encode())
    assert read(data, MESSAGES) == FEED[:2]


def test_a_cut_gzip_file_gives_what_it_can_and_says_so():
    *records, last = read(gzip.compress(packed(FEED))[:-2000], MESSAGES)
    assert last == "damaged-gzip"
    assert len(records) > 100
    assert records[:-1] == FEED[: len(records) - 1]


@pytest.mark.parametrize("code_page", ["1047", "IBM-500", "cp1140"])
def test_other_code_pages(code_page):
    codec, record = ebcdic_codec(code_page), put(FEED[0], 278, "[!]")
    assert [r.text for r in records_of(source(record.encode(codec) + b"\x15"), MESSAGES, codec)] == [record]


@pytest.mark.parametrize("code_page", ["1252", "utf-8", "99999", ""])
def test_a_code_page_that_is_not_ebcdic_is_refused(code_page):
    with pytest.raises(Refused, match="not an EBCDIC code page"):
        ebcdic_codec(code_page)


@every_format
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n\x1a", "is empty"),
        (b"firm,number\nALDR,0101\n", "found no"),
        (random.Random(1).randbytes(300_000), "found no .* in the first 256 KB"),
        (b"\x1f\x8bnot gzip at all", "gzip data is damaged"),
    ],
    ids=["empty", "blank", "csv", "noise", "gzip"],
)
def test_a_file_with_no_record_is_refused(form, data, cause):
    with pytest.raises(Refused, match=f"file: .*{cause}"):
        records_of(source(data), form)


@every_format
def test_any_damage_is_survived(form):
    chance = random.Random(form.length)
    for how in FORMS:
        data = bytearray(packed(RECORDS[form] * 2, *how))
        at = chance.randrange(len(data) // 2, len(data))
        data[at : at + chance.randrange(200)] = chance.randbytes(chance.randrange(200))
        found = read(bytes(data), form)
        assert found[:3] == RECORDS[form][:3]
        assert all(text in ("cut-record", "long-record") or len(text) == form.length for text in found)

"""Every record type, with the columns copied from the spec's tables."""

import json
from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.feeds.gsd.fields import Figure
from breakdesk.feeds.gsd.layouts import HEADER, FileHeader, GsdDetail, TradeAccepted
from breakdesk.feeds.gsd.reader import read_file
from breakdesk.feeds.gsd.record_types import RECORD_TYPES, type_of
from breakdesk.feeds.gsd.writer import write_file
from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.output import Packing
from tests.fixedwidth.forms import source
from tests.gsd.files import SAMPLE, detail, physical, write


def texts(**places):
    """Text fields, each filled to its last column with characters that no neighbour has."""
    return {
        name: (first, f"{first:03}{name.upper()}".ljust(20, "x")[: last - first + 1], None)
        for name, (first, last) in places.items()
    }


def flags(suffix, first, names):
    return {f"{name}_{suffix}": (column, "Y", True) for column, name in enumerate(names.split(), first)}


def substitution(first):
    ends = zip(
        ["type", "number", "collateral", "variance", "frequency"], [0, 1, 3, 12, 17], [0, 2, 11, 16, 18], strict=True
    )
    return texts(**{f"substitution_{name}": (first + start, first + end) for name, start, end in ends})


def money(column):
    return column, "123,456,789,012.34", "123456789012.34"


def commission(column):
    return column, "12345678.90", "12345678.90"


# Field: its first column, its text, and what decode shows if that is not the text.
NAMED = texts(reference=(19, 34)) | {"transaction_id": (39, "000175-0305", None)}
TERMS = (
    NAMED
    | texts(
        broker_reference=(50, 65),
        transaction_type=(70, 73),
        cusip=(94, 102),
        price_method=(141, 141),
        contra=(171, 174),
    )
    | {
        "trade_date": (74, "03/05/2026", "2026-03-05"),
        "settlement_date": (84, "12/31/2027", "2027-12-31"),
        "quantity": money(109),
        "price": (127, "-99.5156250001", None),
        "amount": money(142),
        "commission": commission(160),
    }
)
SUBMITTED = (
    TERMS
    | texts(executing_firm=(196, 200), contra_executing_firm=(201, 205))
    | {"trade_time": (190, "101559", "10:15:59")}
)
REPO = (
    NAMED
    | substitution(108)
    | texts(give_up_broker=(78, 87), secondary_reference=(88, 103))
    | {
        "start_amount": money(50),
        "start_date": (68, "03/06/2026", "2026-03-06"),
    }
)
PASSWORD = texts(reference=(31, 46)) | {"password": (19, "TOPSECRET123", "*" * 12)}
REPO_TERMS = "start_amount start_date give_up_broker secondary_reference"
SUBSTITUTIONS = " ".join(substitution(1))
FIRST = {
    "01": NAMED | {"identifier": (137, "000175", 175)} | texts(
        expected_settlement=(50, 50), contra_reference=(51, 66), expanded=(71, 71), locked_in=(72, 72),
        associated_reference=(73, 88), additional_contra_reference=(93, 108), secondary_reference=(113, 128),
        initiated_by=(133, 136),
    ),
    "02": TERMS | flags("modified", 205, "executing_firm") | flags("modified", 211, "contra_executing_firm") | flags(
        "modified", 181, "reference broker_reference transaction_type trade_date settlement_date cusip quantity price "
        "price_method amount commission contra",
    ) | texts(
        expected_settlement=(199, 199), executing_firm=(200, 204), contra_executing_firm=(206, 210),
        contra_reference=(212, 227), expanded=(232, 232),
    ),
    "03": NAMED | {"identifier": (79, "000175", 175)} | texts(
        command=(50, 53), locked_in=(54, 54), secondary_reference=(55, 70), initiated_by=(75, 78)
    ),
    "06": NAMED | texts(previous_reference=(50, 65), secondary_reference=(70, 85)),
    "07": SUBMITTED | {"identifier": (207, "000175", 175)} | texts(
        origination=(185, 185), command=(186, 189), locked_in=(206, 206)
    ),
    "09": PASSWORD | flags("error", 216, "executing_firm") | flags("error", 222, "contra_executing_firm") | flags(
        "error", 186, "password command transaction_type broker_reference trade_date settlement_date cusip quantity "
        "price price_method amount contra commission internal_process reference",
    ) | texts(
        command=(51, 54), transaction_type=(55, 58), broker_reference=(59, 74), trade_date=(79, 88),
        settlement_date=(89, 98), cusip=(99, 107), quantity=(114, 131), price=(132, 145), price_method=(146, 146),
        amount=(147, 164), commission=(165, 175), contra=(176, 179), participant=(201, 204),
        executing_firm=(211, 215), contra_executing_firm=(217, 221),
    ),
    "10": PASSWORD | texts(transaction_id=(51, 61)),
    "11": {},
    "13": NAMED | texts(contra_transaction_id=(50, 60), contra=(61, 64), secondary_reference=(71, 86)),
    "15": texts(report_number=(19, 20)),
    "22": SUBMITTED | {"last_time": (185, "Y", True)},
    "24": SUBMITTED | texts(origination=(185, 185)),
    "29": NAMED | texts(coupon=(50, 50)) | {
        "amount": (51, " 1536500000", "15365000.00"), "compared_on_yield": (62, "Y", True),
        "compared_on_money": (63, "Y", True), "deleted_tonight": (64, "Y", True),
    },
    "32": NAMED | texts(
        associated_reference=(50, 65), contra_reference=(70, 85), additional_contra_reference=(90, 105)
    ),
    "33": NAMED | {
        "commission": commission(50), "amount": money(61), "previous_commission": commission(79),
        "previous_amount": money(90),
    },
    "34": NAMED | texts(submitted_reference=(50, 65)),
    "35": NAMED | texts(submitted_commission=(50, 60), submitted_amount=(61, 78)),
}  # fmt: skip
OVERFLOW = {
    "02": NAMED | substitution(152) | flags("modified", 148, REPO_TERMS) | texts(
        associated_reference=(50, 65), additional_contra_reference=(70, 85), give_up_broker=(118, 127),
        secondary_reference=(128, 143),
    ) | flags("modified", 171, SUBSTITUTIONS) | {
        "start_amount": money(90), "start_date": (108, "03/06/2026", "2026-03-06"),
    },
    "07": REPO | texts(initiated_by=(127, 130)),
    "09": substitution(101) | flags("error", 97, REPO_TERMS) | flags("error", 120, SUBSTITUTIONS) | texts(
        start_amount=(39, 56), start_date=(57, 66), give_up_broker=(67, 76), secondary_reference=(77, 92)
    ) | {"reference": (19, PASSWORD["reference"][1], None)},
    "22": REPO,
    "24": REPO,
}  # fmt: skip
COMMON = {"number", "length", "checksum", "location", "record_type", "continued"}


def record(record_type, fields, continued=" "):
    return detail(record_type, {column: text for column, text, _ in fields.values()} | {240: continued})


def tables_of(record_type):
    """Each of the type's tables, with what stands in column 240."""
    return (
        [(FIRST[record_type], "1"), (OVERFLOW[record_type], "2")]
        if record_type in OVERFLOW
        else [(FIRST[record_type], " ")]
    )


def test_there_are_seventeen_types():
    assert len(FIRST) == 17
    assert RECORD_TYPES.keys() == FIRST.keys()


@pytest.mark.parametrize("record_type", FIRST)
def test_decode_shows_every_field_from_its_columns(record_type, breakdesk, tmp_path):
    tables = tables_of(record_type)
    done = breakdesk("decode", write(tmp_path / "file", physical(record(record_type, *table) for table in tables)))
    assert (done.returncode, done.stderr) == (0, "")
    for line, (fields, _) in zip(done.stdout.splitlines()[1:-1], tables, strict=True):
        shown = json.loads(line)
        extra = {"file", "record", "type", "firm", "print_image", "fields_in_error"}
        expected = {name: text if value is None else value for name, (_, text, value) in fields.items()}
        assert {name: value for name, value in shown.items() if name not in COMMON | extra} == expected


@pytest.mark.parametrize("record_type", FIRST)
def test_each_flag_is_read_from_its_own_column_and_each_record_is_written_back(record_type):
    for layout, (fields, continued) in zip(RECORD_TYPES[record_type][1:], tables_of(record_type), strict=False):
        text = "0000100240     3" + record(record_type, fields, continued)
        assert layout.write(layout.read(text)) == text
        for name, field in fields.items():
            if field[2] is True:
                alone = layout.read(" " * 16 + record(record_type, {name: field}))
                assert [other for other in fields if getattr(alone, other) is True] == [name]


def test_the_header_is_the_specs_example():
    text = "E02048IONS        9501        19-JAN-1989 10:45:15.2".ljust(2048)
    header = FileHeader("E", 2048, "IONS", "9501", datetime.fromisoformat("1989-01-19T10:45:15.2"))
    assert HEADER.read(text) == header
    assert HEADER.write(header) == text


@pytest.mark.parametrize("encoding", ["latin-1", "cp037"])
def test_the_sample_is_written_back_as_it_was_but_for_its_passwords(encoding):
    header, *items, _ = read_file(source(SAMPLE.read_bytes()), "utf-8", pytest.fail)
    details = [
        (layout.read(part.text), part.print_image)
        for item in items
        for layout, part in zip(type_of(item.record.text)[1:], item.parts, strict=False)
    ]
    written = b"".join(Packing(True, encoding).pack(write_file(header.header, details))).decode(encoding)
    expected = SAMPLE.read_bytes().decode().replace("TOPSECRET123", "*" * 12)
    assert written == expected


@pytest.mark.parametrize(
    "unfit",
    [
        TradeAccepted(record_type="07", quantity=Decimal(10) ** 30),
        TradeAccepted(record_type="07", reference="x" * 17),
        TradeAccepted(record_type="22", trade_date=date(2026, 3, 5)),
        GsdDetail(record_type="07"),
    ],
)
def test_what_does_not_fit_is_not_written(unfit):
    with pytest.raises(BadRecord):
        list(write_file(FileHeader(firm="9501"), [(unfit, "")]))


@given(st.decimals(-(10**12), 10**12, places=2))
def test_a_figure_survives_writing(value):
    figure = Figure(1, 18)
    assert figure.read(figure.write(value)) == value


@pytest.mark.parametrize("text", ["1,00", "1.000,00", "1e5", "NaN", "1 000", "1_000", "-", ".", "\u0661"])
def test_a_figure_is_never_guessed_at(text):
    with pytest.raises(ValueError, match="not a number"):
        Figure(1, 18).read(text)

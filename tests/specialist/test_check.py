"""The sample's trade date is Thursday 5 March 2026, and it is submitted on the 6th."""

import json

import pytest

from tests.fixedwidth.forms import FORMS, put
from tests.specialist.files import (
    DETAIL,
    END,
    HEADER,
    LINES,
    OPENING,
    SAMPLE,
    ZERO,
    amendment,
    detail,
    enveloped,
    minders,
    opening,
)

# The rule, a record that fails it, and one close by that passes.
ALONE = [
    ("opening-1", opening(unit="01X"), opening(unit="013")),
    ("opening-2", opening(clearing="606"), opening(clearing="0001")),
    ("opening-3", opening(symbol="BOLT", date="20260304"), opening(symbol="BOLT")),
    ("opening-4", opening(type="3"), OPENING),
    ("opening-5", opening(ordinary="00000000 1"), opening(ordinary="0000000010")),
    ("opening-6", opening(dealer="0000015002"), opening(dealer="0000015001")),
    ("opening-6", opening(dealer="0000000000"), opening(dealer="0000000001")),
    ("opening-7", opening(date="20260302"), opening(date="20260303")),
    ("opening-7", opening(date="20260309"), opening(date="20260306")),
    ("opening-7", opening(date="20260230"), OPENING),
    ("opening-8", opening(update="a"), OPENING),
    ("opening-9", opening(id=""), opening(id="X")),
    ("detail-1", detail(unit=" 12"), detail(unit="013")),
    ("detail-2", detail(clearing="06O6"), detail(clearing="0505", firm="ELM")),
    ("detail-3", detail(symbol="acme"), detail(symbol="BOLT")),
    ("detail-3", detail(symbol="BOLT", date="20260306"), detail(date="20260306")),
    ("detail-4", detail(type=" "), DETAIL),
    ("detail-5", detail(time="240000"), detail(time="235959")),
    ("detail-5", detail(time="170501", canned="OHT"), detail(time="165500", canned="OHT")),
    ("detail-6", detail(firm="ELM"), DETAIL),
    ("detail-6", detail(clearing="0999"), DETAIL),
    ("detail-7", detail(side="s"), detail(side="S")),
    ("detail-8", detail(quantity="0000000"), detail(quantity="0000001")),
    ("detail-8", detail(quantity="100"), DETAIL),
    ("detail-9", detail(code="D"), detail(code="C")),
    ("detail-9", detail(code=""), detail(code="", price=ZERO, canned_2="conv")),
    ("detail-10", detail(price="00000000405X"), detail(price="000000000001")),
    ("detail-10", detail(price=ZERO, canned="ARB"), detail(price=ZERO, canned="TARB")),
    ("detail-10", detail(price=ZERO, canned="FMT", market="GB"), detail(canned="FMT", market="GB")),
    ("detail-11", detail(canned="OLA"), detail(canned="OLA", contra="OLA")),
    ("detail-13", detail(tick="0"), detail(tick="", badge="?", turnaround="?")),
    ("detail-14", detail(date="20260302"), detail(date="20260303")),
    ("detail-14", detail(date="20260227", canned="FOC"), detail(date="20260228", canned="FOC")),
    ("detail-14", detail(date="20260307", canned="FOC"), detail(date="20260301", canned="FMTU", market="XX")),
    ("detail-15", detail(canned_2="HUH"), detail(canned_2="a/o")),
    ("detail-15", detail(canned="PRAHD"), detail(canned="PAR")),
    ("detail-15", detail(canned_2="praon"), DETAIL),
    ("detail-16", detail(canned="ARB", free="CXL"), detail(canned="ARB", canned_2="LVS", free="CXL")),
    ("detail-16", detail(free="ND"), detail(free="NX")),
    ("detail-16", detail(canned="FO"), detail(canned="FO", free="0007 1234")),
    ("detail-16", detail(canned="FO", free="7,1234"), detail(free="7,1234")),
    ("detail-16", detail(canned="FO", free="7 8"), detail(canned="FO", free="7")),
    ("detail-17", detail(indicator="D"), detail(indicator="X")),
    ("detail-18", detail(settlement="001"), detail(settlement="002")),
    ("detail-18", detail(settlement="181"), detail(settlement="180")),
    ("detail-18", detail(settlement="ca"), detail(settlement="CA")),
    ("detail-20", detail(link=""), detail(link="00000")),
    ("detail-21", detail(market="GB"), detail(canned_2="FMT", market="BA")),
    ("detail-21", detail(canned="FMTU", market="P"), detail(canned="RGMKT", market="P")),
    ("detail-21", detail(canned="RGMKT"), detail(canned="RGMKT", market="X")),
    ("detail-22", detail(update=""), DETAIL),
    ("detail-23", detail(id=""), detail(id="123456789")),
    ("detail-29", detail(canned="NX"), detail(free="NX")),
    ("filler", detail(filler="X"), DETAIL),
    ("control-character", detail(free="A\tB"), detail(free="É")),
]


@pytest.mark.parametrize(("rule", "bad", "good"), ALONE, ids=[case[0] for case in ALONE])
def test_a_rule_of_one_record_fires_alone_and_passes_close_by(check, reference, rule, bad, good):
    assert check(enveloped(bad), *reference) == [(rule, 2)]
    assert check(enveloped(good), *reference) == []


def test_an_unknown_unit(check, saved):
    assert check(LINES, "--units", saved(["unit", "13"])) == [("opening-1", 2), ("detail-1", 3)]


FOREIGN = {"canned": "FMT", "market": "GB"}
# The rule, Position Minder's records, an earlier file's, a record that then fails, and one that passes.
IN_HISTORY = [
    ("opening-10", [], [OPENING], opening(update="R", id="OP2"), opening(update="R", dealer="0000000011")),
    ("opening-10", [], [OPENING, opening(update="D")], opening(update="D"), OPENING),
    ("opening-11", [], [OPENING], opening(unit="013"), opening(date="20260304")),
    ("detail-15", [minders()], [], amendment(canned="FOC"), amendment(canned="CONV")),
    ("detail-15", [], [DETAIL], detail(update="D", canned="FOC"), detail(update="R", canned="FOC")),
    ("detail-15", [minders()], [], amendment(canned="PRAHD"), amendment(canned="PAR")),
    ("detail-15", [], [DETAIL], detail(update="R", canned="PRAON"), detail(update="R", quantity="0000200")),
    ("detail-24", [minders()], [], amendment(link="00018"), amendment(free="LATE")),
    ("detail-24", [], [DETAIL], detail(update="R", time="101503"), detail(update="R", side="S")),
    ("detail-24", [], [detail(side="X")], detail(update="R"), DETAIL),
    ("detail-25", [minders()], [], amendment(tick="1"), amendment(canned="ARB", canned_2="LVS", free="X")),
    ("detail-25", [minders()], [amendment(free="X")], amendment(quantity="0000200"), amendment(free="Y")),
    ("detail-26", [minders()], [DETAIL], minders(update="D"), detail(update="D")),
    ("detail-26", [], [DETAIL], detail(update="D", id="D2"), detail(update="D", quantity="0000999")),
    ("detail-27", [], [DETAIL], detail(time="101503"), detail(id="D2")),
    ("detail-28", [minders(canned="PRAHD")], [], amendment(), amendment(canned="prahd", free="SORRY")),
    ("detail-29", [minders()], [DETAIL], amendment(canned="NX"), detail(update="R", canned="NX")),
    ("detail-31", [minders(canned="PRAON")], [], amendment(canned="PRAON", canned_2="LVS"), amendment(canned="PRAON")),
]


@pytest.mark.parametrize(("rule", "held", "earlier", "bad", "good"), IN_HISTORY, ids=[case[0] for case in IN_HISTORY])
def test_a_rule_of_history_fires_alone_and_passes_close_by(check, saved, rule, held, earlier, bad, good):
    history = ["--position-minder", saved(held), "--earlier", saved(enveloped(*earlier, submitted="03052026"))]
    assert check(enveloped(bad), *history) == [(rule, 2)]
    assert check(enveloped(good), *history) == []


@pytest.mark.parametrize("fields", [{"price": ZERO, "code": "", **FOREIGN}, {"canned_2": "NX"}])
def test_what_position_minders_record_had_may_stay(check, saved, fields):
    assert check(enveloped(amendment(free="X", **fields)), "--position-minder", saved([minders(**fields)])) == []


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ([OPENING, OPENING], [("opening-10", 3), ("opening-11", 3)]),
        ([DETAIL, DETAIL], [("detail-24", 3), ("detail-27", 3)]),
        ([DETAIL, detail(update="D"), detail(time="101503"), detail(update="R", time="101503")], []),
        ([DETAIL, detail(update="D"), detail(update="R")], [("detail-24", 4)]),
        ([detail(side="X"), DETAIL], [("detail-7", 2)]),
        ([DETAIL, detail(update="D", side="X"), detail(update="R")], [("detail-7", 3)]),
    ],
)
def test_records_apply_in_order_unless_they_fail(check, records, expected):
    assert check(enveloped(*records)) == expected


def test_an_earlier_file_is_judged_as_of_its_own_date(check, saved):
    late = saved(enveloped(detail(date="20260302"), submitted="03062026"))
    timely = saved(enveloped(detail(date="20260302"), submitted="03032026"))
    again = enveloped(detail(date="20260302", canned="FOC", update="R"))
    assert (check(again, "--earlier", timely), check(again, "--earlier", late)) == ([], [("detail-24", 2)])


def test_what_needs_data_that_was_not_given_is_listed_and_never_failed(breakdesk, saved):
    unknown = {"unit": "999", "symbol": "WHO", "firm": "WHO", "canned_2": "FO", "free": "9"}
    records = [opening(update="R"), detail(update="D", canned="OHT", **unknown), amendment(canned="PRAHD")]
    file = saved(enveloped(*records, amendment(canned="NX", quantity="0000001")))
    report = json.loads(breakdesk("specialist", "check", file, "--as-of", "2026-03-06", "--json").stdout)
    assert report["findings"] == []
    assert {part["rule"] for part in report["not_checked"]} == {
        *(f"opening-{n}" for n in (1, 3, 10, 11)),
        *(f"detail-{n}" for n in (1, 3, 5, 6, 15, 16, 24, 25, 26, 27, 28, 29, 30, 31)),
    }
    last_line = breakdesk("specialist", "check", file, "--as-of", "2026-03-06").stdout.splitlines()[-1]
    assert last_line.startswith("not checked: detail-15")


def test_with_all_the_data_nothing_goes_unchecked(breakdesk, saved, reference):
    history = ["--earlier", saved([]), "--position-minder", saved([])]
    result = breakdesk("specialist", "check", SAMPLE, "--as-of", "2026-03-06", "--json", *reference, *history)
    assert json.loads(result.stdout) == {"findings": [], "not_checked": []}


@pytest.mark.parametrize(
    ("questionable", "fine"),
    [
        (minders(contra="NON"), minders(contra="NON", canned_2="LVS")),
        (minders(contra="NON", free="X"), minders(contra="NON", indicator="")),
        (minders(canned="FO"), minders(canned="FO", free="7")),
        (minders(canned="FO", free="8"), minders(free="8")),
    ],
)
def test_questionable_items(check, saved, reference, questionable, fine):
    assert check(enveloped(), "--position-minder", saved([questionable]), *reference) == [("detail-30", 1)]
    assert check(enveloped(), "--position-minder", saved(enveloped(fine)), *reference) == []


@pytest.mark.parametrize("record", [OPENING, DETAIL, minders(quantity="X"), minders(link="00018")])
def test_a_position_minder_file_that_is_not_one(check, saved, record):
    assert check(LINES, "--position-minder", saved([minders(link="00018"), record])) == [("position-minder", 2)]


@pytest.mark.parametrize(
    ("as_of", "oldest", "too_old", "closed"),
    [
        ("2025-01-13", "20250107", "20250106", "20250109"),  # a day of mourning
        ("2012-11-01", "20121025", "20121024", "20121029"),  # Hurricane Sandy
        ("2026-04-06", "20260331", "20260330", "20260403"),  # Good Friday
        ("2026-03-08", "20260304", "20260303", "20260307"),  # a weekend
    ],
)
def test_business_days_are_nyses(check, as_of, oldest, too_old, closed):
    records = [opening(date=day) for day in (oldest, too_old, closed)]
    assert check(enveloped(*records), as_of=as_of) == [("opening-7", 3), ("opening-7", 4)]


def test_users_may_add_canned_comments(check):
    assert check(enveloped(detail(canned="CASH")), "--comment", "cash") == []


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([put(HEADER, 6, "12179"), *LINES[1:]], [("datatrak-header", 1)]),
        ([put(HEADER, 1, "XDR"), *LINES[1:]], [("datatrak-header", 1)]),
        ([put(HEADER, 27, "20260306"), *LINES[1:]], [("datatrak-header", 1)]),
        ([put(HEADER, 35, "nyse"), *LINES[1:]], [("datatrak-header", 1)]),
        ([*LINES[:4], put(END, 17, "FIR2")], [("datatrak-trailer", 5)]),
        ([*LINES[:4], put(END, 1, "EMD")], [("datatrak-trailer", 5)]),
        ([*LINES[:3], put(LINES[3], 16, "2"), END], [("trailer-count", 4)]),
        ([*LINES[:3], put(LINES[3], 1, "Trailer"), END], [("system-trailer", 4)]),
        (LINES[1:], [("record-order", 1)]),
        ([*LINES[:3], END], [("missing-trailer", 4)]),
        (LINES[:4], [("missing-trailer", 4)]),
        ([*LINES[:3], END, LINES[3]], [("record-order", 5)]),
        ([*LINES[:2], LINES[3], DETAIL, END], [("record-order", 4)]),
        ([*LINES[:2], DETAIL[:90], *LINES[3:]], [("cut-record", 3)]),
        (enveloped(), []),
    ],
)
def test_the_envelope(check, lines, expected):
    assert check(lines) == expected


@pytest.mark.parametrize("how", FORMS[::7], ids="-".join)
def test_the_sample_passes_and_a_fault_keeps_its_place_in_any_form(check, how):
    assert check(LINES, how=how) == []
    assert check(enveloped(opening(unit="X"), detail(date="X")), how=how) == [("opening-1", 2), ("detail-14", 3)]


@pytest.mark.parametrize(
    ("option", "lines"),
    [
        ("--units", ["unit", "1234"]),
        ("--officials", ["badge", "x"]),
        ("--registrations", ["unit,symbol,to", "1,A,3/5/26"]),
        ("--registrations", ["unit,symbol,from,to", "1,A,2026-03-05,2026-03-04"]),
        ("--units", ["unit", "-12"]),
        ("--officials", ["badge", "7.5"]),
    ],
)
def test_a_bad_reference_file_is_refused_by_line(breakdesk, saved, option, lines):
    result = breakdesk("specialist", "check", SAMPLE, "--as-of", "2026-03-06", option, saved(lines))
    assert (result.returncode, ", line 2, " in result.stderr) == (2, True)


def test_numbers_in_reference_files_as_spreadsheets_save_them(check, saved):
    reference = ["--units", saved(["unit", "1.2E+01"]), "--officials", saved(["badge", '"1,234"', "7.0"])]
    assert check(enveloped(detail(canned="FO", free="7 1234")), *reference) == []


def test_a_period_under_another_heading_is_not_ignored_in_silence(breakdesk, saved):
    registrations = saved(["unit,symbol,until", "12,ACME,2026-01-30"])
    result = breakdesk("specialist", "check", SAMPLE, "--as-of", "2026-03-06", "--registrations", registrations)
    assert "the column until is unknown" in result.stderr


def test_earlier_files_that_are_not_oldest_first_are_pointed_out(check, saved):
    older, newer = (saved(enveloped(submitted=day)) for day in ("03042026", "03052026"))
    assert check(LINES, "--earlier", older, "--earlier", newer) == []
    assert check(LINES, "--earlier", newer, "--earlier", older) == [("file-order", 1)]

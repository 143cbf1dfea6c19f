import csv
import io
import re
from datetime import date, time, timedelta
from decimal import Decimal
from email import message_from_bytes
from email.policy import SMTP
from types import SimpleNamespace

import openpyxl
import pytest

from breakdesk.feeds.ocs.builders import Builder
from tests.databases import sqlite_only
from tests.desk.scene import DAY, equity, row_id, step_out
from tests.feeds import equity as message

FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@A1"]


@pytest.fixture
def rows(scene):
    """ALDR's own open sides."""
    return SimpleNamespace(
        small=row_id(scene.add(quantity=100, order_id="XY 77")),
        large=row_id(scene.add(contra="CEDR", symbol="BOLT", quantity=1500, price="40.50", side="sell")),
        old=f"equity/ALDR/2026-02-27/{scene.add(symbol='WELD', price='7', trade_date=date(2026, 2, 27))}/U",
        step_out=row_id(scene.enter("ALDR", "add", step_out()), product="step-out"),
    )


def test_the_largest_exposure_comes_first_and_pages_cover_all(ana, rows):
    page = ana.read("breaks", firm="ALDR")
    assert [item["id"] for item in page["breaks"]] == [rows.large, rows.step_out, rows.small, rows.old]
    assert Decimal(page["exposure"]) == Decimal("60750") + Decimal("40123.456") + 4025 + 3500
    assert ana.read("breaks", limit=3)["total"] == 8
    assert [name for page in (1, 2, 3, 4) for name in ana.ids(limit=3, page=page)] == ana.ids()


def test_filters_and_search(ana, rows):
    ana.post("owners", subject=rows.small, owner="ana")
    ana.post("notes", subject=rows.old, text="Rang Birch's desk")
    for filters, expected in [
        ({"product": "step-out"}, [rows.step_out]),
        ({"status": "unaffirmed"}, [rows.step_out]),
        ({"side": "sell"}, [rows.large]),
        ({"symbol": "bolt"}, [rows.large]),
        ({"contra": "CEDR"}, [rows.large]),
        ({"cause": "price"}, []),
        ({"min_age": 4}, [rows.old]),
        ({"min_age": 5}, []),  # six days, but a weekend among them
        ({"owner": "me"}, [rows.small]),
        ({"owner": "nobody", "product": "equity"}, [rows.large, rows.old]),
        ({"q": "1,500 $40.50"}, [rows.large]),
        ({"q": "xy 77"}, [rows.small]),
        ({"q": rows.old.split("/")[3]}, [rows.old]),
        ({"q": "RANG birch's"}, [rows.old]),
        ({"q": "%"}, []),
        ({"sort": "age", "limit": 1}, [rows.old]),
    ]:
        assert ana.ids(firm="aldr", **filters) == expected, filters


@pytest.mark.parametrize(
    ("name", "value"), [("limit", 1001), ("page", 0), ("sort", "x"), ("cause", "x"), ("at", "soon"), ("frim", "A")]
)
def test_a_bad_filter_is_named(ana, name, value):
    response = ana.get("/api/breaks", **{name: value})
    assert (response.status_code, name in response.json()["error"]) == (400, True)


def test_it_is_live(scene, ana):
    before = ana.read("status")
    scene.add()
    after = ana.read("status")
    assert (before["open_rows"], after["open_rows"]) == (0, 2)
    assert "hx-trigger" in ana.get("/pulse", seen=before["revision"]).headers
    assert "hx-trigger" not in ana.get("/pulse", seen=after["revision"]).headers
    scene.add("BRCH", "ALDR")
    assert ana.ids() == []


def test_the_time_to_the_cut_off(scene, ana):
    scene.move_to(time(18, 30))
    assert ana.read("status")["minutes_left"] == 30
    scene.move_to(time(19))
    assert ana.read("status")["minutes_left"] is None


def test_exports_hold_every_filtered_row_and_no_formula(scene, ana):
    for number, text in enumerate(FORMULAS, 1):
        ana.post("notes", subject=row_id(scene.add(quantity=1000 - number)), text=text)
    scene.hear([message(1, serial=99, firm="DOGW", symbol="=A1")])
    lines = list(csv.DictReader(io.StringIO(ana.get("/export", form="csv", firm="ALDR", limit=1).text)))
    assert [line["note"] for line in lines] == [f"'{text}" for text in FORMULAS]
    assert [lines[0][name] for name in ("quantity", "price", "exposure")] == ["999", "40.25", "40209.75"]
    assert ",'=A1," in ana.get("/export", form="csv", firm="DOGW").text

    sheet = openpyxl.load_workbook(io.BytesIO(ana.get("/export", form="xlsx").content)).active
    assert {cell.data_type for line in sheet for cell in line} <= {"s", "n", "d"}
    heads, *values = sheet.values
    columns = dict(zip(heads, zip(*values, strict=True), strict=True))
    assert [note for note in columns["note"] if note] == FORMULAS
    assert (columns["symbol"][0], columns["exposure"][1], columns["trade_date"][0].date()) == ("=A1", 40209.75, DAY)


def test_notes_owners_and_the_audit_trail_survive_a_rebuild(scene, ana):
    feed = scene.engine.receive(Builder("ALDR").add(equity(), "ONE").text, scene.now)
    scene.hear(feed)
    [subject] = ana.ids(firm="ALDR")
    ana.post("notes", subject=subject, text="Birch will stamp it")
    ana.post("owners", subject=subject, owner="pat")
    trail = ana.read("audit")
    scene.lose_book()
    scene.hear([])
    assert ana.ids() == []
    scene.hear(feed)
    [item] = ana.read("breaks", firm="ALDR")["breaks"]
    assert (item["note"], item["owner"], ana.read("audit")) == ("Birch will stamp it", "pat", trail)


def test_an_owner_must_be_able_to_work_it_and_a_note_must_have_a_subject(ana, rows):
    assert [ana.post("owners", subject=rows.small, owner=who).status_code for who in ("vic", "birch", "x")] == [400] * 3
    assert ana.post("notes", subject=row_id("59999999064"), text="x").status_code == 404
    assert [ana.post("notes", subject=rows.small, text=text).status_code for text in (" ", "x" * 2001)] == [400, 400]


def test_a_rejection_is_work_until_it_is_resolved(scene, ana):
    scene.enter("ALDR", "delete", equity(), "50000077064")
    [rejection] = ana.read("rejections")["rejections"]
    assert ana.read("status")["rejections"] == 1
    assert (rejection["code"], rejection["input"]) == ("64", "delete: buy 500 ACME at 40.25 with BRCH")
    assert "no such uncompared side" in rejection["meaning"]
    ana.post("owners", subject=rejection["id"], owner="ana")
    assert ana.post("rejections/resolve", subject=rejection["id"], reason="A wrong number").status_code == 204
    assert (ana.read("rejections")["total"], ana.read("status")["rejections"]) == (0, 0)
    [resolved] = ana.read("rejections", resolved=True)["rejections"]
    assert (resolved["owner"], resolved["resolution"]) == ("ana", "A wrong number")


def test_gaps_are_work_until_an_approver_writes_off_what_they_saw(scene, ana, pat):
    scene.hear([message(number, serial=number) for number in (1, 4, 6)])
    [gaps] = ana.read("gaps")
    assert (gaps["missing"], gaps["messages"]) == ([[2, 3], [5, 5]], 3)
    ana.post("owners", subject=gaps["id"], owner="ana")
    assert ana.read("gaps")[0]["owner"] == "ana"
    asked = {"subject": gaps["id"], "reason": "OCS cannot resend"}
    assert ana.post("gaps/write-off", messages=3, **asked).status_code == 403
    assert pat.post("gaps/write-off", messages=2, **asked).status_code == 409
    assert pat.post("gaps/write-off", messages=3, **asked).status_code == 204
    assert (ana.read("gaps"), ana.read("audit")[0]["detail"]) == ([], "2-3, 5: OCS cannot resend")


def test_the_overview_counts_our_sides_and_the_open_rows(scene, ana, rows):
    for firms in ("ALDR", "BRCH"), ("BRCH", "ALDR"):
        scene.add(*firms, quantity=700, execution_time=time(10, 29))
        scene.add(*firms, quantity=800, execution_time=time(11, 30))
    found = ana.read("overview", firm="ALDR", product="equity")
    assert [tuple(one.values()) for one in found["half_hours"]] == [("10:00", 1, 2), ("11:30", 1, 0)]
    assert [one["rows"] for one in found["by_age"]] == [2, 0, 0, 0, 1, 0]
    assert [(one["name"], one["rows"]) for one in found["by_contra"]] == [("BRCH", 2), ("CEDR", 1)]
    assert [(one["name"], Decimal(one["exposure"])) for one in found["by_cause"]] == [("alone", 68275)]
    assert ">33.3<" in ana.get("/overview", firm="ALDR", product="equity").text


def test_numbers_match_whole_and_all_that_is_shown_can_be_found(scene, ana):
    shares = row_id(scene.add(quantity=100, price="21.005", execution_time=time(9, 31, 7)))
    dollars = row_id(scene.add(quantity=1000, price="100"))
    scene.add(quantity=10_000, price="100.01")
    ana.post("notes", subject=shares, text="José says $7,250.5"), ana.post("owners", subject=dollars, owner="pat")
    for words, expected in {
        "100.00": [dollars],
        "1,000": [dollars],
        "100": [dollars, shares],
        "100,000": [dollars],
        "$2,100.50": [shares],
        "21.005": [shares],
        "09:31:07": [shares],
        "PAT": [dollars],
        "josé": [shares],
        "JOSE 7250.50": [shares],
        "725": [],
    }.items():
        assert ana.ids(firm="ALDR", q=words) == expected, words


def test_settlement_sorts_and_filters(scene, ana, rows):
    cash = row_id(scene.add(symbol="BOLT", quantity=1, settlement="CA"))
    assert ana.ids(firm="ALDR", sort="settlement")[:2] == [rows.old, cash]
    assert [ana.ids(firm="ALDR", settles=when) for when in ("past", "today")] == [[rows.old], [cash]]


@sqlite_only
def test_a_page_ignores_an_unknown_parameter_and_an_export_of_the_past_says_so(ana, rows):
    assert "4 disputes" in ana.get("/", firm="ALDR", utm_source="mail").text
    for asked, name in [
        ({}, "breaks-2026-03-05"),
        ({"at": "2026-03-05"}, "breaks-as-at-2026-03-05-good-night"),
        ({"at": "2026-03-05", "time": "13:05", "view": "disputes"}, "disputes-as-at-2026-03-05-1305"),
    ]:
        export = ana.get("/export", form="csv", firm="ALDR", **asked)
        assert (export.headers["content-disposition"], len(export.text.splitlines())) == (
            f'attachment; filename="{name}.csv"',
            5,
        )


@sqlite_only
def test_codes_are_explained(scene, ana):
    number = scene.enter("BRCH", "add", step_out("BRCH", "ALDR"))
    scene.enter("ALDR", "dk", step_out(), number)
    panel = ana.get("/break", subject=row_id(number, "A", product="step-out")).text
    assert "RJ: rejected" in panel
    assert re.search(r"Step</th>\s*<td>out<", panel)


def test_rejections_are_searched_by_what_they_show(scene, ana):
    scene.enter("ALDR", "delete", equity(), "50000077064")
    scene.enter("BRCH", "delete", equity("BRCH", "ALDR", symbol="BOLT"), "50000078064")
    for filters, firms in (
        ({"q": "50000077064"}, ["ALDR"]),
        ({"q": "bolt no such"}, ["BRCH"]),
        ({"firm": "brch"}, ["BRCH"]),
    ):
        assert [one["firm"] for one in ana.read("rejections", **filters)["rejections"]] == firms
    assert "<td>50000077064</td>" in ana.get("/rejections").text


def test_the_overview_of_an_earlier_day_is_all_of_its_good_night(scene, ana):
    scene.add(), scene.add(quantity=700, symbol="BOLT"), scene.add("BRCH", "ALDR", quantity=700, symbol="BOLT")
    then = ana.read("overview", firm="ALDR")
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR"), scene.add(quantity=3, symbol="WELD", execution_time=time(15))
    assert (then["compared"], then["uncompared"], then["exposure"]) == (1, 1, "20125.00")
    assert ana.read("overview", firm="ALDR", day=str(DAY), good_night=True) == then
    assert "1 of our 2 sides" in ana.get("/overview", firm="ALDR", day=str(DAY)).text


def test_a_when_issued_trade_is_not_said_to_settle_regular_way(scene, ana):
    regular, when_issued = row_id(scene.add()), row_id(scene.add(symbol="DYNWI", price="90"))
    assert [">WI<" in ana.get("/", firm="ALDR", symbol=symbol).text for symbol in ("ACME", "DYNWI")] == [False, True]
    assert ["When issued" in ana.get("/break", subject=one).text for one in (regular, when_issued)] == [False, True]
    draft = message_from_bytes(ana.get("/statement", firm="ALDR", contra="BRCH", form="eml").content, policy=SMTP)
    assert re.findall(r"500 (\w+) .* settling (.*)\.", draft.get_body().get_content()) == [
        ("DYNWI", "when issued"),
        ("ACME", "2026-03-06"),
    ]


def test_a_cause_that_leaves_nothing_can_still_be_switched_off(scene, ana):
    scene.add()
    assert 'aria-current="true">price <span>0' in ana.get("/", cause="price").text


def test_a_list_of_the_past_shows_no_act_that_came_later(scene, ana):
    theirs = row_id(scene.add("BRCH", "ALDR"), "A")
    scene.move_to(time(13))
    ana.act("dk", theirs)
    assert ["DK accepted" in ana.get("/", at=at).text for at in ("", f"{DAY}T12:30")] == [True, False]


def test_a_desk_that_only_reads_another_days_book_shows_no_cut_off(scene, ana):
    scene.add()
    scene.state.publisher = None
    assert "to the cut-off" in ana.get("/").text
    scene.now += timedelta(days=7)
    assert "to the cut-off" not in ana.get("/").text

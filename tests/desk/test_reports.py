"""The report, the morning, the filtered audit trail and the desk's metrics. Expected figures are worked out by hand."""

import csv
import io
import json
import re
from collections import Counter
from datetime import date, datetime, time
from html import unescape

import openpyxl
import pytest
from playwright.sync_api import expect

from breakdesk.desk.day_close import unsigned_days
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.matching.evening import evening_files
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk_services.web.metrics import DeskMetrics
from tests.desk.scene import DAY, SECURITIES, equity, row_id
from tests.gsd import files

FRIDAY = date(2026, 3, 6)
THURSDAY = {
    "open_rows": 3,
    "exposure": "50200.00",
    "disputes": 2,
    "at_stake": "10050.00",
    "past_settlement": 0,
    "opened": 3,
    "resolved": 1,
    "sides": 4,
    "compared": 2,
}


def sign(pat, firm="ALDR", session=DAY):
    version = pat.read("close", firm=firm, session=str(session))["version"]
    response = pat.post("close/sign-off", firm=firm, session=str(session), version=version, comment="=1+1")
    assert response.status_code == 204, response.text


@pytest.fixture
def two_days(scene, pat):
    """On Thursday ALDR has a clean trade, a quantity that it fixes in 20 minutes, a price break and a lone side.

    Thursday is signed. On Friday BRCH fixes the price, and CEDR enters a side that ALDR lacks.
    """
    scene.add(symbol="KILN"), scene.add("BRCH", "ALDR", symbol="KILN")
    wrong = scene.add(symbol="BOLT", quantity=900)
    scene.add("BRCH", "ALDR", symbol="BOLT", quantity=800)
    scene.add()
    theirs = scene.add("BRCH", "ALDR", price="40.15")
    lone = scene.add(contra="CEDR", symbol="WELD", price="100", quantity=100)
    scene.state.refresh()
    scene.move_to(time(12, 20))
    scene.enter("ALDR", "change", equity(symbol="BOLT", quantity=900), equity(symbol="BOLT", quantity=800), wrong)
    scene.move_to(time(19, 5))
    sign(pat)
    scene.move_to(time(10), days_on=1)
    scene.enter("BRCH", "change", equity("BRCH", "ALDR", price="40.15"), equity("BRCH", "ALDR"), theirs)
    scene.add("CEDR", "ALDR", symbol="ZINC", price="10", quantity=300, trade_date=FRIDAY)
    return lone


def figures_of(day):
    return {name: day[name] for name in THURSDAY}


def test_a_period_is_reported(two_days, pat):
    found = pat.read("reports", firm="ALDR")
    [day] = found["days"]
    assert (figures_of(day), day["as_signed"], day["signed_by"]) == (THURSDAY, True, "pat")
    assert [(one["resolution"], one["at_stake"]) for one in found["resolved"]] == [
        ("they changed theirs", "50.00"),
        ("we changed ours", "4025.00"),
    ]
    assert [one["disputes"] for one in found["time_to_resolve"]] == [1, 0, 1, 0, 0]
    scores = [
        [one[name] for name in ("contra", "at_stake", "still_open", "by_us", "by_them")] for one in found["contras"]
    ]
    assert scores == [["BRCH", "4075.00", 0, 1, 1], ["CEDR", "13000.00", 2, 0, 0]]
    thursday = pat.read("reports", firm="ALDR", to=str(DAY))
    assert (thursday["median_minutes"], [one["still_open"] for one in thursday["contras"]]) == (20, [1, 1])


def test_an_unsigned_day_is_the_book_as_it_stood_at_good_night(two_days, pat):
    [birch] = pat.read("reports", firm="BRCH")["days"]
    assert [birch[name] for name in ("open_rows", "at_stake", "sides", "compared")] == [2, "50.00", 3, 2]
    assert (birch["as_signed"], birch["signed_by"]) == (False, "")
    [total] = pat.read("reports")["trend"]
    assert total["open_rows"] == 3 + 2 + 1


def test_signed_figures_outlast_a_late_message_and_the_book_itself(scene, pat):
    scene.add()
    late = scene.engine.receive(Builder("ALDR").add(equity(symbol="BOLT"), "LATE").text, sent_at := scene.now)
    scene.move_to(time(19, 5))
    sign(pat)
    signed = pat.read("reports", firm="ALDR")["days"]
    scene.hear_timed((sent_at, text) for text in late)
    assert pat.read("breaks", firm="ALDR", at=str(DAY))["total"] == 2
    assert pat.read("reports", firm="ALDR")["days"] == signed
    scene.lose_book()
    scene.hear([])
    assert pat.read("reports", **{"from": str(DAY), "to": str(DAY)})["days"] == signed
    assert [day["open_rows"] for day in signed] == [1]


def test_days_of_a_replayed_book_have_the_rows_of_the_exchanges_files(breakdesk, tmp_path):
    simulator, expected = Simulator(SimulationPlan(DAY, seed=3, messages=400, mistake_rate=0.2)), Counter()
    with (feed := tmp_path / "feed.dat").open("w") as file:
        for _ in range(3):
            file.writelines(f"{text}\n" for _, text in simulator.day())
            for name, records in evening_files(simulator.engine, SECURITIES, pytest.fail).items():
                expected[name.partition("/")[0], str(simulator.engine.today)] += len(records)
    db = tmp_path / "book.db"
    assert breakdesk("replay", feed, "--out", tmp_path / "out", "--db", db).returncode == 0
    reported = breakdesk(
        "report", "--db", db, "--from", DAY, "--to", "2026-03-31", "--json", "--out", tmp_path / "a.csv"
    )
    found = json.loads(reported.stdout)
    assert {(day["firm"], day["session"]): day["open_rows"] for day in found["days"]} == dict(expected)
    assert found["resolved"]
    lines = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert {(line["firm"], line["session"]): int(line["open_rows"]) for line in lines} == dict(expected)
    for wrong, words in [
        (("--from", FRIDAY, "--to", DAY), "is before the first day"),
        (("--firm", "ALDE"), "no firm 'ALDE'"),
        (("--out", tmp_path / "a.pdf"), "must end in"),
    ]:
        refused = breakdesk("report", "--db", db, *wrong)
        assert (refused.returncode, words in refused.stderr) == (2, True), refused.stderr


def test_gsds_money_is_not_added_to_ocss(two_days, scene, pat, breakdesk, tmp_path):
    file = files.write(tmp_path / "gsd.dat", files.physical([files.terms("07", "000001-0305")]))
    assert breakdesk("replay", file, "--db", scene.db, "--out", tmp_path / "out").returncode == 0
    every, alone = pat.read("reports"), pat.read("reports", firm="9501")
    assert (every["left_out"], every["trend"][0]["at_stake"]) == (["9501"], "20100.00")
    assert [day["at_stake"] for day in every["days"] if day["firm"] == "9501"] == ["995000.00"]
    assert alone["trend"][0]["at_stake"] == "995000.00"


def test_a_replayed_gsd_book_reports_the_disputes_that_stood_overnight(breakdesk, tmp_path):
    records = files.physical([files.terms("07", "000001-0305")])
    records += files.physical([files.about("03", "000001-0305")], day=FRIDAY)
    db = tmp_path / "book.db"
    breakdesk("replay", files.write(tmp_path / "gsd.dat", records), "--db", db, "--out", tmp_path / "out")
    found = json.loads(breakdesk("report", "--db", db, "--json").stdout)
    assert [(day["open_rows"], day["opened"], day["resolved"]) for day in found["days"]] == [(1, 1, 0), (0, 0, 1)]


def test_a_gsd_day_does_not_wait_for_a_signature_until_it_is_over(scene, breakdesk, tmp_path):
    file = files.write(tmp_path / "gsd.dat", files.physical([files.terms("07", "000001-0305")]))
    assert breakdesk("replay", file, "--db", scene.db, "--out", tmp_path / "out").returncode == 0
    for now, expected in (hours.at(DAY, time(23)), []), (hours.at(FRIDAY, time(1)), [DAY]):
        scene.now = now
        with scene.state.context() as context:
            assert unsigned_days(context) == {"9501": expected}


def test_the_workbook_has_numbers_as_numbers_and_text_as_text(two_days, pat, as_user):
    pat.post("notes", subject=row_id(two_days), text="=HYPERLINK(1)")
    book = openpyxl.load_workbook(io.BytesIO(pat.get("/reports/export", firm="ALDR").content))
    assert book.sheetnames == ["Summary", "Days", "Trend", "Contras", "Resolved", "Audit trail"]
    day = dict(zip(*book["Days"].values, strict=True))
    assert [day[name] for name in ("Session", "At stake", "Compared", "Figures", "Signed at")] == [
        *(datetime.combine(DAY, time()), 10050, 0.5, "as signed", datetime.combine(DAY, time(19, 5)))
    ]
    assert list(book["Audit trail"].values)[-1][-1] == "=HYPERLINK(1)"
    assert "f" not in {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row}
    birchs = openpyxl.load_workbook(io.BytesIO(as_user("birch").get("/reports/export").content))
    assert not re.search("CEDR|WELD|HYPERLINK", str([list(sheet.values) for sheet in birchs]))


def test_the_morning_counts_from_each_firms_own_sign_off(two_days, scene, pat):
    def counts(**scope):
        found = pat.read("morning", **scope)
        return [found[name]["disputes"] for name in ("new", "cleared", "carried", "settles_today", "past_settlement")]

    assert counts(firm="ALDR") == [1, 1, 1, 1, 0]
    scene.move_to(time(19, 5))
    sign(pat, "CEDR", FRIDAY)
    scene.move_to(time(10), days_on=3)
    scene.add(symbol="OARK", trade_date=scene.now.date())
    assert counts(firm="ALDR") == [2, 1, 1, 1, 1]
    assert counts(firm="CEDR") == [0, 0, 2, 1, 1]
    assert counts(firm="BRCH") == [1, 0, 0, 0, 0]  # it has signed no day, so it counts from this morning
    assert counts() == [3, 1, 3, 2, 2]


@pytest.mark.parametrize("firm", ["", "ALDR"])
def test_every_figure_opens_what_it_counts(two_days, pat, firm):
    morning = re.findall(r'id="morning-.*?href="(.*?)".*?<b>(\d+)<', pat.get("/overview", firm=firm).text, re.S)
    report = re.findall(r'href="(/reports/resolved.*?)".*?>(\d+)<', pat.get("/reports", firm=firm).text, re.S)
    assert (len(morning), len(report) >= 10) == (6, True)
    for address, figure in morning + report:
        path, _, query = unescape(address).partition("?")
        listed = pat.client.get(f"/api{'/disputes' if path == '/' else path}?{query}", headers=pat.headers).json()
        assert len(listed["disputes"]) == listed["total"] == int(figure), address


def test_the_audit_trail_is_filtered_by_new_yorks_days(two_days, scene, ana, pat):
    ana.post("notes", subject=row_id(two_days), text="Rang Cedar, 100% sure")

    def whats(**filters):
        return [entry["what"] for entry in pat.read("audit", **filters)]

    assert whats(firm="aldr", to=str(DAY)) == ["signed off", "signed figures"]  # at 19:05, which is Friday in UTC
    assert whats(**{"from": str(FRIDAY)}) == whats(user="Ana") == whats(q=f"cedar {two_days} %") == ["noted"]
    assert whats(what="signed off", user="ana") == []
    exported = openpyxl.load_workbook(io.BytesIO(pat.get("/audit/export", user="pat").content)).active
    assert [line[3] for line in exported.values] == ["What", "signed figures", "signed off"]
    assert pat.get("/audit", to="9999-12-31").status_code == pat.get("/reports", to="0001-01-01").status_code == 400


def test_the_metrics_count_what_waits_for_a_person(two_days, scene, ana):
    def measured(firm):
        scene.state.refresh()
        samples = (sample for family in DeskMetrics(scene.state).collect() for sample in family.samples)
        return {one.name.removeprefix("breakdesk_"): one.value for one in samples if one.labels["firm"] == firm}

    scene.answering = False
    ana.act("delete", row_id(two_days))
    ana.act("delete", row_id(scene.add(quantity=30_000)))
    scene.move_to(time(10, 40))
    assert measured("ALDR") == {
        "disputes": 3,
        "disputes_at_stake_dollars": 13_000 + 1_207_500,
        "disputes_past_settlement": 0,
        "unsigned_days": 0,
        "last_signed_day_timestamp_seconds": 1772686800,
        "acts_awaiting_approval": 1,
        "approval_wait_seconds": 2400,
        "acts_outcome_unknown": 1,
    }
    assert (measured("BRCH")["unsigned_days"], measured("BRCH")["last_signed_day_timestamp_seconds"]) == (1, 0)


def test_in_a_browser_each_of_the_mornings_figures_opens_its_disputes(two_days, visit):
    page = visit("ana", "/overview?firm=ALDR")
    for name, symbol in {"new": "ZINC", "cleared": "ACME", "carried": "WELD", "settles_today": "WELD"}.items():
        expect(page.locator(f"#morning-{name} b")).to_have_text("1")
        page.locator(f"#morning-{name}").press("Enter")
        expect(page.locator(".list tbody tr")).to_have_text([re.compile(symbol)])
        page.go_back()


def test_the_morning_names_a_signed_day_only_if_every_firm_shown_has_it(scene, pat):
    scene.add()
    scene.move_to(time(19, 5))
    scene.write_evening()
    day = {"firm": "ALDR", "session": str(DAY)}
    assert pat.post("close/sign-off", **day, version=pat.read("close", **day)["version"], comment="Done").is_success
    named = ["Since the sign-off of Thu Mar 05" in pat.get("/overview", firm=firm).text for firm in ("ALDR", "")]
    assert named == [True, False]

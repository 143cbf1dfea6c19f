"""The tie-out on the desk."""

import csv
import html
import json
import re
from datetime import time, timedelta
from random import Random

import pytest
from openpyxl import Workbook
from playwright.sync_api import expect
from prometheus_client import REGISTRY

from breakdesk.desk.tieout import days
from breakdesk.storage import upkeep
from breakdesk.storage.store import open_store
from breakdesk_services.cli.main import run
from tests.databases import sqlite_only
from tests.desk.browsing import press
from tests.desk.scene import DAY, row_id
from tests.support import SAMPLES
from tests.tieout.traffic import fill

COLUMNS = "execution_id", "trade_date", "side", "symbol", "quantity", "price", "contra"
TODAY = {"firm": "ALDR", "session": str(DAY)}


def table(*rows):
    """Each row is an ID, a symbol, a quantity and a price."""
    lines = (f"{name},{DAY},buy,{symbol},{shares},{price},BRCH" for name, symbol, shares, price in map(str.split, rows))
    return "\n".join([",".join(COLUMNS), *lines])


def post_file(user, path, content, name="blotter.csv", **form):
    user.scene.now += timedelta(seconds=1)
    return user.client.post(path, headers=user.headers, files={"file": (name, content)}, data={"firm": "ALDR"} | form)


def load(user, content, name="blotter.csv", columns=COLUMNS, **form):
    response = post_file(user, "/tieout/load", content, name, **{one: one for one in columns} | form)
    assert response.status_code == 200, response.text
    user.scene.state.tie_outs.refresh()
    return response.text


def breaks(user, **wanted):
    user.scene.state.tie_outs.refresh()
    return user.read("tieout", **wanted)["breaks"]


def outline(user, **wanted):
    return [(one["cause"], one["at_stake"], *one["against"]) for one in breaks(user, **wanted)]


def remove(user, which, day=DAY):
    """Presses a button on the day's page."""
    page = user.get("/tieout/day", firm="ALDR", trade_date=day).text
    form = json.loads(html.unescape(re.search(f'{which} out of[^>]*hx-vals="([^"]*)"', page)[1]))
    assert user.client.post("/tieout/remove", headers=user.headers, data=form).is_success
    user.scene.state.tie_outs.refresh()


def compare(scene, **terms):
    scene.add(**terms), scene.add("BRCH", "ALDR", **terms)


def sign_off(user, comment=""):
    return user.post("close/sign-off", **TODAY, version=user.read("close", **TODAY)["version"], comment=comment)


def test_the_samples_have_the_same_breaks_as_from_the_command(ana, capsys):
    blotter, cleared = (SAMPLES / "tieout" / name for name in ("blotter.csv", "cleared.fix"))
    load(ana, blotter.read_bytes(), columns=blotter.read_text().splitlines()[0].split(","))
    load(ana, cleared.read_bytes(), "cleared.fix", ())
    run(["tieout", "--ours", str(blotter), "--theirs", str(cleared), "--json"])
    expected = [(one["cause"], one["at_stake"]) for one in json.loads(capsys.readouterr().out)["breaks"]]
    assert sorted(one[:2] for one in outline(ana)) == sorted(expected) != []
    assert len(list(csv.DictReader(ana.get("/tieout/export").text.splitlines()))) == len(expected)


def test_a_very_large_break_counts_whole_in_the_total(ana):
    load(ana, table("1 BOND 200000000 99", "2 ACME 1 1", "3 BOLT 3 0.07"))
    load(ana, table("2 ACME 1 1"), "cleared.csv", source="cleared")
    assert ana.read("tieout")["at_stake"] == "19800000000.21"


def test_a_trade_that_two_sources_dispute_is_one_break_and_nothing_of_ocs_changes(scene, ana):
    compare(scene), scene.add(symbol="BOLT")
    before = ana.read("breaks")
    load(ana, table("E1 ACME 500 40.52", "E2 KILN 100 10"))
    load(ana, table("N1 ACME 500 40.25"), "nscc.csv", source="cleared")
    assert outline(ana) == [
        ("only-theirs", "20125.00", "book"),
        ("only-ours", "1000.00", "book", "cleared"),
        ("price", "135.00", "book", "cleared"),
    ]
    assert [len(breaks(ana, **one)) for one in ({"against": "cleared"}, {"q": "e2"}, {"cause": "price"})] == [2, 1, 1]
    assert ana.read("breaks") == before
    assert ana.read("status")["tie_out_breaks"] == 3
    labels = {"firm": "ALDR", "cause": "price"}
    gauges = "breakdesk_tieout_open_breaks", "breakdesk_tieout_at_stake_dollars"
    assert [REGISTRY.get_sample_value(name, labels) for name in gauges] == [1, 135]


@sqlite_only
def test_a_workbook_is_mapped_and_its_saved_profile_serves_the_command(ana, tmp_path, capsys):
    workbook, file, profile = Workbook(), tmp_path / "fills.xlsx", tmp_path / "profile.toml"
    workbook.active.append(["Exported by", "the order system", "for operations", "on", "request", "today"])
    sheet = workbook.create_sheet("Fills")
    sheet.append(["Day", "Way", "Ticker", "Qty", "Paid"]), sheet.append([DAY, "KAUF", "ACME", 500, 40.25])
    workbook.save(file)
    guessed = post_file(ana, "/tieout/preview", file.read_bytes(), file.name, changed="sheet", sheet="Fills").text
    assert '<option value="Ticker" selected>' in guessed
    form = {"trade_date": "Day", "side": "Way", "symbol": "Ticker", "quantity": "Qty", "price": "Paid"}
    load(ana, file.read_bytes(), file.name, (), **form, sheet="Fills", buy_words="KAUF", save_as="Floor")
    assert ana.read("tieout/days")[0]["summary"]["sources"][0]["money"] == "20125.00"
    profile.write_text(ana.get("/tieout/profile", firm="ALDR", name="Floor").text)
    (tmp_path / "theirs.csv").write_text(table("N1 ACME 500 40.25"))
    arguments = "--ours", file, "--ours-profile", profile, "--theirs", tmp_path / "theirs.csv"
    assert run(["tieout", *map(str, arguments)]) == 0, capsys.readouterr()


@sqlite_only
def test_a_trade_that_we_lack_stays_one_break_as_more_sources_have_it(scene, ana):
    compare(scene), compare(scene), scene.add(symbol="BOLT", quantity=7, price="3")
    load(ana, table("E1 BOLT 7 3"))
    ana.post("notes", subject=breaks(ana)[0]["id"], text="whose?")
    load(ana, table("D1 ACME 500 40.25", "D2 ACME 500 40.250", "E1 BOLT 7 3"), "copy.csv", source="drop-copy")
    load(ana, table("N1 ACME 500 40.25", "N2 ACME 500 40.25"), "nscc.csv", source="cleared")
    assert outline(ana, cause="only-theirs") == [("only-theirs", "20125.00", "drop-copy", "book", "cleared")] * 2
    assert [one["note"] for one in breaks(ana, cause="only-theirs")] == ["whose?", ""]
    [uncleared] = breaks(ana, cause="only-ours")
    assert "It has not compared at OCS" in ana.get("/tieout/break", subject=uncleared["id"]).text


def test_work_outlasts_a_load_and_a_resolution_lasts_as_long_as_the_terms(scene, ana):
    compare(scene)
    load(ana, table("E1 ACME 500 40.26"))
    [found] = breaks(ana)
    subject = found["id"]
    ana.post("owners", subject=subject, owner="pat"), ana.post("notes", subject=subject, text="asked Birch")
    assert [len(breaks(ana, owner=name)) for name in ("pat", "me", "nobody")] == [1, 0, 0]
    assert ana.post("tieout/resolve", subject=subject, reason=" ").status_code == 400
    assert ana.post("tieout/resolve", subject=subject, reason="x", version="old").status_code == 409
    for status, reason in (204, "a cent"), (204, "a cent"), (409, "another"):
        assert ana.post("tieout/resolve", subject=subject, reason=reason).status_code == status

    def work(resolved):
        return [(one["owner"], one["note"], one["resolution"]) for one in breaks(ana, resolved=resolved, q="E1")]

    kept = [("pat", "asked Birch", "a cent")]
    load(ana, table("E0 KILN 1 1", "E1 ACME 500 40.260"))
    load(ana, table("N1 ACME 500 40.25"), "nscc.csv", source="cleared")
    assert (work(True), work(False)) == (kept, [])
    assert f"An earlier blotter.csv has 1 more of {DAY}" in load(ana, table("E1 ACME 500 49.25"))
    remove(ana, "earlier loads of blotter.csv")
    assert (work(True), work(False)) == ([], kept)
    ana.post("tieout/resolve", subject=subject, reason="a cent"), ana.post("tieout/reopen", subject=subject)
    assert work(False) == [("pat", "asked Birch", "")]
    load(ana, table("E1 ACME 500 40.25"))
    assert breaks(ana) == []
    assert "asked Birch" in ana.get("/tieout/break", subject=subject).text


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"),
    [
        ("40.25", "40.15", "Our side agrees"),
        ("40.35", "40.25", "Their side agrees"),
        ("40.35", "40.15", "Neither side agrees"),
        (None, "40.25", "Their side agrees"),
        ("40.35", None, "This side does not agree"),
    ],
)
@sqlite_only
def test_an_ocs_break_says_who_agrees_with_our_execution(scene, ana, ours, theirs, verdict):
    rows = [row_id(scene.add(price=ours))] if ours else []
    rows += [row_id(scene.add("BRCH", "ALDR", price=theirs), "A")] if theirs else []
    stray = row_id(scene.add(contra="CEDR", symbol="ZINC", quantity=7, price="3"))
    assert 'id="executed"' not in ana.get("/break", subject=rows[0]).text
    load(ana, table("E1 ACME 500 40.25"))
    for row in rows:
        assert f"{verdict} with our blotter" in ana.get("/break", subject=row).text
    assert "has no execution for this trade" in ana.get("/break", subject=stray).text


def test_signing_over_breaks_needs_a_comment_and_a_new_break_reopens_the_day(scene, ana, pat):
    compare(scene)
    scene.move_to(time(19, 10)), scene.write_evening()
    load(ana, table("E1 ACME 500 40.25", "E2 KILN 100 10"))
    assert "tie-out: open breaks 1, at stake $1,000.00" in sign_off(pat).json()["fields"]["comment"]
    assert sign_off(pat, "done away").status_code == 204
    ana.post("tieout/resolve", subject=breaks(ana)[0]["id"], reason="done away")
    load(ana, table("E2 KILN 100 10", "E1 ACME 500 40.25"))
    assert pat.read("close", **TODAY)["signed_off"]

    post_file(ana, "/tieout/load", table("E1 ACME 500 40.52"), **{name: name for name in COLUMNS})
    assert "being brought up to date" in sign_off(pat, "too soon").text
    [corrected] = breaks(ana)
    assert pat.read("close", **TODAY)["reopened"]
    ana.post("tieout/resolve", subject=corrected["id"], reason="the other desk's")
    assert sign_off(pat).status_code == 204


@sqlite_only
def test_a_row_that_cannot_be_read_keeps_the_day_from_agreeing(scene, ana, pat):
    compare(scene)
    scene.move_to(time(19, 10)), scene.write_evening()
    said = load(ana, table("E1 ACME 500 40.25", "E2 KILN many 10") + "\nTotal,,,,500,,")
    assert ("blotter.csv, line 3, column quantity" in said, said.count("<li>")) == (True, 1)
    assert "findings 1" in sign_off(pat).text


@sqlite_only
def test_a_firm_with_no_ocs_feed_closes_its_day_from_the_command_line(scene, ana, capsys, monkeypatch):
    post_file(ana, "/tieout/load", table("E1 ACME 100 10.01"), **{name: name for name in COLUMNS})
    post_file(ana, "/tieout/load", fill(DAY, "E1"), "fills.log")
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["pat"])
    assert run(["close", "--db", str(scene.db)]) == 1
    assert "tie-out: open breaks 1, at stake $1.00" in capsys.readouterr().out
    assert run(["close", "--db", str(scene.db), "--sign-off"]) == 2
    assert run(["close", "--db", str(scene.db), "--sign-off", "--comment", "a cent"]) == 1
    assert "signed off by pat" in capsys.readouterr().out


def test_only_a_day_that_changed_is_tied_out_again_and_never_by_a_request(scene, ana, monkeypatch):
    def outdated():
        with scene.state.context() as context:
            return [day for _, day in days.outdated_days(context)]

    later = DAY + timedelta(1)
    compare(scene, quantity=100, price="10")
    load(ana, fill(DAY, "E1") + fill(later, "E2", 2), "fills.log", ())
    assert (outdated(), outline(ana, trade_date=DAY)) == ([], [])
    post_file(ana, "/tieout/load", fill(later, "E3", 3), "fills.log")
    assert outdated() == [later]
    post_file(ana, "/tieout/load", fill(later, "B1", kind="H", refers_to="E1"), "fills.log")
    for path in "/tieout", "/tieout/days", "/close", "/api/status":
        assert ana.get(path).status_code == 200
    assert outdated() == [later, DAY]
    assert outline(ana, trade_date=DAY) == [("only-theirs", "1000.00", "book")]
    scene.add(symbol="BOLT")
    assert outdated() == [DAY]

    monkeypatch.setattr(days, "MAX_BREAKS", 1)
    assert outline(ana, trade_date=DAY) == [("only-theirs", "20125.00", "book")]
    assert ana.read("tieout/days")[1]["open_breaks"] == 2


def test_removing_a_log_takes_its_bust_out_of_the_day_before_and_loading_it_again_brings_it_back(scene, ana):
    later = DAY + timedelta(1)
    compare(scene, quantity=100, price="10")
    load(ana, fill(DAY, "E1"), "fills.log", ())
    for _ in range(2):
        load(ana, fill(later, "B1", kind="H", refers_to="E1"), "wrong.log", ())
        assert outline(ana) == [("only-theirs", "1000.00", "book")]
        remove(ana, "latest load of wrong.log", later)
        assert (outline(ana), len(ana.read("tieout/days"))) == ([], 1)


def test_a_wrong_trade_date_is_one_break_which_keeps_its_notes(scene, ana):
    earlier = DAY - timedelta(1)
    compare(scene)
    load(ana, table("E1 ACME 500 40.25").replace(str(DAY), str(earlier)), "as-of.csv")
    [alone] = breaks(ana)
    ana.post("notes", subject=alone["id"], text="as of?")
    load(ana, table("E2 KILN 1 1"))
    load(ana, table("N1 ACME 500 40.25", "N2 KILN 1 1"), "nscc.csv", source="cleared")
    assert outline(ana) == [("date", "20125.00", "book", "cleared"), ("only-ours", "1.00", "book")]
    assert breaks(ana, trade_date=earlier)[0]["note"] == breaks(ana, trade_date=DAY)[0]["note"] == "as of?"
    assert [day["open_breaks"] for day in ana.read("tieout/days")] == [2, 1]
    assert ana.read("close", **TODAY)["tie_out"]["open_breaks"] == 2
    panel = ana.get("/tieout/break", subject=alone["id"]).text
    assert (f"our trade date is {earlier}, theirs {DAY}" in panel, "Add our side" in panel) == (True, False)
    remove(ana, "latest load of as-of.csv", earlier)
    assert outline(ana, q="ACME") == [("only-theirs", "20125.00", "book", "cleared")]


@pytest.mark.parametrize("seed", range(3))
@sqlite_only
def test_days_loaded_in_any_order_have_the_wrong_dates_that_were_planted(ana, seed):
    random, dates = Random(seed), [DAY - timedelta(days) for days in range(3)]
    planted = [(day, day) for day in dates] + [(random.choice(dates), random.choice(dates)) for _ in range(12)]
    files = [(side, day) for side in (0, 1) for day in dates] * 2
    for side, day in random.sample(files, len(files)):
        rows = [
            f"{'EN'[side]}{n} {chr(65 + n) * 4} {n + 1} {n + 1}" for n, pair in enumerate(planted) if pair[side] == day
        ]
        text = table(*random.sample(rows, len(rows))).replace(str(DAY), str(day))
        load(ana, text, source=("blotter", "cleared")[side])
    wrong = [("date", f"{(n + 1) ** 2}.00", "cleared") for n, (ours, theirs) in enumerate(planted) if ours != theirs]
    assert outline(ana) == wrong[::-1]


def test_pruning_the_book_makes_no_breaks(scene, ana):
    compare(scene)
    load(ana, table("E1 ACME 500 40.25"))
    with open_store(scene.db) as store:
        assert sum(upkeep.prune(store, DAY)) > 0
    assert breaks(ana) == []
    load(ana, table("E1 ACME 500 40.25", "E2 ACME 1 1"))
    assert breaks(ana) == []
    assert "have been pruned" in ana.read("tieout/days")[0]["summary"]["findings"][0]


def test_a_live_book_gets_an_upload_through_kafka(scene, ana):
    with open_store(scene.db) as store:
        store.offsets.put("trades", 0, "id", 1)
    assert "read it from Kafka" in load(ana, table("E1 ACME 500 40.25"))
    assert ana.read("tieout/days") == []
    scene.ingest(scene.booked)
    scene.state.tie_outs.refresh()
    assert ana.read("tieout/days")[0]["summary"]["sources"][0]["money"] == "20125.00"


@pytest.mark.parametrize(
    ("content", "form", "words"),
    [
        ("", {}, "is empty"),
        (table(), {}, "has no execution"),
        (table("E1 ACME 1 1"), {"price": ""}, "Choose the heading of: price"),
        (table("E1 ACME 1 1"), {"time_zone": "EST"}, "is not UTC or a zone"),
        (table("E1 ACME 1 1"), {"firm": "../x"}, "firm: must be"),
        (b"\x89PNG\0\1\2" * 50, {}, "blotter.csv"),
    ],
    ids=["empty", "no rows", "unmapped", "zone", "firm", "picture"],
)
@sqlite_only
def test_a_refused_upload_loads_and_saves_nothing(scene, ana, content, form, words):
    response = post_file(ana, "/tieout/load", content, **{name: name for name in COLUMNS} | form, save_as="own")
    assert (response.status_code in (400, 409), words in response.text) == (True, True), response.text
    assert [entry["what"] for entry in ana.read("audit")][:2] == ["refused", "made token"]


def test_a_blotter_is_mapped_loaded_and_its_missing_trade_added_in_a_browser(scene, visit):
    def choose(name, *rows):
        text = "\n".join(["Ref;Day;Way;Ticker;Qty;Paid;Cpty", *rows])
        page.get_by_label("Firm").fill("ALDR")
        page.keyboard.press("Tab")
        page.get_by_label("File").set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})

    compare(scene)
    page = visit("ana", "/tieout")
    page.get_by_role("link", name="Load a file").click()
    choose("thursday.csv", "E1;2026-03-05;KAUF;ACME;500;40.26;BRCH", "E2;2026-03-05;KAUF;BOLT;1200;17.5;CEDR")
    expect(page.get_by_role("alert").first).to_have_text("Choose the heading of: trade date, side, price.")
    for column, heading in ("trade_date", "Day"), ("side", "Way"), ("price", "Paid"):
        page.locator(f"#map-{column}").select_option(heading)
    expect(page.locator("#mapping")).to_contain_text("'KAUF' is neither buy nor sell")
    page.get_by_label("Other words for buy").fill("KAUF")
    page.keyboard.press("Tab")
    expect(page.locator("#preview tbody tr").last).to_have_text(re.compile(r"2026-03-05\s*buy\s*BOLT\s*1,200\s*17.50"))
    page.get_by_label("Save as").fill("Floor")
    page.get_by_role("button", name="Load for ALDR").click()
    page.get_by_role("link", name="See the breaks").click()

    panel = page.locator("#panel")
    expect(panel.locator("h2")).to_contain_text("1,200 BOLT")
    press(page, "a")
    dialog = page.locator("#dialog")
    for field, value in {"quantity": "1200", "price": "17.50", "contra_firm": "CEDR", "symbol": "BOLT"}.items():
        expect(dialog.locator(f"[name='terms.{field}']")).to_have_value(value)
    dialog.locator("details").evaluate("details => details.open = true")
    for field, value in {"major_badge": "1001", "contra_badge": "3003", "execution_time": "10:15:00"}.items():
        dialog.locator(f"[name='terms.{field}']").fill(value)
    dialog.locator("[name='terms.entering_firm']").fill("ALDR"), dialog.locator("[name='terms.account_type']").fill("A")
    dialog.get_by_role("button", name="Send to OCS").click()
    expect(panel).to_contain_text("This is no longer a break")
    page.keyboard.press("Escape")
    press(page, "j")
    expect(panel.locator(".differs")).to_have_text(re.compile(r"Price\s*40.26\s*40.25"))
    press(page, "r")
    page.keyboard.type("a cent\n")
    expect(panel).to_contain_text("Resolved. a cent")
    expect(page.locator("#list h1")).to_have_text("0 open")

    page.goto("/tieout/load")
    choose("friday.csv", "E3;2026-03-06;KAUF;KILN;100;9;BRCH")
    expect(page.get_by_label("Profile", exact=True)).to_have_value("Floor")
    page.get_by_role("button", name="Load for ALDR").click()
    page.get_by_role("link", name="2026-03-06: 1 read").click()
    page.once("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Remove").click()
    expect(page.locator("#day")).to_contain_text("The book has no executions of this day")

"""Pages that refresh by themselves never make a click or a note land on the wrong thing. In real Chromium."""

import re
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.desk.browsing import press
from tests.desk.scene import equity, row_id
from tests.desk.test_acts import LARGE

ROWS = "tr[data-subject]"
LIVE = "[hx-trigger~=changed]"


def expect_chosen(page, subject, listed=True):
    expect(page.locator("#work")).to_have_attribute("data-shows", subject)
    marked = page.locator("tr[aria-current]").evaluate_all("rows => rows.map(row => row.dataset.subject)")
    assert (marked, parse_qs(urlsplit(page.url).query)["open"]) == ([subject] * listed, [subject])


def test_no_live_part_holds_a_control_that_changes_something(scene, ana, visit):
    number = scene.add(**LARGE)
    scene.add(lost=True), scene.enter("ALDR", "delete", equity(), "50000077064")
    reference = ana.act("delete", row_id(number))["reference"]
    page = visit("pat")
    for path in "/", "/rejections", "/gaps", "/acts", f"/acts/{reference}", f"/history?trade={number}", "/audit":
        page.goto(path)
        if page.locator("#panel").count():
            expect(page.locator("#work")).to_be_visible()
        assert page.locator(LIVE).count(), path
        assert page.locator(f"{LIVE} [hx-post]").count() == 0, path


def test_a_double_click_approves_one_act_and_a_late_click_none(scene, ana, visit):
    first, second = (ana.act("delete", row_id(scene.add(**LARGE)))["reference"] for _ in range(2))
    page = visit("pat", "/acts")
    page.get_by_role("link", name=f"Review {first}").click()
    page.wait_for_load_state()
    page.get_by_role("button", name=f"Approve and send delete {first}").dblclick(delay=150)
    expect(page.locator("#toast")).to_have_text(f"{first} was approved by pat and sent to OCS.")
    expect(page.locator(".outcome[data-state]")).to_contain_text("The side is deleted.")
    expect(page.get_by_role("button", name="Approve")).to_be_hidden()

    page.route("**/pulse*", lambda route: route.abort())  # the page has yet to hear of the withdrawal
    page.goto(f"/acts/{second}")
    ana.post(f"acts/{second}/decline")
    page.get_by_role("button", name="Approve and send").click()
    expect(page.locator("#toast")).to_have_text(f"{second} was not sent. Withdrawn by ana.")
    assert [text[10:22].strip() for text, _ in scene.sent] == [first]


def test_an_unknown_outcome_counts_in_the_badge_until_it_is_checked(scene, ana, visit):
    scene.answering = False
    reference = ana.act("delete", row_id(scene.add()))["reference"]
    scene.now += timedelta(minutes=2)
    page = visit("ana", "/acts")
    expect(page.locator("#bar [href='/acts']")).to_have_text("Actions 1")
    page.get_by_label("State").select_option("accepted")
    expect(page.locator("#list")).to_contain_text("No action fits")
    page.get_by_label("State").select_option("outcome unknown")
    page.get_by_role("link", name=reference).click()
    page.wait_for_load_state()
    page.get_by_label("What did OCS say").fill("It never came")
    page.keyboard.press("Enter")
    expect(page.locator("#asked")).to_contain_text("Checked by ana: It never came")
    expect(page.locator("#bar [href='/acts']")).to_have_text("Actions")


def test_a_refresh_moves_no_button_of_the_panel(scene, ana, visit):
    def places():
        return page.locator("#panel button:visible:not(.link)").evaluate_all(
            "all => Object.fromEntries(all.map(one => [one.innerText, [one.offsetLeft, one.offsetTop]]))"
        )

    subject = row_id(scene.add(**LARGE))
    page = visit("pat", "/?firm=ALDR")
    expect(page.locator("#work")).to_be_visible()
    before = places()
    ana.act("delete", subject), ana.post("owners", subject=subject, owner="ana")
    ana.post("notes", subject=subject, text="A long note. " * 100)
    scene.add("BRCH", "ALDR", price="40.15", **LARGE)
    expect(page.locator("#work")).to_contain_text("A long note")
    expect(page.get_by_role("button", name="Stamp theirs")).to_be_visible()
    after = places()
    assert len(before) == 6
    for key, place in before.items():
        assert after[key] == pytest.approx(place, abs=1), key  # the grid's columns end on fractions of a pixel


def test_neither_a_double_click_nor_a_held_key_sends_the_form_that_it_opens(scene, visit):
    scene.add()
    page = visit("ana", "/?firm=ALDR")
    page.get_by_role("button", name="Delete ours").focus()
    page.keyboard.down("Enter")
    send = page.get_by_role("button", name="Send to OCS")
    expect(send).to_be_focused()
    page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    send.hover()
    page.mouse.down(click_count=2), page.mouse.up(click_count=2)
    expect(send).to_be_enabled()
    assert scene.sent == []
    send.click()
    expect(page.locator("#dialog")).to_contain_text("Delete accepted")


def test_list_panel_and_url_agree_across_an_outage(scene, ana, visit):
    first, second = row_id(scene.add(quantity=900)), row_id(scene.add(symbol="BOLT", quantity=1))
    page = visit("ana", "/?firm=ALDR")
    expect(page.locator("#work")).to_have_attribute("data-shows", first)
    page.context.set_offline(True)
    page.locator(ROWS).last.click()
    expect(page.locator("#panel")).to_contain_text("The desk did not answer")
    expect(page.get_by_label("Write a note")).to_have_count(0)
    page.context.set_offline(False)
    expect_chosen(page, second)
    page.get_by_label("Write a note").fill("On the second")
    page.locator(ROWS).last.click()  # choosing it again keeps what was typed
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.locator("#work")).to_contain_text("On the second")
    assert ana.ids(q="second") == [second]

    page.context.set_offline(True)
    with page.expect_event("requestfailed", lambda request: "q=acme" in request.url):
        page.get_by_label("Search").fill("acme")
    page.context.set_offline(False)
    expect(page.locator(ROWS)).to_have_count(1)
    expect(page.locator("#work")).to_have_attribute("data-shows", first)
    expect(page).to_have_url(re.compile(r"\?q=acme&firm=ALDR$"))


def test_the_url_follows_the_other_side_and_a_row_that_is_no_longer_first(scene, visit):
    ours, theirs = row_id(scene.add()), row_id(scene.add("BRCH", "ALDR", price="40.15"), "A")
    page = visit("ana", "/?firm=ALDR&view=rows")
    expect(page.locator("#work")).to_have_attribute("data-shows", ours)
    scene.add(symbol="BOLT", quantity=9000)
    expect(page.locator(ROWS)).to_have_count(3)
    expect_chosen(page, ours)
    press(page, "o")
    expect_chosen(page, theirs)

    page.goto(f"/?view=rows&firm=ALDR&status=uncompared&open={ours}")
    expect_chosen(page, ours)
    press(page, "o")
    expect_chosen(page, theirs, listed=False)
    page.reload()
    expect_chosen(page, theirs, listed=False)
    expect(page.locator("#panel")).to_have_class("unlisted")


def test_a_filter_that_a_refresh_overtakes_still_reaches_the_list(scene, visit):
    scene.add(), scene.add(symbol="BOLT")
    page, held = visit("ana", "/?firm=ALDR"), []
    expect(page.locator("#work")).to_be_visible()
    page.route(re.compile("q=bolt"), lambda route: held.append(route))
    with page.expect_request(re.compile("q=bolt")):
        page.get_by_label("Search").fill("bolt")
    with page.expect_event("requestfinished", lambda request: request.url.endswith("page=1&firm=ALDR")):
        scene.add(quantity=900)
    held[0].continue_()
    expect(page.locator(ROWS)).to_have_count(1)
    expect(page.locator("#work h2")).to_contain_text("BOLT")


def test_the_second_person_is_told_and_keeps_what_they_typed(scene, ana, visit):
    scene.enter("ALDR", "delete", equity(), "50000077064")
    subject = ana.read("rejections")["rejections"][0]["id"]
    page = visit("pat", "/rejections")
    page.get_by_label("How was it put right?").fill("Sent again")
    ana.post("owners", subject=subject, owner="ana"), ana.post("rejections/resolve", subject=subject, reason="Typo")
    page.get_by_role("button", name="Resolve").click()
    expect(page.locator("#toast")).to_contain_text("ana has resolved this: Typo")
    expect(page.get_by_label("How was it put right?")).to_have_value("Sent again")
    page.get_by_role("button", name="Take it").click()
    expect(page.locator("#toast")).to_contain_text("ana has taken this already")
    expect(page.locator("#work")).to_contain_text("Owned by ana")
    page.get_by_label("Owner").select_option("pat")
    expect(page.locator("#work")).to_contain_text("Owned by pat")
    page.get_by_label("Owner").select_option("nobody")
    expect(page.locator("#work")).to_contain_text("No owner")

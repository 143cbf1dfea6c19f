"""An analyst's evening, in real Chromium."""

import re
from datetime import time

from playwright.sync_api import expect

from tests.desk.browsing import press
from tests.desk.scene import equity

ROWS = "tr[data-subject]"


def test_a_break_is_found_owned_and_fixed_from_the_keyboard(scene, visit):
    scene.add(symbol="BOLT", quantity=900), scene.add(), scene.add("BRCH", "ALDR", price="40.15")
    scene.answering = False
    page = visit("ana", "/?firm=ALDR")
    panel = page.locator("#panel")
    expect(panel.locator("h2")).to_contain_text("900 BOLT")
    press(page, "j")
    expect(panel.locator(".differs")).to_have_text(re.compile(r"Price\s*40.25\s*40.15"))
    expect(panel).to_contain_text("$50.00 at stake")
    press(page, "t")
    expect(page.locator("tr[aria-current]")).to_contain_text("ana")
    press(page, "n")
    page.keyboard.type("<b>Birch</b> is right\n")
    expect(page.locator("tr[aria-current]")).to_contain_text("<b>Birch</b> is right")

    press(page, "c")
    expect(page.locator("#dialog .altered input")).to_have_value("40.15")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_contain_text("Change pending")
    page.keyboard.press("Escape")
    expect(page.locator("tr[aria-current] .tag")).to_have_text("Change pending")
    scene.answer()
    expect(panel).to_contain_text("The trade has compared.")
    expect(page.locator(ROWS)).to_have_count(1)
    press(page, "h")
    expect(page.locator(".timeline b")).to_have_text(["Opened", "Compared"])
    assert len(scene.sent) == 1


def test_keys_faster_than_the_panel_never_act_on_the_wrong_row(scene, visit):
    page = visit("ana", "/?firm=ALDR")
    for shares in 900, 800, 700:
        scene.add(quantity=shares)
    expect(page.locator(ROWS)).to_have_count(3)
    expect(page.locator("#panel h2")).to_contain_text("900")
    page.evaluate("""for (const key of "jjx")
        document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}))""")
    expect(page.locator("#panel h2")).to_contain_text("700")
    expect(page.locator("#dialog")).to_be_hidden()
    press(page, "x")
    expect(page.locator("#dialog")).to_contain_text("buy 700 ACME")


def test_filters_live_in_the_url_and_the_list_is_live_under_a_half_written_note(scene, visit):
    scene.add(symbol="BOLT"), scene.add()
    page = visit("ana")
    press(page, "/")
    page.keyboard.type("bolt")
    expect(page.locator(ROWS)).to_have_count(2)
    page.get_by_label("Firm").select_option("ALDR")
    expect(page).to_have_url(re.compile(r"\?q=bolt&firm=ALDR$"))
    page.reload()
    expect(page.locator(ROWS)).to_have_count(1)
    page.get_by_label("Write a note").fill("Half a")
    scene.add(symbol="BOLT", quantity=900), scene.add(quantity=900)
    expect(page.locator(ROWS)).to_have_count(2)
    expect(page.locator("tr[aria-current]")).to_contain_text("500")
    expect(page.get_by_label("Write a note")).to_have_value("Half a")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 3


def test_a_large_stamp_asks_for_its_account_type_and_waits_for_a_second_person(scene, visit):
    scene.add("BRCH", "ALDR", quantity=30_000)
    page = visit("ana", "/?firm=ALDR")
    page.get_by_role("button", name="Stamp theirs").click()
    page.get_by_role("button", name="Send to OCS").click()
    expect(page.locator("#dialog .at-fault").last).to_contain_text("Account type")
    page.locator("[name='terms.account_type']").fill("A")
    page.locator("[name='terms.entering_firm']").fill("ALDR")
    page.get_by_role("button", name="Send to OCS").dblclick()
    expect(page.locator("#dialog")).to_contain_text("Stamp awaiting approval")
    assert scene.sent == []
    approver = visit("pat", "/acts")
    approver.get_by_role("link", name="Review").click()
    approver.wait_for_load_state()
    approver.get_by_role("button", name="Approve and send").dblclick()
    expect(page.locator("#dialog")).to_contain_text("approved by pat")
    expect(page.locator("#dialog")).to_contain_text("The trade has compared.")
    assert len(scene.sent) == 1


def test_a_new_side_is_for_the_firm_in_view_and_compares(scene, visit):
    scene.add()
    page = visit("ana", "/?firm=BRCH")
    expect(page.locator("#work")).to_be_visible()
    press(page, "+")
    expect(page.locator("#dialog [name=firm]")).to_have_value("BRCH")
    page.locator("[name='terms.side']").select_option("sell")
    typed = {"symbol": "acme", "price": "40.25", "quantity": "500", "contra_firm": "aldr"}
    for name, text in (typed | {"major_badge": "2002", "contra_badge": "1001"}).items():
        page.locator(f"[name='terms.{name}']").fill(text)
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_contain_text("Add accepted. The trade has compared.")


def test_a_form_left_open_past_the_cut_off_sends_nothing(scene, visit):
    scene.add()
    scene.move_to(time(18, 30))
    page = visit("ana", "/?firm=ALDR")
    expect(page.locator(".clock")).to_have_text("30 min to the cut-off")
    page.get_by_role("button", name="Delete ours").click()
    expect(page.locator("#dialog")).to_be_visible()
    scene.move_to(time(19))
    page.get_by_role("button", name="Send to OCS").click()
    expect(page.locator("#toast")).to_contain_text("OCS has closed")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Delete ours")).to_be_disabled()
    assert scene.sent == []


def test_the_day_is_tidied_and_closed(scene, visit):
    scene.add(), scene.add(symbol="BOLT", lost=True), scene.enter("ALDR", "delete", equity(), "50000077064")
    scene.move_to(time(19, 5))
    scene.write_evening()
    page = visit("pat", "/rejections")
    page.get_by_label("How was it put right?").fill("A wrong number")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("0 to resolve")
    press(page, "3")
    page.get_by_role("link", name="Write off").click()
    page.get_by_label("Why will they never come?").fill("Too late to ask")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("0 missing")
    page.wait_for_load_state()
    press(page, "6")
    expect(page.locator("#equity")).to_contain_text("1 agree · 1 differ")
    page.get_by_role("link", name="Adopt the").click()
    page.get_by_role("button", name="Adopt").click()
    expect(page.locator("#equity")).to_contain_text("2 agree · 0 differ")
    page.get_by_role("link", name="Sign off").click()
    page.get_by_role("button", name="Sign off").click()
    expect(page.get_by_role("heading", name="Signed off by pat")).to_be_visible()
    page.wait_for_load_state()
    press(page, "7")
    expect(page.get_by_role("img", name="Comparison rate by half hour")).to_be_visible()
    page.wait_for_load_state()
    press(page, "8")
    expect(page.locator("tbody tr").first).to_contain_text("signed off")
    page.get_by_role("button", name="Log out").click()
    expect(page).to_have_url(re.compile("/login"))

"""The pages that close a day and write gaps off, in real Chromium."""

from datetime import time

from playwright.sync_api import expect

from breakdesk.feeds.ocs.builders import Builder
from tests.desk.scene import DAY, equity
from tests.desk.test_cut_files import FILE, end_the_day, leave, open_rows


def follow(page, link):
    page.get_by_role("link", name=link).click()
    expect(page.locator("#confirm")).to_be_visible()
    page.wait_for_load_state()


def test_a_cut_file_is_read_whole_insisted_on_and_undone(scene, visit):
    for n in range(30):
        scene.add(quantity=100 + n)
    leave(scene, end_the_day(scene)[:3])
    before, page = open_rows(scene), visit("ana", "/close")
    expect(page.locator("#day :is(button, input, select)")).to_have_count(0)
    expect(page.locator("#equity tbody tr")).to_have_count(27)
    assert page.locator("#equity .whole").evaluate("table => table.scrollHeight <= table.clientHeight")
    expect(page.locator("#equity tbody tr").last).to_contain_text("buy129 ACME40.25BRCH")

    follow(page, "Adopt the")
    expect(page.locator(".tiles")).to_contain_text("Rows closed 27 $126,063.00")
    page.get_by_role("button", name=f"Adopt for ALDR, {DAY}").click()
    expect(page.locator("input[name=insist]:invalid")).to_be_focused()
    page.get_by_label("I insist").check()
    page.get_by_role("button", name="Adopt").click()
    expect(page.locator("#equity")).to_contain_text("3 agree · 0 differ")

    follow(page, "Undo the last")
    expect(page.locator(".tiles")).to_contain_text("Rows opened 27 $126,063.00")
    page.get_by_role("button", name=f"Undo for ALDR, {DAY}").click()
    expect(page.locator("#equity")).to_contain_text("3 agree · 27 differ")
    assert open_rows(scene) == before

    page.locator("#equity tbody a").first.click()
    expect(page.locator("main")).to_contain_text("an adoption, undone by ana")
    expect(page.locator(".timeline")).to_have_count(1)  # BRCH has a trade of that number too


def test_the_page_follows_the_files_and_an_adoption_is_only_of_what_was_seen(scene, visit):
    scene.add(), scene.add(symbol="BOLT"), scene.add(symbol="WELD")
    page = visit("ana", "/close")
    expect(page.locator("#day")).to_contain_text("No day has ended yet")
    scene.move_to(time(19, 5))
    expect(page.locator("#equity")).to_contain_text("missing file")
    scene.write_evening()
    expect(page.locator("#equity")).to_contain_text("3 agree · 0 differ")
    records = (scene.evening / FILE).read_text().splitlines(keepends=True)
    leave(scene, records[:2])
    expect(page.locator("#equity")).to_contain_text("2 agree · 1 differ")

    follow(page, "Adopt the")
    leave(scene, records[:1])
    page.get_by_role("button", name="Adopt").click()
    expect(page.locator("#toast")).to_contain_text("changed since you saw them")
    expect(page.locator(".tiles")).to_contain_text("Rows closed 2")
    assert len(open_rows(scene)) == 3
    page.get_by_role("button", name="Adopt").click()
    expect(page.locator("#standing")).to_contain_text("ana adopted 2")


def test_after_going_back_the_day_that_is_named_is_the_one_signed(scene, visit, pat):
    scene.add()
    end_the_day(scene)
    scene.move_to(time(9), days_on=1)
    scene.move_to(time(19, 5))
    page = visit("pat", "/close")
    page.get_by_role("link", name=str(DAY)).click()
    expect(page.locator("h1")).to_have_text(f"Close ALDR's day, {DAY}")
    page.go_back()
    expect(page.locator("h1")).to_have_text("Close ALDR's day, 2026-03-06")
    follow(page, "Sign off")
    page.get_by_label("Comment").fill("No file came")
    page.get_by_role("button", name="Sign off ALDR, 2026-03-06").click()
    expect(page.get_by_role("heading", name="Signed off by pat")).to_be_visible()
    signed = [bool(pat.read("close", firm="ALDR", session=day)["signed_off"]) for day in (str(DAY), "2026-03-06")]
    assert signed == [False, True]


def test_a_gap_is_written_off_as_it_stands_after_resends(scene, visit, pat):
    def withheld(reference):
        return scene.engine.receive(Builder("ALDR").add(equity(), reference).text, scene.now)

    scene.add()
    late = [withheld(f"LATE{n}") for n in range(4)]
    scene.add()
    page = visit("pat", f"/gaps?open=equity/ALDR/{DAY}/gaps")
    expect(page.locator("#work h2")).to_have_text("4 messages are missing")
    scene.hear(late[0] + late[1])
    expect(page.locator("#work h2")).to_have_text("2 messages are missing")

    follow(page, "Write off")
    page.get_by_label("Why will they never come?").fill("Too late to ask")
    scene.hear(late[2])  # one comes and another is lost, so the count is the same
    withheld("LATE4"), scene.add()
    page.get_by_role("button", name=f"Write off 2 messages of ALDR, {DAY}").click()
    expect(page.locator("#toast")).to_contain_text("other numbers are missing now")
    expect(page.locator("#confirm .tag")).to_have_text(["5", "7"])
    page.get_by_role("button", name="Write off 2 messages").click()
    expect(page.locator("#written-off tbody tr")).to_contain_text(["5, 7: Too late to ask"])
    assert [one["firm"] for one in pat.read("gaps")] == ["BRCH"]

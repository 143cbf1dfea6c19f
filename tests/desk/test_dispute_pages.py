"""The worklist of disputes, and the figures that lead to it. In real Chromium."""

import re
from datetime import date, time

from playwright.sync_api import expect

from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from tests.desk.browsing import press
from tests.desk.scene import row_id
from tests.desk.test_disputes import price_break
from tests.gsd import files

LINES = "tr[data-subject]"
# Each link with the figure that it shows, and then the heading and the lines of the page that it opens.
FOLLOW_FIGURES = """links => Promise.all(links.map(async (link) => {
    const figure = (link.closest("tr") ?? link).querySelector(".strong, b, .chips span").textContent;
    const opened = new DOMParser().parseFromString(await (await fetch(link.href + "&limit=1000")).text(), "text/html");
    const lines = [...opened.querySelectorAll("tr[data-subject]")].map((line) => line.dataset.subject);
    return [link.href, Number(figure.replace(",", "")), parseInt(opened.querySelector("h1").textContent), lines];
}))"""


def test_every_figure_opens_exactly_the_lines_that_it_counts(scene, ana, visit, breakdesk, tmp_path):
    simulator = Simulator(SimulationPlan(date(2026, 3, 2), 5, 120, mistake_rate=0.25, fix_rate=0.3))
    for _ in range(3):
        scene.hear_timed(simulator.day())
    treasury = files.write(tmp_path / "gsd.dat", files.physical([files.terms("07", "000001-0305")]))
    assert breakdesk("replay", treasury, "--db", scene.db, "--out", tmp_path / "out").returncode == 0
    firm = ana.read("disputes")["disputes"][0]["firm"]
    ana.post("disputes/work", subjects=[ana.read("disputes", firm=firm)["disputes"][0]["id"]], follow_up="2026-03-06")
    page, followed = visit("ana"), 0
    overview, chips = ".bars a, a.card:not(#morning-cleared)", ".chips a:has(span):not([aria-current])"
    for path, links in {
        "/overview": overview,
        f"/overview?firm={firm}&day=2026-03-03": overview,
        "/overview?product=gsd": overview,
        f"/?firm={firm}": chips,
        f"/?firm={firm}&view=rows&min_age=1": chips,
    }.items():
        page.goto(path)
        figures = page.locator(links).evaluate_all(FOLLOW_FIGURES)
        for address, figure, heading, lines in figures:
            assert figure == heading == len(lines) == len(set(lines)), address
        for kind in "cause=", "max_age=":  # the parts of one chart have no line in common
            parts = [line for address, _, _, lines in figures if kind in address for line in lines]
            assert len(parts) == len(set(parts))
        followed += sum(figure > 0 for _, figure, _, _ in figures)
    assert followed > 40
    page.locator("#bar [href='/']").click()
    expect(page.locator("h1")).to_have_text(f"{page.locator('#go-1 .count').inner_text()} disputes")


def test_disputes_are_parted_paired_chased_and_accepted_from_the_keyboard(scene, visit):
    ours, theirs = price_break(scene, account_type="A")
    page = visit("ana", "/?firm=ALDR")
    expect(page.locator(f"{LINES} mark")).to_have_text("40.25 40.35")
    expect(page.locator("#work")).to_be_visible()
    press(page, "p")
    expect(page.get_by_role("button", name="Part", exact=True).last).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(LINES)).to_have_count(2)

    for key in "k", "Space", "j", "Space", "m":
        press(page, key)
    page.keyboard.type("One trade after all\n")
    expect(page.locator(f"{LINES} .wide")).to_have_text([re.compile("One trade after all")] * 2)
    page.locator("#many").get_by_role("button", name="Pair").press("Enter")
    expect(page.locator("#dialog .primary")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#work")).to_contain_text("paired by hand")
    expect(page.locator("#many")).to_be_hidden()

    press(page, "w")
    expect(page.locator("tr[aria-current]")).to_contain_text("follow up Mar 6")
    press(page, "y")
    expect(page.locator("#dialog")).to_contain_text(f"Ours, {ours}")
    page.keyboard.press("Enter")
    expect(page.locator("#dialog")).to_contain_text("Delete accepted")
    page.keyboard.press("Escape")
    expect(page.locator("#work")).to_contain_text("Resolved: we accepted theirs")
    assert [theirs in text for text, _ in scene.sent] == [True, False]


def test_dates_can_be_typed_and_a_half_typed_one_stops_no_filter(scene, visit):
    scene.add(), scene.add(symbol="BOLT")
    scene.move_to(time(9), days_on=1)
    scene.add(symbol="BOLT", quantity=7)
    page = visit("ana", f"/?firm=ALDR&side=buy&open={row_id('50000001064')}")
    expect(page.get_by_role("link", name="side buy")).to_be_visible()
    page.get_by_label("As at").press_sequentially("03")
    page.get_by_label("Search").fill("bolt")
    expect(page.locator(LINES)).to_have_count(2)
    page.get_by_label("As at").fill("2026-03-05")
    expect(page.locator(".summary")).to_contain_text("as at Good Night on 2026-03-05")
    expect(page.locator(LINES)).to_have_count(1)
    page.get_by_label("Time of day").fill("11:00")
    expect(page.locator("h1")).to_have_text("0 disputes")

    page.goto("/overview")
    page.get_by_label("As at Good Night on").press_sequentially("03052026", delay=40)
    expect(page.locator("#figures")).to_contain_text("as at Good Night on 2026-03-05")
    expect(page).to_have_url(re.compile(r"/overview\?day=2026-03-05$"))


def test_the_bar_and_the_filters_each_keep_to_one_line_on_a_laptop(scene, visit):
    scene.add()
    page = visit("ana")
    for width in 1440, 1301, 1280, 1100, 1024:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.locator("header.top").bounding_box()["height"] < 50, width
        assert page.locator("#bar nav").evaluate("nav => nav.scrollWidth <= nav.clientWidth"), width
    page.set_viewport_size({"width": 1200, "height": 800})
    assert page.locator(".filters").bounding_box()["height"] < 50


def test_no_mail_draft_is_offered_while_a_new_address_is_unsaved(scene, visit):
    scene.add()
    page = visit("ana", "/?firm=ALDR")
    page.get_by_role("button", name="Chase BRCH").click()
    draft = page.get_by_role("link", name="Mail draft")
    expect(draft).to_be_visible()
    page.get_by_label("Email").fill("new@brch.example")
    expect(draft).to_be_hidden()
    page.keyboard.press("Enter")
    expect(draft).to_be_visible()
    assert "new@brch.example" in page.request.get(draft.get_attribute("href")).text()

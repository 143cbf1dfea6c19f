"""Chromium, the desk, Kafka, the bridge, MQ and the comparison engine, and all the way back."""

import re

from playwright.sync_api import expect

from breakdesk.feeds.ocs.builders import Builder
from breakdesk_services.mq.interface import QueueMessage
from deploy.brokers import free_port
from tests.brokers.queues import put
from tests.desk.browsing import chromium, logged_in, press
from tests.desk.scene import DAY, PASSWORD, equity
from tests.outputs import book_lines
from tests.support import REFERENCE


def test_a_break_is_fixed_through_the_engine_and_back_and_the_day_is_closed(stack):
    """BRCH is at service level 2: it never hears that its side compared, until the evening file is adopted."""
    db, out, port = stack.folder / "book.db", stack.folder / "out", free_port()
    stack.env["BREAKDESK_OUTBOUND"] = "on"
    assert stack.run("users", "add", "ana", "--db", db, input=PASSWORD).returncode == 0
    desk = stack.start("desk", "--db", db, "--port", port, "--any-hour", "--evening", "evening", *REFERENCE)
    venue = "venue", "serve", "--journal", "venue.db", "--date", DAY, "--level-2", "BRCH", "--evening", "evening"
    services = [
        stack.start(*venue, *REFERENCE),
        stack.start("bridge", *REFERENCE[:2]),
        stack.start("processor", *REFERENCE[:2]),
        stack.start("sink", "--out", out, "--db", db, *REFERENCE),
    ]
    sides = Builder("ALDR").add(equity(), "1"), Builder("BRCH").add(equity("BRCH", "ALDR", price="40.15"), "1")
    put(stack, [QueueMessage(side.text.encode()) for side in sides], stack.settings.outbound_queue)

    def book():
        return [(line[1], line[4], line[8]) for line in book_lines(out)[1:]] if (out / "book.csv").exists() else []

    with chromium() as browser:
        stack.wait_for(lambda: "The desk is at" in desk.log() and all(one.is_ready() for one in services), 180)
        with logged_in(browser, f"http://127.0.0.1:{port}", "ana", "/?firm=ALDR") as page:
            expect(page.locator("tr[data-subject] .cause")).to_have_text(["price"])  # one dispute, of two rows
            page.locator("tr[data-subject]").first.click()
            expect(page.locator("#panel .differs")).to_have_text(re.compile(r"Price\s*40.25\s*40.15"))
            press(page, "c")
            page.get_by_role("button", name="Send to OCS").dblclick()
            expect(page.locator("#dialog")).to_contain_text("Change accepted. The trade has compared.")
            expect(page.locator("h1")).to_have_text("0 disputes")
            stack.wait_for(lambda: book() == [("ALDR", "compared", "40.15"), ("BRCH", "uncompared", "40.15")])

            assert services[0].stop() == 0
            stack.wait_for(stack.start(*venue, "--time", "19:30", *REFERENCE).is_ready)
            stack.wait_for(lambda: "Close BRCH" in page.request.get("/close?firm=BRCH").text())
            page.goto("/close?firm=BRCH")
            expect(page.locator("#equity")).to_contain_text("0 agree · 1 differ")
            page.get_by_role("link", name="Adopt the").click()
            page.get_by_role("button", name="Adopt").click()
            expect(page.locator("#equity")).to_contain_text("0 agree · 0 differ")

    stack.wait_for(lambda: book() == [("ALDR", "compared", "40.15")])
    assert len(stack.read("outbound")) == 1
    assert desk.stop() == 0

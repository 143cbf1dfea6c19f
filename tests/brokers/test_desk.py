"""Chromium, the desk, Kafka, the bridge, MQ and the comparison engine, and all the way back."""

import re

from playwright.sync_api import expect

from breakdesk.ocs.builders import Builder
from breakdesk_services.messaging.mq.interface import Message
from deploy.brokers import free_port
from tests.brokers.queues import put
from tests.desk.browsing import chromium, logged_in, press
from tests.desk.scene import DAY, PASSWORD, equity
from tests.outputs import book_lines
from tests.support import REFERENCE


def test_a_break_is_fixed_through_the_engine_and_back(stack):
    db, out, port = stack.folder / "book.db", stack.folder / "out", free_port()
    stack.env["BREAKDESK_OUTBOUND"] = "on"
    assert stack.run("users", "add", "ana", "--db", db, "--firm", "ALDR", input=PASSWORD).returncode == 0
    desk = stack.start("desk", "--db", db, "--port", port, "--any-hour", *REFERENCE)
    services = [
        stack.start("venue", "serve", "--journal", "venue.db", "--date", DAY, *REFERENCE),
        stack.start("bridge", *REFERENCE[:2]),
        stack.start("processor", *REFERENCE[:2]),
        stack.start("sink", "--out", out, "--db", db, *REFERENCE),
    ]
    sides = Builder("ALDR").add(equity(), "1"), Builder("BRCH").add(equity("BRCH", "ALDR", price="40.15"), "1")
    put(stack, [Message(side.text.encode()) for side in sides], stack.settings.outbound_queue)

    with chromium() as browser:
        stack.wait_for(lambda: "The desk is at" in desk.log() and all(one.is_ready() for one in services), 120)
        with logged_in(browser, f"http://127.0.0.1:{port}", "ana") as page:
            expect(page.locator("tr[data-subject] .cause")).to_have_text(["price", "price"])
            page.locator("tr[data-subject]").first.click()
            expect(page.locator("#panel .differs")).to_have_text(re.compile(r"Price\s*40.25\s*40.15"))
            press(page, "c")
            page.get_by_role("button", name="Send to OCS").dblclick()
            expect(page.locator("#dialog")).to_contain_text("Change accepted. The trade has compared.")
            expect(page.locator("#list")).to_contain_text("Nothing is open")

    def book():
        return [(line[1], line[4], line[8]) for line in book_lines(out)[1:]] if (out / "book.csv").exists() else []

    stack.wait_for(lambda: book() == [("ALDR", "compared", "40.15"), ("BRCH", "compared", "40.15")])
    assert len(stack.read("outbound")) == 1
    assert desk.stop() == 0

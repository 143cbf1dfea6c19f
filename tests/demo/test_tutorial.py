"""The tutorial's commands, read from its page, print what the page shows."""

import re
import shlex
import textwrap

from playwright.sync_api import expect

from tests.demo.running import running_demo
from tests.desk.browsing import chromium
from tests.support import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text().replace("\\\n", "")
STEP = re.compile(r"^ {4}breakdesk (.*)\n(?:\nIt prints:\n\n((?: {4}.*\n|\n)+))?", re.MULTILINE)


def fix_the_break(link):
    """Step 3, which is done in a browser."""
    with chromium() as browser:
        page = browser.new_page()
        page.goto(link)
        disputes = page.locator("tr[data-subject]")
        disputes.filter(has_text="ACME").get_by_text("quantity").click()
        expect(page.locator("#panel")).to_contain_text("Our side agrees with our blotter")
        expect(page.locator("#panel")).to_contain_text("Called BRCH")
        (quay := disputes.filter(has_text="QUAY").filter(has_text="DOGW")).get_by_text("badges").click()
        expect(page.locator("#panel")).to_contain_text("Both sides agree with our blotter")
        page.get_by_role("button", name="Accept theirs").click()
        page.locator("#dialog button.primary").click()
        expect(page.locator("#dialog")).to_contain_text("The trade has compared")
        expect(quay).to_have_count(0)


def test_the_tutorial_prints_what_it_shows(breakdesk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (start, _), morning, *later = STEP.findall(PAGE)

    def status_of(command, shown):
        done = breakdesk(*shlex.split(command))
        assert done.stderr + done.stdout == textwrap.dedent(shown).strip("\n") + "\n", command
        return done.returncode

    with running_demo(tmp_path, *shlex.split(start.removeprefix("demo "))) as demo:
        assert status_of(*morning) == 0
        fix_the_break(demo.link)
        variable = re.search(r"^ {4}export (\w+)=TOKEN$", PAGE, re.MULTILINE)[1]
        monkeypatch.setenv(variable, demo.client.headers["Authorization"].removeprefix("Bearer "))
        assert [status_of(*step) for step in later] == [0, 0, 1, 1, 1]
        assert demo.api("reports", **{"from": "2026-03-05"})["days"][0]["as_signed"]
    ended = breakdesk("demo", "--out", "day", "--end-day")
    assert (ended.returncode, "no demo is running here" in ended.stderr) == (2, True)

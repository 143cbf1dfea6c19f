"""A newcomer's first minute."""

import httpx
import pytest
from playwright.sync_api import expect

from tests.demo.running import running_demo
from tests.desk.browsing import chromium

pytestmark = pytest.mark.xdist_group("demo")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    for name in ".demo", "book.db", "mine.txt":  # as if an earlier demo had run here
        (folder / name).write_text("earlier")
    with running_demo(folder, "--out", folder) as demo:
        yield demo


def test_a_fix_compares(demo):
    assert demo.fix_a_price() == "The trade has compared."


def test_a_newcomer_follows_the_link_and_the_printed_advice(demo):
    with chromium() as browser:
        page = browser.new_page()
        page.goto(demo.link)
        disputes = demo.api("disputes", cause="quantity")["disputes"]
        panels = {one["id"]: demo.client.get("/break", params={"subject": one["id"]}).text for one in disputes}
        first = next(name for name, panel in panels.items() if "Their side agrees with our blotter" in panel)
        page.locator(f'tr[data-subject="{first}"]').get_by_text("quantity").click()
        page.get_by_role("button", name="Accept theirs").click()
        expect(page.locator("#dialog footer")).not_to_contain_text("second person")
        page.locator("#dialog button.primary").click()
        expect(page.locator("#dialog")).to_contain_text("The trade has compared.")
        expect(page.locator(f'tr[data-subject="{first}"]')).to_have_count(0)
    [resolved] = demo.api("reports/resolved", resolution="we accepted theirs")["disputes"]
    assert (resolved["id"], resolved["cause"]) == (first, "quantity")


def test_no_page_has_a_column_or_a_picker_for_its_one_firm(demo):
    for path in "/", "/acts", "/history?trade=ACME", "/overview", "/audit", "/tieout", "/tieout/days", "/reports":
        page = demo.client.get(path)
        assert (page.status_code, "<th>Firm<" in page.text, "All firms" in page.text) == (200, False, False), path


def test_it_has_one_firm_earlier_days_that_agree_and_a_day_in_progress(demo):
    status, breaks = demo.api("status"), demo.api("breaks", limit=1000)["breaks"]
    assert {one["row"]["firm"] for one in breaks} == {"ALDR"}
    assert {0, 1} <= {one["age"] for one in breaks}
    assert (status["window"]["off"], status["missing_messages"]) == ("", 0)
    chased = demo.api("disputes", chase="due", owner="ana")["disputes"][0]
    draft = demo.client.get("/statement", params={"firm": "ALDR", "contra": chased["contra"], "form": "eml"})
    assert f"<breaks@{chased['contra'].lower()}.example>" in draft.text
    sessions = sorted(path.name for path in (demo.folder / "evening").iterdir())
    assert len(sessions) == 5
    for session in sessions:
        day = demo.api("close", firm="ALDR", session=session)
        assert [entry["user"] for entry in day["deeds"]] == ["pat"]
        assert {"blotter", "drop-copy", "cleared"} <= {one["source"] for one in day["tie_out"]["summary"]["sources"]}
        assert [(one["verdict"], one["rows"]) for one in day["comparisons"]] == [("current", [])] * 2


def test_only_the_printed_link_logs_in(demo):
    with httpx.Client(trust_env=False, follow_redirects=True, timeout=60) as browser:
        assert browser.get(demo.link[:-1]).status_code == 401
        assert browser.get(demo.client.base_url.join("/api/breaks")).status_code == 401
        assert ">you</span>" in browser.get(demo.link).text


def test_it_replaces_no_file_but_an_ended_demos(demo, breakdesk, tmp_path):
    assert (demo.folder / "mine.txt").read_text() == "earlier"
    second = breakdesk("demo", "--port", 0, "--out", demo.folder)
    assert (second.returncode, "another demo is running" in second.stderr) == (2, True)
    (tmp_path / "book.db").write_text("a real book")
    refused = breakdesk("demo", "--port", 0, "--out", tmp_path)
    assert (refused.returncode, "book.db: the demo would replace this" in refused.stderr) == (2, True)
    assert (tmp_path / "book.db").read_text() == "a real book"


def test_a_port_in_use_is_refused_at_once(demo, breakdesk):
    refused = breakdesk("demo", "--port", port := demo.client.base_url.port)
    assert refused.stderr == f"breakdesk: cannot listen on 127.0.0.1:{port}: Address already in use; try --port\n"


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["--at", "2026-03-07T10:00"], "2026-03-07 is not a business day"),
        (["--at", "2026-03-05T19:00"], "from 05:30 until 19:00"),
        (["--at", "2026-03-05T10:00", "--live"], "does not go with --live"),
        (["--end-day"], "takes the --out of a running demo"),
    ],
)
def test_a_start_that_cannot_work_is_refused(breakdesk, arguments, why):
    refused = breakdesk("demo", "--port", 0, *arguments)
    assert (refused.returncode, why in refused.stderr) == (2, True)

"""The system's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.desk.scene import PASSWORD

PATIENCE_MS = 60_000


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "these tests need Chromium: apt install chromium"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def logged_in(browser, site, name, path="/"):
    """A page. A script's error, a breach of the content policy or a request to another host fails the test."""
    faults = []
    with browser.new_context(base_url=site, viewport={"width": 1440, "height": 860}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack or repr(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: request.url.startswith(site) or faults.append(request.url))
        page.on("response", lambda response: response.status < 500 or faults.append(response.url))
        page.goto(path)
        page.get_by_label("Name").fill(name)
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator(".who")).to_have_text(name)
        page.wait_for_load_state()
        yield page
    assert not faults, faults


def press(page, key):
    """Keys do nothing while the panel is on its way."""
    expect(page.locator("#panel[inert]")).to_have_count(0)
    page.keyboard.press(key)

"""The manual is held to the product."""

import re

import pytest

from breakdesk import api
from breakdesk_services.cli.main import breakdesk as command_line
from docs import layout_tables
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_command_shown_has_the_flags_shown(page):
    for line in re.findall(r"^ {4}breakdesk ((?:.*\\\n)*.*)", page.read_text(), re.MULTILINE):
        command = command_line
        for word in line.split():
            if not hasattr(command, "get_command"):
                break
            command = command.get_command(None, word)
        known = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert set(re.findall(r"(?<![\w-])--[a-z0-9-]+", line.partition(" #")[0])) <= known, line


def test_the_layouts_page_is_current():
    assert layout_tables.PAGE.read_text() == layout_tables.page()


def test_the_python_page_runs_and_names_the_whole_interface():
    text = (ROOT / "docs" / "reference/python.md").read_text()
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", text)] == []

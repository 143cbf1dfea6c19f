"""The desk's stated limits on what it is sent, from just inside and just past."""

import pytest

from tests.desk.scene import row_id
from tests.desk.test_tieout import post_file, table

KB, MB = 1 << 10, 1 << 20


@pytest.mark.parametrize(("size", "status"), [(64 * KB, 400), (64 * KB + 1, 413)])
def test_a_body_may_have_64_kb(client, ana, size, status):
    assert client.post("/api/notes", content=b"{}".ljust(size), headers=ana.headers).status_code == status


@pytest.mark.parametrize(("size", "status"), [(64 * MB, 200), (64 * MB + 64 * KB, 413)])
def test_an_upload_may_have_64_mb(ana, size, status):
    rows = table(*["A1 ACME 100 41.25"] * 20_000).encode()
    assert post_file(ana, "/tieout/preview", rows.ljust(size, b"x")).status_code == status


@pytest.mark.parametrize(("count", "is_refused"), [(1000, False), (1001, True)])
def test_the_preview_gives_up_on_a_log_after_1000_unreadable_messages(ana, count, is_refused):
    page = post_file(ana, "/tieout/preview", b"8=FIX.4.4|9=0|35=8|\n" * count).text
    assert ("cut short" in page, "over 1,000 trades" in page) == (True, is_refused)


@pytest.mark.parametrize(("limit", "status"), [(1000, 200), (1001, 400)])
def test_a_page_may_have_1000_lines(ana, limit, status):
    assert ana.get("/api/breaks", limit=limit).status_code == status


@pytest.mark.parametrize(("action", "limit", "terms"), [("pair", 50, {}), ("work", 1000, {"owner": ""})])
def test_only_so_many_rows_are_handled_at_once(ana, action, limit, terms):
    """Within the limit, the desk goes on to find that there are no such rows."""
    subjects = [row_id(f"5{serial:07}064") for serial in range(limit + 1)]
    answers = [ana.post(f"disputes/{action}", subjects=subjects[:count], **terms) for count in (limit, limit + 1)]
    assert [answer.status_code for answer in answers] == [404, 400]
    assert f"{limit:,}" in answers[1].text


def test_a_workbook_of_the_audit_trail_is_refused_rather_than_cut(scene, ana, monkeypatch):
    with scene.state.context() as context, context.journal.transaction():
        context.record("loaded", "ALDR", "blotter.csv", "")
    lines = len(ana.read("audit"))
    for limit, status in (lines, 200), (lines - 1, 400):
        monkeypatch.setattr("breakdesk.desk.reports.workbook.MAX_AUDIT_LINES", limit)
        assert ana.get("/audit/export").status_code == status

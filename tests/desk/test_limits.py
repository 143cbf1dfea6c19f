"""The desk's stated limits on what it is sent, from just inside and just past."""

import pytest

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

"""GSD's rows and rejections at the desk."""

from decimal import Decimal

import pytest

from tests.desk.scene import row_id
from tests.gsd import files


@pytest.fixture
def read(scene, breakdesk, tmp_path):
    def read(*details):
        file = files.write(tmp_path / "gsd.dat", files.physical(details))
        assert breakdesk("replay", file, "--db", scene.db, "--out", tmp_path / "out").returncode == 0

    return read


def test_they_are_ranked_and_summed_apart_and_cannot_be_acted_on(scene, ana, read):
    equity = row_id(scene.add())
    read(files.terms("07", "000001-0305"))
    page, treasury = ana.read("breaks", side="buy"), row_id("000001-0305", firm="9501", product="gsd")
    assert ana.ids(side="buy") == ana.ids(side="buy", sort="at_stake") == [equity, treasury]
    assert (Decimal(page["exposure"]), Decimal(page["gsd_exposure"])) == (20125, 995_000)
    assert [Decimal(ana.read("overview", product=name)["exposure"]) for name in ("", "gsd")] == [40250, 995_000]
    assert ana.ask("delete", treasury).status_code == 409
    assert ana.post("notes", subject=treasury, text="Rang them").status_code == 204
    assert "/acts/new" not in ana.get("/break", subject=treasury).text
    assert ana.read("history", trade="000001-0305")[0]["steps"][0]["kind"] == "opened"


@pytest.mark.parametrize(
    ("theirs", "cause", "words"),
    [
        ({84: "04/01/2026"}, "date", "Settlement date: ours 2026-03-31, theirs 2026-04-01."),
        ({142: "995,100.00"}, "price", "Amount: ours 995,000.00, theirs 995,100.00."),
        ({141: "Y"}, "terms", "Price method: ours P, theirs Y."),
    ],
)
def test_their_own_terms_explain_a_break(ana, read, theirs, cause, words):
    read(files.terms("07", "000001-0305"), files.terms("22", "000002-0305", theirs, "C1"))
    [ours] = ana.ids(status="uncompared", cause=cause)
    assert words in ana.get("/break", subject=ours).text


def test_a_rejection_names_the_fields_in_error_and_never_the_password(ana, read):
    read(files.detail("09", {19: "OPENSESAME", 31: "BAD1", 51: "INSTBUY", 99: "912828XXX", 192: "Y", 194: "Y"}))
    [rejection] = ana.read("rejections")["rejections"]
    assert rejection["input"] == "INST BUY 912828XXX, reference BAD1"
    assert rejection["meaning"] == "The trade input was rejected; in error: cusip, price."
    for page in ana.get("/trouble", subject=rejection["id"]), ana.get("/history", trade=rejection["trade"]):
        assert "in error: cusip, price" in page.text
        assert "OPENSESAME" not in page.text


def test_a_book_with_only_gsd_closes_the_days_that_had_a_file(scene, pat, read, breakdesk, monkeypatch):
    read(files.terms("07", "000001-0305"))
    assert "Sign off…" in pat.get("/close").text
    later = pat.read("close", firm="9501", session="2026-03-06")
    refused = pat.post("close/sign-off", firm="9501", session="2026-03-06", version=later["version"])
    assert refused.json() == {"error": "The book has no file of 2026-03-06 for 9501"}
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["pat"])
    closed = breakdesk("close", "--db", scene.db, "--sign-off")
    assert (closed.returncode, closed.stdout) == (0, "9501 2026-03-05: signed off by pat\n")


def test_the_overview_of_a_gsd_participant_counts_its_disputes(scene, ana, read):
    read(files.terms("07", "000001-0305"))
    assert ana.read("overview")["disputes"] == 1
    assert "section=main" not in ana.get("/overview").text
    scene.add()
    assert [ana.read("overview", firm=firm)["at_stake"] for firm in ("", "9501")] == ["40250.00", "995000.00"]
    assert "section=main" not in ana.get("/overview", firm="9501").text

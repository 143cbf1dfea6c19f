import csv

import pytest

from tests.specialist.files import amendment, detail, enveloped, minders, opening

WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, MONDAY = "20260304", "20260305", "20260306", "20260307", "20260309"


@pytest.fixture
def merge(breakdesk, saved, tmp_path):
    """The result, with `table(name, *columns)` to look at a report."""

    def run(held, *files, options=()):
        out = tmp_path / "merged"
        result = breakdesk(
            "specialist", "merge", *map(saved, files), "--position-minder", saved(held), "--out", out, *options
        )

        def table(name, *columns):
            rows = csv.DictReader((out / f"{name}.csv").read_text().splitlines())
            return [" ".join(row[column] for column in columns).strip() for row in rows]

        result.table = table
        return result

    return run


def test_adds_replacements_and_deletes_over_two_files(merge):
    held = [minders(link="00001", time="090000"), minders(link="00002", time="110000", date=WEDNESDAY)]
    first = enveloped(opening(), detail(), detail(id="D2", time="120000"), submitted="03052026")
    second = enveloped(
        detail(update="R", quantity="0000300"),
        detail(update="D", id="D2", time="120000"),
        amendment(link="00001", time="090000", free="=LATE"),
    )
    result = merge(held, first, second)
    assert result.returncode == 0
    assert result.table("merged", "trade_date", "origin", "unique_id", "quantity", "free_form_comment") == [
        "2026-03-04 position-minder  100",
        "2026-03-05 firm OP1",
        "2026-03-05 amended  100 '=LATE",
        "2026-03-05 firm D1 300",
    ]


def test_a_record_that_fails_is_reported_and_not_applied(merge):
    result = merge([minders()], enveloped(amendment(quantity="0000200"), detail(update="D")))
    assert result.returncode == 1
    assert ("[detail-25]" in result.stderr, "[detail-26]" in result.stderr) == (True, True)
    assert result.table("merged", "origin", "quantity") == ["position-minder 100"]


def test_a_replacement_takes_an_item_off_the_questionable_items_report(merge):
    held = [minders(contra="NON"), minders(contra="NON", link="00018")]
    result = merge(held, enveloped(amendment(contra="NON", canned="LVS")))
    assert result.table("questionable-items", "link_number", "reason") == [
        "18 'NON' is the contra of a manual trade that has no canned comment"
    ]


def test_each_close_is_held_against_the_next_opening(merge):
    held = [
        minders(link="00001", quantity="0002000"),
        minders(link="00002", quantity="0000300", side="S"),
        minders(link="00003", quantity="0000900"),
        minders(link="00004", quantity="0000700", canned="FIV"),
    ]
    records = [
        opening(),  # short 1,500
        amendment(link="00003", quantity="0000900", canned="CXL"),
        opening(date=FRIDAY, dealer="0000002001"),
        detail(date=SATURDAY, side="S", canned="FMT", market="GB"),
        opening(date=MONDAY, dealer="0000001401", comment="STOCK DIVIDEND"),
    ]
    result = merge(held, enveloped(*records, submitted="03092026"))
    columns = ["trade_date", "opening", "bought", "sold", "closing", "next_opening", "difference", "comment"]
    assert result.table("positions", *columns) == [
        "2026-03-05 -1500 2000 300 200 200 0",
        "2026-03-06 200 0 100 100 140 40 STOCK DIVIDEND",
        "2026-03-09 140 0 0 140",
    ]
    assert (result.returncode, result.stderr.count("[position-break]")) == (0, 1)


def test_securities_with_no_opening_position(merge, saved):
    file = enveloped(opening(date=WEDNESDAY), opening(date=FRIDAY), detail(symbol="BOLT"))
    registrations = saved(["unit,symbol,from,to", "12,ACME,,", "12,BOLT,2026-03-05,2026-03-05", "13,ZINC,2026-03-06,"])
    result = merge([], file, options=["--registrations", registrations])
    assert result.table("missing-openings", "symbol", "trade_date") == [
        "ACME 2026-03-05",
        "BOLT 2026-03-05",
        "ZINC 2026-03-06",
    ]
    assert len(merge([], file).table("missing-openings", "symbol")) == 1 + 3


def test_a_mistyped_year_is_refused(merge):
    result = merge([minders(date="20620305")], enveloped(opening()))
    assert (result.returncode, "2062-03-05" in result.stderr) == (2, True)


def test_files_that_are_not_oldest_first_are_pointed_out(merge):
    first, second = enveloped(amendment(free="A"), submitted="03052026"), enveloped(amendment(free="B"))
    assert merge([minders()], first, second, second).stderr.count("[file-order]") == 0
    assert merge([minders()], second, first).stderr.count("[file-order]") == 1

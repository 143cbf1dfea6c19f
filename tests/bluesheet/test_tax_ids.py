import json

import pytest

from tests.bluesheet.sheets import LINES, SAMPLE, edited

TAX_ID, SECOND = "487253916", "618394725"
SHEET = edited(LINES, (5, 2, TAX_ID + SECOND))
TAXPAYER = SHEET[4]


def leaks(output):
    """Any five digits in a row of either tax ID."""
    output = output.replace("-", "")
    return [tax_id[at : at + 5] for tax_id in (TAX_ID, SECOND) for at in range(5) if tax_id[at : at + 5] in output]


def instead(*records):
    return [*SHEET[:4], *records, *SHEET[5:]]


DAMAGED = {
    "its own field": edited(SHEET, (5, 10, "x")),
    "a neighbour": edited(SHEET, (5, 20, "xname")),
    "twice": instead(TAXPAYER, TAXPAYER),
    "too early": [*SHEET[:3], TAXPAYER, SHEET[3], *SHEET[5:]],
    "after the trailer": [*SHEET, TAXPAYER],
    "long": instead(TAXPAYER + "X"),
    "cut": instead(TAXPAYER[:8]),
    "joined to the one before": [*SHEET[:3], SHEET[3][:50] + TAXPAYER[:60], *SHEET[5:]],
    "in a name": edited(SHEET, (4, 49, "ssn 487-25-3916")),
    "another's in an address": edited(SHEET, (12, 2, f"c/o {TAX_ID}")),
    "as the account": edited(SHEET, (6, 62, f" {TAX_ID} ")),
    "as the CUSIP": edited(SHEET, (3, 10, TAX_ID), (3, 79, "U")),
    **{f"code {code}": edited(SHEET, (5, 1, code)) for code in "012456789H "},
    **{f"{by} to the right": instead(("3" + " " * by + TAXPAYER[1:])[:80]) for by in (1, 3, 9, 14, 19, 45)},
    **{f"whole {by} to the right": instead((" " * by + TAXPAYER)[:80]) for by in (1, 30)},
    **{f"{by} to the left": instead(TAXPAYER[by:].ljust(80)) for by in (1, 2, 3, 4, 10)},
}


@pytest.mark.parametrize("damage", DAMAGED)
@pytest.mark.parametrize("framing", ["lf", "fixed-block"])
def test_no_damage_brings_a_tax_id_to_light(breakdesk, saved, tmp_path, damage, framing):
    file = saved(DAMAGED[damage], "latin-1", framing)
    results = [
        breakdesk("bluesheet", "check", file),
        breakdesk("bluesheet", "read", file, "--out", tmp_path / "out.csv"),
        breakdesk("decode", file),
    ]
    assert results[0].stderr
    assert leaks("".join(result.stdout + result.stderr for result in results).replace(str(tmp_path), "")) == []


def test_decode_masks_nothing_else_and_shows_tax_ids_when_asked(breakdesk):
    masked = breakdesk("decode", SAMPLE).stdout
    shown = breakdesk("decode", SAMPLE, "--show-tax-ids").stdout
    assert masked == shown.replace("009990007", "*" * 9).replace("009990008", "*" * 9) != shown
    records = [json.loads(line) for line in shown.splitlines()]
    assert [record["record"] for record in records] == list(range(1, 17))
    assert (records[2]["net_amount"], records[4]["tin_1"], records[13]["strike"]) == (
        "4050.07",
        "009990007",
        "42.500000",
    )


def test_check_shows_them_when_asked(breakdesk, saved):
    assert TAX_ID in breakdesk("bluesheet", "check", saved(DAMAGED["a neighbour"]), "--show-tax-ids").stderr


@pytest.mark.parametrize("typed", [TAX_ID + "0", "487-25-3916x", "4.87253916E+08"])
def test_write_never_quotes_a_tax_id_that_does_not_fit(write, rows, typed):
    result = write([rows[0] | {"tin_1": typed}])
    assert "line 2, tin_1: '*" in result.stderr
    assert leaks(result.stderr) == []


@pytest.mark.parametrize("typed", [TAX_ID, "487-25-3916", TAX_ID[1:]])
def test_write_never_quotes_a_tax_id_from_a_row_that_has_slipped(write, rows, typed):
    columns, cells = list(rows[0]), list((rows[0] | {"tin_1": typed}).values())
    slipped = [dict(zip(columns, cells[by:] + cells[:by], strict=True)) for by in range(1, len(cells))]
    result = write(slipped)
    assert result.returncode == 1
    assert leaks(result.stdout + result.stderr) == []


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("name_address_1", f"José {SECOND}"),
        ("employer", f"{'x' * 30} {SECOND}"),
        ("state", SECOND),
        ("tin_2_indicator", SECOND[1:]),
    ],
)
def test_write_never_quotes_a_second_tax_id_from_a_column_of_text(write, rows, column, cell):
    result = write([rows[0] | {column: cell}])
    assert (f"line 2, {column}: " in result.stderr, leaks(result.stderr)) == (True, [])

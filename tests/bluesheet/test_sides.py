"""Sides that pass as the layout's codes, though the export means something else by them."""

import json

import pytest


@pytest.fixture
def sides(write, rows, tmp_path):
    """Writes a row for each side. Returns the codes written, and each finding's line, rule and severity."""

    def run(typed, translations="", *options):
        (profile := tmp_path / "profile.toml").write_text(f"[values.buy_sell]\n{translations}")
        table = [rows[0] | {"buy_sell": side, "account_number": n} for n, side in enumerate(typed)]
        result = write(table, "--json", "--profile", profile, *options)
        findings = [(f["line"], f["rule"], f["severity"]) for f in json.loads(result.stdout)["findings"]]
        return "".join(record[67] for record in result.records or () if record[0] == "1"), findings

    return run


@pytest.mark.parametrize("translation", ['S = "1"', 'S = "sell"', ""])
def test_translating_the_other_side_does_not_explain_b(sides, translation):
    assert sides("BBS", translation) == ("", [(2, "ambiguous-side", "error"), (3, "ambiguous-side", "error")])


def test_a_code_that_the_profile_gives_is_meant(sides):
    assert sides("BS", 'B = "B"') == ("B1", [])
    assert sides("BSX", 'X = "B"', "--b-means", "buy") == ("01B", [])
    assert sides("12", '1 = "0"\n2 = "1"') == ("01", [])


def test_another_cancels_letter_beside_a_word_is_a_warning(sides):
    assert sides(["Short", "C"]) == ("2C", [(3, "ambiguous-side", "warning")])
    assert sides("0C") == ("0C", [])


def test_a_word_far_down_the_table_counts(sides):
    assert sides("B" * 600 + "S")[1][-1] == (2, "ambiguous-side", "error")


@pytest.mark.parametrize(("typed", "is_warned"), [("12", True), ("B1", True), ("012", False), ("11", False)])
def test_codes_with_no_purchase_may_be_another_systems(sides, typed, is_warned):
    assert sides(typed) == (typed, [(None, "no-purchase", "warning")] * is_warned)

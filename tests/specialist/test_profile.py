import tomllib

import pytest

from tests.support import ROOT

TABLE = (ROOT / "examples" / "specialist" / "table.csv").read_text()
EXPORT = TABLE.replace("symbol", "Ticker").replace("buy", "BY").replace("40.55", "40.550000000000004")
PROFILE = '[columns]\nsymbol = "Ticker"\n[values.side]\nBY = "buy"\n[options]\nas_of = 2026-03-06\n'


@pytest.fixture
def write(breakdesk, tmp_path):
    def run(table, profile=None):
        (tmp_path / "in.csv").write_text(table)
        (tmp_path / "profile.toml").write_text(profile or "")
        options = ["--profile", tmp_path / "profile.toml"] if profile else ["--as-of", "2026-03-06"]
        out = tmp_path / "out.dat"
        result = breakdesk("specialist", "write", tmp_path / "in.csv", "--out", out, "--originator", "FIR1", *options)
        result.text = out.read_text() if result.returncode == 0 else None
        return result

    return run


def test_an_export_gives_the_same_file_as_our_own_table(write):
    ours = write(TABLE).text
    assert "B00001002000000004055" in ours
    assert write(EXPORT, PROFILE).text == ours


def test_other_headings_are_offered_a_profile(write):
    assert tomllib.loads(write(EXPORT).stdout)["columns"]["symbol"] == "Ticker"


def test_an_unknown_word_is_one_finding_with_its_line_of_the_profile(write):
    _, count, fix, _ = write(EXPORT.replace("BY", "Achat").replace("sell", "Achat"), PROFILE).stderr.splitlines()
    assert (count, 'under [values.side], add: "Achat"' in fix) == ("    2 like this, at lines 4, 5", True)


def test_another_time_zone_is_refused_not_ignored(write):
    assert write(EXPORT, 'time_zone = "UTC"\n' + PROFILE).returncode == 2

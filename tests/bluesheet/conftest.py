import csv
import json

import pytest

from tests.bluesheet.sheets import SAMPLE, SENDER
from tests.fixedwidth.forms import packed


@pytest.fixture
def saved(tmp_path):
    def save(records, *how):
        path = tmp_path / "sheet.dat"
        path.write_bytes(packed(records, *how))
        return path

    return save


@pytest.fixture
def check(breakdesk, saved):
    """The findings on these records, once it is seen that the exit status goes with them."""

    def findings(records, *options, how=()):
        result = breakdesk("bluesheet", "check", saved(records, *how), "--json", *options)
        found = json.loads(result.stdout)["findings"]
        assert result.returncode == any(finding["severity"] == "error" for finding in found)
        return found

    return findings


@pytest.fixture
def rows(breakdesk, tmp_path):
    """The sample's two transactions, as `read` gives them."""
    assert breakdesk("bluesheet", "read", SAMPLE, "--out", tmp_path / "sample.csv").returncode == 0
    return list(csv.DictReader((tmp_path / "sample.csv").read_text().splitlines()))


@pytest.fixture
def write(breakdesk, tmp_path):
    """Runs `write` on these rows. The result's `records` are the transaction records, or None if no file is left."""

    def run(rows, *options):
        table, out = tmp_path / "trades.csv", tmp_path / "out.dat"
        out.unlink(missing_ok=True)
        with table.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        result = breakdesk("bluesheet", "write", table, "--out", out, *SENDER, "--created", "2026-12-01", *options)
        result.records = out.read_text("latin-1").splitlines()[2:-1] if out.exists() else None
        assert (result.returncode == 0) == out.exists()
        return result

    return run

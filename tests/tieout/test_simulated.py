"""The simulator's blotters, drop copies and cleared trades."""

import csv
import json

import pytest

from breakdesk_services.cli.main import run

SIMULATE = ["venue", "simulate", "--messages", "3000", "--days", "2", "--mistakes", "0.15", "--seed", "3"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert run([*SIMULATE, "--out", str(folder / "feed.dat"), "--executions", str(folder)]) == 0
    return folder


def planted(folder, firm):
    lines = csv.DictReader((folder / "truth.csv").read_text().splitlines())
    return {(line["cause"], line["execution_id"], line["cleared_id"]) for line in lines if line["firm"] == firm}


def found(capsys, ours, theirs):
    run(["tieout", "--ours", str(ours), "--theirs", str(theirs), "--json"])
    printed = capsys.readouterr()
    assert not printed.err
    return {(one["cause"], "".join(one["ours"]), "".join(one["theirs"])) for one in json.loads(printed.out)["breaks"]}


def test_the_exchanges_messages_are_the_same_with_executions_as_without(folder, tmp_path):
    assert run([*SIMULATE, "--out", str(tmp_path / "feed.dat")]) == 0
    assert (tmp_path / "feed.dat").read_bytes() == (folder / "feed.dat").read_bytes()


def test_the_tie_out_finds_what_was_planted(folder, capsys):
    expected, breaks = set(), set()
    for firm in (path for path in folder.iterdir() if path.is_dir()):
        expected |= planted(folder, firm.name)
        breaks |= found(capsys, firm / "blotter.csv", firm / "cleared.fix")
    assert len({cause for cause, _, _ in expected}) == 10
    assert len(expected & breaks) >= 0.98 * max(len(expected), len(breaks))


def test_the_drop_copy_differs_from_the_blotter_only_by_keying_errors(folder, capsys):
    breaks = found(capsys, folder / "ALDR/blotter.csv", folder / "ALDR/drop-copy.log")
    keyed = [(cause, ours) for cause, ours, _ in planted(folder, "ALDR") if cause not in ("only-ours", "rejected")]
    assert sorted((cause, ours) for cause, ours, _ in breaks) == sorted(keyed)
    log = (folder / "ALDR/drop-copy.log").read_text()
    assert all(f"\x01{mark}\x01" in log for mark in ("43=Y", "150=G", "150=H"))

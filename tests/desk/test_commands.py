import csv
import io
import json
import socket
import subprocess

import httpx

from tests.desk.scene import PASSWORD, Scene
from tests.support import BREAKDESK


def test_breaks_prints_what_the_api_serves(scene, ana, breakdesk, tmp_path):
    scene.add(), scene.add("BRCH", "ALDR", price="40.35")
    breaks = "breaks", "--db", scene.db, "--firm", "ALDR"
    assert json.loads(breakdesk(*breaks, "--json").stdout) == ana.read("breaks", firm="ALDR")
    assert [breakdesk(*breaks, "--side", side).stdout.count("ACME") for side in ("buy", "sell")] == [2, 0]
    table = breakdesk(*breaks).stdout
    assert table.count("Price: ours 40.25, theirs 40.35.") == 2
    assert table.endswith("2 of 2 open rows, worth $40,300.\n")
    breakdesk(*breaks, "--out", tmp_path / "breaks.csv", "--limit", 1)
    with (tmp_path / "breaks.csv").open() as file:
        assert [line["at_stake"] for line in csv.DictReader(file)] == ["50.00", "50.00"]


def test_history(scene, breakdesk):
    number, _ = scene.add(), scene.add("BRCH", "ALDR")
    lines = breakdesk("history", number, "--db", scene.db, "--firm", "aldr").stdout.splitlines()
    assert lines[1].startswith("  2026-03-05 12:00:00 #1: opened")
    assert lines[-1] == "  Now compared: buy 500 ACME at 40.25 with BRCH"


def test_what_cannot_run_says_why_in_a_line(scene, breakdesk, tmp_path, monkeypatch):
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    lonely = Scene(tmp_path / "no users").db
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in [
            (("breaks", "--db", tmp_path / "none.db"), "no such database"),
            (("breaks", "--db", scene.db, "--min-age", "old"), "--min-age"),
            (("breaks", "--db", scene.db, "--status", "open"), "'uncompared', 'advisory'"),
            (("users", "list", "--db", tmp_path / "none.db"), "no such database"),
            (("users", "change", "ana", "--db", scene.db), "--role or --firm"),
            (("breaks", "--db", scene.db, "--out", tmp_path / "x.pdf"), ".csv or .xlsx"),
            (("history", "123", "--db", scene.db), "no trade 123"),
            (("close", "--db", scene.db, "--evening", scene.evening), "Good Night"),
            (("users", "remove", "nemo", "--db", scene.db), "no user"),
            (("desk", "--db", tmp_path / "none.db"), "no such database"),
            (("desk", "--db", lonely, "--port", 0, "--allow-host", "desk.example"), "not answer to desk.example"),
            (("desk", "--db", scene.db, "--sequence-prefix", "bd!"), "capital letters"),
            (("desk", "--db", scene.db, "--port", taken.getsockname()[1]), "try --port"),
        ]:
            result = breakdesk(*arguments)
            assert (result.returncode, words in result.stderr, result.stderr.count("\n")) == (2, True, 1), arguments


def test_users(breakdesk, tmp_path, monkeypatch):
    def users(*arguments, password=PASSWORD):
        monkeypatch.setattr("sys.stdin", io.StringIO(f"{password}\n"))
        return breakdesk("users", *arguments, "--db", tmp_path / "book.db")

    assert "10 to 200" in users("add", "ana", password="short").stderr
    assert "kept for filters" in users("add", "nobody").stderr
    assert users("add", "Ana", "--firm", "aldr,brch").returncode == 0
    assert users("change", "ana", "--role", "approver").returncode == 0
    assert users("list").stdout.splitlines()[1].split() == ["ana", "approver", "ALDR", "BRCH"]
    users("change", "ana", "--firm", "ALL")
    assert users("list").stdout.splitlines()[1].split() == ["ana", "approver", "all"]
    assert users("token", "ana").stdout.startswith("bd_")
    assert users("token", "ana", "--revoke").stdout == "Revoked 1 token.\n"
    assert (tmp_path / "book.db.desk").stat().st_mode & 0o077 == 0


def test_it_will_not_listen_beyond_loopback_until_it_has_a_user(tmp_path, breakdesk, monkeypatch):
    command = "desk", "--db", "book.db", "--host", "0.0.0.0"
    Scene(tmp_path).add()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    assert "has no users, so it will not listen on 0.0.0.0" in breakdesk(*command, "--port", 0).stderr

    monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD))
    assert breakdesk("users", "add", "you", "--db", "book.db").returncode == 0
    with subprocess.Popen([BREAKDESK, *command, "--port", "0"], stdout=subprocess.PIPE, text=True) as desk:
        try:
            port = desk.stdout.readline().strip("/\n").rpartition(":")[2]
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as browser:
                assert browser.get("/api/breaks").status_code == 401
                browser.post("/login", data={"name": "you", "password": PASSWORD})
                assert browser.get("/api/breaks").json()["total"] == 2
        finally:
            desk.terminate()
    assert desk.returncode == 0

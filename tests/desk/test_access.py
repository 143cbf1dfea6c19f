"""Who may see and do what."""

import re
from datetime import time, timedelta

import pytest

from breakdesk.desk import logins, users
from breakdesk.feeds.executions.blotter import REQUIRED
from breakdesk.storage.location import journal_path
from breakdesk_services.web.authentication import HostPolicy
from tests.databases import sqlite_only
from tests.desk.scene import DAY, PASSWORD, equity, row_id

MARKUP = '<img src=x onerror="alert(1)">'


@pytest.fixture
def requests(scene, ana, client):
    """A sound request to every route, each about ALDR's dealings with CEDR: (method, path, arguments)."""
    number = scene.add(contra="CEDR", symbol="WELD", quantity=30_000)
    scene.add(contra="CEDR", lost=True)
    scene.enter("ALDR", "delete", equity(contra="CEDR", symbol="WELD"), "50000077064")
    subject, spare = row_id(number), row_id(scene.add(contra="CEDR", symbol="WELD"))
    ana.post("notes", subject=subject, text=f"WELD {MARKUP}")
    ours, theirs = (
        row_id(scene.add(contra="CEDR", symbol="WELD", quantity=70, execution_time=time(11))),
        row_id(scene.add("CEDR", "ALDR", symbol="WELD", quantity=80, execution_time=time(11)), "A"),
    )
    contra = {"firm": "ALDR", "contra": "CEDR"}
    ana.post("contact", name=MARKUP, **contra)
    reference, day = ana.act("delete", subject)["reference"], {"firm": "ALDR", "session": str(DAY)}
    rejection, gaps = (
        ana.read("rejections")["rejections"][0]["id"],
        ana.read(
            "gaps",
        )[0]["id"],
    )
    scene.write_evening()
    blotter = f"trade_date,side,symbol,quantity,price,contra,account\n{DAY},sell,WELD,7,9,ELM,{MARKUP}\n"
    upload = {"firm": "ALDR", "file": ("WELD.csv", blotter), **{name: name for name in REQUIRED}}
    assert client.post("/tieout/load", headers=ana.headers, **multipart(upload | {"save_as": "own"})).is_success
    scene.state.tie_outs.refresh()
    tied_out = {"firm": "ALDR", "trade_date": str(DAY)}
    unentered = ana.read("tieout", cause="only-ours")["breaks"][0]["id"]
    both = {
        "GET": {"/history": {"trade": number}, "/close": day, f"/acts/{reference}": {}}
        | {path: {} for path in ("/rejections", "/gaps", "/overview", "/audit", "/acts", "/tieout", "/tieout/days")}
        | {"/reports": {}, "/reports/resolved": {}},
        "POST": {
            "/acts": {"once": "a first time", "kind": "delete", "subject": spare},
            f"/acts/{reference}/approve": {},
            f"/acts/{reference}/decline": {},
            f"/acts/{reference}/check": {"comment": "x"},
            "/notes": {"subject": subject, "text": "x"},
            "/owners": {"subject": subject, "owner": "ana"},
            "/disputes/part": {"subject": ours},
            "/contact": contra,
            "/rejections/resolve": {"subject": rejection, "reason": "x"},
            "/gaps/write-off": {"subject": gaps, "reason": "x", "messages": 1},
            "/tieout/resolve": {"subject": unentered, "reason": "x"},
            "/tieout/reopen": {"subject": unentered},
            "/close/adopt": day | {"version": "x"},
            "/close/undo": day | {"version": "x"},
            "/close/sign-off": day | {"version": "x"},
        },
    }
    found = [(how, root + path, given) for how in both for path, given in both[how].items() for root in ("", "/api")]
    found += [("GET", path, {}) for path in ("/", "/pulse", "/api/status", "/api/breaks", "/api/disputes")]
    found += [("GET", "/", {"at": str(DAY)}), ("GET", "/export", {"form": "csv"})]
    found += [("GET", "/api/trades", {"q": "ACME"}), ("GET", "/history", {"trade": "ACME"})]
    found += [("GET", "/break", {"subject": subject}), ("GET", "/trouble", {"subject": rejection})]
    found += [("GET", "/trouble", {"subject": gaps}), ("GET", "/acts/new", {"kind": "change", "subject": spare})]
    found += [("GET", f"/close/{step}", day) for step in ("adopt", "undo", "sign-off")]
    found += [("GET", path, {}) for path in ("/api/morning", "/reports/export", "/audit/export")]
    found += [("GET", path, contra) for path in ("/contact", "/api/contact", "/statement")]
    found += [("GET", "/", {"view": "rows"}), ("GET", "/disputes/part", {"subject": ours})]
    found += [("GET", "/disputes/pair", {"subjects": f"{ours}\n{theirs}"})]
    for root, subjects in ("", f"{ours}\n{theirs}"), ("/api", [ours, theirs]):
        found += [("POST", f"{root}/disputes/pair", {"subjects": subjects})]
        found += [("POST", f"{root}/disputes/work", {"subjects": subjects, "note": "x"})]
    found += [("GET", "/gaps/write-off", {"subject": gaps})]
    found += [("GET", "/tieout/break", {"subject": unentered}), ("GET", "/tieout/day", tied_out)]
    found += [("GET", "/acts/new", {"kind": "add", "execution": unentered, "firm": "ALDR"})]
    found += [("GET", "/tieout/export", {}), ("GET", "/tieout/profile", {"firm": "ALDR", "name": "own"})]
    found += [("GET", "/tieout/load", {}), ("POST", "/tieout/preview", upload), ("POST", "/tieout/load", upload)]
    found += [
        (
            "POST",
            "/tieout/remove",
            tied_out | {"source": "blotter", "file": "WELD.csv", "loads": "2026-03-05T15:00:00Z"},
        )
    ]
    routes = {route.path.replace("{reference:str}", reference) for route in client.app.routes}
    unasked = {path for path in routes - {path for _, path, _ in found} if "{" not in path}
    assert unasked <= {"/login", "/login/sso", "/login/sso/callback", "/logout", "/api", "/api/openapi.json"}
    return found


def multipart(form):
    return {"files": {"file": form["file"]}, "data": {name: form[name] for name in form if name != "file"}}


def answers(client, requests, method=None, headers=None):
    for how, path, given in requests:
        if method in (None, how):
            where = "params" if how == "GET" else "json" if path.startswith("/api") else "data"
            arguments = multipart(given) if isinstance(given.get("file"), tuple) else {where: given}
            yield path, client.request(how, path, headers=headers, follow_redirects=False, **arguments)


def refusals_since(trail, caller):
    """Who was refused, by the lines that the audit trail has gained. It must have gained no others."""
    gained = [entry for entry in caller.read("audit") if entry["number"] > trail[0]["number"]]
    assert {entry["what"] for entry in gained} == {"refused"}
    return [entry["user"] for entry in gained]


def writes(requests):
    return sum(how == "POST" for how, _, _ in requests)


def log_in(client, name="ana", password=PASSWORD, **more):
    return client.post("/login", data={"name": name, "password": password, **more}, follow_redirects=False)


def csrf_of(client):
    return {"X-CSRF-Token": re.search('name="csrf-token" content="(.*?)"', client.get("/").text)[1]}


def test_with_no_login_nothing_is_shown_or_done(client, requests, ana):
    trail = ana.read("audit")
    for headers in {}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer "}:
        for path, response in answers(client, requests, headers=headers):
            is_page = response.request.method == "GET" and not path.startswith("/api")
            assert response.status_code == (303 if is_page else 401), path
    assert ana.read("audit") == trail


def test_a_viewer_reads_every_page_as_text_and_does_nothing(client, requests, as_user):
    vic = as_user("vic")
    trail, escaped = vic.read("audit"), set()
    for path, response in answers(client, requests, headers=vic.headers):
        assert response.status_code == (200 if response.request.method == "GET" else 403), path
        assert "default-src 'self'" in response.headers["content-security-policy"]
        if "html" in response.headers["content-type"]:
            assert "<img src=x" not in response.text
            escaped |= {path} if "&lt;img src=x" in response.text else set()
    assert escaped == {"/", "/contact", "/break", "/history", "/audit", "/tieout/break"}
    assert refusals_since(trail, vic) == ["vic"] * writes(requests)


def test_another_firms_approver_sees_and_does_nothing_of_ours(scene, client, requests, as_user, ana):
    birch, trail = as_user("birch"), ana.read("audit")
    for path, response in answers(client, requests, headers=birch.headers):
        assert response.status_code in ((200, 404) if response.request.method == "GET" else (404,)), path
        assert not re.search("WELD|CEDR" + "|ALDR" * (response.status_code == 200), response.text), path
    assert refusals_since(trail, ana) == ["birch"] * writes(requests)
    assert birch.read("audit") == []
    counts = "open_rows", "rejections", "missing_messages", "to_approve"
    assert [birch.read("status")[name] for name in counts] == [0, 0, 0, 0]
    assert birch.ask("add", firm="ALDR").status_code == 404
    assert birch.ids() == []
    number = scene.add()
    assert birch.ids() == [row_id(number, "A", "BRCH")]
    assert [one["firm"] for one in birch.read("history", trade=number)] == ["BRCH"]


@sqlite_only
def test_with_no_users_loopback_may_read_and_nobody_may_act(scene, client, requests):
    journal_path(scene.db).unlink()
    assert client.get("/api/breaks").json()["total"] == 8
    assert client.get("/").status_code == 200
    assert {response.status_code for _, response in answers(client, requests, "POST")} <= {401, 404}
    assert (client.get("/api/audit").json(), scene.sent) == ([], [])
    client.app.state.host_policy = HostPolicy(local_only=False)  # its last user was removed while it ran
    assert client.get("/api/breaks").status_code == 401


def test_a_browser_must_send_its_csrf_token_from_our_own_origin(client, requests, ana):
    log_in(client, "pat")
    token, trail = csrf_of(client), ana.read("audit")
    for headers in {}, {"X-CSRF-Token": "0" * 64}, token | {"Origin": "http://localhost:1"}, token | {"Origin": "null"}:
        assert {response.status_code for _, response in answers(client, requests, "POST", headers)} == {403}
    assert set(refusals_since(trail, ana)) == {"pat"}
    sound = {path: one.status_code for path, one in answers(client, requests, "POST", token)}
    assert sound["/rejections/resolve"] == 204
    assert not {401, 403, 500} & set(sound.values())


@pytest.mark.parametrize("host", ["desk.example", "localhost.example:8080", "[", ""])
def test_an_unknown_host_name_is_refused(client, ana, host):
    for path in "/", "/login", "/api/breaks", "/api/openapi.json", "/static/desk.js":
        assert client.get(path, headers=ana.headers | {"Host": host}).status_code == 400, path


@pytest.mark.parametrize("host", ["desk.example", "Desk.Example:8443", "localhost:18080", "[::1]:1"])
def test_an_allowed_name_is_answered_on_any_port_as_behind_a_proxy_or_a_tunnel(client, ana, host):
    client.app.state.host_policy = HostPolicy(HostPolicy().hosts | {"desk.example"}, local_only=False)
    assert client.get("/api/breaks", headers=ana.headers | {"Host": host}).status_code == 200


def test_a_session_begins_safely_and_ends(scene, client):
    response = log_in(client, "Ana", then="/gaps")
    assert response.headers["location"] == "/gaps"
    assert {"httponly", "samesite=lax"} <= set(response.headers["set-cookie"].lower().split("; "))
    cookie = client.cookies["breakdesk"]
    client.post("/logout", headers=csrf_of(client))
    assert client.get("/api/status", headers={"Cookie": f"breakdesk={cookie}"}).status_code == 401

    assert log_in(client, then="//elsewhere.example").headers["location"] == "/"
    assert client.get("/api/status").status_code == 200
    scene.move_to(time(2, 1), days_on=1)
    assert client.get("/api/status").status_code == 401


@sqlite_only
def test_wrong_passwords_bring_a_pause_and_no_secret_is_stored(scene, client):
    assert [log_in(client, password="a wrong guess").status_code for _ in range(5)] == [401] * 5
    assert "wait 5 minutes" in log_in(client).text
    assert log_in(client, name=PASSWORD).status_code == 401
    scene.now += timedelta(minutes=5, seconds=1)
    assert log_in(client).status_code == 303
    stored = b"".join(path.read_bytes() for path in scene.db.parent.glob("*.desk*"))
    assert b"$argon2id$" in stored
    for secret in PASSWORD, "a wrong guess", scene.tokens["ana"], client.cookies["breakdesk"]:
        assert secret.encode() not in stored


def test_a_revoked_token_and_a_removed_user_are_shut_out_at_once(scene, ana, pat):
    with scene.state.context() as context:
        logins.revoke_tokens(context.journal, "ana", "test", scene.now)
        users.remove_user(context.journal, "pat", "test", scene.now)
    assert [caller.get("/api/status").status_code for caller in (ana, pat)] == [401, 401]


def test_a_large_or_broken_body_is_refused(client, ana):
    assert ana.post("notes", subject="x", text="x" * 70_000).status_code == 413
    assert client.post("/api/notes", content=b"{", headers=ana.headers).status_code == 400


DEEP = 30_000
BAD_BODIES = {
    "deep arrays": b"[" * DEEP + b"]" * DEEP,
    "deep objects": b'{"a":' * 10_000 + b"1" + b"}" * 10_000,
    "deep terms": b'{"once": "12345678", "kind": "add", "terms": ' + b"[" * 900 + b"]" * 900 + b"}",
    "unclosed": b"[" * DEEP,
    "not UTF-8": b'{"subject": "\xff"}',
    "half a character": b'{"subject": "\\ud800"}',
    "no object": b"7",
    "null": b"null",
    "a long number": b'{"messages": ' + b"9" * 9000 + b"}",
    "a form of junk": b"subject=%ff%00&\xff=&subject=2&text",
}


def test_no_body_makes_any_route_fail(client, requests, pat):
    for path in [path for how, path, _ in requests if how == "POST" and not path.endswith(("approve", "decline"))]:
        for name, body in BAD_BODIES.items():
            response = client.post(path, content=body, headers=pat.headers)
            assert response.status_code == 400, (path, name, response.text[:200])
    deep = client.post("/api/acts", content=BAD_BODIES["deep arrays"], headers=pat.headers)
    assert deep.json()["error"] == "body: the JSON is nested too deeply"


@pytest.mark.parametrize("at", ["9999-12-31", "9999-12-31T23:59", "9999-12-31T23:59-12:00", "2999-01-01", "29990101"])
def test_a_moment_in_the_future_is_refused(scene, ana, at):
    subject = row_id(scene.add())
    for path, more in ("/api/breaks", {}), ("/", {}), ("/export", {"form": "csv"}), ("/break", {"subject": subject}):
        response = ana.get(path, at=at, **more)
        assert (response.status_code, "at: " in response.text) == (400, True), path


@pytest.mark.parametrize("day", ["0001-01-01", "9999-12-31"])
def test_the_ends_of_the_calendar_make_no_route_fail(requests, pat, day):
    for path in {path for how, path, _ in requests if how == "GET"}:
        for name in "at", "day", "session", "trade_date":
            assert pat.get(path, firm="ALDR", **{name: day}).status_code < 500, (path, name)
    for path in "close/adopt", "close/sign-off":
        assert 400 <= pat.post(path, firm="ALDR", session=day, version="x").status_code < 500


def test_openapi_describes_every_route_of_the_api(client):
    paths = client.get("/api/openapi.json").json()["paths"]
    served = {route.path.replace(":str", "") for route in client.app.routes if route.path.startswith("/api/")}
    assert set(paths) == served - {"/api/openapi.json", "/api/{path}"}
    assert {"q", "firm", "cause", "at"} <= {one["name"] for one in paths["/api/breaks"]["get"]["parameters"]}


def test_the_owner_filter_names_nobody_who_works_only_for_other_firms(scene, as_user):
    with scene.state.context() as context:
        users.change_user(context.journal, users.User("ana", users.Role.ANALYST, frozenset({"ALDR"})), "it", scene.now)
    for name, named in ("birch", ["birch", "pat"]), ("vic", ["ana", "birch", "pat"]):
        assert re.findall('<option value="(ana|birch|pat|vic)"', as_user(name).get("/").text) == named

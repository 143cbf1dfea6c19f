"""Logging in by OpenID Connect."""

import html
import json
import logging
import os
import re
import socket
import subprocess
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import httpx
import pytest
from joserfc.jwk import OctKey, RSAKey
from playwright.sync_api import expect

from breakdesk.desk import logins, users
from breakdesk.desk.single_sign_on import sign_on
from breakdesk.desk.users import Role, User
from breakdesk.findings import Refused
from breakdesk.storage.journal import open_journal
from breakdesk.storage.location import journal_path
from breakdesk.storage.records import firm_of
from breakdesk_services.runtime.configuration import load_settings
from breakdesk_services.web import oidc
from breakdesk_services.web.oidc_settings import oidc_settings
from deploy.brokers import free_port
from tests.compatibility import recorded
from tests.desk import sign_on_servers as servers
from tests.desk.browsing import PATIENCE_MS, chromium
from tests.desk.scene import FIRMS, PASSWORD, Scene, row_id
from tests.desk.sign_on_servers import CLIENT_ID, CLIENT_SECRET, KEY, OTHER_KEY, signed
from tests.support import BREAKDESK, ROOT

SETTINGS = {
    "oidc_issuer": "https://provider.invalid",
    "oidc_client_id": CLIENT_ID,
    "oidc_client_secret": CLIENT_SECRET,
    "oidc_desk_url": "http://127.0.0.1:8080",  # the test client's, which opens no socket
    "oidc_roles": ["readers=viewer", "ops=analyst", "CN=Heads,OU=Ops=approver"],
    "oidc_firms": ["alder=aldr", "both=ALDR", f"both={FIRMS.number('BRCH')}", "everywhere=all"],
}
HEADS = "CN=Heads,OU=Ops"
KIM = {"sub": "1001", "preferred_username": "Kim", "groups": ["ops", "alder"]}


def configured(**more):
    return oidc_settings(load_settings(SETTINGS | more, {}), FIRMS)


@pytest.fixture
def database_kind():
    """The protocol is the same on either kind. The tests of what is stored ask for both."""
    return "sqlite"


both_databases = pytest.mark.parametrize("database_kind", ["sqlite", "postgres"])


@pytest.fixture(scope="module")
def usual_settings():
    return configured()  # made once, since the system's certificates are slow to load


@pytest.fixture
def provider(scene, usual_settings, caplog):
    """After each test, no secret that the provider knows may be in the log or the database."""
    caplog.set_level(logging.INFO)
    caplog.set_level(logging.INFO, "breakdesk_services")
    provider = servers.Provider()
    with servers.serving(provider.answer) as provider.url:
        scene.state.oidc = replace(usual_settings, issuer=provider.url)
        yield provider
    records = [record for record in caplog.get_records("call") if record.name != "httpx"]  # the test client's own
    written = "".join(map(logging.Formatter().format, records)) + repr(audit(scene))
    assert [secret for secret in provider.secrets if secret in written] == []


@pytest.fixture
def log_in(client, provider):
    def log_in(**claims):
        """Returns the desk's last answer."""
        client.cookies.clear()
        response = start(client)
        if response.status_code == 303:
            response = finish(client, provider.authorize(response.headers["location"], KIM | claims))
        assert [secret for secret in provider.secrets if secret in html.unescape(response.text)] == []
        assert ("breakdesk" in client.cookies) == (response.status_code == 303)
        return response

    return log_in


def start(client, **query):
    return client.get("/login/sso", params=query, follow_redirects=False)


def finish(client, query):
    return client.get("/login/sso/callback", params=query, follow_redirects=False)


def refusal(response):
    return response.status_code, html.unescape(re.search('role="alert">(.*?)<', response.text)[1])


def assert_refused(response, status, words):
    found = refusal(response)
    assert (found[0], words in found[1]) == (status, True), found


def audit(scene):
    with open_journal(scene.db) as journal:
        return [(entry.user, entry.what, entry.detail) for entry in reversed(journal.audit.trail(None))]


def stored_users(scene):
    with open_journal(scene.db) as journal:
        return {user.name: user for user in users.all_users(journal)}


def session_of(client, as_user):
    """Calls the API as whoever has just logged in."""
    caller = as_user("")
    caller.headers = {"Authorization": f"Bearer {client.cookies['breakdesk']}"}
    return caller


@pytest.mark.parametrize(
    ("groups", "role", "firms"),
    [
        (["readers", "alder", "canteen"], Role.VIEWER, {"ALDR"}),
        (["ops", HEADS, "readers", "both"], Role.APPROVER, {"ALDR", "BRCH"}),
        (["ops", "alder", "everywhere"], Role.ANALYST, None),
    ],
)
def test_claims_give_the_highest_role_and_every_mapped_firm(scene, client, log_in, groups, role, firms):
    scene.add(), scene.add("CEDR", "BRCH")
    assert log_in(groups=groups).headers["location"] == "/"
    assert stored_users(scene)["kim"] == User("kim", role, firms)
    scene.state.refresh()
    assert {firm_of(row["id"]) for row in client.get("/api/breaks").json()["breaks"]} == (
        firms or {"ALDR", "BRCH", "CEDR"}
    )


def test_a_claim_may_be_nested_or_named_by_a_url_or_hold_one_value(scene, provider, log_in):
    claims = {"oidc_role_claim": "realm_access.roles", "oidc_firm_claim": "https://alder.example/firm"}
    scene.state.oidc = configured(oidc_issuer=provider.url, oidc_name_claim="email", **claims)
    person = {"email": "K.O'Neil@alder.example", "realm_access": {"roles": ["ops"]}, claims["oidc_firm_claim"]: "alder"}
    assert_refused(log_in(email_verified=False, **person), 403, "not verified your email")
    log_in(**person)
    assert User("k.o'neil@alder.example", Role.ANALYST, frozenset({"ALDR"})) in stored_users(scene).values()


def test_claims_that_the_id_token_lacks_come_from_userinfo_about_the_same_person(scene, provider, log_in):
    provider.metadata["userinfo_endpoint"] = f"{provider.url}/userinfo"
    provider.userinfo = KIM | {"sub": "someone else"}
    assert_refused(log_in(groups=None), 503, "about someone else")
    provider.userinfo = KIM
    log_in(groups=None)
    assert stored_users(scene)["kim"].firms == {"ALDR"}


def test_a_person_with_no_role_firm_or_usable_name_is_refused(scene, log_in):
    before = stored_users(scene)
    cases = [
        ({"groups": ["alder", "OPS", "approver"]}, "no role at this desk: no value of your claim 'groups' gives one"),
        ({"groups": ["ops", "ALDR", "all", "*"]}, "no firm at this desk"),
        ({"groups": "ops alder"}, "no role at this desk"),
        ({"groups": [{"ops": 1}, 7, ["alder"]]}, "no role at this desk"),
        ({"groups": None}, "the provider sent no claim 'groups'"),
        ({"preferred_username": None}, "no single name for you in the claim 'preferred_username'"),
        ({"preferred_username": "root (shell)"}, "must be up to 64"),
        ({"preferred_username": "Nobody"}, "kept for filters"),
    ]
    for claims, words in cases:
        assert_refused(log_in(**claims), 403, words)
    assert stored_users(scene) == before
    assert [entry[:2] for entry in audit(scene) if "subject 1001" in entry[2]] == [
        ("(single sign-on)", "failed login")
    ] * len(cases)


@both_databases
def test_a_name_cannot_be_taken_from_a_local_user_or_another_identity(scene, provider, log_in):
    log_in()
    before = stored_users(scene)
    for name in "Ana", "kim":
        assert_refused(log_in(sub="2002", preferred_username=name), 403, f"{name.lower()} belongs to another user")
    with open_journal(scene.db) as journal, pytest.raises(Refused, match="belongs to another user"):
        sign_on(journal, scene.state.oidc.mapping, KIM | {"iss": "https://other.invalid"}, scene.now)
    assert stored_users(scene) == before
    assert {user for user, what, _ in audit(scene) if what == "failed login"} == {"(single sign-on)"}


def test_four_eyes_and_the_audit_trail_follow_the_person_through_a_new_name(scene, provider, client, log_in, as_user):
    subject = row_id(scene.add(quantity=30_000))
    log_in(groups=[HEADS, "alder"])
    reference = session_of(client, as_user).act("delete", subject)["reference"]
    log_in(groups=[HEADS, "alder"], preferred_username="kim.married")
    assert session_of(client, as_user).post(f"acts/{reference}/approve").status_code == 403
    assert scene.sent == []
    log_in(groups=[HEADS, "alder"], sub="2002", preferred_username="lee")
    act = session_of(client, as_user).post(f"acts/{reference}/approve").json()
    assert (act["by"], act["approver"], len(scene.sent)) == ("kim", "lee", 1)
    assert [(user, detail) for user, what, detail in audit(scene) if what == "logged in"] == [
        (name, f"subject {sub} at {provider.url}") for name, sub in [("kim", 1001), ("kim", 1001), ("lee", 2002)]
    ]


@both_databases
def test_changes_at_the_provider_reach_every_session_at_the_next_login(scene, client, log_in, as_user, pat, breakdesk):
    subject = row_id(scene.add(quantity=30_000))
    log_in()
    earlier = session_of(client, as_user)
    reference = earlier.act("delete", subject)["reference"]
    log_in(groups=["readers", "alder"])
    assert earlier.post("notes", subject=subject, text="x").status_code == 403
    assert "kim may no longer act for ALDR" in pat.read(f"acts/{reference}")["outcome"]

    assert_refused(log_in(groups=["alder"]), 403, "no role")
    assert earlier.get("/api/status").status_code == 401
    assert re.search("kim +suspended +single sign-on", breakdesk("users", "list", "--db", scene.db).stdout)
    assert_refused(log_in(sub="2002"), 403, "belongs to another user")
    assert log_in().status_code == 303
    assert earlier.get("/api/status").status_code == 401
    assert [entry[1:] for entry in audit(scene) if entry[0] == "(single sign-on)" and entry[1].endswith("user")] == [
        ("added user", "kim, analyst for ALDR"),
        ("changed user", "kim, viewer for ALDR"),
        ("suspended user", "kim"),
        ("added user", "kim, analyst for ALDR"),
    ]


def test_a_providers_user_gets_no_other_way_in_and_can_be_removed(scene, client, log_in, breakdesk):
    log_in()
    for arguments in ["token"], ["change", "--firm", "all"]:
        result = breakdesk("users", *arguments, "kim", "--db", scene.db)
        assert (result.returncode, "kim logs in by single sign-on" in result.stderr) == (2, True)
    with open_journal(scene.db) as journal:
        with pytest.raises(Refused, match="no password here"):
            users.set_password(journal, "kim", PASSWORD, "test", scene.now)
        with pytest.raises(Refused, match="wrong name or password"):
            logins.log_in(journal, "kim", "", scene.now)
        log_in(groups=[])
        with pytest.raises(Refused, match="already"):
            users.add_user(journal, User("kim", Role.VIEWER), PASSWORD, "test", scene.now)
    assert breakdesk("users", "remove", "kim", "--db", scene.db).returncode == 0
    assert log_in(sub="2002").status_code == 303


def test_a_bad_id_token_lets_nobody_in(scene, provider, log_in):
    before = audit(scene)
    for claims, words in [
        ({"iss": "https://other.invalid"}, "invalid_claim (iss)"),
        ({"aud": "another-client"}, "invalid_claim (aud)"),
        ({"aud": "another-client", "azp": CLIENT_ID}, "invalid_claim (aud)"),
        ({"aud": [CLIENT_ID, "another-client"], "azp": "another-client"}, "invalid_claim (azp)"),
        ({"exp": int(time.time()) - 90}, "expired_token"),
        ({"nbf": int(time.time()) + 3600}, "invalid_claim (nbf)"),
        ({"nonce": "of another login"}, "invalid_claim (nonce)"),
        *[({claim: None}, f"missing_claim ({claim})") for claim in ("iss", "aud", "exp", "nonce", "sub")],
        *[({"sub": subject}, "no usable subject") for subject in ("", "a\0", "x" * 256)],
    ]:
        assert_refused(log_in(**claims), 503, words)

    def unsigned(claims):
        return "".join(f"{servers.base64url(json.dumps(part).encode())}." for part in ({"alg": "none"}, claims))

    provider.metadata["id_token_signing_alg_values_supported"] = ["RS256", "HS256", "none"]
    public_key_as_secret = OctKey.import_key(KEY.as_dict(private=False)["n"], {"kid": KEY.kid})
    for provider.sign, words in [
        (lambda claims: signed(claims, OTHER_KEY), "bad_signature"),
        (lambda claims: signed(claims, public_key_as_secret, "HS256"), "ID token is not valid"),
        (unsigned, "unsupported_algorithm"),
        (lambda claims: "no token at all", "ID token is not valid"),
    ]:
        assert_refused(log_in(), 503, words)
    assert audit(scene) == before


def test_a_new_key_and_a_secret_in_the_form_need_no_setting_or_restart(provider, log_in):
    assert log_in().status_code == 303
    provider.key = RSAKey.import_key(OTHER_KEY.as_dict(private=True) | {"kid": "second"})
    provider.sign = lambda claims: signed(claims, provider.key)
    provider.metadata["token_endpoint_auth_methods_supported"] = ["client_secret_post"]
    assert log_in().status_code == 303


def test_only_the_browser_that_began_a_login_can_finish_it_and_only_once(client, provider):
    pages = "/gaps?firm=ALDR&q=a;b", "//elsewhere.invalid", "/?q=" + "x" * 3000, "/"
    started = [start(client, then=then) for then in pages]
    assert max(len(response.headers["set-cookie"]) for response in started) < 4096
    *tabs, last = (provider.authorize(response.headers["location"], KIM) for response in started)
    cookies = httpx.Cookies(client.cookies)
    for query in {}, {"code": last["code"]}, last | {"state": "0" * 32}:
        assert_refused(finish(client, query), 400, "took too long or began elsewhere")
    assert [finish(client, query).headers["location"] for query in tabs] == [pages[0], "/", "/"]
    assert_refused(finish(client, tabs[0]), 400, "began elsewhere")

    client.cookies.clear()
    assert_refused(finish(client, last), 400, "began elsewhere")
    client.cookies = cookies
    assert_refused(finish(client, last | {"state": tabs[1]["state"]}), 503, "expired or was used")  # PKCE fails
    assert_refused(finish(client, tabs[0]), 503, "expired or was used")
    denied = {"state": last["state"], "error": "access_denied", "error_description": "call 555 0100"}
    assert refusal(finish(client, denied)) == (401, "The provider did not let you in, or you cancelled.")
    assert "breakdesk" not in client.cookies


def test_a_provider_that_answers_wrongly_is_explained_and_never_quoted(provider, log_in, caplog):
    discovery = "/.well-known/openid-configuration"
    for path, answer, words in [
        (discovery, (404, {}), "HTTP status 404"),
        (discovery, (200, "a welcome page"), "not OpenID Connect"),
        (discovery, (200, {"issuer": provider.url}), "not OpenID Connect"),
        (discovery, (200, {"issuer": f"{provider.url}/"}), "another issuer"),
        (discovery, (200, {"issuer": provider.url, "token_endpoint": "http://p.invalid"}), "not begin with https://"),
        ("/token", (401, {"error": "invalid_client", "error_description": CLIENT_SECRET}), "client ID or secret"),
        ("/token", (400, {"error": CLIENT_SECRET}), "refused the login"),
        ("/token", (500, CLIENT_SECRET), "HTTP status 500"),
        ("/token", (200, {"access_token": CLIENT_SECRET}), "no ID token"),
        ("/keys", (200, [CLIENT_SECRET]), "not OpenID Connect"),
    ]:
        provider.answers = {path: answer}
        assert_refused(log_in(), 503, words)
        assert words in [record.message for record in caplog.records if record.levelname == "WARNING"][-1]


def test_local_login_works_while_the_provider_hangs_or_is_down(scene, client, usual_settings, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor() as pool:
        scene.state.oidc = replace(usual_settings, issuer=f"http://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setattr(oidc, "TIMEOUT_SECONDS", 60)
        waiting = pool.submit(start, client)
        with silent.accept()[0]:
            assert client.post("/login", data={"name": "ana", "password": PASSWORD}).url.path == "/"
            assert not waiting.done()
        monkeypatch.setattr(oidc, "TIMEOUT_SECONDS", 0.05)
        for response in waiting.result(), start(client):
            assert_refused(response, 503, "cannot be reached. Local users can still log in")
            assert 'type="password"' in response.text


def test_the_providers_certificate_is_checked(scene, provider, log_in, tmp_path, caplog):
    with servers.serving(provider.answer, pem := servers.certificate(tmp_path)) as provider.url:
        scene.state.oidc = replace(scene.state.oidc, issuer=provider.url)
        assert_refused(log_in(), 503, "cannot be reached")
        assert "CERTIFICATE_VERIFY_FAILED" in caplog.text
        scene.state.oidc = configured(oidc_issuer=provider.url, oidc_ca=str(pem))
        assert log_in().status_code == 303


def test_a_desk_with_single_sign_on_is_never_open_to_all(scene, client, provider):
    journal_path(scene.db).unlink()
    assert client.get("/api/breaks").status_code == 401
    scene.state.oidc = None
    assert [client.get(path).status_code for path in ("/api/breaks", "/login/sso")] == [200, 404]
    assert "sign-on" not in client.get("/login").text


def test_a_local_login_behind_a_tls_proxy_gets_a_secure_cookie(client):
    form, headers = {"name": "ana", "password": PASSWORD}, {"Origin": "https://127.0.0.1:8080"}
    assert "Secure" in client.post("/login", data=form, headers=headers, follow_redirects=False).headers["set-cookie"]


def test_the_users_of_release_0_1_0_stay_local_beside_new_ones(tmp_path, usual_settings):
    recorded.unpack(tmp_path)
    now, claims = Scene(tmp_path / "clock").now, KIM | {"iss": SETTINGS["oidc_issuer"]}
    with open_journal(tmp_path / "live" / "book.db") as journal:
        released = users.all_users(journal)
        with pytest.raises(Refused, match="belongs to another user"):
            sign_on(journal, usual_settings.mapping, claims | {"preferred_username": released[0].name}, now)
        kim = logins.user_of_secret(journal, sign_on(journal, usual_settings.mapping, claims, now), now)
        assert set(users.all_users(journal)) == {*released, kim}
        assert journal.identities.names() == ["kim"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"oidc_firms": None, "oidc_client_secret": None}, "also needs the settings oidc_client_secret, oidc_firms"),
        ({"oidc_issuer": "http://provider.invalid"}, "oidc_issuer: must be an https://"),
        ({"oidc_issuer": "https://desk:s3cret@provider.invalid"}, "no login"),
        ({"oidc_issuer": "https://provider.invalid:s3cret"}, "oidc_issuer: must be"),
        ({"oidc_desk_url": "desk.invalid"}, "oidc_desk_url: must be an https://"),
        ({"oidc_desk_url": "https://desk.invalid/breaks"}, "no path"),
        ({"oidc_roles": "ops"}, "VALUE=ROLE"),
        ({"oidc_roles": "ops=admin"}, "the roles are viewer, analyst, approver"),
        ({"oidc_firms": "ops="}, "VALUE=FIRM"),
        ({"oidc_firms": "ops=*"}, "neither `all` nor a firm"),
        ({"oidc_ca": "absent.pem"}, "absent.pem"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, words):
    with pytest.raises(Refused, match=words) as refused:
        configured(**given)
    assert "s3cret" not in str(refused.value)


@contextmanager
def desk_process(db, config, secret, log):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("BREAKDESK_")}
    environment["BREAKDESK_OIDC_CLIENT_SECRET"] = secret
    command = [BREAKDESK, "desk", "--db", str(db), "--config", config, "--port=0", f"--metrics-port={free_port()}"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True) as desk:
        try:
            yield desk
        finally:
            desk.terminate()


def test_a_browser_logs_in_at_an_independent_provider_through_a_tls_proxy_and_two_desks(postgres_db, tmp_path):
    """By the manual's own settings. The provider sends the browser back to the desk that did not begin the login."""
    Scene(tmp_path, db=postgres_db).add()
    manual = re.search("```toml\n(.*?)```", (ROOT / "docs/operations/users.md").read_text(), re.DOTALL)[1]
    ports, config, log = [], tmp_path / "desk.toml", tmp_path / "desks.log"
    with ExitStack() as stack:
        issuer = stack.enter_context(servers.independent_provider(tmp_path))
        person = {"preferred_username": "kim", "groups": ["ops", "team-alder"]}
        httpx.put(f"{issuer}/users/1001", json=person, trust_env=False).raise_for_status()
        proxy = servers.proxy_to(lambda path: ports[path.startswith("/login/sso/callback")])
        site = stack.enter_context(servers.serving(proxy, servers.certificate(tmp_path)))
        registration = {"redirect_uris": [f"{site}/login/sso/callback"]}
        registered = httpx.post(f"{issuer}/oauth2/clients", json=registration, trust_env=False).json()
        ours = {"oidc_issuer": issuer, "oidc_desk_url": site, "oidc_client_id": registered["client_id"]}
        manual, replaced = re.subn(f"({'|'.join(ours)}) = .*", lambda line: f'{line[1]} = "{ours[line[1]]}"', manual)
        assert replaced == len(ours)
        config.write_text(textwrap.dedent(manual))
        arguments = postgres_db, config, registered["client_secret"], stack.enter_context(log.open("a"))
        desks = [stack.enter_context(desk_process(*arguments)) for _ in range(2)]
        browser = stack.enter_context(chromium())
        ports += [int(desk.stdout.readline().strip("/\n").rpartition(":")[2]) for desk in desks]

        context = stack.enter_context(browser.new_context(ignore_https_errors=True))
        context.set_default_timeout(PATIENCE_MS)
        # The provider's page links to a style sheet on the internet.
        context.route(lambda url: not url.startswith((site, issuer)), lambda route: route.abort())
        page = context.new_page()
        page.goto(f"{site}/gaps")
        page.get_by_role("link", name="Log in with single sign-on").click()
        page.get_by_placeholder("sub").fill("1001")
        page.get_by_role("button", name="Authorize").click()
        expect(page.locator(".who[title=analyst]")).to_have_text("kim")
        assert page.url == f"{site}/gaps"
        assert [(one["name"], one["secure"]) for one in context.cookies(site)] == [("breakdesk", True)]
        assert [firm_of(row["id"]) for row in context.request.get(f"{site}/api/breaks").json()["breaks"]] == ["ALDR"]
        page.get_by_role("button", name="Log out").click()
        expect(page.get_by_label("Password")).to_be_visible()
    assert [line.partition("desk: ")[2] for line in log.read_text().splitlines()] == [
        "oidc_firms names CEDR, which neither the book nor --firms has"
    ] * 2

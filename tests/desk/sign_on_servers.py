"""Servers on loopback for the tests of single sign-on: two OpenID Connect providers and a TLS proxy."""

import json
import os
import secrets
import ssl
import subprocess
import sys
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from contextlib import closing, contextmanager
from hashlib import sha256
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from joserfc import jwt
from joserfc.jwk import RSAKey

CLIENT_ID, CLIENT_SECRET = "the-desk", "s3cret:of/the+desk"
KEY, OTHER_KEY = (RSAKey.generate_key(2048, {"kid": "first"}) for _ in range(2))


def base64url(data):
    return urlsafe_b64encode(data).rstrip(b"=").decode()


def signed(claims, key=KEY, algorithm="RS256"):
    return jwt.encode({"alg": algorithm, "kid": key.kid}, claims, key)


def certificate(folder):
    """A PEM file that has a self-signed certificate for 127.0.0.1, and its key."""
    path = folder / "loopback.pem"
    key = "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", path
    name = "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", "req", "-x509", *key, *name, "-out", path], check=True)
    return path


@contextmanager
def serving(answer, pem=None):
    """Yields the server's URL. `answer` takes a request and its body, and returns a status, headers and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answer(self, self.rfile.read(int(self.headers.get("content-length", 0))))
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if pem:
            tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            tls.load_cert_chain(pem)
            server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, args=(0.005,)).start()
        try:
            yield f"{'https' if pem else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


_RUN_MOCK = """
import sys, oidc_provider_mock
with oidc_provider_mock.run_server_in_thread(require_client_registration=True, require_nonce=True) as server:
    print(server.server_port, flush=True)
    sys.stdin.read()
"""


@contextmanager
def independent_provider(folder):
    """Yields the URL of oidc-provider-mock. It fails on the desk's Authlib, so it gets the release of its own time."""
    library = folder / "older-authlib"
    install = "install", "--quiet", "--no-deps", "--no-compile", "--disable-pip-version-check", "--target", library
    subprocess.run([sys.executable, "-m", "pip", *install, "authlib==1.6.5"], check=True)
    environment, pipe = os.environ | {"PYTHONPATH": str(library)}, subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", _RUN_MOCK], env=environment, stdin=pipe, stdout=pipe) as mock:
        yield f"http://localhost:{int(mock.stdout.readline())}"


def proxy_to(port_for_path):
    """Passes on the Host header, and adds nothing to tell the desk that the browser used TLS."""

    def answer(request, body):
        with closing(HTTPConnection("127.0.0.1", port_for_path(request.path))) as desk:
            desk.request(request.command, request.path, body, dict(request.headers))
            response = desk.getresponse()
            return response.status, response.getheaders(), response.read()

    return answer


class Provider:
    """Can be made to misbehave. It checks the client secret, the redirect URI and PKCE, and takes each code once."""

    def __init__(self):
        self.url, self.key, self.sign = "", KEY, signed
        self.metadata, self.userinfo, self.answers = {}, {}, {}
        self.secrets, self._codes = [CLIENT_SECRET], {}

    def authorize(self, address, claims):
        """A person logs in. Returns the query that their browser takes back to the desk. None leaves a claim out."""
        asked = dict(parse_qsl(urlsplit(address).query))
        assert address.startswith(f"{self.url}/authorize?")
        assert (asked["response_type"], asked["client_id"]) == ("code", CLIENT_ID)
        assert (asked["scope"], asked["code_challenge_method"]) == ("openid profile email", "S256")
        now, code = int(time.time()), secrets.token_hex()
        usual = {"iss": self.url, "aud": CLIENT_ID, "iat": now, "exp": now + 300, "nonce": asked["nonce"]}
        self._codes[code] = asked, {name: value for name, value in (usual | claims).items() if value is not None}
        self.secrets.append(code)
        return {"code": code, "state": asked["state"]}

    def answer(self, request, body):
        status, content = self.answers.get(request.path) or self._answer(request, dict(parse_qsl(body.decode())))
        return status, [("Content-Type", "application/json")], json.dumps(content).encode()

    def _answer(self, request, form):
        if request.path == "/token":
            return self._token(request, form)
        if request.path == "/keys":
            return 200, {"keys": [self.key.as_dict(private=False)]}
        if request.path == "/userinfo":
            is_known = request.headers["authorization"].removeprefix("Bearer ") in self.secrets
            return (200, self.userinfo) if is_known else (401, {})
        assert request.path == "/.well-known/openid-configuration"
        paths = {"issuer": "", "authorization_endpoint": "/authorize", "token_endpoint": "/token", "jwks_uri": "/keys"}
        return 200, {name: self.url + path for name, path in paths.items()} | self.metadata

    def _token(self, request, form):
        if self.metadata.get("token_endpoint_auth_methods_supported") == ["client_secret_post"]:
            client = [form.get("client_id"), form.get("client_secret")]
        else:
            client = [*map(unquote, b64decode(request.headers["authorization"].split()[1]).decode().split(":"))]
        if client != [CLIENT_ID, CLIENT_SECRET]:
            return 401, {"error": "invalid_client"}
        asked, claims = self._codes.pop(form["code"], ({}, {}))
        challenge = base64url(sha256(form["code_verifier"].encode()).digest())
        if (challenge, form["redirect_uri"]) != (asked.get("code_challenge"), asked.get("redirect_uri")):
            return 400, {"error": "invalid_grant"}
        tokens = {"access_token": secrets.token_hex(), "id_token": self.sign(claims)}
        self.secrets += tokens.values()
        return 200, tokens | {"token_type": "Bearer"}

"""The `mq` setting, taken apart."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from breakdesk.findings import Refused
from breakdesk_services.runtime.settings import Secret, Settings

_PORTS = {"amqp": 5672, "amqps": 5671, "ibmmq": 1414}
_NEED_A_CIPHER = ("mq_key_repository", "mq_peer_name")
_TLS_SETTINGS = {"amqps": ("mq_ca", "mq_certificate", "mq_key"), "ibmmq": ("mq_cipher", *_NEED_A_CIPHER)}
_FORMS = "amqp://host:port, amqps://host:port or ibmmq://host:port/MANAGER/CHANNEL"


class Server(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Address(NamedTuple):
    scheme: str
    servers: tuple[Server, ...]
    """One, or for IBM MQ each instance of the queue manager."""
    path: tuple[str, ...]
    user: str
    password: Secret

    def __str__(self) -> str:
        return "/".join([f"{self.scheme}://{','.join(map(str, self.servers))}", *self.path])


def address_of(settings: Settings) -> Address:
    """No refusal quotes the URL, which may hold a password."""
    if not settings.mq:
        raise Refused("no MQ broker is named: give --mq, or set BREAKDESK_MQ")
    malformed = Refused(f"mq: expected {_FORMS}; a password belongs in mq_password")
    try:
        url = urlsplit(settings.mq)
        places = [urlsplit(f"//{place.strip()}") for place in url.netloc.rpartition("@")[2].split(",")]
        servers = tuple(Server(place.hostname or "", place.port or _PORTS[url.scheme]) for place in places)
    except (KeyError, ValueError):
        raise malformed from None
    path = tuple(map(unquote, filter(None, url.path.split("/"))))
    well_formed = len(path) == 2 if url.scheme == "ibmmq" else url.scheme in _PORTS and len(servers) == 1 and not path
    if not (well_formed and all(server.host for server in servers)) or url.query or url.fragment or "@" in url.path:
        raise malformed
    _check_tls(settings, url.scheme)
    user, password = settings.mq_user or unquote(url.username or ""), Secret(unquote(url.password or ""))
    if (password := settings.mq_password or password) and not user:
        raise Refused("a password is set for MQ, but no mq_user")
    return Address(url.scheme, servers, path, user, password)


def _check_tls(settings: Settings, scheme: str) -> None:
    """A TLS setting that did nothing would let the operator believe that the line is encrypted."""
    for needed, names in _TLS_SETTINGS.items():
        for name in names:
            if getattr(settings, name) and scheme != needed:
                raise Refused(f"{name} is set, but it applies only when mq begins with {needed}://")
    for name in _NEED_A_CIPHER:
        if getattr(settings, name) and not settings.mq_cipher:
            raise Refused(f"{name} is set, but without mq_cipher there is no TLS")

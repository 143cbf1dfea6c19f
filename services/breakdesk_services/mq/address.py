"""Parses and checks the `mq` setting, the URL of the broker."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from breakdesk.findings import Refused
from breakdesk_services.runtime.settings import Secret, Settings

_DEFAULT_PORTS = {"amqp": 5672, "amqps": 5671, "ibmmq": 1414}
_SETTINGS_NEEDING_CIPHER = ("mq_key_repository", "mq_peer_name")
_TLS_SETTINGS = {"amqps": ("mq_ca", "mq_certificate", "mq_key"), "ibmmq": ("mq_cipher", *_SETTINGS_NEEDING_CIPHER)}
_FORMS = "amqp://host:port, amqps://host:port or ibmmq://host:port/MANAGER/CHANNEL"


class HostPort(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class MqAddress(NamedTuple):
    scheme: str
    servers: tuple[HostPort, ...]
    """One, or for IBM MQ each instance of the queue manager."""
    path: tuple[str, ...]
    user: str
    password: Secret

    def __str__(self) -> str:
        return "/".join([f"{self.scheme}://{','.join(map(str, self.servers))}", *self.path])


def parse_address(settings: Settings) -> MqAddress:
    """No error message quotes the URL, since it may hold a password."""
    if not settings.mq:
        raise Refused("no MQ broker is named: give --mq, or set BREAKDESK_MQ")
    malformed = Refused(f"mq: expected {_FORMS}; a password belongs in mq_password")
    try:
        url = urlsplit(settings.mq)
        hosts = [urlsplit(f"//{host.strip()}") for host in url.netloc.rpartition("@")[2].split(",")]
        servers = tuple(HostPort(host.hostname or "", host.port or _DEFAULT_PORTS[url.scheme]) for host in hosts)
    except (KeyError, ValueError):
        raise malformed from None
    path = tuple(map(unquote, filter(None, url.path.split("/"))))
    well_formed = (
        len(path) == 2 if url.scheme == "ibmmq" else url.scheme in _DEFAULT_PORTS and len(servers) == 1 and not path
    )
    if not (well_formed and all(server.host for server in servers)) or url.query or url.fragment or "@" in url.path:
        raise malformed
    _check_tls(settings, url.scheme)
    user, password = settings.mq_user or unquote(url.username or ""), Secret(unquote(url.password or ""))
    if (password := settings.mq_password or password) and not user:
        raise Refused("a password is set for MQ, but no mq_user")
    return MqAddress(url.scheme, servers, path, user, password)


def _check_tls(settings: Settings, scheme: str) -> None:
    """Refuses a TLS setting that would have no effect, since the operator would believe that TLS is on."""
    for needed, names in _TLS_SETTINGS.items():
        for name in names:
            if getattr(settings, name) and scheme != needed:
                raise Refused(f"{name} is set, but it applies only when mq begins with {needed}://")
    for name in _SETTINGS_NEEDING_CIPHER:
        if getattr(settings, name) and not settings.mq_cipher:
            raise Refused(f"{name} is set, but without mq_cipher there is no TLS")

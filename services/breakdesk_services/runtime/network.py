"""Network security: which hosts are this machine, and the TLS context of the Kafka and AMQP clients."""

import ipaddress
import ssl

from breakdesk.findings import Refused


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def client_tls_context(ca: str, certificate: str, key: str) -> ssl.SSLContext:
    """Always checks the server's certificate and name. No setting turns that off."""
    if key and not certificate:
        raise Refused(f"{key}: a key is set, but no certificate to go with it")
    try:
        context = ssl.create_default_context(cafile=ca or None)
    except OSError as error:
        raise Refused(f"{ca}: not a PEM file of certificates: {error.strerror}") from None
    if certificate:
        try:
            context.load_cert_chain(certificate, key or None, password="")  # or OpenSSL would prompt for one
        except OSError as error:
            files = " and ".join(filter(None, [certificate, key]))
            raise Refused(f"{files}: not a PEM certificate and its unencrypted key: {error.strerror}") from None
    return context

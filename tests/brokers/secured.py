"""Brokers that demand TLS and a password, with a certificate made for the test."""

import subprocess
from pathlib import Path

from deploy.brokers import HOST, Artemis, Kafka, free_port

USER, PASSWORD = "desk", "s3cret-Pa55"
_RIGHTS = ("createAddress", "createDurableQueue", "send", "consume")
_JAAS = "org.apache.kafka.common.security"


def make_certificate(folder, name):
    """Self-signed, so it is its own authority. The file holds the key too."""
    key, certificate, both = (folder / f"{name}.{ending}" for ending in ("key", "crt", "pem"))
    request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
    subject = ["-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{HOST}"]
    subprocess.run(
        ["openssl", *request, *subject, "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    both.write_text(key.read_text() + certificate.read_text())
    return both


class SecuredKafka(Kafka):
    """Besides its open port, one for SASL over TLS and one that asks for the client's certificate."""

    def __init__(self, home, certificate, client_certificate):
        super().__init__(home)
        self.sasl, self.mutual = f"{HOST}:{free_port()}", f"{HOST}:{free_port()}"
        self.properties["listeners"] += f",SASL_SSL://{self.sasl},SSL://{self.mutual}"
        plain = f'{_JAAS}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        self.properties |= {
            "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": certificate,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": client_certificate,
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": plain,
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{_JAAS}.scram.ScramLoginModule required;",
        }
        self.format_options += ["--add-scram", f"SCRAM-SHA-512=[name={USER},password={PASSWORD}]"]


class SecuredArtemis(Artemis):
    def __init__(self, home, certificate):
        super().__init__(home)
        store = home / "server.p12"
        export = ["pkcs12", "-export", "-in", certificate, "-out", store, "-passout", "pass:unused"]
        subprocess.run(["openssl", *export], check=True, capture_output=True)
        self.acceptor += f";sslEnabled=true;keyStorePath={store};keyStorePassword=unused"
        self.address = self.address.replace("amqp:", "amqps:")
        rights = "".join(f'<permission type="{right}" roles="users"/>' for right in _RIGHTS)
        setting = f'<security-setting match="IN.#">{rights}</security-setting>'
        self.security = f"<security-settings>{setting}</security-settings>"
        self.main = [str(Path(__file__).with_name("ArtemisWithUser.java")), USER, PASSWORD]

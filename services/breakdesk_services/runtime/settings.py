"""Every setting of the services. A line in `Settings` is a flag, an environment variable, a TOML key and a docs row."""

from enum import StrEnum
from typing import Annotated, Any, Literal

import msgspec


class SettingGroup(StrEnum):
    """A command has the flags of the groups that it uses."""

    KAFKA = "Kafka"
    MQ = "MQ"
    BRIDGE = "Bridge"
    PROCESSOR = "Processor"
    SINK = "Sink"
    SIGN_ON = "Single sign-on"
    TESTING = "Testing"
    SERVICE = "Logs and metrics"


class Secret:
    """A password. It prints as stars, and has no flag, since any user of a machine can read a command line."""

    def __init__(self, text: str = "") -> None:
        self._text = text

    def reveal(self) -> str:
        return self._text

    def __bool__(self) -> bool:
        return bool(self._text)

    def __repr__(self) -> str:
        return "***" if self else ""


def about(group: SettingGroup, description: str, **limits: Any) -> msgspec.Meta:
    return msgspec.Meta(description=description, extra={"group": group}, **limits)


KAFKA, MQ, BRIDGE, PROCESSOR, SINK, SIGN_ON, TESTING, SERVICE = SettingGroup
Mechanism = Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"]
Codec = Literal["none", "gzip", "snappy", "lz4", "zstd"]
_NO_SECRET = Secret()
_TOPIC_NAME = r"^[A-Za-z0-9._-]{0,200}\Z"


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    kafka: Annotated[tuple[str, ...], about(KAFKA, "Kafka's bootstrap servers, each as host:port.")] = ()
    topic_prefix: Annotated[str, about(KAFKA, "The prefix of every topic's name.", pattern=_TOPIC_NAME)] = "breakdesk."
    partitions: Annotated[int, about(KAFKA, "Partitions of each topic. Fixed once they exist.", ge=1, le=1000)] = 4
    replication: Annotated[int, about(KAFKA, "Replicas of a topic; 0 is one per broker, up to 3.", ge=0, le=9)] = 0
    max_message_bytes: Annotated[int, about(KAFKA, "A new topic's largest record.", ge=2 << 20, le=8 << 20)] = 8 << 20
    compression: Annotated[Codec, about(KAFKA, "How to compress the records written to Kafka.")] = "none"
    session_timeout: Annotated[int, about(KAFKA, "Seconds until a silent service is replaced.", ge=6, le=60)] = 6
    kafka_tls: Annotated[bool, about(KAFKA, "Use TLS, and check the broker's certificate and name.")] = False
    kafka_ca: Annotated[str, about(KAFKA, "PEM file of the authorities to trust, in place of the system's.")] = ""
    kafka_certificate: Annotated[str, about(KAFKA, "PEM file of our certificate, if the broker asks for one.")] = ""
    kafka_key: Annotated[str, about(KAFKA, "PEM file of our private key, if not in the certificate's file.")] = ""
    kafka_user: Annotated[str, about(KAFKA, "Log in to Kafka by SASL as this user.")] = ""
    kafka_password: Annotated[Secret, about(KAFKA, "That user's password.")] = _NO_SECRET
    kafka_mechanism: Annotated[Mechanism, about(KAFKA, "The SASL mechanism.")] = "SCRAM-SHA-512"

    mq: Annotated[str, about(MQ, "amqp://host:port, amqps://host:port or ibmmq://host:port/MANAGER/CHANNEL.")] = ""
    inbound_queues: Annotated[tuple[str, ...], about(MQ, "The queues from OCS.", min_length=1)] = ("OCS.TO.FIRM",)
    execution_queues: Annotated[tuple[str, ...], about(MQ, "Queues of FIX executions, each as FIRM=QUEUE.")] = ()
    outbound_queue: Annotated[str, about(MQ, "The queue for messages to OCS.", min_length=1)] = "FIRM.TO.OCS"
    mq_user: Annotated[str, about(MQ, "Log in to MQ as this user.")] = ""
    mq_password: Annotated[Secret, about(MQ, "That user's password.")] = _NO_SECRET
    mq_ca: Annotated[str, about(MQ, "For amqps: PEM file of the authorities to trust, in place of the system's.")] = ""
    mq_certificate: Annotated[str, about(MQ, "For amqps: PEM file of our certificate, if the broker asks.")] = ""
    mq_key: Annotated[str, about(MQ, "For amqps: PEM file of our private key, if not in the certificate's file.")] = ""
    mq_cipher: Annotated[str, about(MQ, "For ibmmq: use TLS with this CipherSpec, such as ANY_TLS12_OR_HIGHER.")] = ""
    mq_key_repository: Annotated[str, about(MQ, "For ibmmq: the key repository for TLS.")] = ""
    mq_peer_name: Annotated[str, about(MQ, "For ibmmq: whom the certificate must name, such as CN=QM1,O=Alder.")] = ""
    mq_charset: Annotated[str, about(MQ, "Use this character set or CCSID in place of the one that MQ reports.")] = ""

    outbound: Annotated[bool, about(BRIDGE, "Allow sending to OCS. Set it for the bridge, sink and desk.")] = False

    retention_days: Annotated[int, about(PROCESSOR, "Business days to keep a closed trade.", ge=1, le=2500)] = 5
    shared_sequence: Annotated[bool, about(PROCESSOR, "OCS numbers a firm's equities and step-outs together.")] = False
    state_dir: Annotated[str, about(PROCESSOR, "A local folder in which to keep the trades between restarts.")] = ""

    resend_after: Annotated[int, about(SINK, "Seconds to wait before asking OCS for a resend.", ge=1, le=600)] = 10
    book_csv: Annotated[bool, about(SINK, "Write book.csv. Turn it off for a very large book.")] = True

    oidc_issuer: Annotated[str, about(SIGN_ON, "The OpenID Connect provider's exact issuer URL.")] = ""
    oidc_client_id: Annotated[str, about(SIGN_ON, "The desk's client ID at the provider.")] = ""
    oidc_client_secret: Annotated[Secret, about(SIGN_ON, "That client's secret.")] = _NO_SECRET
    oidc_desk_url: Annotated[str, about(SIGN_ON, "The desk's address in a browser, such as https://desk.example.")] = ""
    oidc_scopes: Annotated[tuple[str, ...], about(SIGN_ON, "Scopes to ask for besides openid.")] = ("profile", "email")
    oidc_name_claim: Annotated[str, about(SIGN_ON, "The claim that names a new user.")] = "preferred_username"
    oidc_role_claim: Annotated[str, about(SIGN_ON, "The claim whose values give roles.")] = "groups"
    oidc_roles: Annotated[tuple[str, ...], about(SIGN_ON, "The values that give a role, each as VALUE=ROLE.")] = ()
    oidc_firm_claim: Annotated[str, about(SIGN_ON, "The claim whose values give firms.")] = "groups"
    oidc_firms: Annotated[tuple[str, ...], about(SIGN_ON, "The values that give firms: VALUE=FIRM or VALUE=all.")] = ()
    oidc_ca: Annotated[str, about(SIGN_ON, "PEM file of the authorities to trust, in place of the system's.")] = ""

    any_hour: Annotated[bool, about(TESTING, "Send outside OCS's hours too. Use it only with a test venue.")] = False

    json_logs: Annotated[bool, about(SERVICE, "Write each log entry as one line of JSON.")] = False
    metrics_host: Annotated[str, about(SERVICE, "The address for /metrics, /live and /ready.")] = "127.0.0.1"
    metrics_port: Annotated[int, about(SERVICE, "The metrics port; 0 is the service's default.", ge=0, le=65535)] = 0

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


KAFKA, MQ, BRIDGE, PROCESSOR, SINK, TESTING, SERVICE = SettingGroup
Mechanism = Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"]
Codec = Literal["none", "gzip", "snappy", "lz4", "zstd"]
_NO_SECRET = Secret()
_TOPIC_NAME = r"^[A-Za-z0-9._-]{0,200}\Z"


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    kafka: Annotated[tuple[str, ...], about(KAFKA, "Kafka's bootstrap servers, each as host:port.")] = ()
    topic_prefix: Annotated[str, about(KAFKA, "Begins each topic's name.", pattern=_TOPIC_NAME)] = "breakdesk."
    partitions: Annotated[int, about(KAFKA, "Partitions of each topic. Fixed once they exist.", ge=1, le=1000)] = 4
    replication: Annotated[int, about(KAFKA, "Copies of a new topic; 0 is one a broker, up to 3.", ge=0, le=9)] = 0
    max_message_bytes: Annotated[int, about(KAFKA, "A new topic's largest record.", ge=2 << 20, le=8 << 20)] = 8 << 20
    compression: Annotated[Codec, about(KAFKA, "The codec for the records that are written.")] = "none"
    session_timeout: Annotated[int, about(KAFKA, "Seconds to replace a silent processor or sink.", ge=6, le=60)] = 6
    kafka_tls: Annotated[bool, about(KAFKA, "Use TLS, and check the broker's certificate and name.")] = False
    kafka_ca: Annotated[str, about(KAFKA, "PEM file of the authorities to trust, in place of the system's.")] = ""
    kafka_certificate: Annotated[str, about(KAFKA, "PEM file of our certificate, if the broker asks for one.")] = ""
    kafka_key: Annotated[str, about(KAFKA, "PEM file of its key, unless the certificate's file holds that.")] = ""
    kafka_user: Annotated[str, about(KAFKA, "Log in by SASL as this user.")] = ""
    kafka_password: Annotated[Secret, about(KAFKA, "That user's password.")] = _NO_SECRET
    kafka_mechanism: Annotated[Mechanism, about(KAFKA, "The SASL mechanism.")] = "SCRAM-SHA-512"

    mq: Annotated[str, about(MQ, "amqp://host:port, amqps://host:port or ibmmq://host:port/MANAGER/CHANNEL.")] = ""
    inbound_queues: Annotated[tuple[str, ...], about(MQ, "The queues from OCS.", min_length=1)] = ("OCS.TO.FIRM",)
    execution_queues: Annotated[tuple[str, ...], about(MQ, "Queues of FIX executions, each as FIRM=QUEUE.")] = ()
    outbound_queue: Annotated[str, about(MQ, "The queue to OCS.", min_length=1)] = "FIRM.TO.OCS"
    mq_user: Annotated[str, about(MQ, "Log in as this user.")] = ""
    mq_password: Annotated[Secret, about(MQ, "That user's password.")] = _NO_SECRET
    mq_ca: Annotated[str, about(MQ, "For amqps: PEM file of the authorities to trust, in place of the system's.")] = ""
    mq_certificate: Annotated[str, about(MQ, "For amqps: PEM file of our certificate, if the broker asks.")] = ""
    mq_key: Annotated[str, about(MQ, "For amqps: PEM file of its key, unless the certificate's file holds that.")] = ""
    mq_cipher: Annotated[str, about(MQ, "For ibmmq: use TLS with this CipherSpec, such as ANY_TLS12_OR_HIGHER.")] = ""
    mq_key_repository: Annotated[str, about(MQ, "For ibmmq: the key repository for TLS.")] = ""
    mq_peer_name: Annotated[str, about(MQ, "For ibmmq: whom the certificate must name, such as CN=QM1,O=Alder.")] = ""
    mq_charset: Annotated[str, about(MQ, "The messages' character set or CCSID, whatever MQ says it is.")] = ""

    outbound: Annotated[bool, about(BRIDGE, "Send to OCS. The bridge, sink and desk each need it.")] = False

    retention_days: Annotated[int, about(PROCESSOR, "Business days that a closed trade stays.", ge=1, le=2500)] = 5
    shared_sequence: Annotated[bool, about(PROCESSOR, "OCS numbers a firm's equities and step-outs together.")] = False
    state_dir: Annotated[str, about(PROCESSOR, "Keep the tables in this folder, and not in a temporary one.")] = ""

    resend_after: Annotated[int, about(SINK, "Seconds that a gap stays open before we ask for it.", ge=1, le=600)] = 10
    book_csv: Annotated[bool, about(SINK, "Keep book.csv. Turn it off for a very large book.")] = True

    any_hour: Annotated[bool, about(TESTING, "For a test venue: the feed, not the clock, says when it is open.")] = (
        False
    )

    json_logs: Annotated[bool, about(SERVICE, "Log a JSON object a line.")] = False
    metrics_host: Annotated[str, about(SERVICE, "The address for /metrics, /live and /ready.")] = "127.0.0.1"
    metrics_port: Annotated[int, about(SERVICE, "Their port; 0 is the service's usual one.", ge=0, le=65535)] = 0

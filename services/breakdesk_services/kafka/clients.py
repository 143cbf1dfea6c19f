"""Connections to Kafka, from the settings. kafka-python and aiokafka take the same options.

Only this file uses private names of kafka-python, in `abandon`, `subscribe` and `use_compiled_parser`. Before changing
the pinned version, run tests/brokers/test_clients.py and test_rebalance.py.
"""

import logging
import re
import socket
import ssl
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from kafka import ConsumerRebalanceListener, KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.consumer.fetcher import Fetcher
from msgspec.structs import replace

from breakdesk.findings import Refused
from breakdesk_services.runtime.network import client_tls_context
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

if TYPE_CHECKING:
    from faust.types.auth import CredentialsT

MAX_REQUEST_BYTES = (8 << 20) + (64 << 10)
"""The clients' limit. It is above that of any of our topics, so a topic's `max.message.bytes` is what applies."""

_CONNECT_SECONDS = 3
_GRACE_SECONDS = 0.1
_FAST_RECONNECT_OPTIONS = {
    "bootstrap_timeout_ms": _CONNECT_SECONDS * 1000,
    "reconnect_backoff_max_ms": 1000,
    "request_timeout_ms": 15_000,  # a client looks for a new leader only once its request to a hung one has timed out
}
# ApiVersions, version 0, with no client id: the one request that a broker answers before a login.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 0, -1)
_LOGIN_FAILURE = re.compile("SaslAuthenticationFailed|UnsupportedSaslMechanism|CERTIFICATE_VERIFY_FAILED")
# After a failover, a leader may not know how far a producer had got. A new producer starts afresh.
_PRODUCER_STATE_LOST = (
    errors.InvalidProducerEpochError,
    errors.OutOfOrderSequenceNumberError,
    errors.UnknownProducerIdError,
)
# A client that was made while a broker was down does not know that broker when it comes back and leads a partition.
_BROKER_UNKNOWN = (errors.UnknownBrokerIdError, errors.BrokerNotAvailableError)


class _LastFailure(logging.Handler):
    """Keeps the cause of a failed connection. kafka-python raises only a timeout, and logs the cause many times."""

    cause: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if not _LOGIN_FAILURE.search(str(self.cause)):  # keep a login failure, rather than the disconnect after it
            self.cause = next((arg for arg in record.args or () if isinstance(arg, Exception)), self.cause)


_last_failure = _LastFailure()
logging.getLogger("kafka").addHandler(_last_failure)
logging.getLogger("kafka").propagate = False


def client_options(settings: Settings) -> dict[str, Any]:
    """Addresses and credentials, as keyword arguments for any client of either library."""
    options: dict[str, Any] = {"bootstrap_servers": list(settings.kafka), "security_protocol": "PLAINTEXT"}
    _parse_addresses(settings)
    if settings.kafka_tls:
        context = client_tls_context(settings.kafka_ca, settings.kafka_certificate, settings.kafka_key)
        options |= {"security_protocol": "SSL", "ssl_context": context}
    elif settings.kafka_ca or settings.kafka_certificate or settings.kafka_key:
        raise Refused("a certificate file is set for Kafka, but kafka_tls is off")
    if bool(settings.kafka_user) != bool(settings.kafka_password):
        raise Refused("kafka_user and kafka_password go together, and only one is set")
    if settings.kafka_user:
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": settings.kafka_mechanism,
            "sasl_plain_username": settings.kafka_user,
            "sasl_plain_password": settings.kafka_password.reveal(),
        }
    return options


def faust_credentials(settings: Settings) -> "CredentialsT | None":
    """The same credentials, for `faust.App`."""
    from faust import SASLCredentials, SSLCredentials

    context = client_options(settings).get("ssl_context")
    if user := settings.kafka_user:
        password, mechanism = settings.kafka_password.reveal(), settings.kafka_mechanism
        return SASLCredentials(username=user, password=password, mechanism=mechanism, ssl_context=context)
    return SSLCredentials(context) if context else None


def new_admin(settings: Settings) -> KafkaAdminClient:
    return _connect(KafkaAdminClient, settings, {"request_timeout_ms": 10_000})


def producer_options(settings: Settings) -> dict[str, Any]:
    """What every producer is given, of either library."""
    compression = None if settings.compression == "none" else settings.compression
    return {"compression_type": compression, "max_request_size": MAX_REQUEST_BYTES}


def new_producer(settings: Settings, **options: Any) -> KafkaProducer:
    """Idempotent, and acknowledged by all in-sync replicas. `flush` hides failures, so check each future."""
    defaults = {
        "enable_idempotence": True,
        "acks": "all",
        "allow_auto_create_topics": False,
        "batch_size": 256 << 10,
        "metrics_enabled": False,
    }
    return _connect(KafkaProducer, settings, producer_options(settings) | defaults | options)


def new_consumer(settings: Settings, **options: Any) -> KafkaConsumer:
    """It reads committed records from the beginning, and commits an offset only when told to."""
    defaults = {
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    return _connect(KafkaConsumer, settings, defaults | options)


def abandon(producer: KafkaProducer) -> None:
    """Closes a producer and drops what it has not sent. With Kafka down, `close` alone would leave it running."""
    producer._sender.force_close()
    with suppress(errors.KafkaError):
        producer.close(timeout=_CONNECT_SECONDS)


def subscribe(consumer: KafkaConsumer, topic: str) -> None:
    """Subscribes as a member of the consumer's group, and works around a bug in kafka-python.

    If new metadata starts a rebalance and a poll times out during it, the library forgets the rebalance and reads
    nothing more. An explicit request to rejoin is remembered until the rebalance is complete.
    """

    class RejoinListener(ConsumerRebalanceListener):  # type: ignore[misc]
        def on_partitions_revoked(self, revoked: object) -> None:
            consumer._coordinator.request_rejoin()

        def on_partitions_assigned(self, assigned: object) -> None:
            pass

    consumer.subscribe([topic], listener=RejoinListener())


def use_compiled_parser(consumer: KafkaConsumer) -> None:
    """Has a `read_committed` consumer parse its records with aiokafka's C code, which is several times as fast.

    The records then have only `offset`, `timestamp`, `key`, `value` and `headers`.
    """
    from aiokafka.record.default_records import DefaultRecordBatch

    class PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
        def _unpack_records(self, partition: object, records: Any, *_: object) -> Iterator[Any]:
            while batch := records.next_batch():
                if not batch.validate_crc():
                    raise errors.CorruptRecordError(f"{partition}: the batch at {batch.base_offset} fails its check")
                self.leader_epoch = batch.leader_epoch
                self._consume_aborted_transactions_up_to(batch.last_offset)
                if self._contains_abort_marker(batch):
                    self.aborted_producer_ids.discard(batch.producer_id)
                elif not batch.is_control_batch and not self._is_batch_aborted(batch):
                    for record in DefaultRecordBatch(bytes(batch._buffer)):
                        self.next_fetch_offset = record.offset + 1
                        yield record
                self.next_fetch_offset = batch.next_offset  # compaction may have removed the batch's last records
            self.drain()

    consumer._fetcher.PartitionRecords = PartitionRecords


@contextmanager
def kafka_errors() -> Iterator[None]:
    """Raises BrokerUnavailableError for an error that a retry with a new client may fix, and Refused for the rest."""
    try:
        yield
    except errors.KafkaError as error:
        is_transient = error.retriable or isinstance(error, _PRODUCER_STATE_LOST + _BROKER_UNKNOWN)
        raise (BrokerUnavailableError(str(error)) if is_transient else Refused(f"Kafka refused: {error}")) from error


def probe(settings: Settings) -> None:
    """Raises BrokerUnavailableError unless a bootstrap server takes connections. A client would block instead."""
    faults = []
    for server, address in zip(settings.kafka, _parse_addresses(settings), strict=True):
        try:
            socket.create_connection(address, _CONNECT_SECONDS).close()
            return
        except OSError as error:
            faults.append(f"{server}: {error.strerror or error}")
    raise BrokerUnavailableError("; ".join(faults))


def without_hung_servers(settings: Settings) -> Settings:
    """Leaves out bootstrap servers that do not answer. A new client would spend its whole timeout on one of them."""
    addresses = _parse_addresses(settings)
    if len(addresses) == 1:
        return settings
    context, pool = client_options(settings).get("ssl_context"), ThreadPoolExecutor(len(addresses))
    requests = [pool.submit(_request_api_versions, address, context) for address in addresses]
    pool.shutdown(wait=False)
    if not any(answer.exception() is None for answer in as_completed(requests)):
        return settings  # so that the client's own error names the cause
    answered = {answer for answer in wait(requests, _GRACE_SECONDS).done if answer.exception() is None}
    servers = zip(settings.kafka, requests, strict=True)
    return replace(settings, kafka=tuple(server for server, answer in servers if answer in answered))


def is_hung(settings: Settings, address: tuple[str, int]) -> bool:
    """True of a frozen broker, or one cut off by the network. One that has died refuses connections at once."""
    try:
        _request_api_versions(address, client_options(settings).get("ssl_context"))
    except OSError as error:
        return isinstance(error, TimeoutError)
    return False


def _request_api_versions(address: tuple[str, int], context: ssl.SSLContext | None) -> None:
    """Raises OSError unless the broker answers. The kernel takes connections even for a frozen process."""
    with (
        socket.create_connection(address, _CONNECT_SECONDS) as plain,
        context.wrap_socket(plain, server_hostname=address[0]) if context else plain as connection,
    ):
        connection.sendall(_API_VERSIONS_REQUEST)
        if not connection.recv(1 << 16):
            raise ConnectionResetError


def _connect(client: Any, settings: Settings, options: dict[str, Any]) -> Any:
    settings = without_hung_servers(settings)
    options = client_options(settings) | _FAST_RECONNECT_OPTIONS | options
    probe(settings)  # a client that fails to start leaves its thread behind
    _last_failure.cause = None
    with kafka_errors():
        try:
            return client(**options)
        except errors.KafkaTimeoutError as error:
            servers, cause = ",".join(settings.kafka), _last_failure.cause or error
            if _LOGIN_FAILURE.search(str(cause)):  # by its text, since the library wraps some causes as text
                raise Refused(f"no login to Kafka at {servers}: {cause}") from None
            hint = "if this lasts, check that kafka_tls and kafka_user suit that port"
            raise BrokerUnavailableError(f"{servers} takes connections but does not answer ({cause}); {hint}") from None


def _parse_addresses(settings: Settings) -> list[tuple[str, int]]:
    if not settings.kafka:
        raise Refused("no Kafka is named: give --kafka, or set BREAKDESK_KAFKA")
    try:
        parts = [urlsplit(f"//{server}") for server in settings.kafka]
        if all(part.hostname and not part.path and "@" not in part.netloc for part in parts):
            return [(str(part.hostname), part.port or 9092) for part in parts]
    except ValueError:
        pass
    raise Refused("kafka: each server must be written as host:port")

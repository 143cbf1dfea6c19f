"""TLS and logins, on real brokers."""

import asyncio
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaProducer
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth
from msgspec.structs import replace

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import client_options, faust_credentials, new_admin
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.mq.clients import open_reader
from breakdesk_services.runtime.service import Service
from breakdesk_services.runtime.settings import Secret
from deploy.brokers import running
from tests.brokers.queues import FEED, LINES, carried
from tests.brokers.secured import PASSWORD, USER, SecuredArtemis, SecuredKafka, make_certificate


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    home = tmp_path_factory.mktemp("secured")
    server, client = make_certificate(home, "server"), make_certificate(home, "client")
    kafka, artemis = (
        SecuredKafka(home / "kafka", server, client.with_suffix(".crt")),
        SecuredArtemis(home / "mq", server),
    )
    with running(kafka, artemis):
        yield SimpleNamespace(kafka=kafka, artemis=artemis, ca=str(server.with_suffix(".crt")), client=str(client))


@pytest.fixture
def stack(secured, stack_on):
    stack = stack_on(secured.kafka.sasl, secured.artemis.address)
    stack.env["BREAKDESK_KAFKA_TLS"] = "on"
    for broker in ("KAFKA", "MQ"):
        login = {"CA": secured.ca, "USER": USER, "PASSWORD": PASSWORD}
        stack.env |= {f"BREAKDESK_{broker}_{name}": value for name, value in login.items()}
    return stack


def test_a_feed_crosses_both_brokers_and_no_password_is_shown(stack):
    sent = stack.run("send", FEED)
    bridge = stack.start("bridge")
    stack.wait_for(lambda: carried(stack, bridge) == len(LINES))
    assert {record.value for record in stack.read("raw")} == set(LINES)
    assert PASSWORD not in sent.stdout + sent.stderr + bridge.log() + bridge.get("/metrics")[1]


@pytest.mark.parametrize("way", ["SCRAM-SHA-512", "PLAIN", "certificate"])
def test_each_way_in_works_for_both_libraries_and_faust(stack, secured, way):
    if way == "certificate":
        no_login = {"kafka_user": "", "kafka_password": Secret()}
        settings = replace(stack.settings, kafka=(secured.kafka.mutual,), kafka_certificate=secured.client, **no_login)
    else:
        settings = replace(stack.settings, kafka_mechanism=way)
    topic = ensure_topics(settings).events
    as_faust_would = credentials_to_aiokafka_auth(faust_credentials(settings))

    async def send(value, **options):
        async with AIOKafkaProducer(**options) as producer:
            await producer.send_and_wait(topic, value, partition=0)

    asyncio.run(send(b"aiokafka", **client_options(settings)))
    asyncio.run(send(b"faust", bootstrap_servers=list(settings.kafka), **as_faust_would))
    assert [record.value for record in stack.read("events")] == [b"aiokafka", b"faust"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"kafka_password": Secret("wr0ng")}, "Authentication failed"), ({"kafka_ca": ""}, "certificate verify failed")],
)
def test_kafka_turns_us_away_for_good(stack, change, cause):
    settings = replace(stack.settings, **change)
    with pytest.raises(Refused, match=cause) as refusal:  # at times Kafka hangs up before its reason is read
        Service("bridge", settings).wait_for("Kafka", lambda: new_admin(settings))
    assert "wr0ng" not in str(refusal.value)


@pytest.mark.parametrize(
    ("change", "queue", "cause"),
    [
        ({"mq_password": Secret("wr0ng")}, "IN.1", "Authentication failed"),
        ({"mq_user": "", "mq_password": Secret()}, "IN.1", "unauthorized-access"),
        ({"mq_ca": ""}, "IN.1", "certificate is not trusted"),
        ({}, "NOT.OURS", "unauthorized-access"),
    ],
)
def test_mq_turns_us_away_for_good(stack, change, queue, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        open_reader(replace(stack.settings, **change), [queue])
    assert "wr0ng" not in str(refusal.value)


def test_a_certificate_for_another_name_is_refused(stack):
    """127.1 is the same address, under a name that the certificate does not hold."""
    with pytest.raises(Refused, match="mismatch"):
        open_reader(replace(stack.settings, mq=stack.settings.mq.replace("127.0.0.1", "127.1")), ["IN.1"])

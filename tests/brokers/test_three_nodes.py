"""What only a cluster shows: replicas, and a node that hangs. It enforces ACLs too, on a port of its own."""

import re
from pathlib import Path

import pytest
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ACLResourcePatternType, ResourcePattern, ResourceType

from breakdesk_services.kafka.clients import new_admin
from breakdesk_services.kafka.cluster import describe_cluster
from breakdesk_services.kafka.topics import Topics, ensure_topics
from deploy.brokers import HOST, free_port, kafka_cluster, running
from tests.brokers.fault_run import configure, replay
from tests.brokers.queues import put
from tests.brokers.secured import PASSWORD, USER
from tests.outputs import contents
from tests.processor import audit
from tests.processor.feeds import simulated_days

MANUAL = Path(__file__).parents[2] / "docs" / "operations/kafka.md"
LOGIN = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
WITH_ACLS = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT",
    "sasl.enabled.mechanisms": "PLAIN",
    "listener.name.sasl_plaintext.plain.sasl.jaas.config": LOGIN,
}


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    nodes = kafka_cluster(tmp_path_factory.mktemp("cluster"), 3, WITH_ACLS)
    for node in nodes:
        node.sasl = f"{HOST}:{free_port()}"
        node.properties["listeners"] += f",SASL_PLAINTEXT://{node.sasl}"
    with running(*nodes):
        yield nodes


@pytest.fixture
def stack(nodes, brokers, stack_on):
    stack = stack_on(",".join(node.address for node in nodes), brokers.mq)
    stack.wait_for(lambda: len(look(stack).live_brokers) == 3)
    return stack


def look(stack):
    with new_admin(stack.settings) as admin:
        return describe_cluster(admin, Topics(stack.settings).retentions)


def lines_about_topics(stack, *arguments):
    return [line for line in stack.run("doctor", *arguments).stdout.splitlines() if line.split()[1] == "topics"]


def test_new_topics_follow_the_clusters_size(stack):
    topics = ensure_topics(stack.settings)
    with new_admin(stack.settings) as admin:
        described = admin.describe_topics(list(topics.retentions))
    assert {len(partition["replica_nodes"]) for topic in described for partition in topic["partitions"]} == {3}
    assert {topic.configs["min.insync.replicas"] for topic in look(stack).topics.values()} == {"2"}
    assert lines_about_topics(stack) == ["ok       topics      11 exist; partitions of each: 4; copies: 3"]

    configure(stack, "raw", min_insync_replicas=1)
    configure(stack, "days", min_insync_replicas=3)
    days, raw = lines_about_topics(stack)
    assert f"{topics.raw} can lose acknowledged records with a broker: set its min.insync.replicas to 2" in raw
    assert f"{topics.days} takes no writes while any one broker is down: set its min.insync.replicas to 2" in days


def test_doctor_counts_the_real_copies_whatever_the_setting(stack):
    stack.env["BREAKDESK_REPLICATION"] = "1"
    ensure_topics(stack.settings)
    del stack.env["BREAKDESK_REPLICATION"]
    for verdict, arguments in ("warning", []), ("problem", ["--replication", 3]):
        lines = lines_about_topics(stack, *arguments)
        assert len(lines) == 11
        assert all(line.startswith(verdict) and "has 1 of the 3 copies" in line for line in lines)


def test_the_acls_in_the_manual_are_enough(stack, nodes, tmp_path):
    open_port, prefix = stack.settings, stack.settings.topic_prefix
    stack.env |= {
        "BREAKDESK_KAFKA": ",".join(node.sasl for node in nodes),
        "BREAKDESK_KAFKA_USER": USER,
        "BREAKDESK_KAFKA_PASSWORD": PASSWORD,
        "BREAKDESK_KAFKA_MECHANISM": "PLAIN",
        "BREAKDESK_OUTBOUND": "on",
    }
    doctor = stack.run("doctor")
    assert (doctor.returncode, "docs/operations/kafka.md lists the ACLs" in doctor.stdout) == (1, True)

    def constant(name):
        return re.sub("(?<=.)(?=[A-Z])", "_", name).upper()

    acls = [
        ACL(
            f"User:{USER}",
            "*",
            ACLOperation[constant(operation)],
            ACLPermissionType.ALLOW,
            ResourcePattern(ResourceType[constant(kind)], prefix, ACLResourcePatternType.PREFIXED),
        )
        for kind, operations in re.findall(r"^\| `(Topic|Group|TransactionalId)` \|(.*?)\|", MANUAL.read_text(), re.M)
        for operation in re.findall(r"`(\w+)`", operations)
    ]
    with new_admin(open_port) as admin:
        assert not admin.create_acls(acls)["failed"]
    stack.wait_for(lambda: stack.run("doctor").returncode == 0)

    days, out = list(simulated_days(5, 1, 300)), tmp_path / "out"
    services = stack.start("bridge"), stack.start("processor"), stack.start("sink", "--out", out)
    put(stack, [sent.on_queue() for sent in days[0]])
    expected = contents(replay(days, tmp_path / "clean"))
    stack.wait_for(lambda: contents(out) == expected and all(service.is_ready() for service in services))
    assert [line.split()[0] for line in lines_about_topics(stack)] == ["ok"]
    assert [service.stop() for service in services] == [0, 0, 0]


def test_work_goes_on_while_a_node_hangs(stack, nodes, tmp_path):
    days, out = list(simulated_days(6, 3, 400)), tmp_path / "out"
    expected = [contents(replay(days[: n + 1], tmp_path / f"clean-{n}")) for n in range(3)]
    stack.start("bridge"), stack.start("processor"), stack.start("sink", "--out", out)

    def work(day):
        put(stack, [sent.on_queue() for sent in days[day]])
        stack.wait_for(lambda: contents(out) == expected[day], 120)

    work(0)
    with new_admin(stack.settings) as admin:  # the worst node to lose: it leads partitions, and has the group too
        [offsets] = admin.describe_topics(["__consumer_offsets"])
    with nodes[offsets["partitions"][0]["leader_id"] - 1].frozen():
        work(1)
        doctor = stack.run("doctor").stdout
        assert "brokers that are down: 1 of 3" in doctor
        assert "raw has only 2 of 3 copies in sync" in doctor
    work(2)
    trades = stack.read("trades")
    audit.check_nothing_goes_backwards(trades)
    assert audit.check_events(events := stack.read("events"), audit.last_values(trades)).total() == len(events)
    assert not [process.name for process in stack.processes if "Traceback" in process.log()]

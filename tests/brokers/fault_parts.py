"""The parts of a production set-up, each of which can be killed, frozen and cut off.

Three Kafka nodes, MQ and PostgreSQL; the bridge, two processors, two sinks and a desk. Every connection between two
parts goes through a proxy. The test itself connects directly.
"""

import signal
import socket
from contextlib import closing, contextmanager

import psycopg
from kafka.errors import KafkaError

from breakdesk_services.kafka.clients import new_admin
from breakdesk_services.runtime.service import BrokerUnavailableError
from deploy.brokers import HOST, Artemis, free_port, kafka_cluster, running
from deploy.postgres import postgres_server
from tests.brokers.network import Network
from tests.brokers.stack import Addresses, Stack

NODES = "Kafka node 1", "Kafka node 2", "Kafka node 3"
SERVICES = "bridge", "processor 1", "processor 2", "sink 1", "sink 2", "desk"
DATABASE_CLIENTS = "sink 1", "sink 2", "desk"
QUICK_FAILOVER = {
    "broker.session.timeout.ms": 4000,  # Kafka's default is 9 seconds
    "leader.imbalance.check.interval.seconds": 5,  # or a node that is back would lead nothing for five minutes
    "num.network.threads": 1,
}
_IN_ITS_OWN_SESSION = ["setsid"]
"""Linux shares out the CPU by session. Otherwise the many threads of a starting broker would starve the other parts."""


class Part:
    def __init__(self, name, network):
        self.name, self.type, self._network = name, name.rstrip(" 123"), network

    def start(self):
        self._start()
        self._network.plug_in(self.name)

    def kill(self):
        self._network.unplug(self.name)
        self._kill()


class Service(Part):
    def __init__(self, name, network, stack, env):
        super().__init__(name, network)
        self._stack, self._env = stack, env
        self.process, self.program, self.arguments = None, (), ()

    def _start(self):
        program = [*_IN_ITS_OWN_SESSION, *self.program]
        self.process = self._stack.start(self.type, *self.arguments, program=program, env=self._env)

    def _kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)
            self.process.ended_by_test = False  # if it exits now, that is its own doing

    def is_running(self):
        return self.process.is_ready()


class Broker(Part):
    def __init__(self, name, network, broker):
        super().__init__(name, network)
        broker.launcher = _IN_ITS_OWN_SESSION
        broker.java_options += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]  # starts sooner
        self.broker, self._start, self._kill, self.frozen = broker, broker.start, broker.kill, broker.frozen

    def is_running(self):
        """A broker's `start` returns only once it takes connections."""
        assert self.broker.is_alive(), f"{self.name} ended by itself: see {self.broker.log}"
        return True


class KafkaNode(Broker):
    def __init__(self, name, network, broker, stack):
        super().__init__(name, network, broker)
        self._stack = stack

    def is_running(self):
        """Whether its own copy of every partition is in sync."""
        super().is_running()
        try:
            with new_admin(self._stack.settings) as admin:
                partitions = [one for topic in admin.describe_topics() for one in topic["partitions"]]
        except (BrokerUnavailableError, KafkaError):
            return False
        return all(self.broker.properties["node.id"] in one["isr_nodes"] for one in partitions)


class Database(Part):
    def __init__(self, name, network, server):
        super().__init__(name, network)
        self.url, self._start, self._kill, self.frozen = server.url, server.start, server.kill, server.frozen

    def is_running(self):
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True


def _route_kafka(nodes, network):
    """Returns each service's bootstrap servers.

    A Kafka client connects to the address that its listener advertises, so each service has a listener of its own. The
    nodes share one listener among themselves. It advertises the name `peer`, which means another address to each.
    """
    servers = {service: [] for service in SERVICES}
    for name, node in zip(NODES, nodes, strict=True):
        peer_port, controller_port = free_port(), int(node.controller.rpartition(":")[2])
        listeners = {
            "PLAINTEXT": (node.port, HOST),
            "PEER": (peer_port, "peer"),
            "CONTROLLER": (controller_port, "peer"),
        }
        for other in NODES:
            network.route(other, name, peer_port)
            network.route(other, name, controller_port)
        for number, service in enumerate(SERVICES):
            listeners[f"SERVICE{number}"] = (port := free_port()), network.hosts[service]
            servers[service].append(network.route(service, name, port))
        node.properties |= {
            "listeners": ",".join(f"{label}://{HOST}:{port}" for label, (port, _) in listeners.items()),
            "advertised.listeners": ",".join(f"{label}://{host}:{port}" for label, (port, host) in listeners.items()),
            "listener.security.protocol.map": ",".join(f"{label}:PLAINTEXT" for label in listeners),
            "inter.broker.listener.name": "PEER",
            "controller.quorum.voters": node.properties["controller.quorum.voters"].replace(HOST, "peer"),
        }
        (node.home / "hosts").write_text(f"{network.hosts[name]} peer\n{HOST} localhost {socket.gethostname()}\n")
        node.java_options.append("-Djdk.net.hosts.file=hosts")
    return servers


class Deployment:
    def __init__(self, stack, network, parts, database_urls):
        self.stack, self.network, self.database_urls = stack, network, database_urls
        self.parts = {part.name: part for part in parts}
        self.services = [self.parts[name] for name in SERVICES]
        self.database_url = self.parts["PostgreSQL"].url


@contextmanager
def deployment(folder):
    """The servers are running, and the services are yet to be started. All logs but PostgreSQL's go under `folder`."""
    nodes, artemis, port = kafka_cluster(folder, 3, QUICK_FAILOVER), Artemis(folder / "mq"), free_port()
    stack = Stack(Addresses(",".join(node.address for node in nodes), artemis.address), folder)
    stack.env.pop("PYTHONDONTWRITEBYTECODE", None)  # each restart would compile the source again
    with closing(Network([*NODES, "MQ", "PostgreSQL", *SERVICES])) as network, postgres_server(port) as postgres:
        envs = {name: {"BREAKDESK_KAFKA": ",".join(found)} for name, found in _route_kafka(nodes, network).items()}
        envs["bridge"]["BREAKDESK_MQ"] = f"amqp://{network.route('bridge', 'MQ', artemis.port)}"
        urls = {
            name: postgres.url.replace(f"{HOST}:{port}", network.route(name, "PostgreSQL", port))
            for name in DATABASE_CLIENTS
        }
        parts = [
            *(KafkaNode(name, network, node, stack) for name, node in zip(NODES, nodes, strict=True)),
            Broker("MQ", network, artemis),
            Database("PostgreSQL", network, postgres),
            *(Service(name, network, stack, envs[name]) for name in SERVICES),
        ]
        for part in parts:
            if not isinstance(part, Service):
                network.plug_in(part.name)
        with running(*nodes, artemis), closing(stack):
            yield Deployment(stack, network, parts, urls)

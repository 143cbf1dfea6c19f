"""Apache Kafka and Apache Artemis as child processes on loopback, with no Docker: only Java 17 and Maven.

A broker keeps its port and its data when it is stopped or killed, so a test can start it again.
This module uses the standard library alone, since `with-brokers` runs before anything is installed.
"""

import fcntl
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import ClassVar

HOST = "127.0.0.1"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "breakdesk" / "brokers"
_START_SECONDS = 120
_SMALL_JVM = ["-Xms64m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
_QUIET = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
# Ctrl-C reaches the whole process group, and the services need their brokers while they drain.
_DEAF_TO_CTRL_C = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]
_recent_ports = deque[int](maxlen=1000)


class BrokerFailed(Exception):
    """A broker could not be fetched or started."""


def free_port() -> int:
    """The system may offer a port again before its server has bound it, so recent ones are passed over."""
    while True:
        with socket.socket() as probe:
            probe.bind((HOST, 0))
            port: int = probe.getsockname()[1]
        if port not in _recent_ports:
            _recent_ports.append(port)
            return port


def _run(command: list[str], folder: Path, doing: str) -> None:
    if not shutil.which(command[0]):
        raise BrokerFailed(f"{command[0]} is not installed; on Debian: apt-get install default-jre-headless maven")
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise BrokerFailed(f"could not {doing}:\n{(done.stdout + done.stderr)[-2000:]}")


def _jars(artifacts: list[str]) -> Path:
    """A folder with the artifacts and all that they need, fetched from Maven Central the first time."""
    jars = CACHE / hashlib.sha256(" ".join(artifacts).encode()).hexdigest()[:12]
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            name = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>".format
            needs = "".join(f"<dependency>{name(*artifact.split(':'))}</dependency>" for artifact in artifacts)
            project = f"<modelVersion>4.0.0</modelVersion>{name('local', 'broker', 1)}"
            with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
                Path(scratch, "pom.xml").write_text(f"<project>{project}<dependencies>{needs}</dependencies></project>")
                _run(["mvn", "-B", "-q", "dependency:copy-dependencies"], Path(scratch), f"fetch {artifacts[0]}")
                Path(scratch, "target", "dependency").rename(jars)
    return jars


class Broker:
    ARTIFACTS: ClassVar[list[str]]

    def __init__(self, home: Path) -> None:
        home.mkdir(parents=True)
        self.home, self.log, self.port = home.absolute(), home / "broker.log", free_port()
        self.max_heap, self.java_options = "768m", [*_SMALL_JVM, _QUIET]
        self.launcher = _DEAF_TO_CTRL_C
        self._process: subprocess.Popen[bytes] | None = None

    def _java(self, *arguments: str) -> list[str]:
        return ["java", f"-Xmx{self.max_heap}", *self.java_options, "-cp", f"{_jars(self.ARTIFACTS)}/*", *arguments]

    def _prepare(self) -> list[str]:
        """Writes the configuration, and returns the command that runs the broker."""
        raise NotImplementedError

    def start(self) -> None:
        """Returns once the broker takes connections."""
        command = self._prepare()
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                [*self.launcher, *command], cwd=self.home, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((HOST, self.port), timeout=1):
                return
            time.sleep(0.05)
        self.kill()
        raise BrokerFailed(f"{type(self).__name__} did not start:\n{self.log.read_text(errors='replace')[-2000:]}")

    def stop(self) -> None:
        """An orderly shutdown."""
        if self._process:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(30)
            self.kill()

    def kill(self) -> None:
        """A crash."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def is_alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """A hang: the kernel still takes connections for it, and nothing answers them."""
        if not self._process:
            raise BrokerFailed(f"{type(self).__name__} has not been started")
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def restart(self) -> None:
        self.kill()
        self.start()


class Kafka(Broker):
    ARTIFACTS: ClassVar = ["org.apache.kafka:kafka_2.13:4.4.0", "org.slf4j:slf4j-simple:1.7.36"]

    def __init__(self, home: Path, properties: Mapping[str, object] | None = None) -> None:
        super().__init__(home)
        self.address, self.controller = f"{HOST}:{self.port}", f"{HOST}:{free_port()}"
        self.properties: dict[str, object] = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self.controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{self.controller}",
            "log.dirs": "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 16 << 20,
            "log.cleaner.backoff.ms": 1000,
            # After a crash, the broker may register again only once its last session has lapsed.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 4000,
            **(properties or {}),
        }
        self.format_options = ["--cluster-id", "YnJlYWtkZXNrLWxvY2FsAA", "--config", "kafka.properties"]

    def _prepare(self) -> list[str]:
        (self.home / "kafka.properties").write_text("".join(f"{k}={v}\n" for k, v in self.properties.items()))
        if not (self.home / "data").exists():
            _run(self._java("kafka.tools.StorageTool", "format", *self.format_options), self.home, "format storage")
        return self._java("kafka.Kafka", "kafka.properties")


def kafka_cluster(home: Path, size: int = 3, properties: Mapping[str, object] | None = None) -> list[Kafka]:
    """Nodes that are each a broker and a controller, with small heaps. Start them together, with `running`."""
    nodes = [Kafka(home / f"kafka-{number}") for number in range(1, size + 1)]
    voters = ",".join(f"{number}@{node.controller}" for number, node in enumerate(nodes, 1))
    for number, node in enumerate(nodes, 1):
        node.max_heap = "384m"
        node.properties |= {
            "node.id": number,
            "controller.quorum.voters": voters,
            "offsets.topic.replication.factor": size,
            "transaction.state.log.replication.factor": size,
            "transaction.state.log.min.isr": size // 2 + 1,
            "broker.session.timeout.ms": 9000,  # Kafka's default, so that a failover takes as long as it really does
            **(properties or {}),
        }
    return nodes


class Artemis(Broker):
    ARTIFACTS: ClassVar = [
        "org.apache.artemis:artemis-server:2.57.0",
        "org.apache.artemis:artemis-amqp-protocol:2.57.0",
        "org.slf4j:slf4j-simple:2.0.17",
    ]

    def __init__(self, home: Path) -> None:
        super().__init__(home)
        self.address = f"amqp://{HOST}:{self.port}"
        self.acceptor = f"tcp://{HOST}:{self.port}?protocols=AMQP"
        self.security = "<security-enabled>false</security-enabled>"
        self.main = ["org.apache.activemq.artemis.core.server.embedded.Main", str(self.home)]

    def _prepare(self) -> list[str]:
        (self.home / "etc").mkdir(exist_ok=True)
        (self.home / "etc" / "broker.xml").write_text(f"""
            <configuration xmlns="urn:activemq"><core xmlns="urn:activemq:core">
              {self.security}
              <jmx-management-enabled>false</jmx-management-enabled>
              <journal-type>NIO</journal-type>
              <max-disk-usage>-1</max-disk-usage>
              <acceptors><acceptor name="amqp">{self.acceptor}</acceptor></acceptors>
              <address-settings><address-setting match="#">
                <max-delivery-attempts>-1</max-delivery-attempts>
                <auto-delete-queues>false</auto-delete-queues>
              </address-setting></address-settings>
            </core></configuration>""")
        return self._java(*self.main)


@contextmanager
def running(*brokers: Broker) -> Iterator[None]:
    """Starts the brokers side by side, and ends them whatever happens."""
    try:
        with ThreadPoolExecutor() as pool:
            list(pool.map(Broker.start, brokers))
        yield
    finally:
        for broker in brokers:
            broker.kill()

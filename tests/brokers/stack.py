"""One test's services, with topics and queues that no other test sees."""

import os
import subprocess
import time
import urllib.error
import urllib.request
import uuid
from itertools import count
from typing import NamedTuple

from kafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from breakdesk_services.kafka.clients import new_consumer
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.runtime.configuration import load_settings
from deploy.brokers import free_port
from tests.support import BREAKDESK

_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def http_get(port, path):
    """The status and the body; status 0 if nothing listens yet."""
    try:
        with _HTTP.open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


class Addresses(NamedTuple):
    kafka: str
    mq: str


class Process(subprocess.Popen):
    """A service, with its log in a file."""

    def __init__(self, name, command, env, folder):
        self.name, self.port, self._log = name, free_port(), folder / f"{name}.log"
        self.ended_by_test = False
        with self._log.open("wb") as log:
            env = env | {"BREAKDESK_METRICS_PORT": str(self.port)}
            super().__init__(list(map(str, command)), env=env, cwd=folder, stdout=log, stderr=log)

    def log(self):
        return self._log.read_text(errors="replace")

    def get(self, path):
        return http_get(self.port, path)

    def is_ready(self):
        return self.get("/ready")[0] == 200

    def send_signal(self, number):
        self.ended_by_test = True
        super().send_signal(number)

    def wait(self, timeout=60):
        self.ended_by_test = True
        return super().wait(timeout)

    def stop(self):
        """SIGTERM, and the exit status."""
        self.terminate()
        return self.wait()


class Metrics:
    def __init__(self, text):
        self.samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    def __call__(self, name, **labels):
        """The sum of the samples of that name that have those labels."""
        return sum(s.value for s in self.samples if s.name == name and labels.items() <= s.labels.items())


class Stack:
    def __init__(self, addresses, folder):
        name = uuid.uuid4().hex[:10]
        self.folder, self.processes, self._numbers = folder, [], count(1)
        self.env = {key: value for key, value in os.environ.items() if not key.startswith("BREAKDESK_")} | {
            "BREAKDESK_KAFKA": addresses.kafka,
            "BREAKDESK_MQ": addresses.mq,
            "BREAKDESK_TOPIC_PREFIX": f"test-{name}.",
            "TMPDIR": str(folder),  # a processor that is killed leaves its tables there
            "BREAKDESK_INBOUND_QUEUES": f"IN.{name}",
            "BREAKDESK_OUTBOUND_QUEUE": f"OUT.{name}",
        }

    @property
    def settings(self):
        """What a service started now would have."""
        return load_settings({}, self.env)

    def start(self, service, *arguments, program=(BREAKDESK,), env=()):
        name = f"{service}-{next(self._numbers)}"
        self.processes.append(
            process := Process(name, [*program, service, *arguments], self.env | dict(env), self.folder)
        )
        return process

    def run(self, *arguments, **options):
        """Runs a command to its end."""
        command = [BREAKDESK, *map(str, arguments)]
        return subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=120, **options)

    def read(self, topic):
        """Every committed record now in the topic, named without its prefix, by partition and offset."""
        settings, records = self.settings, []
        partitions = [TopicPartition(settings.topic_prefix + topic, n) for n in range(settings.partitions)]
        consumer = new_consumer(settings, fetch_max_wait_ms=20)
        try:
            if partitions[0].topic not in consumer.topics():
                ensure_topics(settings)
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            while any(consumer.position(partition) < end for partition, end in ends.items()):
                for fetched in consumer.poll(timeout_ms=100, max_records=100_000).values():
                    records += fetched
        finally:
            consumer.close()
        return sorted(records, key=lambda record: (record.partition, record.offset))

    def metrics(self, process):
        """Call the result with a name and labels: `stack.metrics(sink)("breakdesk_open_rows", firm="ALDR")`."""
        return Metrics(process.get("/metrics")[1])

    def wait_for(self, condition, seconds=60):
        """The condition's first true result. Fails at once if a service ends that the test did not signal or await."""
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            for process in self.processes:
                assert process.ended_by_test or process.poll() is None, f"{process.name} ended: {process.returncode}"
            assert time.monotonic() < deadline, f"still not so after {seconds} seconds"
            time.sleep(0.1)
        return result

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

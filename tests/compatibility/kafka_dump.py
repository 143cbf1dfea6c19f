"""Copies every topic and consumer group of one prefix out of Kafka, and back in at the very same offsets."""

import time
from collections import defaultdict
from contextlib import closing, suppress
from itertools import zip_longest

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType
from kafka.errors import CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NoError, NotCoordinatorError
from kafka.structs import OffsetAndMetadata


def now_ms():
    return time.time_ns() // 1_000_000


class Topics:
    """Topics and groups are named without their prefix. Each character of a key, header or value is one byte."""

    def __init__(self, address, prefix):
        self._address, self._prefix = address, prefix
        self._admin = KafkaAdminClient(bootstrap_servers=address)

    def close(self):
        self._admin.close()

    def ids(self):
        return {self._short(topic["name"]): str(topic["topic_id"]) for topic in self._described()}

    def read(self, *names):
        """For each topic, a list of its partitions, each with its committed `records` and its `end` offset."""
        partitions = [
            TopicPartition(topic["name"], number)
            for topic in self._described()
            if self._short(topic["name"]) in names
            for number in range(len(topic["partitions"]))
        ]
        records, found = defaultdict(list), defaultdict(list)
        options = {"isolation_level": "read_committed", "auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
        with closing(KafkaConsumer(bootstrap_servers=self._address, **options)) as consumer:
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            while any((consumer.position(partition) or 0) < end for partition, end in ends.items()):
                for partition, fetched in consumer.poll(timeout_ms=100, max_records=100_000).items():
                    records[partition] += map(_as_json, fetched)
        for partition in partitions:
            found[self._short(partition.topic)].append({"records": records[partition], "end": ends[partition]})
        return dict(found)

    def committed(self, group):
        offsets = self._admin.list_group_offsets({self._prefix + group: None})[self._prefix + group]
        return sorted([self._short(topic), number, at.offset, at.metadata] for (topic, number), at in offsets.items())

    def dump(self):
        ids = self.ids()
        resources = [ConfigResource(ConfigResourceType.TOPIC, self._prefix + name) for name in ids]
        [configs] = self._admin.describe_configs(resources).values()
        topics = {
            name: {
                "id": ids[name],
                "settings": {key: entry["value"] for key, entry in configs[self._prefix + name].items()},
                "partitions": partitions,
            }
            for name, partitions in self.read(*ids).items()
        }
        groups = self._ours(group["group_id"] for group in self._admin.list_groups())
        committed = {name: self.committed(name) for name in map(self._short, groups)}
        return {"taken_ms": now_ms(), "topics": topics, "groups": committed}

    def restore(self, dump):
        """Timestamps move on by the dump's age. Otherwise Kafka would delete the records as past their retention."""
        topics, age_ms = (
            {self._prefix + name: topic for name, topic in dump["topics"].items()},
            now_ms() - dump["taken_ms"],
        )
        self._admin.create_topics(
            {
                name: {
                    "num_partitions": len(topic["partitions"]),
                    "replication_factor": 1,
                    "configs": topic["settings"],
                }
                for name, topic in topics.items()
            }
        )
        self._admin.wait_for_topics(topics)
        transactions, plain = [], []
        for name, topic in topics.items():
            for number, partition in enumerate(topic["partitions"]):
                *closed, rest = _runs(partition, name, number)
                transactions.append(closed)
                plain += rest
        options = {"bootstrap_servers": self._address, "retry_backoff_ms": 10}
        with closing(KafkaProducer(transactional_id=f"{self._prefix}restore", **options)) as producer:
            producer.init_transactions()
            for runs in zip_longest(*transactions, fillvalue=()):
                producer.begin_transaction()
                _send(producer, [placed for run in runs for placed in run], age_ms)
                producer.commit_transaction()
        with closing(KafkaProducer(**options)) as producer:
            _send(producer, plain, age_ms)
        for group, committed in dump["groups"].items():
            offsets = {
                TopicPartition(self._prefix + topic, number): OffsetAndMetadata(offset, metadata, -1)
                for topic, number, offset, metadata in committed
            }
            self._commit(self._prefix + group, offsets)

    def _commit(self, group, offsets):
        """Tries again for a minute, because a new broker sets up its group coordinators when first asked for one."""
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            with suppress(CoordinatorNotAvailableError, CoordinatorLoadInProgressError, NotCoordinatorError):
                if set(self._admin.alter_group_offsets(group, offsets).values()) <= {NoError}:
                    return
            time.sleep(0.2)
        raise AssertionError(f"Kafka did not take the offsets of {group}")

    def _described(self):
        return self._admin.describe_topics(self._ours(self._admin.list_topics()))

    def _ours(self, names):
        return [name for name in names if name.startswith(self._prefix)]

    def _short(self, name):
        return name.removeprefix(self._prefix)


def _runs(partition, topic, number):
    """An offset with no record held a transaction's commit marker, so each run but the last was one transaction."""
    records, runs = {record["offset"]: record for record in partition["records"]}, [[]]
    for offset in range(partition["end"]):
        if offset in records:
            runs[-1].append((topic, number, records[offset]))
        else:
            runs.append([])
    return runs


def _send(producer, placed, age_ms):
    answers = [
        producer.send(
            topic,
            partition=number,
            key=_bytes(record["key"]),
            value=_bytes(record["value"]),
            headers=[(name, _bytes(value)) for name, value in record["headers"]],
            timestamp_ms=record["timestamp_ms"] + age_ms,
        )
        for topic, number, record in placed
    ]
    producer.flush()
    assert [answer.get().offset for answer in answers] == [record["offset"] for _, _, record in placed]


def _as_json(record):
    headers = [[name, _text(value)] for name, value in record.headers]
    content = {"key": _text(record.key), "headers": headers, "value": _text(record.value)}
    return {"offset": record.offset, "timestamp_ms": record.timestamp} | content


def _text(data):
    return None if data is None else data.decode("latin-1")


def _bytes(text):
    return None if text is None else text.encode("latin-1")

from kafka.admin import ConfigResource

from breakdesk_services.kafka.clients import new_admin
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.mq.interface import QueueMessage
from tests.brokers.queues import drain, put
from tests.support import REFERENCE


def test_a_sound_installation_passes_and_keeps_its_messages(stack):
    ensure_topics(stack.settings)
    put(stack, [QueueMessage(b"waiting")])

    done = stack.run("doctor", *REFERENCE)
    assert done.returncode == 0
    assert [line.split()[:2] for line in done.stdout.splitlines()] == [
        ["ok", subject] for subject in ("Kafka", "topics", "MQ", "MQ", "firms", "securities")
    ]
    assert [message.body for message in drain(stack)] == [b"waiting"]


def test_each_fault_is_named_with_its_cure(stack, tmp_path):
    changelog = ensure_topics(stack.settings).trades_changelog
    with new_admin(stack.settings) as admin:
        admin.alter_configs([ConfigResource("topic", changelog, {"cleanup.policy": "delete"})])
    (tmp_path / "firms.csv").write_text("firm,number\nALDR,many\n")
    stack.env["BREAKDESK_PARTITONS"] = "8"

    done = stack.run("doctor", "--replication", 9, "--mq-charset", "klingon", "--firms", tmp_path / "firms.csv")
    assert done.returncode == 1
    for cure in (
        "did you mean BREAKDESK_PARTITIONS?",
        "replication is 9; set it to",
        f"{changelog} would lose records: set its cleanup.policy to compact",
        "'klingon' is not a character set",
        "firms.csv, line 2, number",
    ):
        assert cure in done.stdout

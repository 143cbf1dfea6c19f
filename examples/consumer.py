"""Prints each break as it opens and as it closes, from the start of the events topic, until Ctrl-C.

BREAKDESK_KAFKA=localhost:9092 python examples/consumer.py
"""

import json
import os
from contextlib import closing, suppress

from kafka import KafkaConsumer

OPEN = {"uncompared", "advisory", "unaffirmed", "alert"}

consumer = KafkaConsumer(
    os.environ.get("BREAKDESK_TOPIC_PREFIX", "breakdesk.") + "events",
    bootstrap_servers=os.environ["BREAKDESK_KAFKA"].split(","),
    isolation_level="read_committed",  # or you would see what a crashed processor never finished
    auto_offset_reset="earliest",
    allow_auto_create_topics=False,
)
seen = set()  # a lasting consumer keeps these with its own data, and names a group_id

with closing(consumer), suppress(KeyboardInterrupt):
    for record in consumer:
        event = json.loads(record.value)
        if event["format"] != 1:
            raise SystemExit(f"format {event['format']} is newer than this program")
        if event["id"] in seen:
            continue
        seen.add(event["id"])
        was_open, is_open = (row is not None and row["status"] in OPEN for row in (event["before"], event["after"]))
        if was_open != is_open:
            row = event["after" if is_open else "before"]
            terms = (row[name] for name in ("status", "side", "quantity", "symbol", "price"))
            print("opened" if is_open else "closed", record.key.decode(), *terms, flush=True)

"""What the bridge tells Prometheus, counted by the batch."""

from prometheus_client import Counter, Gauge, Histogram

MESSAGES = Counter("breakdesk_bridge_messages", "Messages from MQ that Kafka has acknowledged.", ["queue"])
ODD_MESSAGES = Counter("breakdesk_bridge_odd_messages", "Those that were nameless, oversized or undated.", ["oddity"])
LAST_MESSAGE = Gauge("breakdesk_bridge_last_message_timestamp_seconds", "When the last was carried; 0 if none yet.")
BATCH_SECONDS = Histogram("breakdesk_bridge_batch_seconds", "From getting a batch to acknowledging it.")
OUTBOUND_ON = Gauge("breakdesk_bridge_outbound_enabled", "1 if the bridge may put messages to OCS.")
OUTBOUND = Counter("breakdesk_bridge_outbound_messages", "Outbound records: sent, expired or malformed.", ["outcome"])

"""What the processor tells Prometheus, counted by the batch."""

import time

from prometheus_client import Counter, Gauge, Histogram

from breakdesk.book.events import Outcome
from breakdesk.feeds.ocs.error_codes import ERROR_CODES, explain
from breakdesk_services.processor.batch import Batch

MESSAGES = Counter("breakdesk_messages", "Readable records of raw, by kind.", ["kind"])
REPEATS = Counter("breakdesk_repeats", "Messages that the book had already.")
CONFLICTS = Counter("breakdesk_conflicts", "Messages whose number another message has.")
OCS_RESEND_REQUESTS = Counter("breakdesk_ocs_resend_requests", "Requests from OCS that a firm send its input again.")
UNREADABLE = Counter("breakdesk_unreadable", "Records of raw that went to the unreadable topic.")
REJECTIONS = Counter(
    "breakdesk_rejections", "Rejections, and whether the guide says to call OCS.", ["code", "call_ocs"]
)
EVENTS = Counter("breakdesk_events", "Events published.", ["kind"])
PRUNED = Counter("breakdesk_processor_pruned_trades", "Closed trades that left the tables.")
RECOVERED = Counter("breakdesk_processor_recovered_records", "Changelog records read to bring the tables up to date.")
TRADES = Gauge("breakdesk_processor_trades", "Trades in this processor's tables.")
LAG = Gauge("breakdesk_processor_lag_records", "Records of raw that wait for this processor.", ["partition"])
BATCH_SECONDS = Histogram("breakdesk_processor_batch_seconds", "From applying a batch to committing its offset.")
PUT_TO_PUBLISH = Histogram(
    "breakdesk_processor_put_to_commit_seconds",
    "From the put on MQ to the commit, for the oldest message of each batch.",
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300),
)


def _rejections(code: str) -> Counter:
    known = code if code in ERROR_CODES else "other"  # a label's values must be few
    return REJECTIONS.labels(known, str(explain(code).call_ocs).lower())


# Prometheus sees a counter rise only if it has seen it before, so it would miss the first rejection with each code.
_FROM_ZERO = [_rejections(code) for code in (*ERROR_CODES, "other")]


def count(batch: Batch, seconds: float) -> None:
    BATCH_SECONDS.observe(seconds)
    PUT_TO_PUBLISH.observe(max(0.0, time.time() - batch.earliest_put_ms / 1000))
    UNREADABLE.inc(len(batch.unreadable))
    REPEATS.inc(batch.outcomes[Outcome.REPEAT])
    CONFLICTS.inc(batch.outcomes[Outcome.CONFLICT])
    OCS_RESEND_REQUESTS.inc(batch.ocs_resend_requests)
    for kind, number in batch.message_kinds.items():
        MESSAGES.labels(kind).inc(number)
    for kind, number in batch.event_kinds.items():
        EVENTS.labels(kind).inc(number)
    for code, number in batch.rejection_codes.items():
        _rejections(code).inc(number)

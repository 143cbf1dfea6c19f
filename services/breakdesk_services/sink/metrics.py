"""What the sink tells Prometheus: the state of the book, read from the database."""

from collections import Counter as Tally
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta

from prometheus_client import REGISTRY, Counter, Gauge, Histogram
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from breakdesk.book.rows import CUAS, OPEN_STATUSES
from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.calendars import NEW_YORK, business_days_between
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.header import Action
from breakdesk.feeds.ocs.messages import ACTION
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.storage.store import Store
from breakdesk_services.runtime.metrics_server import gauge

LAG = Gauge("breakdesk_sink_lag_records", "Records of the processor's topics that the sink has yet to read.")
PARTITIONS = Gauge("breakdesk_sink_partitions", "The partitions that this sink reads.")
LEADER = Gauge("breakdesk_sink_leader", "1 for the sink that writes the files and the archive.")
LEFT_BLANK = Counter("breakdesk_sink_values_left_blank", "Times that a value did not fit its field in a snapshot.")
PUT_TO_BOOK = Histogram(
    "breakdesk_put_to_book_seconds",
    "From the put on MQ to the database, for the newest message of each batch.",
    buckets=(0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300),
)
GAPS_BY_STATE = Gauge("breakdesk_gaps_by_state", "Open gaps, by whether they are being asked for.", ["state"])
RESEND_REQUESTS = Counter("breakdesk_resend_requests", "Resend requests published to the outbound topic.")
ARCHIVED = Counter("breakdesk_archived_records", "Records of raw written to the archive.")
ARCHIVE_LAG = Gauge("breakdesk_archive_lag_records", "Records of raw that are not yet in the archive.")
ARCHIVE_FAULTS = Counter("breakdesk_archive_faults", "Damaged files found, and runs of records found gone.", ["fault"])

_ARCHIVE_FAULTS = [ARCHIVE_FAULTS.labels(fault) for fault in ("damaged", "expired")]  # a rise shows only from a zero
_AGES = ("0", "1", "2", "3+")


class BookMetrics(Collector):
    """Measured on the sink's own thread, so that a scrape never waits for the database."""

    def __init__(self) -> None:
        self.families: list[Metric] = []

    def collect(self) -> Iterator[Metric]:
        yield from self.families
        cut_off = hours.cut_off(datetime.now(UTC)).timestamp()  # PromQL knows neither New York nor NYSE's holidays
        yield gauge("cut_off_timestamp_seconds", "19:00 on the last day that OCS opened.", [], {(): cut_off})

    def measure(self, store: Store) -> None:
        with store.transaction(write=False):
            today = store.sessions.latest() or date.min
            self.families = [*_rows(store, today), *_sequences(store, today), *_days(store)]


def observe_delay(put_at: datetime) -> None:
    """A put time a day old is that of a capture or a simulated day, and says nothing of how quick we are."""
    if (delay := datetime.now(UTC) - put_at) < timedelta(days=1):
        PUT_TO_BOOK.observe(max(0.0, delay.total_seconds()))


def forget_leaders_gauges() -> None:
    """Only one sink shows them, so that a sum over all sinks is right."""
    BOOK.families = []
    GAPS_BY_STATE.clear()
    ARCHIVE_LAG.set(0)
    LEADER.set(0)


def _rows(store: Store, today: date) -> Iterator[Metric]:
    labels = ["product", "firm", "status"]
    tallies = store.totals.rows()
    books = {(product, firm) for product, firm, *_ in tallies}
    # Zeros too, so that a series does not vanish when its last row closes.
    zeros: dict[tuple[str, ...], float] = {
        (*book, status): 0.0 for book in books for status in ROW_TYPES[book[0]].open_statuses
    }
    rows = Tally(zeros)
    ages = Tally({(*book, age): 0.0 for book in books for age in _AGES})
    sides: Tally[tuple[str, ...]] = Tally()
    compared: Tally[tuple[str, ...]] = Tally()
    for product, firm, trade_date, status, number in tallies:
        if number and status in OPEN_STATUSES:
            rows[product, firm, status] += number
            ages[product, firm, _age(product, date.fromisoformat(trade_date), today)] += number
        if number and trade_date == today.isoformat() and CUAS[status] != "A":
            sides[product, firm] += number
            compared[product, firm] += number * (status not in OPEN_STATUSES)
    value = zeros | {book: cents / 100 for book, cents in store.totals.open_cents().items()}
    yield gauge("open_rows", "Open rows.", labels, rows)
    yield gauge("open_value_dollars", "The exposure of the open rows.", labels, value)
    yield gauge("open_rows_by_age", "Open rows by business days since the trade.", [*labels[:2], "age"], ages)
    ratios = {book: compared[book] / sides[book] for book in sides}
    yield gauge(
        "compared_ratio", "The share of the latest session's sides that compared or were affirmed.", labels[:2], ratios
    )


def _age(product: str, trade_date: date, today: date) -> str:
    days = (today - trade_date).days
    market = ROW_TYPES[product].market
    return _AGES[-1 if days > 14 else min(business_days_between(trade_date, today, market), len(_AGES) - 1)]


def _sequences(store: Store, today: date) -> Iterator[Metric]:
    labels = ["product", "firm"]
    gaps = store.totals.gaps()
    missing = dict.fromkeys(gaps, 0.0)
    for gap in store.gaps():
        missing[gap.product, gap.firm] += gap.last - gap.first + 1
    yield gauge("open_gaps", "Gaps that have been neither filled nor written off.", labels, gaps)
    yield gauge("missing_messages", "Messages missing in open gaps.", labels, missing)
    rejected = store.totals.rejections_with(today, ACTION, Action.FIRM_ASKS_RESEND.value)
    refused = dict.fromkeys(gaps, 0) | {book: number for book, number in rejected.items() if book[0] in FILE_NAMES}
    yield gauge("refused_resends", "Resend requests that OCS rejected in the latest session.", labels, refused)


def _days(store: Store) -> Iterator[Metric]:
    good_nights = [session for session, indicator in store.closings().items() if indicator == GOOD_NIGHT]
    start = datetime.combine(max(good_nights), time(), NEW_YORK).timestamp() if good_nights else 0
    about = "Midnight in New York at the start of the latest session that has had its Good Night; 0 if none."
    yield gauge("last_good_night_timestamp_seconds", about, [], {(): start})
    about = "The put time of the newest message in the book."
    yield gauge("last_message_timestamp_seconds", about, [], {(): store.progress.last_put()})


BOOK = BookMetrics()
REGISTRY.register(BOOK)

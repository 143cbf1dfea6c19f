"""Asks OCS for what is missing, through the `outbound` topic."""

import logging
from collections import Counter
from datetime import UTC, date, datetime, timedelta

import msgspec
from kafka import KafkaProducer

from breakdesk.book.sequences import Gap
from breakdesk.feeds.ocs.resend_plan import MAX_TRIES, Attempt, Healing, Plan, State
from breakdesk.reference import Firms
from breakdesk.storage.sink_state import OffsetsByPartition
from breakdesk.storage.store import Store
from breakdesk_services.kafka import outbound
from breakdesk_services.kafka.clients import abandon, new_producer
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.sink import metrics
from breakdesk_services.sink.consumer import TopicReader
from breakdesk_services.sink.throttle import Throttle

_ATTEMPTS = "resend_attempts"
_read_attempts = msgspec.json.Decoder(list[tuple[Gap, Attempt]]).decode

_WHY_NOT_ASKED = {
    State.GIVEN_UP: f"{MAX_TRIES} requests brought nothing",
    State.NO_NAME: "a request must carry the firm's name, in Latin-1; add it to the name column of the firms file",
    State.OUTBOUND_OFF: "outbound is off",
    State.SESSION_CLOSED: "that session is not open, by the feed or by the clock (a test venue needs any_hour)",
}

log = logging.getLogger(__name__)


class ResendRequester:
    def __init__(self, settings: Settings, store: Store, firms: ReferenceFile[Firms], reader: TopicReader) -> None:
        self._settings, self._store, self._firms, self._reader = settings, store, firms, reader
        self._attempts = dict(_read_attempts(store.fact(_ATTEMPTS) or "[]"))
        self._throttle = Throttle(0.05)
        self._producer: KafkaProducer | None = None
        self._must_process: OffsetsByPartition | None = None
        self._must_read: OffsetsByPartition | None = None
        self._logged: set[tuple[str, date, State]] = set()

    def poll(self) -> None:
        if not self._throttle.is_due():
            return
        with self._throttle:
            plan = self._plan(datetime.now(UTC))
            self._show(plan)
        if plan.requests and not self._has_caught_up():
            return
        self._must_process = self._must_read = None
        if plan.attempts != self._attempts:  # stored before sending, so that crashes cannot exceed MAX_TRIES
            self._store.put_fact(_ATTEMPTS, msgspec.json.encode(list(plan.attempts.items())).decode())
            self._attempts = plan.attempts
        for wanted, texts, not_after in plan.requests:
            self._producer = self._producer or new_producer(self._settings, max_block_ms=5000)
            for text in texts:
                outbound.publish(self._producer, self._reader.topics, wanted.firm, text, not_after)
                metrics.RESEND_REQUESTS.inc()
            log.info("asked for %s's %s messages %d-%d again", wanted.firm, wanted.product, wanted.first, wanted.last)

    def _has_caught_up(self) -> bool:
        """Whether the book has all that `raw` held when a request fell due: that may fill the gap, or end the day."""
        if self._must_read is None:
            self._must_process = self._must_process or self._reader.raw_ends()
            if not self._reader.is_processed(self._must_process):
                return False
            self._must_read = self._reader.ends()
        return self._store.offsets.have_reached(self._must_read)

    def _plan(self, now: datetime) -> Plan:
        settings, store = self._settings, self._store
        wait = timedelta(seconds=settings.resend_after)
        healing = Healing(self._firms.value, settings.outbound, wait, settings.any_hour)
        session = healing.open_session(store.sessions.latest_with_messages(), store.closings(), now)
        return healing.plan(store.gaps(), self._attempts, session, now)

    def _show(self, plan: Plan) -> None:
        counts = Counter(plan.states.values())
        for state in State:
            metrics.GAPS_BY_STATE.labels(state).set(counts[state])
        found = {(gap.firm, gap.session, state) for gap, state in plan.states.items() if state in _WHY_NOT_ASKED}
        for firm, session, state in sorted(found - self._logged):
            log.warning("not asking for %s's missing messages of %s: %s", firm, session, _WHY_NOT_ASKED[state])
        self._logged = found

    def close(self) -> None:
        if self._producer:
            abandon(self._producer)

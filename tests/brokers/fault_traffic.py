"""What goes in and out during a round of faults: OCS's messages, executions, and an analyst's work at the desk."""

import re
import threading
import time
from bisect import bisect_left
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, datetime
from itertools import count

import httpx
import psycopg

from breakdesk.feeds.executions.entries import ExecutionSource, key_of
from breakdesk_services.mq.clients import open_reader, open_writer
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.runtime.service import BrokerUnavailableError
from tests.processor.feeds import FIRST_DAY
from tests.tieout.traffic import fill

FIRMS = "CEDR", "DOGW", "ALDR", "ELM"
"""One firm of each partition."""
_PUT_SECONDS, _ANALYST_SECONDS = 0.4, 2
_TERMS = {"trade_date": str(FIRST_DAY), "side": "buy", "symbol": "ACME", "price": "41", "contra_firm": "BRCH"}
_FAIR_REFUSAL = re.compile("OCS has closed|is in neither the book")  # between two days, or before a firm's first trade


class Feed:
    """Puts OCS's messages on MQ at an even pace, and with each few an execution for every partition.

    The executions also show how far the book has got: `booked_at[n]` is when it had those that were put at `put_at[n]`.
    """

    def __init__(self, stack, messages, seconds):
        self.queues = {firm: f"FILLS.{firm}" for firm in FIRMS}
        self.day, self.put_at, self.booked_at = datetime.now(UTC).date(), [], []
        self.is_flowing, self._stack, self._messages, self._seconds = True, stack, messages, seconds
        self.can_close = threading.Event()
        """The last tenth of the messages waits for `can_close`, since the desk takes no action once OCS has closed."""

    def send(self, ended):
        """Returns when all is sent. `ended` breaks off a round that has failed."""
        settings, began, sent = self._stack.settings, time.monotonic(), 0
        writers = {}

        def put(queue, messages):
            while not ended.is_set():
                try:
                    writers[queue] = writers.get(queue) or open_writer(settings, queue)
                    writers[queue].put(messages)
                    return
                except BrokerUnavailableError:
                    while writers:
                        writers.popitem()[1].close()
                    time.sleep(0.2)

        while sent < len(self._messages) and not ended.wait(_PUT_SECONDS):
            elapsed = (time.monotonic() - began) / self._seconds
            self.is_flowing = elapsed < 1
            due = int(len(self._messages) * (1 if self.can_close.is_set() else 0.9 * min(elapsed, 1)))
            put(settings.inbound_queues[0], self._messages[sent:due])
            sent, number = due, len(self.put_at)
            self.put_at.append(time.monotonic())
            for queue in self.queues.values():
                put(queue, [QueueMessage(fill(self.day, f"E{number}", number + 1).encode())])
        for writer in writers.values():
            writer.close()

    def watch_the_book(self, url, ended):
        while not ended.wait(0.2):
            with (
                suppress(psycopg.OperationalError, psycopg.errors.UndefinedTable),
                psycopg.connect(url, autocommit=True) as database,
            ):
                while not ended.wait(0.2):
                    self.booked_at += [time.monotonic()] * (self._count_booked(database) - len(self.booked_at))

    def _count_booked(self, database):
        """Up to the newest that every partition has. One that was lost is passed over here, and fails the checks."""
        numbers = {
            key_of(firm, self.day, ExecutionSource.DROP_COPY, "new", "BROKER", f"E{number}"): number
            for number in range(len(self.booked_at), len(self.put_at))
            for firm in FIRMS
        }
        rows = database.execute(
            "SELECT key FROM breakdesk_book.trades WHERE key = ANY(%s)", [list(numbers)], prepare=False
        )
        found = Counter(numbers[key] for (key,) in rows)
        return max((number + 1 for number in found if found[number] == len(FIRMS)), default=0)

    def seconds_behind(self):
        """The age of the newest executions that are in the book."""
        return time.monotonic() - self.put_at[len(self.booked_at) - 1] if self.booked_at else float("inf")

    def booked_after(self, moment):
        """When the book had executions that were put after that moment. None if it has none yet."""
        number = bisect_left(self.put_at, moment)
        return self.booked_at[number] if number < len(self.booked_at) else None


class Analyst:
    """Adds trades and loads files of executions at the desk. Each request is made again until the desk answers it."""

    def __init__(self, port, token, day):
        headers = {"Authorization": f"Bearer {token}"}
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=90, trust_env=False)
        self.accepted, self.loaded, self._day, self._tickets = [], [], day, count(1)
        self.can_load = threading.Event()
        """Release 0.1.0 has no tie-out."""

    def work(self, has_gone_home, ended):
        for number in count(1):
            if has_gone_home.wait(_ANALYST_SECONDS):
                return
            self.add_trade(ended)
            if number % 3 == 0 and self.can_load.is_set():
                files = {"file": (f"fills-{number}.log", fill(self._day, f"L{number}", number))}
                answer = self._post(ended, "/tieout/load", data={"firm": "BRCH"}, files=files)
                assert answer.is_success, f"the desk refused a load: {answer.text}"
                self.loaded.append((f"L{number}", number))

    def add_trade(self, ended):
        """Returns the action, or None if the desk had a good reason to refuse it."""
        firm = FIRMS[(number := next(self._tickets)) % 2]
        terms = _TERMS | {"quantity": str(number), "entering_firm": firm, "account_type": "A"}
        action = {"once": f"ticket {number}", "kind": "add", "firm": firm, "terms": terms}
        answer = self._post(ended, "/api/acts", json=action)
        if not answer.is_success:
            assert _FAIR_REFUSAL.search(answer.text), f"the desk refused an action: {answer.text}"
            return None
        self.accepted.append(answer.json())
        return self.accepted[-1]

    def _post(self, ended, path, **body):
        while not ended.is_set():
            with suppress(httpx.TransportError):
                if (answer := self.http.post(path, **body)).status_code != httpx.codes.SERVICE_UNAVAILABLE:
                    return answer
            time.sleep(0.5)
        raise AssertionError(f"the desk has not answered {path}")

    def actions_shown(self):
        return self.http.get("/api/acts", params={"limit": 1000}).raise_for_status().json()


def take_outbound(stack, arrivals, ended):
    """Stands where OCS would, and never answers. Notes when each message first came."""
    while not ended.wait(0.2):
        with (
            suppress(BrokerUnavailableError),
            closing(open_reader(stack.settings, [stack.settings.outbound_queue])) as reader,
        ):
            while not ended.is_set():
                for message in reader.get(0.5):
                    arrivals.setdefault(message.body.decode("latin-1"), datetime.now(UTC))
                reader.acknowledge()

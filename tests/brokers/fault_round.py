"""One round of seeded, overlapping faults on a production set-up. docs/operations/fault-run.md describes it."""

import subprocess
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from random import Random

from breakdesk_services.kafka.topics import ensure_topics
from deploy.brokers import free_port
from tests.brokers import fault_checks
from tests.brokers.fault_parts import NODES, deployment
from tests.brokers.fault_run import Expected, configure
from tests.brokers.fault_traffic import Analyst, Feed, take_outbound
from tests.support import BREAKDESK

KILL, FREEZE, CUT_OFF, UPGRADE = "kill", "freeze", "cut off", "upgrade"
MESSAGES_A_SECOND = 40
FLOWING_SECONDS = 8
"""A fault is struck only while the book has executions that were put on MQ within this time."""
STUCK_SECONDS = 180
"""Longer than the two minutes after which a processor that makes no progress starts over."""
_SECONDS_BETWEEN_FAULTS = 0, 0.5
_SHORT_SECONDS, _LONG_SECONDS = (0.3, 2), (7, 9)  # a long fault outlasts the session timeouts
_SHARE_OF_LONG = 0.2
_COSTS = {KILL: 3, FREEZE: 2, CUT_OFF: 2}  # a restart takes the most time, so a quarter of the faults are kills
_SECONDS_ON_THE_OLD_RELEASE = 15


@dataclass
class Fault:
    part: str
    kind: str
    began: float
    ended: float = 0
    running_again: float = 0


class Round:
    def __init__(self, deployed, seed, seconds, processor, say):
        self.deployed, self.stack, self.random, self.say = deployed, deployed.stack, Random(seed), say
        self.expected = Expected(self.stack.folder, seed, seconds * MESSAGES_A_SECOND)
        self.feed = Feed(self.stack, self.expected.messages, seconds)
        self.out, self.faults, self.arrivals = self.stack.folder / "out", [], {}
        self._processor, self._desk_port, self._in_progress = processor, free_port(), {}
        self._pool, self._tasks = ThreadPoolExecutor(20), []
        self._day_is_over, self._ended = threading.Event(), threading.Event()

    def run(self, old_release):
        program, db = (old_release, self.out / "book.db") if old_release else (BREAKDESK, self.deployed.database_url)
        self.out.mkdir()
        self._command(program, "users", "add", "ana", "--db", db, input="a long enough password")
        self.analyst = Analyst(
            self._desk_port, self._command(program, "users", "token", "ana", "--db", db), self.feed.day
        )
        self.stack.env["BREAKDESK_REPLICATION"] = "3"  # release 0.1.0 would make one copy
        self._start_old_release(old_release) if old_release else self._start_services()
        self._until_all_run()
        for topic in "trades-changelog", "sequences-changelog", "sequences":  # so that recovery meets compacted logs
            configure(self.stack, topic, segment_ms=20_000, min_cleanable_dirty_ratio=0)

        self.say("the feed begins")
        sending = self._in_background(self.feed.send, self._ended)
        self._in_background(self.feed.watch_the_book, self.deployed.database_url, self._ended)
        self._in_background(take_outbound, self.stack, self.arrivals, self._ended)
        self.wait_for(lambda: (self.out / "book.csv").exists() and self.feed.put_at, "the first message")
        working = self._in_background(self.analyst.work, self._day_is_over, self._ended)
        if old_release:
            self._upgrade(db)
        self.analyst.can_load.set()
        self._strike_while_the_feed_flows()

        self.say("the feed has ended")
        self._day_is_over.set()
        self.wait_for(lambda: working.done() and all(fault.running_again for fault in self.faults), "every part")
        self.wait_for(lambda: self.feed.booked_after(max(fault.ended for fault in self.faults)), "the book")
        # An action may expire during the faults. This one must arrive, or a dead outbound path would pass the round.
        last = self.wait_for(lambda: self.analyst.add_trade(self._ended), "the desk to accept an action")
        self.wait_for(lambda: last["text"] in self.arrivals, "an action to reach MQ after the last fault")
        self.feed.can_close.set()
        self.wait_for(lambda: sending.done() and len(self.feed.booked_at) == len(self.feed.put_at), "the executions")
        self.say("checking")
        fault_checks.check_round(self)

    def results(self):
        """Each fault's part and kind, and its seconds to recover."""
        recovered = (max(fault.running_again, self.feed.booked_after(fault.ended)) for fault in self.faults)
        return [(one.part, one.kind, round(at - one.ended, 1)) for one, at in zip(self.faults, recovered, strict=True)]

    def wait_for(self, condition, what, seconds=STUCK_SECONDS):
        """Fails at once if a service exits by itself, or a thread of the round fails."""
        deadline = time.monotonic() + seconds

        def is_so():
            self._raise_failures()
            assert time.monotonic() < deadline, f"waited {seconds} seconds for {what}"
            return condition()

        return self.stack.wait_for(is_so, float("inf"))

    def close(self):
        for event in self._day_is_over, self._ended:
            event.set()
        self._pool.shutdown()

    def _in_background(self, function, *arguments):
        self._tasks.append(self._pool.submit(function, *arguments))
        return self._tasks[-1]

    def _raise_failures(self):
        for task in [task for task in self._tasks if task.done()]:
            self._tasks.remove(task)
            task.result()

    def _command(self, *words, **options):
        done = subprocess.run(list(map(str, words)), env=self.stack.env, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{words[1]} ended with {done.returncode}: {done.stdout[-500:]}{done.stderr}"
        return done.stdout.strip()

    def _start(self, name, program, *arguments):
        service = self.deployed.parts[name]
        service.program, service.arguments = program, arguments
        service.start()

    def _start_services(self):
        """One processor keeps its tables in a folder of its own, and the other in a temporary one."""
        self.wait_for(lambda: fault_checks.live_brokers(self.stack) == len(NODES), "Kafka")
        ensure_topics(self.stack.settings)
        urls, queues = self.deployed.database_urls, ",".join(map("=".join, self.feed.queues.items()))
        self._start("bridge", [BREAKDESK], "--outbound", "--execution-queues", queues)
        self._start("processor 1", self._processor, "--state-dir", self.stack.folder / "state")
        self._start("processor 2", self._processor)
        for sink in "sink 1", "sink 2":
            self._start(sink, [BREAKDESK], "--out", self.out, "--db", urls[sink])
        self._start("desk", [BREAKDESK], "--db", urls["desk"], "--port", self._desk_port, "--outbound", "--any-hour")

    def _start_old_release(self, program):
        """It has neither PostgreSQL nor executions, which wait on their queues."""
        self.wait_for(lambda: fault_checks.live_brokers(self.stack) == len(NODES), "Kafka")
        self._start("bridge", [program], "--outbound")
        self._start("processor 1", [program])
        self._start("processor 2", [program])
        self._start("sink 1", [program], "--out", self.out)
        self._until_all_run()
        self._start(
            "desk", [program], "--db", self.out / "book.db", "--port", self._desk_port, "--outbound", "--any-hour"
        )

    def _until_all_run(self):
        started = [service for service in self.deployed.services if service.process]
        self.wait_for(lambda: all(service.is_running() for service in started), "the services to start")

    def _upgrade(self, db):
        """The steps of docs/operations/upgrading.md, and then the move to PostgreSQL."""
        until = time.monotonic() + _SECONDS_ON_THE_OLD_RELEASE
        self.wait_for(lambda: time.monotonic() > until and self.analyst.accepted, "an action on the old release")
        assert self.feed.is_flowing, "the round is too short for an upgrade"
        self.say("upgrade")
        fault = Fault("every service", UPGRADE, time.monotonic(), time.monotonic())
        old = [service.process for service in self.deployed.services if service.process]
        for process in old:
            process.terminate()
        assert [process.wait() for process in old] == [0] * len(old)
        self._command(BREAKDESK, "db", "backup", "--db", db, "--out", self.stack.folder / "backup.db")
        self._command(BREAKDESK, "doctor", "--db", db)
        self._command(BREAKDESK, "breaks", "--db", db, "--limit", 1)
        self._command(BREAKDESK, "db", "copy", db, self.deployed.database_url)
        self._start_services()
        self._until_all_run()
        fault.running_again = time.monotonic()
        self.faults.append(fault)

    def _strike_while_the_feed_flows(self):
        """Faults come quickly until the book falls behind. It must then catch up by itself, so no kill hides a hang."""
        struck, parts = Counter(), self.deployed.parts
        while True:
            self.wait_for(lambda: self.feed.seconds_behind() < FLOWING_SECONDS, "the book to catch up")
            if not self.feed.is_flowing:
                return
            busy = {name for name, task in self._in_progress.items() if not task.done()}
            busy |= set(NODES) if busy & set(NODES) else set()  # one node at a time, which is what three can bear
            choices = [(name, kind) for name in parts if name not in busy for kind in _COSTS]
            self.random.shuffle(choices)
            choices.sort(key=struck.__getitem__)
            for name in dict.fromkeys(name for name, _ in choices):
                if parts[name].is_running():
                    if self.feed.is_flowing and self.feed.seconds_behind() < FLOWING_SECONDS:
                        kind = next(kind for one, kind in choices if one == name)
                        struck[name, kind] += _COSTS[kind]
                        self._strike(parts[name], kind)
                    break
            time.sleep(self.random.uniform(*_SECONDS_BETWEEN_FAULTS))

    def _strike(self, part, kind):
        seconds = self.random.uniform(*(_LONG_SECONDS if self.random.random() < _SHARE_OF_LONG else _SHORT_SECONDS))
        drop_connections = self.random.random() < 0.5
        self.say(
            f"{kind} {part.name} for {seconds:.1f} s" + (", then drop" if kind == CUT_OFF and drop_connections else "")
        )
        self.faults.append(fault := Fault(part.type, kind, time.monotonic()))
        self._in_progress[part.name] = self._in_background(self._harm, part, fault, seconds, drop_connections)

    def _harm(self, part, fault, seconds, drop_connections):
        network = self.deployed.network
        if fault.kind == KILL:
            part.kill()
            time.sleep(seconds)
            fault.ended = time.monotonic()
            part.start()
        elif fault.kind == FREEZE:
            with part.frozen():
                time.sleep(seconds)
            fault.ended = time.monotonic()
        else:
            assert network.bytes_carried(part.name), f"{part.name} does not use its proxies"
            network.cut_off(part.name)
            time.sleep(seconds)
            network.join(part.name, drop_connections)
            fault.ended = time.monotonic()
        while not part.is_running() and not self._ended.wait(0.4):
            assert time.monotonic() < fault.ended + STUCK_SECONDS, f"{part.name} has not recovered from a {fault.kind}"
        fault.running_again = time.monotonic()


def run_round(folder, seed, seconds, old_release=None, processor=(BREAKDESK,), say=print):
    """Raises AssertionError unless every check passes. With `old_release`, the round begins on that `breakdesk`."""
    with deployment(folder) as deployed, closing(Round(deployed, seed, seconds, processor, say)) as this:
        this.run(old_release)
        return this

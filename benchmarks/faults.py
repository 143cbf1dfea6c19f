"""The long fault runs, on real servers of their own. Each ends with the book equal to a clean replay, or fails.

    python -m benchmarks.faults --rounds 5 --messages 60000    every fault, five times
    python -m benchmarks.faults --kills 12 --messages 300000   services and PostgreSQL killed under a flood, timed
    python -m benchmarks.faults --kills 6 --offset-first       a processor with its commit order broken: must fail

Two sinks share PostgreSQL, or with --sqlite there is one. The services' logs stay in the folder that is printed first.
"""

import argparse
import sys
import tempfile
import time
from contextlib import closing, nullcontext
from pathlib import Path

from deploy.brokers import Artemis, Kafka, free_port, running
from deploy.postgres import postgres_server
from tests.brokers.fault_run import FaultRun
from tests.brokers.faults import every_fault, kills_under_a_flood
from tests.brokers.stack import Addresses, Stack
from tests.processor import broken_order
from tests.support import BREAKDESK


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--messages", type=int, default=30_000)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--kills", type=int, default=0)
    parser.add_argument("--offset-first", action="store_true")
    parser.add_argument("--sqlite", action="store_true")
    options, began = parser.parse_args(), time.monotonic()

    def say(news: str) -> None:
        print(f"{time.monotonic() - began:6.1f} s  {news}", flush=True)

    say(folder := tempfile.mkdtemp(prefix="breakdesk-faults-"))
    processor = (sys.executable, broken_order.__file__) if options.offset_first else (BREAKDESK,)
    with tempfile.TemporaryDirectory() as home:
        kafka, artemis = Kafka(Path(home, "kafka")), Artemis(Path(home, "artemis"))
        stack = Stack(Addresses(kafka.address, artemis.address), Path(folder))
        database = nullcontext() if options.sqlite else postgres_server(free_port())
        with running(kafka, artemis), database as postgres, closing(stack):
            run = FaultRun(stack, kafka, artemis, postgres, options.seed, options.messages, processor)
            say(f"{len(run.unsent):,} messages to send")
            if options.kills:
                victims = ["bridge", "processor", *run.sinks, *(["PostgreSQL"] if postgres else [])]
                victims = ["processor"] if options.offset_first else victims
                seconds = kills_under_a_flood(run, options.kills, victims, say)
                say(f"the files were exact {seconds:.0f} s after the first message")
                run.audit_topics()
                run.audit_archive()
            else:
                every_fault(run, options.rounds, say)
    say("exact")


if __name__ == "__main__":
    main()

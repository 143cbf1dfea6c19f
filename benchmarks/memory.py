"""The services' memory over simulated days, beside that of release 0.1.0's processor.

    deploy/with-brokers python -m benchmarks.memory [--days 30] [--messages 20000]

Every mistake is put right in the end, since an open break stays for good. The sink grows until SQLite's 64 MB of
cache are full, which takes some 100,000 messages. Reads /proc, so it needs Linux.
"""

import argparse
import re
import tempfile
from contextlib import ExitStack, closing
from os import environ
from pathlib import Path

from benchmarks.measuring import RELEASE, released_breakdesk
from tests.brokers.queues import put
from tests.brokers.stack import Addresses, Process, Stack
from tests.processor.feeds import Sent, simulated_days

_PEER = f"{RELEASE}'s processor"
_WATCHED = "bridge", "processor", "sink"


def megabytes(process: Process) -> float:
    (kilobytes,) = re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(kilobytes) / 1000


def work_a_day(stack: Stack, processor: Process, day: list[Sent], messages_so_far: int) -> None:
    for start in range(0, len(day), 1000):
        put(stack, [sent.on_queue() for sent in day[start : start + 1000]])
    stack.wait_for(lambda: stack.metrics(processor)("breakdesk_messages_total") >= messages_so_far, 300)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--messages", type=int, default=20_000, help="a day")
    options = parser.parse_args()
    brokers = Addresses(environ["BREAKDESK_KAFKA"], environ["BREAKDESK_MQ"])
    with ExitStack() as held:
        folders = [Path(held.enter_context(tempfile.TemporaryDirectory())) for _ in range(2)]
        ours, peer = (held.enter_context(closing(Stack(brokers, folder))) for folder in folders)
        out = ours.folder / "out"
        services = {name: ours.start(name, *(("--out", out) if name == "sink" else ())) for name in _WATCHED}
        peer.start("bridge", program=[released_breakdesk()])
        services[_PEER] = peer.start("processor", program=[released_breakdesk()])

        print("| day | trades held |", " | ".join(f"{name}, MB" for name in services), "|")
        print("|---" * (2 + len(services)) + "|")
        messages, sizes = 0, []
        for number, day in enumerate(simulated_days(1, options.days, options.messages, fix_rate=1), 1):
            messages += len(day)
            work_a_day(ours, services["processor"], day, messages)
            work_a_day(peer, services[_PEER], day, messages)
            ours.wait_for((out / "frozen" / str(day[0].session)).exists, 300)
            sizes.append([megabytes(process) for process in services.values()])
            trades = ours.metrics(services["processor"])("breakdesk_processor_trades")
            print(f"| {number} | {trades:,.0f} |", " | ".join(f"{size:.0f}" for size in sizes[-1]), "|", flush=True)
    settled = max(1, options.days // 3)
    print(f"| day {options.days} over day {settled} | |", end=" ")
    print(" | ".join(f"{last / then:.2f}" for last, then in zip(sizes[-1], sizes[settled - 1], strict=True)), "|")


if __name__ == "__main__":
    main()

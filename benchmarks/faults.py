"""Rounds of seeded faults on three Kafka nodes, MQ, PostgreSQL and the services, until enough faults have passed.

    python -m benchmarks.faults --faults 1000 --seed 1 --results faults.jsonl
    python -m benchmarks.faults --faults 100 --offset-first    processors with the commit order broken: must fail

Each round adds a line to the results, and the same command goes on from there. A round that fails ends the run, and
its folder is kept with the logs. docs/operations/fault-run.md says what a round does and checks.
"""

import argparse
import json
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measuring import released_breakdesk
from tests.brokers.fault_round import CUT_OFF, FREEZE, KILL, UPGRADE, run_round
from tests.processor import broken_order
from tests.support import BREAKDESK

Result = dict[str, Any]


def one_round(seed: int, seconds: int, upgrade: bool, offset_first: bool) -> Result:
    old_release = released_breakdesk() if upgrade else None
    processor = (sys.executable, broken_order.__file__) if offset_first else (BREAKDESK,)
    folder, began = Path(tempfile.mkdtemp(prefix="breakdesk-faults-")), time.monotonic()

    def say(news: str) -> None:
        with (folder / "round.log").open("a") as log:
            print(f"{time.strftime('%H:%M:%S')} {time.monotonic() - began:6.1f} s  {news}", file=log)

    print(f"Round with seed {seed}: see {folder}/round.log", file=sys.stderr)
    try:
        done = run_round(folder, seed, seconds, old_release, processor, say)
    except Exception as error:
        say(traceback.format_exc())
        return {"seed": seed, "failure": f"{type(error).__name__}: {error}", "logs": str(folder)}
    shutil.rmtree(folder)
    executions = len(done.feed.put_at) * len(done.feed.queues) + len(done.analyst.loaded)
    traffic = {"messages": len(done.expected.messages), "executions": executions, "actions": done.actions}
    return {"seed": seed, "seconds": round(time.monotonic() - began), **traffic, "faults": done.results()}


def report(results: list[Result]) -> str:
    passed, kinds = [one for one in results if "faults" in one], (KILL, FREEZE, CUT_OFF)
    times = defaultdict[tuple[str, str], list[float]](list)
    for part, kind, seconds in (fault for one in passed for fault in one["faults"]):
        times[part, kind].append(seconds)
        times["all", kind].append(seconds)

    def cell(part: str, kind: str) -> str:
        found = times.get((part, kind))
        return f"{len(found)} ({median(found):.0f}/{max(found):.0f})" if found else "0"

    parts = sorted({part for part, kind in times if kind in kinds} - {"all"}, key=str.lower)
    rows = [["part", *kinds], ["---"] * 4, *([part, *(cell(part, kind) for kind in kinds)] for part in (*parts, "all"))]
    actions = sum((Counter(one["actions"]) for one in passed), Counter[str]())
    messages, executions, seconds = (sum(one[name] for one in passed) for name in ("messages", "executions", "seconds"))
    return "\n".join(
        [
            "Each cell counts faults, with the median/worst seconds to recover.\n",
            *(f"| {' | '.join(row)} |" for row in rows),
            f"\nUpgrades: {cell('all', UPGRADE)}.",
            f"In all, {count_of(passed):,} faults in {seconds / 60:.0f} minutes. "
            f"Rounds passed: {len(passed)}; failed: {len(results) - len(passed)}.",
            f"They carried {messages:,} messages, {executions:,} executions and {actions.total():,} actions "
            f"({', '.join(f'{count:,} {outcome}' for outcome, count in actions.most_common())}).",
        ]
    )


def count_of(results: list[Result]) -> int:
    return sum(len(one.get("faults", ())) for one in results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=100, help="how many must have passed; 0 only prints the table")
    parser.add_argument("--seed", type=int, default=1, help="of the first round; each later one has the next")
    parser.add_argument("--seconds", type=int, default=300, help="how long each round's feed flows")
    parser.add_argument("--results", type=Path, help="a file with a line of JSON for each round")
    parser.add_argument("--offset-first", action="store_true", help="break the processors' commit order")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the round's servers are stopped too
    lines = options.results.read_text().splitlines() if options.results and options.results.exists() else []
    results = [json.loads(line) for line in lines]
    while count_of(results) < options.faults:
        seed = options.seed + sum("faults" in one for one in results)  # so a round that failed is tried again
        results.append(result := one_round(seed, options.seconds, seed % 3 == 0, options.offset_first))
        if options.results:
            with options.results.open("a") as file:
                print(json.dumps(result), file=file)
        if "failure" in result:
            sys.exit(f"FAILED: {result['failure']}\nThe logs are in {result['logs']}")
        print(f"Passed in {result['seconds']} s; {count_of(results):,} faults so far", file=sys.stderr)
    print(report(results))


if __name__ == "__main__":
    main()

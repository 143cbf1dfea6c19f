"""Tries each stated limit from just inside and just past it: `python -m benchmarks.limits [TRIAL...]`.

Each command runs under a cap on memory and CPU time. The status is 1 if any does not behave as the manual says.
"""

import sys
import tempfile
from pathlib import Path

from tests.limits import MB, TRIALS, is_as_stated, run

CPU_SECONDS = 600


def main(names: list[str]) -> int:
    failures = 0
    print(f"{'trial':34}{'size':>19}{'status':>8}{'CPU s':>8}{'peak MB':>9}")
    for name in names or TRIALS:
        trial = TRIALS[name]
        for size in filter(None, (trial.inside, trial.past)):
            with tempfile.TemporaryDirectory() as folder:
                outcome = run(trial, size, Path(folder), CPU_SECONDS)
            cost = f"{outcome.cpu_seconds:8.1f}{outcome.peak_bytes // MB:9}"
            print(f"{name:34}{size:19,}{outcome.status:8}{cost}", flush=True)
            if not is_as_stated(trial, size, outcome):
                failures += 1
                print(f"    FAILED: {outcome.errors[-300:]}", flush=True)
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

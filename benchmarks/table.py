"""Prints the first table of docs/performance.md.

deploy/with-brokers python benchmarks/table.py
"""

import subprocess
import sys
from pathlib import Path

print("| work | peer | result |\n|---|---|---|", flush=True)
for script in ["replay.py", "--tenfold"], ["services.py"]:  # a process each: the first must stay small
    with subprocess.Popen(
        [sys.executable, *script], cwd=Path(__file__).parent, stdout=subprocess.PIPE, text=True
    ) as run:
        for line in run.stdout:
            print(f"| {line.strip()} |", flush=True)
    if run.returncode:
        sys.exit(run.returncode)

"""Measures replay and the services for docs/reference/performance.md: `make bench`."""

import subprocess
import sys

print("| work | peer | result |\n|---|---|---|", flush=True)
for module in ["benchmarks.replay", "--tenfold"], ["benchmarks.services"]:  # a process each: the first must stay small
    with subprocess.Popen([sys.executable, "-m", *module], stdout=subprocess.PIPE, text=True) as run:
        for line in run.stdout or ():
            print(f"| {line.strip()} |", flush=True)
    if run.returncode:
        sys.exit(run.returncode)

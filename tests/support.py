"""Paths that tests share."""

import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
BREAKDESK = str(Path(sys.executable).with_name("breakdesk"))
REFERENCE = ["--firms", str(SAMPLES / "firms.csv"), "--securities", str(SAMPLES / "securities.csv")]

"""SHA-256 digests of all that `replay` and `decode` write for some feeds."""

import gzip
import shutil
from contextlib import chdir
from hashlib import sha256
from pathlib import Path
from random import Random

from tests.support import REFERENCE, ROOT, SAMPLES

_DEMO = ROOT / "examples" / "day"
_DEMO_REFERENCE = ["--firms", _DEMO / "firms.csv", "--securities", _DEMO / "securities.csv"]
_MIXED_DAY = SAMPLES / "mixed-day.dat.gz"

FEEDS = {
    "demo": _DEMO / "feed.dat.gz",
    "two-days": SAMPLES / "two-days" / "feed.dat",
    "venue": SAMPLES / "venue" / "feed.dat",
    "gsd": SAMPLES / "gsd" / "output.dat",
    "mixed-day": _MIXED_DAY,
    "mixed-day-damaged": _MIXED_DAY,
    **{feed.parent.name: feed for feed in sorted(SAMPLES.glob("functions/*/feed.dat"))},
}


def digests(run, name, folder):
    """The outputs name their input, so it always has the same relative path."""
    reference = _DEMO_REFERENCE if name == "demo" else REFERENCE
    with chdir(folder):
        if name.endswith("-damaged"):
            Path("feed").write_bytes(_damaged(gzip.decompress(FEEDS[name].read_bytes())))
        else:
            shutil.copy(FEEDS[name], "feed")
        replayed, decoded = run("replay", "feed", "--out", "out", *reference), run("decode", "feed")
    written = {str(path.relative_to(folder)): path.read_bytes() for path in folder.glob("out/**/*") if path.is_file()}
    written["decode"] = decoded.stdout.encode()
    statuses = {"exit statuses": [replayed.returncode, decoded.returncode]}
    return statuses | {path: sha256(content).hexdigest() for path, content in written.items()}


def _damaged(feed):
    """Messages are lost, repeated, contradicted, garbled, cut and delayed, about one in a hundred each."""
    chance = Random(1).random  # the one method whose numbers Python promises to keep
    *messages, not_available, good_night = feed.splitlines()
    placed = []
    for place, message in enumerate(messages):
        later = place + chance() * 2000
        match int(chance() * 100):
            case 0:
                pass
            case 1:
                placed += [(place, message), (later, message)]
            case 2:
                placed += [(place, message), (later, message[:92] + b"000000777" + message[101:])]
            case 3:
                placed.append((place, message[:96] + b"O" + message[97:]))
            case 4:
                placed.append((place, message[:150]))
            case 5:
                placed.append((later, message))
            case 6:
                placed.append((later, message[:4] + b"R" + message[5:]))
            case _:
                placed.append((place, message))
    return b"\n".join([*(message for _, message in sorted(placed)), not_available, good_night, b""])

"""What was recorded from the release, and how today's results are compared with it."""

import json
import lzma
import tarfile

from tests.support import SAMPLES

FOLDER = SAMPLES / "format-1"


def unpack(folder):
    """The release's stored data, and the input files that go with it."""
    with tarfile.open(FOLDER / "stored.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it since 3.11.4
        archive.extractall(folder)


def load(name):
    path = FOLDER / name
    return json.loads(lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes())


def save(name, value):
    path, text = FOLDER / name, json.dumps(value, indent=1, sort_keys=True) + "\n"
    path.write_bytes(lzma.compress(text.encode()) if path.suffix == ".xz" else text.encode())


def differences(released, today, where=""):
    """A line for each thing that is missing or changed. A JSON object may gain fields; nothing else may differ."""
    if isinstance(released, dict) and isinstance(today, dict):
        for name, value in released.items():
            if name in today:
                yield from differences(value, today[name], f"{where} > {name}")
            else:
                yield f"{where} > {name}: is missing"
    elif isinstance(released, list) and isinstance(today, list):
        if len(released) != len(today):
            yield f"{where}: had {len(released)} items, and now has {len(today)}"
        for number, pair in enumerate(zip(released, today, strict=False)):
            yield from differences(*pair, f"{where}[{number}]")
    elif released != today or type(released) is not type(today):
        yield f"{where}: was {released!r:.400}, and is now {today!r:.400}"


def assert_kept(released, today):
    __tracebackhide__ = True
    assert released, "nothing was recorded"
    found = list(differences(released, today))
    assert not found, "\n".join([f"{len(found)} differences from the release:", *found[:25]])

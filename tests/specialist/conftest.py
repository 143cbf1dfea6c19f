import json
from itertools import count

import pytest

from tests.fixedwidth.forms import packed


@pytest.fixture
def saved(tmp_path):
    names = count()

    def save(lines, *how):
        path = tmp_path / f"{next(names)}.dat"
        path.write_bytes(packed(lines, *how))
        return path

    return save


@pytest.fixture
def reference(saved):
    """Options that give all the reference data that the sample needs."""
    return [
        *("--units", saved(["unit", "12", "013"])),
        *("--registrations", saved(["unit,symbol,from,to", "12,ACME,,", "13,ACME,,", "12,BOLT,2026-03-05,2026-03-05"])),
        *("--officials", saved(["badge", "7", "1234"])),
        *("--firms", saved(["firm,number", "FIR,0606", "ELM,0505"])),
        *("--crossing-time", "17:00"),
    ]


@pytest.fixture
def check(breakdesk, saved):
    """Each finding's rule and record, once it is seen that the exit status goes with them."""

    def findings(lines, *options, as_of="2026-03-06", how=()):
        result = breakdesk("specialist", "check", saved(lines, *how), "--as-of", as_of, "--json", *options)
        found = json.loads(result.stdout)["findings"]
        assert result.returncode == any(finding["severity"] == "error" for finding in found)
        assert all(finding["field"] and len(finding["columns"]) == 2 for finding in found)
        return [(finding["rule"], finding["record"]) for finding in found]

    return findings

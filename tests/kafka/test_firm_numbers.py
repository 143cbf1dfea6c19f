"""Which changes of the firms file a service takes."""

import pytest

from breakdesk.findings import Refused
from breakdesk_services.kafka.firm_numbers import NumberUse, check_table

NONE, ALDR, ALDX = {}, {"0101": "ALDR"}, {"0101": "ALDX"}


def owner(name):
    return [NumberUse("0101", name, is_owner=True)]


def contra(name):
    return [NumberUse("0101", name, is_owner=False)]


@pytest.mark.parametrize(
    ("uses", "old", "new"),
    [
        (owner("0101"), NONE, ALDR),
        (owner("ALDR"), ALDR, NONE),
        (owner("ALDR"), ALDR, ALDX),
        (contra("ALDR"), ALDR, NONE),
        (contra("ALDR"), ALDR, ALDX),
    ],
)
def test_refused(uses, old, new):
    with pytest.raises(Refused, match="clearing number 0101"):
        check_table(uses, old, new, bridge=old)


@pytest.mark.parametrize(
    ("uses", "old", "new", "bridge"),
    [
        ([], ALDR, ALDX, ALDR),
        (owner("ALDR"), ALDR, ALDR | {"0202": "BRCH"}, ALDR),
        (contra("0101"), NONE, ALDR, NONE),
        (contra("0101"), ALDX, ALDR, ALDX),
        (owner("ALDR"), NONE, ALDR, ALDR),
    ],
    ids=["never used", "another firm", "a contra named", "its name mended before use", "as the bridge has it"],
)
def test_taken(uses, old, new, bridge):
    assert check_table(uses, old, new, bridge) is None

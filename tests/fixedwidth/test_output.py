import pytest

from breakdesk.findings import Refused
from breakdesk.fixedwidth.output import Packing


def test_a_character_that_the_code_page_lacks_is_refused_with_its_place():
    with pytest.raises(Refused, match="record 2, column 3 "):
        list(Packing(encoding="cp1140").pack(["plain", "5 \xa4"]))  # 1140 has the euro in that sign's place

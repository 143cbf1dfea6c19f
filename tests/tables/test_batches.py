"""Reading a table by column gives what reading it by row gives."""

import csv
import io
import random

import pytest

from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile
from breakdesk.tables.reader import TableReader
from tests.fixedwidth.forms import source

PROFILE = Profile(columns={"side": "B/S"}, values={"side": {"BY": "buy"}}, constants={"firm": "ALDR"})
NAMES = ["id", "side", "firm"]
ODD_LINES = ["", ",,", "id,B/S,note", " 7 ,'BY,x", '="08",SL,', '9,"B\nY",x', "10,BY", "\u200b11,by,"]


def reader(lines):
    source = Source("t.csv", io.BytesIO("\n".join(["id,B/S,note", *lines]).encode()), lambda finding: None)
    return TableReader(source, ["id", "side"], profile=PROFILE, optional=["firm", "note"])


@pytest.mark.parametrize("odd", ODD_LINES)
def test_batches_hold_the_rows(odd):
    chance = random.Random(odd)
    lines = [f"{number},{chance.choice(['BY', 'SL'])},x" for number in range(900)]
    lines.insert(chance.randrange(300, 600), odd)
    by_row = [(row.line, *(row.cells[name] for name in NAMES)) for row in reader(lines)]
    batches = reader(lines).batches(NAMES)
    by_column = [row for one in batches for row in zip(one.lines, *map(one.columns.get, NAMES), strict=True)]
    assert by_column == by_row
    assert by_row[-1][:2] == (902 + odd.count("\n"), "899")


@pytest.mark.parametrize("bad", ['1,"BY,x', "1,BY,x,y", "1,BY," + "x" * (csv.field_size_limit() + 1)], ids=len)
def test_a_bad_line_far_down_is_refused_with_its_number(bad):
    with pytest.raises(Refused, match="line 602"):
        list(reader([*["1,BY,x"] * 600, bad, "2,SL,x"]).batches(NAMES))


@pytest.mark.parametrize("rows", [3, 254, 255, 256])
def test_a_footer_is_left_out_wherever_a_batch_ends(rows):
    data = "side,quantity\n" + "buy,1\n" * rows + ",Total\nPrices are not advice,\n"
    batches = TableReader(source(data.encode()), ["side", "quantity"]).batches(["side", "quantity"])
    assert [side for batch in batches for side in batch.columns["side"]] == ["buy"] * rows

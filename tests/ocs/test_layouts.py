"""Every OCS layout, read and written."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.feeds.ocs.messages import layout_of
from breakdesk.feeds.ocs.resend import EQUITY_RESEND, STEP_OUT_RESEND
from breakdesk.feeds.ocs.status import STATUS
from breakdesk.feeds.ocs.step_out import STEP_OUT
from breakdesk.fixedwidth.fields import Amount, Date, Number
from tests.support import SAMPLES

LAYOUTS = [EQUITY, STEP_OUT, STATUS, EQUITY_RESEND, STEP_OUT_RESEND, EVENING]

# First columns, from the guide's exhibits. A layout proves that its fields abut, so these fix the widths too.
FIRST_COLUMNS = {
    EQUITY: "1 5 6 7 8 9 11 23 29 42 34 35 41 47 54 55 59 73 85 86 93 102 103 114 127 128 129 133 147 159 160 167 176"
    " 177 180 184 188 194 202 211 212 222 237 239 240 246 247 249 251 255 259 260 266 272 273 277",
    EVENING: "1 13 28 47 51 58 70 85 104 105 109 113 115 124 125 140 152 158 159 160 171 172 184 185 201 204 210 216"
    " 217 225 233 234 235 236 239 241 250 266 281 296 311 326 335 336 338 339 349 364 368 369 372 378 384 390 394 398",
}


def values_of(field):
    if isinstance(field, Date):
        return st.none() | st.dates(date(1900, 1, 1), date(2099, 12, 31))
    if isinstance(field, Number):
        units = st.integers(0, 10**field.width - 1)
        return st.none() | (
            units.map(lambda n: Decimal(n).scaleb(-field.places)) if isinstance(field, Amount) else units
        )
    return st.text(" 0AZaz*,\"'Éÿ", max_size=field.width).map(str.rstrip)


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.record_type.__name__)
@settings(max_examples=25)
@given(data=st.data())
def test_a_record_survives_write_then_read(layout, data):
    record = data.draw(st.builds(layout.record_type, **{name: values_of(f) for name, f in layout.fields.items()}))
    text = layout.write(record)
    assert (len(text), layout.read(text)) == (layout.length, record)


@pytest.mark.parametrize("layout", FIRST_COLUMNS, ids=lambda layout: layout.record_type.__name__)
def test_fields_begin_where_the_guide_says(layout):
    assert [field.first for field in layout.fields.values()] == [int(n) for n in FIRST_COLUMNS[layout].split()]


def test_the_samples_survive_read_then_write():
    for name in "two-days/feed.dat", "venue/feed.dat":
        for text in (SAMPLES / name).read_text().splitlines():
            assert layout_of(text).write(layout_of(text).read(text)) == text
    for file in SAMPLES.glob("two-days/expected/*/*.dat"):
        for text in file.read_text().splitlines():
            assert EVENING.write(EVENING.read(text)) == text

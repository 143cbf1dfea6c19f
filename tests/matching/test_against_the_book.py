"""Careless firms and a busy specialist, in a market so small that everything collides.

The simulator's firms are sensible. These change any field to any value, so the book meets sequences of messages that
the simulator never makes. The book shares layouts with the engine, but no state logic.
"""

from contextlib import suppress
from datetime import date
from operator import attrgetter
from random import Random

import pytest

from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.matching.evening import evening_files
from breakdesk.matching.firm_functions import Rejected
from breakdesk.matching.specialist_functions import NotAllowed
from tests.matching.support import FRIDAY, SECURITIES, THURSDAY, WEDNESDAY, Venue, buy, read, step_out
from tests.support import REFERENCE

FIRMS = ["ALDR", "BRCH", "0303"]
KEY = {"side": "BS", "symbol": ["ACME", "ACME", "COGPRA"], "contra_firm": FIRMS, "quantity": [100, 100, 205, 1000]}
DETAILS = {"reversal": ["", "", "", "R", "C", "*"]}
PRODUCTS = {
    buy: (
        KEY | {"special_trade": ["", "", "", "X"], "settlement": ["", "", "", "CA"], "entering_firm": ["", "DSK1"]},
        DETAILS
        | {"major_badge": ["1111", "1111", "2222"], "contra_badge": ["1111", "1111", "*"], "account_type": "AP*"}
        | {"inhibitor": ["", "", "*", "I"], "comment_2": ["CALL", "*"], "order_id": ["BR 0123", "*"]}
        | {"execution_time": ["1301", "120000"], "order_date": ["260304", "*"], "report_link_id": ["123456", ""]},
    ),
    step_out: (
        KEY | {"step": ["I", "O", ""]},
        DETAILS | {"for_account_of": ["FAO1", "*"], "contra_for_account_of": ["FAO2", ""], "comments": ["A" * 20, "*"]},
    ),
}
PRICES = [(4050, "2"), (40128, ""), (40500, "3"), (40001, "")]


class Firms:
    def __init__(self, seed):
        self.random, self.venue, self.sent = Random(seed), Venue(), []

    def draw(self, choices, share=1.0):
        return {name: self.random.choice(values) for name, values in choices.items() if self.random.random() < share}

    def add(self):
        make = self.random.choice([buy, buy, step_out])
        key, details = PRODUCTS[make]
        fields = self.draw(key | details | {"trade_date": [WEDNESDAY, THURSDAY]})
        if make is buy:
            fields["price"], fields["price_code"] = self.random.choice(PRICES)
            fields |= self.random.choice([{}, {"terminal_id": "B07", "originator": "0"}])
        return make(self.random.choice(FIRMS), **fields)

    def act_on(self, row):
        """On the row as its add described it, which may be out of date by now."""
        make = buy if row.system_id == "QTCQ" else step_out
        key, details = PRODUCTS[make]
        names = [*key, "trade_date", "control_number", "price", *(["price_code"] if make is buy else [])]
        fields = dict.fromkeys(details, "") | {name: getattr(row, name) for name in names}
        if row.cua == "A" and make is buy:
            fields |= self.draw({"action": "4", "dk_stamp": "KKS", "account_type": "P", "entering_firm": ["STMP"]})
        elif row.cua == "A":
            fields |= self.draw({"action": "4", "reject_stamp": "JJA"})
        else:
            new_key = {f"new_{name}": value or "*" for name, value in self.draw(key, 0.2).items()}
            fields |= self.draw({"action": "22223"}) | new_key | self.draw(details, 0.2)
            if make is buy and self.random.random() < 0.2:
                fields["new_price"], fields["new_price_code"] = self.random.choice(PRICES)
        return make(row.major_firm, **fields)

    def specialist(self):
        rows = [side.row() for side in self.venue.engine.sides.open_sides()]
        like = self.random.choice(rows)
        terms = attrgetter("system_id", "trade_date", "symbol", "reversal")
        alike = [row for row in rows if terms(row) == terms(like) and row.side != like.side] or rows
        others = [row.control_number for row in self.random.choices(alike, k=self.random.choice([1, 1, 2]))]
        screen, day, number = self.venue.specialist(self.random.choice(FIRMS)), like.trade_date, like.control_number
        if self.random.random() < 0.1:
            return screen.accept(day, number)
        if self.random.random() < 0.3:
            return screen.match_summarized(day, [number, *others])
        return screen.pair_off(day, number, others)

    def play(self, day, turns, rows):
        self.venue.open(day)
        for _ in range(turns):
            text = self.act_on(self.random.choice(rows[-30:])) if rows and self.random.random() < 0.7 else self.add()
            enter = self.random.choice([self.venue.engine.receive] * 3 + [self.venue.engine.type_in])
            with suppress(Rejected, NotAllowed):
                self.sent += (sent := enter(text, self.venue.now))
                rows += [row for row in map(read, sent) if row.action + row.status == "1A" and row.cua != "C"]
                if day > THURSDAY and self.random.random() < 0.5:
                    self.sent += self.specialist()
        self.sent += self.venue.engine.advance(hours.at(day, hours.ENDS))


@pytest.mark.parametrize("seed", range(3))
def test_the_book_equals_the_evening_files(seed, breakdesk, tmp_path):
    firms, rows = Firms(seed), []
    for day in (THURSDAY, FRIDAY, date(2026, 3, 9)):
        firms.play(day, 600, rows)
    (tmp_path / "feed.dat").write_text("\n".join(firms.sent))
    done = breakdesk("replay", tmp_path / "feed.dat", "--out", tmp_path, *REFERENCE)
    assert done.returncode == 0, done.stderr
    assert any(text[246:248] == "02" for text in firms.sent), "no side was paired off in parts"

    theirs = evening_files(firms.venue.engine, SECURITIES, pytest.fail)
    theirs = {name: records for name, records in theirs.items() if name[:4] in ("ALDR", "BRCH", "CEDR")}
    assert sum(map(len, theirs.values())) > 100
    for name, records in theirs.items():
        if "uncompared" in name:  # no message carries Knows Quantity
            records = [EVENING.patch(record, comment_1="") for record in records]
        assert sorted((tmp_path / name).read_text().splitlines()) == sorted(records)

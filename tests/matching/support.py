"""An engine with the sample tables, driven by hand-made input that owes nothing to the builders."""

from datetime import date, time
from decimal import Decimal
from itertools import count

from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.edits import Tables
from breakdesk.feeds.ocs.equity import EQUITY, EquityMessage
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.feeds.ocs.messages import layout_of
from breakdesk.feeds.ocs.step_out import STEP_OUT, StepOutMessage
from breakdesk.matching.engine import Engine
from breakdesk.matching.evening import evening_files
from breakdesk.reference import Firm, Firms
from breakdesk_services.cli.reference import load_firms, load_securities
from tests.support import SAMPLES

FIRMS, SECURITIES = load_firms(SAMPLES / "firms.csv"), load_securities(SAMPLES / "securities.csv")
WEDNESDAY, THURSDAY, FRIDAY = date(2026, 3, 4), date(2026, 3, 5), date(2026, 3, 6)
FIRST, SECOND, THIRD = "50000001064", "50000002064", "50000003064"
FIRST_STEP_OUT = "10000001064"

_references = count(1)


def _input(firm, fields):
    sender = {"major_firm": firm, "operator_id": firm, "operator_type": "1", "firm_sequence": str(next(_references))}
    return (
        {"record_id": "B", "action": "1", "trade_date": THURSDAY, "symbol": "ACME", "quantity": 1000} | sender | fields
    )


def buy(firm="ALDR", **fields):
    """ALDR bought 1,000 ACME at 40.50 from BRCH."""
    usual = {"side": "B", "contra_firm": "BRCH", "price": 4050, "price_code": "2", "originator": "1"}
    brokers = {"major_badge": "1111", "contra_badge": "2222", "execution_time": "120000"}
    return EQUITY.write(EquityMessage("QTCQ", **_input(firm, usual | brokers | fields)))


def sell(firm="BRCH", **fields):
    return buy(firm, **{"side": "S", "contra_firm": "ALDR", "major_badge": "2222", "contra_badge": "1111"} | fields)


def step_out(firm="ALDR", **fields):
    usual = {"side": "B", "contra_firm": "BRCH", "step": "O", "price": Decimal("40.5"), "net_money": Decimal(40500)}
    return STEP_OUT.write(StepOutMessage("SOSQ", **_input(firm, usual | fields)))


def step_in(firm="BRCH", **fields):
    return step_out(firm, **{"side": "S", "contra_firm": "ALDR", "step": "I"} | fields)


def about(action, make, **fields):
    """An action on the day's first side, with nothing in the modified sections but `fields`."""
    if make in (step_out, step_in):
        return make(**{"action": action, "control_number": FIRST_STEP_OUT} | fields)
    blank = {"major_badge": "", "contra_badge": "", "execution_time": ""}
    return make(**{"action": action, "control_number": FIRST} | blank | fields)


def change(make=buy, **fields):
    return about("2", make, **fields)


def delete(make=buy, **fields):
    return about("3", make, **fields)


def stamp(make=sell, **fields):
    return about("4", make, **{"dk_stamp": "S", "account_type": "P", "entering_firm": "STMP"} | fields)


def dk(make=sell, **fields):
    return about("4", make, dk_stamp="K", **fields)


def put(text, column, characters):
    """Overwrites columns with what no layout would write."""
    return text[: column - 1] + characters + text[column - 1 + len(characters) :]


def resend(first, last, firm="ALDR"):
    """As section 5.2.3.1 lays it out."""
    text = put(put(put("QTCQ BR".ljust(300), 34, "1"), 42, firm), 114, f"{first:>06}{last:>06}")
    return put(text, 272, "1" + firm)


def read(text):
    return layout_of(text).read_leniently(text)[0]


def outline(texts):
    """Each message as its firm, then its record ID, action and CUA."""
    return [f"{one.major_firm} {one.record_id}{one.action}{one.cua}" for one in map(read, texts)]


class Venue:
    def __init__(self, day=THURSDAY, badges=None, specialists=None, more_firms=(), **options):
        firms = Firms([*FIRMS.by_alpha.values(), *map(Firm, more_firms)])
        self.engine = Engine(Tables(firms, SECURITIES, badges, specialists or {}), **options)
        self.open(day)

    def open(self, day):
        self.now = hours.at(day, time(16, 5))
        return self.engine.advance(self.now)

    def send(self, *inputs):
        """What the last input caused."""
        return [self.engine.receive(text, self.now) for text in inputs][-1]

    def answer(self, *inputs):
        [answer] = [one for one in map(read, self.send(*inputs)) if one.record_id == "D"]
        return answer

    def specialist(self, firm="FIR"):
        return self.engine.specialist(firm, self.now)

    def evening(self, firm, name="uncompared-advisory.dat"):
        findings = []
        records = evening_files(self.engine, SECURITIES, findings.append)[f"{firm}/{name}"]
        assert not findings
        return [EVENING.read(record) for record in records]

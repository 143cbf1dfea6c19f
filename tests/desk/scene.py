"""A book, the engine that feeds it, and a clock: a desk's surroundings, with no broker between them."""

from datetime import date, time, timedelta
from decimal import Decimal
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from breakdesk.book.feed import RawRecord
from breakdesk.desk import logins
from breakdesk.desk.context import DeskOptions
from breakdesk.desk.users import Role, User, add_user
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.builders import Builder, Equity, StepOut, Tables
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.ocs.messages import layout_of
from breakdesk.matching.engine import Engine
from breakdesk.matching.evening import evening_files
from breakdesk.matching.simulation.market import invented_firms, invented_securities
from breakdesk.storage.book_repository import StoredBook
from breakdesk.storage.journal import open_journal
from breakdesk.storage.location import journal_path
from breakdesk.storage.store import open_store
from breakdesk_services.web.state import AppState

DAY = date(2026, 3, 5)
PASSWORD = "correct horse battery"
FIRMS, SECURITIES = invented_firms(), invented_securities()
USERS = {
    "ana": User("ana", Role.ANALYST),
    "pat": User("pat", Role.APPROVER),
    "vic": User("vic", Role.VIEWER),
    "birch": User("birch", Role.APPROVER, frozenset({"BRCH"})),
}
_BADGES = {"ALDR": "1001", "BRCH": "2002", "CEDR": "3003"}


def equity(firm="ALDR", contra="BRCH", **terms):
    """ALDR buys; whoever else enters it sells."""
    usual = {"side": "buy" if firm == "ALDR" else "sell", "symbol": "ACME", "price": "40.25", "quantity": 500}
    usual |= {"trade_date": DAY, "execution_time": time(10, 15), "entering_firm": firm, "account_type": "A"}
    terms = usual | {"major_badge": _BADGES[firm], "contra_badge": _BADGES[contra]} | terms
    return Equity(**terms | {"contra_firm": contra, "price": Decimal(terms["price"])})


def step_out(firm="ALDR", contra="BRCH", **terms):
    usual = {"side": "buy", "step": "out"} if firm == "ALDR" else {"side": "sell", "step": "in"}
    usual |= {"trade_date": DAY, "symbol": "ACME", "price": Decimal("40.123456"), "quantity": 1000}
    return StepOut(**usual | {"contra_firm": contra, "net_money": Decimal("40123.46")} | terms)


class Scene:
    """It is the desk's line too: what the desk sends goes to the engine, whose answers go into the book."""

    def __init__(self, folder, engine=None, db=None, **rules):
        self.db, self.evening = db or folder / "book.db", folder / "evening"
        self.evening.mkdir(parents=True, exist_ok=True)
        self.engine, self.now = engine or Engine(Tables(FIRMS, SECURITIES)), hours.at(DAY, time(12))
        self.sent, self.held, self.booked, self.answering, self.tokens = [], [], [], True, {}
        self._references = count(1)
        rules = DeskOptions(FIRMS, SECURITIES, self.evening, **{"outbound": True} | rules)
        self.state = AppState(self.db, rules, self, lambda: self.now)
        self.hear([] if engine else self.engine.advance(self.now))

    def send(self, firm, text, not_after):
        self.sent.append((text, not_after))
        self.held += self.engine.receive(text, self.now)
        if self.answering:
            self.answer()

    def answer(self):
        self.hear(self.held)
        self.held = []
        self.state.refresh()

    def publish(self, records):
        self.booked += records

    def hear(self, texts):
        self.hear_timed((self.now, text) for text in texts)

    def hear_timed(self, sent, put_times=True):
        self.ingest(RawRecord(MESSAGE, text, at.date(), put_at=at if put_times else None) for at, text in sent)

    def ingest(self, records):
        with open_store(self.db) as store, store.transaction():
            assert not [result.error for result in StoredBook(store, FIRMS, False).ingest(records) if result.error]

    def enter(self, firm, method, *arguments, lost=False):
        """Input from elsewhere than the desk. Returns its control number."""
        text = getattr(Builder(firm), method)(*arguments, f"OTHER{next(self._references)}").text
        answers = self.engine.receive(text, self.now)
        self.hear([] if lost else answers)
        return layout_of(answers[0]).as_written(answers[0])["control_number"]

    def add(self, firm="ALDR", contra="BRCH", lost=False, **terms):
        return self.enter(firm, "add", equity(firm, contra, **terms), lost=lost)

    def move_to(self, moment, days_on=0):
        self.now = hours.at(self.now.date() + timedelta(days=days_on), moment)
        self.hear(self.engine.advance(self.now))

    def lose_book(self):
        """Deletes the book's own tables, as before a rebuild."""
        if not isinstance(self.db, Path):
            with open_store(self.db) as store:
                store.database.driver.execute("DROP SCHEMA breakdesk_book CASCADE")
            return
        for suffix in "", "-wal", "-shm":
            self.db.with_name(self.db.name + suffix).unlink(missing_ok=True)

    def write_evening(self, folder=None):
        """The exchange's files, as the engine has its sides now."""
        for name, records in evening_files(self.engine, SECURITIES, pytest.fail).items():
            path = self.evening / (str(self.now.date()) if folder is None else folder) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("".join(f"{record}\n" for record in records))

    def add_users(self):
        content, self.tokens = journal_with_users()
        journal_path(self.db).write_bytes(content)


@cache
def journal_with_users():
    """Made once, since argon2 is slow on purpose."""
    with TemporaryDirectory() as folder:
        book, now, tokens = Path(folder, "book.db"), hours.at(DAY, time(6)), {}
        with open_journal(book) as journal:
            for user in USERS.values():
                add_user(journal, user, PASSWORD, "setup", now)
                tokens[user.name] = logins.new_token(journal, user.name, "setup", now)
        return journal_path(book).read_bytes(), tokens


def row_id(control_number, cua="U", firm="ALDR", product="equity"):
    return f"{product}/{firm}/{DAY}/{control_number}/{cua}"

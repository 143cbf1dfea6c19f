"""Simulated days of OCS's messages, and the same days as a bad line delivers them."""

from collections import defaultdict
from datetime import date
from itertools import count
from random import Random
from typing import NamedTuple

from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.interface import QueueMessage

FIRST_DAY = date(2026, 3, 5)


class Sent(NamedTuple):
    session: date
    text: str

    @property
    def is_status(self):
        return self.text.startswith("OCSE")

    def numbered(self, number):
        return Sent(self.session, DETAIL_LAYOUTS[self.text[SYSTEM_ID]].patch(self.text, sequence=number))

    def resent(self, session):
        return Sent(session, f"{self.text[:4]}R{self.text[5:]}")

    def on_queue(self):
        return QueueMessage(self.text.encode("latin-1"), "iso8859-1", put_time_for(self.session), "IN")


def simulated_days(seed, days, messages_a_day, numbers_run_on=True, **plan):
    """Yields each day's messages, down to its Good Night."""
    simulator, numbers = (
        Simulator(SimulationPlan(FIRST_DAY, seed, messages_a_day, **plan)),
        defaultdict(lambda: count(1)),
    )
    for _ in range(days):
        day = [Sent(at.date(), text) for at, text in simulator.day()]
        yield [s.numbered(next(numbers[_stream(s)])) if numbers_run_on and not s.is_status else s for s in day]


def with_repeats_and_resends(days, seed):
    """Every message arrives in the end. Of a hundred, two come twice and two late; half of these a day later."""
    random, feed, overnight = Random(seed), [], []
    for day in days:
        today, details = day[0].session, [sent for sent in day if not sent.is_status]
        timed = [(random.uniform(0, len(details)), sent.resent(today)) for sent in overnight]
        overnight, last_ones = [], set({_stream(sent): sent for sent in details}.values())
        for place, sent in enumerate(details):
            chance, later = random.random(), random.uniform(place, min(place + 2000, len(details)))
            if chance >= 0.02 or sent in last_ones:  # nothing would show to which day a lost last message belongs
                timed.append((place, sent))
            if chance < 0.04 and random.random() < 0.5 and day is not days[-1]:
                overnight.append(sent)
            elif chance < 0.04:
                timed.append((later, sent if chance > 0.03 else sent.resent(today)))
        feed += [sent for _, sent in sorted(timed)] + [sent for sent in day if sent.is_status]
    return feed


def by_number(day, **numbers):
    """The day with those firms named by their clearing numbers."""

    def renamed(text):
        layout = DETAIL_LAYOUTS[text[SYSTEM_ID]]
        names = {field: text[layout.slice(field)].strip() for field in ("major_firm", "contra_firm", "new_contra_firm")}
        return layout.patch(text, **{field: numbers[name] for field, name in names.items() if name in numbers})

    return [sent if sent.is_status else Sent(sent.session, renamed(sent.text)) for sent in day]


def _stream(sent):
    layout = DETAIL_LAYOUTS[sent.text[SYSTEM_ID]]
    return sent.text[SYSTEM_ID], sent.text[layout.slice("major_firm")]


def write_capture(path, days):
    with path.open("w", encoding="latin-1") as file:
        file.writelines(f"{sent.text}\n" for day in days for sent in day)
    return path

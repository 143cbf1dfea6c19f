"""Numbers what the engine sends to each firm, and keeps the day's messages for resending."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.header import LAST_SEQUENCE, RESENT
from breakdesk.feeds.ocs.messages import SEQUENCE, TRANSMISSION

ANSWER = "D"

_SYSTEM_ID, _RECORD_ID, _FIRM = EQUITY.slice("system_id"), EQUITY.slice("record_id"), EQUITY.slice("major_firm")


@dataclass
class _Stream:
    last: int = 0
    today: dict[int, str] = field(default_factory=dict)


class Outbox:
    def __init__(self, level_2: Collection[str]) -> None:
        self._level_2 = level_2
        self._streams: defaultdict[tuple[str, str], _Stream] = defaultdict(_Stream)
        self._waiting: list[str] = []

    def send(self, text: str) -> None:
        """To the message's major firm. At level 2 a firm gets only answers, but step-outs have no such level."""
        system_id, firm = text[_SYSTEM_ID], text[_FIRM].rstrip()
        if firm in self._level_2 and system_id == EQUITY_ID and text[_RECORD_ID] != ANSWER:
            return
        stream = self._streams[system_id, firm]
        stream.last = stream.last % LAST_SEQUENCE + 1
        stream.today[stream.last] = text = f"{text[: SEQUENCE.start]}{stream.last:06}{text[SEQUENCE.stop :]}"
        self._waiting.append(text)

    def resend(self, system_id: str, firm: str, first: int, last: int) -> bool:
        """False if none of these numbers was used today."""
        today = self._streams[system_id, firm].today
        numbers = range(first, last + 1) if last - first < len(today) else sorted(today)
        found = [today[number] for number in numbers if first <= number <= last and number in today]
        self._waiting += (text[: TRANSMISSION.start] + RESENT + text[TRANSMISSION.stop :] for text in found)
        return bool(found)

    def take(self) -> list[str]:
        taken, self._waiting = self._waiting, []
        return taken

    def new_day(self, run_on: bool) -> None:
        for stream in self._streams.values():
            stream.last, stream.today = stream.last if run_on else 0, {}

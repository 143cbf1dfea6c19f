"""An opening position or a detail, as the rules see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from breakdesk.filings.specialist.layouts import ADD, DETAIL, NAMES, OPENING, Detail, Opening
from breakdesk.findings import Finding
from breakdesk.fixedwidth.layout import Layout

_ID_FIELDS = ("symbol", "trade_date", "unique_id")
_KEY_FIELDS = {
    OPENING: ("unit", *_ID_FIELDS),
    DETAIL: (
        *("unit", *_ID_FIELDS, "trade_time", "link_number"),
        *("trade_indicator", "turnaround_code", "contra_firm", "contra_badge"),
    ),
}

Key = tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    file: str
    number: int
    text: str
    layout: Layout[Any]
    counted_in: str = "record"

    @cached_property
    def record(self) -> Opening | Detail:
        """A field that cannot be read is None, like a blank one."""
        record: Opening | Detail = self.layout.read_leniently(self.text)[0]
        return record

    @property
    def kind(self) -> str:
        """`opening` or `detail`, as its rules are named."""
        return NAMES[self.layout]

    @property
    def key(self) -> Key:
        return (self.kind, *map(self.written, _KEY_FIELDS[self.layout]))

    @property
    def id_key(self) -> Key:
        """What a unique ID must be unique within."""
        return (self.kind, *map(self.written, _ID_FIELDS))

    @property
    def is_position_minders(self) -> bool:
        """True of the exchange's record and of any amendment to it: only those have no unique ID."""
        return self.layout is DETAIL and not self.record.unique_id and self.record.update != ADD

    @property
    def place(self) -> str:
        return f"{self.file}, {self.counted_in} {self.number}"

    def written(self, name: str) -> str:
        return self.text[self.layout.slice(name)]

    def fault(self, name: str, rule: int | str, phrase: str) -> Finding:
        """A rule's number is named for the record's kind. `marking.marked` puts the value before the phrase."""
        finding = self.layout.finding(name, f"{self.kind}-{rule}" if isinstance(rule, int) else rule, phrase)
        return finding.at(self.file, self.number)

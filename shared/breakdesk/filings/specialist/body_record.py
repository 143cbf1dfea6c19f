"""An opening position or a detail, as the rules see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from breakdesk.filings.specialist.layouts import ADD, DETAIL, NAMES, OPENING, DetailRecord, OpeningRecord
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

RecordKey = tuple[str, ...]


@dataclass(frozen=True)
class BodyRecord:
    file: str
    number: int
    text: str
    layout: Layout[Any]
    counted_in: str = "record"

    @cached_property
    def record(self) -> OpeningRecord | DetailRecord:
        """A field that cannot be read is None, like a blank one."""
        record: OpeningRecord | DetailRecord = self.layout.read_leniently(self.text)[0]
        return record

    @property
    def kind(self) -> str:
        """`opening` or `detail`, as its rules are named."""
        return NAMES[self.layout]

    @property
    def key(self) -> RecordKey:
        return (self.kind, *map(self.written, _KEY_FIELDS[self.layout]))

    @property
    def id_key(self) -> RecordKey:
        """The unique ID with its scope: the kind of record, the symbol and the trade date."""
        return (self.kind, *map(self.written, _ID_FIELDS))

    @property
    def is_from_position_minder(self) -> bool:
        """True of the exchange's record and of any amendment to it: only those have no unique ID."""
        return self.layout is DETAIL and not self.record.unique_id and self.record.update != ADD

    @property
    def place(self) -> str:
        return f"{self.file}, {self.counted_in} {self.number}"

    def written(self, name: str) -> str:
        return self.text[self.layout.slice(name)]

    def fault(self, name: str, rule: int | str, phrase: str) -> Finding:
        """Rule 5 becomes `opening-5` or `detail-5`. `excerpts.marked` puts the value before the phrase."""
        finding = self.layout.finding(name, f"{self.kind}-{rule}" if isinstance(rule, int) else rule, phrase)
        return finding.at(self.file, self.number)

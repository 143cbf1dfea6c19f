"""The records in force, and the rules on adding to them, replacing them and deleting them."""

from collections.abc import Iterator

from breakdesk.filings.specialist.body_record import BodyRecord, RecordKey
from breakdesk.filings.specialist.codes import TRADED_AHEAD
from breakdesk.filings.specialist.layouts import ADD, CANNED_FIELDS, DELETE, OPENING, REPLACE, DetailRecord
from breakdesk.filings.specialist.reference import ExchangeData
from breakdesk.findings import Finding

_REPLACEABLE = (*CANNED_FIELDS, "free_form_comment", "update")


class ActiveRecords:
    def __init__(self, reference: ExchangeData) -> None:
        self._reference = reference
        self._active: dict[RecordKey, BodyRecord] = {}
        self._position_minders: dict[RecordKey, BodyRecord] = {}
        self._by_id: dict[RecordKey, BodyRecord] = {}
        self._deleted: set[RecordKey] = set()

    def __iter__(self) -> Iterator[BodyRecord]:
        return iter(self._active.values())

    def add_position_minder_record(self, entry: BodyRecord) -> BodyRecord | None:
        """If an earlier record has the same key, keeps both and returns the earlier one."""
        first = self._position_minders.setdefault(entry.key, entry)
        self._active[entry.key if first is entry else (*entry.key, entry.place)] = entry
        return None if first is entry else first

    def apply(self, entry: BodyRecord) -> None:
        """Adds, replaces or deletes. The record must have passed every rule."""
        if entry.record.update == DELETE:
            self._active.pop(entry.key, None)
            self._by_id.pop(entry.id_key, None)
            self._deleted.add(entry.key)
        else:
            self._active[entry.key] = entry
            if entry.record.unique_id:
                self._by_id[entry.id_key] = entry

    def faults(self, entry: BodyRecord) -> Iterator[Finding]:
        update, old = entry.record.update, self._active.get(entry.key)
        key_rule = 10 if entry.layout is OPENING else 26 if update == DELETE else 24
        if update == ADD:
            if old:
                yield entry.fault("unique_id", key_rule, f"gives this record the key of {old.place}")
            if holder := self._by_id.get(entry.id_key) or old:
                phrase = f"is not new for this symbol and trade date: see {holder.place}"
                yield entry.fault("unique_id", 11 if entry.layout is OPENING else 27, phrase)
        elif update == DELETE and entry.is_from_position_minder:
            yield entry.fault("update", key_rule, "has no unique ID, and Position Minder's records cannot be deleted")
        elif update in (REPLACE, DELETE) and not old and (why := self._why_no_match(entry)):
            yield entry.fault("update", key_rule, f"matches no current record{why}")
        if isinstance(entry.record, DetailRecord):
            original = self._position_minders.get(entry.key)
            yield from _exchange_comment_faults(entry, entry.record, original)
            if update == REPLACE and original:
                yield from _change_faults(entry, original)

    def _why_no_match(self, entry: BodyRecord) -> str | None:
        """The end of the error message, or None if the match may be in a file that the user did not give."""
        if entry.key in self._deleted:
            return "; its own was deleted"
        if holder := self._by_id.get(entry.id_key):
            return f"; {holder.place} has its unique ID, but a key changes only by a delete and an add"
        if entry.is_from_position_minder:
            return " in Position Minder" if self._reference.has_position_minder else None
        return " in this file or an earlier one" if self._reference.has_earlier_files else None


def _exchange_comment_faults(entry: BodyRecord, detail: DetailRecord, original: BodyRecord | None) -> Iterator[Finding]:
    """Only the exchange may put PRAHD, PRAON or NX on a trade."""
    if detail.update not in (ADD, REPLACE) or (entry.is_from_position_minder and not original):
        return
    had = (
        original.record.canned
        if original and detail.update == REPLACE and isinstance(original.record, DetailRecord)
        else set()
    )
    for name, comment in detail.canned_by_field.items():
        if comment in TRADED_AHEAD and comment not in had:
            yield entry.fault(name, 15, "may be neither added nor put in by a replacement")
        if comment == "NX" and comment not in had and (detail.update == ADD or entry.is_from_position_minder):
            yield entry.fault(name, 29, "may be neither added nor put on a Position Minder record that lacked it")


def _change_faults(entry: BodyRecord, original: BodyRecord) -> Iterator[Finding]:
    assert isinstance(original.record, DetailRecord)
    guards = sorted(original.record.canned & TRADED_AHEAD.keys())
    for name in entry.layout.fields:
        before, after = original.written(name), entry.written(name)
        if before == after or (name in CANNED_FIELDS and before.upper() == after.upper()):
            continue
        change = f"replaces {repr(before.rstrip()) if before.strip() else 'a blank'}, but"
        if name not in _REPLACEABLE:
            yield entry.fault(name, 25, f"{change} only the comments of Position Minder's records may change")
        if name not in ("free_form_comment", "update"):
            for comment in guards:
                yield entry.fault(name, TRADED_AHEAD[comment], f"{change} with {comment} only the free-form may change")

"""Folds a batch of raw records into a partition's book, and gathers all that must be written for it."""

import sys
from collections import Counter
from datetime import UTC, date, datetime

import msgspec
from aiokafka import ConsumerRecord

from breakdesk.book.book import Outcome, Receipt
from breakdesk.book.entries import Message
from breakdesk.book.events import transitions
from breakdesk.book.fold import rows_of
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import AnyRow
from breakdesk.ocs.header import MESSAGE_LENGTH
from breakdesk.ocs.messages import MESSAGES
from breakdesk.ocs.status import GOOD_NIGHT, StatusMessage
from breakdesk.records.findings import BadRecord, Finding, Refused
from breakdesk.records.framing import wrong_length
from breakdesk_services.messaging import payloads
from breakdesk_services.messaging.payloads import FORMAT, encode
from breakdesk_services.messaging.raw import Envelope, Kind, read_envelope, text_of
from breakdesk_services.processor.events import event_value
from breakdesk_services.processor.partition import Pair, Partition, entry_key, entry_record

_read_adopted = payloads.reader("adopted row", payloads.AdoptedValue)
_read_write_off = payloads.reader("write-off", payloads.WriteOffValue)


class Batch:
    def __init__(self, partition: Partition, records: list[ConsumerRecord]) -> None:
        self._partition, self._book = partition, partition.book
        self._touched: dict[str, tuple[int, list[AnyRow]]] = {}
        self._numbered_since = date.max
        self.events: list[Pair] = []
        self.unreadable: list[Pair] = []
        self.days: list[Pair] = []
        self.trades_changelog: list[Pair] = []
        self.sequences_changelog: list[Pair] = []
        self.earliest_put_ms = sys.maxsize
        self.counts: Counter[tuple[str, str]] = Counter()
        for record in records:
            envelope = read_envelope(record.headers, record.timestamp)
            self.earliest_put_ms = min(self.earliest_put_ms, envelope.put_time_ms)
            try:
                self._take(record, envelope)
            except (BadRecord, Refused) as cause:
                self._set_aside(record, envelope, str(cause))
        for moved in self._book.settle():
            self._numbered_since = date.min
            self._note(moved, records[-1].offset + 1)
        self.trades = [self._trade(key, version, rows) for key, (version, rows) in self._touched.items()]
        self.sequences = self._sequences()
        self.trades_changelog += [(name, None) for name in partition.superseded]
        partition.superseded.clear()

    def _take(self, record: ConsumerRecord, envelope: Envelope) -> None:
        value, version = record.value or b"", record.offset + 1
        match envelope.kind:
            case "":
                self._take_message(record, envelope)
                return
            case Kind.OPENING:
                self._keep(self._book.open_with(value.decode(errors="replace")), version)
            case Kind.ADOPTED:
                adopted = _read_adopted(value)
                self._keep(self._book.adopt(adopted.key, adopted.adopted), version)
            case Kind.WRITE_OFF:
                write_off = _read_write_off(value).write_off
                self._book.write_off(write_off)
                self._numbered_since = min(self._numbered_since, write_off.gap.session)
                self.sequences_changelog.append((b"write-off/" + encode(msgspec.structs.astuple(write_off.gap)), value))
            case Kind.GSD:
                taken = self._partition.gsd.take(value)
                for receipt in taken.receipts:
                    self._keep(receipt, version)
                self.sequences_changelog += [taken.ended.record()] if taken.ended else []
                self.counts["outcome", Outcome.REPEAT.value] += taken.passed_over
            case _:
                raise Refused(f"the record is of the kind {envelope.kind[:40]!r}, which this release does not know")
        self.counts["message", envelope.kind] += 1

    def _take_message(self, record: ConsumerRecord, envelope: Envelope) -> None:
        text = text_of(record.value or b"", envelope.charset)
        if envelope.part:
            raise BadRecord(Finding(rule="long-record", message=f"part {envelope.part} of an oversized message"))
        if len(text) != MESSAGE_LENGTH:
            raise BadRecord(wrong_length(text, MESSAGES))
        owner = record.key.decode(errors="replace") if record.key and len(record.key) <= 4 else None
        taken = self._book.receive(text, envelope.session, owner, _time(envelope.put_time_ms))
        if isinstance(taken, Receipt):
            self.counts["message", taken.key[: taken.key.index("/")]] += 1
            self._keep(taken, record.offset + 1)
        elif isinstance(taken, StatusMessage):
            self._close(taken)
        else:
            self.counts["message", "other"] += 1

    def _close(self, status: StatusMessage) -> None:
        assert status.day
        number = self._partition.number
        day = payloads.DayValue(FORMAT, status.day, status.indicator, number)
        record = f"{status.day}/{status.indicator}/{number}".encode(), encode(day)
        self.days.append(record)
        self.sequences_changelog.append(record)
        self._numbered_since = min(self._numbered_since, status.day)
        self.counts["message", "status"] += number == 0  # every partition has a copy
        if status.indicator == GOOD_NIGHT:
            self._partition.good_night = status.day

    def _keep(self, receipt: Receipt, version: int) -> None:
        """A repeat is written and published again too: it may be a record that a crash left half done."""
        self.counts["outcome", receipt.outcome.value] += 1
        if not receipt.after:
            return
        self.trades_changelog.append(entry_record(receipt.key, receipt.entry))
        if receipt.replaced:
            self._numbered_since = date.min
            self.trades_changelog.append((entry_key(receipt.key, receipt.replaced), None))
        elif isinstance(receipt.entry, Message):
            self._numbered_since = min(self._numbered_since, receipt.entry.session)
        self._note(receipt, version)

    def _note(self, receipt: Receipt, version: int) -> None:
        key = receipt.key
        before = self._touched[key][1] if key in self._touched else rows_of(receipt.before)
        after = before if receipt.after is receipt.before else rows_of(receipt.after)
        self._touched[key] = version, after
        if receipt.outcome is not Outcome.REPEAT or after != before:
            for number, transition in enumerate(transitions(before, after, receipt.entry)):
                event = event_value(receipt, transition, number, version)
                self.events.append((key.encode(), encode(event)))
                self.counts["event", event.kind] += 1
                if event.rejection:
                    self.counts["rejection", event.rejection.error_code] += 1

    def _trade(self, key: str, version: int, rows: list[AnyRow]) -> Pair:
        """A version is the offset after the last record that touched the trade, and never below one published."""
        version = max(version, self._partition.published_to)
        return key.encode(), encode(
            payloads.TradeValue(FORMAT, version, *identity_of(key), rows, self._book.trades[key])
        )

    def _sequences(self) -> list[Pair]:
        numberings, closings, since = self._book.numberings.values(), self._book.closings, self._numbered_since
        return self._partition.to_publish(s for numbering in numberings for s in numbering.sequences(closings, since))

    def _set_aside(self, record: ConsumerRecord, envelope: Envelope, reason: str) -> None:
        came = envelope.queue, _time(envelope.put_time_ms), envelope.session, envelope.charset
        place = record.topic, record.partition, record.offset
        self.unreadable.append(
            (None, encode(payloads.UnreadableValue(FORMAT, record.value or b"", reason, *came, *place)))
        )


def _time(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, UTC)

"""Folds a batch of raw records into a partition's book, and gathers all that must be written for it."""

import logging
from collections import Counter
from datetime import date
from itertools import repeat

import msgspec
from aiokafka import ConsumerRecord

from breakdesk.book.book import Outcome, Receipt
from breakdesk.book.entries import Message
from breakdesk.feeds.ocs.julian_days import move_rows_to_their_trades
from breakdesk.feeds.ocs.status import GOOD_NIGHT, StatusMessage
from breakdesk.findings import BadRecord, Refused
from breakdesk_services.kafka import payloads
from breakdesk_services.kafka.payloads import FORMAT, encode
from breakdesk_services.kafka.raw import Envelope, Kind, message_in, owner_in, read_envelope
from breakdesk_services.processor.news import BatchOutput, Taken
from breakdesk_services.processor.partition import Pair, Partition, day_record, entry_key, entry_record

log = logging.getLogger(__name__)

_read_adopted = payloads.reader("adopted row", payloads.AdoptedValue)
_read_write_off = payloads.reader("write-off", payloads.WriteOffValue)


class Batch:
    def __init__(self, partition: Partition, records: list[ConsumerRecord]) -> None:
        self._partition, self._book = partition, partition.book
        self._numbered_since = date.max
        self._taken: list[Taken] = []
        self._products: list[str] = []
        self.unreadable: list[Pair] = []
        self.days: list[Pair] = []
        self.sequences_changelog: list[Pair] = []
        self.counts: Counter[tuple[str, str]] = Counter()

        # Each stage goes over the whole batch: that is much quicker than taking each record through them all.
        envelopes = [read_envelope(record.headers, record.timestamp) for record in records]
        self.earliest_put_ms = min(envelope.put_time_ms for envelope in envelopes)
        for record, envelope in zip(records, envelopes, strict=True):
            try:
                (self._take_booking if envelope.kind else self._take_message)(record, envelope)
            except (BadRecord, Refused) as cause:
                self._dead_letter(record, envelope, str(cause))
        self.counts.update(zip(repeat("message"), self._products))
        self.counts.update(zip(repeat("outcome"), [receipt.outcome for receipt, _ in self._taken]))
        kept = [taken for taken in self._taken if taken[0].after]
        renumbered = move_rows_to_their_trades(self._book, (receipt.key for receipt, _ in kept))
        kept += [(receipt, records[-1].offset + 1) for receipt in renumbered]
        self.trades_changelog = self._changelog([receipt for receipt, _ in kept])
        if moved := self._book.settle():
            self._numbered_since = date.min
        news = BatchOutput(kept + [(receipt, records[-1].offset + 1) for receipt in moved])
        self.trades, self.events = news.trades(partition.published_to), news.events(self.counts)
        self.sequences = self._sequences()

    def _take_booking(self, record: ConsumerRecord, envelope: Envelope) -> None:
        value, version = record.value or b"", record.offset + 1
        match envelope.kind:
            case Kind.OPENING:
                self._taken.append((self._book.open_with(value.decode(errors="replace")), version))
            case Kind.ADOPTED:
                adopted = _read_adopted(value)
                self._taken.append((self._book.adopt(adopted.key, adopted.adopted), version))
            case Kind.WRITE_OFF:
                write_off = _read_write_off(value).write_off
                self._book.write_off(write_off)
                self._numbered_since = min(self._numbered_since, write_off.gap.session)
                self.sequences_changelog.append((b"write-off/" + encode(msgspec.structs.astuple(write_off.gap)), value))
            case Kind.GSD:
                taken = self._partition.gsd.take(value)
                for receipt in taken.receipts:
                    self._taken.append((receipt, version))
                self.sequences_changelog += [taken.ended.record()] if taken.ended else []
                self.counts["outcome", Outcome.REPEAT] += taken.passed_over
            case _:
                raise Refused(f"the record is of the kind {envelope.kind[:40]!r}, which this release does not know")
        self.counts["message", envelope.kind] += 1

    def _take_message(self, record: ConsumerRecord, envelope: Envelope) -> None:
        text = message_in(record.value or b"", envelope)
        taken = self._book.receive(text, envelope.session, owner_in(record.key), envelope.put_at)
        if isinstance(taken, Receipt):
            self._products.append(taken.key.partition("/")[0])
            self._taken.append((taken, record.offset + 1))
            if taken.outcome is not Outcome.APPLIED and (request := taken.resend_request()):
                log.warning("%s; nothing is resent automatically", request)
                self.counts["ocs", "resend-request"] += 1
        elif isinstance(taken, StatusMessage):
            self._close(taken)
        else:
            self.counts["message", "other"] += 1

    def _close(self, status: StatusMessage) -> None:
        assert status.day
        number = self._partition.number
        record = day_record(status.day, status.indicator, number)
        self.days.append(record)
        self.sequences_changelog.append(record)
        self._numbered_since = min(self._numbered_since, status.day)
        self.counts["message", "status"] += number == 0  # every partition has a copy
        if status.indicator == GOOD_NIGHT:
            self._partition.good_night = status.day

    def _changelog(self, receipts: list[Receipt]) -> list[Pair]:
        """A repeat is written again too: it may be a record that a crash left half done."""
        records = []
        for receipt in receipts:
            records.append(entry_record(receipt.key, receipt.entry))
            if receipt.replaced:
                self._numbered_since = date.min
                records.append((entry_key(receipt.key, receipt.replaced), None))
            elif isinstance(receipt.entry, Message) and receipt.entry.session < self._numbered_since:
                self._numbered_since = receipt.entry.session
        records += [(name, None) for name in self._partition.superseded]
        self._partition.superseded.clear()
        return records

    def _sequences(self) -> list[Pair]:
        numberings, closings, since = self._book.numberings.values(), self._book.closings, self._numbered_since
        return self._partition.to_publish(s for numbering in numberings for s in numbering.sequences(closings, since))

    def _dead_letter(self, record: ConsumerRecord, envelope: Envelope, reason: str) -> None:
        came = envelope.queue, envelope.put_at, envelope.session, envelope.charset
        place = record.topic, record.partition, record.offset
        self.unreadable.append(
            (None, encode(payloads.UnreadableValue(FORMAT, record.value or b"", reason, *came, *place)))
        )

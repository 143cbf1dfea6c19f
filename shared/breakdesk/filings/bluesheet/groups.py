"""Gathers a file's records into transactions, and finds those that stand out of order."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, count, islice
from operator import itemgetter

from breakdesk.filings.bluesheet.layouts import (
    BLUE_SHEET,
    FOLLOWERS,
    LENGTH,
    TRAILER_CODE,
    TRANSACTION,
    SheetLayout,
    code_of,
)
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.framing import Record

UNKNOWN = "?"
_WELL_ORDERED = re.compile("123456?7?")
_WELL_ORDERED_RUN = re.compile("(?<=[567])(?:123456?7?)+(?=1)")
_RECORDS_OF_A_TRANSACTION = re.compile(
    "(?=1)" + "".join(f"({code}.{{{LENGTH - 1}}})?" for code in TRANSACTION), re.DOTALL
)
_BATCH_RECORDS = 2048
_MAX_RECORDS = 20  # keeps memory flat in a file that has no record 1
_NAMES = {"H": "the Datatrak header", "0": "the header", "9": "the trailer"} | {c: f"record {c}" for c in TRANSACTION}


@dataclass(slots=True)
class RecordGroup:
    """The records of one transaction, or a single record of the envelope."""

    records: list[Record] = field(default_factory=list)
    codes: str = ""
    """Each record's code, or `UNKNOWN`."""
    whole: dict[str, Record] = field(default_factory=dict)
    """By code, the first record that is not cut."""
    faults: list[Finding] = field(default_factory=list)
    """Wrong lengths and wrong order."""

    def add(self, code: str, record: Record) -> None:
        self.records.append(record)
        self.codes += code
        if record.fault:
            self.faults.append(record.fault)
        else:
            self.whole.setdefault(code, record)

    def texts(self) -> dict[int, str]:
        """By record number."""
        return {record.number: record.text for record in self.records}

    def as_batch(self) -> "TransactionBatch":
        return TransactionBatch(
            [0], {code: [self.whole[code].text if code in self.whole else ""] for code in TRANSACTION}
        )

    @property
    def is_transaction(self) -> bool:
        return not self.whole.keys().isdisjoint(TRANSACTION)

    @property
    def is_well_formed(self) -> bool:
        """Whether each record can be trusted to be what its code says."""
        if any(record.fault for record in self.records):
            return False
        if self.is_transaction:
            return bool(_WELL_ORDERED.fullmatch(self.codes))
        return not self.faults or bool(BLUE_SHEET.start.match(self.records[0].text))

    def accepts(self, code: str) -> bool:
        if self.codes[0] in "H09" or code in "H019" or len(self.codes) >= _MAX_RECORDS:
            return False
        # A second record 2, 3 or 4 after record 5 begins a transaction that has lost its record 1.
        return not (code in "234" and "5" in self.codes and code in self.codes)


@dataclass(frozen=True)
class TransactionBatch:
    """Transactions whose records are whole and in order. Working a field at a time over many is far quicker."""

    numbers: Sequence[int]
    """For each transaction, the number of its first record, or of the table's line that it was made from."""
    records: Mapping[str, Sequence[str]]
    """By code, each transaction's record, which is empty if it has none."""

    def column(self, layout: SheetLayout, name: str) -> Sequence[str]:
        """Each transaction's text for a field. It is empty if the record is missing, or the layout lacks the field."""
        if not (code := layout.record_of.get(name)):
            return [""] * len(self.numbers)
        return list(map(itemgetter(layout.transaction[code].slice(name)), self.records[code]))

    def group(self, index: int, step: int = 1) -> RecordGroup:
        """One transaction. `step` is 0 if its records all have the number of one line."""
        group = RecordGroup()
        for code, texts in self.records.items():
            if texts[index]:
                group.add(code, Record(self.numbers[index] + step * len(group.codes), texts[index]))
        return group


def groups_of(records: Iterable[Record]) -> Iterator[RecordGroup]:
    return (group for group in _grouped(records) if isinstance(group, RecordGroup))


def batches_of(records: Iterable[Record]) -> Iterator[RecordGroup | TransactionBatch]:
    """As `groups_of`, but most of a run of well-formed transactions comes as one batch."""
    return _grouped(_with_batches(iter(records)))


def _with_batches(records: Iterator[Record]) -> Iterator[Record | TransactionBatch]:
    while True:
        chunk: list[Record] = []
        try:
            chunk.extend(islice(records, _BATCH_RECORDS))
        except Refused:
            yield from chunk  # their findings may explain the refusal
            raise
        if not chunk:
            return
        codes, done = "".join([UNKNOWN if record.fault else record.text[0] for record in chunk]), 0
        for run in _WELL_ORDERED_RUN.finditer(codes):
            yield from chunk[done : run.start()]
            start, done = run.span()
            numbers = list(compress(count(chunk[start].number), map("1".__eq__, run[0])))
            texts = _RECORDS_OF_A_TRANSACTION.findall("".join([record.text for record in chunk[start:done]]))
            yield TransactionBatch(numbers, dict(zip(TRANSACTION, zip(*texts, strict=True), strict=True)))
        yield from chunk[done:]


def _grouped(records: Iterable[Record | TransactionBatch]) -> Iterator[RecordGroup | TransactionBatch]:
    group, previous, trailer_seen = RecordGroup(), "", False
    for record in records:
        if isinstance(record, TransactionBatch):  # it stands between two whole transactions
            yield from (group, record)
            group = RecordGroup()
            continue
        code = code_of(record.text) or UNKNOWN
        if group.records and not group.accepts(code):
            yield group
            group = RecordGroup()
        group.add(code, record)
        if not record.fault and (fault := _order_fault(previous, code)):
            group.faults.append(fault.at("", record.number))
        previous = UNKNOWN if record.fault else code
        trailer_seen = trailer_seen or code == TRAILER_CODE
    if group.records:
        if not trailer_seen:
            missing = Finding(rule="missing-trailer", message="the file ends here, with no trailer")
            group.faults.append(missing.at("", group.records[-1].number))
        yield group


def _order_fault(previous: str, code: str) -> Finding | None:
    """Anything may follow a record that could not be read, so that one fault gives one finding."""
    if code == UNKNOWN:
        rule, phrase = "record-code", "begins no record of a Blue Sheet"
    elif previous == UNKNOWN or code in FOLLOWERS.get(previous, ""):
        return None
    elif previous == TRAILER_CODE:
        rule, phrase = "record-order", "begins a record after the trailer, which must be the last"
    else:
        expected = " or ".join(_NAMES[follower] for follower in FOLLOWERS[previous])
        rule, phrase = "record-order", f"begins {_NAMES[code]}, where {expected} belongs"
    return Finding(columns=(1, 1), field="code", rule=rule, message=phrase)

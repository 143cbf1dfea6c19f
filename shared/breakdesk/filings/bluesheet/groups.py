"""Gathers a file's records into transactions, and finds those that stand out of order."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from breakdesk.filings.bluesheet.layouts import BLUE_SHEET, FOLLOWERS, LENGTH, TRAILER_CODE, TRANSACTION, code_of
from breakdesk.findings import Finding
from breakdesk.fixedwidth.framing import Record

UNKNOWN = "?"
_WELL_ORDERED = re.compile("123456?7?")
_WELL_BEGUN = frozenset({"12", "123", "1234", "12345", "123456", "123457", "1234567"})
_MISSING_RECORD = Record(0, " " * LENGTH)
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

    def aligned_text(self) -> str:
        """Records 1 to 7 end to end, with blanks for those that are missing, so that each field has a fixed place."""
        return "".join([self.whole.get(code, _MISSING_RECORD).text for code in TRANSACTION])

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


def groups_of(records: Iterable[Record]) -> Iterator[RecordGroup]:
    group, previous, trailer_seen = RecordGroup(), "", False
    for record in records:
        if not record.fault and (codes := group.codes + record.text[0]) in _WELL_BEGUN:  # as below, but quicker
            group.records.append(record)
            group.codes, previous = codes, codes[-1]
            group.whole[previous] = record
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

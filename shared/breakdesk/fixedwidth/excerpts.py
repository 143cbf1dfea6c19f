"""A finding together with its record, so that a person can be shown the columns at fault."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from breakdesk.findings import Finding
from breakdesk.fixedwidth.layout import Layout

WHOLE_RECORD = "record"
_MAX_SHOWN_COLUMNS = 200


class MarkedFinding(NamedTuple):
    finding: Finding
    text: str = ""
    """The record, with any secret already masked."""

    def __str__(self) -> str:
        if not (self.text and self.finding.columns):
            return str(self.finding)
        first, last = self.finding.columns
        text = "".join(character if character.isprintable() else "?" for character in self.text[:_MAX_SHOWN_COLUMNS])
        carets = " " * (first - 1) + "^" * (min(last, _MAX_SHOWN_COLUMNS) - first + 1)
        return f"{self.finding}\n    {text.rstrip()}\n    {carets}"


def marked(finding: Finding, text: str) -> MarkedFinding:
    """Puts the field's value in front of a finding's message. A finding with no field is about the whole record.

    Rules never quote a value themselves, so what is masked in `text` cannot appear in a message.
    """
    first, last = columns = finding.columns or (1, max(len(text), 1))
    if finding.field is None:
        return MarkedFinding(msgspec.structs.replace(finding, field=WHOLE_RECORD, columns=columns), text)
    return MarkedFinding(with_value(text[first - 1 : last].rstrip(" "), finding), text)


def with_value(value: str, finding: Finding) -> Finding:
    subject = repr(value if len(value) <= 60 else value[:60] + "...") if value else "a blank"
    return msgspec.structs.replace(finding, message=f"{subject} {finding.message}")


def as_warning(finding: Finding) -> Finding:
    return msgspec.structs.replace(finding, severity="warning")


def filler_faults(layout: Layout[Any], text: str) -> Iterator[Finding]:
    for first, last in layout.fillers:
        if text[first - 1 : last].strip(" "):
            yield Finding(columns=(first, last), field="filler", rule="filler", message="stands where blanks belong")

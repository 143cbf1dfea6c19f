"""The Datatrak envelope, in which SIAC takes both Blue Sheets and the specialist file.

Each finding's message is a phrase that follows the field's value, which `excerpts.marked` puts in front.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, Any

import msgspec

from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import as_warning
from breakdesk.fixedwidth.fields import Text
from breakdesk.fixedwidth.layout import Layout

HEADER_LABEL, TRAILER_LABEL = "HDR", "END"


class DatatrakFields(msgspec.Struct, frozen=True):
    """The columns that every Datatrak header and trailer begins with. A header adds a `submitted` date."""

    label: Annotated[str, Text(1, 3, "`HDR` in the header, `END` in the trailer")] = ""
    system_mark: Annotated[str, Text(4, 5, "`.S`")] = ".S"
    system: Annotated[str, Text(6, 10, "Datatrak's number for this kind of file")] = ""
    edition_mark: Annotated[str, Text(11, 16, "`.E00.C`")] = ".E00.C"
    originator: Annotated[str, Text(17, 20, "assigned by SIAC")] = ""
    sub_originator_mark: Annotated[str, Text(21, 22, "`.S`")] = ".S"
    sub_originator: Annotated[str, Text(23, 26, "assigned by SIAC")] = ""


class DatatrakHeaderFields(DatatrakFields, frozen=True):
    description: Annotated[str, Text(35, 59, "names the kind of file")] = ""


_CONSTANT = ("label", "system_mark", "system", "edition_mark", "sub_originator_mark", "description")
_SENDER = ("originator", "sub_originator")


@dataclass(frozen=True)
class Datatrak:
    """One kind of file's envelope."""

    system: str
    description: str
    header_layout: Layout[Any]

    @cached_property
    def trailer_layout(self) -> Layout[DatatrakFields]:
        length = self.header_layout.length
        return Layout(DatatrakFields, length, [(self.header_layout.fields["sub_originator"].last + 1, length)])

    def header(self, originator: str, sub_originator: str, submitted: date | None) -> str:
        """Raises BadRecord if a value does not fit."""
        return self.header_layout.write(
            self.header_layout.record_type(
                label=HEADER_LABEL,
                system=self.system,
                originator=originator,
                sub_originator=sub_originator,
                submitted=submitted,
                description=self.description,
            )
        )

    def trailer(self, header: str) -> str:
        """The trailer that belongs to this header."""
        model = self.trailer_layout.write(DatatrakFields(label=TRAILER_LABEL, system=self.system))
        for at in map(self.header_layout.slice, _SENDER):
            model = model[: at.start] + header[at].ljust(at.stop - at.start) + model[at.stop :]
        return model

    def header_faults(self, text: str) -> Iterator[Finding]:
        layout, rule = self.header_layout, "datatrak-header"
        yield from _differences(layout, text, self.header("", "", None), _CONSTANT, rule)
        for name in _SENDER:
            if not text[layout.slice(name)].strip():
                blank = layout.finding(name, rule, "does not tell Datatrak who sent the file")
                yield blank if name == "originator" else as_warning(blank)
        if self.submitted(text) is None:
            yield layout.finding("submitted", rule, f"is not a date as {layout.fields['submitted'].about}")

    def trailer_faults(self, text: str, header: str | None) -> Iterator[Finding]:
        names = _CONSTANT + _SENDER if header else _CONSTANT
        return _differences(self.trailer_layout, text, self.trailer(header or ""), names, "datatrak-trailer")

    def submitted(self, header: str) -> date | None:
        submitted: date | None = self.header_layout.read_leniently(header)[0].submitted
        return submitted


def _differences(layout: Layout[Any], text: str, model: str, names: tuple[str, ...], rule: str) -> Iterator[Finding]:
    found, wanted = layout.as_written(text), layout.as_written(model)
    for name in layout.fields:
        if name in names and found[name] != wanted[name]:
            yield layout.finding(name, rule, f"should be {wanted[name]!r}")

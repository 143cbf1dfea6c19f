"""What a form or a JSON body may say. Pages and the API take the same."""

from datetime import date
from typing import Annotated

import msgspec
from msgspec import Meta

Subject = Annotated[str, Meta(max_length=200, description="The ID of a row, a trade, a rejection or gaps.")]


class _Body(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class NoteBody(_Body, frozen=True):
    subject: Subject
    text: str


class AssignBody(_Body, frozen=True):
    subject: Subject
    owner: str = ""
    previous: Annotated[str | None, Meta(description="The owner that you saw. Needed to take another's work.")] = None


class CheckBody(_Body, frozen=True):
    comment: Annotated[str, Meta(description="What OCS said.")]


class ResolveBody(_Body, frozen=True):
    subject: Subject
    reason: str


class WriteOffBody(ResolveBody, frozen=True):
    messages: Annotated[int, Meta(description="How many you saw to be missing.")]
    version: Annotated[str, Meta(description="That of the gaps that you saw.")] = ""


class ResolveBreakBody(ResolveBody, frozen=True):
    version: Annotated[str, Meta(description="If given, the break must still have this version.")] = ""


class ReopenBody(_Body, frozen=True):
    subject: Subject


class RemoveFileBody(_Body, frozen=True):
    firm: str
    trade_date: date
    source: str
    file: str
    loads: str
    """When each was loaded, with blanks between."""


class DayBody(_Body, frozen=True):
    firm: str
    session: date
    version: Annotated[str, Meta(description="That of the differences that you saw.")]


class AdoptBody(DayBody, frozen=True):
    insist: Annotated[bool, Meta(description="Adopt though it closes many rows, or the file is old.")] = False


class UndoBody(DayBody, frozen=True):
    adoption: Annotated[int | None, Meta(description="The number of the `last_adoption` that you saw.")] = None


class SignOffBody(DayBody, frozen=True):
    comment: str = ""


class PairBody(_Body, frozen=True):
    subjects: Annotated[list[Subject], Meta(description="Open rows: one on one side, and one or more on the other.")]


class PartBody(_Body, frozen=True):
    subject: Annotated[str, Meta(max_length=200, description="The dispute, or any of its rows.")]


class WorkBody(_Body, frozen=True):
    subjects: Annotated[list[Subject], Meta(description="Disputes, or any of their rows.")]
    owner: Annotated[str | None, Meta(description="Replaces any owner that they have. Empty is nobody.")] = None
    note: str | None = None
    follow_up: Annotated[str | None, Meta(description="Wait on the contra until this date. Empty ends the wait.")] = (
        None
    )

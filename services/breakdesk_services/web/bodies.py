"""What a form or a JSON body may say. Pages and the API take the same."""

from datetime import date
from typing import Annotated

import msgspec
from msgspec import Meta

Subject = Annotated[str, Meta(max_length=200, description="The ID of a row, a trade, a rejection or gaps.")]


class _Request(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Note(_Request, frozen=True):
    subject: Subject
    text: str


class Assignment(_Request, frozen=True):
    subject: Subject
    owner: str = ""
    previous: Annotated[str | None, Meta(description="The owner that you saw. Needed to take another's work.")] = None


class Check(_Request, frozen=True):
    comment: Annotated[str, Meta(description="What OCS said.")]


class Resolution(_Request, frozen=True):
    subject: Subject
    reason: str


class WriteOff(Resolution, frozen=True):
    messages: Annotated[int, Meta(description="How many you saw to be missing.")]
    version: Annotated[str, Meta(description="That of the gaps that you saw.")] = ""


class OfTheDay(_Request, frozen=True):
    firm: str
    session: date
    version: Annotated[str, Meta(description="That of the differences that you saw.")]


class Adoption(OfTheDay, frozen=True):
    insist: Annotated[bool, Meta(description="Adopt though it closes many rows, or the file is old.")] = False


class Undo(OfTheDay, frozen=True):
    adoption: Annotated[int | None, Meta(description="The number of the `last_adoption` that you saw.")] = None


class Signature(OfTheDay, frozen=True):
    comment: str = ""

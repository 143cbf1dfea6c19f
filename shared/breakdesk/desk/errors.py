"""The errors of a request that the desk refuses. A plain `Refused` is a conflict with the current state."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec

from breakdesk.findings import Refused

MAX_TEXT_LENGTH = 2000
T = TypeVar("T")


class NotLoggedIn(Refused):
    pass


class Forbidden(Refused):
    pass


class NotFound(Refused):
    """Also raised for what belongs to a firm that the user may not see."""


class Invalid(Refused):
    """Bad input. `fields` says what is wrong with each field."""

    def __init__(self, /, **fields: str) -> None:
        super().__init__("; ".join(f"{name}: {problem}" for name, problem in fields.items()))
        self.fields = fields


def converted(given: Mapping[str, object], shape: type[T]) -> T:
    """Text from a URL, a form or a flag, as a Struct. Raises Invalid."""
    try:
        return msgspec.convert(given, shape, strict=False)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        raise Invalid(**{place.rstrip("`") or "request": problem}) from None


def read_parameters(given: Mapping[str, object], shape: type[T]) -> T:
    """A URL's parameters, of which the empty ones are ignored."""
    return converted({name: value for name, value in given.items() if value != ""}, shape)


def checked_text(name: str, text: str) -> str:
    if not 0 < len(text := text.strip()) <= MAX_TEXT_LENGTH:
        raise Invalid(**{name: f"must have 1 to {MAX_TEXT_LENGTH:,} characters"})
    return text

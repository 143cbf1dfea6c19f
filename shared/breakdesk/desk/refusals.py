"""Why the desk will not do something. A plain `Refused` means that it cannot be done as things stand."""

from collections.abc import Mapping
from typing import TypeVar

import msgspec

from breakdesk.findings import Refused

T = TypeVar("T")


class NotLoggedIn(Refused):
    pass


class NotAllowed(Refused):
    pass


class NotFound(Refused):
    """Also said of what belongs to a firm that the user may not see."""


class Invalid(Refused):
    """What was asked for makes no sense. `fields` says what is wrong with each."""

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

"""Reads and writes the JSON values that are stored or published. Each states its format, and amounts are strings."""

from typing import Any, Generic, TypeVar

import msgspec

from breakdesk.findings import BAD_JSON, Refused

FORMAT = 1

encode = msgspec.json.Encoder().encode

T = TypeVar("T")


class _Versioned(msgspec.Struct):
    format: int


class ValueReader(Generic[T]):
    """Decodes one kind of value. One from a later release is refused, since to skip it would be to lose it."""

    def __init__(self, name: str, value_type: type[T] | Any) -> None:
        self._name, self._decoder = name, msgspec.json.Decoder(value_type)

    def __call__(self, value: bytes) -> T:
        try:
            if not value.startswith(b'{"format":%d,' % FORMAT):
                found = msgspec.json.decode(value, type=_Versioned).format
                if found > FORMAT:
                    raise Refused(f"{self._name}: a value has format {found}, which needs a later release of breakdesk")
            decoded: T = self._decoder.decode(value)
        except BAD_JSON as error:
            raise Refused(f"{self._name}: a value was not written by breakdesk: {error}") from None
        return decoded

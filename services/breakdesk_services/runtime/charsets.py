"""Character sets as MQ names them: by name, or by IBM's number, the CCSID."""

import codecs
from functools import lru_cache

import ebcdic  # noqa: F401  (registers the code pages that Python lacks)

from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC

_BY_CCSID = {367: "ascii", 819: "iso8859-1", 923: "iso8859-15", 1200: "utf-16-be", 1202: "utf-16-le", 1208: "utf-8"}
_CCSIDS = {codec: ccsid for ccsid, codec in _BY_CCSID.items()}
_BY_CCSID |= {5348: "cp1252", 13488: "utf-16-be", 17584: "utf-16-be"}  # other numbers for the same
_EVERY_BYTE = bytes(range(256))


@lru_cache(maxsize=256)
def codec_for(charset: str) -> str | None:
    """Python's name for `utf-8`, `IBM037`, `1047` and the like. None if it has no such character set."""
    name = charset.lower().removeprefix("ibm").lstrip("-")
    try:
        codec = codecs.lookup(_BY_CCSID.get(int(name), f"cp{int(name):03}") if name.isdecimal() else name).name
        _EVERY_BYTE.decode(codec, "replace")  # fails for codecs that are not character sets, such as zlib
    except (LookupError, ValueError):
        return None
    return None if "escape" in codec or codec == "utf-7" else codec  # these can give half a surrogate pair


def ccsid_of(codec: str) -> int | None:
    number = codec.removeprefix("cp")
    return int(number) if number.isdecimal() else _CCSIDS.get(codec)


def guess_codec(data: bytes) -> str:
    """For a message that states no character set. An OCS message begins with four capitals: above 0xC0 in EBCDIC."""
    return DEFAULT_EBCDIC if data and min(data[:4]) > 0xC0 else "utf-8"

"""Character sets: telling which one a file is in, and decoding it."""

import codecs
from collections.abc import Iterable, Iterator

from breakdesk.records.findings import Refused

DEFAULT_EBCDIC = "cp037"
_LATIN_1_FALLBACK = "breakdesk-latin-1"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_LATIN_1_FALLBACK, _as_latin_1)


def ebcdic_codec(code_page: str) -> str:
    """Python's name for an EBCDIC code page given as 37, 037, cp1047 or IBM-500."""
    number = code_page.lower().removeprefix("cp").removeprefix("ibm").lstrip("-")
    name = f"cp{number.zfill(3)}"
    if name not in ("cp037", "cp500"):
        import ebcdic  # noqa: F401  (registers the code pages that Python lacks)
    try:
        if is_ebcdic(name):
            return name
    except LookupError:
        pass
    raise Refused(f"{code_page!r} is not an EBCDIC code page; try 037, 500 or 1047")


def is_ebcdic(encoding: str) -> bool:
    return " ".encode(encoding) == b"\x40"


def candidates(head: bytes, ebcdic: str = DEFAULT_EBCDIC) -> list[str]:
    """The encodings that a file with this beginning may be in, likeliest first. UTF-8 stands for Latin-1 too."""
    if head.startswith(codecs.BOM_UTF16_LE):
        return ["utf-16-le"]
    if head.startswith(codecs.BOM_UTF16_BE):
        return ["utf-16-be"]
    # Text in the wrong byte order, shifted by one byte, is no text at all, so both orders are safe to try.
    return ["utf-8", ebcdic, "utf-16-le", "utf-16-be"]


def _errors(encoding: str) -> str:
    return _LATIN_1_FALLBACK if encoding == "utf-8" else "replace"


def decode(data: bytes, encoding: str) -> str:
    """Never fails: a byte that is not UTF-8 is taken as Latin-1."""
    return data.decode(encoding, _errors(encoding))


def decode_chunks(chunks: Iterable[bytes], encoding: str) -> Iterator[str]:
    """As `decode`, for a stream. Byte-order marks are dropped wherever they stand, as in files joined with cat."""
    decoder = codecs.getincrementaldecoder(encoding)(_errors(encoding))
    for chunk in chunks:
        yield decoder.decode(chunk).replace("\ufeff", "")
    yield decoder.decode(b"", final=True)


def without_final_ctrl_z(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """DOS tools end a file with the byte 0x1A whatever its encoding, and in EBCDIC or UTF-16 that is no Ctrl-Z."""
    held, size = b"", 0
    for chunk in filter(None, chunks):
        yield held
        held, size = chunk, size + len(chunk)
    half_of_a_character = encoding.startswith("utf-16") and size % 2 == 0
    yield held if half_of_a_character else held.removesuffix(b"\x1a")

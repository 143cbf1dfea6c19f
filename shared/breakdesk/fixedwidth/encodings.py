"""Character sets: telling which one a file is in, and decoding it."""

import codecs
from collections.abc import Iterable, Iterator
from functools import partial

from breakdesk.findings import Refused

DEFAULT_EBCDIC = "cp037"
_LATIN_1_FALLBACK = "breakdesk-latin-1"
_WINDOWS_FALLBACK = "breakdesk-windows-1252"
_LATIN_1_OF_ESCAPED = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}


def _fall_back_to(encoding: str, error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(encoding, "replace"), error.end


codecs.register_error(_LATIN_1_FALLBACK, partial(_fall_back_to, "latin-1"))
codecs.register_error(_WINDOWS_FALLBACK, partial(_fall_back_to, "cp1252"))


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


def escaping_errors(encoding: str) -> str:
    """For a reader that counts bytes: one that is not UTF-8 stays escaped until `unescaped` makes it Latin-1."""
    return "surrogateescape" if encoding == "utf-8" else "replace"


def utf_8_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def unescaped(text: str) -> str:
    return text if text.isascii() else text.translate(_LATIN_1_OF_ESCAPED)


def decode_chunks(chunks: Iterable[bytes], encoding: str, errors: str | None = None) -> Iterator[str]:
    """As `decode`, for a stream. Byte-order marks are dropped wherever they stand, as in files joined with cat."""
    decoder = codecs.getincrementaldecoder(encoding)(errors or _errors(encoding))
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


def decode_table(head: bytes, chunks: Iterable[bytes]) -> Iterator[str]:
    """A CSV file's text. It has no record to know its encoding by, and what is not UTF-8 comes from Windows."""
    head = head[:4096]
    if head.startswith(codecs.BOM_UTF16_LE) or head[1::2].count(0) > len(head) // 4:
        encoding = "utf-16-le"
    elif head.startswith(codecs.BOM_UTF16_BE) or head[::2].count(0) > len(head) // 4:
        encoding = "utf-16-be"
    else:  # 0x6B and 0x5E are EBCDIC's comma and semicolon, and its letters and digits are all past ASCII
        is_mainframes = b"\n" not in head and sum(byte > 0x7F or byte in b"\x6b\x5e" for byte in head) > len(head) // 2
        encoding = DEFAULT_EBCDIC if is_mainframes else "utf-8"
    errors = _WINDOWS_FALLBACK if encoding == "utf-8" else None
    for text in decode_chunks(without_final_ctrl_z(chunks, encoding), encoding, errors):
        yield text.replace("\x1a", "").replace("\x85", "\n")

"""Character sets: telling which one a file is in, and decoding it."""

import codecs
from collections.abc import Iterable, Iterator
from functools import partial

from breakdesk.findings import Refused

DEFAULT_EBCDIC = "cp037"
_LATIN_1_FALLBACK = "breakdesk-latin-1"
_WINDOWS_FALLBACK = "breakdesk-windows-1252"
_SAMPLE_BYTES = 4096
_TABLE_ENCODINGS = {"utf_8": "utf-8", "cp1252": "utf-8", "utf_16": "utf-16", "cp037": DEFAULT_EBCDIC}
"""What charset-normalizer may answer, and the codec that then reads the table."""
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
    # Both byte orders are safe to try: read in the wrong one, the file matches no format.
    return ["utf-8", ebcdic, "utf-16-le", "utf-16-be"]


def _errors(encoding: str) -> str:
    return _LATIN_1_FALLBACK if encoding == "utf-8" else "replace"


def decode(data: bytes, encoding: str) -> str:
    """Never fails: a byte that is not UTF-8 is taken as Latin-1."""
    return data.decode(encoding, _errors(encoding))


def escaping_errors(encoding: str) -> str:
    """The error handler for a reader that counts bytes. It keeps a byte that is not UTF-8 escaped; see `unescaped`."""
    return "surrogateescape" if encoding == "utf-8" else "replace"


def utf_8_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def unescaped(text: str) -> str:
    """Turns each byte that `escaping_errors` kept escaped into its Latin-1 character."""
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
    """A table's text. Only its beginning is sampled, so a later byte that is not UTF-8 is taken as Windows-1252."""
    encoding = _table_encoding(head)
    errors = _WINDOWS_FALLBACK if encoding == "utf-8" else None
    for text in decode_chunks(without_final_ctrl_z(chunks, encoding), encoding, errors):
        yield text.replace("\x1a", "").replace("\x85", "\n")


def _table_encoding(head: bytes) -> str:
    from charset_normalizer import from_bytes  # slow to import, and often not needed

    sample = head.removesuffix(b"\x1a")[:_SAMPLE_BYTES]
    # UTF-16 without a byte-order mark is known by its NULs. Offered that, the library takes short tables for Chinese.
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(high_bytes) // 2:
            return encoding
    match = from_bytes(sample, cp_isolation=list(_TABLE_ENCODINGS), threshold=1).best()
    return _TABLE_ENCODINGS[match.encoding] if match else "utf-8"

"""Every form in which a file of fixed-length records may arrive, built without the code under test."""

import io

from breakdesk.fixedwidth.source import Source

# The codec, and the mark that the file begins with.
ENCODINGS = {
    "latin-1": ("latin-1", b""),
    "utf-8": ("utf-8", b""),
    "utf-8-bom": ("utf-8", b"\xef\xbb\xbf"),
    "utf-16-le": ("utf-16-le", b""),
    "utf-16-be": ("utf-16-be", b""),
    "utf-16-le-bom": ("utf-16-le", b"\xff\xfe"),
    "utf-16-be-bom": ("utf-16-be", b"\xfe\xff"),
    "ebcdic": ("cp037", b""),
}
LINE_ENDS = {"lf": "\n", "crlf": "\r\n", "cr": "\r", "nl": "\x85", "blank-lines": "\n\n  \n", "fixed-block": ""}
FRAMINGS = [*LINE_ENDS, "rdw"]
PADDINGS = {
    "blanks": lambda record: record,
    "trimmed": lambda record: record.rstrip(" "),
    "low-values": lambda record: record.rstrip(" ").ljust(len(record), "\0"),
}
FORMS = [
    (encoding, framing, padding)
    for encoding in ENCODINGS
    for framing in FRAMINGS
    for padding in PADDINGS
    if (framing, padding) != ("fixed-block", "trimmed") and not (framing == "rdw" and encoding.endswith("bom"))
]


def described(body):
    return (len(body) + 4).to_bytes(2, "big") + b"\0\0" + body


def packed(records, encoding="latin-1", framing="lf", padding="blanks"):
    codec, mark = ENCODINGS[encoding]
    records = map(PADDINGS[padding], records)
    if framing == "rdw":
        return b"".join(described(record.encode(codec)) for record in records)
    return mark + "".join(record + LINE_ENDS[framing] for record in records).encode(codec)


def source(data, name="file"):
    return Source(name, io.BytesIO(data))


def put(record, column, text):
    """The record with this text from that column on."""
    return record[: column - 1] + text + record[column - 1 + len(text) :]

"""A trial for each limit in docs/reference/limits.md: an input of any size, and the command that reads it.

test_limits.py runs the quick ones, and `python -m benchmarks.limits` runs them all.
"""

import gzip
import hashlib
import io
import json
import os
import random
import resource
import subprocess
import zipfile
import zlib
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

from tests.feeds import THURSDAY, equity, good_night
from tests.fuzz import TIE_OUT, sample, workbook_parts, zipped
from tests.gsd.files import about, detail, physical, terms
from tests.support import BREAKDESK, SAMPLES

KB, MB = 1 << 10, 1 << 20
HEADER, ROW = b"trade_date,side,symbol,quantity,price,execution_id\n", b"2026-03-05,buy,ACME,100,41.25,A1\n"
FILL = b"8=FIX.4.4|9=0|35=8|49=V|17=A1|150=F|75=20260305|55=ACME|54=1|32=100|31=41.25|58=%s|10=000|"
MESSAGE = equity(1).encode() + b"\n"
SHEET, STRINGS, STYLES = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/styles.xml"
DECODE, REPLAY = ("decode", "in"), ("replay", "in", "--out", "out", "--session", "2026-03-05")
LOAD = (*REPLAY, "--firm", "ALDR")
GSD_WRITE = ("gsd", "write", "in", "--out", "out")
SPECIALIST = ("specialist", "merge", "in", SAMPLES / "specialist.dat", "--out", "out")
TIE = ("tieout", "--ours", "in", "--theirs", TIE_OUT / "blotter.csv")


class Trial(NamedTuple):
    make: Callable[[int], bytes]
    inside: int | None
    """A size that is accepted. A bomb has none."""
    past: int
    refusal: str
    """Part of the message for a size past the limit."""
    command: tuple = TIE
    slow: str = ""
    """Which of `inside` and `past` take too long for the tests."""
    memory: int = 768 * MB
    status: int = 2
    """The exit status past the limit: 2 for a refusal, and 1 for a finding."""


class Outcome(NamedTuple):
    status: int
    errors: str
    cpu_seconds: float
    peak_bytes: int


def run(trial, size, folder, cpu_seconds):
    """Runs the trial's command on an input of this size. Past its cap on memory or time, the process fails."""

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (trial.memory, trial.memory))
        resource.setrlimit(resource.RLIMIT_CPU, (cpu_seconds, cpu_seconds))

    (folder / "in").write_bytes(trial.make(size))
    command = [BREAKDESK, *trial.command]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=cap
    ) as child:
        errors = child.stderr.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    return Outcome(child.returncode, errors, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * KB)


def is_as_stated(trial, size, outcome):
    if "Traceback" in outcome.errors or "MemoryError" in outcome.errors:
        return False
    if size == trial.inside:
        return outcome.status in (0, 1) and trial.refusal not in outcome.errors
    return outcome.status == trial.status and trial.refusal in outcome.errors


def noise(size):
    """Text that packs to about half, and so keeps a file within the limit on expansion."""
    return random.Random(1).randbytes(size // 2 + 1).hex()[:size].encode()


def wide_table(length):
    """Its one row has this many characters, in cells of at most 100,000."""
    cells = length // 100_000 + 1
    header = HEADER.rstrip() + b"".join(b",note %d" % number for number in range(cells))
    return header + b"\n" + (ROW.rstrip() + (b"," + b"x" * 99_999) * cells)[:length] + b"\n"


def blotter_of(size):
    """Of exactly this many bytes, which pack to almost nothing."""
    start = HEADER.replace(b"\n", b",note\n")
    row = ROW.rstrip() + b"," + b"x" * 100_000 + b"\n"
    rows, rest = divmod(size - len(start), len(row))
    return start + row * rows + row[: rest - 1] + b"\n"


def gzip_of_ratio(times):
    """20 MB in members of 1 MB. The name in each member's header makes up its size."""
    data, members = blotter_of(20 * MB), []
    for at in range(0, len(data), MB):
        member = gzip.compress(data[at : at + MB])
        members.append(member[:3] + b"\x08" + member[4:10] + b"n" * (MB // times - len(member)) + b"\0" + member[10:])
    return b"".join(members)


def workbook_with(part, before, addition, **more_parts):
    parts = workbook_parts()
    return zipped(parts | {part: parts[part].replace(before, addition + before)} | more_parts)


def workbook_of(size):
    """The bytes are a sheet that the workbook does not list."""
    saved = io.BytesIO(zipped(workbook_parts()))
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr(
            "xl/worksheets/sheet2.xml", (b"<row ".ljust(KB) * (size // KB))[: size - saved.tell() - 4 * KB]
        )
    return saved.getvalue().ljust(size, b"\0")


def workbook_of_ratio(times):
    rows = b"<row>%s</row>" % (b" " * KB) * 10 * KB
    room = len(rows) // times - len(workbook_with(SHEET, b"</sheetData>", rows))
    return workbook_with(SHEET, b"</sheetData>", rows, picture=random.Random(1).randbytes(room))


def shared_text(size):
    text = noise(size * 2 // 3)
    strings = (b"<si><t>%s</t></si>" % text[at : at + 32] for at in range(0, len(text), 32))
    return workbook_with(STRINGS, b"</sst>", b"".join(strings))


def workbook_rows(count):
    cells = b"".join(b'<c t="inlineStr"><is><t>%s</t></is></c>' % cell for cell in ROW.rstrip().split(b","))
    day, side, symbol, quantity, price, _ = (cell + b"</c>" for cell in cells.split(b"</c>")[:-1])
    row = b"<row><c><v>%d</v></c>" + day + b"<c/>" + side + symbol + quantity + price + b"</row>"
    return workbook_with(SHEET, b"</sheetData>", b"".join(row % number for number in range(count - 4)))


def workbook_columns(count):
    return workbook_with(SHEET, b"</sheetData>", b"<row>" + b"<c/>" * count + b"</row>")


def long_workbook_row(size):
    row = b'<row><c t="inlineStr"><is><t>a b %s</t></is></c></row>' % noise(size)
    return workbook_with(SHEET, b"</sheetData>", row)


def understated_part(megabytes):
    """A part whose stated size and checksum are those of its beginning. Megabytes of blanks follow."""
    parts, deflate = workbook_parts(), zlib.compressobj(wbits=-15)
    start = deflate.compress(parts[STYLES]) + deflate.flush(zlib.Z_FULL_FLUSH)
    blanks = deflate.compress(b" " * MB) + deflate.flush(zlib.Z_FULL_FLUSH)
    saved = io.BytesIO(zipped({name: xml for name, xml in parts.items() if name != STYLES}))
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr(STYLES, start + blanks * megabytes + deflate.flush())
        part = archive.getinfo(STYLES)
        part.compress_type, part.file_size, part.CRC = (
            zipfile.ZIP_DEFLATED,
            len(parts[STYLES]),
            zlib.crc32(parts[STYLES]),
        )
    return saved.getvalue()


def bzip2_part(megabytes):
    """Office programs only deflate. Stated to be small, such a part would be unpacked at one go."""
    saved = io.BytesIO(zipped({name: xml for name, xml in workbook_parts().items() if name != STYLES}))
    with zipfile.ZipFile(saved, "a") as archive:
        archive.writestr(STYLES, workbook_parts()[STYLES] + b" " * megabytes * MB, zipfile.ZIP_BZIP2)
    return saved.getvalue()


def entity_bomb(levels):
    entities = b"".join(b'<!ENTITY e%d "%s">' % (n + 1, b"&e%d;" % n * 10) for n in range(levels))
    strings = workbook_parts()[STRINGS].replace(b"<sst", b'<!DOCTYPE sst [<!ENTITY e0 "ha">%s]><sst' % entities)
    return zipped(workbook_parts() | {STRINGS: strings.replace(b"ACME", b"&e%d;" % levels)})


def after_a_good_row(old, new):
    """A table with no readable row at all would be refused."""
    return HEADER + ROW.replace(b"A1", b"B1") + ROW.replace(old, new)


def distinct_trades(count):
    return HEADER + b"".join(ROW.replace(b"A1", b"A%d" % number) for number in range(count))


def profile_of(size):
    words = b"".join(b'w%d = "buy"\n' % number for number in range(size // 16))
    return (b"[values.side]\n" + words + b"#").ljust(size)


def one_trade(count, order=list):
    changes = (equity(number, "2U", new_quantity=number) for number in range(2, count + 1))
    return "\n".join([*order([equity(1), *changes]), good_night(THURSDAY), ""]).encode()


def reports_of_one_execution(count):
    return b"\n".join(FILL.replace(b"|58=", b"|34=") % (b"%d" % number) for number in range(count))


def gsd_json(print_image=""):
    header = {"type": "gsd-header", "source": "IONS", "firm": "9501", "sent_at": "2026-03-05T18:45:15"}
    notice = {"type": "gsd-broadcast", "record_type": "11", "print_image": print_image}
    return f"{json.dumps(header)}\n{json.dumps(notice)}\n".encode()


def gsd_segments(count):
    return gsd_json(print_image="x" * (count * 2032 - 224))  # a segment holds 2,032 bytes, and the fields take 224


def gsd_json_line(length):
    """Each escape stands for one character, so the print image stays within its own limit."""
    escapes, rest = divmod(length - len(gsd_json().splitlines()[1]), 6)
    return gsd_json(print_image="\u00e9" * escapes + "x" * rest)


def gsd_out_of_sequence(count):
    header, first, *_ = physical([detail("11")])
    return (header + first * (1 + count)).encode()


def gsd_trade(count):
    name = "000001-0305"
    return "".join(physical([terms("07", name), *[about("13", name)] * (count - 1)])).encode()


def specialist_span(days):
    """The sample, as of so many days earlier."""
    day = THURSDAY - timedelta(days)
    text = sample("specialist.dat").decode().replace("20260305", f"{day:%Y%m%d}").replace("03062026", f"{day:%m%d%Y}")
    return text.encode()


def archive_of(lines):
    block = b"\n".join([b'{"breakdesk_archive":1}', *lines, b""])
    return block + b'{"sha256":"%s"}\n' % hashlib.sha256(b"\n" + block).hexdigest().encode()


def archived(offset):
    record = {"partition": 0, "offset": offset, "timestamp_ms": 1772730000000, "key": None, "headers": {}}
    return json.dumps(record | {"value": equity(1)}).encode()


def long_archive_line(length):
    line = archived(0)
    return archive_of([line.replace(b'"key": null', b'"key": "%s"' % (b"k" * (length - len(line) + 2)))])


TRIALS = {
    "gzip of any ratio": Trial(lambda size: gzip.compress(blotter_of(size)), 4 * MB, 4 * MB + 1, "500 times its size"),
    "gzip ratio": Trial(gzip_of_ratio, 490, 510, "500 times its size"),
    "zip of any ratio": Trial(lambda size: zipped({"a": blotter_of(size)}), 4 * MB, 4 * MB + 1, "500 times its size"),
    "gzip bomb": Trial(lambda n: gzip.compress(blotter_of(MB)) * n, None, 10_000, "500 times"),
    "padding": Trial(lambda size: MESSAGE + b"\n" * size + MESSAGE, 4 * MB, 4 * MB + 128 * KB, "4 MB in a row", DECODE),
    "text with no record": Trial(
        lambda size: MESSAGE * 2 + b"x" * size + b"\n" + MESSAGE, 255 * KB, 257 * KB, "256 KB", DECODE
    ),
    "CSV line": Trial(wide_table, MB, MB + 1, "longer than 1,048,576"),
    "CSV cell": Trial(lambda size: b"note," + HEADER + b"x" * size + b"," + ROW, 128 * KB, 128 * KB + 1, "131,072"),
    "CSV columns": Trial(
        lambda count: b"".join(b"," * (count - 6) + line for line in (HEADER, ROW)), 16_384, 16_385, "16,384 columns"
    ),
    "CSV of commas": Trial(
        lambda count: HEADER + (ROW.rstrip().ljust(MB - 1, b",") + b"\n") * count,
        None,
        130,
        "16,384 columns",
        slow="past",
    ),
    "commas above the header": Trial(
        lambda count: (b"," * (MB - 1) + b"\n") * count + HEADER + ROW, None, 20, "16,384 columns"
    ),
    "header's line": Trial(lambda line: b"Title\n" * (line - 1) + HEADER + ROW, 50, 51, "first 50 lines"),
    "workbook size": Trial(workbook_of, 256 * MB, 256 * MB + 1, "over 256 MB", slow="inside past"),
    "workbook ratio": Trial(workbook_of_ratio, 95, 105, "100 times its size"),
    "shared text": Trial(shared_text, 63 * MB, 65 * MB, "64 MB of shared text", slow="inside past"),
    "styles": Trial(
        lambda n: workbook_with(STYLES, b"</cellXfs>", b"<xf/>" * n), 99_800, 100_000, "100,000 XML", slow="inside"
    ),
    "workbook rows": Trial(workbook_rows, MB, MB + 1, "1,048,576 rows", TIE, "inside past", 2048 * MB),
    "workbook columns": Trial(workbook_columns, 1024, 1025, "1,024 columns"),
    "workbook row of empty cells": Trial(workbook_columns, None, 1_000_000, "1,024 columns", slow="past"),
    "workbook row": Trial(long_workbook_row, 4 * MB - KB, 5 * MB, "a row of over 4 MB"),
    "workbook that understates a part": Trial(understated_part, None, 2000, "damaged"),
    "workbook in bzip2": Trial(bzip2_part, None, 1, "damaged"),
    "workbook of XML entities": Trial(entity_bomb, None, 10, "damaged"),
    "profile": Trial(
        profile_of, 256 * KB - 1, 256 * KB, "under 256 KB", (*TIE[:2], TIE[4], *TIE[3:], "--ours-profile", "in")
    ),
    "trades of a side": Trial(
        distinct_trades, 5_000_000, 5_000_001, "5,000,000 trades", (*TIE[:4], "in"), "inside past", 6144 * MB
    ),
    "unreadable rows": Trial(
        lambda count: HEADER + ROW + ROW.replace(b"buy", b"?") * count, 1000, 1001, "over 1,000 trades"
    ),
    "unreadable FIX messages": Trial(
        lambda count: FILL % b"" + b"\n8=FIX.4.4|9=0|35=8|" * count, 1000, 1001, "over 1,000 trades", LOAD
    ),
    "quantity": Trial(lambda n: after_a_good_row(b"100", b"%d" % n), 10**12 - 1, 10**12, "past the limit", status=1),
    "price": Trial(lambda n: after_a_good_row(b"41.25", b"%d" % n), 10**9 - 1, 10**9, "past the limit", status=1),
    "text of an execution": Trial(
        lambda size: after_a_good_row(b"A1", b"A" * size), 200, 201, "200 characters", status=1
    ),
    "FIX message": Trial(lambda size: FILL % (b"x" * (size - len(FILL % b""))), MB, MB + 1, "longer than 1,048,576"),
    "reports of one execution": Trial(reports_of_one_execution, 1000, 1001, "1,000 times", LOAD, status=1),
    "messages of one trade": Trial(one_trade, 2000, 2001, "2,000 messages", REPLAY, status=1),
    "the same in reverse": Trial(
        lambda count: one_trade(count, reversed), 2000, 2001, "2,000 messages", REPLAY, status=1
    ),
    "GSD segments": Trial(gsd_segments, 8000, 8001, "8,000 segments", GSD_WRITE),
    "GSD line of JSON": Trial(gsd_json_line, 40_000_000, 40_000_001, "over 40,000,000", GSD_WRITE, "inside past"),
    "GSD records out of sequence": Trial(gsd_out_of_sequence, 200, 201, "over 200 records", DECODE),
    "entries of a GSD trade": Trial(gsd_trade, 10_000, 10_001, "10,000 entries", REPLAY, "inside past", status=1),
    "days of a specialist file": Trial(specialist_span, 366, 367, "at most a year", SPECIALIST),
    "breaks in a workbook": Trial(
        lambda count: HEADER + b"".join(ROW.replace(b"ACME", b"S%d" % n) for n in range(count - 10)),
        100_000,
        100_001,
        "at most 100,000 breaks",
        (*TIE, "--out", "out.xlsx"),
        "inside past",
    ),
    "archive line": Trial(long_archive_line, 64 * MB, 64 * MB + 1, "over 64 MB", DECODE, "inside past"),
    "archive block": Trial(
        lambda count: archive_of(map(archived, range(count - 1))),
        500_000,
        500_001,
        "500,000 lines",
        DECODE,
        "inside past",
    ),
}

"""Fuzzes a reader: `python -m tests.fuzz TARGET [-max_total_time=120]`, after `pip install -e '.[fuzz]'`.

A target passes if nothing but findings or a refusal comes out, and no record is lost in silence. The run goes on after
a failure, and leaves the first input of each kind in out/fuzz/TARGET. Once it is mended, move that input to
tests/samples/fuzz/TARGET, where test_fuzz.py finds it.
"""

import csv
import gzip
import hashlib
import importlib
import io
import json
import random
import re
import struct
import sys
import traceback
import zipfile
from contextlib import nullcontext, redirect_stderr, redirect_stdout, suppress
from datetime import UTC, date, datetime, time
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import msgspec
import xlsxwriter

from tests.support import REFERENCE, ROOT, SAMPLES

if __name__ == "__main__":
    import atheris

with (
    atheris.instrument_imports(include=["breakdesk", "breakdesk_services"]) if __name__ == "__main__" else nullcontext()
):
    from breakdesk.book.sequences import Gap, WriteOff
    from breakdesk.desk.tieout import uploads
    from breakdesk.exports.archive import ArchivedRecord, BlockTrailer, write_block
    from breakdesk.feeds.executions.fix import without_logins
    from breakdesk.feeds.executions.raw_records import file_records
    from breakdesk.feeds.ocs.control_records import AdoptedValue, WriteOffValue, opening
    from breakdesk.feeds.ocs.edits import Tables
    from breakdesk.feeds.ocs.entries import Adopted
    from breakdesk.feeds.ocs.evening import EVENING_FILE
    from breakdesk.feeds.ocs.messages import MESSAGES
    from breakdesk.feeds.registry import new_book
    from breakdesk.filings.bluesheet.codes import code_lists
    from breakdesk.filings.bluesheet.layouts import BLUE_SHEET, LAYOUT_2012
    from breakdesk.filings.specialist.layouts import SPECIALIST_FILE
    from breakdesk.filings.specialist.reference import read_officials, read_registrations, read_units
    from breakdesk.findings import BadRecord, Refused
    from breakdesk.fixedwidth.recognition import records_of
    from breakdesk.fixedwidth.source import Source
    from breakdesk.matching.engine import Engine
    from breakdesk.matching.evening import evening_files
    from breakdesk.reference import read_firms, read_securities
    from breakdesk.tables.profile import Profile, UnknownHeadings, read_profile
    from breakdesk.tables.reader import read_table
    from breakdesk_services.cli.main import run
    from breakdesk_services.cli.reference import load_firms, load_securities
    from breakdesk_services.kafka.raw import Envelope, raw_record
    from breakdesk_services.mq.amqp_sections import decode_message, encode_message
    from breakdesk_services.mq.interface import QueueMessage
    from breakdesk_services.runtime.configuration import load_settings
    from breakdesk_services.venue import files, inputs
    from tests.mq import ibm_stub

    for name in ("bluesheet", "decode", "gsd", "replay", "specialist", "tieout"):
        importlib.import_module(f"breakdesk_services.cli.commands.{name}")

KEPT = SAMPLES / "fuzz"
DAY, PUT_TIME_MS = date(2026, 3, 5), 1_772_730_000_000
FIRMS, SECURITIES = load_firms(SAMPLES / "firms.csv"), load_securities(SAMPLES / "securities.csv")
SENDER = ["--originator", "FIR1"]
SHEET_REQUEST = [*SENDER, "--broker", "0606", "--requestor", "X", "--created", "2026-12-01"]
TIE_OUT, EXPORTS = ROOT / "examples" / "tieout", ROOT / "examples" / "blue-sheet"
NOW = datetime(2026, 3, 5, 21, tzinfo=UTC)


def command(data, *arguments):
    """Runs breakdesk on the data, which `IN` stands for. What it writes to `OUT` comes back by file name."""
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with TemporaryDirectory() as folder, redirect_stdout(out), redirect_stderr(err):
        paths = {"IN": Path(folder, "in"), "OUT": Path(folder, "out")}
        paths["IN"].write_bytes(data)
        status = run([str(paths.get(argument, argument)) for argument in arguments])
        written = {path.name: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
    found_breaks = (arguments[0], status) == ("tieout", 1)
    assert not status or found_breaks or err.getvalue(), "it failed, and did not say why"
    out.flush()
    return SimpleNamespace(status=status, lines=out.buffer.getvalue().splitlines(), files=written)


def source(data):
    return Source("input", io.BytesIO(data))


def is_plain(data):
    """Then there is one way to read its characters, and the checks need not know ours."""
    return re.fullmatch(rb"[ -~\r\n]*", data)


def framed(data, form):
    """The file's records, which between them must hold all its characters."""
    with suppress(Refused):
        records = list(records_of(source(data), form))
        if is_plain(data):
            assert "".join("".join(record.text for record in records).split()) == "".join(data.decode().split())
        return records
    return []


def replayed(data, *arguments):
    """How many messages were read, unless the file was refused."""
    result = command(data, "replay", *arguments, "--out", "OUT", *REFERENCE)
    if result.status == 2:
        return None
    summary = json.loads(result.files["summary.json"])
    assert summary["unreadable"] == len(result.files.get("unreadable.jsonl", b"").splitlines())
    assert result.status or not summary["unreadable"]
    return summary["messages"]


def capture(data):
    framed(data, MESSAGES)
    lines = command(data, "decode", "IN").lines
    assert replayed(data, "IN") in (None, len(lines)) or not data.startswith((b"QTCQ", b"SOSQ"))


def evening(data):
    framed(data, EVENING_FILE)
    command(data, "decode", "IN")
    replayed(data, "--opening", "IN", SAMPLES / "functions/01-add/feed.dat")


def gsd(data):
    decoded = command(data, "decode", "IN")
    assert replayed(data, "IN") in (None, len(decoded.lines)) or decoded.status


def gsd_json(data):
    written = command(data, "gsd", "write", "IN", "--out", "OUT")
    assert ("out" in written.files) == (written.status == 0)
    if written.status == 0 and is_plain(data):
        given = [line for line in data.split(b"\n") if line.strip() and json.loads(line)["type"] != "gsd-trailer"]
        decoded = command(written.files["out"], "decode", "IN")
        assert decoded.status or len(decoded.lines) == len(given) + 1


def bluesheet(data):
    transactions = sum(record.text.startswith("1") for record in framed(data, BLUE_SHEET))
    command(data, "decode", "IN")
    command(data, "bluesheet", "check", "IN")
    read = command(data, "bluesheet", "read", "IN", "--out", "OUT")
    assert read.status or len(read.files["out"].splitlines()) == 1 + transactions


def specialist(data):
    entries = sum(record.text.startswith("01") for record in framed(data, SPECIALIST_FILE))
    command(data, "decode", "IN")
    command(data, "specialist", "check", "IN", "--as-of", "2026-03-06")
    command(data, "specialist", "merge", "IN", "--out", "OUT")
    read = command(data, "specialist", "read", "IN", "--out", "OUT")
    assert read.status or len(read.files["out"].splitlines()) > entries


def table(data):
    readers = (
        read_firms,
        read_securities,
        read_units,
        read_officials,
        partial(code_lists, LAYOUT_2012),
        files.read_badges,
    )
    for read in (*readers, files.read_specialists, lambda table: read_registrations(table, [].append)):
        with suppress(Refused):
            read(source(data))
    with suppress(Refused):
        rows = [row.line for row in read_table(source(data), [])]
        if is_plain(data) and b'"' not in data:
            lines = [line.replace(b" ", b"") for line in data.splitlines()]
            assert {n for n, line in enumerate(lines, 1) if line != lines[0] and re.search(rb"\w", line)} <= set(rows)


def filing_table(data):
    for arguments in (["bluesheet", *SHEET_REQUEST], ["specialist", *SENDER, "--as-of", "2026-03-06"]):
        written = command(data, arguments[0], "write", "IN", "--out", "OUT", *arguments[1:])
        assert ("out" in written.files) == (written.status == 0)


def archive(data):
    """As it is, and with a checksum that holds, so that the records behind it are reached."""
    command(data, "decode", "IN")
    lines = [b'{"breakdesk_archive":1}', *filter(None, map(bytes.strip, data.splitlines()))]
    block = b"\n".join([*lines, b""])
    sealed = block + b'{"sha256":"%s"}\n' % hashlib.sha256(b"\n" + block).hexdigest().encode()
    decoded = command(sealed, "decode", "IN")
    assert decoded.status or len(decoded.lines) == sum(b"breakdesk_archive" not in line for line in lines)
    replayed(sealed, "IN")


def mq(data):
    """As AMQP's sections, and as IBM MQ's RFH2 headers."""
    ibm_stub.installed()
    from breakdesk_services.mq.ibm_descriptor import to_message

    assert decode_message(encode_message(QueueMessage(data), PUT_TIME_MS), "Q").body == data
    messages = [decode_message(data, "Q")]
    for encoding in (273, 546):
        descriptor = {"Format": b"MQHRF2  ", "CodedCharSetId": 819, "PutDate": data[-16:-8], "PutTime": data[-8:]}
        messages.append(to_message(data, SimpleNamespace(Encoding=encoding, **descriptor), "Q"))
        assert data.endswith(messages[-1].body)
    for message in messages:
        record = raw_record(None, message.body, Envelope("Q", PUT_TIME_MS, message.charset), 0)
        assert record.fault or len(record.text) == MESSAGES.length


def engine(data):
    venue, said = Engine(Tables(FIRMS, SECURITIES)), []

    def each_answered(records):
        for record in records:
            before = len(said)
            yield record
            assert len(said) > before, f"record {record.number} got neither an answer nor a finding"

    with suppress(Refused):
        records = each_answered(files.read_input(source(data), "cp037"))
        for text in inputs.answer_file(venue, "input", records, DAY, said.append):
            assert len(text.encode("latin-1")) == MESSAGES.length
            said.append(text)
        evening_files(venue, SECURITIES, said.append)


def tied_out(data):
    result = command(data, "tieout", "--ours", "IN", "--theirs", TIE_OUT / "blotter.csv", "--json")
    assert result.status == 2 or json.loads(b"".join(result.lines))


def loaded(data):
    """Into a book, as `replay --firm` and the desk's upload do it. What was read must be fit to store."""
    book, records = new_book(FIRMS), []
    with suppress(Refused):
        records = list(file_records(source(data), "ALDR", Profile(), [].append, NOW))
    for record in records:
        with suppress(BadRecord) if record.reported else nullcontext():
            book.take(record)


def blotter(data):
    tied_out(data)
    command(data, "decode", "IN")
    loaded(data)
    with suppress(Refused):
        upload = uploads.Upload("ALDR", "in", data)
        headings = uploads.preview(upload, {}).headings
        uploads.preview(upload, uploads.likely_columns(headings, uploads.COLUMNS, uploads.SYNONYMS))


def drop_copy(data):
    """A login never reaches a stored message."""
    tied_out(data)
    command(data, "decode", "IN")
    loaded(data)
    assert not any("\x01554=" in text for text in without_logins(data.decode("latin-1")))


def nscc(data):
    drop_copy(data)


def reference(data):
    """Firms, and security masters, the published ones too."""
    for read in read_firms, read_securities:
        try:
            read(source(data), Profile())
        except UnknownHeadings as unknown:
            read_profile(source(unknown.starter.encode()))  # the profile that we offer must be one that we accept
        except Refused:
            pass


def workbook(data):
    """The data is the XML of one of a workbook's parts, since a changed byte of a zip file only spoils its checksum."""
    parts = workbook_parts()
    name = next((name for name, xml in parts.items() if root_of(xml) == root_of(data)), "xl/worksheets/sheet1.xml")
    packed(zipped(parts | {name: data}))


def packed(data):
    """A blotter in gzip, zip or xlsx."""
    loaded(data)


def blue_sheet_from(data, trades, accounts, *options):
    options = options or ("--profile", EXPORTS / "profile.toml")
    arguments = trades, "--accounts", accounts, "--requestor", "R", "--created", "2026-12-01", *options
    written = command(data, "bluesheet", "write", *arguments, "--out", "OUT")
    assert ("out" in written.files) == (written.status == 0)
    return written.files.get("out")


def exports(data):
    """A Blue Sheet's trades, or its accounts. A sheet that was written must pass its own check."""
    files = (EXPORTS / "trades.csv", "IN") if b"Tax" in data else ("IN", EXPORTS / "accounts.csv")
    if sheet := blue_sheet_from(data, *files):
        assert command(sheet, "bluesheet", "check", "IN").status == 0


def amendments(data):
    options = "--profile", EXPORTS / "profile.toml", "--amendments", "IN"
    blue_sheet_from(data, EXPORTS / "trades.csv", EXPORTS / "accounts.csv", *options)
    command(data, "bluesheet", "read", SAMPLES / "blue-sheet.dat", "--amendments", "IN", "--out", "OUT")


def profile(data):
    blue_sheet_from(data, EXPORTS / "trades.csv", EXPORTS / "accounts.csv", "--profile", "IN")
    ours, theirs = TIE_OUT / "blotter.csv", TIE_OUT / "cleared.csv"
    command(data, "tieout", "--ours", ours, "--theirs", theirs, "--theirs-profile", "IN")


def settings(data):
    with TemporaryDirectory() as folder, suppress(Refused):
        Path(folder, "in").write_bytes(data)
        load_settings({}, {}, Path(folder, "in"))


def sample(name):
    return (SAMPLES / name).read_bytes()


def pieces(name, lines, most=12):
    found = sample(name).splitlines(keepends=True)
    return [b"".join(found[at : at + lines]) for at in range(0, len(found), max(lines, len(found) // most))]


def framings(*texts):
    """With the first as a fixed block, in EBCDIC, in UTF-16 and behind descriptor words."""
    lines = texts[0].splitlines()
    described = b"".join(struct.pack(">HH", len(line) + 4, 0) + line for line in lines)
    return [*texts, b"".join(lines), *(texts[0].decode().encode(name) for name in ("cp037", "utf-16")), described]


def captures():
    functions = [path.read_bytes() for path in sorted(SAMPLES.glob("functions/*/feed.dat"))]
    return framings(*functions, *pieces("two-days/feed.dat", 6))


def gsd_lines():
    """A short file for each type of record."""
    header, *lines = command(sample("gsd/output.dat"), "decode", "IN").lines
    by_type = {json.loads(line)["type"]: at for at, line in enumerate(lines)}
    return [b"\n".join([header, *lines[at : at + 2]]) for at in by_type.values()]


def gsd_files():
    written = [command(lines, "gsd", "write", "IN", "--out", "OUT").files.get("out") for lines in gsd_lines()]
    return framings(*(re.sub(b" +\n", b"\n", text) for text in written if text))


def archives():
    def record(value, **headers):
        headers |= {"queue": "IN", "put-time": str(PUT_TIME_MS)}
        return ArchivedRecord(0, 0, PUT_TIME_MS, "ALDR", headers, value.decode())

    blocks = [[record(line, charset="819") for line in text.splitlines()] for text in pieces("venue/feed.dat", 3)]
    row = sample("two-days/expected/BRCH/unaffirmed-alert.dat")[:400].decode()
    blocks.append([record(row.encode(), kind="opening")])
    adopted = AdoptedValue(1, new_book(FIRMS).take(opening(row)).changes[0].key, Adopted(DAY, "U", row))
    write_off = WriteOffValue(1, WriteOff(Gap("equity", "ALDR", DAY, 2, 3)))
    for kind, value in {"adopted": adopted, "write-off": write_off}.items():
        blocks.append([*blocks[0], record(msgspec.json.encode(value), kind=kind)])
    with_header = b'{"format":1,"kind":"detail","firm":"9501","sent_at":"2026-03-05T18:45:00","text":%s}'
    details = [sample("gsd/output.dat")[at : at + 256] for at in range(2048, 20480, 2048)]
    blocks += [[record(with_header % json.dumps(text[16:].decode()).encode(), kind="gsd")] for text in details]
    whole = write_block(DAY, blocks[0], BlockTrailer(), "topic")[0]
    return [whole, *(b"\n".join(map(msgspec.json.encode, block)) for block in blocks)]


def mq_messages():
    text = sample("venue/feed.dat")[:300]
    headers = (struct.pack(f"{order}4s4i8s2i", b"RFH ", 2, 36, 273, 1200, b"MQSTR   ", 0, 1208) for order in "<>")
    sections = encode_message(QueueMessage(text, "cp037", PUT_TIME_MS, expires_ms=1), 0)
    return [sections, *(header + text + b"2026030514300025" for header in headers)]


def tables():
    others = b"unit;symbol;from;to;badge;firm\n12;ACME;2026-01-02;5-Mar-26;1234;FIR\n", b"field,code\nexchange,A\n"
    return [*framings(sample("securities.csv"))[:-1], sample("firms.csv"), *others]


def filing_tables():
    filings = {"bluesheet": "blue-sheet.dat", "specialist": "specialist.dat"}
    return [command(sample(name), kind, "read", "IN", "--out", "OUT").files["out"] for kind, name in filings.items()]


def zipped(parts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def root_of(xml):
    return re.findall(rb"<(\w+)", xml)[:1]


@cache
def workbook_parts():
    """The example blotter as a workbook, with a cell of each kind."""
    saved, (headings, *rows) = io.BytesIO(), csv.reader((TIE_OUT / "blotter.csv").read_text().splitlines())
    with xlsxwriter.Workbook(saved) as book:
        book.set_properties({"created": NOW})
        sheet = book.add_worksheet()
        formats = "yyyy-mm-dd", "hh:mm:ss", '[<=999]0000;#,##0.00" USD"'
        as_date, as_time, as_price = (book.add_format({"num_format": text}) for text in formats)
        sheet.write_row(0, 0, headings)
        for line, row in enumerate(rows[:3], 1):
            sheet.write_row(line, 0, row)
            sheet.write(line, 1, date.fromisoformat(row[1]), as_date)
            sheet.write(line, 2, time.fromisoformat(row[2]), as_time)
            sheet.write_formula(line, 5, f"={row[5]}", None, int(row[5]))
            sheet.write(line, 6, float(row[6]), as_price)
    with zipfile.ZipFile(saved) as archive:
        return {name: archive.read(name) for name in archive.namelist() if "theme" not in name}


def packed_blotters():
    text = (TIE_OUT / "blotter.csv").read_bytes()
    return [gzip.compress(text, mtime=0), zipped({"blotter.csv": text}), zipped(workbook_parts())]


def blotters():
    every_column = (
        b"trade_date;execution_time;side;symbol;quantity;price;cusip;settlement_date;account;order_id\n"
        b'2026-03-05 20:15:00Z;15:15:00.250-05:00;SS;ACME;(1.000,00);41,25;US00999A1007;6 Mar 2026;="007";17.0\n'
        b"Total;;;;1000\n"
    )
    return [every_column, *(path.read_bytes() for path in sorted(TIE_OUT.glob("*.csv")))]


def drop_copies():
    fill = "8=FIX.4.2|9=0|35=8|34=1|49=V|52=20260305-14:31:12|17=A101|20=0|150=2|55=ACME|54=1|32=500|31=41.25|10=000|\n"
    correction = fill.replace("17=A101|20=0", "17=C1|19=A101|20=2|75=20260305|64=20260306|48=00999A100|22=1|65=B")
    bust = fill.replace("17=A101|20=0|150=2", "17=X1|19=C1|150=H|448=BRCH|452=17")
    logon = "8=FIXT.1.1|9=0|35=A|553=ann|554=secret|95=3|96=a|b|10=000|\n"
    logs = fill + correction, logon + fill + correction + bust
    return [*(log.encode() for log in logs), *pieces("tieout/drop-copy.log", 3, 6)]


def nscc_outputs():
    new = sample("tieout/cleared.fix").splitlines(keepends=True)[0]
    changes = b"487=2\x01526=C304874027", b"487=4", b"751=28\x01487=2"
    return [*(new + new.replace(b"487=0", change) for change in changes), *pieces("tieout/cleared.fix", 2, 6)]


def reference_files():
    return [
        sample("firms.csv"),
        sample("securities.csv"),
        b"Ticker\tCUSIP No\tLot Size\tWI\nACME\t999100\t1,000\tY\n",
        b"SETTLEMENT DATE|CUSIP|SYMBOL|QUANTITY (FAILS)\n20260305|00999A100|ACME|5\nTrailer record count 1\n",
        b"ACT Symbol|Security Name|Test Issue|Round Lot Size\nACME.B|Acme|N|10\nFile Creation Time: 0305|||\n",
    ]


def profiles():
    options = b'[options]\nprice_tolerance = 0.01\nlimit = 5\nsender = ["V"]\nsheet = "a"\ndecimal_mark = "point"\n'
    selection = b'from = 2026-03-01\nto = "2026-03-31"\nsymbol = ["ACME"]\nsigned = true\nrequest_number = 7\n'
    cleared, exported = (TIE_OUT / "cleared.toml").read_bytes(), (EXPORTS / "profile.toml").read_bytes()
    return [cleared, cleared + options, exported, exported + selection]


def amendment_files():
    more = (
        b'[fields.fee]\nrecord = 7\ncolumns = [50, 57]\nkind = "amount"\nplaces = 2\n[fields.employer]\nremove = true\n'
    )
    example = (EXPORTS / "amendments.toml").read_bytes()
    return [example, example + b'codes = ["A"]\nrequired = true\n', more]


SEEDS = {
    capture: captures,
    evening: lambda: framings(
        *pieces("two-days/expected/ELM/unaffirmed-alert.dat", 2),
        *pieces("two-days/expected/ELM/uncompared-advisory.dat", 3),
    ),
    gsd: gsd_files,
    gsd_json: gsd_lines,
    bluesheet: lambda: framings(sample("blue-sheet.dat")),
    specialist: lambda: framings(sample("specialist.dat")),
    table: tables,
    filing_table: filing_tables,
    archive: archives,
    mq: mq_messages,
    engine: lambda: framings(*pieces("venue/input.dat", 10)),
    blotter: blotters,
    drop_copy: drop_copies,
    nscc: nscc_outputs,
    reference: reference_files,
    workbook: lambda: list(workbook_parts().values()),
    packed: packed_blotters,
    exports: lambda: [(EXPORTS / name).read_bytes() for name in ("trades.csv", "accounts.csv")],
    amendments: amendment_files,
    profile: profiles,
    settings: lambda: [
        b'partitions = 4\nreplication = 1\ninbound_queues = ["IN"]\nmq_password = "x"\noutbound = "on"\n'
    ],
}
TARGETS = {target.__name__: target for target in SEEDS}
_VALUES = b"0|9| |-|A|1|2|\xb2|\0|99991231|00010101|20260229|1e999|NaN|-1|null|\\ud800|99999999999999999999".split(b"|")
_WORDS = [
    *_VALUES,
    *'|"|\n|,|/|\u00b2|\u0663|\u00df|\ufeff|\\u0000|#N/A|raw:|raw:\u20ac|1.0E+999|1.0E-999|inf|true|[]|{}'.encode().split(
        b"|"
    ),
    *b"0001-01-01|9999-12-31|1900-01-01 00:00:01+14|2099-12-31|23:59:60|99991231-23:59:59|0.0000001".split(b"|"),
    b"9" * 5000,
    b"[" * 2000,
]


def spoiled(data, chance):
    """Mostly in place, since in a fixed-width file a byte more or less only makes a record of the wrong length."""
    value = chance.choice(_VALUES) * chance.choice([1, 1, 1, 2, 4, 8])
    start, end = chance.choice([word.span() for word in re.finditer(rb"[\w.:-]+", data)] or [(0, 0)])
    if chance.random() < 0.5:
        value = chance.choice(_WORDS)
    else:
        start = chance.randrange(start, end + 1) if chance.random() < 0.7 else chance.randrange(len(data) + 1)
        end = start + len(value)
    return data[:start] + value + data[end:]


def mutated(data, most, seed):
    chance = random.Random(seed)
    return atheris.Mutate(data, most) if chance.random() < 0.4 else spoiled(data, chance)[:most]


def main(name, *options):
    target, folder, seen = TARGETS[name], ROOT / "out" / "fuzz" / name, set()
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[target]()):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)

    def attempt(data):
        try:
            target(data)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            if (kind := f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}") not in seen:
                seen.add(kind)
                (folder / kind).write_bytes(data)
                print(f"FAILED: {folder / kind}", traceback.format_exc(-4), sep="\n", flush=True)

    usual = ["-max_len=8192", "-timeout=60", "-print_final_stats=1", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *usual, *options, str(folder / "corpus")], attempt, custom_mutator=mutated)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

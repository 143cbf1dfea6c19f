from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date
from itertools import chain
from pathlib import Path

import click
import msgspec

from breakdesk.book.book import Book
from breakdesk.book.feed import RawRecord, ReadOptions
from breakdesk.book.rows import CUAS
from breakdesk.book.sequences import Gap
from breakdesk.book.trades import EntriesInMemory
from breakdesk.exports.book_csv import ExportSource, MemorySource
from breakdesk.exports.folder import Folder, refuse_a_sinks_folder
from breakdesk.feeds.executions.raw_records import TABLE_OPTIONS
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.feeds.registry import FEEDS, new_book
from breakdesk.findings import Finding
from breakdesk.fixedwidth.output import replacing
from breakdesk.storage.location import Location
from breakdesk.tables.profile import Profile
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.console import Findings, counted, progress
from breakdesk_services.cli.replay_input import ReplayCounts, opening_records, records_in

_MAX_FIRMS_LISTED = 20


@click.command("replay", short_help="Apply files to the book, and write the snapshots.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--out", type=inputs.FOLDER, required=True, metavar="DIR", help="Where the book and the snapshots go.")
@reference.firms_option
@reference.securities_option
@reference.home_option
@reference.opening_option
@click.option("--db", type=inputs.DATABASE, help="A database in which the book lasts from run to run.")
@click.option("--firm", default="", metavar="FIRM", help="The firm whose blotters and FIX logs these are.")
@inputs.profile_option(table="a blotter", own=TABLE_OPTIONS)
@inputs.session_option
@click.option("--shared-sequence", is_flag=True, help="OCS numbers a firm's equities and step-outs together.")
@inputs.code_page_option
@inputs.fixed_block_option
@inputs.ebcdic_option
def command(
    files: tuple[str, ...],
    out: Path,
    firms: Path | None,
    securities: Path | None,
    home: tuple[str, ...],
    opening: tuple[Path, ...],
    db: Location | None,
    firm: str,
    profile: Profile,
    session: date | None,
    shared_sequence: bool,
    code_page: str,
    fixed_block: bool,
    ebcdic: bool,
) -> int:
    """Apply OCS captures, other feeds' files and archives to the book, and write the snapshots.

    `-` is standard input.
    """
    refuse_a_sinks_folder(out)
    findings, known_firms = Findings(), reference.load_firms(firms, home)
    if firm and not db:
        findings(Finding(rule="no-database", severity="warning", message="executions are kept only with --db"))
    packing = inputs.packing(fixed_block, ebcdic, code_page)
    folder = Folder(out, findings, known_firms, reference.load_securities(securities), packing)

    def records_for(book: Book) -> Iterator[RawRecord]:
        options = ReadOptions(findings, session, out, known_firms.alpha(firm.upper()), profile)
        return chain(opening_records(book, opening, code_page, findings), records_in(book, files, code_page, options))

    source: ExportSource
    with inputs.without_garbage_collection(), ExitStack() as stack:
        if db:
            from breakdesk.storage.book_repository import StoredBook  # a plain replay should not pay for the import
            from breakdesk.storage.store import open_store

            source = store = stack.enter_context(open_store(db))
            with store.transaction():
                stored = StoredBook(store, known_firms, shared_sequence)
                book, counts = stored.book, ReplayCounts(stored.book, findings)
                counts.add(stored.ingest(records_for(book)))
                for record in counts.unreadable:
                    store.put_unreadable(record)
                out.mkdir(parents=True, exist_ok=True)  # before the commit, so a run that cannot write stores nothing
            stack.enter_context(store.transaction(write=False))
        else:
            book = new_book(known_firms, shared_sequence, trades := EntriesInMemory())
            counts = ReplayCounts(book, findings)
            counts.add(book.ingest(records_for(book)))
            source = MemorySource(trades, lambda keys: progress(keys, "Writing the book", len(keys)))
        folder.write_all(source)
        tallies = source.tallies()
    gaps, conflicts = book.gaps(), list(counts.new_conflicts(book.sequences()))
    _write_summary(counts, gaps, len(conflicts), out)
    for finding in (*conflicts, *(Finding(rule="gap", message=str(gap)) for gap in gaps)):
        findings(finding)
    click.echo("\n".join(_summary_lines(counts, gaps, tallies, out)))
    return findings.exit_status


def _write_summary(counts: ReplayCounts, gaps: list[Gap], conflicts: int, out: Path) -> None:
    summary = {
        "messages": counts.messages,
        "duplicates": counts.duplicates,
        "rejections": counts.rejections,
        "unreadable": len(counts.unreadable),
        "conflicts": conflicts,
        "gaps": gaps,
    }
    with replacing(out / "summary.json") as file:
        file.write(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
    kept = out / "unreadable.jsonl"
    if not counts.unreadable:
        kept.unlink(missing_ok=True)
        return
    with replacing(kept) as file:
        for record in counts.unreadable:
            line = {"source": record.source, "reason": record.reason, "text": record.content.decode()}
            file.write(msgspec.json.encode(line) + b"\n")


def _summary_lines(
    counts: ReplayCounts, gaps: list[Gap], tallies: list[tuple[str, str, str, int]], out: Path
) -> Iterator[str]:
    totals = [
        *(counted(counts.duplicates, "repeat"), counted(counts.rejections, "rejection")),
        *(f"{len(counts.unreadable):,} unreadable", counted(len(gaps), "gap")),
    ]
    yield f"Read {counted(counts.messages, 'message')}: {', '.join(totals)}."
    rows = Counter[tuple[str, str]]()
    for _, firm, status, number in tallies:
        rows[firm, status] += number
    if firms := sorted({firm for firm, _ in +rows}):
        yield ""
        lines = {firm: [rows[firm, status] for status in CUAS] for firm in firms}
        total = [sum(column) for column in zip(*lines.values(), strict=True)]
        yield "firm" + "".join(f"{status:>12}" for status in CUAS)
        for firm, numbers in [*(lines.items() if len(firms) <= _MAX_FIRMS_LISTED else ()), ("all", total)]:
            yield f"{firm:4}" + "".join(f"{number:12,}" for number in numbers)
        yield ""
    yield f"The book is in {out / 'book.csv'}."
    if any(any(out.glob(f"*/{name}")) for name in FILE_NAMES.values()):
        yield f"Each firm's snapshots are in {out / '<FIRM>'}."
    for name, content in filter(None, (feed.folder for feed in FEEDS)):
        if (out / name).exists():
            yield f"{content} are in {out / name}."

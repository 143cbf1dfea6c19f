import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import date
from itertools import chain
from pathlib import Path

import click

from breakdesk.book.book import Book
from breakdesk.exports.folder import Folder, refuse_a_sinks_folder
from breakdesk.feeds.gsd.router import GsdRouter
from breakdesk.feeds.gsd.tables import GSD_FOLDER
from breakdesk.feeds.ocs.julian_days import move_rows_to_their_trades
from breakdesk.findings import Finding
from breakdesk.storage.book_repository import load_book, save_book
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.replaying.gsd import GsdReading
from breakdesk_services.cli.replaying.outputs import write_from_memory, write_from_store, write_summary
from breakdesk_services.cli.replaying.reading import Reading
from breakdesk_services.cli.replaying.summary import new_conflicts, summary_lines
from breakdesk_services.cli.reporting import Findings


@click.command("replay", short_help="Fold files into the book, and write the snapshots.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--out", type=inputs.FOLDER, required=True, metavar="DIR", help="Where the book and the snapshots go.")
@reference.firms_option
@reference.securities_option
@reference.home_option
@reference.opening_option
@click.option("--db", type=inputs.FILE, metavar="PATH", help="A database in which the book lasts from run to run.")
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
    db: Path | None,
    session: date | None,
    shared_sequence: bool,
    code_page: str,
    fixed_block: bool,
    ebcdic: bool,
) -> int:
    """Fold OCS captures, GSD files and archives into the book, and write the snapshots. `-` is standard input."""
    refuse_a_sinks_folder(out)
    findings, known_firms = Findings(), reference.load_firms(firms, home)
    packing = inputs.packing(fixed_block, ebcdic, code_page)
    folder = Folder(out, findings, known_firms, reference.load_securities(securities), packing)
    with _no_garbage_collection(), ExitStack() as stack:
        store = None
        if db:
            from breakdesk.storage.store import open_store

            store = stack.enter_context(open_store(db))
        with store.transaction() if store else nullcontext():
            book = load_book(store, known_firms, shared_sequence) if store else Book(known_firms, shared_sequence)
            router = GsdRouter(book, store.trades_of, store.sessions.pruned_until()) if store else GsdRouter(book)
            gsd = GsdReading(router, findings, out / GSD_FOLDER)
            before, reading = book.sequences(), Reading(book, findings, session, code_page, gsd)
            for path in opening:
                reading.read_opening(path)
            for name in files:
                reading.read(name)
            book.settle()
            move_rows_to_their_trades(book, chain(book.trades, book.trades.packed))
            out.mkdir(parents=True, exist_ok=True)  # before the commit: a run that cannot write stores nothing
            if store:
                save_book(store, book)
                for record in reading.unreadable:
                    store.put_unreadable(record)
        sequences = book.sequences()
        tallies = write_from_store(store, folder) if store else write_from_memory(book, folder)
    gaps = [gap for sequence in sequences for gap in sequence.open_gaps()]
    conflicts = list(new_conflicts(before, sequences, reading))
    write_summary(reading, gaps, len(conflicts), folder)
    for finding in (*conflicts, *(Finding(rule="gap", message=str(gap)) for gap in gaps)):
        findings(finding)
    click.echo("\n".join(summary_lines(reading, gaps, tallies, out)))
    return findings.exit_status


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The book holds no cycles, and the collector would walk it again and again as it grows."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import date
from decimal import Decimal, InvalidOperation
from operator import sub
from pathlib import Path
from typing import IO

import click
import msgspec

from breakdesk.book.sequences import SHARED
from breakdesk.feeds.executions.blotter import ValueCache
from breakdesk.feeds.executions.files import SideReader
from breakdesk.feeds.executions.records import MAX_PRICE, Execution
from breakdesk.findings import Finding, Refused, printable
from breakdesk.fixedwidth.output import replacing
from breakdesk.fixedwidth.source import Source
from breakdesk.reconciliation.tieout import report
from breakdesk.reconciliation.tieout.breaks import TieOut, TieOutBreak, tie_out
from breakdesk.reconciliation.tieout.report import SideSummary
from breakdesk.reconciliation.tieout.workbook import as_workbook
from breakdesk.reference import Firms
from breakdesk.storage.location import Location
from breakdesk.tables.profile import Profile, UnknownHeadings
from breakdesk_services.cli import inputs, reference
from breakdesk_services.cli.console import Findings, counted, echo_json, echo_table

_OWN_OPTIONS = ("date_order", "decimal_mark", "sheet", "sender")
"""Of a profile's [options], those that are about its own side alone."""
_OUTPUT_SUFFIXES = (".csv", ".json", ".xlsx")
_BYTES_WORTH_A_BAR = 2 << 20


def _parse_tolerance(context: click.Context, option: click.Parameter, value: str) -> Decimal:
    try:
        if 0 <= (tolerance := Decimal(value)) < MAX_PRICE:
            return tolerance
    except InvalidOperation:
        pass
    raise click.BadParameter(f"{value!r} is not an amount such as 0.005")


@click.command("tieout", short_help="Compare our executions with another record of them.")
@click.option("--ours", multiple=True, required=True, metavar="FILE", help="A table or a FIX log; repeat for more.")
@click.option("--theirs", multiple=True, metavar="FILE", help="A table or a FIX log; repeat for more.")
@click.option("--db", type=inputs.DATABASE, help="Take theirs from this book, in place of --theirs.")
@click.option("--firm", metavar="FIRM", help="With --db, the firm whose sides they are.")
@inputs.profile_option("--ours-profile", "our table", own=_OWN_OPTIONS)
@inputs.profile_option("--theirs-profile", "their table", own=_OWN_OPTIONS)
@click.option("--ours-sender", multiple=True, metavar="ID", help="Of our FIX logs, read only this SenderCompID.")
@click.option("--theirs-sender", multiple=True, metavar="ID", help="Of their FIX logs, read only this SenderCompID.")
@click.option("--date-order", type=click.Choice(["mdy", "dmy", "ymd"]), help="How to read a date like 03/05/26.")
@click.option("--decimal-mark", type=click.Choice(["point", "comma"]), help="How to read an amount like 1,250.")
@click.option("--sheet", metavar="NAME", help="The sheet to read, if a workbook has several tables.")
@click.option(
    "--price-tolerance",
    default="0",
    show_default=True,
    metavar="AMOUNT",
    callback=_parse_tolerance,
    help="Prices that differ by no more than this agree.",
)
@click.option("--trade-date", type=inputs.DATE, help="Only the trades of this date, on both sides.")
@reference.firms_option
@click.option(
    "--limit", type=click.IntRange(min=0), default=20, show_default=True, metavar="N", help="How many breaks to print."
)
@click.option("--out", type=inputs.FILE, metavar="FILE", help="Write every break to a .csv, .json or .xlsx file.")
@inputs.json_option
@inputs.without_garbage_collection()
def command(
    ours: tuple[str, ...],
    theirs: tuple[str, ...],
    db: Location | None,
    firm: str | None,
    ours_profile: Profile,
    theirs_profile: Profile,
    ours_sender: tuple[str, ...],
    theirs_sender: tuple[str, ...],
    price_tolerance: Decimal,
    trade_date: date | None,
    firms: Path | None,
    limit: int,
    out: Path | None,
    as_json: bool,
    **table_options: str | None,
) -> int:
    """Compare our executions with another record of them, and list the breaks by money at stake.

    Each side is a blotter in CSV or xlsx, a FIX drop copy, or NSCC's trade capture output. Theirs can also be a
    firm's sides in the book. `-` is standard input.
    """
    _check_arguments(ours, theirs, db, firm, out)
    inputs.refuse_to_overwrite([out], [*ours, *theirs, db, firms, ours_profile.file, theirs_profile.file])
    findings, known_firms = Findings(), reference.load_firms(firms)

    cache = ValueCache()
    our_trades, our_side = _read_side(
        "--ours", ours, _reader(ours_profile, table_options, ours_sender, cache, findings)
    )
    our_trades = _of_date(our_trades, trade_date)
    if trade_date and not our_trades:
        raise Refused(f"--ours has no trade of {trade_date}")
    if db and firm:
        their_trades, their_side = _read_book(db, firm, known_firms, our_trades, findings)
    else:
        reader = _reader(theirs_profile, table_options, theirs_sender, cache, findings)
        their_trades, their_side = _read_side("--theirs", theirs, reader)
        their_trades = _of_date(their_trades, trade_date)
    with _matching_status(len(our_trades) + len(their_trades)):
        result = tie_out(our_trades, their_trades, price_tolerance=price_tolerance, firms=known_firms)
    if result.ids_collide:
        message = "the two sides give the same IDs to different trades, so they are matched by their terms alone"
        findings(Finding(rule="colliding-ids", severity="warning", message=message))

    if out:
        _write(out, result, our_side, their_side)
    if as_json:
        echo_json(report.as_json(result, our_side, their_side))
    else:
        _print(result, our_side, their_side, limit, out)
    return 1 if result.breaks else findings.exit_status


def _check_arguments(
    ours: Sequence[str], theirs: Sequence[str], db: Location | None, firm: str | None, out: Path | None
) -> None:
    if bool(theirs) == bool(db):
        raise Refused("give either --theirs FILE, or --db DATABASE with --firm FIRM")
    if bool(db) != bool(firm):
        raise Refused("--db and --firm go together")
    if out and out.suffix.lower() not in _OUTPUT_SUFFIXES:
        raise Refused(f"{out}: the name must end in .csv, .json or .xlsx")
    if [*ours, *theirs].count("-") > 1:
        raise Refused("standard input can be read only once")
    for flag, names in ("--ours", ours), ("--theirs", theirs):
        if len({Path(name).resolve() for name in names}) < len(names):
            raise Refused(f"{flag} names one file twice, which would count its trades twice")


def _of_date(trades: list[Execution], day: date | None) -> list[Execution]:
    return [trade for trade in trades if trade.trade_date == day] if day else trades


def _reader(
    profile: Profile, flags: dict[str, str | None], senders: Collection[str], cache: ValueCache, findings: Findings
) -> SideReader:
    """A flag that the user gave overrules the profile's option, as with every other command."""
    options = {**profile.options, **{name: value for name, value in flags.items() if value}}
    return SideReader(findings, msgspec.structs.replace(profile, options=options), senders, cache)


def _read_side(flag: str, names: Sequence[str], reader: SideReader) -> tuple[list[Execution], SideSummary]:
    for name in names:
        with _opened_with_progress(name) as source:
            try:
                reader.read(source)
            except UnknownHeadings as unknown:
                unknown.flag = f"{flag}-profile"
                raise
    return reader.executions(), SideSummary(names, reader.unreadable)


@contextmanager
def _opened_with_progress(name: str) -> Iterator[Source]:
    if name == "-" or not sys.stderr.isatty() or Path(name).stat().st_size < _BYTES_WORTH_A_BAR:
        with inputs.opened(name) as source:
            yield source
        return
    from rich import console, markup, progress

    description = markup.escape(printable(f"Reading {name}"))
    file: IO[bytes]
    with progress.open(
        name, "rb", description=description, console=console.Console(stderr=True), transient=True
    ) as file:
        yield Source(name, file, Findings())


def _matching_status(trades: int) -> AbstractContextManager[object]:
    if not sys.stderr.isatty() or trades < 50_000:
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(f"Matching {trades:,} trades")


def _read_book(
    db: Location, firm: str, firms: Firms, ours: Sequence[Execution], findings: Findings
) -> tuple[list[Execution], SideSummary]:
    from breakdesk.reconciliation.tieout.book import executions_in_book  # slow to import
    from breakdesk.storage.store import open_store

    firm, dates = firms.alpha(firm.upper()), {trade.trade_date for trade in ours}
    with open_store(db, create=False) as store, store.transaction(write=False):
        if firm not in (known := store.firms()):
            raise Refused(f"{db}: the book has no firm {firm}, only: {', '.join(sorted(known)[:20]) or 'none'}")
        rows = (row for _, trade in store.trades_with_prefix(f"equity/{firm}/") for row in trade.rows)
        trades = executions_in_book(rows, dates)
        gaps = [gap for gap in store.gaps() if gap.firm == firm and gap.product in ("equity", SHARED)]
        if dates and any(gap.session >= min(dates) for gap in gaps):
            message = f"messages to {firm} are missing, so a trade that seems only ours may be one that OCS has"
            findings(Finding(file=str(db), rule="incomplete", message=message))
    return trades, SideSummary([f"{firm} in {db.name}"])


def _write(out: Path, result: TieOut, ours: SideSummary, theirs: SideSummary) -> None:
    with replacing(out) as file:
        match out.suffix.lower():
            case ".csv":
                file.writelines(report.as_csv(result))
            case ".json":
                file.write(msgspec.json.format(msgspec.json.encode(report.as_json(result, ours, theirs))) + b"\n")
            case _:
                file.write(as_workbook(result, ours, theirs))


def _print(result: TieOut, ours: SideSummary, theirs: SideSummary, limit: int, out: Path | None) -> None:
    figures = ("trades", "quantity", "money", "matched", "in breaks")
    sides = [
        [name, *(f"{figure:,}" for figure in (*totals, matched, totals.trades - matched)), ", ".join(side.sources)]
        for name, totals, matched, side in (
            ("ours", result.ours, result.matched_ours, ours),
            ("theirs", result.theirs, result.matched_theirs, theirs),
        )
    ]
    differences = [f"{difference:,}" for difference in map(sub, result.ours, result.theirs)]
    echo_table(["", *figures, "from"], [*sides, ["difference", *differences, "", "", ""]], right=figures)
    click.echo()
    if result.breaks:
        causes = [[cause, f"{count:,}", f"{amount:,}"] for cause, count, amount in report.totals_by_cause(result)]
        echo_table(["cause", "breaks", "at stake"], causes, right=("breaks", "at stake"))
        click.echo()
    if shown := result.breaks[:limit]:
        heads = ["at stake", "cause", "ours", "theirs", "trade", "why"]
        echo_table(heads, [_break_line(one) for one in shown], right=("at stake",))
        click.echo()

    if result.breaks:
        rest = (
            f" The largest {len(shown):,} are shown; --out writes all." if 0 < len(shown) < len(result.breaks) else ""
        )
        where = f" Wrote all to {out}." if out else rest
        click.echo(printable(f"{counted(len(result.breaks), 'break')}, with ${result.at_stake:,} at stake.{where}"))
    else:
        click.echo("No breaks.")
    if unreadable := ours.unreadable + theirs.unreadable:
        click.echo(f"Not counted: {counted(unreadable, 'trade')} that could not be read.")


def _break_line(one: TieOutBreak) -> list[str]:
    terms = report.side_cells(one.ours or one.theirs)
    trade = "{side} {quantity:,f} {symbol} at {price:f}".format_map(terms)
    return [f"{one.at_stake:,}", one.cause, _names(one.ours), _names(one.theirs), trade, report.explanation(one)]


def _names(trades: Sequence[Execution]) -> str:
    if not trades:
        return ""
    first = trades[0].execution_id or f"line {trades[0].line}"
    return first if len(trades) == 1 else f"{first} and {len(trades) - 1:,} more"

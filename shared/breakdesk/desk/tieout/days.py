"""Ties out a firm's trade date and stores the result, so that a page only has to read it.

Ours is the first source that the day has, of the blotter, the drop copy and the cleared trades. It is held against
each of the others, and against OCS's book.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from hashlib import blake2b

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Cua, Row, plain
from breakdesk.desk.context import RequestContext
from breakdesk.desk.row_ids import id_of
from breakdesk.feeds.executions.entries import ExecutionSource, TableLoad
from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.executions.stored import StoredExecutions
from breakdesk.reconciliation.tieout.book import execution_of, executions_in_book
from breakdesk.reconciliation.tieout.breaks import ControlTotals, TieOut, TieOutBreak, TieOutCause, tie_out
from breakdesk.reference import Firms
from breakdesk.storage.records import BreakColumns, DayRevision

BOOK = "book"
SOURCE_NAMES = {"blotter": "Blotter", "drop-copy": "Drop copy", BOOK: "OCS", "cleared": "NSCC"}
"""In the order in which a trade reaches them."""
MAX_BREAKS = 20_000
"""Of one firm's day. Those with less at stake are only counted."""
_MAX_FINDINGS = 100
_MAX_CENTS = 2**40  # only for ranking and sums, which must stay within 64 bits


class SourceSummary(msgspec.Struct, frozen=True):
    source: str
    trades: int
    quantity: Decimal
    money: Decimal
    tables: list[TableLoad] = []
    reports: int = 0
    """FIX reports, with busts and corrections."""
    matched: int = 0
    breaks: int = 0
    """Against ours. Ours itself has none, and none matched."""


class DaySummary(msgspec.Struct, frozen=True):
    firm: str
    trade_date: date
    at: datetime
    sources: list[SourceSummary]
    """Ours first."""
    findings: list[str]
    unlisted: int = 0
    """Breaks past the limit."""


class DeskBreak(msgspec.Struct, frozen=True):
    """One of our trades with every source that disputes it, or a trade that we lack with each that has it."""

    id: str
    firm: str
    trade_date: date
    ours: str
    """Our source."""
    cause: TieOutCause
    """That against the first source to dispute it, since the later ones usually follow from it."""
    at_stake: Decimal
    """The most against any source."""
    against: dict[str, TieOutBreak]
    open_row: str = ""
    """If the trade is open at OCS, the ID of our side there, or else of the contra's."""

    @property
    def trades(self) -> tuple[Execution, ...]:
        """Ours, if there are any."""
        first = next(iter(self.against.values()))
        return first.ours or first.theirs

    def digests(self) -> set[str]:
        """What a resolution is for. The same wrong terms in one more source are nothing new, but a missing trade is."""
        facts = (
            (one.cause, _terms(one.ours), _terms(one.theirs), source if one.cause is TieOutCause.ONLY_OURS else "")
            for source, one in self.against.items()
        )
        return set(map(_digest, facts))


def _terms(trades: Sequence[Execution]) -> list[tuple[object, ...]]:
    return [(one.side, one.symbol, plain(one.quantity), plain(one.price), one.contra, one.rejection) for one in trades]


def break_prefix(firm: str, day: date) -> str:
    return trade_key("tieout", firm, day, "")


def outdated_days(context: RequestContext, firm: str = "") -> list[tuple[str, date]]:
    """The firms and trade dates whose stored tie-out is behind the book, the latest first."""
    current = context.store.day_revisions.days_with_executions(firm)
    stored = context.journal.tie_outs.revisions(**{"firm": firm} if firm else {})
    pruned_until, outdated = context.store.sessions.pruned_until(), []
    firms = _firms_digest(context.options.firms)
    for name in current.keys() | stored.keys():
        executions, book = current.get(name, ("", ""))
        had_executions, had_book, had_firms = stored.get(name, ("", "", ""))
        # A program with no firms file leaves alone what was tied out with one. Pruning must make no breaks.
        is_behind = book != had_book or firms not in ("", had_firms)
        if executions != had_executions or (is_behind and name[1] > pruned_until):
            outdated.append(name)
    return sorted(outdated, key=lambda name: (name[1], name[0]), reverse=True)


def _firms_digest(firms: Firms) -> str:
    """The firms file decides whether a contra's number agrees with a name."""
    numbers = sorted((firm.number, firm.alpha) for firm in firms.by_alpha.values())
    return _digest(numbers) if numbers else ""


def update_day(context: RequestContext, firm: str, day: date) -> None:
    """Takes as long as the day is large, so no request calls it."""
    store, findings = context.store, list[str]()
    with store.transaction(write=False):
        revisions = store.day_revisions.days_with_executions(firm).get((firm, day), DayRevision("", ""))
        trades, sources = _read_executions(context, firm, day, findings)
        rows: list[Row] = []
        if trades and day <= store.sessions.pruned_until():
            findings.append("OCS's closed trades of this date have been pruned, so the book is left out.")
        elif trades and firm in store.firms():
            in_book = store.trades_with_prefix(trade_key("equity", firm, day, ""))
            rows = [row for _, trade in in_book for row in trade.rows]
            trades[BOOK] = executions_in_book(rows, [day])
            sources[BOOK] = SourceSummary(BOOK, *ControlTotals.of(trades[BOOK]))
    if not trades:
        _store(context, firm, day, revisions, None, [], {})
        return

    ours, firms = next(iter(trades)), context.options.firms
    others = (source for source in SOURCE_NAMES if source in trades and source != ours)
    results = {source: tie_out(trades[ours], trades[source], firms=firms) for source in others}
    by_row = {}
    if BOOK in results and ours != ExecutionSource.CLEARED:
        by_row = _executions_by_row(results[BOOK], [row for row in rows if row.is_open], firms)
    breaks = _merged(firm, day, ours, results, by_row)
    summaries = [sources[ours]]
    for source, result in results.items():
        summaries.append(
            msgspec.structs.replace(sources[source], matched=result.matched_theirs, breaks=len(result.breaks))
        )
    summary = DaySummary(firm, day, context.now, summaries, findings, max(0, len(breaks) - MAX_BREAKS))
    _store(context, firm, day, revisions, summary, breaks[:MAX_BREAKS], by_row)


def _read_executions(
    context: RequestContext, firm: str, day: date, findings: list[str]
) -> tuple[dict[str, list[Execution]], dict[str, SourceSummary]]:
    stored = StoredExecutions(firm, context.store.trade, context.store.trades_with_prefix)
    trades, sources = dict[str, list[Execution]](), dict[str, SourceSummary]()
    for source in ExecutionSource:
        found = stored.of_day(day, source)
        if found.tables or found.reports:
            trades[source] = found.executions
            sources[source] = SourceSummary(source, *ControlTotals.of(found.executions), found.tables, found.reports)
            findings += found.findings[:_MAX_FINDINGS]
    return trades, sources


def _executions_by_row(against_book: TieOut, open_rows: list[Row], firms: Firms) -> dict[str, tuple[Execution, ...]]:
    """Our executions for each open row that has any. An advisory can be only of one that we have not entered."""
    own = {row.control_number: id_of(row) for row in open_rows if row.cua is Cua.UNCOMPARED}
    advisories = {row.control_number: row for row in open_rows if row.cua is Cua.ADVISORY}
    not_entered = [one.ours[0] for one in against_book.breaks if one.cause is TieOutCause.ONLY_OURS]
    against_advisories = tie_out(not_entered, list(map(execution_of, advisories.values())), firms=firms)
    return {
        **{own[number]: ours for number, ours in (_pairs(against_book) if own else ()) if number in own},
        **{id_of(advisories[number]): ours for number, ours in _pairs(against_advisories)},
    }


def _pairs(result: TieOut) -> Iterator[tuple[str, tuple[Execution, ...]]]:
    """The ID of each of their trades that was paired, with our side of it."""
    for ours, theirs in (*result.matches(), *((one.ours, one.theirs) for one in result.breaks)):
        yield from ((trade.execution_id, ours) for trade in theirs if ours)


def _merged(
    firm: str, day: date, ours: str, results: dict[str, TieOut], by_row: dict[str, tuple[Execution, ...]]
) -> list[DeskBreak]:
    """A trade that three sources dispute is one piece of work."""
    by_id: dict[str, dict[str, TieOutBreak]] = {}
    for source, result in results.items():
        for name, one in _named(source, result.breaks):
            by_id.setdefault(name, {})[source] = one
    open_rows = {trade: row for row, trades in by_row.items() for trade in trades}
    merged = []
    for name, against in by_id.items():
        first, at_stake = next(iter(against.values())), max(one.at_stake for one in against.values())
        subject, open_row = break_prefix(firm, day) + name, open_rows.get(first.ours[0], "") if first.ours else ""
        merged.append(DeskBreak(subject, firm, day, ours, first.cause, at_stake, against, open_row))
    return sorted(merged, key=lambda one: (-one.at_stake, one.id))


def _named(source: str, breaks: list[TieOutBreak]) -> Iterator[tuple[str, TieOutBreak]]:
    """Each with an ID that it has against any source. The sources share no IDs for a trade that we lack, only terms."""
    seen = Counter[str]()
    for one in sorted(breaks, key=lambda one: [*map(Execution.terms, one.theirs)]):
        if one.cause is TieOutCause.ONLY_THEIRS:
            [trade] = one.theirs
            seen[terms := f"{trade.side} {trade.symbol} {plain(trade.quantity)} {plain(trade.price)}"] += 1
            yield f"T{_digest([terms, seen[terms]])}", one
        else:
            yield one.id if one.ours else f"{one.id}-{source}", one


def _store(
    context: RequestContext,
    firm: str,
    day: date,
    revisions: DayRevision,
    summary: DaySummary | None,
    breaks: Iterable[DeskBreak],
    by_row: dict[str, tuple[Execution, ...]],
) -> None:
    journal, prefix = context.journal, break_prefix(firm, day)
    new = list(map(_columns, breaks))  # before the lock, which holds up everyone's notes and acts
    with journal.transaction():
        earlier, resolved = journal.tie_outs.first_found(prefix), journal.tie_outs.resolved_digests(prefix)
        latest_entry = journal.audit.revision()
        for at, one in enumerate(new):
            digests, (known, found_after) = set(one.digests.split()), earlier.get(one.subject, ("", 0))
            new[at] = one._replace(
                is_resolved=int(digests.issubset(resolved.get(one.subject, "").split())),
                found_after=found_after if digests.issubset(known.split()) else latest_entry,
            )
        journal.tie_outs.replace_breaks(prefix, new)
        executions = {row: _json(trades) for row, trades in by_row.items()}
        journal.tie_outs.replace_executions(trade_key("equity", firm, day, ""), executions)
        journal.tie_outs.put(
            firm, day, (*revisions, _firms_digest(context.options.firms)), _json(summary) if summary else ""
        )


def _columns(one: DeskBreak) -> BreakColumns:
    trades = (trade for against in one.against.values() for trade in (*against.ours, *against.theirs))
    words = {
        word: None
        for trade in trades
        for word in (trade.execution_id, trade.symbol, trade.cusip, trade.contra, trade.order_id, trade.account)
    }
    return BreakColumns(
        *(one.id, one.firm, str(one.trade_date), one.cause.value, min(int(one.at_stake * 100), _MAX_CENTS), 0, 0),
        digests=" ".join(sorted(one.digests())),
        sources=" ".join(one.against),
        words=" ".join(words).replace("\0", ""),  # PostgreSQL's text cannot hold it
        document=_json(one),
    )


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _digest(value: object) -> str:
    return blake2b(msgspec.json.encode(value), digest_size=8).hexdigest()

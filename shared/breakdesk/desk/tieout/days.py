"""Ties out a firm's trade date and stores the result, so that a page only has to read it.

Ours is the first source that the day has, of the blotter, the drop copy and the cleared trades. It is held against
each of the others, and against OCS's book.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import date

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Cua, Row, plain
from breakdesk.desk.context import RequestContext
from breakdesk.desk.row_ids import id_of
from breakdesk.desk.tieout.records import DaySummary, SourceSummary, StoredBreak, short_digest
from breakdesk.desk.tieout.wrong_dates import join_wrong_dates
from breakdesk.feeds.executions.entries import ExecutionSource
from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.executions.stored import StoredExecutions, days_around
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
_MAX_CENTS = 2**62  # the column has 64 bits

_decode_break = msgspec.json.Decoder(StoredBreak).decode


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
        # A command run without --firms must not redo what the desk tied out with it. And a pruned day is not tied
        # out again for a change of the book, since the trades that pruning removed would then be breaks.
        is_behind = book != had_book or firms not in ("", had_firms)
        if executions != had_executions or (is_behind and name[1] > pruned_until):
            outdated.append(name)
    return sorted(outdated, key=lambda name: (name[1], name[0]), reverse=True)


def _firms_digest(firms: Firms) -> str:
    """The firms file decides whether a contra's number agrees with a name."""
    numbers = sorted((firm.number, firm.alpha) for firm in firms.by_alpha.values())
    return short_digest(numbers) if numbers else ""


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
        if found.files or found.reports:
            trades[source] = found.executions
            sources[source] = SourceSummary(source, *ControlTotals.of(found.executions), found.files, found.reports)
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
) -> list[StoredBreak]:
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
        merged.append(StoredBreak(subject, firm, day, ours, first.cause, at_stake, against, open_row))
    return sorted(merged, key=lambda one: (-one.at_stake, one.id))


def _named(source: str, breaks: list[TieOutBreak]) -> Iterator[tuple[str, TieOutBreak]]:
    """Gives each break an ID that is the same against every source.

    Each source has its own ID for a trade that we lack, so such a break is named by its terms.
    """
    seen = Counter[str]()
    for one in sorted(breaks, key=lambda one: [*map(Execution.terms, one.theirs)]):
        if one.cause is TieOutCause.ONLY_THEIRS:
            [trade] = one.theirs
            seen[terms := f"{trade.side} {trade.symbol} {plain(trade.quantity)} {plain(trade.price)}"] += 1
            yield f"T{short_digest([terms, seen[terms]])}", one
        else:
            yield one.id if one.ours else f"{one.id}-{source}", one


def _store(
    context: RequestContext,
    firm: str,
    day: date,
    revisions: DayRevision,
    summary: DaySummary | None,
    breaks: list[StoredBreak],
    by_row: dict[str, tuple[Execution, ...]],
) -> None:
    stored, firms = context.journal.tie_outs, context.options.firms
    executions = {row: _json(trades) for row, trades in by_row.items()}
    while True:  # the slow part comes before the lock, which holds up everyone's notes and actions
        last_number, around = stored.last_number(), _breaks_around(context, firm, day)
        joined = {one.id: one for one in join_wrong_dates(day, breaks, list(around.values()), firms)}
        replaced = [subject for subject, one in around.items() if joined.get(subject) is not one]
        new = [_columns(one) for subject, one in joined.items() if around.get(subject) is not one]
        with context.journal.transaction():
            if stored.last_number() == last_number:  # or else another process has stored a day meanwhile
                stored.replace_breaks(replaced, _with_work_done(context, new))
                stored.replace_executions(trade_key("equity", firm, day, ""), executions)
                stored.put(firm, day, (*revisions, _firms_digest(firms)), _json(summary) if summary else "")
                return


def _breaks_around(context: RequestContext, firm: str, day: date) -> dict[str, StoredBreak]:
    """The stored breaks of the day and of those around it, by subject."""
    stored = context.journal.tie_outs
    documents = (one for other in days_around(day) for one in stored.documents(break_prefix(firm, other)))
    return {one.id: one for one in map(_decode_break, documents)}


def _with_work_done(context: RequestContext, new: list[BreakColumns]) -> list[BreakColumns]:
    """Carries over whether each break is resolved, and when it was found."""
    stored, earlier, resolved = context.journal.tie_outs, dict[str, tuple[str, int]](), dict[str, str]()
    for prefix in {break_prefix(one.firm, date.fromisoformat(one.trade_date)) for one in new}:
        earlier |= stored.first_found(prefix)
        resolved |= stored.resolved_digests(prefix)
    latest_entry, carried = context.journal.audit.revision(), []
    for one in new:
        digests, (known, found_after) = set(one.digests.split()), earlier.get(one.subject, ("", 0))
        carried.append(
            one._replace(
                is_resolved=int(digests.issubset(resolved.get(one.subject, "").split())),
                found_after=found_after if digests.issubset(known.split()) else latest_entry,
            )
        )
    return carried


def _columns(one: StoredBreak) -> BreakColumns:
    trades = (trade for against in one.against.values() for trade in (*against.ours, *against.theirs))
    words = {
        word: None
        for trade in trades
        for word in (trade.execution_id, trade.symbol, trade.cusip, trade.contra, trade.order_id, trade.account)
    }
    return BreakColumns(
        subject=one.id,
        firm=one.firm,
        trade_date=str(one.trade_date),
        their_date=str((one.halves[1] if one.halves else one).trade_date),
        cause=one.cause.value,
        at_stake_cents=min(int(one.at_stake * 100), _MAX_CENTS),
        is_resolved=0,
        found_after=0,
        digests=" ".join(sorted(one.digests())),
        sources=" ".join(one.against),
        words=" ".join(words).replace("\0", ""),  # PostgreSQL's text cannot hold it
        document=_json(one),
    )


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()

"""Works out which of a day's executions stand, from a book's entries, whatever order those came in."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from msgspec.structs import replace

from breakdesk.book.trades import Trade
from breakdesk.feeds.executions.corrections import resolve
from breakdesk.feeds.executions.entries import ExecutionSource, FixReport, TableLoad, TableRows, key_of
from breakdesk.feeds.executions.files import logged_twice
from breakdesk.feeds.executions.records import Execution, ExecutionReport

CHANGE_WITHIN_DAYS = 7
"""A bust or a correction is applied if it is dated within this many calendar days of its execution."""


class StoredSource(NamedTuple):
    """What one source has for one firm and trade date."""

    executions: list[Execution]
    tables: list[TableLoad]
    reports: int
    """FIX reports of that date, with busts and corrections."""
    findings: list[str]


class StoredExecutions:
    """One firm's. The two functions read a book's trades, by key and by the beginning of the key."""

    def __init__(
        self, firm: str, trade: Callable[[str], Trade], with_prefix: Callable[[str], Iterable[tuple[str, Trade]]]
    ) -> None:
        self._firm, self._trade, self._with_prefix = firm, trade, with_prefix

    def of_day(self, day: date, source: ExecutionSource) -> StoredSource:
        tables, executions, contents = [], list[Execution](), set[str]()
        for load, rows in self._tables(day, source):
            tables.append(load)
            if load.content not in contents:  # one table under two names counts once
                contents.add(load.content)
                executions += (replace(row, file=load.file) for part in rows for row in part.executions)
        reports = self._reports(day, source)
        resolution, place = resolve(reports), _place(day, source)
        of_the_day = [report for report in reports if report.trade_date == day]
        findings = [str(one) for one in (*resolution.findings, *logged_twice(of_the_day)) if one.file == place]
        executions += (execution for execution in resolution.executions if execution.trade_date == day)
        findings += (finding for load in tables for finding in load.findings)
        return StoredSource(executions, tables, len(of_the_day), findings)

    def _tables(self, day: date, source: ExecutionSource) -> Iterator[tuple[TableLoad, list[TableRows]]]:
        """Of each name, the latest table whose parts have all come. So a load that was cut short changes nothing."""
        for trade in self._under(day, source, "loads"):
            loads = [entry for entry in trade.entries if isinstance(entry, TableLoad)]
            for load in sorted(loads, key=lambda one: (one.loaded_at, one.content), reverse=True):
                if not load.content:
                    break
                parts = (part.entries[0] for part in self._under(day, source, "rows", load.content))
                if len(rows := [part for part in parts if isinstance(part, TableRows)]) == load.parts:
                    yield load, rows
                    break

    def _reports(self, day: date, source: ExecutionSource) -> list[ExecutionReport]:
        """The day's, the changes of the days around it, and the executions of other days that those changes name."""
        trades = self._under(day, source, "new")
        for other_day in days_around(day):
            changes = self._under(other_day, source, "change")
            trades += changes
            for sender, name in {(report.sender, report.refers_to) for report in _reports_in(changes)}:
                for named_day in days_around(other_day):
                    if named := self._trade(key_of(self._firm, named_day, source, "new", sender, name)):
                        trades += [named] if named_day != day else []
                        break
        return [_placed(report, source) for report in dict.fromkeys(_reports_in(trades))]

    def _under(self, day: date, source: ExecutionSource, *names: str) -> list[Trade]:
        found = self._with_prefix(key_of(self._firm, day, source, *names, ""))
        return [trade for _, trade in sorted(found, key=lambda pair: pair[0])]


def days_around(day: date) -> Iterator[date]:
    """In the order in which `resolve` prefers them: the day itself, then backwards, then forwards."""
    for days in (*range(0, -CHANGE_WITHIN_DAYS - 1, -1), *range(1, CHANGE_WITHIN_DAYS + 1)):
        if 1 <= day.toordinal() + days <= date.max.toordinal():
            yield day + timedelta(days)


def _reports_in(trades: Iterable[Trade]) -> Iterator[ExecutionReport]:
    return (entry.report for trade in trades for entry in trade.entries if isinstance(entry, FixReport))


def _place(day: date, source: ExecutionSource) -> str:
    return f"{source} messages of {day}"


def _placed(report: ExecutionReport, source: ExecutionSource) -> ExecutionReport:
    """A report is kept without its file, so that the same one from two files is a repeat."""
    return replace(report, file=_place(report.trade_date, source))

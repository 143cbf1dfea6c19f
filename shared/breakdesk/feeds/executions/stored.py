"""Works out which of a day's executions stand, from a book's entries, whatever order those came in."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime
from functools import cache
from typing import NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from breakdesk.book.trades import Trade
from breakdesk.feeds.executions.corrections import apply_changes
from breakdesk.feeds.executions.entries import ExecutionSource, FileLoad, FilePart, FileRemoval, FixReport, key_of
from breakdesk.feeds.executions.files import logged_twice
from breakdesk.feeds.executions.records import Execution

E = TypeVar("E")

WITHIN_DAYS = 7
"""How many calendar days from its execution a bust or a correction may be, and how far a trade date may be wrong."""


class LoadedFile(msgspec.Struct, frozen=True):
    """The loads of one file name, for one trade date."""

    name: str
    latest_loads: list[datetime]
    """When its present content was loaded, the last time first."""
    earlier_loads: list[datetime]
    count: int
    """Rows or reports in the latest load."""
    kept: int
    """Those of earlier loads that the latest lacks, and that still count."""
    unreadable: int


class StoredSource(NamedTuple):
    """What one source has for one firm and trade date."""

    executions: list[Execution]
    files: list[LoadedFile]
    reports: int
    """FIX reports of that date, with busts and corrections."""
    findings: list[str]


class _FileContents(NamedTuple):
    files: list[LoadedFile]
    rows: list[Execution]
    report_digests: set[str]
    findings: list[str]


class StoredExecutions:
    """One firm's. The two functions read a book's trades, by key and by the beginning of the key."""

    def __init__(
        self, firm: str, trade: Callable[[str], Trade], with_prefix: Callable[[str], Iterable[tuple[str, Trade]]]
    ) -> None:
        self._firm, self._trade, self._with_prefix = firm, trade, with_prefix

    def of_day(self, day: date, source: ExecutionSource) -> StoredSource:
        contents_of = cache(lambda other_day: self._file_contents(other_day, source))
        counted = (
            entry.report
            for entry in self._reports(day, source)
            if not entry.from_file or entry.report_digest() in contents_of(entry.report.trade_date).report_digests
        )
        # A report is stored without its file, so a finding names its day.
        reports = [replace(report, file=_place(report.trade_date, source)) for report in dict.fromkeys(counted)]
        net, loaded = apply_changes(reports), contents_of(day)
        of_the_day = [report for report in reports if report.trade_date == day]
        findings = [str(one) for one in (*net.findings, *logged_twice(of_the_day)) if one.file == _place(day, source)]
        executions = loaded.rows + [execution for execution in net.executions if execution.trade_date == day]
        return StoredSource(executions, loaded.files, len(of_the_day), findings + loaded.findings)

    def kept_beside(self, load: FileLoad, items: Sequence[Execution | str]) -> int:
        """How many rows or reports of earlier loads of this name would still count beside these."""
        loads = self._loads(load.trade_date, load.source).get(load.file, [])
        counted = _not_in_later_loads([(load, items), *self._whole(loads)])
        return sum(len(kept) for _, kept in counted) - len(items)

    def _file_contents(self, day: date, source: ExecutionSource) -> _FileContents:
        found, seen = _FileContents([], [], set(), []), set[str]()
        for name, loads in self._loads(day, source).items():
            if not (counted := list(_not_in_later_loads(self._whole(loads)))):
                continue
            (latest, items), *earlier = counted
            for load, kept in counted:
                if load.content not in seen:  # one file under two names counts once
                    seen.add(load.content)
                    file = name if load is latest else f"an earlier {name}"
                    found.rows.extend(replace(row, file=file) for row in kept if isinstance(row, Execution))
                    found.report_digests.update(digest for digest in kept if isinstance(digest, str))
                    found.findings.extend(load.findings)
            found.files.append(
                LoadedFile(
                    name,
                    latest_loads=[load.loaded_at for load in loads if load.content == latest.content],
                    earlier_loads=[load.loaded_at for load in loads if load.content != latest.content],
                    count=len(items),
                    kept=sum(len(kept) for _, kept in earlier),
                    unreadable=sum(load.unreadable for load, _ in counted),
                )
            )
        return found

    def _loads(self, day: date, source: ExecutionSource) -> dict[str, list[FileLoad]]:
        """By file name, those that have not been removed, the latest first."""
        removals = _entries(FileRemoval, self._under(day, source, "removals"))
        removed = {(removal.file, loaded_at) for removal in removals for loaded_at in removal.loads}
        loads = _entries(FileLoad, self._under(day, source, "loads") + self._under(day, source, "change-loads"))
        by_name = defaultdict(list)
        for load in sorted(loads, key=lambda one: (one.loaded_at, one.content), reverse=True):
            if (load.file, load.loaded_at) not in removed:
                by_name[load.file].append(load)
        return dict(sorted(by_name.items()))

    def _whole(self, loads: Iterable[FileLoad]) -> Iterator[tuple[FileLoad, Sequence[Execution | str]]]:
        """Each content once, if all its parts have come. So a load that was cut short changes nothing."""
        seen = set[str]()
        for load in loads:
            if load.content not in seen:
                seen.add(load.content)
                parts = _entries(FilePart, self._under(load.trade_date, load.source, "parts", load.content))
                if len(parts) == load.parts:
                    yield load, [item for part in parts for item in part.items]

    def _reports(self, day: date, source: ExecutionSource) -> list[FixReport]:
        """The day's, the changes of the days around it, and the executions of other days that those changes name."""
        entries = _entries(FixReport, self._under(day, source, "new"))
        for other_day in days_around(day):
            changes = _entries(FixReport, self._under(other_day, source, "change"))
            entries += changes
            for sender, name in {(change.report.sender, change.report.refers_to) for change in changes}:
                keys = (
                    key_of(self._firm, one, source, "new", sender, name) for one in days_around(other_day) if one != day
                )
                entries += _entries(FixReport, filter(None, map(self._trade, keys)))
        return entries

    def _under(self, day: date, source: ExecutionSource, *names: str) -> list[Trade]:
        found = self._with_prefix(key_of(self._firm, day, source, *names, ""))
        return [trade for _, trade in sorted(found, key=lambda pair: pair[0])]


def _not_in_later_loads(
    latest_first: Iterable[tuple[FileLoad, Sequence[Execution | str]]],
) -> Iterator[tuple[FileLoad, list[Execution | str]]]:
    """Each load of one name that still has something to count, with that.

    A later row corrects the earlier ones with its ID and symbol. The ID alone is not enough: where IDs begin again
    each day, an as-of row has that of another trade. A row with no ID stands for one earlier row with its terms.
    """
    later_ids, later_terms = set[str](), Counter[str]()
    for load, items in latest_first:
        ids, terms, kept = set[str](), Counter[str](), list[Execution | str]()
        for item in items:
            if isinstance(item, Execution) and not item.execution_id:
                terms[key := item.terms()] += 1
                if terms[key] > later_terms[key]:
                    kept.append(item)
            else:
                ids.add(key := item if isinstance(item, str) else f"{item.execution_id}|{item.symbol}")
                if key not in later_ids:
                    kept.append(item)
        later_ids |= ids
        later_terms |= terms
        if kept:
            yield load, kept


def days_around(day: date) -> Iterator[date]:
    """With the day itself."""
    first, last = max(1, day.toordinal() - WITHIN_DAYS), min(day.toordinal() + WITHIN_DAYS, date.max.toordinal())
    return map(date.fromordinal, range(first, last + 1))


def _entries(kind: type[E], trades: Iterable[Trade]) -> list[E]:
    return [entry for trade in trades for entry in trade.entries if isinstance(entry, kind)]


def _place(day: date, source: ExecutionSource) -> str:
    return f"{source} messages of {day}"

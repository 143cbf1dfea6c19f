"""Works out which executions stand, from reports in any order and with any repeats."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from operator import attrgetter
from typing import NamedTuple

import msgspec

from breakdesk.feeds.executions.records import Execution, ExecutionReport, ReportAction, place
from breakdesk.findings import Finding

_TERMS = ("side", "symbol", "quantity", "price", "contra", "cusip", "settlement_date", "account")
_terms = attrgetter(*_TERMS)


class NetExecutions(NamedTuple):
    executions: list[Execution]
    findings: list[Finding]


def apply_changes(reports: Iterable[ExecutionReport]) -> NetExecutions:
    """The same set of reports always gives the same result, in the same order."""
    findings: list[Finding] = []
    distinct = _without_repeats(reports, findings)
    originals = [report for report in distinct if report.action is ReportAction.NEW]
    changes = _accepted([report for report in distinct if report.action is not ReportAction.NEW], findings)
    changes_of = _by_original(originals, changes, findings)
    standing = (_apply(original, changes_of.get(_name(original), [])) for original in originals)
    return NetExecutions([execution for execution in standing if execution], findings)


def _name(report: ExecutionReport) -> tuple[str, date, str]:
    return report.sender, report.trade_date, report.execution_id


def _when_sent(report: ExecutionReport) -> tuple[str, int, str]:
    return report.sent, report.sequence, report.report_id


def _without_repeats(reports: Iterable[ExecutionReport], findings: list[Finding]) -> list[ExecutionReport]:
    """One report for each identity: an accepted one if there is any, and of those the first sent."""
    by_identity = defaultdict(list)
    for report in reports:
        own_id = report.execution_id if report.action is ReportAction.NEW else report.report_id
        by_identity[report.sender, report.trade_date, own_id, report.action].append(report)
    distinct = []
    for identity in sorted(by_identity):
        repeats = by_identity[identity]
        if len(repeats) > 1:
            repeats.sort(key=lambda one: (bool(one.rejection), _when_sent(one), repr(one)))
            findings.extend(_conflicts(repeats[0], repeats[1:]))
        distinct.append(repeats[0])
    return distinct


def _conflicts(kept: ExecutionReport, repeats: list[ExecutionReport]) -> Iterable[Finding]:
    seen = {_content(kept)}
    for repeat in repeats:
        if not repeat.rejection and _content(repeat) not in seen:
            seen.add(_content(repeat))
            compared = zip(("reference", *_TERMS), _content(kept), _content(repeat), strict=False)
            fields = " and ".join(name.replace("_", " ") for name, first, second in compared if first != second)
            message = f"{repeat.execution_id} was reported before with another {fields}; the first report stands"
            first_place = f" ({place(kept.file, kept.line)})" if kept.file else ""
            yield _finding(repeat, "conflicting-execution", message + first_place)


def _content(report: ExecutionReport) -> tuple[object, ...]:
    return report.refers_to, *(_terms(report.execution) if report.execution else ())


def _accepted(changes: list[ExecutionReport], findings: list[Finding]) -> list[ExecutionReport]:
    """A correction or bust that NSCC turned down leaves the trade as it was."""
    accepted = [change for change in changes if not change.rejection]
    accepted_later = {(*_name(change), change.action) for change in accepted}
    for change in changes:
        if change.rejection and (*_name(change), change.action) not in accepted_later:
            message = f"the {change.action} of {change.refers_to} is not applied, being {change.rejection}"
            findings.append(_finding(change, "rejected-change", message))
    return accepted


def _by_original(
    originals: list[ExecutionReport], changes: list[ExecutionReport], findings: list[Finding]
) -> dict[tuple[str, date, str], list[ExecutionReport]]:
    """Follows the references down from each execution, through any corrections of corrections."""
    referred_to = {change.refers_to for change in changes}
    named = defaultdict(list)
    for report in (*originals, *changes):
        names_itself = report.execution_id == report.refers_to  # as NSCC's replacements may
        if report.execution_id in referred_to and report.action is not ReportAction.BUST and not names_itself:
            named[report.sender, report.execution_id].append(report)

    children = defaultdict(list)
    for change in changes:
        if candidates := named.get((change.sender, change.refers_to)):
            children[_name(_nearest_in_date(change, candidates))].append(change)

    changes_of = {}
    for original in originals:
        if family := children.pop(_name(original), None):
            for change in family:  # the list grows as it is walked
                family.extend(children.pop(_name(change), ()))
            changes_of[_name(original)] = family

    applied = {change for family in changes_of.values() for change in family}
    for change in changes:
        if change not in applied:
            message = f"the {change.action} is of {change.refers_to}, and no such execution was reported"
            findings.append(_finding(change, "unknown-execution", message))
    return changes_of


def _nearest_in_date(change: ExecutionReport, candidates: list[ExecutionReport]) -> ExecutionReport:
    """A bust may come days after its trade, and some senders begin their IDs again each day."""
    return min(
        candidates, key=lambda one: (one.trade_date > change.trade_date, abs(one.trade_date - change.trade_date))
    )


def _apply(original: ExecutionReport, changes: list[ExecutionReport]) -> Execution | None:
    if not changes:
        return original.execution
    if any(change.action is ReportAction.BUST for change in changes):
        return None
    corrected_again = {change.refers_to for change in changes} - {original.execution_id}
    last = max(
        changes,
        key=lambda one: (one.execution_id == one.refers_to or one.execution_id not in corrected_again, _when_sent(one)),
    )
    assert original.execution
    assert last.execution
    return msgspec.structs.replace(
        last.execution,
        execution_id=original.execution.execution_id,
        trade_date=last.trade_date if last.states_trade_date else original.trade_date,
        execution_time=last.execution.execution_time or original.execution.execution_time,
    )


def _finding(report: ExecutionReport, rule: str, message: str) -> Finding:
    return Finding(file=place(report.file, report.line), rule=rule, message=message)

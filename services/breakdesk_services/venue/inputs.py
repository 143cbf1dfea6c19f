"""Passes firms' input to the engine, and reports input that is too damaged for it to answer."""

import logging
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time

from breakdesk.calendars import is_business_day
from breakdesk.feeds.ocs import hours
from breakdesk.findings import BadRecord, Finding, Refused, Report
from breakdesk.fixedwidth.framing import Record
from breakdesk.matching.engine import Engine, legible

_FILE_ARRIVAL_TIME = time(16, 5)
_ILLEGIBLE = Finding(rule="illegible-character", message="a message cannot carry one of its characters; read as '?'")


def log_finding(finding: Finding) -> None:
    logging.getLogger(__name__).warning("%s", finding)


def answer(engine: Engine, text: str, now: datetime, report: Report) -> list[str]:
    try:
        answers = engine.receive(readable := legible(text), now)
    except BadRecord as bad:
        for finding in bad.findings:
            report(finding)
        return []
    if readable != text:
        report(_ILLEGIBLE)
    return answers


def answer_file(engine: Engine, name: str, records: Iterable[Record], day: date, report: Report) -> Iterator[str]:
    """One whole business day, in which the records all arrive just after the closing bell."""
    now = hours.at(day, _FILE_ARRIVAL_TIME)
    engine.advance(now)
    for record in records:
        findings = [record.fault] if record.fault else []
        if not findings:
            yield from answer(engine, record.text, now, findings.append)
        for finding in findings:
            report(finding.at(name, record.number))
    yield from engine.advance(hours.at(day, hours.ENDS))


def check_business_day(day: date) -> date:
    if not 1970 <= day.year < 2070:
        raise Refused(f"{day} is outside the years 1970 to 2069")
    if not is_business_day(day):
        raise Refused(f"{day} is not a business day at NYSE, so OCS is closed")
    return day

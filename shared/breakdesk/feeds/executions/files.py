"""Reads files of executions, telling a FIX log from a table by its content."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date

from breakdesk.feeds.executions import trade_capture
from breakdesk.feeds.executions.blotter import ValueCache, read_blotter
from breakdesk.feeds.executions.corrections import apply_changes
from breakdesk.feeds.executions.drop_copy import parse_execution_report
from breakdesk.feeds.executions.fix import MESSAGE_START, FixMessage, read_messages
from breakdesk.feeds.executions.records import Execution, ExecutionReport, ReportAction, place
from breakdesk.findings import BadRecord, Finding, Refused, Report
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.recognition import is_empty, recognise
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile
from breakdesk.tables.workbooks import is_workbook

MAX_EXECUTIONS = 5_000_000
"""Of one side. They are all held in memory."""
MAX_UNREADABLE = 1_000
"""Rows or messages of one file."""


def parse_message(text: str, file: str = "", line: int = 0) -> ExecutionReport | None:
    """One FIX message with SOH between its fields. None if it reports no trade. Raises BadRecord."""
    message = FixMessage(text, file, line)
    if message.values.get("35") == "8":
        return parse_execution_report(message)
    if message.values.get("35") == "AE" and message.values.get("49") == trade_capture.SENDER:
        return trade_capture.parse_trade_capture_report(message)
    return None


def fix_encoding(source: Source) -> str | None:
    """None if the file is not a FIX log."""
    if is_workbook(source):
        return None
    try:
        return recognise(source, {"FIX": MESSAGE_START}, encodings.DEFAULT_EBCDIC, "FIX message")[1]
    except Refused:
        return None


def read_fix_log(source: Source, encoding: str, report: Report) -> Iterator[ExecutionReport]:
    has_warned = False
    for record, line, text in read_messages(source.name, encodings.decode_chunks(source.chunks(), encoding), report):
        try:
            parsed = parse_message(text, source.name, line)
        except BadRecord as error:
            for finding in error.findings:
                report(finding.at(finding.file, record))
            continue
        if parsed:
            yield parsed
        elif not has_warned and "\x0135=AE\x01" in text:
            has_warned = True
            source.warn("not-nscc", "trade capture reports (35=AE) are read only from the sender NSCC", line)
    if source.damage:
        raise Refused(str(source.damage))


def senders_in(profile: Profile) -> list[str]:
    """The SenderCompIDs whose messages are wanted. An empty list means all."""
    senders = profile.options.get("sender", [])
    return senders if isinstance(senders, list) else [str(senders)]


def check_senders(wanted: Collection[str], seen: set[str]) -> None:
    if absent := sorted(set(wanted) - seen):
        present = ", ".join(sorted(seen)[:20]) or "none"
        raise Refused(f"no execution is from the sender {absent[0]}; the senders are: {present}")


class SideReader:
    """Collects one side of a tie-out from its files. A bust in one log may be of an execution in another."""

    def __init__(
        self,
        report: Report,
        profile: Profile | None = None,
        senders: Collection[str] = (),
        cache: ValueCache | None = None,
    ) -> None:
        """With `senders`, here or in the profile, FIX messages from any other SenderCompID are passed over."""
        self._report, self._profile = report, profile or Profile()
        self._wanted_senders = senders or senders_in(self._profile)
        self._cache = cache
        self._rows: list[Execution] = []
        self._reports: list[ExecutionReport] = []
        self._senders: set[str] = set()
        self.unreadable = 0
        """How many rows and messages could not be read, and so are in no total."""

    def read(self, source: Source) -> None:
        """A file with no readable trade, or too many unreadable ones, is refused with its first finding."""
        if is_empty(source):
            raise Refused(f"{source.name}: the file is empty; expected a table or a FIX log")
        findings, count_before = FileFindings(), self._count()
        if encoding := fix_encoding(source):
            for report in read_fix_log(source, encoding, findings):
                self._senders.add(report.sender)
                if not self._wanted_senders or report.sender in self._wanted_senders:
                    self._reports.append(report)
                    self._check_size(source)
        else:
            for executions in read_blotter(source, self._profile, findings, self._cache):
                self._rows += executions
                self._check_size(source)
        if findings.errors and self._count() == count_before:
            raise Refused(f"{findings.errors[0]}; no trade in the file can be read")
        self.unreadable += len(findings.places)
        findings.send_to(self._report)

    def executions(self) -> list[Execution]:
        """Those that stand, once every file has been read."""
        check_senders(self._wanted_senders, self._senders)
        net = apply_changes(self._reports)
        for finding in (*net.findings, *logged_twice(self._reports)):
            self._report(finding)
        return self._rows + net.executions

    def _count(self) -> int:
        return len(self._rows) + len(self._reports)

    def _check_size(self, source: Source) -> None:
        if self._count() > MAX_EXECUTIONS:
            raise Refused(f"{source.name}: a side may have at most {MAX_EXECUTIONS:,} trades; tie out fewer days")


class FileFindings:
    """Holds a file's findings back until it is known not to be refused, since a refusal is one line."""

    def __init__(self) -> None:
        self.errors: list[Finding] = []
        self.warnings: list[Finding] = []
        self.places: set[tuple[str, int | None]] = set()

    def __call__(self, finding: Finding) -> None:
        if finding.severity == "warning":
            self.warnings.append(finding)
            return
        self.errors.append(finding)
        self.places.add((finding.file, finding.record))
        if len(self.places) > MAX_UNREADABLE:
            raise Refused(f"{self.errors[0]}; over {MAX_UNREADABLE:,} trades in the file cannot be read")

    def send_to(self, report: Report) -> None:
        for finding in (*self.warnings, *self.errors):
            report(finding)


def logged_twice(reports: list[ExecutionReport]) -> Iterator[Finding]:
    """A router logs each fill as it comes in, and again as it goes out under the router's own name."""
    if len({report.sender for report in reports}) < 2:
        return
    by_fill: dict[tuple[date, str, str, object], dict[str, ExecutionReport]] = defaultdict(dict)
    for report in reports:
        if report.action is ReportAction.NEW and (fill := report.execution):
            by_fill[fill.trade_date, fill.execution_id, fill.side, fill.quantity][report.sender] = report
    if twice := [by_sender for by_sender in by_fill.values() if len(by_sender) > 1]:
        senders = ", ".join(sorted({sender for by_sender in twice for sender in by_sender}))
        first = next(iter(twice[0].values()))
        message = (
            f"executions that are logged under several senders ({senders}) count once for each, here and "
            f"{len(twice) - 1:,} more; choose a sender, as with --ours-sender or `sender` in a profile's [options]"
        )
        yield Finding(file=place(first.file, first.line), rule="several-senders", message=message)

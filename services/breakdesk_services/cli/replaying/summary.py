"""What a replay tells a person at its end."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from breakdesk.book.rows import CUAS
from breakdesk.book.sequences import Gap, Sequence
from breakdesk.feeds.gsd.tables import GSD_FOLDER
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.findings import Finding
from breakdesk_services.cli.replaying.outputs import Tallies
from breakdesk_services.cli.replaying.reading import Reading
from breakdesk_services.cli.reporting import counted

_MAX_FIRMS = 20


def new_conflicts(before: Iterable[Sequence], after: Iterable[Sequence], reading: Reading) -> Iterator[Finding]:
    """Known only at the end: a message that seems to conflict may yet prove to repeat an earlier session's."""
    known = {(sequence.key, number) for sequence in before for number in sequence.conflicts}
    for sequence in after:
        for number in sequence.conflicts:
            if (sequence.key, number) not in known:
                whose = f"{sequence.firm}, {sequence.product}, session {sequence.session}"
                finding = EQUITY.finding("sequence", "conflict", f"{whose}: two messages are number {number}")
                place = reading.conflicts.get((sequence.product, sequence.firm, sequence.session, number))
                yield finding.at(*place) if place else finding


def summary_lines(reading: Reading, gaps: list[Gap], tallies: Tallies, out: Path) -> Iterator[str]:
    counts = [
        *(counted(reading.duplicates, "repeat"), counted(reading.rejections, "rejection")),
        *(f"{len(reading.unreadable):,} unreadable", counted(len(gaps), "gap")),
    ]
    yield f"Read {counted(reading.messages, 'message')}: {', '.join(counts)}."
    if tallies.total():
        yield ""
        firms = sorted({firm for firm, _ in +tallies})
        lines = {firm: [tallies[firm, status] for status in CUAS] for firm in firms}
        total = [sum(column) for column in zip(*lines.values(), strict=True)]
        yield "firm" + "".join(f"{status:>12}" for status in CUAS)
        for firm, numbers in [*(lines.items() if len(firms) <= _MAX_FIRMS else ()), ("all", total)]:
            yield f"{firm:4}" + "".join(f"{number:12,}" for number in numbers)
        yield ""
    yield f"The book is in {out / 'book.csv'}."
    if any(any(out.glob(f"*/{name}")) for name in FILE_NAMES.values()):
        yield f"Each firm's snapshots are in {out / '<FIRM>'}."
    if (out / GSD_FOLDER).exists():
        yield f"GSD's tables and print images are in {out / GSD_FOLDER}."

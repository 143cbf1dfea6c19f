"""How often a row's first suggestion is the truth, on simulated days with planted mistakes that nobody puts right.

    python -m benchmarks.suggestions

A suggestion is true if it names the planted cause and exactly the planted rows. Where the other side is not in the
firm's book (it was never entered, or went to a third firm), the truth is `alone`. The simulator gives both sides one
execution time, which real brokers do not, so the times are also scattered, and then taken away.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import date
from random import Random

from msgspec.structs import replace

from breakdesk.api import Book
from breakdesk.feeds.ocs.rows import EquityRow
from breakdesk.matching.simulation.mistakes import Mistake
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.reconciliation.suggestions import Suggestion, suggest

SEEDS, MESSAGES = (101, 102, 103, 701, 702, 703), 20_000
"""The last three were never seen while the weights were chosen."""
Clock = Callable[[EquityRow], str]


def scattered(row: EquityRow) -> str:
    """Each ticket's time is off by up to half a minute. A ticket that is entered twice has one time."""
    if not (time := row.execution_time):
        return ""
    ticket = f"{row.contra if row.status == 'advisory' else row.firm} {time} {row.price} {row.quantity}"
    second = int(time[:2]) * 3600 + int(time[2:4]) * 60 + int(time[4:]) + Random(ticket).randint(-30, 30)
    return f"{second // 3600:02}{second // 60 % 60:02}{second % 60:02}"


CLOCKS: dict[str, Clock] = {"equal": lambda row: row.execution_time, "scattered": scattered, "none": lambda row: ""}


def simulated_day(seed: int, messages: int, crowded: bool) -> tuple[list[EquityRow], list[Mistake]]:
    simulator, book = Simulator(SimulationPlan(date(2026, 3, 5), seed, messages, fix_rate=0, crowded=crowded)), Book()
    for at, text in simulator.day():
        book.add(text, at.date())
    rows = [row for row in book.rows() if isinstance(row, EquityRow)]
    return rows, simulator.mistakes


def score(rows: list[EquityRow], mistakes: list[Mistake], clock: Clock) -> Counter[tuple[str, bool]]:
    """How many open rows of each planted cause were explained rightly, and how many not."""
    rows, compared = [replace(row, execution_time=clock(row)) for row in rows], defaultdict(list)
    for row in rows:
        if not row.is_open:
            compared[_terms(row)].append(row)
    by_firm = defaultdict(list)
    for row in rows:
        if row.is_open:
            by_firm[row.firm].append(row)
    held = {(row.firm, row.control_number) for row in rows if row.is_open}
    planted = {number: one for one in mistakes for number in (one.control_number, *one.wrong_control_numbers)}
    return Counter(
        (mistake.cause.value, _is_true(row, suggestions[0], mistake, held))
        for its_rows in by_firm.values()
        for row, suggestions in zip(its_rows, suggest(its_rows, lambda row: compared[_terms(row)]), strict=True)
        if (mistake := planted.get(row.control_number))
    )


def share_true(counts: Counter[tuple[str, bool]]) -> float:
    return sum(count for (_, true), count in counts.items() if true) / counts.total()


def _is_true(row: EquityRow, first: Suggestion, mistake: Mistake, held: set[tuple[str, str]]) -> bool:
    named = {other.control_number for other in first.others}
    if mistake.cause == "duplicate":  # the truth does not give the contra's own number for the original
        return first.cause == "duplicate" and (row.firm != mistake.firm or named == {mistake.control_number})
    is_right = row.control_number == mistake.control_number
    others = mistake.wrong_control_numbers if is_right else (mistake.control_number,)
    visible = {number for number in others if (row.firm, number) in held}
    return named == visible and first.cause == (mistake.cause.value if visible else "alone")


def _terms(row: EquityRow) -> tuple[object, ...]:
    return row.firm, row.trade_date, row.symbol, row.price, row.quantity


if __name__ == "__main__":
    for crowded in False, True:
        days = [simulated_day(seed, MESSAGES, crowded) for seed in SEEDS]
        for name, clock in CLOCKS.items():
            counts = sum((score(*day, clock) for day in days), Counter())
            shares = {cause: counts[cause, True] / (counts[cause, True] + counts[cause, False]) for cause, _ in counts}
            worst = ", ".join(f"{cause} {shares[cause]:.0%}" for cause in sorted(shares, key=shares.get)[:3])
            print(
                f"{'crowded' if crowded else 'ordinary':9} execution times {name:10}"
                f"{share_true(counts):6.1%} of {counts.total():,} rows; worst: {worst}"
            )

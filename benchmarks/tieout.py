"""Measures the tie-out's accuracy, its speed against pandas, and how it grows.

    python -m benchmarks.tieout [--trades N] [--only accuracy|speed|growth]

The input is made here, with nothing from breakdesk, and the command is run as a user runs it. The two sides share
no IDs, their clocks differ by up to two seconds, and their rows are in different orders.
"""

import argparse
import csv
import json
import os
import random
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import BREAKDESK, Cost, measure

CAUSES = ("price", "quantity", "side", "symbol", "contra", "date", "only-ours", "only-theirs", "duplicate")
BREAK_SHARE, SPLIT_SHARE = 0.02, 0.01
CONTRAS = ("BRCH", "CEDR", "DOGW", "ELM", "FIR", "GNKO", "HAZL", "IVY")
SIZES = (100, 100, 100, 100, 200, 200, 300, 500, 1000, 2500, 37, 50)
LOOK_ALIKES = 20_000
PANDAS = """
import sys, pandas
ours, theirs = map(pandas.read_csv, sys.argv[1:])
terms = ["trade_date", "side", "symbol", "quantity", "price", "contra"]
print(ours.merge(theirs, on=terms, how="outer", indicator=True)["_merge"].value_counts())
"""

Planted = set[tuple[str, ...]]
"""Each break's cause, and the IDs of its trades."""


class Trade(NamedTuple):
    id: str
    day: str
    second: int
    side: str
    symbol: str
    quantity: int
    price: Decimal
    contra: str


def executed(chance: random.Random, count: int, look_alikes: bool) -> list[Trade]:
    """A few of 2,000 symbols have most of the trades. Look-alikes differ only in their time and by a few cents."""
    symbols = ["".join(chance.choices("ABCDEFGHIKLMNOPRSTUVW", k=4)) for _ in range(2000)]
    opening = {symbol: chance.randrange(500, 40_000) for symbol in symbols}
    popularity = list(accumulate(1 / rank for rank in range(10, 10 + len(symbols))))
    trades = []
    for number, symbol in enumerate(chance.choices(symbols, cum_weights=popularity, k=count)):
        side, quantity, contra = chance.choice(("buy", "sell")), chance.choice(SIZES), chance.choice(CONTRAS)
        cents = opening[symbol] + chance.randrange(-60, 60)
        if look_alikes:
            symbol, side, quantity, contra, cents = "ACME", "buy", 100, "ELM", 2500 + chance.randrange(3)
        second = chance.randrange(34_200, 57_600)
        trades.append(Trade(f"E{number}", "2026-03-09", second, side, symbol, quantity, Decimal(cents) / 100, contra))
    return trades


def mistaken(chance: random.Random, trade: Trade, cause: str) -> Trade:
    match cause:
        case "price":
            return trade._replace(price=trade.price + Decimal(chance.choice(("0.01", "-0.01", "0.09", "1", "-1"))))
        case "quantity":
            return trade._replace(quantity=chance.choice((trade.quantity * 10, trade.quantity + 100)))
        case "side":
            return trade._replace(side="buy" if trade.side == "sell" else "sell")
        case "symbol":
            return trade._replace(symbol=trade.symbol[:3] + "Z")
        case "contra":
            return trade._replace(contra=chance.choice([name for name in CONTRAS if name != trade.contra]))
    return trade._replace(day="2026-03-06")


def pieces_of(chance: random.Random, trade: Trade) -> list[Trade]:
    """Four fills, at the trade's price or a cent to either side of it."""
    step = chance.choice((Decimal(0), Decimal("0.01")))
    return [
        trade._replace(
            id=f"{trade.id}-{n}", quantity=trade.quantity // 4, second=trade.second + n, price=trade.price + step * sign
        )
        for n, sign in enumerate((1, -1, 1, -1))
    ]


def write_sides(folder: Path, count: int, look_alikes: bool) -> Planted:
    chance = random.Random(16)
    ours, theirs, planted = [], [], set()
    for trade in executed(chance, count, look_alikes):
        other = trade._replace(id=f"C{trade.id[1:]}", second=trade.second + chance.randrange(3))
        draw = chance.random()
        cause = chance.choice(CAUSES) if draw < BREAK_SHARE else None
        our_rows, their_rows = [trade], [other]
        if cause == "only-ours":
            their_rows = []
            planted.add((cause, trade.id))
        elif cause == "only-theirs":
            our_rows = []
            planted.add((cause, other.id))
        elif cause == "duplicate":
            our_rows.append(trade._replace(id=f"{trade.id}D", second=trade.second + chance.randrange(1, 10)))
            planted.add((cause, f"{trade.id}D"))
        elif cause:
            their_rows = [mistaken(chance, other, cause)]
            planted.add((cause, trade.id, other.id))
        elif draw > 1 - SPLIT_SHARE and trade.quantity % 4 == 0:
            their_rows = pieces_of(chance, other)
        ours += our_rows
        theirs += their_rows
    ours.sort(key=lambda trade: trade.second)
    chance.shuffle(theirs)
    for name, trades in ("ours.csv", ours), ("theirs.csv", theirs):
        with (folder / name).open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow("execution_id trade_date execution_time side symbol quantity price contra".split())  # noqa: SIM905
            for one in trades:
                clock = f"{one.second // 3600:02}:{one.second // 60 % 60:02}:{one.second % 60:02}"
                writer.writerow((one.id, one.day, clock, one.side, one.symbol, one.quantity, one.price, one.contra))
    return planted


def prepare(folder: Path, count: int, look_alikes: bool = False) -> Planted:
    """In another process, since this one's memory would count into the peak of each that it starts."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(write_sides, folder, count, look_alikes).result()


def command(folder: Path) -> list[object]:
    return [BREAKDESK, "tieout", "--ours", folder / "ours.csv", "--theirs", folder / "theirs.csv"]


def tie_out(folder: Path) -> Cost:
    return measure(*command(folder), expected_status=1)


def accuracy(folder: Path, count: int) -> None:
    planted = prepare(folder, count)
    output = subprocess.run([*map(str, command(folder)), "--json"], stdout=subprocess.PIPE, check=False).stdout
    found = {(one["cause"], *one["ours"], *one["theirs"]) for one in json.loads(output)["breaks"]}
    totals, right = Counter(one[0] for one in planted), Counter(one[0] for one in planted & found)
    for cause in CAUSES:
        print(f"{cause:12} {right[cause]:6,} of {totals[cause]:6,}")
    print(f"right cause and trades: {right.total() / totals.total():.2%} of {totals.total():,} (target 99%)")
    print(f"reported and not planted: {len(found - planted):,}")


def speed(folder: Path, count: int) -> None:
    """The best of three runs each, in turns."""
    prepare(folder, count)
    peer = sys.executable, "-c", PANDAS, folder / "ours.csv", folder / "theirs.csv"
    runs = [(tie_out(folder), measure(*peer)) for _ in range(3)]
    ours, pandas = (min(costs, key=lambda cost: cost.cpu_seconds) for costs in zip(*runs, strict=True))
    for name, cost in ("breakdesk", ours), ("pandas", pandas):
        print(f"{name:10} {cost.cpu_seconds:6.2f} CPU s {cost.peak_bytes / 1e6:6.0f} MB")
    print(f"{count:,} a side: {ours.cpu_seconds / pandas.cpu_seconds:.2f} times pandas (target 3 at most)")


def growth(folder: Path, count: int) -> None:
    for kind, sizes in ("trades", (count // 10, count)), ("look-alikes", (LOOK_ALIKES, 10 * LOOK_ALIKES)):
        costs = []
        for size in sizes:
            prepare(folder, size, look_alikes=kind == "look-alikes")
            costs.append(cost := tie_out(folder))
            print(f"{size:9,} {kind:12} {cost.cpu_seconds:6.2f} CPU s {cost.peak_bytes / 1e6:6.0f} MB")
        time, memory = costs[1].cpu_seconds / costs[0].cpu_seconds, costs[1].peak_bytes / costs[0].peak_bytes
        print(f"ten times the {kind}: {time:.1f} times the time, {memory:.1f} times the memory (target: in proportion)")


def main() -> None:
    parts = {"speed": speed, "growth": growth, "accuracy": accuracy}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--trades", type=int, default=300_000)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # Both programs start from compiled code, as they do once installed. The first run of each compiles it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        for name in [arguments.only] if arguments.only else parts:
            parts[name](Path(folder), arguments.trades)


if __name__ == "__main__":
    main()

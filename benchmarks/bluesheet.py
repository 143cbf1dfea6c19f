"""Measures `bluesheet write`, `check` and `read`: their speed beside another release, and whether their memory grows.

    python -m benchmarks.bluesheet [--transactions N] [--peer PATH] [--warnings]

Each command runs as a child process on a tenth of the transactions, and then on all of them. `--peer` is the
`breakdesk` command of another release. It is timed on all of them too, and must write the same files.
No two transactions are alike, so the search for duplicates has to remember every one.
`--warnings` leaves the opposing broker blank, so that every transaction has a finding.
"""

import argparse
import filecmp
import random
import sys
import tempfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from benchmarks.measuring import BREAKDESK, Cost, measure
from breakdesk.tables.writer import csv_lines

SENDER = ("--broker", "0101", "--originator", "ALDR", "--requestor", "X", "--created", "2026-03-09")
TRADE = {"cusip": "00999A100", "ticker": "ACME", "exchange": "A", "broker_dealer": "0"}
TRADE |= {"trade_date": "2026-03-05", "settlement_date": "2026-03-06", "solicited": "0", "transaction_type": "A"}
TRADE |= {"state": "NY", "branch": "B01", "representative": "R007", "tin_1_indicator": "1"}


def rows(count: int, has_warnings: bool = False) -> Iterator[dict[str, str]]:
    chance = random.Random(1)
    for number in range(count):
        account, shares = chance.randrange(50_000), chance.randrange(1, 5000)
        price, second = Decimal(chance.randrange(3000, 5000)).scaleb(-2), chance.randrange(34_200, 57_600)
        yield TRADE | {
            "opposing_broker": "" if has_warnings else "0202",
            "quantity": str(shares),
            "price": str(price),
            "net_amount": str(shares * price + 5),
            "buy_sell": chance.choice("012"),
            "execution_time": f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}",
            "account_number": f"{account:010}",
            "account_opened": f"20{account % 25:02}-{account % 12 + 1:02}-15",
            "tin_1": f"0099{account:05}",
            "zip_code": str(10_000 + account),
            "name_address_1": f"ACCOUNT {account}",
            "name_address_2": f"{number} EXAMPLE STREET",
        }


def costs(breakdesk: Path, table: Path, folder: Path) -> dict[str, Cost]:
    sheet = folder / "sheet.dat"
    return {
        "write": measure(breakdesk, "bluesheet", "write", table, "--out", sheet, *SENDER),
        "check": measure(breakdesk, "bluesheet", "check", sheet),
        "read": measure(breakdesk, "bluesheet", "read", sheet, "--out", folder / "read.csv"),
    }


def saved_table(path: Path, count: int, has_warnings: bool) -> Path:
    with path.open("wb") as file:
        file.writelines(csv_lines(list(next(rows(1))), rows(count, has_warnings)))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--transactions", type=int, default=1_000_000)
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--warnings", action="store_true")
    arguments = parser.parse_args()
    count = arguments.transactions
    with tempfile.TemporaryDirectory() as name:
        ours, theirs, table = Path(name, "ours"), Path(name, "peer"), Path(name, "trades.csv")
        small = costs(BREAKDESK, saved_table(table, count // 10, arguments.warnings), ours)
        full = costs(BREAKDESK, saved_table(table, count, arguments.warnings), ours)
        peer = costs(arguments.peer, table, theirs) if arguments.peer else None
        if peer and not all(filecmp.cmp(file, theirs / file.name, shallow=False) for file in ours.iterdir()):
            sys.exit("the peer wrote other files")
    print(f"{'command':8} {'a tenth, MB':>12} {'all, MB':>8} {'ratio':>6} {'CPU s':>6} {'a second':>9} {'x peer':>7}")
    for command, cost in full.items():
        tenth, whole = small[command].peak_bytes / 1e6, cost.peak_bytes / 1e6
        memory = f"{tenth:12.0f} {whole:8.0f} {whole / tenth:6.2f}"
        gain = f"{peer[command].cpu_seconds / cost.cpu_seconds:7.1f}" if peer else ""
        print(f"{command:8} {memory} {cost.cpu_seconds:6.1f} {count / cost.cpu_seconds:9,.0f} {gain}")


if __name__ == "__main__":
    main()

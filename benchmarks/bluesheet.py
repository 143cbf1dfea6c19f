"""Shows that a Blue Sheet of a million transactions is written, checked and read in the memory that a small one takes.

    python -m benchmarks.bluesheet [--transactions N]

Each command runs as a child process on a tenth of the transactions, which is the peer, and then on all of them.
No two transactions are alike, so the search for duplicates has to remember every one.
"""

import argparse
import random
import tempfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from benchmarks.measuring import BREAKDESK, Cost, measure
from breakdesk.tables.reader import csv_lines

SENDER = ("--broker", "0101", "--originator", "ALDR", "--requestor", "X", "--created", "2026-03-09")
TRADE = {"opposing_broker": "0202", "cusip": "00999A100", "ticker": "ACME", "exchange": "A", "broker_dealer": "0"}
TRADE |= {"trade_date": "2026-03-05", "settlement_date": "2026-03-06", "solicited": "0", "transaction_type": "A"}
TRADE |= {"state": "NY", "branch": "B01", "representative": "R007", "tin_1_indicator": "1"}


def rows(count: int) -> Iterator[dict[str, str]]:
    chance = random.Random(1)
    for number in range(count):
        account, shares = chance.randrange(50_000), chance.randrange(1, 5000)
        price, second = Decimal(chance.randrange(3000, 5000)).scaleb(-2), chance.randrange(34_200, 57_600)
        yield TRADE | {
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


def costs(folder: Path, count: int) -> dict[str, Cost]:
    table, sheet = folder / "trades.csv", folder / "sheet.dat"
    with table.open("wb") as file:
        file.writelines(csv_lines(list(next(rows(1))), rows(count)))
    return {
        "write": measure(BREAKDESK, "bluesheet", "write", table, "--out", sheet, *SENDER),
        "check": measure(BREAKDESK, "bluesheet", "check", sheet),
        "read": measure(BREAKDESK, "bluesheet", "read", sheet, "--out", table),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--transactions", type=int, default=1_000_000)
    count = parser.parse_args().transactions
    with tempfile.TemporaryDirectory() as folder:
        small, full = costs(Path(folder), count // 10), costs(Path(folder), count)
    print(f"{'command':8} {'a tenth, MB':>12} {'all, MB':>8} {'ratio':>6} {'CPU s':>6} {'transactions/s':>15}")
    for command, cost in full.items():
        tenth, whole = small[command].peak_bytes / 1e6, cost.peak_bytes / 1e6
        speed = count / cost.cpu_seconds
        print(f"{command:8} {tenth:12.0f} {whole:8.0f} {whole / tenth:6.2f} {cost.cpu_seconds:6.0f} {speed:15,.0f}")


if __name__ == "__main__":
    main()

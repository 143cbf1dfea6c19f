"""Writes layouts.md from the layouts themselves. A test fails while it is out of date."""

from pathlib import Path

from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.error_codes import ERROR_CODES
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.feeds.ocs.resend import EQUITY_RESEND, STEP_OUT_RESEND
from breakdesk.feeds.ocs.status import STATUS
from breakdesk.feeds.ocs.step_out import STEP_OUT

PAGE = Path(__file__).parent / "reference/layouts.md"
LAYOUTS = {
    "Equity message": EQUITY,
    "Step-out message": STEP_OUT,
    "Status message": STATUS,
    "Equity resend request": EQUITY_RESEND,
    "Step-out resend request": STEP_OUT_RESEND,
    "400-byte record": EVENING,
}
OPENING = """# OCS layouts and error codes

<!-- This page is written by: python docs/layout_tables.py -->

The field names are those of `decode`, of findings and of `reconcile`. Columns count from 1, and any not listed are
filler. A message has 300 columns."""
CODES = """## Error codes

"Call" marks those that the guide says to report to the exchange's OCS group. Our copy of the guide is a poor scan, so
the codes from `AA` to `AZ` are partly inferred from their order.

| code | meaning | call |
|---|---|---|"""


def page() -> str:
    tables = [f"## {title}\n\n{layout.reference_table()}" for title, layout in LAYOUTS.items()]
    codes = [f"| `{code}` | {meaning} | {'yes' * call} |" for code, (meaning, call) in ERROR_CODES.items()]
    return "\n\n".join([OPENING, *tables, "\n".join([CODES, *codes])]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())

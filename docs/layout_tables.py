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

The last column is about [the venue](../guides/venue.md), breakdesk's stand-in for OCS. It says when the venue sends a
code whose wording in the guide is unclear. The venue never sends a code that reports a fault in the exchange's
mainframe, or a disagreement between a side and its advisory, which the venue keeps as one record.

| code | meaning | call | when the venue sends it |
|---|---|---|---|"""
NEVER_SENT = (
    "41 53 63 74 75 76 81 85 A0 A1 A2 A3 A4 A6 A7 A8 A9 AA AB AC AD AE AF AG AH AI AJ AK AL AM AN AO AP AQ AR AS AT AU "
    "AV AX AY AZ B0 B1 B2 B4 B5 B6 B7 B8 B9 BB E0 E1"
)
VENUE_READINGS = {
    "04": "The trade date is unreadable, in the future or not a business day.",
    "07": "The price is unreadable or zero, or the net money is unreadable.",
    "09": "The quantity is unreadable or zero.",
    "13": "The control number or a resend range is not digits.",
    "14": "The action is `0`, or a resend range holds no message of the day.",
    "15": "An advisory change is neither a DK nor a stamp, or has new terms; or another action carries a DK or stamp.",
    "16 19": "The code is not `0`-`9`, `A`-`C` or blank.",
    "33 34": "A badge on a change is not in the list of badges.",
    "35 36": "A badge on an add is not in the list of badges.",
    "37": "A side with an omnibus account is stamped on a later day than it was entered.",
    "40 80": "The contra's side has compared.",
    "43 83": "The firm's own record has compared, as it has after a stamp.",
    "45 54 64 70 86": (
        "No record has both that key and that control number. A closed side is forgotten five business days after "
        "its trade date."
    ),
    "59": "A change would alter nothing, or an advisory is DK'd twice.",
    "A5": "The day's 9,999,999 control numbers are used up.",
    NEVER_SENT: "Never.",
}


def page() -> str:
    tables = [f"## {title}\n\n{layout.reference_table()}" for title, layout in LAYOUTS.items()]
    readings = {code: reading for codes, reading in VENUE_READINGS.items() for code in codes.split()}
    codes = [
        f"| `{code}` | {meaning} | {'yes' * call} | {readings.get(code, '')} |"
        for code, (meaning, call) in ERROR_CODES.items()
    ]
    return "\n\n".join([OPENING, *tables, "\n".join([CODES, *codes])]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())

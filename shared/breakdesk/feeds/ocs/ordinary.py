"""Knows the ordinary message in one step: accepted, clean in every field that must be read, and its firms by alpha.

Nearly every message is one, and to check its fields one by one would take most of a replay's time. Whatever this
passes, `heading.read_message_key` passes too, provided that the firm and the trade date are sound.
"""

import re

from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.step_out import STEP_OUT, STEP_OUT_ID

_SHARED = {
    "record_id": "[ADEF]",
    "action": "[1-4]",
    "status": "A",
    "sequence": "(?!0{6})([0-9]{6})",
    "major_firm": "([A-Z].{3}",  # the group runs on to the end of the trade date
    "trade_date": ".{7})",
    "contra_firm": "[A-Z].{3}",
    "quantity": "[0-9]{9}",
    "control_number": "([0-9]{8}(?:[0-9]{3}| {3}))",
    "cua": "[CUA]",
    "new_contra_firm": "(?: {4}|[A-Z].{3})",
    "new_quantity": "(?: {9}|[0-9]{9})",
}
_EQUITY = {"price": "[0-9]{12}", "price_code": "[0-9]", "new_price": "(?: {12}|[0-9]{12})", "new_price_code": "[ 0-9]"}
_STEP_OUT = {"price": "[0-9]{11}", "new_price": "(?: {11}|[0-9]{11})"}


def _compiled(pattern: str) -> re.Pattern[str]:
    """Every count is exact, so it can be possessive. That spares the matcher from keeping a way back."""
    return re.compile(pattern.replace("}", "}+"), re.DOTALL)


_equity = _compiled(EQUITY.pattern(system_id=EQUITY_ID, **_SHARED, **_EQUITY)).match
_step_out = _compiled(STEP_OUT.pattern(system_id=STEP_OUT_ID, **_SHARED, **_STEP_OUT)).match


def match_ordinary(text: str) -> re.Match[str] | None:
    """The groups are the sequence number, the firm and trade date as written, and the control number with blanks."""
    return _equity(text) or _step_out(text)

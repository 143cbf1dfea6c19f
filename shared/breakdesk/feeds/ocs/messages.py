"""The 300-byte format as a whole: how to find its records, and which layout each has."""

import re
from typing import Any

from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID, EquityMessage
from breakdesk.feeds.ocs.error_codes import BAD_OPERATOR
from breakdesk.feeds.ocs.header import FIRM_INPUT, MESSAGE_LENGTH, Action
from breakdesk.feeds.ocs.resend import EQUITY_RESEND, STEP_OUT_RESEND
from breakdesk.feeds.ocs.status import STATUS, STATUS_ID
from breakdesk.feeds.ocs.step_out import STEP_OUT, STEP_OUT_ID, StepOutMessage
from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.framing import Format
from breakdesk.fixedwidth.layout import Layout

Detail = EquityMessage | StepOutMessage

PRODUCTS = {EQUITY_ID: "equity", STEP_OUT_ID: "step-out"}
DETAIL_LAYOUTS: dict[str, Layout[Any]] = {EQUITY_ID: EQUITY, STEP_OUT_ID: STEP_OUT}
RESEND_LAYOUTS: dict[str, Layout[Any]] = {EQUITY_ID: EQUITY_RESEND, STEP_OUT_ID: STEP_OUT_RESEND}
RESEND_ACTIONS = frozenset({Action.FIRM_ASKS_RESEND, Action.OCS_ASKS_RESEND, Action.SEND_QUEUED})

SYSTEM_ID, RECORD_ID, ACTION = EQUITY.slice("system_id"), EQUITY.slice("record_id"), EQUITY.slice("action")
ERROR_CODE = EQUITY.slice("error_code")
TRANSMISSION, SEQUENCE = EQUITY.slice("transmission"), EQUITY.slice("sequence")


def _shortest(text: str) -> int:
    """A message about a trade names its operator, so a trimmed one reaches that column and a cut one does not."""
    if text[SYSTEM_ID] == STATUS_ID:
        return STATUS.fields["time"].last
    layout = DETAIL_LAYOUTS.get(text[SYSTEM_ID], EQUITY)
    if text[ACTION] in RESEND_ACTIONS or text[ERROR_CODE] in BAD_OPERATOR:  # it may be rejected for having none
        return layout.fields["major_firm"].first
    return layout.fields["operator_type" if text[RECORD_ID] == FIRM_INPUT else "operator_id"].first


def layout_of(text: str) -> Layout[Any]:
    system_id = text[SYSTEM_ID]
    if system_id == STATUS_ID:
        return STATUS
    if system_id not in DETAIL_LAYOUTS:
        message = f"{system_id!r} is none of {EQUITY_ID}, {STEP_OUT_ID} and {STATUS_ID}"
        raise BadRecord(EQUITY.finding("system_id", "unreadable-field", message))
    return (RESEND_LAYOUTS if text[ACTION] in RESEND_ACTIONS else DETAIL_LAYOUTS)[system_id]


MESSAGES = Format(
    "OCS message",
    MESSAGE_LENGTH,
    start=re.compile(f"(?:{EQUITY_ID}|{STEP_OUT_ID})[CR ][A-F].[AE ]|{STATUS_ID}[NG][0-9]{{8}}"),
    layout_of=layout_of,
    shortest=_shortest,
)


def write_message(message: Detail) -> str:
    return EQUITY.write(message) if isinstance(message, EquityMessage) else STEP_OUT.write(message)

"""Requests for a range of messages to be sent again (guide 5.2.3.1, and Exhibit D for step-outs)."""

from typing import Annotated

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH, Header
from breakdesk.fixedwidth.fields import Number, Text
from breakdesk.fixedwidth.layout import Layout


class EquityResendRequest(Header, frozen=True, gc=False):
    originator: Annotated[str, Text(34, 34, "`1` firm")] = ""
    first: Annotated[int | None, Number(114, 119, "the first sequence number wanted")] = None
    last: Annotated[int | None, Number(120, 125, "the last one")] = None
    operator_type: Annotated[str, Text(272, 272, "`1` clearing firm")] = ""
    operator_id: Annotated[str, Text(273, 276, "the firm's alpha")] = ""
    operator_name: Annotated[str, Text(277, 286, "the firm's name")] = ""


class StepOutResendRequest(Header, frozen=True, gc=False):
    first: Annotated[int | None, Number(101, 106, "the first sequence number wanted")] = None
    last: Annotated[int | None, Number(107, 112, "the last one")] = None
    operator_type: Annotated[str, Text(226, 226, "`1` clearing firm")] = ""
    operator_id: Annotated[str, Text(227, 230, "the firm's alpha")] = ""
    operator_name: Annotated[str, Text(231, 240, "the firm's name")] = ""


EQUITY_RESEND = Layout(
    EquityResendRequest, MESSAGE_LENGTH, fillers=[(33, 33), (35, 41), (46, 113), (126, 271), (287, 300)]
)
STEP_OUT_RESEND = Layout(StepOutResendRequest, MESSAGE_LENGTH, fillers=[(33, 41), (46, 100), (113, 225), (241, 300)])

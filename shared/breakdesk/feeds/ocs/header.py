"""The columns that every OCS message but a status message shares, and what their codes mean."""

from enum import StrEnum
from typing import Annotated

import msgspec

from breakdesk.fixedwidth.fields import Number, Text

MESSAGE_LENGTH = 300
LAST_SEQUENCE = 999_999
"""OCS's sequence numbers wrap from this to 1."""

FIRM_INPUT = "B"
RESENT = "R"
REJECTED = "E"
BY_SPECIALIST = "2"
FROM_BOOTH = "0"
OPPOSITE = {"B": "S", "S": "B", "I": "O", "O": "I"}
"""A side or a step indicator, as the contra sees it."""


class Action(StrEnum):
    ADD = "1"
    CHANGE_UNCOMPARED = "2"
    DELETE = "3"
    CHANGE_ADVISORY = "4"
    FIRM_ASKS_RESEND = "R"
    OCS_ASKS_RESEND = "S"
    SEND_QUEUED = "T"


class Header(msgspec.Struct, frozen=True, gc=False):
    system_id: Annotated[str, Text(1, 4, "`QTCQ` equity, `SOSQ` step-out")] = ""
    transmission: Annotated[str, Text(5, 5, "`C` first sending, `R` resent")] = "C"
    record_id: Annotated[
        str, Text(6, 6, "`B` the firm's input, `D` the answer to it, `A`, `E` and `F` sent unasked")
    ] = ""
    action: Annotated[
        str, Text(7, 7, "`1` add, `2` change uncompared, `3` delete, `4` change advisory, `R`, `S`, `T` resend traffic")
    ] = ""
    status: Annotated[str, Text(8, 8, "`A` accepted, `E` rejected")] = ""
    error_code: Annotated[str, Text(9, 10, "why it was rejected")] = ""
    firm_sequence: Annotated[str, Text(11, 22, "the firm's own unique reference for its input")] = ""
    sequence: Annotated[int | None, Number(23, 28, "OCS's running number for this firm", leading_blanks=True)] = None
    terminal_id: Annotated[str, Text(29, 32, "the terminal, or the booth's agency")] = ""
    major_firm: Annotated[str, Text(42, 45, "the clearing firm whose side this is, by alpha or number")] = ""

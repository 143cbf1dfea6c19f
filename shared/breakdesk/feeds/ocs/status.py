"""The two messages that end OCS's day (Exhibit C of the guide). They name no firm."""

from datetime import date
from typing import Annotated

import msgspec

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH
from breakdesk.fixedwidth.fields import Date, Text
from breakdesk.fixedwidth.layout import Layout

STATUS_ID = "OCSE"


class StatusMessage(msgspec.Struct, frozen=True):
    system_id: Annotated[str, Text(1, 4, "`OCSE`")] = STATUS_ID
    indicator: Annotated[str, Text(5, 5, "`N` Not Available: no more input; `G` Good Night: no more output")] = ""
    day: Annotated[date | None, Date(6, 13, "CCYYMMDD", picture="CCYYMMDD")] = None
    time: Annotated[str, Text(14, 19, "HHMMSS")] = ""
    description: Annotated[str, Text(65, 104)] = ""


STATUS = Layout(StatusMessage, MESSAGE_LENGTH, fillers=[(20, 64), (105, 300)])

"""The end-of-day reports (type 15)."""

from typing import Annotated

from breakdesk.feeds.gsd.envelope import DATA_LENGTH, Detail
from breakdesk.fixedwidth.fields import Text
from breakdesk.fixedwidth.layout import Layout

REPORT_NAMES = {
    "03": "uncompared-advisory",
    "04": "yield-to-price",
    "05": "all-rejects",
    "06": "phased-comparison",
    "07": "amount-differences",
    "08": "compared-cancelled-modified",
    "09": "locked-in-exceptions",
    "10": "security-master-netting-status",
    "12": "substitution-reconciliation",
    "13": "substitution-history",
    "14": "trades-against-non-members",
    "15": "fed-reconciliation",
    "16": "cdr-accepted",
}
ALL_REJECTS = "05"


class EndOfDayReport(Detail, frozen=True, gc=False):
    report_number: Annotated[str, Text(19, 20)] = ""


REPORT = Layout(EndOfDayReport, DATA_LENGTH, [(21, 239)])

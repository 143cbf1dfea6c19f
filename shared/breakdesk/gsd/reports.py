"""The end-of-day reports (type 15), and print images as plain text."""

import re
from typing import Annotated

from breakdesk.gsd.envelope import DATA_LENGTH, Detail
from breakdesk.records.fields import Text
from breakdesk.records.layout import Layout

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

_TAB_STOPS = 8
# The spec's table gives a tab as 0x05 in ASCII and 0x09 in EBCDIC, the reverse of both standards. All four are
# taken: EBCDIC's 0x09 decodes as U+008D.
_CONTROLS = dict.fromkeys([*range(0x20), *range(0x7F, 0xA0)], " ") | {0x05: "\t", 0x09: "\t", 0x8D: "\t", 0x0C: "\f"}
_LINE_END = re.compile("\r*[\n\x85]|\r")


class EndOfDayReport(Detail, frozen=True, gc=False):
    report_number: Annotated[str, Text(19, 20)] = ""


REPORT = Layout(EndOfDayReport, DATA_LENGTH, [(21, 239)])


def as_text(print_image: str) -> str:
    """Tabs become blanks, each line ends in LF, and a form feed stands before each new page."""
    lines = (line.translate(_CONTROLS) for line in _LINE_END.split(print_image))
    text = "\n".join("\f".join(part.expandtabs(_TAB_STOPS).rstrip(" ") for part in line.split("\f")) for line in lines)
    return text + "\n" if text.rstrip("\f")[-1:] not in ("", "\n") else text

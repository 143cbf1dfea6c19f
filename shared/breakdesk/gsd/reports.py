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
_STAND_INS = {"\x05": "\t", "\x8d": "\t", "\x85": "\n", "\r": "\n"}
_CONTROL = re.compile("[\x00-\x08\x0b\x0d-\x1f\x7f-\x9f]")


class EndOfDayReport(Detail, frozen=True, gc=False):
    report_number: Annotated[str, Text(19, 20)] = ""


REPORT = Layout(EndOfDayReport, DATA_LENGTH, [(21, 239)])


def as_text(print_image: str) -> str:
    """Tabs become blanks, each line ends in LF, and a form feed stands before each new page."""
    text = print_image.replace("\r\n", "\n").replace("\r\n", "\n")  # twice, for a file whose LFs were converted too
    text = _CONTROL.sub(lambda found: _STAND_INS.get(found[0], " "), text.replace("\r\x85", "\n"))
    pages = (page.expandtabs(_TAB_STOPS).split("\n") for page in text.split("\f"))
    text = "\f".join("\n".join([line.rstrip(" ") for line in lines]) for lines in pages)
    return text + "\n" if text.rstrip("\f")[-1:] not in ("", "\n") else text

"""The code lists, and the user's own tables for those that regulators amend."""

from dataclasses import dataclass, fields

from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import column_name
from breakdesk.tables.reader import read_table

BUY_SELL = {
    "buy": "0",
    "sell": "1",
    "short_sale": "2",
    "buy_open": "3",
    "sell_open": "4",
    "sell_close": "5",
    "buy_close": "6",
    "buy_cancel": "A",
    "sell_cancel": "B",
    "short_sale_cancel": "C",
    "buy_open_cancel": "D",
    "sell_open_cancel": "E",
    "sell_close_cancel": "F",
    "buy_close_cancel": "G",
}
OPTIONS_ONLY = frozenset("3456DEFG")
SHORT_SALES = frozenset("2C")
ABROAD = frozenset("LMNOTZ")
"""Exchanges that need keep neither New York's hours nor its holidays. `Z` is any other."""

STATES = frozenset(
    (  # noqa: SIM905
        "AL AK AZ AR CA CO CT DE FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE NV NH NJ NM NY NC ND OH OK "
        "OR PA RI SC SD TN TX UT VT VA WA WV WI WY "
        "DC AS GU MP PR VI FM MH PW "  # the capital, territories and associated states
        "AA AE AP"  # the armed forces
    ).split()
)
LEADING_ZERO_STATES = frozenset({"AE", "CT", "MA", "ME", "NH", "NJ", "NY", "PR", "RI", "VI", "VT"})
"""Those that have ZIP codes beginning with 0."""


@dataclass(frozen=True)
class CodeLists:
    """Each list is named for the field that it is about."""

    exchange: frozenset[str] = frozenset("ABCDEFGHIJKLMNOPQRSTVWXYZ")
    requestor: frozenset[str] = frozenset("ABCDEFGHIJKRXYZ")
    transaction_type: frozenset[str] | None = None
    """None lets any code pass: the layout does not list them."""


def read_codes(source: Source) -> CodeLists:
    """From the columns `field` and `code`. The codes given for a field take the place of its built-in list."""
    names = [field.name for field in fields(CodeLists)]
    lists: dict[str, set[str]] = {}
    for line, cells in read_table(source, ["field", "code"]):
        name, code = column_name(cells["field"]), cells["code"].upper()
        if name not in names:
            raise Refused(f"{source.name}, line {line}, field: expected one of {', '.join(names)}")
        if len(code) != 1:
            raise Refused(f"{source.name}, line {line}, code: expected one character")
        lists.setdefault(name, set()).add(code)
    return CodeLists(**{name: frozenset(codes) for name, codes in lists.items()})

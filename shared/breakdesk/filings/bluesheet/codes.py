"""The code lists, the words that exports use for the codes, and the user's own lists."""

from collections.abc import Mapping

from breakdesk.filings.bluesheet.layouts import SheetLayout
from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import column_name
from breakdesk.tables.reader import read_table

CodeLists = Mapping[str, frozenset[str]]
"""By field, the codes that it may hold."""

OPTIONS_ONLY = frozenset("3456DEFG")
SHORT_SALES = frozenset("2C")
CASH_OUT = frozenset("036BCEF")
"""The sides on which the account pays: purchases, and cancelled sales."""
ABROAD = frozenset("LMNOTZ")
"""Exchanges to which New York's hours and holidays may not apply. `Z` is any other."""

_STATE_NAMES = (
    "AL alabama, AK alaska, AZ arizona, AR arkansas, CA california, CO colorado, CT connecticut, DE delaware, "
    "FL florida, GA georgia, HI hawaii, ID idaho, IL illinois, IN indiana, IA iowa, KS kansas, KY kentucky, "
    "LA louisiana, ME maine, MD maryland, MA massachusetts, MI michigan, MN minnesota, MS mississippi, MO missouri, "
    "MT montana, NE nebraska, NV nevada, NH new hampshire, NJ new jersey, NM new mexico, NY new york, "
    "NC north carolina, ND north dakota, OH ohio, OK oklahoma, OR oregon, PA pennsylvania, RI rhode island, "
    "SC south carolina, SD south dakota, TN tennessee, TX texas, UT utah, VT vermont, VA virginia, WA washington, "
    "WV west virginia, WI wisconsin, WY wyoming, DC district of columbia, PR puerto rico"
)
_STATES = {entry[3:]: entry[:2] for entry in _STATE_NAMES.split(", ")}
_OTHER_POSTAL_CODES = ("AS", "GU", "MP", "VI", "FM", "MH", "PW", "AA", "AE", "AP")  # territories and the armed forces
LEADING_ZERO_STATES = frozenset({"AE", "CT", "MA", "ME", "NH", "NJ", "NY", "PR", "RI", "VI", "VT"})
"""Those that have ZIP codes beginning with 0."""

BUILT_IN_CODES: CodeLists = {
    "requestor": frozenset("ABCDEFGHIJKRXYZ457"),  # 4, 5 and 7 are from FINRA Notices 19-33 and 20-19
    "exchange": frozenset("ABCDEFGHIJKLMNOPQRSTVWXYZ"),
    "buy_sell": frozenset("0123456ABCDEFG"),
    "state": frozenset([*_STATES.values(), *_OTHER_POSTAL_CODES]),
    "call_put": frozenset("CP"),
    "average_price": frozenset("012"),
    **dict.fromkeys(["broker_dealer", "solicited"], frozenset("01")),
    **dict.fromkeys(["tin_1_indicator", "tin_2_indicator"], frozenset("12")),
}
"""`transaction_type` has none, since the layout does not list its codes."""

_SIDES = {
    "0": "buy, bought, bot, purchase, buy to cover, buy cover, cover",
    "1": "sell, sale, sold, sld, sell long",
    "2": "short sale, sell short, sold short, short sell, short, ss, sshort, sell short exempt",
    "3": "buy open, buy to open, bought to open, bto",
    "4": "sell open, sell to open, sold to open, sto",
    "5": "sell close, sell to close, sold to close, stc",
    "6": "buy close, buy to close, bought to close, btc",
}
_CANCELS = {
    cancel: ", ".join(f"{word} cancel, cancel {word}" for word in words.split(", "))
    for cancel, words in zip("ABCDEFG", _SIDES.values(), strict=True)
}
SIDE_NAMES = {code: words.partition(",")[0] for code, words in (_SIDES | _CANCELS).items()}
"""By code, one word that `WORDS` turns back into it."""
# Market identifier codes (ISO 10383) come first, then common names. A venue that the layout lacks is not here.
_EXCHANGES = {
    "A": "xnys, nyse, new york stock exchange",
    "B": "xase, amxo, amex, nyse amex, nyse mkt, nyse american",
    "C": "xchi, chx, nyse chicago",
    "D": "xphl, xpho, phlx",
    "E": "arcx, arco, arca, nyse arca",
    "F": "xbos, nasdaq bx",
    "G": "xcis, nsx, nyse national",
    "H": "bats, bato, bzx, cboe bzx",
    "I": "xisx, ise",
    "J": "c2ox, c2",
    "K": "xcbo, cboe",
    "L": "xlon, lse",
    "M": "xtse, tsx",
    "N": "xmod",
    "O": "xtsx, tsxv",
    "P": "edga, cboe edga",
    "Q": "xadf, adf",
    "R": "xnas, xngs, xnms, xncm, xndq, nasdaq",
    "S": "xotc, ootc, otcm, otc",
    "T": "xtks",
    "V": "edgx, cboe edgx",
    "W": "cbsx",
    "X": "xpsx, psx",
    "Y": "baty, byx, cboe byx",
}
_YES_OR_NO = {"1": "yes, y, true", "0": "no, n, false"}


def _by_word(*tables: Mapping[str, str]) -> dict[str, str]:
    return {word: code for table in tables for code, words in table.items() for word in words.split(", ")}


WORDS = {
    "buy_sell": _by_word(_SIDES, _CANCELS, {"1": "s"}),
    "exchange": _by_word(_EXCHANGES),
    "broker_dealer": _by_word(_YES_OR_NO),
    "solicited": _by_word(_YES_OR_NO, {"1": "solicited, s", "0": "unsolicited, u"}),
    "average_price": _by_word({"0": _YES_OR_NO["0"]}),  # a yes could be 1 or 2
    "state": _STATES,
    "call_put": {"call": "C", "put": "P"},
    "transaction_type": {"agency": "A", "agent": "A"},
    **{name: _by_word({"1": "ssn", "2": "tin, ein, itin"}) for name in ("tin_1_indicator", "tin_2_indicator")},
}
"""By column, each word that a table may use, with its code."""


def state_code(cell: str) -> str:
    """The postal code of a state that is given by name. Any other cell is only put in capitals."""
    return _STATES.get(" ".join(cell.lower().split()), cell.upper())


def code_lists(layout: SheetLayout, source: Source | None = None) -> CodeLists:
    """The built-in lists, each replaced by any that the amendments give, or a table of `field` and `code`."""
    return {**BUILT_IN_CODES, **layout.codes, **(_read_codes(layout, source) if source else {})}


def _read_codes(layout: SheetLayout, source: Source) -> CodeLists:
    names = ("exchange", "requestor", "transaction_type")
    given: dict[str, set[str]] = {}
    for line, cells in read_table(source, ["field", "code"]):
        name, code = column_name(cells["field"]), cells["code"].upper()
        if name not in names:
            raise Refused(f"{source.name}, line {line}, field: expected one of {', '.join(names)}")
        width = layout.fields[name].width if name in layout.fields else 1
        if not 1 <= len(code) <= width:
            expected = "one character" if width == 1 else f"up to {width} characters"
            raise Refused(f"{source.name}, line {line}, code: expected {expected}")
        given.setdefault(name, set()).add(code)
    return {name: frozenset(codes) for name, codes in given.items()}

"""What OCS's error codes (Exhibit E of the guide) mean, and who can put each right."""

from typing import NamedTuple

BAD_TRADE_DATE = "04"
BAD_OPERATOR = frozenset({"31", "32"})
BADGES_DIFFER = "95"
NO_ERROR = frozenset({"", "00", "OO"})


class ErrorCode(NamedTuple):
    meaning: str
    call_ocs: bool = False
    """The guide says to tell the exchange's OCS group."""


_FIRM_CAN_FIX = {
    "01": "The record ID is not B.",
    "02": "The action code is not one that OCS accepts.",
    "03": "OCS does not know the major firm.",
    "04": "The trade date is not valid.",
    "05": "The side is neither B nor S.",
    "06": "OCS does not know the symbol.",
    "07": "The price is not valid.",
    "08": "OCS does not know the contra firm, or does not allow it here.",
    "09": "The quantity is not a number.",
    "10": "The special-trade indicator is not X, E or blank; or the step indicator is not I, O or blank.",
    "11": "The settlement terms are not blank, CA, ND or 002 to 180.",
    "12": "The control number's prefix is not valid.",
    "13": "The control number is not a number.",
    "14": "No record matches the key given.",
    "15": "The DK, stamp or advisory change is not valid.",
    "16": "The price code does not suit the symbol.",
    "19": "The new price code does not suit the symbol.",
    "20": "The new side is not B, S or blank.",
    "21": "OCS does not know the firm that clears the new symbol.",
    "22": "OCS does not know the new symbol.",
    "23": "The new price is neither blank nor a number.",
    "24": "OCS does not know the new contra firm.",
    "25": "The new quantity is neither blank nor a number.",
    "26": "The new special-trade or step indicator is not valid.",
    "27": "The new settlement terms are not valid.",
    "28": "The inhibitor is not I, an asterisk or blank.",
    "29": "The execution time is neither blank nor a number.",
    "30": "The reversal indicator is not R, C, an asterisk or blank.",
    "31": "The operator type is not 1.",
    "32": "The operator ID is not the major firm.",
    "33": "OCS does not know the new major badge.",
    "34": "OCS does not know the new contra badge.",
    "35": "OCS does not know the executing broker's badge.",
    "36": "OCS does not know the contra broker's badge.",
    "37": "It is too late to stamp: the omnibus account's force cycle has run.",
    "38": "A DK'd advisory cannot be stamped.",
    "39": "A stamp needs a valid account type and entering firm.",
    BADGES_DIFFER: "Accepted, but still uncompared: only the badges keep it from matching.",
}

_NOT_AS_EXPECTED = {
    "Stamp": {
        "40": "the uncompared side has already compared",
        "41": "the uncompared side is an advisory",
        "42": "the uncompared side was deleted",
        "43": "the advisory has already compared",
        "44": "the advisory is an uncompared side",
        "45": "there is no such uncompared side",
    },
    "Change of other fields": {
        "50": "the side has already compared",
        "51": "the record is not an uncompared side",
        "52": "the side was deleted",
        "53": "there is no such advisory",
        "54": "there is no such uncompared side",
        "59": "nothing would change",
    },
    "Delete": {
        "60": "the side has already compared",
        "61": "the record is an advisory",
        "62": "the side was already deleted",
        "63": "there is no such advisory",
        "64": "there is no such uncompared side",
    },
    "Change of key fields": {
        "70": "there is no such uncompared side",
        "71": "the side has already compared",
        "72": "the record is an advisory",
        "73": "the side was deleted",
        "74": "the record is not an uncompared side",
        "75": "there is no such advisory",
        "76": "the record is not an advisory",
    },
    "DK": {
        "80": "the uncompared side has already compared",
        "81": "the record is not an uncompared side",
        "82": "the uncompared side was deleted",
        "83": "the advisory has already compared",
        "84": "the advisory is an uncompared side",
        "85": "there is no such uncompared side",
        "86": "there is no such advisory",
    },
}

_INSIDE_OCS = {
    "A0": "empty work area", "A1": "empty communication area", "A2": "unknown program", "A3": "input or output",
    "A4": "unknown data set", "A5": "out of space", "A6": "record not found", "A7": "end of file", "A8": "file logic",
    "A9": "file not open", "AA": "file disabled", "AB": "duplicate key", "AC": "end of data", "AD": "ENVDEFERR",
    "AE": "end of chain", "AF": "end of data set", "AG": "file not found", "AH": "IGREQCD", "AI": "IGREQID",
    "AJ": "INVERRTERM", "AK": "INVLDC", "AL": "INVMPSZ", "AM": "INVPARTN", "AN": "INVTSREQ", "AO": "ISCINVREQ",
    "AP": "ITEMERR", "AQ": "MAPFAIL", "AR": "not authorised", "AS": "overflow", "AT": "PARTNFAIL",
    "AU": "unknown queue", "AV": "RDATT", "AX": "RETPAGE", "AY": "RTEFAIL", "AZ": "RTESOME", "B0": "invalid request",
    "B1": "wrong length", "B2": "duplicate record", "B4": "reading the series file",
    "B5": "unnamed", "B6": "unnamed", "B7": "unnamed", "B8": "unnamed", "B9": "unnamed", "BB": "unnamed",
}  # fmt: skip

ERROR_CODES: dict[str, ErrorCode] = dict(
    sorted(
        [
            *((code, ErrorCode(meaning)) for code, meaning in _FIRM_CAN_FIX.items()),
            *(
                (code, ErrorCode(f"{act} refused: {why}.", call_ocs=True))
                for act, reasons in _NOT_AS_EXPECTED.items()
                for code, why in reasons.items()
            ),
            *((code, ErrorCode(f"A fault inside OCS ({what}).", call_ocs=True)) for code, what in _INSIDE_OCS.items()),
            ("B3", ErrorCode("The firm has used this firm sequence on an add before.", call_ocs=True)),
            ("E0", ErrorCode("OCS has no inbound queue set up for the firm.", call_ocs=True)),
            ("E1", ErrorCode("OCS could not put a message on the queue.", call_ocs=True)),
        ]
    )
)


def explain(code: str) -> ErrorCode:
    return ERROR_CODES.get(code) or ErrorCode(f"Error code {code!r} is not in the guide.", call_ocs=True)

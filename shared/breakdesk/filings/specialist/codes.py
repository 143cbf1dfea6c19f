"""The code lists of the specialist file."""


def _codes(spaced: str) -> frozenset[str]:
    return frozenset(spaced.split())


CANNED_COMMENTS = _codes(
    "A/O ARB CNVUS CONV CXL FIV FMT FMTU FOC FO HFBID HFOFR II IO INV LVS ND NSA NX OHT OLA OLADJ ONBID ONOFR PAR PIV "
    "PRAHD PRAON RGMKT RLF SEX SPR TARB TFIV TPIV"
)
NEED_NO_PRICE = _codes("CNVUS CONV FOC OLA OLADJ RGMKT TARB TFIV TPIV")
FOREIGN = _codes("FMT FMTU")
ON_ANY_DAY = _codes("FMT FMTU FOC")
ONLY_ON_ADDS = _codes("FMTU FOC")
TRADED_AHEAD = {"PRAHD": "detail-28", "PRAON": "detail-31"}
"""Comments that only the exchange may put on a trade, and the rule that then guards its record."""
NOT_THE_DEALERS = _codes("ARB CXL FIV FMTU FOC PIV SPR")
"""Trades for another account, cancelled, or changed to agency: they do not move the dealer position."""

COUNTRIES = _codes(
    "AR AT AU BA BB BE BR CA CH CL CN CO CR DE DK EC ES FI FR GB GR HK HU ID IE IL IN IT JM JO JP KE KR KW LK LU MX MY "
    "NG NL NO NZ PE PH PK PT SE SG TH TR TT TW VE YU ZA XX"
)
US_EXCHANGES = _codes("A B C D I M P T W X")
SETTLEMENTS = frozenset(["", "CA", "ND", *(f"{days:03}" for days in range(2, 181))])
PRICE_CODES = tuple("0123456789ABC")
"""In order of decimal places."""

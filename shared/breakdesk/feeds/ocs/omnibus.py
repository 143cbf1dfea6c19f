"""NYSE's omnibus accounts (guide 2.1). OCS knows them as contra firms, whatever the user's firms file holds."""

SYSTEM_SIDE = {"TOD": "0772", "LOC": "0787", "OPN": "0744", "CRS": "0713"}
"""Trades against these arrive locked in, so a firm may name one only as of an earlier day."""

CROWD_SIDE = {"DOT": "0769", "LMT": "0789", "OARS": "0752", "YB": "0685", "ITSN": "0736"}

OMNIBUS = SYSTEM_SIDE | CROWD_SIDE
E_QUOTE_ACCOUNT = "LMT"

_ALPHAS = {written: alpha for alpha, number in OMNIBUS.items() for written in (number, number.lstrip("0"))}


def contra_name(name: str) -> str:
    """The alpha of an omnibus account given by number. Any other contra comes back as it is."""
    return _ALPHAS.get(name.strip(), name)

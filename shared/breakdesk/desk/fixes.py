"""The acts that would settle a break, if its suggestion is right. Which side is wrong only a person can say."""

from typing import NamedTuple

from breakdesk.book.rows import Cua, Row
from breakdesk.desk.drafts import Kind, kinds_for
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.suggestions import Suggestion

_WORDS = {
    Kind.CHANGE: "Change",
    Kind.DELETE: "Delete ours",
    Kind.STAMP: "Stamp theirs",
    Kind.DK: "DK theirs",
    Kind.ADD: "Add ours",
}


class Fix(NamedTuple):
    kind: Kind
    row: Row
    other: Row | None
    """The side whose terms or details fill the form."""
    words: str
    likeliest: bool


def fixes_for(row: Row, suggestion: Suggestion) -> list[Fix]:
    """Those on the row itself, and on its other side if it has exactly one. The likeliest comes first."""
    is_pair = suggestion.cause not in (Cause.ALONE, Cause.DUPLICATE, Cause.SPLIT)
    sides = [(row, suggestion.others[0]), (suggestion.others[0], row)] if is_pair else [(row, None)]
    likeliest, fixes = _likeliest(row, suggestion), []
    for side, other in sides:
        for kind in kinds_for(side):
            words = "Change ours to match" if kind is Kind.CHANGE and kind is likeliest else _WORDS[kind]
            if not (kind is Kind.ADD and is_pair and Kind.STAMP in kinds_for(side)):
                fixes.append(Fix(kind, side, other, words, kind is likeliest))
    return sorted(fixes, key=lambda fix: (not fix.likeliest, list(_WORDS).index(fix.kind)))


def _likeliest(row: Row, suggestion: Suggestion) -> Kind | None:
    if suggestion.cause is Cause.DUPLICATE:
        return Kind.DELETE if row.cua is Cua.UNCOMPARED else Kind.DK
    if suggestion.cause in (Cause.ALONE, Cause.SPLIT):
        return None
    return Kind.STAMP if "trade_date" in suggestion.fields else Kind.CHANGE  # no change can alter a date

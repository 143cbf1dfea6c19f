"""Why each of a firm's open rows is open. Only that firm's own book is used, since it is all that a firm has."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import chain

import msgspec

from breakdesk.book.rows import Cua, Row
from breakdesk.feeds.registry import AnyRow
from breakdesk.reconciliation.candidates import Candidate, FindCompared, duplicates, pairs, splits
from breakdesk.reconciliation.scoring import Cause, MatchTerms, cause_of, differing
from breakdesk.reconciliation.selection import choose

MAX_SUGGESTIONS = 3
_SURE_COST, _SURE_LEAD = 5.0, 1.0


class Suggestion(msgspec.Struct, frozen=True, gc=False):
    cause: Cause
    others: tuple[AnyRow, ...]
    """The likely other side: several rows if they add up to this one, and for a duplicate its original."""
    fields: tuple[str, ...]
    """Those that differ."""
    at_stake: Decimal
    """The difference in money, if that is all that the sides disagree on; else the whole of it."""
    along_with: tuple[AnyRow, ...] = ()
    """If this row is one piece of a split, the other pieces."""
    sure: bool = False
    """The sides are very alike, and nothing else comes close."""
    by_user: bool = False
    """A user paired these rows."""
    stamped: bool = False
    """This is our side of a trade that compared when we stamped the contra's."""


def suggest(
    rows: Sequence[Row],
    compared: FindCompared,
    paired: Sequence[tuple[Row, Row]] = (),
    parted: Collection[frozenset[Row]] = (),
) -> list[tuple[Suggestion, ...]]:
    """For each of one firm's open rows of one product, its suggestions, the likeliest first.

    Among look-alikes, a row is not first offered a side that another row needs more. That is a later suggestion.
    `paired` and `parted` are what users have decided. A row that is paired with several is the whole of a split.
    """
    decided = dict(_decided(paired))
    all_terms = [MatchTerms(row) for row in rows if not decided or row not in decided]
    ours = [terms for terms in all_terms if terms.row.cua is Cua.UNCOMPARED]
    theirs = [terms for terms in all_terms if terms.row.cua is Cua.ADVISORY]
    found = chain(
        *(pairs(ours, theirs), splits(ours, theirs), splits(theirs, ours)),
        *(duplicates(ours, compared), duplicates(theirs, compared)),
    )
    candidates = sorted(
        (one for one in found if not (parted and _is_parted(one, parted))), key=lambda candidate: candidate.cost
    )
    chosen = {terms: candidate for candidate in choose(candidates) for terms in candidate.explained}
    of_row = defaultdict(list)
    for candidate in candidates:
        for terms in candidate.explained:
            of_row[terms].append(candidate)
    scored = (_suggestions(terms, chosen.get(terms), of_row[terms]) for terms in all_terms)
    return [(decided[row],) if decided and row in decided else next(scored) for row in rows]


def _decided(paired: Sequence[tuple[Row, Row]]) -> Iterator[tuple[Row, Suggestion]]:
    partners = defaultdict(list)
    for one, other in paired:
        partners[one].append(other)
        partners[other].append(one)
    for row, others in partners.items():
        whole, pieces = MatchTerms(row), tuple(map(MatchTerms, others))
        if len(pieces) > 1:
            candidate = Candidate(0, Cause.SPLIT, whole, pieces, ("quantity",))
        elif row.cua is Cua.UNCOMPARED and len(partners[others[0]]) == 1:
            fields = differing(whole, pieces[0])
            candidate = Candidate(0, cause_of(fields), whole, pieces, fields)
        else:
            continue
        for terms in candidate.explained:
            yield terms.row, msgspec.structs.replace(_seen_from(terms, candidate, True), by_user=True)


def _is_parted(candidate: Candidate, parted: Collection[frozenset[Row]]) -> bool:
    return any(frozenset((candidate.row.row, other.row)) in parted for other in candidate.others)


def _suggestions(terms: MatchTerms, best: Candidate | None, rest: list[Candidate]) -> tuple[Suggestion, ...]:
    if best:
        # A candidate made of the chosen one's own rows is not an alternative to it.
        rest = [one for one in rest if not {one.row, *one.others} <= {best.row, *best.others}]
        sure = best.cost <= _SURE_COST and (not rest or rest[0].cost >= best.cost + _SURE_LEAD)
        first = _seen_from(terms, best, sure)
    else:
        first = Suggestion(Cause.ALONE, (), (), terms.row.exposure)
    return first, *(_seen_from(terms, candidate, False) for candidate in rest[: MAX_SUGGESTIONS - 1])


def _seen_from(terms: MatchTerms, candidate: Candidate, sure: bool) -> Suggestion:
    row, group = terms.row, tuple(other.row for other in candidate.others if other is not terms)
    others, along_with = (group, ()) if terms is candidate.row else ((candidate.row.row,), group)
    at_stake = row.exposure
    if candidate.cause in (Cause.PRICE, Cause.QUANTITY):
        at_stake = abs(row.exposure - others[0].exposure) or abs(_net_money(row) - _net_money(others[0]))
    return Suggestion(candidate.cause, others, candidate.fields, at_stake, along_with, sure)


def _net_money(row: Row) -> Decimal:
    return getattr(row, "net_money", None) or Decimal(0)

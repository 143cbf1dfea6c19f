"""Whose message it is, and how it reads from that firm's side."""

from breakdesk.feeds.ocs.equity import EQUITY_ID
from breakdesk.feeds.ocs.header import OPPOSITE
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.reference import Firms

_FIRM_COLUMNS = {
    system_id: tuple(layout.slice(name) for name in ("major_firm", "contra_firm", "new_contra_firm"))
    for system_id, layout in DETAIL_LAYOUTS.items()
}


def owner_of(text: str, firms: Firms) -> str | None:
    """The major firm, unless only the contra is a home firm. None for a message that names no firm."""
    columns = _FIRM_COLUMNS.get(text[SYSTEM_ID])
    if columns is None:
        return None
    major = firms.alpha(text[columns[0]])
    if firms.home and major not in firms.home and (contra := firms.alpha(text[columns[1]])) in firms.home:
        return contra
    return major


def firms_named(text: str) -> list[str]:
    """The major firm, the contra and the new contra, as written. Nothing for a message that names no firm."""
    return [text[where].strip() for where in _FIRM_COLUMNS.get(text[SYSTEM_ID], ())]


def as_seen_by(owner: str | None, text: str, firms: Firms) -> str:
    """The message with `owner` as its major firm and alphas for numbers: the same object if it already is so."""
    columns = _FIRM_COLUMNS.get(text[SYSTEM_ID])
    if columns is None or owner is None:
        return text
    major, contra, new_contra = text[columns[0]], text[columns[1]], text[columns[2]]
    if major.rstrip() == owner and contra[0].isalpha() and new_contra.isspace():
        return text
    seen, major, contra, new_contra = text, firms.alpha(major), firms.alpha(contra), firms.alpha(new_contra)
    # A number that we cannot look up is taken to be the owner's own.
    if major != owner and (contra == owner or not major.isdigit()):
        seen, contra, new_contra = _mirrored(text), major, ""
    for where, name in zip(columns, (owner, contra, new_contra), strict=True):
        seen = _with(seen, where, name)
    return text if seen == text else seen


def _mirrored(text: str) -> str:
    layout = DETAIL_LAYOUTS[text[SYSTEM_ID]]
    if text[SYSTEM_ID] == EQUITY_ID:
        flipped, ours, theirs = ["side", "new_side"], "major_badge", "contra_badge"
    else:
        flipped, ours, theirs = ["side", "new_side", "step", "new_step"], "for_account_of", "contra_for_account_of"
    was = layout.as_written(text)
    changes = {name: OPPOSITE.get(was[name], was[name]) for name in flipped} | {ours: was[theirs], theirs: was[ours]}
    for name, value in changes.items():
        text = _with(text, layout.slice(name), value)
    return text


def _with(text: str, where: slice, value: str) -> str:
    """Unlike a layout's `patch`, this moves damaged text along too, for the reader to report."""
    return text[: where.start] + value.ljust(where.stop - where.start) + text[where.stop :]

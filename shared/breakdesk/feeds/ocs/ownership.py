"""Whose message it is, and how it reads from that firm's side."""

from functools import lru_cache
from typing import NamedTuple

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
    return _owner(text[columns[0]], text[columns[1]], firms) if columns else None


def firms_named(text: str) -> list[str]:
    """The major firm, the contra and the new contra, as written. Nothing for a message that names no firm."""
    return [text[where].strip() for where in _FIRM_COLUMNS.get(text[SYSTEM_ID], ())]


def _owner(major: str, contra: str, firms: Firms) -> str:
    major, contra = firms.alpha(major), firms.alpha(contra)
    return contra if major not in firms.home and contra in firms.home else major


def as_seen_by_owner(text: str, owner: str | None, firms: Firms) -> str:
    """The message with its owner as the major firm, and alphas for numbers: the same object if it already is so."""
    columns = _FIRM_COLUMNS.get(text[SYSTEM_ID])
    if columns is None:
        return text
    major, contra, new_contra = columns
    rewrite = _rewrite_for(owner, text[major], text[contra], text[new_contra], firms)
    if rewrite is None:
        return text
    seen = _mirrored(text) if rewrite.mirror else text
    for where, name in zip(columns, rewrite.names, strict=True):
        seen = _with(seen, where, name)
    return text if seen == text else seen


class _Rewrite(NamedTuple):
    mirror: bool
    names: tuple[str, str, str]
    """The major firm, the contra and the new contra."""


@lru_cache(1 << 14)
def _rewrite_for(owner: str | None, major: str, contra: str, new_contra: str, firms: Firms) -> _Rewrite | None:
    owner = owner or _owner(major, contra, firms)
    if major.rstrip() == owner and contra[0].isalpha() and (new_contra.isspace() or new_contra[0].isalpha()):
        return None
    major, contra, new_contra = firms.alpha(major), firms.alpha(contra), firms.alpha(new_contra)
    # A number that we cannot look up is taken to be the owner's own.
    if major != owner and (contra == owner or not major.isdigit()):
        return _Rewrite(True, (owner, major, ""))
    return _Rewrite(False, (owner, contra, new_contra))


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

"""Finds the record that a change, delete, stamp or DK is about (guide 5.1), or says why it cannot be had."""

from typing import NamedTuple

from breakdesk.feeds.ocs.error_codes import explain
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.matching import rows
from breakdesk.matching.sides import Side, Sides, State


class Rejected(Exception):
    """The input fails the edit with this code, and has changed nothing."""

    def __init__(self, code: str) -> None:
        super().__init__(f"{code}: {explain(code).meaning}")
        self.code = code


class OwnSideCodes(NamedTuple):
    compared: str
    advisory: str
    deleted: str
    missing: str


class AdvisoryCodes(NamedTuple):
    side_compared: str
    side_deleted: str
    compared: str
    uncompared: str
    missing: str


OTHER_CHANGE = OwnSideCodes(compared="50", advisory="51", deleted="52", missing="54")
DELETE = OwnSideCodes(compared="60", advisory="61", deleted="62", missing="64")
KEY_CHANGE = OwnSideCodes(compared="71", advisory="72", deleted="73", missing="70")
STAMP = AdvisoryCodes(side_compared="40", side_deleted="42", compared="43", uncompared="44", missing="45")
DK = AdvisoryCodes(side_compared="80", side_deleted="82", compared="83", uncompared="84", missing="86")


def uncompared(sides: Sides, message: Detail, codes: OwnSideCodes) -> tuple[Side, Detail]:
    """The sender's own open side, and its row."""
    side, row, own = _find(sides, message, codes.missing)
    if own and side.state is State.OPEN:
        return side, row
    if own:
        raise Rejected(codes.deleted if side.state is State.DELETED else codes.compared)
    raise Rejected({State.OPEN: codes.advisory, State.STAMPED: codes.compared}.get(side.state, codes.missing))


def advised(sides: Sides, message: Detail, codes: AdvisoryCodes) -> tuple[Side, Detail]:
    """The open side of which the sender holds the advisory, and its submitter's row."""
    side, row, own = _find(sides, message, codes.missing)
    if side.state is State.DELETED:
        raise Rejected(codes.side_deleted)
    if own:
        raise Rejected(codes.uncompared if side.state is State.OPEN else codes.compared)
    if side.state is not State.OPEN:
        raise Rejected(codes.compared if side.state is State.STAMPED else codes.side_compared)
    return side, row


def _find(sides: Sides, message: Detail, missing: str) -> tuple[Side, Detail, bool]:
    """The side whose control number and key both fit, its row, and whether the sender submitted it."""
    wanted, found = rows.terms(message), []
    for side in sides.numbered(message.trade_date, message.control_number):
        row = side.row()
        if (own := rows.terms(row) == wanted) or rows.terms(rows.mirrored(row)) == wanted:
            found.append((side, row, own))
    if not found:
        raise Rejected(missing)
    return max(found, key=lambda one: one[0].state is State.OPEN)

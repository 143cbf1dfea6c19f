"""A GSD trade's rows, as a pure function of its entries.

The entries are the whole story of one transaction ID. That story may have more than one trade date, since GSD can
correct the date and uses an ID again in time. A trade shows the rows that end up on its own date.
"""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from msgspec.structs import replace

from breakdesk.book.entries import Entry
from breakdesk.book.rows import GsdRow, Row, plain
from breakdesk.feeds.gsd.entries import Closing, Confirmation, GsdEntry, Lapse
from breakdesk.feeds.gsd.order import as_applied
from breakdesk.feeds.gsd.record_types import Values, flagged

SIDES = {"BUY": "buy", "REVR": "buy", "SELL": "sell", "REPO": "sell"}

_DETAILS = frozenset(GsdRow.__struct_fields__) - frozenset(Row.__struct_fields__)
_OWN, _ADVISORY = "own", "advisory"


class _Story:
    def __init__(self, firm: str) -> None:
        self.firm = firm
        self.rows: dict[tuple[date, str], GsdRow] = {}
        self._current = date.min  # the trade date that a record without one is about

    def _place(self, trade_date: date | None = None) -> tuple[date, str] | None:
        day = trade_date or self._current
        return next((place for place in ((day, _OWN), (day, _ADVISORY)) if place in self.rows), None)

    def _take(self, values: Values) -> GsdRow | None:
        """Removes the row that a record is about. A row that compared under another date is another trade's."""
        if place := self._place(values.get("trade_date")):
            return self.rows.pop(place)
        if (place := self._place()) and (self.rows[place].is_open or values.get("trade_date_modified")):
            return self.rows.pop(place)
        return None

    def _put(self, row: GsdRow) -> None:
        self._current = row.trade_date
        self.rows[row.trade_date, _ADVISORY if row.status == "advisory" else _OWN] = row

    def _update(self, **changes: Any) -> None:
        if place := self._place():
            self.rows[place] = replace(self.rows[place], **changes)

    def _new_row(self, status: str, values: Values, earlier: Values) -> GsdRow:
        kind: str = values["transaction_type"]
        return GsdRow(
            *(
                self.firm,
                values["trade_date"],
                values["transaction_id"],
                status,
                SIDES.get(kind, kind),
                values["cusip"],
            ),
            *(plain(values["quantity"]), plain(values["price"]), values["contra"]),
            **{**earlier, **_details(values)},
        )

    def accept(self, values: Values) -> None:
        self._put(self._new_row("uncompared", values, {}))

    def advise(self, values: Values) -> None:
        self._put(self._new_row("advisory", values, {"deleted_tonight": values["last_time"]}))

    def compare(self, values: Values) -> None:
        if row := self._take(values):
            self._put(replace(row, status="compared", deleted_tonight=False, **_details(values)))

    def compare_modified(self, values: Values) -> None:
        row = self._take(values)
        earlier = {name: getattr(row, name) for name in (*_DETAILS, "incomplete")} if row else {"incomplete": True}
        modified = flagged(values, "_modified")
        blanked = {name: values[name] for name in modified if name in _DETAILS}
        self._put(
            self._new_row("compared", values, earlier | blanked | {"modified": modified, "deleted_tonight": False})
        )

    def remove(self, values: Values) -> None:
        self._take(values)

    def amend(self, values: Values) -> None:
        self._update(**_details(values))

    def request_cancel(self, values: Values) -> None:
        self._update(cancel_requested=True)

    def recalculate(self, values: Values) -> None:
        self._update(**_details(values, "amount"))
        if self._place() == (self._current, _OWN):  # an advisory's warning is its own last-time flag
            self._update(deleted_tonight=values["deleted_tonight"])

    def change_commission(self, values: Values) -> None:
        self._update(**_details(values, "commission", "amount"))

    def close_advisories(self, closes: Callable[[GsdRow], bool]) -> None:
        self.rows = {place: row for place, row in self.rows.items() if place[1] == _OWN or not closes(row)}


TRANSITIONS: dict[str, Callable[[_Story, Values], None]] = {
    "07": _Story.accept,
    "22": _Story.advise,
    "01": _Story.compare,
    "32": _Story.compare,
    "02": _Story.compare_modified,
    "03": _Story.remove,
    "24": _Story.remove,
    "06": _Story.amend,
    "13": _Story.request_cancel,
    "29": _Story.recalculate,
    "33": _Story.change_commission,
}


def gsd_rows_of(entries: Sequence[Entry]) -> list[GsdRow]:
    """The firm's own row, then the advisory."""
    first = next((entry for entry in entries if isinstance(entry, Confirmation)), None)
    if first is None or first.filed_under is None:
        return []
    standing = {entry.revised(0): entry for entry in entries if isinstance(entry, Closing)}
    story = _Story(first.firm)
    for entry in as_applied(entries):
        assert isinstance(entry, GsdEntry)
        if not isinstance(entry, Closing) or (standing[entry.revised(0)] is entry and not entry.withdrawn):
            _apply(entry, story)
    places = (first.filed_under, _OWN), (first.filed_under, _ADVISORY)
    return [story.rows[place] for place in places if place in story.rows]


def _apply(entry: GsdEntry, story: _Story) -> None:
    match entry:
        case Confirmation(is_rejection=False):
            TRANSITIONS[entry.record_type](story, entry.values())
        case Closing(contra=contra, reference=reference):
            story.close_advisories(lambda row: (row.contra, row.reference) == (contra, reference))
        case Lapse():
            story.close_advisories(lambda row: row.deleted_tonight)


def _details(values: Values, *only: str) -> dict[str, Any]:
    """What a record says of a row beyond book.csv's columns. A blank says nothing."""
    names = only or _DETAILS.intersection(values)
    return {name: values[name] for name in names if values[name] is not None and values[name] != ""}

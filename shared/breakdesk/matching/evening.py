"""The evening's 400-byte files (guide 3), made from the engine's own sides."""

from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from breakdesk.book.rows import Cua
from breakdesk.feeds.ocs.equity import EQUITY_ID, EquityMessage
from breakdesk.feeds.ocs.evening import EVENING, EveningRecord
from breakdesk.feeds.ocs.header import FROM_BOOTH
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.feeds.ocs.prices import digits_and_code
from breakdesk.feeds.ocs.step_out import PRICE_PLACES, STEP_OUT_ID, StepOutMessage
from breakdesk.findings import Report
from breakdesk.matching import rows
from breakdesk.matching.engine import Engine
from breakdesk.matching.rows import Fields
from breakdesk.reference import Firms, Securities, Security

FILE_NAMES = {EQUITY_ID: "uncompared-advisory.dat", STEP_OUT_ID: "unaffirmed-alert.dat"}

_CENT = Decimal("0.01")
_COPIED = ("major_firm", "contra_firm", "symbol", "quantity", "trade_date", "control_number", "reversal", "entry_time")
_COPIED_FROM_EQUITY = (
    "major_badge", "contra_badge", "entering_firm", "account_type", "execution_time", "special_trade", "settlement",
    "order_id", "turnaround_number", "comment_1", "comment_2", "inhibitor", "order_date", "report_link_id",
    "order_instruction",
)  # fmt: skip


class _OpenRow(NamedTuple):
    row: Detail
    status: Cua
    refused: bool
    knows_quantity: int = 0


def evening_files(engine: Engine, securities: Securities, report: Report) -> dict[str, list[str]]:
    """The records of each `FIRM/NAME.dat`. A firm with nothing open has empty files."""
    firms = engine.tables.firms
    files: dict[str, list[str]] = {f"{firm}/{name}": [] for firm in firms.by_alpha for name in FILE_NAMES.values()}
    for open_row in _open_rows(engine):
        row = open_row.row
        name = f"{row.major_firm}/{FILE_NAMES[row.system_id]}"
        text, findings = EVENING.write_leniently(_record(open_row, firms, securities.get(row.symbol, Security())))
        records = files.setdefault(name, [])
        records.append(text)
        for finding in findings:
            report(finding.at(name, len(records)))
    return files


def _open_rows(engine: Engine) -> Iterator[_OpenRow]:
    for side in engine.sides.open_sides():
        row = side.row()
        knows = engine.sides.knows_quantity(row) if row.trade_date != engine.today else 0
        yield _OpenRow(row, Cua.UNCOMPARED, side.refused, knows)
        yield _OpenRow(rows.contra_view(row), Cua.ADVISORY, side.advisory_refused)


def _record(open_row: _OpenRow, firms: Firms, security: Security) -> EveningRecord:
    row = open_row.row
    fields = _equity(row, open_row, security) if isinstance(row, EquityMessage) else _step_out(row, open_row.refused)
    return EveningRecord(
        major_number=firms.number(row.major_firm),
        contra_number=firms.number(row.contra_firm),
        cusip=security.cusip,
        when_issued="1" if security.when_issued else "0",
        status=open_row.status.value,
        side="1" if row.side == "B" else "2",
        principal=(rows.price(row) * rows.quantity(row)).quantize(_CENT, ROUND_HALF_UP),
        **{name: getattr(row, name) for name in _COPIED},
        **fields,
    )


def _equity(row: EquityMessage, open_row: _OpenRow, security: Security) -> Fields:
    shares = rows.quantity(row)
    fields = {name: getattr(row, name) for name in _COPIED_FROM_EQUITY}
    fields["price"], fields["price_code"] = digits_and_code(rows.price(row))
    return fields | {
        "system": "O",
        "odd_lot": "1" if shares < security.round_lot else "2" if shares % security.round_lot else "0",
        "refusal": "DK" if open_row.refused else "",
        "comment_1": row.comment_1 or str(open_row.knows_quantity or ""),
        "agency_id": row.terminal_id if row.originator == FROM_BOOTH else "",
    }


def _step_out(row: StepOutMessage, refused: bool) -> Fields:
    digits, code = digits_and_code(rows.price(row), PRICE_PLACES)
    split = EVENING.fields["comment_1"].width
    return {
        "system": "S",
        "major_badge": row.for_account_of,
        "contra_badge": row.contra_for_account_of,
        "price": digits,
        "price_code": code,
        "special_trade": row.step,
        "refusal": "R" + (row.reversal or "J") if refused else "",
        "comment_1": row.comments[:split],
        "comment_2": row.comments[split:],
    }

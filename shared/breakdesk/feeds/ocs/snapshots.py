"""Open rows to and from the 400-byte records of the uncompared/advisory and unaffirmed/alert files."""

from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from msgspec.structs import replace

from breakdesk.book.rows import Row, plain
from breakdesk.feeds.ocs.evening import EVENING, PRODUCTS, EveningRecord, read_evening_record
from breakdesk.feeds.ocs.omnibus import contra_name
from breakdesk.feeds.ocs.prices import digits_and_code, places_of, price_of
from breakdesk.feeds.ocs.rows import STATUSES, EquityRow, OcsRow, StepOutRow
from breakdesk.feeds.ocs.step_out import PRICE_PLACES
from breakdesk.findings import Finding
from breakdesk.reference import Firms, Securities, Security

FILE_NAMES = {"equity": "uncompared-advisory.dat", "step-out": "unaffirmed-alert.dat"}

_SIDES = {"1": "buy", "2": "sell"}
_SIDE_CODES = {side: code for code, side in _SIDES.items()}
_UNKNOWN_SECURITY = Security()
_CENT = Decimal("0.01")
_COMMENT_1 = EVENING.fields["comment_1"].width
# An equity row's fields that the record has under the same name. Send-to and bill-to it leaves to DTCC.
_EQUITY_DETAILS = [
    name
    for name in EquityRow.__struct_fields__[EquityRow.__struct_fields__.index("agency_id") :]
    if name in EVENING.fields and name not in ("send_to", "bill_to")
]


def record_of_row(row: OcsRow, firms: Firms, securities: Securities) -> tuple[str, list[Finding]]:
    """The 400 characters, and a finding for each value that does not fit and is left blank."""
    security = securities.get(row.symbol, _UNKNOWN_SECURITY)
    contra = contra_name(firms.alpha(row.contra))
    digits, code = digits_and_code(row.price, row.price_places if isinstance(row, EquityRow) else _step_out_places(row))
    record = EveningRecord(
        major_firm=row.firm,
        major_number=firms.number(row.firm),
        contra_firm=contra,
        contra_number=firms.number(contra),
        cusip=security.cusip,
        symbol=row.symbol,
        status=str(row.cua),
        side=_SIDE_CODES.get(row.side, row.side),
        quantity=int(row.quantity),
        price=digits,
        price_code=code,
        principal=row.exposure.quantize(_CENT, ROUND_HALF_UP),
        trade_date=row.trade_date,
        when_issued="1" if security.when_issued else "0",
        control_number=row.control_number,
        refusal=row.refusal,
        **(_equity_fields(row, security) if isinstance(row, EquityRow) else _step_out_fields(row)),
    )
    return EVENING.write_leniently(record)


def _equity_fields(row: EquityRow, security: Security) -> dict[str, Any]:
    odd_lot = "1" if row.quantity < security.round_lot else "2" if row.quantity % security.round_lot else "0"
    return {name: value for name in _EQUITY_DETAILS if (value := getattr(row, name))} | {
        "system": "O",
        "odd_lot": odd_lot,
    }


def _step_out_fields(row: StepOutRow) -> dict[str, Any]:
    return {
        "system": "S",
        "major_badge": row.for_account_of,
        "contra_badge": row.contra_for_account_of,
        "special_trade": row.step,
        "reversal": row.reversal,
        "comment_1": row.comments[:_COMMENT_1],
        "comment_2": row.comments[_COMMENT_1:],
        "entry_time": row.entry_time,
    }


def _step_out_places(row: StepOutRow) -> int:
    return max(PRICE_PLACES, places_of(row.price))  # an opening row may have had more


def with_what_records_lack(row: OcsRow, earlier: Row) -> OcsRow:
    """A row from a 400-byte record, with the terms that we knew and the record does not carry."""
    names = ("send_to", "bill_to") if isinstance(row, EquityRow) else ("net_money",)
    return replace(row, **{name: getattr(earlier, name) for name in names})


def with_alphas(text: str, firms: Firms) -> str:
    """The record with alphas for firms that it gives only by number. Raises BadRecord if it makes no row."""
    record = EVENING.read_leniently(text)[0]
    major, contra = record.major_firm or record.major_number, record.contra_firm or record.contra_number
    text = EVENING.patch(text, major_firm=firms.alpha(major), contra_firm=contra_name(firms.alpha(contra)))
    row_of_record(text)
    return text


def row_of_record(text: str) -> OcsRow:
    """Raises BadRecord if the row's identity, quantity or price cannot be read."""
    record = read_evening_record(text)
    assert record.trade_date
    price = price_of(record.price or 0, record.price_code)
    product = PRODUCTS[record.system]
    common: dict[str, Any] = {
        "firm": record.major_firm,
        "trade_date": record.trade_date,
        "control_number": record.control_number,
        "status": STATUSES[product][record.status],
        "side": _SIDES.get(record.side, record.side),
        "symbol": record.symbol,
        "quantity": plain(record.quantity or 0),
        "price": plain(price),
        "contra": contra_name(record.contra_firm),
        "refusal": record.refusal,
    }
    if product == "equity":
        details = {name: getattr(record, name) for name in _EQUITY_DETAILS}
        return EquityRow(**common, price_places=places_of(price), **details)
    return StepOutRow(
        **common,
        step=record.special_trade,
        for_account_of=record.major_badge,
        contra_for_account_of=record.contra_badge,
        reversal=record.reversal,
        comments=(record.comment_1.ljust(_COMMENT_1) + record.comment_2).rstrip(),
        entry_time=record.entry_time,
    )

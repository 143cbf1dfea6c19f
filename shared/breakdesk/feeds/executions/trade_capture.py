"""Reads one TradeCaptureReport (35=AE) of NSCC's Universal Trade Capture, as DTCC's UTC132a describes it."""

import re
from contextlib import suppress
from datetime import date, time

from breakdesk.feeds.executions.fix import (
    FixMessage,
    parse_date,
    parse_price,
    parse_quantity,
    parse_side,
    whole_number,
)
from breakdesk.feeds.executions.records import Execution, ExecutionReport, ReportAction, checked_text

SENDER = "NSCC"

_ACTIONS = {"0": ReportAction.NEW, "2": ReportAction.CORRECTION, "4": ReportAction.BUST}
_CONTRA_ROLES = (37, 18, 17, 12)  # its executing broker, clearing number, introducing broker and badge
_WHEN_ISSUED = date.max  # 99991231 stands for a settlement date that is not yet known
_TIME = re.compile("([0-9]{6})([0-9]{3})?")
_PENDING = range(28, 34)
_REASONS = {
    1: "invalid participant",
    2: "invalid trade date",
    3: "invalid security",
    4: "invalid quantity",
    5: "invalid price",
    6: "invalid trade source",
    7: "invalid market",
    8: "several faults",
    9: "invalid relationship",
    10: "invalid explicit fee",
    12: "invalid message type",
    13: "invalid trade type",
    14: "invalid sending entity",
    15: "invalid trade sequence number",
    16: "invalid submitted-by indicator",
    17: "invalid number of sides",
    18: "unknown instrument",
    19: "invalid introducing broker",
    20: "invalid executing broker",
    21: "invalid settlement date",
    22: "invalid settlement type",
    23: "invalid principal",
    24: "invalid net amount",
    25: "invalid currency",
    26: "invalid settlement days",
    27: "invalid buy or sell code",
    28: "invalid participant",
    29: "invalid relationship",
    30: "invalid security",
    31: "invalid sending entity",
    32: "a value that may be erroneous",
    33: "invalid affiliate relationship",
    50: "invalid execution time",
    53: "invalid affiliate relationship",
}


def parse_trade_capture_report(message: FixMessage) -> ExecutionReport:
    """Raises BadRecord."""
    action = message.optional("487", "TradeReportTransType", _parse_action) or ReportAction.NEW
    report_id = message.required("571", "TradeReportID", checked_text) or ""
    execution_id = message.text("66") or report_id
    trade_date = message.required("75", "TradeDate", parse_date)
    rejection = message.optional("751", "TradeReportRejectReason", _parse_rejection) or ""

    execution = None
    if action is not ReportAction.BUST:
        side = message.required("54", "Side", parse_side)
        quantity = message.required("32", "LastQty", parse_quantity)
        price = message.required("31", "LastPx", parse_price)
        symbol = message.symbol()
        contras = tuple(filter(None, map(message.parties().get, _CONTRA_ROLES)))
        settlement_date = message.optional("64", "SettlDate", parse_date)
        # A rejection echoes what was submitted, and the time may be the very thing that was wrong.
        execution_time = message.optional("60", "TransactTime", _time_or_none if rejection else _parse_time)
        if trade_date and side and quantity is not None and price is not None:
            execution = Execution(
                trade_date=trade_date,
                side=side,
                symbol=symbol,
                quantity=quantity,
                price=price,
                execution_id=execution_id,
                execution_time=execution_time,
                contra=contras[0] if contras else "",
                contra_parties=contras,
                order_id=message.text("37"),
                client_order_id=message.text("11"),
                account=message.text("1"),
                cusip=message.cusip(),
                settlement_date=None if settlement_date == _WHEN_ISSUED else settlement_date,
                rejection=rejection,
                file=message.file,
                line=message.line,
            )
    refers_to = "" if action is ReportAction.NEW else message.text("526") or execution_id
    sent = message.first_sent()
    message.check()
    assert trade_date is not None
    return ExecutionReport(
        action=action,
        sender=SENDER,
        trade_date=trade_date,
        report_id=report_id,
        execution_id=execution_id,
        refers_to=refers_to,
        execution=execution,
        rejection=rejection,
        sent=sent,
        sequence=whole_number(message.text("34")),
        file=message.file,
        line=message.line,
    )


def _parse_action(value: str) -> ReportAction:
    if value not in _ACTIONS:
        raise ValueError("is not 0 (new), 2 (replace) or 4 (reverse)")
    return _ACTIONS[value]


def _parse_rejection(value: str) -> str:
    if not value.strip("0"):
        return ""
    code = whole_number(value)
    state = "pending at NSCC" if code in _PENDING else "rejected by NSCC"
    return f"{state}: {_REASONS.get(code, 'an unknown reason')} (code {checked_text(value)})"


def _time_or_none(value: str) -> time | None:
    if found := _TIME.fullmatch(value):
        with suppress(ValueError):
            return time.fromisoformat(f"{found[1]}.{found[2] or 0}")
    return None


def _parse_time(value: str) -> time:
    if (parsed := _time_or_none(value)) is None:
        raise ValueError("is not a time such as 140509000")
    return parsed

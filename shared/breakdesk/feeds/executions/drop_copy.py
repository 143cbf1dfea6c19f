"""Reads one ExecutionReport (35=8) of a drop copy, in FIX 4.0 to 5.0."""

import re
from contextlib import suppress
from datetime import datetime

from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.executions.fix import (
    FixMessage,
    parse_date,
    parse_price,
    parse_quantity,
    parse_side,
    whole_number,
)
from breakdesk.feeds.executions.records import Execution, ExecutionReport, ReportAction, checked_text

_FILLS = ("1", "2", "F")
_CONTRA_ROLES = (17, 18)  # contra firm, contra clearing firm
_TIMESTAMP = re.compile(r"([0-9]{8})-([0-9]{2}:[0-9]{2}):([0-9]{2})(\.[0-9]{1,12})?Z?")


def parse_execution_report(message: FixMessage) -> ExecutionReport | None:
    """None if it is about an order and not a trade. Raises BadRecord."""
    action = _action(message)
    if action is None:
        message.check()
        return None
    execution_id = message.required("17", "ExecID", checked_text) or ""
    refers_to = "" if action is ReportAction.NEW else message.required("19", "ExecRefID", checked_text) or ""
    moment = (
        message.optional("60", "TransactTime", _in_new_york)
        or message.optional("122", "OrigSendingTime", _in_new_york)
        or message.optional("52", "SendingTime", _in_new_york)
    )
    stated_date = (message.optional if moment else message.required)("75", "TradeDate", parse_date)
    trade_date = stated_date or (moment.date() if moment else None)

    execution = None
    if action is not ReportAction.BUST:
        side = message.required("54", "Side", parse_side)
        quantity = message.required("32", "LastQty", parse_quantity)
        price = message.required("31", "LastPx", parse_price)
        symbol, parties = message.symbol(), message.parties()
        contras = tuple(filter(None, (message.text("375"), *map(parties.get, _CONTRA_ROLES))))
        if trade_date and side and quantity is not None and price is not None:
            execution = Execution(
                trade_date=trade_date,
                side=side,
                symbol=symbol,
                quantity=quantity,
                price=price,
                execution_id=execution_id,
                # A correction's time is that of the correction, and not of the trade.
                execution_time=moment.time() if moment and action is ReportAction.NEW else None,
                contra=contras[0] if contras else "",
                contra_parties=contras if len(contras) > 1 else (),
                order_id=message.text("37"),
                client_order_id=message.text("11"),
                account=message.text("1"),
                cusip=message.cusip(),
                settlement_date=message.optional("64", "SettlDate", parse_date),
                file=message.file,
                line=message.line,
            )
    sender, sent = message.text("49"), message.first_sent()
    message.check()
    assert trade_date is not None
    return ExecutionReport(
        action=action,
        sender=sender,
        trade_date=trade_date,
        report_id=execution_id,
        execution_id=execution_id,
        refers_to=refers_to,
        execution=execution,
        states_trade_date=stated_date is not None,
        sent=sent,
        sequence=whole_number(message.text("34")),
        file=message.file,
        line=message.line,
    )


def _action(message: FixMessage) -> ReportAction | None:
    """Up to FIX 4.2 ExecTransType (20) says it, and from 4.3 ExecType (150). FIX 4.0 has no ExecType."""
    transaction_type, execution_type = message.values.get("20"), message.values.get("150")
    if transaction_type == "3" or execution_type == "I":
        return None
    if transaction_type == "1" or execution_type == "H":
        return ReportAction.BUST
    if transaction_type == "2" or execution_type == "G":
        leaves_nothing = message.values.get("32", "").startswith("0") and not message.values["32"].strip("0.")
        return ReportAction.BUST if leaves_nothing else ReportAction.CORRECTION
    if execution_type and execution_type not in _FILLS:
        return None
    quantity = (message.required if execution_type else message.optional)("32", "LastQty", parse_quantity)
    return ReportAction.NEW if quantity else None


def _in_new_york(value: str) -> datetime:
    if found := _TIMESTAMP.fullmatch(value):
        day, minute, second, fraction = found.groups("")
        second = "59" if second == "60" else second  # FIX allows a leap second, and Python does not
        with suppress(ValueError, OverflowError):
            return datetime.fromisoformat(f"{day}T{minute}:{second}{fraction[:7]}Z").astimezone(NEW_YORK)
    raise ValueError("is not a time such as 20260305-14:05:09")

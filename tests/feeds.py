"""OCS messages for tests, put together by the guide's column numbers and without the layouts under test."""

from datetime import date

THURSDAY, FRIDAY, MONDAY = date(2026, 3, 5), date(2026, 3, 6), date(2026, 3, 9)

EQUITY_COLUMNS = {
    "system": 1, "transmission": 5, "record_id": 6, "action": 7, "status": 8, "error": 9, "firm_sequence": 11,
    "sequence": 23, "terminal": 29, "originator": 34, "firm": 42, "date": 47, "side": 54, "entering": 55,
    "symbol": 59, "price": 73, "code": 85, "contra": 86, "quantity": 93, "special": 102, "control": 114, "cua": 127,
    "new_side": 128, "new_symbol": 133, "new_price": 147, "new_code": 159, "new_contra": 160, "new_quantity": 167,
    "new_special": 176, "badge": 180, "contra_badge": 184, "comment": 212, "dk": 246, "part": 247, "operator": 272,
}  # fmt: skip
STEP_OUT_COLUMNS = {
    "system": 1, "transmission": 5, "record_id": 6, "action": 7, "status": 8, "error": 9, "sequence": 23, "firm": 42,
    "date": 46, "side": 53, "symbol": 54, "money": 65, "price": 76, "contra": 87, "quantity": 91, "step": 100,
    "control": 101, "cua": 114, "new_money": 127, "new_price": 138, "reversal": 167, "comment": 168, "reject": 213,
    "operator": 226,
}  # fmt: skip
_DIGITS = {"sequence": 6, "quantity": 9, "new_quantity": 9, "money": 11, "new_money": 11}
_USUAL = {
    "transmission": "C", "record_id": "D", "status": "A", "error": "00", "firm": "ALDR", "date": THURSDAY,
    "side": "B", "symbol": "ACME", "contra": "BRCH", "quantity": 1000, "operator": "1ALDR",
}  # fmt: skip


def _message(columns, price_digits, fields):
    text = " " * 300
    for name, value in fields.items():
        if isinstance(value, date):
            value = f"2{value:%y%m%d}"
        elif isinstance(value, int):
            value = str(value).zfill(_DIGITS.get(name, price_digits))
        at = columns[name] - 1
        text = text[:at] + value + text[at + len(value) :]
    return text


def equity(sequence, what="1U", serial=1, **fields):
    """`what` is the action and the CUA code."""
    own = {"system": "QTCQ", "originator": "1", "price": 4050, "code": "2", "control": f"5{serial:07}064"}
    return _message(
        EQUITY_COLUMNS, 12, _USUAL | own | {"sequence": sequence, "action": what[0], "cua": what[1]} | fields
    )


def step_out(sequence, what="1U", serial=1, **fields):
    own = {"system": "SOSQ", "price": 40_500_000, "money": 4_050_000, "step": "O", "control": f"1{serial:07}064"}
    named = {"sequence": sequence, "action": what[0], "cua": what[1]}
    return _message(STEP_OUT_COLUMNS, 11, _USUAL | own | named | fields)


def resent(message):
    return message[:4] + "R" + message[5:]


def good_night(day):
    return f"OCSEG{day:%Y%m%d}190300".ljust(300)


def capture(path, *messages):
    path.write_text("".join(message + "\n" for message in messages), encoding="latin-1")
    return path

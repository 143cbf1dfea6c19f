"""A user's program, written against the release. It uses all of `breakdesk.api`, and prints its results as JSON."""

import json
from datetime import UTC, date, datetime, time
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from breakdesk import api

THURSDAY, FRIDAY = date(2026, 3, 5), date(2026, 3, 6)
FIRMS = [api.Firm("ALDR", "0101", "ALDER"), api.Firm(alpha="BRCH", number="0202", name="BIRCH"), api.Firm("FIR")]
TABLES = api.Tables(api.Firms(FIRMS), symbols={"ACME"}, badges={"1111", "2222"}, specialists={"ACME": "FIR"})
BUY = api.Equity(
    trade_date=THURSDAY,
    side="buy",
    symbol="ACME",
    price=Decimal("40.50"),
    quantity=300,
    contra_firm="BRCH",
    entering_firm="ALDR",
    major_badge="1111",
    contra_badge="2222",
    execution_time=time(10, 15),
    account_type="A",
    order_id="AB 1234",
    order_date=THURSDAY,
    comment_1="FIRST",
)
SELL = replace(BUY, side="sell", contra_firm="0101", entering_firm="BRCH", major_badge="2222", contra_badge="1111")
STEP_OUT = api.StepOut(
    trade_date=THURSDAY,
    side="buy",
    symbol="ACME",
    price=Decimal("40.123456"),
    quantity=1000,
    contra_firm="BRCH",
    net_money=Decimal("40123.46"),
    step="out",
)
STEP_IN = replace(STEP_OUT, side="sell", contra_firm="ALDR", step="in")

alder, birch = api.Builder("ALDR", TABLES, THURSDAY, "B001"), api.Builder(firm="BRCH", tables=TABLES, today=THURSDAY)
engine = api.Engine(TABLES, level_2=["FIR"])
results = {"built": [], "refusals": []}
heard = []


def noon(day):
    return datetime.combine(day, time(17), UTC)


def finding(found):
    assert isinstance(found, api.Finding)
    return {name: getattr(found, name) for name in ("file", "record", "columns", "field", "rule", "severity")}


def hear(texts):
    heard.extend((text, session) for text in texts)


def send(built, enter=engine.receive):
    """Returns the control number in OCS's answer."""
    results["built"].append({"text": built.text, "warnings": [finding(one) for one in built.warnings]})
    hear(answers := enter(text=built.text, now=noon(session)))
    return api.read_message(answers[0]).control_number


def refused(kind, function, *arguments):
    try:
        function(*arguments)
    except kind as error:
        findings = [finding(one) for one in error.findings] if kind is api.BadRecord else None
        results["refusals"].append([kind.__name__, findings, error.code if kind is api.Rejected else None])
    else:
        results["refusals"].append("accepted")


def open_side(builder, trade, price, quantity):
    return send(builder.add(replace(trade, price=Decimal(price), quantity=quantity), f"{price}-{quantity}"))


def shown(book):
    rows = [
        msgspec.to_builtins(row)
        | {"is_open": row.is_open, "exposure": row.exposure}
        | {"types": [isinstance(row, kind) for kind in (api.Row, api.EquityRow, api.StepOutRow)]}
        | {"amounts": [type(amount).__name__ for amount in (row.quantity, row.price, row.exposure)]}
        for row in book.rows()
    ]
    gaps = [[isinstance(g, api.Gap), g.product, g.firm, g.session, g.first, g.last] for g in book.gaps()]
    return {"rows": rows, "gaps": gaps}


session = THURSDAY
refused(api.NotAvailable, engine.receive, alder.add(BUY, "0").text, noon(session))
hear(engine.advance(now=noon(session)))

send(alder.add(trade=BUY, reference="1"))
wrong = replace(SELL, quantity=200)
send(birch.change(old=wrong, new=SELL, control_number=send(birch.add(wrong, "1")), reference="2"))
send(alder.reversal(BUY, "3"))
corrected = send(alder.correction(replace(BUY, quantity=400), "4"))
send(birch.dk(replace(SELL, quantity=400, reversal="C"), corrected, "3"))
typed = replace(BUY, quantity=500, inhibitor=True)
send(alder.delete(typed, send(alder.add(typed, "5"), engine.type_in), "6"))
send(birch.stamp(replace(SELL, quantity=600), send(alder.add(replace(BUY, quantity=600), "7")), "4"))
send(birch.stamp(STEP_IN, send(alder.add(STEP_OUT, "8")), "5"))
send(alder.add(replace(STEP_OUT, quantity=50), "9"))
send(alder.add(BUY, "1"))  # OCS rejects a reference that was used before
send(alder.resend_request(product="equity", first=1, last=2))

accepted = open_side(alder, BUY, "41", 100)
large, small = open_side(alder, BUY, "42", 700), [open_side(birch, SELL, "42", quantity) for quantity in (100, 200)]
summarized = [open_side(alder, BUY, "43", 900), open_side(birch, SELL, "43", 400), open_side(birch, SELL, "43", 500)]

refused(api.Rejected, engine.type_in, alder.delete(BUY, "50009999064", "10").text, noon(session))
refused(api.NotAllowed, engine.specialist("FIR", noon(session)).accept, THURSDAY, accepted)
refused(api.BadRecord, alder.add, replace(BUY, symbol="NONE", major_badge="9999"), "11")
refused(TypeError, alder.add, replace(BUY, price=40.5), "12")
refused(api.BadRecord, api.read_message, heard[0][0][:100])
refused(api.BadRecord, api.Book().add, heard[0][0][:96] + "O" + heard[0][0][97:], THURSDAY)

hear(engine.advance(noon(FRIDAY)))
session = FRIDAY
screen = engine.specialist(firm="FIR", now=noon(session))
hear(screen.accept(trade_date=THURSDAY, control_number=accepted))
hear(screen.pair_off(trade_date=THURSDAY, control_number=large, others=small))
hear(screen.match_summarized(trade_date=THURSDAY, control_numbers=summarized))

whole, with_gaps = api.Book(), api.Book(firms=api.Firms(firms=FIRMS, home=["ALDR"]))
for number, (text, day) in enumerate(heard):
    whole.add(text=text, session=day)
    if number % 5 != 2:
        with_gaps.add(text, day)
results["messages"] = [{"text": text, "fields": api.read_message(text=text)} for text, _ in heard]
results["books"] = [shown(whole), shown(with_gaps)]
print(json.dumps(msgspec.to_builtins(results)))

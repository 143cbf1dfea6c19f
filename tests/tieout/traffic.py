"""Drop copies and blotters, each with what should stand of it, worked out as it is made."""

from datetime import date

DAYS = date(2026, 3, 5), date(2026, 3, 6), date(2026, 3, 9)


def fill(day, name, quantity=100, kind="F", refers_to="", extra=""):
    """Its date is that of its TransactTime, as many engines give no TradeDate."""
    reference = f"19={refers_to}|" if refers_to else ""
    body = f"35=8|49=BROKER|17={name}|150={kind}|{reference}54=1|55=ACME|32={quantity}|31=10|60={day:%Y%m%d}-15:00:00|"
    body = body.replace("|", "\x01") + extra
    text = f"8=FIX.4.4\x019={len(body)}\x01{body}"
    return f"{text}10={sum(text.encode()) % 256:03}\x01"


def drop_copy(random):
    """IDs begin again each day. A bust or correction may come on the next day, if that day has not reused its ID."""
    messages, standing, sizes = [], {}, [random.randrange(5, 40) for _ in DAYS]
    for at, day in enumerate(DAYS):
        for number in range(sizes[at]):
            name, quantity = f"E/{number}", random.randrange(1, 999)
            messages.append(fill(day, name, quantity))
            may_be_late = at + 1 < len(DAYS) and number >= sizes[at + 1]
            when, latest = DAYS[at + 1] if may_be_late and random.random() < 0.5 else day, name
            while random.random() < 0.2:
                quantity, correction = random.randrange(1, 999), f"C{len(messages)}"
                messages.append(fill(when, correction, quantity, "G", latest))
                latest = correction
            if random.random() < 0.15:
                messages.append(fill(when, f"B{len(messages)}", kind="H", refers_to=latest))
            else:
                standing.setdefault(day, []).append((name, quantity))
    return messages, {day: sorted(fills) for day, fills in standing.items()}


def blotter(random, size):
    """Its rows have no IDs, and many are alike."""
    rows = [(random.choice(DAYS[:2]), random.randrange(1, 9)) for _ in range(size)]
    text = "trade_date,side,symbol,quantity,price\n" + "".join(f"{day},buy,ACME,{n},10\n" for day, n in rows)
    return text, {day: sorted(("", n) for of, n in rows if of == day) for day, _ in rows}


def terms_of(executions):
    return sorted((one.execution_id, one.quantity) for one in executions)

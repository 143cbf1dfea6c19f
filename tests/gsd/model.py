"""Days of made-up GSD traffic, and a plain model of the book: one pass, in order, over one dictionary."""

from collections import defaultdict
from datetime import timedelta
from itertools import count

from tests.fixedwidth.forms import put
from tests.gsd.files import DAY, about, physical, terms

IDENTIFIER_COLUMN = {"01": 137, "03": 79, "07": 207}


def traffic(random, days=4, records_a_day=25, rearrange=list):
    """The files, and the book's lines after the last. Contras and references are few, so that they collide."""
    files, book, serial = [], {}, 0
    for day in (DAY + timedelta(offset) for offset in range(days)):
        book = {name: row for name, row in book.items() if not row.get("last_time")}
        details = []
        for _ in range(random.choice([0, records_a_day, records_a_day, records_a_day])):
            serial += 1
            details += _step(random, book, day, f"{serial:06}-{day:%m%d}")
        files.append(physical(rearrange(details), day))
    lines = [
        ["gsd", "9501", str(row["day"]), name, row["status"], "buy", "912828A18", row["par"], "99.5", row["contra"], ""]
        for name, row in book.items()
    ]
    return files, sorted(lines)


def traffic_with_identifiers(random):
    """Each 01, 03 and 07 has its Identifier, and those of one trade are shuffled within their file."""
    identifiers = count(1)

    def shuffled(details):
        places = defaultdict(list)
        for at, text in enumerate(details):
            if column := IDENTIFIER_COLUMN.get(text[:2]):
                details[at] = put(text, column - 16, f"{next(identifiers):06}")
                places[text[22:33]].append(at)
        source = {
            new: old for own in places.values() for new, old in zip(own, random.sample(own, len(own)), strict=True)
        }
        return [details[source.get(at, at)] for at in range(len(details))]

    return traffic(random, records_a_day=50, rearrange=shuffled)


def _step(random, book, day, new_name):
    contra, par = random.choice(["9502", "9503"]), str(random.randrange(1, 999))
    reference, other = random.choices(["C1", "C2", "C3"], k=2)
    kind = random.choice(["07", "07", "22", "22", "22", "01", "02", "32", "03", "24", "06", "replace", "again"])
    among = {"03": ("uncompared", "compared"), "06": ("advisory", "uncompared"), "again": ("advisory",)}
    names = [name for name, row in book.items() if row["status"] in among.get(kind, ("uncompared",))]
    if kind in ("07", "22") or not names:
        advisory, last_time = kind == "22", kind == "22" and random.random() < 0.3
        status = "advisory" if advisory else "uncompared"
        book[new_name] = {"day": day, "status": status, "par": par, "contra": contra, "reference": reference}
        book[new_name]["last_time"] = last_time
        return [_terms("22" if advisory else "07", new_name, book[new_name], {185: "Y" if last_time else "N"})]
    row = book[name := random.choice(names)]
    match kind:
        case "again":
            row["last_time"] = random.random() < 0.5
            return [_terms("22", name, row, {185: "Y" if row["last_time"] else "N"})]
        case "replace":
            row |= {"contra": contra, "par": par, "day": random.choice([row["day"], day])}
            return [about("03", name, {50: "REPL"}), _terms("07", name, row)]
        case "03" | "24":
            del book[name]
            return [about("03", name, {50: "CAN"}) if kind == "03" else _terms("24", name, row)]
        case "06":
            row["reference"] = reference
            return [about("06", name, reference=reference)]
        case "02":
            row |= {"contra": contra, "par": par, "day": random.choice([row["day"], day])}
            first = _terms("02", name, row, {212: reference, 240: "1"})
            records = [first, about("02", name, {70: other, 240: "2"})]
        case _:
            records = [about(kind, name, {51: reference, 93: other} if kind == "01" else {70: reference, 90: other})]
    row["status"] = "compared"
    for advisory, its in list(book.items()):
        if (its["status"], its["contra"]) == ("advisory", row["contra"]) and its["reference"] in (reference, other):
            del book[advisory]
    return records


def _terms(record_type, name, row, columns=None):
    return terms(record_type, name, columns, row["reference"], row["contra"], row["day"], row["par"])

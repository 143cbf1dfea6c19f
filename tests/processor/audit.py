"""What subscribers are promised, checked on the records of the `trades` and `events` topics alone."""

import json
from collections import Counter, defaultdict

_COLUMNS = (
    *("product", "firm", "trade_date", "control_number", "status", "side", "symbol", "quantity", "price"),
    *("contra", "refusal"),
)


def last_values(records):
    """What compaction would leave."""
    values = {record.key: record.value for record in records}
    return {key: json.loads(value) for key, value in values.items() if value is not None}


def lines_of(trades):
    """As `book_lines` gives them, without the header."""
    return sorted(tuple(row[name] for name in _COLUMNS) for trade in trades.values() for row in trade["rows"])


def check_nothing_goes_backwards(records):
    versions, held = {}, {}
    for record in records:
        if record.value is None:
            held.pop(record.key, None)
            continue
        trade = json.loads(record.value)
        now = hash(frozenset(_bodies(trade))), hash(json.dumps(trade["rows"]))
        version, bodies, then = trade["version"], *held.get(record.key, ((), now))
        assert version >= versions.get(record.key, 0), f"the version of {record.key} went back"
        assert version > versions.get(record.key, 0) or now == then, f"{record.key} changed within a version"
        assert _bodies(trade).issuperset(bodies), f"{record.key} lost a message"
        versions[record.key], held[record.key] = version, (tuple(_bodies(trade)), now)


def _bodies(trade):
    return {hash(entry.get("text", "")[5:]) for entry in trade["messages"]}


def check_events(records, trades):
    """Told in turn, a trade's events must make its rows. Returns how many there are of each kind."""
    told, rows, kinds = {}, defaultdict(list), Counter()
    for record in records:
        event = json.loads(record.value)
        if event["id"] in told:
            assert told[event["id"]] == hash(record.value), f"two events are {event['id']}"
            continue
        told[event["id"]] = hash(record.value)
        kinds[event["kind"]] += 1
        if event["before"]:
            assert _name(event["before"]) in rows[record.key], f"an event of {record.key} is missing"
            rows[record.key].remove(_name(event["before"]))
        if event["after"]:
            rows[record.key].append(_name(event["after"]))
    for key in rows.keys() | trades.keys():
        published = [_name(row) for row in trades[key]["rows"]] if key in trades else []
        assert sorted(rows[key]) == sorted(published), f"the events of {key} do not make its rows"
    return kinds


def _name(row):
    return hash(tuple(row.items()))


def rejections_in(days):
    return sum(not sent.is_status and sent.text[7] == "E" for day in days for sent in day)

"""MQ, bridge, Kafka, processor and sink together."""

import json
from collections import Counter, defaultdict

from tests.outputs import book_lines, contents, snapshots
from tests.support import REFERENCE, SAMPLES

TWO_DAYS = SAMPLES / "two-days"
FIRMS = REFERENCE[:2]
OPEN = {"uncompared", "advisory", "unaffirmed", "alert"}


def start_all(stack, out):
    return (
        stack.start("sink", "--out", out, *REFERENCE),
        stack.start("processor", *FIRMS),
        stack.start("bridge", *FIRMS),
    )


def test_two_days_reach_the_files_the_topics_and_the_metrics(stack, breakdesk, tmp_path):
    out, expected = tmp_path / "out", contents(TWO_DAYS / "expected")
    sink, processor, bridge = start_all(stack, out)
    assert stack.run("send", TWO_DAYS / "feed.dat").returncode == 0
    stack.wait_for(lambda: contents(out) == expected)
    stack.wait_for(lambda: snapshots(out / "frozen" / "2026-03-06") == expected[1])
    stack.wait_for(lambda: not list(out.glob("frozen/*/*/PROVISIONAL")))

    lines = (TWO_DAYS / "feed.dat").read_text().splitlines(keepends=True)
    good_night = next(n for n, line in enumerate(lines) if line.startswith("OCSEG"))
    (tmp_path / "first-day.dat").write_text("".join(lines[: good_night + 1]))
    breakdesk("replay", tmp_path / "first-day.dat", "--out", tmp_path / "first-day", *REFERENCE)
    stack.wait_for(lambda: snapshots(out / "frozen" / "2026-03-05") == snapshots(tmp_path / "first-day"))

    trades, versions = {}, defaultdict(list)
    for record in stack.read("trades"):
        trades[record.key] = json.loads(record.value)
        versions[record.key].append(trades[record.key]["version"])
    header, *rows = book_lines(TWO_DAYS / "expected")
    assert sorted(tuple(row[name] for name in header) for trade in trades.values() for row in trade["rows"]) == rows
    assert all(seen == sorted(set(seen)) for seen in versions.values())

    events = [json.loads(record.value) for record in stack.read("events")]
    assert len({event["id"] for event in events}) == len(events)
    told = Counter()
    for event in events:
        for sign, row in (-1, event["before"]), (1, event["after"]):
            if row:
                told[tuple(row[name] for name in header)] += sign
    assert told == Counter(rows)
    assert sum(event["kind"] == "rejected" for event in events) == len(
        {x[5:] for x in lines if x[:4] != "OCSE" and x[7] == "E"}
    )

    sequences = {record.key: json.loads(record.value) for record in stack.read("sequences")}.values()
    assert all(sequence["good_night"] and not sequence["gaps"] for sequence in sequences)
    assert not stack.read("unreadable")

    open_rows = Counter((row[0], row[1], row[4]) for row in rows if row[4] in OPEN)
    shown = stack.metrics(sink)
    assert {
        key: shown("breakdesk_open_rows", product=key[0], firm=key[1], status=key[2]) for key in open_rows
    } == open_rows
    stack.wait_for(lambda: stack.metrics(processor)("breakdesk_messages_total") == len(lines))
    assert [service.stop() for service in (bridge, processor, sink)] == [0, 0, 0]

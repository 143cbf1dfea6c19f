"""Gaps heal through the real brokers, and the archive gives the same book."""

import json

from breakdesk.storage.store import open_store
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.interface import QueueMessage
from tests.brokers.queues import carried, drain, put
from tests.feeds import THURSDAY, capture, equity, good_night
from tests.gsd.files import SAMPLE as GSD_SAMPLE
from tests.matching.support import Venue, buy, resend, sell, step_in, step_out
from tests.outputs import contents
from tests.support import REFERENCE

HEALING = ["--any-hour", "--resend-after", 1]


def named_firms(stack):
    (path := stack.folder / "firms.csv").write_text("firm,number,name\nALDR,0101,ALDER\nBRCH,0202,BIRCH\n")
    return "--firms", path


def test_what_the_venue_drops_is_asked_for_resent_and_archived(stack, breakdesk, tmp_path):
    firms, out, unbroken = named_firms(stack), tmp_path / "out", Venue()
    inputs = [make(quantity=100 * n) for n in range(1, 9) for make in (buy, step_out)] + [sell(quantity=200), step_in()]
    sent = capture(tmp_path / "sent.dat", *(answer for text in inputs for answer in unbroken.send(text)))
    breakdesk("replay", sent, GSD_SAMPLE, "--session", THURSDAY, "--out", tmp_path / "expected", *firms)
    expected = contents(tmp_path / "expected")

    put(stack, [QueueMessage(text.encode()) for text in inputs], stack.settings.outbound_queue)
    day = ["--journal", tmp_path / "venue.db", "--date", THURSDAY, "--time", "16:05"]
    venue = stack.start("venue", "serve", *REFERENCE, *day, "--drop-number", 2)
    stack.start("bridge", *firms, "--outbound")
    stack.start("processor", *firms)
    sink = stack.start("sink", "--out", out, *firms, *HEALING)
    assert stack.run("gsd", "publish", GSD_SAMPLE).returncode == 0
    stack.wait_for(lambda: stack.metrics(sink)("breakdesk_gaps_by_state", state="outbound-off") == 4)
    assert sink.stop() == 0
    assert (stack.read("outbound"), contents(out) == expected) == ([], False)

    sink = stack.start("sink", "--out", out, *firms, *HEALING, "--outbound")
    stack.wait_for(lambda: contents(out) == expected)
    stack.wait_for(lambda: stack.metrics(sink)("breakdesk_open_gaps") == 0)
    assert stack.metrics(venue)("breakdesk_venue_dropped_total") == 4
    asked = {(record.key, record.value[:4]) for record in stack.read("outbound")}
    assert asked == {(firm, system) for firm in (b"ALDR", b"BRCH") for system in (b"QTCQ", b"SOSQ")}

    put(stack, [QueueMessage(resend(900, 900).encode())], stack.settings.outbound_queue)
    stack.wait_for(lambda: stack.metrics(sink)("breakdesk_refused_resends", firm="ALDR") == 1)
    assert sink.stop() == 0
    archives = sorted(out.glob("archive/*.jsonl.gz"))
    assert breakdesk("replay", *archives, "--out", tmp_path / "again", *firms).returncode == 0
    assert contents(tmp_path / "again") == expected


def test_a_request_is_repeated_but_not_past_a_not_available_that_the_processor_has_yet_to_read(stack, tmp_path):
    def from_ocs(*texts):
        put(stack, [QueueMessage(text.encode(), put_time_ms=put_time_for(THURSDAY)) for text in texts])

    def requests():
        return stack.metrics(sink)("breakdesk_resend_requests_total")

    bridge, processor = stack.start("bridge", "--outbound"), stack.start("processor")
    sink = stack.start("sink", "--out", tmp_path, *named_firms(stack), *HEALING, "--outbound")
    from_ocs(equity(1), equity(4, serial=4))
    stack.wait_for(lambda: requests() >= 2)
    assert sink.stop() == processor.stop() == 0
    asked = len(stack.read("outbound"))
    from_ocs(good_night(THURSDAY).replace("OCSEG", "OCSEN"))
    stack.wait_for(lambda: carried(stack, bridge) == 3)

    with open_store(tmp_path / "book.db") as store:  # so that the next request is due at once
        [[gap, (tries, _)]] = json.loads(store.fact("resend_attempts"))
        store.put_fact("resend_attempts", json.dumps([[gap, (tries, "2026-03-05T12:00:00Z")]]))
    sink = stack.start("sink", "--out", tmp_path, *named_firms(stack), *HEALING, "--outbound")
    stack.wait_for(lambda: stack.metrics(sink)("breakdesk_gaps_by_state", state="asking") == 1)
    stack.start("processor")
    stack.wait_for(lambda: stack.metrics(sink)("breakdesk_gaps_by_state", state="session-closed") == 1)
    assert (requests(), len(stack.read("outbound")), tries) == (0, asked, asked)
    assert {message.body[113:125] for message in drain(stack, stack.settings.outbound_queue)} == {b"000002000003"}

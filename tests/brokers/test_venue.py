from datetime import date

from breakdesk_services.kafka.raw import session_of
from breakdesk_services.mq.interface import QueueMessage
from tests.brokers.queues import drain, put
from tests.matching.support import Venue, buy, resend, sell
from tests.support import REFERENCE


def serve(stack, *options):
    fixed = ["--journal", stack.folder / "venue.db", "--date", "2026-03-05", "--time", "16:05"]
    return stack.start("venue", "serve", *REFERENCE, *fixed, *options)


def submit(stack, texts):
    put(stack, [QueueMessage(text.encode()) for text in texts], stack.settings.outbound_queue)


def test_no_answer_is_lost_or_changed_by_kill_9(stack):
    inputs = [make(quantity=100 + n, firm_sequence=str(n % 3500)) for n in range(4000) for make in (buy, sell)]
    shares, unbroken, got = [inputs[at : at + 2000] for at in range(0, len(inputs), 2000)], Venue(), []
    expected, cut_short = [], 0

    def arrived():
        got.extend(message.body.decode() for message in drain(stack, wait_seconds=0.1))
        return got

    # The first count rises before a batch is journalled, and the second between its acknowledgement and its put.
    for share, count in zip(shares, ["inputs", "messages", "inputs", "messages"], strict=True):
        expected += [answer for text in share for answer in unbroken.send(text)]
        submit(stack, share)
        venue = serve(stack)
        stack.wait_for(lambda venue=venue, count=count: stack.metrics(venue)(f"breakdesk_venue_{count}_total"))
        venue.kill()
        venue.wait()
        cut_short += expected[-1] not in arrived()
    assert cut_short
    venue = serve(stack)
    stack.wait_for(lambda: expected[-1] in arrived() and venue.is_ready())
    assert venue.stop() == 0
    assert list(dict.fromkeys(arrived())) == expected
    assert drain(stack, stack.settings.outbound_queue) == []


def test_a_dropped_message_is_resent_after_a_restart_and_the_day_ends(stack):
    inputs, unbroken = [buy(), buy(quantity=200)], Venue()
    first, second = (unbroken.send(text) for text in inputs)
    venue = serve(stack, "--drop-number", 1, "--repeat", 1)
    submit(stack, ["noise", *inputs])
    stack.wait_for(lambda: stack.metrics(venue)("breakdesk_venue_dropped_total") == 2)
    assert venue.stop() == 0
    assert "OCS cannot answer it" in venue.log()

    venue = serve(stack, "--drop", 1)
    submit(stack, [resend(1, 1)])
    stack.wait_for(lambda: stack.metrics(venue)("breakdesk_venue_messages_total") == 1)
    assert venue.stop() == 0

    submit(stack, [sell()])
    venue = serve(stack, "--time", "19:30", "--evening", stack.folder / "evening")
    stack.wait_for(venue.is_ready)
    assert venue.stop() == 0

    *details, not_available, good_night = got = drain(stack)
    resent = first[0][:4] + "R" + first[0][5:]
    assert [message.body.decode() for message in details] == [second[0], second[0], second[1], second[1], resent]
    assert (not_available.body[:5], good_night.body[:5]) == (b"OCSEN", b"OCSEG")
    assert {session_of(message.put_time_ms) for message in got} == {date(2026, 3, 5)}
    assert len(drain(stack, stack.settings.outbound_queue)) == 1  # it came after hours, and still waits
    assert (stack.folder / "evening/2026-03-05/ALDR/uncompared-advisory.dat").stat().st_size == 2 * 401


def test_the_simulator_sends_what_it_would_write_and_answers_a_resend(stack):
    plan = ["venue", "simulate", "--days", 2, "--messages", 600]
    written = stack.run(*plan, "--out", "-").stdout.splitlines()
    submit(stack, [resend(3, 3)])
    assert stack.start(*plan, "--drop-number", 3, "--rate", 5000, "--linger", 1).wait() == 0

    got = drain(stack)
    texts = [message.body.decode() for message in got]
    assert [text for text in texts if text[4] != "R"] == [text for text in written if text[22:28] != "000003"]
    third = next(text for text in written if text[0] + text[22:28] + text[41:45] == "Q000003ALDR")
    assert [text[5:] for text in texts if text[4] == "R"] == [third[5:]]
    assert [session_of(got[at].put_time_ms) for at in (0, -1)] == [date(2026, 3, 5), date(2026, 3, 6)]

"""What must hold after a round of faults."""

import subprocess
from collections import Counter
from datetime import datetime

from kafka.errors import KafkaError

from breakdesk.feeds.executions.entries import ExecutionSource
from breakdesk.feeds.executions.stored import StoredExecutions
from breakdesk.storage.location import parse_location
from breakdesk.storage.store import open_store
from breakdesk_services.kafka.clients import new_admin
from breakdesk_services.runtime.service import BrokerUnavailableError
from tests.brokers.fault_run import archived_offsets, leader_among
from tests.brokers.fault_traffic import FIRMS
from tests.outputs import contents
from tests.support import BREAKDESK
from tests.tieout.traffic import terms_of

ANNOUNCED = "not sent", "outcome unknown"


def live_brokers(stack):
    try:
        with new_admin(stack.settings) as admin:
            return len(admin.describe_cluster()["brokers"])
    except (BrokerUnavailableError, KafkaError):
        return 0


def check_actions(accepted, shown, published, arrivals):
    """`accepted` and `shown` are the desk's answers, then and now. `published` has the texts on the topic `outbound`,
    and `arrivals` says when each text reached MQ."""
    assert accepted, "the desk accepted no action"
    by_reference = {action["reference"]: action for action in shown}
    for action in accepted:
        kept = by_reference.get(action["reference"], {})
        assert kept.get("text") == action["text"], f"the desk no longer shows the action {action['reference']}"
    by_text = {action["text"]: action for action in shown}
    assert by_text.keys() >= arrivals.keys(), "MQ got a message that the desk does not show"
    assert len(by_text) == len(accepted), "the desk shows an action that it did not accept, or one action twice"
    assert len(published) == len(set(published)), "an action was published twice"
    for text, action in by_text.items():
        if text in arrivals:
            assert action["state"] != "not sent", f"{action['reference']} reached MQ, but is shown as not sent"
        else:
            assert action["state"] in ANNOUNCED, f"{action['reference']} never reached MQ, and is {action['state']}"
    # The desk shows any unanswered action as unknown in the end, so that alone would excuse a bridge that drops one.
    for place, text in enumerate(published):
        action = by_text[text]
        if text not in arrivals:
            later = (one for one in published[place:] if one in arrivals and by_text[one]["firm"] == action["firm"])
            expiry = datetime.fromisoformat(action["not_after"])
            assert all(arrivals[one] >= expiry for one in later), f"{action['reference']} was dropped before it expired"


def executions_in(db, day):
    """By firm."""
    with open_store(db) as store, store.transaction(write=False):
        stored = {firm: StoredExecutions(firm, store.trade, store.trades_with_prefix) for firm in (*FIRMS, "BRCH")}
        return {firm: terms_of(one.of_day(day, ExecutionSource.DROP_COPY).executions) for firm, one in stored.items()}


def check_round(this):
    stack, out, analyst, day = this.stack, this.out, this.analyst, this.feed.day
    this.expected.until_exact(stack, out, still_seconds=60)

    put = sorted((f"E{number}", number + 1) for number in range(len(this.feed.put_at)))
    executions = dict.fromkeys(FIRMS, put) | {"BRCH": sorted(analyst.loaded)}
    db = parse_location(this.deployed.database_url)
    assert analyst.loaded, "the analyst loaded no file"
    this.wait_for(lambda: executions_in(db, day) == executions, "the book to have every execution once", 60)

    def actions_once_settled():
        """The desk takes 90 seconds to give up on an answer."""
        shown = analyst.actions_shown()
        return all(action["text"] in this.arrivals or action["state"] in ANNOUNCED for action in shown) and shown

    this.expected.audit_topics(stack)
    shown = this.wait_for(actions_once_settled, "each action to reach MQ, or be shown as not sent or unknown")
    published = [record.value.decode("latin-1") for record in stack.read("outbound")]
    check_actions(analyst.accepted, shown, published, dict(this.arrivals))
    this.actions = Counter("reached MQ" if action["text"] in this.arrivals else action["state"] for action in shown)

    sinks = [this.deployed.parts[name].process for name in ("sink 1", "sink 2")]
    raw = [(record.partition, record.offset) for record in stack.read("raw")]
    leader_among(stack, *sinks).stop()  # so that no block is half written
    assert [sink.stop() for sink in sinks] == [0, 0], "a sink did not stop in order"
    assert archived_offsets(out) == raw, "the archive does not have each record of raw once"
    again = stack.folder / "from-archive"
    replay = [BREAKDESK, "replay", *sorted(out.glob("archive/*.gz")), "--out", again, "--db", again / "book.db"]
    assert subprocess.run(replay, capture_output=True).returncode < 2  # 1 reports the unreadable messages
    assert contents(again) == contents(this.expected.folders[-1]), "a replay of the archive gives other files"
    assert executions_in(again / "book.db", day) == executions, "a replay of the archive gives other executions"

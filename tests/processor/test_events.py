"""Each event says when it happened."""

import json
from datetime import UTC, date, datetime
from types import SimpleNamespace

from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk_services.mq.interface import text_message
from tests.processor.paper_kafka import TOPICS, PaperKafka, work


def test_an_event_has_the_put_time_of_its_message():
    day = list(Simulator(SimulationPlan(date(2026, 3, 5), messages=200)).day())
    queued = [text_message(text, "", int(at.timestamp() * 1000)) for at, text in day]
    kafka = PaperKafka()
    kafka.carry(SimpleNamespace(on_queue=lambda message=message: message) for message in queued)
    work(kafka)
    put_times = {}
    for at, text in day[:-2]:
        fields = DETAIL_LAYOUTS[text[SYSTEM_ID]].as_written(text)
        put_times.setdefault((fields["major_firm"].strip(), fields["control_number"]), set()).add(at.astimezone(UTC))
    told = {}
    for record in kafka.logs[TOPICS.events]:
        if (event := json.loads(record.value))["kind"] != "rejected":
            told.setdefault((event["firm"], event["control_number"]), set()).add(datetime.fromisoformat(event["at"]))
    assert len(told) > 50
    assert told == {trade: put_times[trade] for trade in told}

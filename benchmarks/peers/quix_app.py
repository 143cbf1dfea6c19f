"""The fold as Quix Streams' guide would write it: a stateful step over RocksDB with its changelog, at least once."""

import os
from operator import itemgetter

from quixstreams import Application, message_context
from quixstreams.models.serializers import Serializer
from same_fold import Fold

PREFIX = os.environ["BREAKDESK_TOPIC_PREFIX"]

app = Application(
    os.environ["BREAKDESK_KAFKA"],
    consumer_group=f"{PREFIX}quix",
    auto_offset_reset="earliest",
    producer_extra_config={"linger.ms": 50},
    loglevel="ERROR",
)


class Payload(Serializer):
    """Each output goes through the dataframe with its key, and only the bytes are its value."""

    def __call__(self, pair, ctx):
        return pair[1]


raw = app.topic(f"{PREFIX}raw", value_deserializer="bytes")
trades, events = (app.topic(PREFIX + name, value_serializer=Payload()) for name in ("trades", "events"))
fold = Fold()


def process(value, firm, timestamp, headers, state):
    if outputs := fold(value, headers, message_context().offset, state.get_bytes):
        state.set_bytes(outputs.key, outputs.state)
    return outputs


folded = app.dataframe(raw).filter(lambda value, firm, *_: firm, metadata=True)
folded = folded.apply(process, stateful=True, metadata=True).filter(bool)
folded.apply(lambda outputs: (outputs.key, outputs.trade)).to_topic(trades, key=itemgetter(0))
told = folded.apply(lambda outputs: [(outputs.key, event) for event in outputs.events], expand=True)
told.to_topic(events, key=itemgetter(0))

if __name__ == "__main__":
    app.run()

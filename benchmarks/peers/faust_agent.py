"""The fold as faust's guide would write it: an agent, a table in memory, and a send for each output."""

import os

import faust
from same_fold import Fold

PREFIX = os.environ["BREAKDESK_TOPIC_PREFIX"]

app = faust.App(
    f"{PREFIX}agent",
    broker=f"kafka://{os.environ['BREAKDESK_KAFKA']}",
    web_enabled=False,
    topic_partitions=4,
    topic_disable_leader=True,
    table_standby_replicas=0,
    producer_linger=0.05,
    producer_max_batch_size=1 << 19,
)
raw, trades, events = (
    app.topic(PREFIX + name, key_serializer="raw", value_serializer="raw") for name in ("raw", "trades", "events")
)
table = app.Table("trades", key_type=bytes, value_type=bytes)
fold = Fold()


@app.agent(raw)
async def process(stream):
    async for event in stream.events():
        message = event.message
        if outputs := fold(event.value, message.headers, message.offset, lambda key: table.get(key.encode())):
            key = outputs.key.encode()
            table[key] = outputs.state
            await trades.send(key=key, value=outputs.trade, partition=message.partition)
            for value in outputs.events:
                await events.send(key=key, value=value, partition=message.partition)


if __name__ == "__main__":
    worker = faust.Worker(app, loglevel="error", redirect_stdouts=False)
    worker.spinner = None
    worker.execute_from_commandline()

"""Writes asyncapi.json from the payloads' Structs. A test fails while it is out of date."""

import inspect
import json
from pathlib import Path
from typing import Any

import msgspec

from breakdesk.book.payloads import FORMAT
from breakdesk_services.kafka import payloads
from breakdesk_services.kafka.topics import Topics, topic_configs
from breakdesk_services.runtime.settings import Settings

DOCUMENT = Path(__file__).with_name("asyncapi.json")

_TRADE_KEY = "product/firm/trade date/control number"
_SUBSCRIBED = {
    "trades": (payloads.TradeValue, _TRADE_KEY),
    "events": (payloads.EventValue, _TRADE_KEY),
    "sequences": (payloads.SequenceValue, "product/firm/session"),
    "unreadable": (payloads.UnreadableValue, ""),
}


def document() -> str:
    kinds = [kind for kind, _ in _SUBSCRIBED.values()]
    references, schemas = msgspec.json.schema_components(kinds, ref_template="#/components/schemas/{name}")
    whole = {
        "asyncapi": "3.0.0",
        "info": {
            "title": "breakdesk",
            "version": str(FORMAT),
            "description": "The topics for subscribers, under the default prefix. Read them with read_committed.",
        },
        "defaultContentType": "application/json",
        "channels": {name: _channel(name, payload) for name, payload in zip(_SUBSCRIBED, references, strict=True)},
        "operations": {name: {"action": "send", "channel": {"$ref": f"#/channels/{name}"}} for name in _SUBSCRIBED},
        "components": {"schemas": _in_draft_7(schemas)},
    }
    return json.dumps(whole, indent=1) + "\n"


def _channel(name: str, payload: dict[str, Any]) -> dict[str, Any]:
    (kind, key), topics = _SUBSCRIBED[name], Topics(Settings())
    topic = getattr(topics, name)
    configs = topic_configs(topics.retentions[topic], replication=1)
    kept = {"cleanup.policy": [configs["cleanup.policy"]], "retention.ms": int(configs["retention.ms"])}
    message = {"summary": inspect.getdoc(kind), "payload": payload}
    if key:
        message["bindings"] = {"kafka": {"key": {"type": "string", "description": key}}}
    if name == "trades":
        message["description"] = "The record of a pruned trade has no value."
    return {"address": topic, "messages": {name: message}, "bindings": {"kafka": {"topicConfiguration": kept}}}


def _in_draft_7(schema: Any) -> Any:
    """AsyncAPI builds on draft 7 of JSON Schema, and msgspec writes 2020-12 with OpenAPI's discriminator."""
    if isinstance(schema, list):
        return [_in_draft_7(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    names = {"prefixItems": "items", "items": "additionalItems"} if "prefixItems" in schema else {}
    return {names.get(name, name): _in_draft_7(part) for name, part in schema.items() if name != "discriminator"}


if __name__ == "__main__":
    DOCUMENT.write_text(document())

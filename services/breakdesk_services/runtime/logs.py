"""A service's log on standard error: one line for each entry, as text or JSON, with times in UTC."""

import logging
from datetime import UTC, datetime
from typing import Any

from pythonjsonlogger.json import JsonFormatter

from breakdesk.findings import printable

_JSON_FIELDS = ("time", "level", "service", "logger", "message", "exception")


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        """Escapes control characters, so that input quoted in a message cannot start a line of its own."""
        return printable(super().formatMessage(record))


class _JsonFormatter(JsonFormatter):
    def process_log_record(self, log_data: dict[str, Any]) -> dict[str, Any]:
        """Keeps only the documented fields. Libraries attach their own, which may hold anything."""
        return {name: log_data[name] for name in _JSON_FIELDS if name in log_data}


def start_logging(service: str, as_json: bool) -> None:
    """Libraries log only warnings and errors: at debug level they would print their settings, passwords included."""

    def add_fields(record: logging.LogRecord) -> bool:
        record.time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        record.level, record.service, record.logger = record.levelname.lower(), service, record.name
        return True

    handler = logging.StreamHandler()
    handler.addFilter(add_fields)
    if as_json:
        handler.setFormatter(_JsonFormatter("%(message)s", rename_fields={"exc_info": "exception"}))
    else:
        handler.setFormatter(_TextFormatter("%(time)s %(level)s %(service)s: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("breakdesk_services").setLevel(logging.INFO)
    logging.captureWarnings(True)

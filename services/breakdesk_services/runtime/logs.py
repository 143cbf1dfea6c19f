"""A service's log on standard error: a line an entry, plain or JSON, timed in UTC."""

import json
import logging
from datetime import UTC, datetime

from breakdesk.findings import printable


class _Formatter(logging.Formatter):
    def __init__(self, service: str, as_json: bool) -> None:
        super().__init__()
        self._service, self._as_json = service, as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            entry = {"time": time, "level": level, "service": self._service, "logger": record.name, "message": message}
            return json.dumps(entry | ({"exception": trace} if trace else {}))
        return f"{time} {level} {self._service}: {printable(message)}\n{trace}".rstrip()


def start_logging(service: str, as_json: bool) -> None:
    """Libraries are heard from warnings up. At debug level they would print their settings, passwords included."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(service, as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("breakdesk_services").setLevel(logging.INFO)
    logging.captureWarnings(True)

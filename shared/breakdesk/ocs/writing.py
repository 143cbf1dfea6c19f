"""Writes equity and step-out messages, quickly enough for a day's traffic."""

from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter
from typing import Any

from breakdesk.ocs.equity import EquityMessage
from breakdesk.ocs.messages import DETAIL_LAYOUTS
from breakdesk.ocs.step_out import StepOutMessage
from breakdesk.records.fields import Text
from breakdesk.records.layout import Layout

Detail = EquityMessage | StepOutMessage


def _writer(layout: Layout[Any]) -> Callable[[Detail], str]:
    """Fills one template, and leaves anything unusual to the layout, which names what does not fit."""
    fields = sorted(layout.fields.items(), key=lambda item: item[1].first)
    template, column = "", 1
    for _, field in fields:
        template += " " * (field.first - column) + f"%-{field.width}s"
        column = field.last + 1
    template += " " * (layout.length + 1 - column)
    values_of = attrgetter(*(name for name, _ in fields))
    converters = [(at, lru_cache(4096)(field.write)) for at, (_, field) in enumerate(fields) if type(field) is not Text]

    def write(message: Detail) -> str:
        values = list(values_of(message))
        try:
            for at, convert in converters:
                values[at] = "" if values[at] is None else convert(values[at])
        except ValueError:
            return layout.write(message)
        text = template % tuple(values)
        return text if len(text) == layout.length and text.isascii() and text.isprintable() else layout.write(message)

    return write


_WRITERS = {layout.record_type: _writer(layout) for layout in DETAIL_LAYOUTS.values()}


def write_message(message: Detail) -> str:
    """The same text as the layout's own `write`, and the same BadRecord."""
    return _WRITERS[type(message)](message)

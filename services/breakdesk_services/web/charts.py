"""The geometry of the comparison-rate chart, which a template draws as SVG."""

from math import floor
from typing import NamedTuple

from breakdesk.desk.overview import HalfHour

WIDTH, HEIGHT = 1000, 150
_TALLEST_BAR = 0.3 * HEIGHT
_STEPS = (0.5, 1, 2, 5, 10, 25)
_GRIDLINES = 4


class Point(NamedTuple):
    half_hour: HalfHour
    percent: float
    x: float
    y: float
    bar: float
    """The height of its volume."""


class Chart(NamedTuple):
    points: list[Point]
    gridlines: list[tuple[float, float]]
    """A percentage and its y."""
    column: float
    width: int = WIDTH
    height: int = HEIGHT


def rate_chart(half_hours: list[HalfHour]) -> Chart | None:
    """The scale ends at 100%, and begins low enough to leave the volume bars some room."""
    if not half_hours:
        return None
    sides = [one.compared + one.uncompared for one in half_hours]
    percents = [floor(1000 * one.compared / total) / 10 for one, total in zip(half_hours, sides, strict=True)]
    step = next((step for step in _STEPS if 100 - step * (_GRIDLINES - 1.3) <= min(percents)), _STEPS[-1])
    column = WIDTH / len(half_hours)

    def y_of(percent: float) -> float:
        return round(HEIGHT * (100 - percent) / (step * _GRIDLINES), 1)

    points = [
        Point(one, percent, round(column * (at + 0.5), 1), y_of(percent), round(_TALLEST_BAR * total / max(sides), 1))
        for at, (one, percent, total) in enumerate(zip(half_hours, percents, sides, strict=True))
    ]
    return Chart(points, [(100 - step * line, y_of(100 - step * line)) for line in range(_GRIDLINES + 1)], column)

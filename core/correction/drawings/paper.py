"""Sizes of paper, standard scales, and the way from the map to the page."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...metric import Metric
from ...units import Unit

#: Millimetres: around the page, and the width of the legend and the title block.
BORDER, STRIP = 10.0, 66.0
#: One decade of them, from the largest that is used. Those for feet are so many to the inch.
_SCALES, _FEET_TO_THE_INCH = (10, 20, 25, 50), (1, 2, 3, 4, 5, 6)
_INTERVALS, _INTERVALS_IN_FEET = (1, 2, 5), (1, 2.5, 5)
_USUAL_INTERVAL, _USUAL_IN_FEET = 20, 50


class Paper(NamedTuple):
    """A sheet on its long side, in millimetres."""

    name: str
    width: float
    height: float

    @property
    def frame(self) -> Floats:
        """The width and the height of the drawing on it."""
        return np.array([self.width - 2 * BORDER - STRIP, self.height - 2 * BORDER])


PAPERS = Paper("A3", 420, 297), Paper("A1", 841, 594)


class Scale(NamedTuple):
    """One in a ``denominator``, for lengths in a ``unit``.

    Examples
    --------
    >>> from terrainfit.core.units import FOOT, METRE
    >>> str(Scale(500, METRE)), Scale(500, METRE).per_unit, str(Scale(240, FOOT))
    ('1:500', 2.0, '1 in = 20 ft')
    """

    denominator: float
    unit: Unit

    @property
    def per_unit(self) -> float:
        """Millimetres on paper, for each unit on the ground."""
        return 1000 * self.unit.metres / self.denominator

    def __str__(self) -> str:
        if self.unit.symbol == "ft" and self.denominator % 12 == 0:
            return f"1 in = {self.denominator / 12:,g} ft"
        return f"1:{self.denominator:,g}"


def standard_scales(unit: Unit) -> Iterator[Scale]:
    """From the largest, without end."""
    steps = [12 * feet for feet in _FEET_TO_THE_INCH] if unit.symbol == "ft" else _SCALES
    return (Scale(step * 10**decade, unit) for decade in count() for step in steps)


def round_interval(least: float, unit: Unit) -> float:
    """The shortest usual distance between stations that is not under ``least``."""
    steps = _INTERVALS_IN_FEET if unit.symbol == "ft" else _INTERVALS
    intervals = (step * 10.0**decade for decade in count(-2) for step in steps)
    return next(interval for interval in intervals if interval >= least * (1 - 1e-9))


def section_interval(length: float, most: int, unit: Unit) -> float:
    """That between a line's cross-sections: 20 m or 50 ft, if that gives from 8 to ``most``."""
    usual = _USUAL_IN_FEET if unit.symbol == "ft" else _USUAL_INTERVAL / unit.metres
    return round_interval(max(min(usual, length / 8), length / most), unit)


class Plot(NamedTuple):
    """A map at a scale: millimetres from an ``origin``, with grid north up."""

    origin: Floats
    per_map_unit: Floats
    scale: Scale

    @classmethod
    def of(cls, origin: Floats, metric: Metric, scale: Scale) -> Plot:
        """True to scale at the ``origin``."""
        return cls(origin, metric.scale(origin) * scale.per_unit, scale)

    def to_paper(self, points: Floats) -> Floats:
        """Any heights are dropped."""
        return (points[..., :2] - self.origin) * self.per_map_unit

    def to_map(self, places: Floats) -> Floats:
        """The way back."""
        return self.origin + places / self.per_map_unit

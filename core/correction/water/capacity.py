"""What a pond holds once the whole design is built."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, bounds, norm
from ...geometry import segments
from ...geometry.areas import cover
from ...geometry.polygons import Rings, tidy_polygons
from ...options import Kind
from ..correction import Correction
from ..model.targets import Target

_PLACES = 5000  # over its box
_AROUND = 600  # places along its outline
_TURN = 0.56  # radians: keeps the rows of places from running along a bank


class Capacity(NamedTuple):
    """What a pond holds up to the lowest place on its outline; of several parts, their lowest."""

    volume: float
    spill_level: float


def pond_capacity(correction: Correction, target: Target) -> Capacity | None:
    """None if it is no basin."""
    if target.kind != Kind.POLYGON or target.depth <= 0:
        return None
    polygons, _ = tidy_polygons([list(part) for part in target.parts])
    parts = [_held(correction, rings) for rings in polygons]
    if not parts:
        return None
    return Capacity(sum(part.volume for part in parts), min(part.spill_level for part in parts))


def _held(correction: Correction, rings: Rings) -> Capacity:
    outline = rings[0][:, :2]
    lengths = norm(np.diff(outline, axis=0))
    along = segments.divide(outline[:-1], outline[1:], lengths / lengths.sum() * _AROUND)[1]
    spill_level = np.fmin.reduce(correction(along))

    turning = np.array([(np.cos(_TURN), np.sin(_TURN)), (-np.sin(_TURN), np.cos(_TURN))])
    low, high = bounds((outline - outline[0]) @ turning.T)
    spacing = float(np.sqrt((high - low).prod() / _PLACES))
    lines = (np.arange(first, last, spacing) for first, last in zip(low, high))
    places: Floats = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2) @ turning + outline[0]
    places = places[np.unique(cover([rings]).holding(places)[0])]
    area = spacing**2 * correction.terrain.metric.scale(places).prod(axis=1)
    volume = np.nansum(area * np.maximum(spill_level - correction(places), 0))
    return Capacity(float(volume), float(spill_level))

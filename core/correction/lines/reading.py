"""Reads a design at any places: its ground, its height, and whose surface is on top."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...geometry.boxes import in_compact_chunks
from ...work import Progress
from ..correction import Correction


class Readings(NamedTuple):
    """The ground and the finished surface at some places; NaN where there is none.

    Attributes
    ----------
    owner
        The target whose own surface is on top, or -1.
    """

    ground: Floats
    height: Floats
    is_earthworks: Mask
    owner: Indices


def read(correction: Correction, points: Floats, progress: Progress) -> Readings:
    """At any number of (n, 2) points."""

    def at_points(some: Floats) -> Floats:
        ground = correction.terrain.heights(some)
        fitted = correction.at_points(some, ground)
        return np.column_stack([ground, fitted.heights, fitted.is_earthworks, fitted.owner])

    rows = (
        in_compact_chunks(at_points, points, progress.quiet()) if len(points) else np.empty((0, 4))
    )
    ground, height, is_earthworks, owner = rows.T
    return Readings(
        ground, height, (is_earthworks > 0) & np.isfinite(height), owner.astype(np.int64)
    )

"""Finds the steps between lots that share an edge, where no blend has room to join them."""

from __future__ import annotations

import numpy as np

from ...arrays import distinct_rows, greatest_per_group
from ...options import Overlaps
from ..model.concerns import Concern, Note, notes_at_worst
from ..model.targets import HEIGHT_TOLERANCE
from .layout import Layout


def steps_between_lots(layout: Layout) -> list[Note]:
    """Name the polygons that miss a neighbour, though they are tilted or built on others."""
    rings = layout.facets.rings
    shared = np.flatnonzero(layout.facets.is_shared)
    shared = shared[~layout.follows_ground[rings.vertex_owner[shared]]]
    if len(shared) == 0:
        return []
    vertices = rings.vertices[np.append(shared, shared + 1)]
    target = np.tile(rings.vertex_owner[shared], 2)
    corners, corner = distinct_rows(vertices[:, :2])
    highest = greatest_per_group(vertices[:, 2], corner, len(corners), -np.inf)
    lowest = -greatest_per_group(-vertices[:, 2], corner, len(corners), -np.inf)
    step = (highest - lowest)[corner]

    # Other polygons have the heights that they were given, and so a step that was meant.
    should_join = np.isfinite(layout.fall_direction)
    should_join |= layout.setting("overlaps") == Overlaps.BUILD_ON
    is_step = should_join[target] & (step > 10 * HEIGHT_TOLERANCE)
    return notes_at_worst(target[is_step], step[is_step], vertices[is_step], Concern.STEP)

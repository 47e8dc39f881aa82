"""The earthworks of a point, or of a line without width, that has no blend around it.

Such a target has no volume in the design. So it counts what it changes in the output.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices
from ..blends import BLENDS
from ..correction import Correction
from .earthworks import Earthworks
from .formation import Cover
from .integrating import Integral, sums_by_group


def marks_of(
    correction: Correction, points: Floats, area: Floats, shown: Floats, target: Indices
) -> Integral:
    """Those among some cells or faces, each with its middle, its height and its nearest target."""
    count = len(correction.targets)
    is_mark = np.array([not each.has_area for each in correction.targets])
    rows = np.flatnonzero((target >= 0) & is_mark[target] & BLENDS[correction.blend].steps)
    points, target = points[rows], target[rows]
    # Just beside the middle, through which the target itself may pass.
    beside = points + correction.terrain.snap * np.array([30, 18.5])
    ground = correction.terrain.heights(points)
    rise = np.nan_to_num(shown[rows] - correction.heights(beside, ground))
    is_held = np.array([not each.mode for each in correction.targets])[target] | (rise != 0)
    no_slope = np.zeros(len(rows), bool)
    found = correction.formation.quantities(
        area[rows], rise, Cover(is_held, no_slope, no_slope), target
    )
    in_strata = correction.formation.in_strata(points, ground, area[rows], found)
    sums = sums_by_group(found, in_strata, target, count)
    return Integral.of(sums, 0 * sums, [Earthworks(points, target, found)], correction.formation)

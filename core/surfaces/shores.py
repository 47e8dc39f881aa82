"""Gives a wide gap, such as a lake in lidar, the heights that one exact system would.

Those depend on every point of the gap's shore, and on hardly any that are further back. So each gap
is solved on its own, from its shore at full density.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Indices, groups
from ..geometry.boxes import quick_tree
from ..geometry.chains import connected
from ..work import Progress, in_chunks
from .interpolant import Interpolant

_BEHIND = 64  # points that each place in a gap takes for its shore
_LONGEST_SHORE = 4500  # points
_MARGIN = 3.0  # times its depth: how far beyond the data's box a bay is solved
#: A shore of n points costs n³. The budget is one longest shore, and this much for each point.
_WORK_PER_POINT = 4e5


def from_shores(
    tree: cKDTree,
    places: Floats,
    rough: Floats,
    fit: Callable[[Indices], Interpolant],
    progress: Progress,
) -> Floats:
    """Better heights than the ``rough`` ones at ``places`` in the gaps of a ``tree``'s points.

    Parameters
    ----------
    fit
        Solves one system on some of the points.
    """
    is_inside = ((places > tree.mins) & (places < tree.maxes)).all(axis=1)
    inside = np.flatnonzero(is_inside)
    outside = np.flatnonzero(~is_inside)
    heights = rough.copy()
    # Between contours or tracks everything is shore, and a thinned surface does as well.
    if len(inside) == 0 or len(inside) > tree.n / 2:
        return heights
    depth, _ = tree.query(places[inside])
    gaps = groups(_gaps_of(places[inside], depth))
    work = _LONGEST_SHORE**3 + _WORK_PER_POINT * tree.n
    for gap in sorted(gaps, key=lambda gap: -depth[gap].max()):
        progress.check()
        margin = _MARGIN * depth[gap].max()
        beyond, _ = quick_tree(places[inside[gap]]).query(places[outside], 1, 0, 2, margin)
        is_near = beyond < margin
        members = np.append(inside[gap], outside[is_near])
        shore = np.unique(tree.query(places[members], _BEHIND)[1])
        if len(shore) > _LONGEST_SHORE or len(shore) ** 3 > work:
            continue
        work -= len(shore) ** 3
        exact = in_chunks(fit(shore).at_points, places[members], 1024, progress)
        share = np.append(np.ones(len(gap)), (2 - 2 * beyond[is_near] / margin).clip(0, 1))
        heights[members] += share * (exact - heights[members])
    return heights


def _gaps_of(places: Floats, depth: Floats) -> Indices:
    """A number for each place, which those share whose empty circles overlap."""
    nearest = np.arange(min(9, len(places))) + 1
    apart, other = quick_tree(places).query(places, nearest)
    place, column = np.nonzero(apart < depth[:, None] + depth[other])
    return connected(np.array([place, other[place, column]]), len(places))

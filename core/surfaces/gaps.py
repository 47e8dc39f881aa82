"""Keeps a wide gap, such as a lake in lidar, within the heights of its shore.

A spline carries the slope of the banks on under the water, and so digs a bed that nobody measured.
A gap is all that can be covered by empty circles several times as wide as the points' spacing.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Mask, bounds, marked
from ..geometry.boxes import quick_tree
from .clamps import Clamp
from .samples import Samples

_WIDE = 4.0  # spacings: the radius of such a circle. Chance leaves none among a billion points
_FEWEST = 50
_PROBED = 20_000
_MOST_NODES = 1_000_000


def within_shores(samples: Samples) -> Clamp | None:
    """The limits in the wide gaps among samples in plan; None if there are none."""
    points = samples.points
    if points.shape[1] != 2 or len(points) < _FEWEST or samples.is_flat:
        return None
    low, high = bounds(points)
    spacing = _usual_spacing(points)
    # The frame's unit is the spacing that the points would have if they were spread evenly.
    step = max(spacing / 2, 0.2, float(np.sqrt((high - low).prod() / _MOST_NODES)))
    node = tuple(np.rint((points - low) / step).astype(np.int64).T)
    shape = np.rint((high - low) / step).astype(np.int64) + 2
    is_empty = np.ones(shape, bool)
    is_empty[node] = False
    radius = max(_WIDE * spacing / step, 3)
    is_centre = ndimage.distance_transform_edt(is_empty) >= radius
    if not is_centre.any():
        return None
    gap, count = ndimage.label(ndimage.distance_transform_edt(~is_centre) < radius - 1)
    is_open = marked(np.r_[gap[[0, -1]].ravel(), gap[:, [0, -1]].ravel()], count + 1)
    boxes = [
        tuple(slice(max(side.start - 3, 0), side.stop + 3) for side in box)
        for box in ndimage.find_objects(gap)
    ]

    def lowest(values: Floats) -> Floats:
        at_nodes = np.full(shape, np.inf)
        np.minimum.at(at_nodes, node, values)
        # A limit reaches two nodes past its gap, and must admit every sample that it touches.
        of_gaps = np.full(count + 1, np.inf)
        np.minimum.at(of_gaps, gap[gap > 0], ndimage.minimum_filter(at_nodes, 7)[gap > 0])
        limit = of_gaps[gap]
        # Where the survey has only ended, its slope may carry on.
        for number, box in enumerate(boxes, 1):
            if is_open[number]:
                is_this_gap = gap[box] == number
                plane = _plane_beside(is_this_gap, at_nodes[box])
                limit[box][is_this_gap] = np.minimum(limit[box], plane)[is_this_gap]
        limit = ndimage.minimum_filter(limit, 5)
        return np.where(np.isinf(limit), -np.inf, limit)

    opening = float(np.ptp(samples.values) / (high - low).min())
    return Clamp(low, step, lowest(samples.values), -lowest(-samples.values), opening=opening)


def _plane_beside(is_gap: Mask, heights: Floats) -> Floats:
    """The least-squares plane of the ``heights`` on a gap's shore: its lowest near each node."""
    is_shore = ndimage.maximum_filter(is_gap, 7) & np.isfinite(heights)
    nodes = np.indices(is_gap.shape).transpose(1, 2, 0) - np.argwhere(is_shore).mean(axis=0)
    mean = heights[is_shore].mean()
    slope = np.linalg.lstsq(nodes[is_shore], heights[is_shore] - mean, 0.02)[0]
    return np.asarray(mean + nodes @ slope - 4 * np.abs(slope).sum())


def _usual_spacing(points: Floats) -> float:
    """Where there are points. They are sorted by x, so those near one are a run of them."""
    middle = len(points) // 2
    strip = points[max(0, middle - _PROBED // 2) : middle + _PROBED // 2]
    # A circle that holds 8 more points has about this area for each.
    radius = np.median(quick_tree(strip).query(strip[:: len(strip) // 500 + 1], [9])[0])
    return float(radius * np.sqrt(np.pi / 8))

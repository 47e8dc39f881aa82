"""The heights of the earlier targets that lines end on.

A DEM's cells blur a pad's edge, and a road that ends there must still meet the pad. So these
heights come from the earlier stages themselves, and not from the ground that they have left.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...geometry.chains import Chains
from ..staging.fitted import fit_points
from ..staging.stage import Stage
from .lines import ROAD_PROFILES

#: Around the end of a line, in spacings: where it is taken to lie on a target.
_COMPASS = np.column_stack([np.cos(np.arange(16) * np.pi / 8), np.sin(np.arange(16) * np.pi / 8)])
_AROUND_AN_END = np.vstack([np.zeros(2), 0.001 * _COMPASS, 0.25 * _COMPASS, 0.5 * _COMPASS])


class Planes(NamedTuple):
    """A target's height nearest to some places, or NaN; and its rise per map unit there."""

    height: Floats
    gradient: Floats


def landed_heights(lines: Chains, profile: Indices, earlier: Sequence[Stage]) -> Floats:
    """At each end that its line's ``profile`` ties to the ground, the target's height; else NaN."""
    heights = np.full(len(lines.vertices), np.nan)
    if earlier:
        is_tied = np.isin(profile, ROAD_PROFILES)
        ends = np.append(lines.starts[is_tied], lines.ends[is_tied])
        heights[ends] = planes_at(lines.vertices[ends, :2], earlier).height
    return heights


def heights_on_targets(points: Floats, earlier: Sequence[Stage]) -> Floats:
    """The finished heights at those of some (n, 2) points that a target holds; else NaN."""
    return _on_targets(points, earlier)[0]


def planes_at(places: Floats, earlier: Sequence[Stage]) -> Planes:
    """Those of the targets on which some (n, 2) places lie, or nearly."""
    terrain = earlier[0].terrain
    step = terrain.spacing / terrain.metric.scale(places)
    probes = (places[:, None] + _AROUND_AN_END * step[:, None]).reshape(-1, 2)
    shape = len(places), len(_AROUND_AN_END)
    heights, holder = (values.reshape(shape) for values in _on_targets(probes, earlier))
    nearest = np.arange(len(places)), np.isfinite(heights).argmax(axis=1)

    is_used = np.isfinite(heights) & (holder == holder[nearest][:, None])
    terms = np.column_stack([np.ones(shape[1]), _AROUND_AN_END]) * is_used[..., None]
    rises = np.nan_to_num(heights - heights[nearest][:, None])
    plane = np.linalg.pinv(terms) @ rises[..., None]
    return Planes(heights[nearest], plane[:, 1:, 0] / step)


def _on_targets(points: Floats, earlier: Sequence[Stage]) -> tuple[Floats, Indices]:
    """The finished heights where a target holds a point, and the last target that does."""
    fitted = fit_points(earlier, points, earlier[0].terrain.heights(points))
    holder = np.full(len(points), -1)
    for stage, places, fit in fitted.steps:
        holder[places] = np.where(fit.owner >= 0, fit.owner + stage.first, holder[places])
    return np.where(holder >= 0, fitted.heights, np.nan), holder

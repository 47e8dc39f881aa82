"""The heights of the earlier targets that lines end on.

A DEM's cells blur a pad's edge, and a road that ends there must still meet the pad. So these
heights come from the earlier stages themselves, and not from the ground that they have left.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Indices
from ...geometry.chains import Chains
from ...options import Profile
from ..fitted import fit_points
from ..stage import Stage

#: Around the end of a line, in units of the resolution: where it is taken to lie on a target.
_COMPASS = np.column_stack([np.cos(np.arange(16) * np.pi / 8), np.sin(np.arange(16) * np.pi / 8)])
_AROUND_AN_END = np.vstack([np.zeros(2), 0.001 * _COMPASS, 0.25 * _COMPASS, 0.5 * _COMPASS])


def landed_heights(lines: Chains, profile: Indices, earlier: Sequence[Stage]) -> Floats:
    """At each end that its line's ``profile`` ties to the ground, the target's height; else NaN."""
    heights = np.full(len(lines.vertices), np.nan)
    if earlier:
        is_tied = np.isin(profile, (Profile.STRAIGHT, Profile.LEAST_EARTHWORKS))
        ends = np.append(lines.starts[is_tied], lines.ends[is_tied])
        heights[ends] = _nearest_target(lines.vertices[ends, :2], earlier)
    return heights


def _nearest_target(ends: Floats, earlier: Sequence[Stage]) -> Floats:
    terrain = earlier[0].terrain
    step = terrain.resolution / terrain.metric.scale(ends)
    probes = (ends[:, None] + _AROUND_AN_END * step[:, None]).reshape(-1, 2)
    fitted = fit_points(earlier, probes, terrain.heights(probes))
    is_held = np.any([step.fit.owner >= 0 for step in fitted.steps], axis=0)
    heights = np.where(is_held, fitted.heights, np.nan).reshape(len(ends), len(_AROUND_AN_END))
    nearest = np.isfinite(heights).argmax(axis=1)
    return heights[np.arange(len(ends)), nearest]

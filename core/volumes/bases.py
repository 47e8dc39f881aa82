"""The base under a stockpile, from the surface along its outline."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, bounds, norm
from ..errors import InputError
from ..geometry import segments
from ..geometry.areas import tidy_areas, triangulate_areas
from ..geometry.chainage import chainage_along
from ..geometry.chains import Chains
from ..geometry.polygons import Rings
from ..options import BaseRule
from ..raster import Raster
from ..work import SILENT, Progress
from .prisms import overlay
from .tin import Tin

_FEWEST_SAMPLES, _MOST_SAMPLES = 400, 20_000


def base_from_outline(
    top: Tin | Raster, polygons: Sequence[Rings], rule: BaseRule, progress: Progress = SILENT
) -> tuple[Tin, float]:
    """The base that a rule gives tidy polygons, and the share of their outline without heights.

    Each polygon has a base of its own, from its outer ring alone: a hole is no toe.

    Raises
    ------
    InputError
        If none of a polygon's outline is on the surface.
    """
    found = [_base_within(top, rings[0], rule, progress) for rings in polygons]
    if len(found) == 1:
        return found[0]
    pieces = [
        overlay(base.corners, Tin.covering([rings]))[0] for (base, _), rings in zip(found, polygons)
    ]
    perimeters = [norm(np.diff(rings[0][:, :2], axis=0)).sum() for rings in polygons]
    missing = np.average([share for _, share in found], weights=perimeters)
    return Tin(np.concatenate(pieces)), float(missing)


def along_outline(
    top: Tin | Raster, ring: Floats, progress: Progress = SILENT
) -> tuple[Floats, Floats]:
    """Places close together along a ring, and the surface's height at each."""
    spacing = top.spacing / 2 if isinstance(top, Tin) else float(norm(top.grid.axes).min())
    plan = _densified(ring[:, :2], spacing)
    return plan, top.at_points(plan, progress)


def _base_within(
    top: Tin | Raster, ring: Floats, rule: BaseRule, progress: Progress
) -> tuple[Tin, float]:
    plan, heights = along_outline(top, ring, progress.quiet())
    steps = norm(np.diff(plan, axis=0))
    # Each sample stands for the outline on both sides of it.
    weight = np.append(steps, 0) + np.append(0, steps)
    is_known = np.isfinite(heights)
    if not is_known.any():
        raise InputError("its outline is off the surface")
    missing = 1 - weight[is_known].sum() / weight.sum()
    if rule != BaseRule.TRIANGULATED:
        known = np.column_stack([plan, heights])[is_known]
        return _plane_through(known, weight[is_known], rule, bounds(plan)), missing

    along = chainage_along(plan)
    # Round the ring, so that a gap is bridged alike wherever the ring starts.
    bridged = np.interp(along, along[is_known], heights[is_known], period=along[-1])
    toe = Chains.of([np.column_stack([plan, bridged])], [0])
    return Tin(triangulate_areas(tidy_areas(toe, progress), np.ones((1, 2)), progress)[0]), missing


def _plane_through(toe: Floats, weight: Floats, rule: BaseRule, box: tuple[Floats, Floats]) -> Tin:
    """The plane that a rule gives the (n, 3) samples along a toe."""
    if rule == BaseRule.LOWEST:
        return plane_over(box, float(toe[:, 2].min()))
    middle = np.average(toe, axis=0, weights=weight)
    gradient = np.zeros(2)
    if rule == BaseRule.BEST_FIT_PLANE:
        offsets = (toe - middle) * np.sqrt(weight)[:, None]
        gradient = np.linalg.lstsq(offsets[:, :2], offsets[:, 2], rcond=1e-9)[0]
    return plane_over(box, float(middle[2]), gradient, middle[:2])


def plane_over(
    box: tuple[Floats, Floats],
    level: float,
    gradient: Floats | float = 0.0,
    middle: Floats | float = 0.0,
) -> Tin:
    """A plane that is at ``level`` in ``middle``, and covers a box with some to spare."""
    low, high = box[0] - (box[1] - box[0]), box[1] + (box[1] - box[0])
    plan = np.array([low, (high[0], low[1]), high, (low[0], high[1])])
    corners = np.column_stack([plan, level + ((plan - middle) * gradient).sum(axis=1)])
    return Tin(corners[np.array([(0, 1, 2), (0, 2, 3)])])


def _densified(ring: Floats, spacing: float) -> Floats:
    lengths = norm(np.diff(ring, axis=0))
    perimeter = lengths.sum()
    spacing = np.clip(spacing, perimeter / _MOST_SAMPLES, perimeter / _FEWEST_SAMPLES)
    return np.vstack([segments.divide(ring[:-1], ring[1:], lengths / spacing)[1], ring[-1:]])

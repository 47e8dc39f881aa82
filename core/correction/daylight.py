"""Traces the daylight line, where the earthworks meet the untouched ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, distinct_rows, slices
from ..geometry.boxes import compact_groups
from ..geometry.chains import Chains, join_segments
from ..geometry.triangles import signed_areas
from ..options import Mode
from ..work import Progress, for_each
from .correction import Correction, Fitted
from .targets import HEIGHT_TOLERANCE

_HALVINGS = 8


class DaylightLines(NamedTuple):
    """3D lines on the ground, with the earthworks on their left, owned by their targets."""

    lines: Chains
    is_fill: Mask


def is_earthworks(correction: Correction, fitted: Fitted, ground: Floats) -> Mask:
    """Which places change, or lie in a target that holds them where they are."""
    always_holds = np.append(correction.design.mode == Mode.CUT_AND_FILL, False)
    return always_holds[fitted.owner] | (np.abs(fitted.heights - ground) > HEIGHT_TOLERANCE)


def trace_daylight(
    correction: Correction, corners: Floats, is_inside: Mask, progress: Progress
) -> DaylightLines:
    """Trace the line through (n, 3, 2) triangles, given which of their corners are earthworks.

    It is found on each side that it crosses by bisection, so it does not follow the cells.
    """
    is_crossed = is_inside.any(axis=1) & ~is_inside.all(axis=1)
    corners, is_inside = corners[is_crossed], is_inside[is_crossed]
    is_clockwise = signed_areas(corners) < 0
    corners[is_clockwise], is_inside[is_clockwise] = (
        corners[is_clockwise, ::-1],
        is_inside[is_clockwise, ::-1],
    )
    following, next_is_inside = np.roll(corners, -1, axis=1), np.roll(is_inside, -1, axis=1)
    leaving, entering = is_inside & ~next_is_inside, ~is_inside & next_is_inside
    inner = np.vstack([corners[leaving], following[entering]])
    outer = np.vstack([following[leaving], corners[entering]])
    sides, side = distinct_rows(np.hstack([inner, outer]))

    inner, change = _close_in(correction, sides[:, :2].copy(), sides[:, 2:].copy(), progress)
    vertices = np.column_stack([inner, correction.terrain.heights(inner, progress.quiet())])
    start, end = side.reshape(2, -1)
    is_known = np.isfinite(vertices[start, 2] + vertices[end, 2])
    start, end = start[is_known], end[is_known]
    target, is_fill = correction.targets_at(inner)[start], change[start] + change[end] >= 0
    paths = join_segments(*(np.column_stack([at, target, is_fill]) for at in (start, end)))
    lines = paths.chains(vertices[start], vertices[end], 2 * target + is_fill)
    return DaylightLines(
        Chains(lines.vertices, lines.sizes, lines.owner // 2), lines.owner % 2 == 1
    )


def _close_in(
    correction: Correction, inner: Floats, outer: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """The last place in the earthworks between each pair of points, and the change there."""
    change = np.zeros(len(inner))
    order = np.concatenate([np.empty(0, np.int64), *compact_groups(inner, 128)])

    def halve(own: Indices) -> None:
        for _ in range(_HALVINGS):
            middle = (inner[own] + outer[own]) / 2
            ground = correction.terrain.heights(middle)
            fitted = correction.at_points(middle, ground)
            is_inside = is_earthworks(correction, fitted, ground)
            inner[own[is_inside]], outer[own[~is_inside]] = middle[is_inside], middle[~is_inside]
            change[own[is_inside]] = np.nan_to_num(fitted.heights - ground)[is_inside]

    for_each(halve, [order[part] for part in slices(len(order), 4096)], progress)
    return inner, change

"""Traces the daylight line, where the earthworks meet the untouched ground."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, distinct_rows, slices
from ..geometry.boxes import compact_groups
from ..geometry.chains import Chains, join_segments
from ..geometry.triangles import signed_areas, turned_anticlockwise
from ..options import Mode
from ..work import Progress, for_each
from .correction import Correction, Fitted
from .targets import HEIGHT_TOLERANCE

HALVINGS = 8


class DaylightLines(NamedTuple):
    """3D lines on the ground, with the earthworks on their left, owned by their targets."""

    lines: Chains
    is_fill: Mask


def is_earthworks(correction: Correction, fitted: Fitted, ground: Floats) -> Mask:
    """Which places change, or lie in a target that holds them where they are."""
    always_holds = np.append(correction.design.mode == Mode.CUT_AND_FILL, False)
    return always_holds[fitted.owner] | (np.abs(fitted.heights - ground) > HEIGHT_TOLERANCE)


def trace_daylight(
    correction: Correction,
    corners: Floats,
    is_inside: Mask,
    progress: Progress,
    halvings: int = HALVINGS,
) -> DaylightLines:
    """Trace the line through (n, 3, 2) triangles, given which of their corners are earthworks.

    It is found on each side that it crosses by bisection, so it does not follow the cells.
    """
    is_crossed = is_inside.any(axis=1) & ~is_inside.all(axis=1)
    area = signed_areas(corners[is_crossed])
    corners = turned_anticlockwise(corners[is_crossed], area)
    is_inside = turned_anticlockwise(is_inside[is_crossed], area)
    following = np.roll(corners, -1, axis=1)
    next_is_inside = np.roll(is_inside, -1, axis=1)
    leaving = is_inside & ~next_is_inside
    entering = ~is_inside & next_is_inside
    inner = np.vstack([corners[leaving], following[entering]])
    outer = np.vstack([following[leaving], corners[entering]])
    sides, side = distinct_rows(np.hstack([inner, outer]))

    inner, outer = sides[:, :2].copy(), sides[:, 2:].copy()
    change = _close_in(correction, inner, outer, halvings, progress)
    middle = (inner + outer) / 2
    vertices = np.column_stack([middle, correction.terrain.heights(middle, progress.quiet())])
    start, end = side.reshape(2, -1)
    is_known = np.isfinite(vertices[start, 2] + vertices[end, 2])
    start, end = start[is_known], end[is_known]
    target = correction.targets_at(inner)[start]
    is_fill = change[start] + change[end] >= 0
    paths = join_segments(*(np.column_stack([at, target, is_fill]) for at in (start, end)))
    lines = paths.chains(vertices[start], vertices[end], np.arange(len(start)))
    first_segment = lines.owner
    return DaylightLines(replace(lines, owner=target[first_segment]), is_fill[first_segment])


def _close_in(
    correction: Correction, inner: Floats, outer: Floats, halvings: int, progress: Progress
) -> Floats:
    """Move pairs of points, in place, towards the line between them; returns the inner's change."""
    change = np.full(len(inner), np.nan)
    order = np.concatenate([np.empty(0, np.int64), *compact_groups(inner, 128)])

    def probe(points: Floats) -> tuple[Mask, Floats]:
        ground = correction.terrain.heights(points)
        fitted = correction.at_points(points, ground)
        return is_earthworks(correction, fitted, ground), np.nan_to_num(fitted.heights - ground)

    def halve(pairs: Indices) -> None:
        for _ in range(halvings):
            middle = (inner[pairs] + outer[pairs]) / 2
            is_inside, found = probe(middle)
            inner[pairs[is_inside]] = middle[is_inside]
            outer[pairs[~is_inside]] = middle[~is_inside]
            change[pairs[is_inside]] = found[is_inside]
        if len(unmoved := pairs[np.isnan(change[pairs])]):
            change[unmoved] = probe(inner[unmoved])[1]

    for_each(halve, [order[part] for part in slices(len(order), 4096)], progress)
    return change

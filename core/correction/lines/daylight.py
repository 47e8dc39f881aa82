"""Traces the daylight line, where the earthworks meet the ground that they are built on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, distinct_rows, slices
from ...geometry.boxes import compact_groups
from ...geometry.chains import Chains, join_segments
from ...geometry.segments import lerp
from ...geometry.triangles import signed_areas, turned_anticlockwise
from ...work import Progress, for_each
from ..correction import Correction
from ..staging.fitted import fit_points
from ..staging.stage import Stage

HALVINGS = 8
_AT_ONCE = 2


class DaylightLines(NamedTuple):
    """3D lines on the ground, with the earthworks on their left, owned by their targets."""

    lines: Chains
    is_fill: Mask


#: For a stage: (n, 3, 2) triangles that cover its earthworks' edge, and which corners are inside.
Triangulate = Callable[[Stage, Progress], tuple[Floats, Mask]]


def trace_daylight(
    correction: Correction, triangulate: Triangulate, progress: Progress, halvings: int = HALVINGS
) -> DaylightLines:
    """Where each stage meets its own ground, unless a later stage has been built over that."""
    stages = correction.stages
    found = []
    for number, stage in enumerate(stages):
        share = progress.part(number / len(stages), (number + 1) / len(stages))
        corners, is_inside = triangulate(stage, share.part(0, 0.3))
        later = stages[number + 1 :]
        found.append(_trace(stage, later, corners, is_inside, share.part(0.3, 1), halvings))
    lines, is_fill = zip(*found)
    return DaylightLines(Chains.joined(*lines), np.concatenate(is_fill))


def _trace(
    stage: Stage,
    later: Sequence[Stage],
    corners: Floats,
    is_inside: Mask,
    progress: Progress,
    halvings: int,
) -> DaylightLines:
    """It is found by bisection on each side that it crosses, so it does not follow the cells."""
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
    change = _close_in(stage, inner, outer, halvings, progress)
    middle = (inner + outer) / 2
    ground = stage.terrain.heights(middle, progress.quiet())
    vertices = np.column_stack([middle, ground])
    is_seen = np.isfinite(ground) & ~fit_points(later, middle, ground).is_earthworks
    start, end = side.reshape(2, -1)
    is_kept = is_seen[start] & is_seen[end]
    start, end = start[is_kept], end[is_kept]
    target = stage.targets_at(inner)[start]
    is_fill = change[start] + change[end] >= 0
    paths = join_segments(*(np.column_stack([at, target, is_fill]) for at in (start, end)))
    lines = paths.chains(vertices[start], vertices[end], np.arange(len(start)))
    first_segment = lines.owner
    return DaylightLines(replace(lines, owner=target[first_segment]), is_fill[first_segment])


def _close_in(
    stage: Stage, inner: Floats, outer: Floats, halvings: int, progress: Progress
) -> Floats:
    """Move pairs of points, in place, towards the line between them; returns the inner's change."""
    change = np.zeros(len(inner))
    order = np.concatenate([np.empty(0, np.int64), *compact_groups(inner, 128)])
    # A preview's few halvings are tried all at once, as each call has a cost of its own.
    parts, rounds = (2**halvings, 1) if halvings <= _AT_ONCE else (2, halvings)
    shares = np.linspace(0, 1, parts + 1)[:, None]

    def narrow(pairs: Indices) -> None:
        every = np.arange(len(pairs))
        for number in range(rounds):
            places = lerp(inner[pairs], outer[pairs], shares)
            first = 1 if number else 0  # after the first round, the inner point's change is known
            tried = places[first:parts].reshape(-1, 2)
            fit = stage.at_points(tried, stage.terrain.heights(tried))
            is_inside = stage.is_earthworks(fit).reshape(-1, len(pairs))[1 - first :]
            last_inside = np.logical_and.accumulate(is_inside).sum(axis=0)
            inner[pairs] = places[last_inside, every]
            outer[pairs] = places[last_inside + 1, every]
            found = np.nan_to_num(fit.heights - fit.ground).reshape(-1, len(pairs))
            was_tried = last_inside >= first
            change[pairs[was_tried]] = found[last_inside - first, every][was_tried]

    for_each(narrow, [order[part] for part in slices(len(order), 4096)], progress)
    return change

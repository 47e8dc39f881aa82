"""Finds the toes of fill and the tops of cut, where the earthworks meet the ground.

Every one that is drawn, pegged or handed over comes from here. `daylight_lines` traces them from
node to node of a lattice. Its chords cut across the true line, so `onto_daylight` moves any place
on a chord onto that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, distinct_rows, norm
from ...geometry.boxes import in_compact_chunks
from ...geometry.chains import Chains, join_segments
from ...geometry.triangles import signed_areas, turned_anticlockwise
from ...grid import Grid, Window
from ...work import SILENT, Progress, in_parallel
from ..correction import Correction
from ..staging.fitted import fit_points
from ..staging.stage import Stage
from .bisection import close_in
from .reading import read

HALVINGS = 8
_FARTHEST = 4.0  # metres from a traced line, within which the true one is sought
_MOST_NODES = 2_000_000
#: The two triangles between four nodes, as (row, column) from the first.
_HALVES = np.array([[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 1), (1, 0)]])


class DaylightLines(NamedTuple):
    """3D lines on the ground, with the earthworks on their left, owned by their targets."""

    lines: Chains
    is_fill: Mask


def daylight_lines(
    correction: Correction, progress: Progress = SILENT, halvings: int = HALVINGS
) -> DaylightLines:
    """Where each stage meets its own ground, unless a later stage has been built over that.

    They are found on a lattice, to within a side of that so often halved.
    """
    stages = correction.stages
    found = []
    for number, stage in enumerate(stages):
        share = progress.part(number / len(stages), (number + 1) / len(stages))
        corners, is_inside = _crossed_triangles(stage, share.part(0, 0.3))
        later = stages[number + 1 :]
        found.append(_trace(stage, later, corners, is_inside, share.part(0.3, 1), halvings))
    lines, is_fill = zip(*found)
    return DaylightLines(Chains.joined(*lines), np.concatenate(is_fill))


def onto_daylight(
    correction: Correction, places: Floats, inward: Floats, precision: float, progress: Progress
) -> Floats:
    """The first untouched ground beside each of some (n, 2) places; or else the place itself.

    It is sought along ``inward``, a map step of one unit into the earthworks, to a ``precision``
    in metres.
    """
    metres = correction.terrain.metric.unit.metres

    def is_inside(points: Floats) -> Mask:
        return read(correction, points, progress).is_earthworks

    starts_inside = is_inside(places)
    moved = places.copy()
    sought = np.arange(len(places))
    for fourfold in range(round(math.log(_FARTHEST / precision, 4)) + 1):
        distance = precision * 4.0**fourfold / metres
        was_inside = starts_inside[sought, None]
        tried = places[sought] + np.where(was_inside, -distance, distance) * inward[sought]
        is_across = is_inside(tried) != was_inside[:, 0]
        inner, outer = np.where(was_inside, (places[sought], tried), (tried, places[sought]))
        _, untouched = close_in(is_inside, inner[is_across], outer[is_across], 2 * fourfold)
        moved[sought[is_across]] = untouched
        sought = sought[~is_across]
    return moved


def _crossed_triangles(stage: Stage, progress: Progress) -> tuple[Floats, Mask]:
    """(n, 3, 2) triangles between a lattice's nodes, and which of their corners are earthworks."""
    grid = _lattice_for(stage)
    raster = stage.terrain.on_grid(grid)

    def crossed(block: Window) -> tuple[Floats, Mask]:
        window = grid.clip(block._replace(height=block.height + 1, width=block.width + 1))
        ground = raster.read(window)
        is_inside = np.zeros(window.shape, bool)
        if (touched := stage.on_window(grid, window, ground)) is not None:
            cells, fit = touched
            is_inside.put(cells, stage.is_earthworks(fit))
        # The squares between four nodes that are neither all inside nor all outside.
        first = is_inside[:-1, :-1]
        others = is_inside[1:, :-1], is_inside[:-1, 1:], is_inside[1:, 1:]
        is_mixed = np.any([first != other for other in others], axis=0)
        triangles = (np.argwhere(is_mixed)[:, None, None] + _HALVES).reshape(-1, 3, 2)
        has_ground = np.isfinite(ground[triangles[..., 0], triangles[..., 1]]).all(axis=1)
        row = triangles[has_ground, :, 0]
        column = triangles[has_ground, :, 1]
        corners = grid.to_map(np.stack([column + window.column, row + window.row], axis=-1))
        return corners, is_inside[row, column]

    found = in_parallel(crossed, grid.windows_over(*stage.boxes), progress)
    corners, is_inside = map(np.concatenate, zip(*found))
    return corners, is_inside


def _lattice_for(stage: Stage) -> Grid:
    """One of the terrain's; divided, if a line without a blend would slip between its nodes."""
    terrain = stage.terrain
    low, high = stage.boxes
    grid = terrain.lattice_over(low, high, terrain.spacing)
    radius = stage.design.layout.radius
    if len(stage.blender.low) or not radius.any():
        return grid
    diagonal = norm(np.abs(grid.axes).sum(axis=0) * terrain.metric.scale(low[0]))
    most = np.sqrt(_MOST_NODES * grid.cell_area / (high - low).prod(axis=1).sum())
    return grid.divided(max(1, int(min(np.ceil(diagonal / 2 / radius[radius > 0].min()), most))))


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

    inner, outer = close_in(
        lambda places: _change_at(stage, places, progress)[:, 0] > 0,
        sides[:, :2],
        sides[:, 2:],
        halvings,
    )
    change = _change_at(stage, inner, progress)[:, 1]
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


def _change_at(stage: Stage, points: Floats, progress: Progress) -> Floats:
    """Rows of whether a stage works at each point, and by how much it raises the ground."""

    def at(some: Floats) -> Floats:
        fit = stage.at_points(some, stage.terrain.heights(some))
        return np.column_stack([stage.is_earthworks(fit), np.nan_to_num(fit.heights - fit.ground)])

    return in_compact_chunks(at, points, progress.quiet())

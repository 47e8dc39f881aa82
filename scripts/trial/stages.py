"""Checks a design that is built in stages against separate runs in a row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from shapely.geometry import LineString, MultiPoint, Polygon

from ...core.arrays import Floats
from ...core.correction import Correction, Kind, Overlaps, Target
from ...core.correction.model.terrain import Terrain
from ...core.errors import InputError
from .checks import (
    Run,
    a_cropped_dem_gives_the_same,
    the_preview_is_the_result,
    volumes_are_a_plain_sum,
)

_SLACK, _SLIVER = 0.01, 0.5


def _on_the_ground(run: Run, vertices: Floats) -> Floats:
    corners = run.terrain.corners
    return (vertices[:, :2] - corners[0]) * run.terrain.metric.scale(corners.mean(axis=0))


def _shape(run: Run, target: Target) -> Any:
    plan = _on_the_ground(run, target.parts[0][0])
    if target.kind == Kind.POLYGON:
        return Polygon(plan)
    return LineString(plan).buffer(max(target.width / 2, 1e-6))


def plain_stages(run: Run) -> list[int]:
    """The stages, by a plain loop over every pair; the targets come weakest first."""
    shapes = [_shape(run, target) for target in run.targets]
    overlapping = []
    together = []
    for a, b in combinations(range(len(shapes)), 2):
        slack = _SLIVER if run.targets[b].kind == Kind.POLYGON else _SLACK
        one, other = shapes[a], shapes[b]
        other_ends = MultiPoint(_on_the_ground(run, run.targets[b].parts[0][0][[0, -1]]))
        if run.targets[a].profile and run.targets[b].profile:  # the road and its branch
            together.append((a, b))
        elif (
            one.buffer(-slack).intersects(other)
            or other.buffer(-slack).intersects(one)
            or (run.targets[b].kind == Kind.LINE and other_ends.distance(one) < _SLIVER)
        ):
            overlapping.append((a, b))
        elif shapes[a].distance(shapes[b]) < _SLACK:
            together.append((a, b))
    stage = [0] * len(shapes)
    for _ in shapes:
        for a, b in overlapping:
            stage[b] = max(stage[b], stage[a] + 1)
        for a, b in together:
            stage[a] = stage[b] = max(stage[a], stage[b])
    return stage


def stages_equal_runs_in_a_row(run: Run) -> Iterator[str]:
    """Each run is on the ground that the last one left; a road is told the level to end at."""
    stage = plain_stages(run)
    if stage != [next(o.stage for o in run.tally.outcomes if o.target is t) for t in run.targets]:
        yield f"the stages are not {stage}"
        return
    terrain: Terrain = run.terrain
    earlier: list[Correction] = []
    for number in sorted(set(stage)):
        members = [target for target, its in zip(run.targets, stage) if its == number]
        targets = [replace(target, overlaps=Overlaps.REPLACE) for target in members]
        targets = [
            _with_landed_end(t, earlier) if t.name == "Road" and earlier else t for t in targets
        ]
        try:
            earlier.append(Correction(terrain, targets, run.blend))
        except InputError:  # wholly in a void
            continue
        terrain = terrain.after(earlier[-1].stages[0])
    in_a_row = terrain.on_grid(run.grid).read(run.grid.whole)
    is_thin = [o.target.kind == Kind.LINE and not o.target.width for o in run.tally.outcomes]
    is_stamped = np.any([cells & thin for (cells, _), thin in zip(run.holders, is_thin)], axis=0)
    difference = np.nanmax(np.abs(in_a_row - run.after)[~is_stamped])
    if difference > 1e-5:
        yield f"runs in a row differ by {difference:.3g}"
    if run.tally.max_residual > 1e-3:
        yield f"the residual is {run.tally.max_residual:.3g}"


def _surface_after(earlier: list[Correction], points: Floats) -> Floats:
    heights = earlier[0].terrain.heights(points)
    for correction in earlier:
        heights = correction.heights(points, heights)
    return heights


def _with_landed_end(road: Target, earlier: list[Correction]) -> Target:
    before, end = road.parts[0][0][-2:, :2]
    # A hair further on, as rounding decides whether the very edge of a pad is on it.
    height = _surface_after(earlier, (end + 1e-7 * (end - before))[None])[0]
    return replace(road, end_level=float(height)) if np.isfinite(height) else road


STAGED_CHECKS = (
    stages_equal_runs_in_a_row,
    a_cropped_dem_gives_the_same,
    volumes_are_a_plain_sum,
    the_preview_is_the_result,
)

"""Checks a result against the targets: does it meet them, and do they agree with each other?"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, least_per_group, slices
from ...options import Kind
from ...work import SILENT, Progress, in_parallel
from ..correction import Correction
from ..design import Design, Hits
from ..model.targets import HEIGHT_TOLERANCE
from ..staging.fitted import fit_points
from ..staging.stage import Stage

#: Barycentric places in each facet: its centre, and near each corner and each side.
_IN_FACET = np.vstack([np.ones(3) / 3, 0.05 + 0.85 * np.eye(3), 0.475 - 0.425 * np.eye(3)])
_EVERY_NTH_EDGE_SAMPLE = 8
_RASTER_LINES = 64
_STILL_THERE = 0.05  # metres by which a later hill may move a target that is still itself
_NUDGES = np.array([(1, 0.618), (-1, -0.618), (-0.618, 1), (0.618, -1)])


class Residuals(NamedTuple):
    """For each target, the most that a result misses it by, and where.

    All of an ``unseen`` target is built over, or outside the work area.
    """

    size: Floats
    place: Floats
    unseen: Indices


class CheckPoints:
    """Places all over the targets' own geometry, at which a result is read back.

    The heights wanted there are found point by point, and not by the scan conversion or the
    triangulation that made the result.

    Attributes
    ----------
    points
        (n, 2); on a raster, the centres of cells.
    heights
        What the result should be at each.
    """

    def __init__(self, correction: Correction, progress: Progress) -> None:
        self._count = len(correction.targets)
        stages = correction.stages
        self._parts = [
            _StageChecks(stage.design, stages[number + 1 :], progress)
            for number, stage in enumerate(stages)
        ]
        self.points = np.vstack([part.points for part in self._parts])
        self.heights = np.concatenate([part.heights for part in self._parts])
        targets = [part.target + stage.first for part, stage in zip(self._parts, stages)]
        self._target = np.concatenate(targets)
        unseen = [part.unseen + stage.first for part, stage in zip(self._parts, stages)]
        self._unseen = np.concatenate(unseen)

    def residuals(self, found: Floats) -> Residuals:
        """How far the heights ``found`` at the points are from the targets."""
        ends = np.cumsum([len(part.points) for part in self._parts])
        by_stage = zip(self._parts, np.split(found, ends[:-1]))
        misses = np.concatenate([part.misses(heights) for part, heights in by_stage])
        worst = least_per_group(-misses, self._target)
        residuals = Residuals(np.zeros(self._count), np.zeros((self._count, 2)), self._unseen)
        residuals.size[self._target[worst]] = misses[worst]
        residuals.place[self._target[worst]] = self.points[worst]
        return residuals


class _StageChecks:
    """Those of one stage's design, where no ``later`` stage has been built over it."""

    def __init__(self, design: Design, later: Sequence[Stage], progress: Progress) -> None:
        self._design = design
        terrain = design.terrain
        spots = design.layout.points
        is_point = design.layout.kind[spots.owner] == Kind.POINT
        # A point is excused only by another at the very same place, not by one in its cell.
        vertices = spots.vertices[is_point]
        target = spots.owner[is_point]
        strongest = least_per_group(-np.arange(len(target)), *vertices[:, :2].T)
        points = terrain.place(np.vstack([vertices[strongest, :2], _all_over(design)]))
        ground = terrain.stored_heights(points, progress)
        target_of, height = self._wanted(points, ground, progress.quiet())
        at_spots = Hits(np.arange(len(strongest)), target[strongest], vertices[strongest, 2])
        spot = design.true_hits(at_spots, ground)
        target_of[spot.place] = spot.target
        height[spot.place] = spot.height

        is_kept = (target_of >= 0) & (np.isfinite(ground) | terrain.covers(points))
        wins_somewhere = target_of[is_kept]
        if design.work_area is not None:
            is_kept &= design.work_area.holds(points)
        moved = _moved_later(design, later, points[is_kept], height[is_kept])
        is_seen = moved < _STILL_THERE / terrain.metric.unit.metres
        self.unseen = np.setdiff1d(wins_somewhere, target_of[is_kept][is_seen])
        is_kept[is_kept] = moved < HEIGHT_TOLERANCE / 10
        self.points = points[is_kept]
        self.heights = height[is_kept]
        self._ground = ground[is_kept]
        self.target = target_of[is_kept]

    def misses(self, found: Floats) -> Floats:
        """How far the height ``found`` at each point is from what it should be."""
        residual = np.abs(found - self.heights)
        # On the very border between two targets, either height is right.
        doubtful = np.flatnonzero(residual > HEIGHT_TOLERANCE / 10)
        doubtful = doubtful[~self._design.index.is_traced[self.target[doubtful]]]
        for nudge in _nudges(self._design, 1e-5) if len(doubtful) else ():
            _, beside = self._wanted(self.points[doubtful] + nudge, self._ground[doubtful], SILENT)
            is_step = np.abs(beside - self.heights[doubtful]) > HEIGHT_TOLERANCE
            on_border = doubtful[is_step]
            miss = np.abs(found[on_border] - beside[is_step])
            residual[on_border] = np.fmin(residual[on_border], miss)
        residual[np.isnan(residual)] = np.inf
        return residual

    def _wanted(self, points: Floats, ground: Floats, progress: Progress) -> tuple[Indices, Floats]:
        design = self._design
        target = np.full(len(points), -1)
        height = np.full(len(points), np.nan)

        def hits_in(part: slice) -> Hits:
            hits = design.true_hits(design.index.at_points(points[part]), ground[part])
            return hits._replace(place=hits.place + part.start)

        for hits in in_parallel(hits_in, slices(len(points), 20_000), progress):
            target[hits.place] = hits.target
            height[hits.place] = hits.height
        return target, height


def _moved_later(design: Design, later: Sequence[Stage], points: Floats, heights: Floats) -> Floats:
    """The most that later stages move each point, or its very neighbours, from its height."""
    if not later:
        return np.zeros(len(points))
    around = points + _nudges(design, 1e-5)[:, None]
    after = fit_points(later, around.reshape(-1, 2), np.tile(heights, len(around))).heights
    return np.asarray(np.abs(after.reshape(around.shape[:2]) - heights).max(axis=0))


def _all_over(design: Design) -> Floats:
    layout = design.layout
    edges = design.edges.samples.where(np.s_[::_EVERY_NTH_EDGE_SAMPLE])
    lines = layout.centrelines
    found = [
        (_IN_FACET @ layout.facets.corners[..., :2]).reshape(-1, 2),
        lines.vertices[:, :2],
        (lines.vertices[lines.links, :2] + lines.vertices[lines.links + 1, :2]) / 2,
        edges.vertices[:, :2] - 500 * edges.outward,  # half a cell or more inside
    ]
    for raster in layout.rasters.values():
        across = np.linspace(0, raster.grid.width - 1, _RASTER_LINES)
        down = np.linspace(0, raster.grid.height - 1, _RASTER_LINES)
        found.append(raster.grid.to_map(np.stack(np.meshgrid(across, down), -1)).reshape(-1, 2))
    return np.vstack(found)


def _nudges(design: Design, share: float) -> Floats:
    """Steps of this share of the resolution, in directions that no edge is likely to have."""
    terrain = design.terrain
    step = share * terrain.resolution / terrain.metric.scale(terrain.corners.mean(axis=0))
    return _NUDGES * (step + 4 * terrain.snap)


class Conflicts(NamedTuple):
    """Rows of a target that is overridden, the winner, the most that they differ, and where."""

    loser: Indices
    winner: Indices
    gap: Floats
    place: Floats


def conflicts_among(
    stage: Stage, hits: Hits, ground: Floats, places: Callable[[Indices], Floats]
) -> Conflicts:
    """The overlaps that disagree, among true ``hits``; ``places`` gives their map positions."""
    design = stage.design
    place, loser, winner, gap = _disagreements(hits, len(ground))
    is_certain = design.index.is_traced[loser] | design.index.is_traced[winner]
    rows = [(place[is_certain], loser[is_certain], winner[is_certain], gap[is_certain])]
    # Touching is not overlapping: areas must still disagree a tiny step away.
    doubtful = np.unique(place[~is_certain])
    if len(doubtful):
        beside = design.index.on_geometry(places(doubtful) + _nudges(design, 1e-4)[0])
        true = design.true_hits(beside, ground[doubtful])
        place, loser, winner, gap = _disagreements(true, len(doubtful))
        rows.append((doubtful[place], loser, winner, gap))
    place, loser, winner, gap = map(np.concatenate, zip(*rows))
    worst = least_per_group(-gap, loser, winner)
    return Conflicts(
        loser[worst] + stage.first, winner[worst] + stage.first, gap[worst], places(place[worst])
    )


def _disagreements(hits: Hits, count: int) -> tuple[Indices, Indices, Indices, Floats]:
    """Rows of a place where a hit loses to one of another height: place, loser, winner and gap."""
    # Hits come weakest first, and of repeated assignments the last holds.
    winning = np.empty(count, np.int64)
    winning[hits.place] = np.arange(len(hits.place))
    lost = np.flatnonzero(winning[hits.place] != np.arange(len(hits.place)))
    won = winning[hits.place[lost]]
    gap = np.abs(hits.height[lost] - hits.height[won])
    is_real = gap > HEIGHT_TOLERANCE
    lost = lost[is_real]
    won = won[is_real]
    return hits.place[lost], hits.target[lost], hits.target[won], gap[is_real]

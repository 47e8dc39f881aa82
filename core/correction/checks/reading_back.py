"""Reads a result back, to see whether it meets the targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Indices, Mask, least_per_group, marked, slices
from ...work import Progress, in_chunks, in_parallel
from ..correction import Correction
from ..design import Design, Hits
from ..model.targets import HEIGHT_TOLERANCE
from ..model.terrain import Terrain
from ..staging.fitted import Fitted, fit_points
from ..staging.stage import Stage

#: Barycentric places in each facet: its centre, and near each corner and each side.
_IN_FACET = np.vstack([np.ones(3) / 3, 0.05 + 0.85 * np.eye(3), 0.475 - 0.425 * np.eye(3)])
_EVERY_NTH_EDGE_SAMPLE = 8
_RASTER_LINES = 64
_BATCH = 20_000
_STILL_THERE = 0.05  # metres by which a later hill may move a target that is still itself
_NUDGES = np.array([(1, 0.618), (-1, -0.618), (-0.618, 1), (0.618, -1)])


class Residuals(NamedTuple):
    """For each target, the most that a result misses it by, and where.

    All of an ``unseen`` target is built over, or outside the work area.
    """

    size: Floats
    place: Floats
    unseen: Indices


class Cells(Protocol):
    """What an output gives to targets that it could not show otherwise; see `Stamps`."""

    def hits_at(self, points: Floats) -> Sequence[Hits]: ...


class CheckPoints:
    """Places all over the targets' own geometry, at which a result is read back.

    The heights wanted there are found point by point, and not by the scan conversion or the
    triangulation that made the result. Those that a later stage has moved are left out.

    Attributes
    ----------
    points
        (n, 2); on a raster, the centres of cells.
    heights
        What the result should be at each.
    """

    def __init__(self, correction: Correction, stamps: Cells | None, progress: Progress) -> None:
        self._correction = correction
        self._stamps = stamps
        terrain = correction.terrain
        places = [self._held(number, progress) for number in range(len(correction.stages))]
        points, first, spot, height = map(np.concatenate, zip(*places))

        def wanted(part: slice) -> Floats:
            return self._wanted(_Places(points[part], first[part], spot[part], height[part]))

        rows = np.hstack([*in_parallel(wanted, slices(max(1, len(points)), _BATCH), progress)])
        target, heights, moved = rows[0].astype(np.int64), rows[1], rows[2]
        is_kept = (target >= 0) & terrain.covers(points)
        wins_somewhere = target[is_kept]
        is_seen = is_kept & (moved < _STILL_THERE / terrain.metric.unit.metres)
        self._unseen = np.setdiff1d(wins_somewhere, target[is_seen])
        is_kept &= moved < HEIGHT_TOLERANCE / 10
        self.points = points[is_kept]
        self.heights = heights[is_kept]
        self._target = target[is_kept]
        self._is_spot = spot[is_kept] >= 0

    def residuals(self, found: Floats) -> Residuals:
        """How far the heights ``found`` at the points are from the targets."""
        misses = np.abs(found - self.heights)
        # On the very border between two targets, either height is right.
        doubtful = np.flatnonzero((misses > HEIGHT_TOLERANCE / 10) & ~self._is_spot)
        for nudge in nudges(self._correction.terrain, 1e-5) if len(doubtful) else ():
            fitted = self._fitted(self.points[doubtful] + nudge)
            is_step = np.abs(fitted.heights - self.heights[doubtful]) > HEIGHT_TOLERANCE
            on_border = doubtful[is_step & fitted.is_earthworks]
            beside = fitted.heights[is_step & fitted.is_earthworks]
            misses[on_border] = np.fmin(misses[on_border], np.abs(found[on_border] - beside))
        misses[np.isnan(misses)] = np.inf
        worst = least_per_group(-misses, self._target)
        count = len(self._correction.targets)
        residuals = Residuals(np.zeros(count), np.zeros((count, 2)), self._unseen)
        residuals.size[self._target[worst]] = misses[worst]
        residuals.place[self._target[worst]] = self.points[worst]
        return residuals

    def _held(self, number: int, progress: Progress) -> _Places:
        """A stage's places, on the cells; a centre that lies beside the targets is left out."""
        stage = self._correction.stages[number]
        places = _Places.of(stage)

        def is_held(points: Floats) -> Mask:
            stamped = self._stamps.hits_at(points)[number : number + 1] if self._stamps else ()
            found = [hits.place for hits in (stage.areas.at_points(points), *stamped)]
            return marked(np.concatenate(found), len(points))

        is_kept = in_chunks(is_held, places.points, _BATCH, progress)
        return _Places._make(column[is_kept] for column in places)

    def _fitted(self, points: Floats) -> Fitted:
        correction = self._correction
        also = () if self._stamps is None else self._stamps.hits_at(points)
        return fit_points(
            correction.stages, points, correction.terrain.stored_heights(points), also
        )

    def _wanted(self, places: _Places) -> Floats:
        """Rows of the target that wins each place in its own stage, its height, and how far that
        is then moved; infinitely far if it is outside the work area.
        """
        fitted = self._fitted(places.points)
        target = np.full(len(places.points), -1)
        height = np.full(len(places.points), np.nan)
        moved = np.zeros(len(places.points))
        for stage, rows, fit in fitted.steps:
            design = stage.design
            of_stage = np.flatnonzero(places.first[rows] == stage.first)
            place = np.arange(len(target))[rows][of_stage]
            moved[place] = np.abs(fitted.heights[place] - fit.heights[of_stage])
            owner = fit.owner[of_stage]
            target[place] = np.where(owner >= 0, owner + stage.first, -1)
            height[place] = fit.heights[of_stage]
            # A point is excused only by another at the very same place, not by one in its cell.
            spots = np.flatnonzero(places.spot[place] >= 0)
            drawn = Hits(spots, places.spot[place[spots]], places.height[place[spots]])
            hits = design.true_hits(drawn, fit.ground[of_stage])
            if design.work_area is not None:
                outside = np.flatnonzero(~design.work_area.holds(places.points[place]))
                held = design.index.at_points(places.points[place[outside]])
                target[place[outside[held.place]]] = held.target + stage.first
                moved[place[outside]] = np.inf
            target[place[hits.place]] = hits.target + stage.first
            height[place[hits.place]] = hits.height
        return np.array([target, height, moved])


class _Places(NamedTuple):
    """Each has the first target of its stage; and if it is a target point, that and its height."""

    points: Floats
    first: Indices
    spot: Indices
    height: Floats

    @classmethod
    def of(cls, stage: Stage) -> _Places:
        spots = stage.design.layout.points
        strongest = least_per_group(-np.arange(len(spots)), *spots.vertices[:, :2].T)
        others = _all_over(stage.design)
        points = stage.terrain.place(np.vstack([spots.vertices[strongest, :2], others]))
        spot = np.pad(spots.owner[strongest], (0, len(others)), constant_values=-1)
        height = np.pad(spots.vertices[strongest, 2], (0, len(others)))
        return cls(points, np.full(len(points), stage.first), spot, height)


def _all_over(design: Design) -> Floats:
    layout = design.layout
    edges = design.edges.samples.where(np.arange(len(design.edges)) % _EVERY_NTH_EDGE_SAMPLE == 0)
    lines = layout.centrelines
    found = [
        (_IN_FACET @ layout.facets.corners[..., :2]).reshape(-1, 2),
        lines.vertices[:, :2],
        (lines.vertices[lines.links, :2] + lines.vertices[lines.links + 1, :2]) / 2,
        edges.vertices[:, :2] - 500 * edges.outward,  # half a spacing inside
    ]
    for raster in layout.rasters.values():
        across = np.linspace(0, raster.grid.width - 1, _RASTER_LINES)
        down = np.linspace(0, raster.grid.height - 1, _RASTER_LINES)
        found.append(raster.grid.to_map(np.stack(np.meshgrid(across, down), -1)).reshape(-1, 2))
    return np.vstack(found)


def nudges(terrain: Terrain, share: float) -> Floats:
    """Steps of this share of the resolution, in directions that no edge is likely to have."""
    step = share * terrain.resolution / terrain.metric.scale(terrain.corners.mean(axis=0))
    return _NUDGES * (step + 4 * terrain.snap)

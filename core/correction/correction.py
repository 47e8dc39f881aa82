"""The flow of a correction: targets → design surface → blend → limits → corrected heights."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, Mask, as_points, marked, require_positive
from ..errors import InputError
from ..geometry.boxes import compact_groups
from ..grid import Grid, Window
from ..options import Blend, Level
from ..work import SILENT, Progress, in_chunks
from .blends import BLENDS, NoBlend
from .design import Hits, build_design
from .earthworks import Earthworks, Quantities
from .grading import balanced, grade
from .limits import Limits
from .targets import Target
from .terrain import Terrain
from .work_area import WorkArea

_BATCH = 16_384


class Fitted(NamedTuple):
    """Corrected heights, and how they came about.

    Attributes
    ----------
    owner
        The winning target at each place, or -1.
    hits
        Every target that holds a place, with its true height there.
    over_voids
        Targets that hold a place without ground, which they leave so.
    """

    heights: Floats
    owner: Indices
    hits: Hits
    over_voids: Indices


class Correction:
    """Output = T + C: the targets' own surfaces inside them, and a blend outside.

    Build it once, then evaluate it at any points or on any window of a grid.

    Parameters
    ----------
    terrain
        A `RasterTerrain` or a `TinTerrain`.
    targets
        Where they overlap, the higher `Kind` wins, and then the later target.
    blend
        How the ground gets from their edges back to the terrain.
    max_correction
        A target that would move the ground further than this is skipped.
    work_area
        Nothing changes outside it.
    fill_voids
        Whether targets also write over nodata.
    earthworks
        Measures a trial correction, for balancing. A DEM needs none; `correct_mesh` has its own.

    Attributes
    ----------
    targets
        Weakest first. All target indices refer to this order.
    drawn
        The same with the profiles and sheets that they take from the ground.
    levels
        The height that each was levelled at, with its offset if that is one number; or NaN.

    Raises
    ------
    InputError
        If no target can be applied.

    Examples
    --------
    >>> from terrainfit.core.correction import RasterTerrain
    >>> plain = RasterTerrain.from_array(np.zeros((50, 50)), Grid.covering((0, 0, 50, 50), 1))
    >>> pad = Target.polygon([(10, 10, 2), (20, 10, 2), (20, 20, 2), (10, 20, 2)])
    >>> Correction(plain, [pad], Blend.SIDE_SLOPES)([(15, 15), (23, 15), (40, 15)]).tolist()
    [2.0, 1.0, 0.0]
    """

    def __init__(
        self,
        terrain: Terrain,
        targets: Sequence[Target],
        blend: Blend = Blend.SMOOTH,
        max_correction: float | None = None,
        progress: Progress = SILENT,
        *,
        work_area: WorkArea | None = None,
        fill_voids: bool = False,
        earthworks: Callable[[Correction, Progress], Iterable[Earthworks]] | None = None,
    ) -> None:
        require_positive("The maximum correction", max_correction, or_zero=True)
        if not targets:
            raise InputError("There are no targets; give at least one polygon, line or point.")
        self.terrain = terrain
        self.blend = Blend(blend)
        self.targets = sorted(targets, key=lambda target: target.kind)
        self.drawn, graded, notes = grade(self.targets, terrain, progress.part(0, 0.05))

        def measure(trial: list[Target], progress: Progress) -> Quantities:
            correction = Correction(
                terrain,
                trial,
                blend,
                max_correction,
                progress.quiet(),
                work_area=work_area,
                fill_voids=fill_voids,
            )
            totals = Quantities.zeros(len(trial))
            for part in (earthworks or terrain.earthworks)(correction, progress):
                totals = totals.plus(part.by_target(len(trial)))
            return totals

        share = 0.8 if any(target.level == Level.BALANCED for target in graded) else 0.05
        graded = balanced(graded, measure, terrain.metric, progress.part(0.05, share))
        progress = progress.part(share, 1)
        design = build_design(
            graded, terrain, max_correction, work_area, fill_voids, progress.part(0, 0.6)
        )
        self.design = replace(design, notes=[*notes, *design.notes])
        self.levels = design.layout.level + [_offset(target) for target in graded]
        traits = BLENDS[self.blend]
        build = traits.build if len(self.design.edges) else NoBlend
        self.blender = build(self.design, progress.part(0.6, 1))
        self._limits = Limits(self.design, self.blender) if traits.fades else None
        progress.advance(1.0)

    def __call__(self, points: ArrayLike, progress: Progress = SILENT) -> Floats:
        """The corrected heights at (n, 2) points; NaN where there is no terrain."""
        places = as_points("points", points, (2,))
        return self.heights(places, self.terrain.heights(places, progress.quiet()), progress)

    def heights(self, points: Floats, ground: Floats, progress: Progress = SILENT) -> Floats:
        """The corrected heights at any number of points whose ground is known, on all cores."""
        order = np.concatenate([np.empty(0, np.int64), *compact_groups(points, 128)])
        rows = np.column_stack([points, ground])[order]
        heights = np.empty(len(points))
        heights[order] = in_chunks(
            lambda some: self.at_points(some[:, :2], some[:, 2]).heights, rows, _BATCH, progress
        )
        return heights

    def at_points(self, points: Floats, ground: Floats) -> Fitted:
        """Correct (n, 2) points whose ground is known."""
        hits = self.design.index.at_points(points)
        amount = np.zeros(len(points))
        free = np.flatnonzero(np.isfinite(ground) & ~marked(hits.place, len(points)))
        if len(free):
            amount[free] = self.blender.at_points(points[free], ground[free])
        work_area = self.design.work_area
        is_allowed = None if work_area is None else work_area.holds(points)
        return self._combine(ground, amount, hits, is_allowed, lambda some: points[some])

    def on_window(
        self, grid: Grid, window: Window, ground: Floats
    ) -> tuple[Indices, Fitted] | None:
        """The cells of a window that anything touches, by flat index, and their correction."""
        hits = self.design.index.on_window(grid, window)
        amount = self.blender.on_window(grid, window, ground)
        if amount is None and len(hits.place) == 0:
            return None
        is_touched = np.zeros(ground.size, bool) if amount is None else amount.ravel() != 0
        is_touched[hits.place] = True
        cells = np.flatnonzero(is_touched)
        rank = np.empty(ground.size, np.int32)
        rank[cells] = np.arange(len(cells))
        work_area = self.design.work_area
        return cells, self._combine(
            ground.ravel()[cells],
            np.zeros(len(cells)) if amount is None else amount.ravel()[cells],
            hits._replace(place=rank[hits.place]),
            None if work_area is None else work_area.on_window(grid, window).ravel()[cells],
            lambda some: grid.centres_of(window, cells[some]),
        )

    def targets_at(self, points: Floats) -> Indices:
        """The target to which the earthworks at each of some points count."""
        hits = self.design.index.at_points(points)
        target = np.full(len(points), -1)
        target[hits.place] = hits.target
        target[target < 0] = self.blender.target_at(points[target < 0])
        return target

    @property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lowest and highest corners of map boxes over all that may change."""
        low, high, _ = self.design.index.boxes
        return np.vstack([low, self.blender.low]), np.vstack([high, self.blender.high])

    def _combine(
        self,
        ground: Floats,
        amount: Floats,
        hits: Hits,
        is_allowed: Mask | None,
        places: Callable[[Indices], Floats],
    ) -> Fitted:
        """Limit the blend, and lay the targets over it."""
        if is_allowed is not None:
            amount = np.where(is_allowed, amount, 0)
            hits = hits.where(is_allowed[hits.place])
        if self._limits is not None and self._limits.apply:
            amount[hits.place] = 0
            changed = np.flatnonzero(amount)
            amount[changed] = self._limits.faded(places(changed), amount[changed])
        heights = ground + amount
        owner = np.full(len(ground), -1, np.int32)
        true = self.design.true_hits(hits, ground)
        heights[true.place] = true.height
        owner[true.place] = true.target
        return Fitted(heights, owner, true, np.unique(hits.target[owner[hits.place] < 0]))


def _offset(target: Target) -> float:
    """What a levelled polygon adds to its level, if that is the same all over."""
    if not (target.is_levelled and target.relative and target.parts):
        return 0.0
    heights = np.concatenate([ring[:, 2] for part in target.parts for ring in part])
    return float(heights[0]) if np.ptp(heights) == 0 else 0.0

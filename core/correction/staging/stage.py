"""Targets that are applied together: design surface → blend → limits → corrected heights."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, bounds, marked
from ...geometry.boxes import touching
from ...grid import Grid, Window
from ...options import Blend, Mode
from ...work import Progress, in_chunks
from ..blends import BLENDS, NoBlend
from ..blends.limits import Limits
from ..design import Design, Hits
from ..design.index import TargetIndex
from ..model.concerns import Note
from ..model.targets import HEIGHT_TOLERANCE

_BATCH = 16_384


class StageFit(NamedTuple):
    """What one stage does at some places. Targets are counted within the stage.

    Attributes
    ----------
    ground, heights
        Before it, and after it.
    owner
        The winning target at each place, or -1.
    hits
        Every target that holds a place, with its true height there.
    over_voids
        The hits on places without ground, which they leave so.
    """

    ground: Floats
    heights: Floats
    owner: Indices
    hits: Hits
    over_voids: Hits


class Stage:
    """Output = T + C: the targets' own surfaces inside them, and a blend outside.

    T is the ground that the earlier stages have left.

    Attributes
    ----------
    first
        The index of its first target among all those of the correction; the others follow.
    terrain
        Its ground.
    """

    def __init__(self, design: Design, first: int, blend: Blend, progress: Progress) -> None:
        self.design = design
        self.first = first
        self.terrain = design.terrain
        traits = BLENDS[blend]
        build = traits.build if len(design.edges) else NoBlend
        self.blender = build(design, progress)
        self._limits = Limits(design, self.blender) if traits.fades else None
        low, high = bounds(np.vstack(self.boxes)) if len(self.boxes[0]) else self.terrain.box
        self._box = low - 2 * self.terrain.snap, high + 2 * self.terrain.snap

    def at_points(self, points: Floats, ground: Floats, also: Hits | None = None) -> StageFit:
        """Correct (n, 2) points whose ground is known; ``also`` are further hits on them."""
        hits = self.design.index.at_points(points)
        if also is not None:
            hits = Hits.ranked(hits, also)
        amount = np.zeros(len(points))
        free = np.flatnonzero(np.isfinite(ground) & ~marked(hits.place, len(points)))
        if len(free):
            amount[free] = self.blender.at_points(points[free], ground[free])
        work_area = self.design.work_area
        is_allowed = None if work_area is None else work_area.holds(points)
        return self._combine(ground, amount, hits, is_allowed, lambda some: points[some])

    def on_window(
        self, grid: Grid, window: Window, ground: Floats
    ) -> tuple[Indices, StageFit] | None:
        """The cells of a window that anything touches, by flat index, and their correction."""
        low, high = grid.box(window)
        if (low > self._box[1]).any() or (high < self._box[0]).any():
            return None
        hits = self.design.index.on_window(grid, window)
        free_ground = ground
        if len(hits.place):
            free_ground = ground.copy()
            free_ground.put(hits.place, np.nan)
        amount = self.blender.on_window(grid, window, free_ground)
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

    def near(self, points: Floats) -> Indices:
        """Those of some (n, 2) points that lie in the box around all that it may change."""
        return touching(points, points, self._box)

    @property
    def areas(self) -> TargetIndex:
        """Its targets, for searching."""
        return self.design.index

    def heights_after(self, points: Floats, ground: Floats, progress: Progress) -> Floats:
        """The heights at (n, 2) points once it is built on their ``ground``."""

        def built(rows: Indices) -> Floats:
            return self.at_points(points[rows], ground[rows]).heights

        heights = ground.copy()
        if len(near := self.near(points)):
            heights[near] = in_chunks(built, near, _BATCH, progress)
        return heights

    def window_after(self, grid: Grid, window: Window, ground: Floats) -> Floats:
        """A window's heights once it is built, stored as its ``ground`` is."""
        touched = self.on_window(grid, window, ground)
        if touched is None:
            return ground
        cells, fit = touched
        after = ground.copy()
        after.ravel()[cells] = fit.heights
        return after

    def is_earthworks(self, fit: StageFit) -> Mask:
        """Which places it changes, or holds where they are."""
        always_holds = np.append(self.design.mode == Mode.CUT_AND_FILL, False)
        return always_holds[fit.owner] | (np.abs(fit.heights - fit.ground) > HEIGHT_TOLERANCE)

    def targets_at(self, points: Floats) -> Indices:
        """The target of the correction to which its earthworks at each of some points count."""
        hits = self.design.index.at_points(points)
        target = np.full(len(points), -1)
        target[hits.place] = hits.target
        target[target < 0] = self.blender.target_at(points[target < 0])
        return target + self.first

    def renumbered(self, notes: Iterable[Note]) -> list[Note]:
        """Notes on its own targets, as notes on the correction's."""
        return [note._replace(target=note.target + self.first) for note in notes]

    @property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lowest and highest corners of map boxes over all that it may change."""
        low, high, _ = self.design.index.boxes
        return np.vstack([low, self.blender.low]), np.vstack([high, self.blender.high])

    def _combine(
        self,
        ground: Floats,
        amount: Floats,
        hits: Hits,
        is_allowed: Mask | None,
        places: Callable[[Indices], Floats],
    ) -> StageFit:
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
        return StageFit(ground, heights, owner, true, hits.where(owner[hits.place] < 0))

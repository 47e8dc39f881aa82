"""The heights that a run of stages gives some places, and which target each counts to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, marked
from ...grid import Grid, Window
from ..model.hits import Hits
from .stage import Stage, StageFit

_EVERY = slice(None)


class Step(NamedTuple):
    """What one stage did, and to which of the places."""

    stage: Stage
    places: Indices | slice
    fit: StageFit


class Fitted(NamedTuple):
    """Corrected heights, and the steps by which they came about."""

    heights: Floats
    steps: Sequence[Step]

    @property
    def owner(self) -> Indices:
        """The target whose own surface is at each place, or -1."""
        owner = np.full(len(self.heights), -1)
        for stage, places, fit in self.steps:
            earlier = np.where(stage.is_earthworks(fit), -1, owner[places])
            owner[places] = np.where(fit.owner >= 0, fit.owner + stage.first, earlier)
        return owner

    @property
    def is_earthworks(self) -> Mask:
        """Which places any stage changes, or holds where they are."""
        found = np.zeros(len(self.heights), bool)
        for stage, places, fit in self.steps:
            found[places] |= stage.is_earthworks(fit)
        return found

    def on_top(self, least_change: float) -> tuple[Mask, Floats]:
        """Which places lie in a target; and for the others, the last change of at least so much."""
        is_inside = np.zeros(len(self.heights), bool)
        slope_rise = np.zeros(len(self.heights))
        for stage, places, fit in self.steps:
            rise = fit.heights - fit.ground
            holds = (fit.owner >= 0) & stage.is_earthworks(fit)
            is_slope = (fit.owner < 0) & (np.abs(rise) > least_change)
            is_inside[places] = holds | (is_inside[places] & ~is_slope)
            slope_rise[places] = np.where(is_slope, rise, slope_rise[places])
        slope_rise[is_inside] = 0
        return is_inside, slope_rise

    def targets(self, chosen: Indices, points: Floats) -> Indices:
        """The target to which each ``chosen`` place counts; they are at these (n, 2) ``points``.

        A place belongs to the last stage that works there: to its target that holds the place, or
        else to the one whose slope or hill is there.
        """
        last_step, holder = self._claims()
        target = holder[chosen]
        for number, (stage, _, _) in enumerate(self.steps):
            is_its = last_step[chosen] == number
            in_blend = is_its & (target < 0)
            target[in_blend] = stage.blender.target_at(points[in_blend])
            target[is_its] += stage.first
        return target.clip(0)

    def slopes(self, chosen: Indices, points: Floats, is_fill: Mask) -> Floats:
        """That of the face at each of them; NaN if it is its target's own."""
        slope = np.full(len(chosen), np.nan)
        for number, (stage, _, _) in enumerate(self.steps):
            if stage.design.layout.has_edge_slopes.any():
                last_step, holder = self._claims()
                rows = np.flatnonzero((last_step[chosen] == number) & (holder[chosen] < 0))
                slope[rows] = stage.blender.slope_at(points[rows], is_fill[rows])
        return slope

    def _claims(self) -> tuple[Indices, Indices]:
        """For each place, the last step that works there, and its target that holds it or -1."""
        last_step = np.zeros(len(self.heights), np.int64)
        if len(self.steps) == 1 and self.steps[0].places is _EVERY:
            return last_step, self.steps[0].fit.owner
        holder = np.full(len(self.heights), -1)
        is_claimed = np.zeros(len(self.heights), bool)
        for number, (stage, places, fit) in enumerate(self.steps):
            works = stage.is_earthworks(fit)
            # A change of under a millimetre does not take a place from an earlier stage.
            is_touched = (fit.owner >= 0) | (np.abs(fit.heights - fit.ground) > 0)
            takes = works | (is_touched & ~is_claimed[places])
            taken = np.arange(len(holder))[places][takes]
            last_step[taken] = number
            holder[taken] = fit.owner[takes]
            is_claimed[taken] = True
        return last_step, holder


def fit_points(
    stages: Sequence[Stage], points: Floats, ground: Floats, also: Sequence[Hits] = ()
) -> Fitted:
    """Build some stages in turn at (n, 2) points, from the ground of the first.

    ``also`` has further hits for each stage, if any.
    """
    steps = []
    for number, stage in enumerate(stages):
        if also or len(stages) == 1:
            fit = stage.at_points(points, ground, also[number] if also else None)
            steps.append(Step(stage, _EVERY, fit))
            ground = fit.heights
        elif len(near := stage.near(points)):
            fit = stage.at_points(points[near], ground[near])
            steps.append(Step(stage, near, fit))
            ground = ground.astype(float)
            ground[near] = fit.heights
    return Fitted(ground, steps)


def fit_window(
    stages: Sequence[Stage], grid: Grid, window: Window, ground: Floats
) -> tuple[Indices, Fitted] | None:
    """The cells of a window that any of some stages touches, by flat index, and their heights."""
    touched = []
    for stage in stages:
        found = stage.on_window(grid, window, ground)
        if found is None:
            continue
        cells, fit = found
        if len(stages) == 1:
            return cells, Fitted(fit.heights, [Step(stage, _EVERY, fit)])
        touched.append((stage, cells, fit))
        ground = ground.copy()
        ground.ravel()[cells] = fit.heights
    if not touched:
        return None
    is_touched = marked(np.concatenate([cells for _, cells, _ in touched]), ground.size)
    every = np.flatnonzero(is_touched)
    rank = is_touched.cumsum() - 1
    steps = [Step(stage, rank[cells], fit) for stage, cells, fit in touched]
    return every, Fitted(ground.ravel()[every], steps)

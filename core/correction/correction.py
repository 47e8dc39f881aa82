"""The flow of a correction: put the targets in stages, and build each on the one before."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, as_points, groups, require_positive
from ..errors import InputError
from ..geometry.boxes import in_compact_chunks
from ..grid import Grid, Window
from ..options import Balance, Blend, Level, Overlaps
from ..work import SILENT, Progress
from .blends import BLENDS
from .design import NothingApplies, build_design
from .design.drawing import edge_length
from .grading import balanced, balanced_together, grade
from .model.concerns import Note
from .model.modes import allowed
from .model.targets import Target
from .model.terrain import Terrain
from .model.work_area import WorkArea
from .quantities.earthworks import Quantities
from .quantities.formation import Formation
from .quantities.integrating import integrate
from .quantities.strata import Stratum, highest_first
from .quantities.walls import Wall, measure_walls
from .staging.build_order import build_order, is_staged
from .staging.fitted import Fitted, fit_points, fit_window
from .staging.stage import Stage


class Correction:
    """The finished surface: the targets' own surfaces inside them, and a blend outside.

    It depends on the targets and the continuous ground, and not on the cells or the faces that
    it will be written on. Build it once, then evaluate it at any points or on any window of a grid.

    Parameters
    ----------
    terrain
        A `RasterTerrain` or a `TinTerrain`.
    targets
        Where they overlap, the higher `Kind` wins, and then the later target. The winner
        replaces the other or is built on it, as its ``overlaps`` and ``stage`` say.
    blend
        How the ground gets from their edges back to the terrain.
    max_correction
        A target that would move the ground further than this is skipped.
    work_area
        Nothing changes outside it.
    fill_voids
        Whether targets also write over nodata.
    balance
        Whether each balanced polygon balances its own earthworks, or all together the site's.
    strata
        The materials by which the cut is split, in any order and with different names.

    Attributes
    ----------
    targets
        By stage, and then weakest first. All target indices refer to this order.
    drawn
        The same along their curves, with the profiles and sheets that they take from the ground.
    levels
        The height of each level polygon, at its centroid if it has a fall; or NaN.
    skipped, notes
        Why each was not applied, or ""; and what was repaired or found doubtful.
    order
        The stage of each, and which of them overlap.
    stages
        Those in which any target applies, in order.
    formation
        Turns its change of the surface into quantities.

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

    _walls: list[Wall] | None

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
        balance: Balance = Balance.EACH,
        strata: Sequence[Stratum] = (),
    ) -> None:
        require_positive("The maximum correction", max_correction, or_zero=True)
        if not targets:
            raise InputError("There are no targets; give at least one polygon, line or point.")
        self.terrain = terrain = terrain.for_edges(edge_length(targets, terrain))
        self.blend = Blend(blend)
        self.work_area = work_area
        self._max_correction = max_correction
        self._fill_voids = fill_voids
        self.order = build_order(targets, terrain, progress.quiet(), max_correction)
        self.targets = self.order.targets
        self.balance = Balance(balance)
        self.formation = Formation(self.targets, BLENDS[self.blend], terrain.metric.unit)

        levelled = self.order.in_plan
        if self.balance == Balance.SITE:
            search = progress.part(0, 0.8)
            levelled = balanced_together(
                levelled, self.order.built_on, self._try_site, terrain.metric, search
            )
            progress = progress.part(0.8, 1)
        self._build(levelled, progress)
        if strata:
            self.formation.strata = highest_first(strata, np.mean(self.boxes, axis=0))

    def __call__(self, points: ArrayLike, progress: Progress = SILENT) -> Floats:
        """The corrected heights at (n, 2) points; NaN where there is no terrain."""
        places = as_points("points", points, (2,))
        return self.heights(places, self.terrain.heights(places, progress.quiet()), progress)

    def heights(self, points: Floats, ground: Floats, progress: Progress = SILENT) -> Floats:
        """The corrected heights at any number of points whose ground is known, on all cores."""
        rows = np.column_stack([points, ground])
        return in_compact_chunks(
            lambda at: self.at_points(at[:, :2], at[:, 2]).heights, rows, progress
        )

    def at_points(self, points: Floats, ground: Floats) -> Fitted:
        """Correct (n, 2) points whose ground is known."""
        return fit_points(self.stages, points, ground)

    def on_window(
        self, grid: Grid, window: Window, ground: Floats
    ) -> tuple[Indices, Fitted] | None:
        """The cells of a window that anything touches, by flat index, and their correction."""
        return fit_window(self.stages, grid, window, ground)

    def permitted(self, points: Floats, target: Indices, wanted: Floats, ground: Floats) -> Floats:
        """The heights that targets want at some points, as far as mode and work area allow."""
        mode = np.array([of_one.mode for of_one in self.targets])[target]
        heights = allowed(wanted, ground, mode)
        if self.work_area is None:
            return heights
        return np.where(self.work_area.holds(points), heights, ground)

    def targets_at(self, points: Floats) -> Indices:
        """The target to which the earthworks at each of some points count."""
        if len(self.stages) == 1:
            return self.stages[0].targets_at(points)
        fitted = self.at_points(points, self.terrain.heights(points))
        return fitted.targets(np.arange(len(points)), points)

    def walls(self, progress: Progress = SILENT) -> list[Wall]:
        """Its vertical faces, which are measured only once."""
        if self._walls is None:
            self._walls = measure_walls(self.stages, BLENDS[self.blend], progress.quiet())
        return self._walls

    @property
    def boxes(self) -> tuple[Floats, Floats]:
        """The lowest and highest corners of map boxes over all that may change."""
        lows, highs = zip(*(stage.boxes for stage in self.stages))
        return np.vstack(lows), np.vstack(highs)

    def _build(self, targets: list[Target], progress: Progress) -> None:
        """Build every stage; ``targets`` are its own, or the same at other levels."""
        self.drawn: list[Target] = []
        self.levels = np.full(len(targets), np.nan)
        self.skipped: list[str] = []
        self.notes: list[Note] = list(self.order.notes)
        self.stages: list[Stage] = []
        self._walls = None
        for members in groups(self.order.stage):
            first = int(members[0])
            last = int(members[-1]) + 1
            share = progress.part(first / len(targets), last / len(targets))
            ground = self.stages[-1].terrain.after(self.stages[-1]) if self.stages else self.terrain
            self._add_stage(targets[first:last], first, ground, share)
        self.skipped = self.order.with_points_explained(self.skipped)
        if not self.stages and self.order.bare:
            line = self.order.bare[0]
            raise InputError(f"{self.targets[line].name}: {self.skipped[line]}.")
        if not self.stages:
            raise NothingApplies(self.targets, self.skipped, self.terrain)
        progress.advance(1.0)

    def _add_stage(
        self,
        targets: list[Target],
        first: int,
        ground: Terrain,
        progress: Progress,
    ) -> None:
        """Build the targets from the ``first`` on, on the ground that is there by then."""
        drawn, graded, notes = grade(targets, ground, self.stages, progress.part(0, 0.05))
        self.drawn += drawn

        share = 0.8 if any(target.level == Level.BALANCED for target in graded) else 0.05
        try_out = partial(self._try_out, ground)
        try:
            graded = balanced(graded, try_out, ground.metric, progress.part(0.05, share))
            progress = progress.part(share, 1)
            design = build_design(
                graded,
                ground,
                ground.edge_spacing(BLENDS[self.blend].samples),
                self._max_correction,
                self.work_area,
                self._fill_voids,
                progress.part(0, 0.6),
                [stage.design.index for stage in self.stages],
            )
        except NothingApplies as error:
            self.skipped += error.skipped
            return
        stage = Stage(design, first, self.blend, progress.part(0.6, 1))
        self.stages.append(stage)
        self.levels[first : first + len(targets)] = design.layout.level
        self.skipped += design.screening.skipped
        self.notes += stage.renumbered([*notes, *design.notes, *stage.blender.notes])

    def _try_out(self, ground: Terrain, targets: list[Target], progress: Progress) -> Quantities:
        """What each target of one stage would move."""
        if is_staged(targets):  # they are in their stage already
            targets = [replace(target, overlaps=Overlaps.REPLACE, stage=None) for target in targets]
        trial = Correction(
            ground,
            targets,
            self.blend,
            self._max_correction,
            progress.quiet(),
            work_area=self.work_area,
            fill_voids=self._fill_voids,
        )
        return integrate(trial.stages, trial.formation, True, progress).quantities

    def _try_site(self, targets: list[Target], progress: Progress) -> Quantities:
        """What all the stages would move."""
        trial = copy(self)
        trial._build(targets, progress.quiet())
        return integrate(trial.stages, trial.formation, True, progress).quantities.total()

"""The flow of a correction: put the targets in stages, and build each on the one before."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, as_points, bounds, groups, require_positive
from ..errors import InputError
from ..geometry.boxes import in_compact_chunks, spread_over
from ..grid import Grid, Window
from ..options import Balance, Blend, Level, Overlaps
from ..work import SILENT, Progress
from .blends import BLENDS
from .design import NothingApplies, build_design
from .design.drawing import edge_length
from .grading import balanced, balanced_together, grade
from .grading.graded import GradedSurface, graded, is_graded
from .levels import Built, least_cost_levels
from .model.concerns import Concern, Note
from .model.modes import allowed
from .model.targets import Target
from .model.terrain import Terrain
from .model.work_area import WorkArea
from .quantities.bill import Rates
from .quantities.costs import to_search_by
from .quantities.earthworks import Quantities
from .quantities.formation import Formation
from .quantities.integrating import integrate
from .quantities.strata import Stratum, highest_first
from .quantities.walls import Wall, measure_walls
from .staging.build_order import build_order, is_staged
from .staging.fitted import Fitted, fit_points, fit_window
from .staging.stage import Stage

_PROBES = 50  # along each side of a graded polygon, to tell whether its ground has changed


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
        Whether each balanced polygon balances its own earthworks, or all together the site's; or
        whether each gets the level of least cost.
    strata
        The materials by which the cut is split, in any order and with different names.
    rates
        By item, for the levels of least cost. Without any, those move the least earth and leave no
        surplus.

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
        rates: Rates | None = None,
    ) -> None:
        require_positive("The maximum correction", max_correction, or_zero=True)
        if not targets:
            raise InputError("There are no targets; give at least one polygon, line or point.")
        self.terrain = terrain = terrain.for_edges(edge_length(targets, terrain))
        self.blend = Blend(blend)
        self.work_area = work_area
        self._max_correction = max_correction
        self._fill_voids = fill_voids
        self._graded: dict[tuple[Target, bytes], GradedSurface] = {}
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
        of_search: list[Note] = []
        if self.balance == Balance.LEAST_COST:
            by_item = to_search_by(rates or {}, [stratum.name for stratum in strata])
            levelled, of_search = least_cost_levels(
                levelled,
                self.order.built_on,
                terrain,
                by_item,
                partial(self._built, strata),
                progress.part(0, 0.95),
            )
            progress = progress.part(0.95, 1)
        self._build(levelled, progress)
        self.notes += of_search
        self._split_by(strata)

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
        if any(map(is_graded, targets)):
            surfaces = self._surfaces_of(targets, ground, progress.part(0, 0.8))
            targets = [surface.target for surface in surfaces]
            self.notes += [
                Note(index, Concern.DRAINED, about=ground.metric.unit.volume(to_drain))
                for index, (_, to_drain) in enumerate(surfaces, first)
                if to_drain >= 1
            ]
            progress = progress.part(0.8, 1)
        drawn, settled, notes = grade(targets, ground, self.stages, progress.part(0, 0.05))
        self.drawn += drawn

        share = 0.8 if any(target.level == Level.BALANCED for target in settled) else 0.05
        try_out = partial(self._try_out, ground)
        try:
            settled = balanced(settled, try_out, ground.metric, progress.part(0.05, share))
            stage = self._stage(settled, first, ground, progress.part(share, 1))
        except NothingApplies as error:
            self.skipped += error.skipped
            return
        design = stage.design
        self.stages.append(stage)
        self.levels[first : first + len(targets)] = design.layout.level
        self.skipped += design.screening.skipped
        self.notes += stage.renumbered([*notes, *design.notes, *stage.blender.notes])

    def _stage(
        self, targets: list[Target], first: int, ground: Terrain, progress: Progress
    ) -> Stage:
        design = build_design(
            targets,
            ground,
            ground.edge_spacing(BLENDS[self.blend].samples),
            self._max_correction,
            self.work_area,
            self._fill_voids,
            progress.part(0, 0.6),
            [stage.design.index for stage in self.stages],
        )
        return Stage(design, first, self.blend, progress.part(0.6, 1))

    def _surfaces_of(
        self, targets: list[Target], ground: Terrain, progress: Progress
    ) -> list[GradedSurface]:
        """Those of the graded polygons are found, and again only if their ground changes."""

        def build(target: Target) -> Stage:
            return self._stage([target], 0, ground, progress.quiet())

        def surface_of(target: Target, number: int) -> GradedSurface:
            corners = np.vstack([part[0] for part in target.parts])[:, :2]
            key = target, ground.heights(spread_over(*bounds(corners), _PROBES)).tobytes()
            if key not in self._graded:
                share = progress.part(number / len(targets), (number + 1) / len(targets))
                self._graded[key] = graded(target, ground, build, share)
            return self._graded[key]

        return [
            surface_of(target, number) if is_graded(target) else GradedSurface(target)
            for number, target in enumerate(targets)
        ]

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
        trial = self._built((), targets, progress.quiet())
        return integrate(trial.stages, trial.formation, True, progress).quantities.total()

    def _built(self, strata: Sequence[Stratum], targets: list[Target], progress: Progress) -> Built:
        """Its own targets at other levels."""
        trial = copy(self)
        trial._build(targets, progress)
        trial._split_by(strata)
        return Built(trial.stages, trial.drawn, trial.notes, trial.formation, BLENDS[self.blend])

    def _split_by(self, strata: Sequence[Stratum]) -> None:
        self.formation.strata = highest_first(strata, np.mean(self.boxes, axis=0))

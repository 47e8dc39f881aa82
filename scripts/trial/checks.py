"""What must hold for every design, worked out from the targets' own geometry."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ...core.arrays import Floats, Mask, bounds
from ...core.correction import (
    Blend,
    Correction,
    Kind,
    Level,
    Mode,
    Outcome,
    Profile,
    RasterTerrain,
    Tally,
    Target,
    correct_array,
)
from ...core.correction.raster.live import LiveDesign
from ...core.correction.roads.sections import centred
from ...core.geometry.boxes import spread_over
from ...core.geometry.polygons import inside_rings
from ...core.geometry.segments import project
from ...core.grid import Window
from ...core.raster import Raster
from ...core.volumes import Zone, measure_zone
from ...core.work import SILENT

_MILLIMETRE = 1e-3


@dataclass
class Run:
    """One design, corrected in one blend."""

    terrain: RasterTerrain
    targets: list[Target]
    blend: Blend

    def __post_init__(self) -> None:
        self.grid, self.before = self.terrain.grid, self.terrain.read(self.terrain.grid.whole)
        self.after, self.tally = self.correct(self.grid.whole)
        self.change = np.nan_to_num(self.after - self.before)
        self.centres = self.grid.centres(self.grid.whole)

    def correct(self, window: Window) -> tuple[Floats, Tally]:
        """The design on part of the DEM."""
        ground, grid = self.before[window.slices], self.grid.crop(window)
        return correct_array(ground, grid, self.targets, self.blend, metric=self.terrain.metric)

    @cached_property
    def correction(self) -> Correction:
        """The continuous surface."""
        return Correction(self.terrain, self.targets, self.blend)

    @cached_property
    def holders(self) -> list[tuple[Mask, Floats]]:
        """For each outcome: the cells that it may hold, and its height in those it surely does."""
        return [self._held(outcome) for outcome in self.tally.outcomes]

    @cached_property
    def is_held(self) -> Mask:
        """The cells that any target may hold."""
        return np.logical_or.reduce([cells for cells, _ in self.holders])

    def has_warned(self, words: str) -> bool:
        """Whether any warning or line of the log says this."""
        return any(words in line for line in (*self.tally.warnings(), *self.tally.log()))

    def _held(self, outcome: Outcome) -> tuple[Mask, Floats]:
        target = outcome.target
        may_hold, wanted = np.zeros(self.before.shape, bool), np.full(self.before.shape, np.nan)
        if outcome.skipped:
            return may_hold, wanted
        if target.profile or target.section:
            target = centred(
                self.correction.drawn[self.correction.targets.index(target)], self.terrain
            )
        vertices = target.parts[0][0]
        near = self.grid.clip(self.grid.window_over(*bounds(vertices[:, :2])), margin=12)
        points = self.centres[near.slices].reshape(-1, 2)
        if target.kind == Kind.POLYGON:
            is_near = is_inside = inside_rings(points, [np.vstack([vertices, vertices[:1]])])
            heights = np.full(
                len(points), vertices[0, 2] if outcome.level is None else outcome.level
            )
        else:
            distance, heights, is_plain = self._along(target, points)
            is_near = distance <= max(target.width / 2 + 1e-6, 0.51 * self.terrain.cell_diagonal)
            is_inside = is_plain & (distance < max(target.width / 2, 0.49 * self.terrain.cell_size))
        if target.section or target.level in (Level.BEST_FIT_PLANE, Level.SPANNED):
            heights = heights * np.nan  # see sketches_keep_their_promises
        ground = self.before[near.slices].ravel()
        limit = {Mode.CUT_ONLY: np.minimum, Mode.FILL_ONLY: np.maximum}.get(target.mode)
        heights = limit(heights, ground) if limit else heights + 0 * ground
        may_hold[near.slices] = is_near.reshape(near.shape)
        wanted[near.slices] = np.where(is_inside, heights, np.nan).reshape(near.shape)
        return may_hold, wanted

    def _along(self, line: Target, points: Floats) -> tuple[Floats, Floats, Mask]:
        """The distance to a line, its height at the nearest place, and where that is known."""
        vertices = line.parts[0][0]
        scale = self.terrain.metric.scale(np.mean(bounds(vertices[:, :2]), axis=0))
        plan = vertices[:, :2] * scale
        fraction, distance = project((points * scale)[:, None], plan[:-1], plan[1:])
        span = distance.argmin(axis=1)
        share = fraction[np.arange(len(points)), span]
        heights = vertices[span, 2] + share * np.diff(vertices[:, 2])[span]
        # Inside a bend the sections fan out, over twice the distance to its bisector.
        headings = np.diff(plan, axis=0) @ (1, 1j)
        fan = max(line.width, self.terrain.cell_diagonal) * np.abs(
            np.tan(np.angle(headings[1:] / headings[:-1]) / 2)
        )
        turn = np.sign(np.angle(headings[1:] / headings[:-1]))
        offsets = (points * scale) @ (1, 1j) - (plan[1:-1] @ (1, 1j))[:, None]
        is_plain = np.ones(len(points), bool)
        for bend, offset in enumerate(offsets):
            for own in (bend, bend + 1):
                local = offset / headings[own] * abs(headings[own])
                is_plain &= ~(
                    (span == own)
                    & (local.imag * turn[bend] > 0)
                    & (abs(local.real) < fan[bend] + 1)
                )
        if line.relative and line.width == 0:
            heights += self.before_at(points)
        return (
            distance.min(axis=1),
            heights,
            is_plain & (not (line.relative and line.width)),
        )

    def before_at(self, points: Floats) -> Floats:
        """The old ground."""
        return self.terrain.heights(points)


def targets_are_met(run: Run) -> Iterator[str]:
    """Every cell that a target surely wins is at its height."""
    stronger = np.zeros(run.before.shape, bool)
    for outcome, (may_hold, wanted) in list(zip(run.tally.outcomes, run.holders))[::-1]:
        residual = np.abs(run.after - wanted)[np.isfinite(wanted) & ~stronger]
        if not residual.max(initial=0) <= _MILLIMETRE:
            yield f"{outcome.target.name} is missed by {residual.max():.3g}"
        stronger |= may_hold
    if run.tally.max_residual > _MILLIMETRE:
        yield f"the residual is {run.tally.max_residual:.3g}"


def sketches_keep_their_promises(run: Run) -> Iterator[str]:
    """A balance, a plane, a grade, or a channel that never rises."""
    target, tally = run.targets[0], run.tally
    is_inside = run.is_held & np.isfinite(run.before)
    is_off = abs(tally.cut - tally.fill) > 0.005 * tally.fill + 1e-3
    if target.level == Level.BALANCED and is_off != run.has_warned("no level balances"):
        yield f"a cut of {tally.cut:.6g} does not balance a fill of {tally.fill:.6g}"
    if target.level == Level.BEST_FIT_PLANE:
        ring = target.parts[0][0][:, :2]
        places = spread_over(*bounds(ring), 2000)
        places = places[inside_rings(places, [np.vstack([ring, ring[:1]])])]
        ground = run.before_at(places)
        terms = np.column_stack([run.grid.to_cells(places), np.ones(len(places))])
        has_ground = np.isfinite(ground)
        fit = np.linalg.lstsq(terms[has_ground], ground[has_ground], rcond=None)[0]
        plane = np.argwhere(is_inside) @ fit[1::-1] + fit[2]
        if np.abs(run.after[is_inside] - plane).max() > 5 * _MILLIMETRE * run.terrain.cell_size:
            yield "the pad is not the least-squares plane"
    if target.level == Level.SPANNED:
        heaped = RasterTerrain.from_array(
            run.before + 50 * run.is_held, run.grid, run.terrain.metric
        )
        sheet = Correction(heaped, run.targets, Blend.NONE)(run.centres[is_inside])
        if np.abs(run.after[is_inside] - sheet).max() > _MILLIMETRE:
            yield "the spanned sheet depends on the ground inside it"
    if target.profile:
        line = run.correction.drawn[0].parts[0][0]
        steps = np.diff(line[:, :2], axis=0) * run.terrain.metric.scale(line[:, :2].mean(axis=0))
        grade = 100 * np.diff(line[:, 2]) / np.hypot(*steps.T)
        excess = {
            Profile.STRAIGHT: np.ptp(grade),
            Profile.LEAST_EARTHWORKS: np.abs(grade).max() - target.max_grade,
            Profile.DOWNHILL: grade.max(),
        }[target.profile]
        if excess > 0.01:
            yield f"the grade is {excess:.3g}% off “{target.profile.label}”"


def changes_are_joined(run: Run) -> Iterator[str]:
    """Every change is joined to a target; only a hill may pass over a void."""
    passable = (run.change != 0) | run.is_held
    if run.blend != Blend.SIDE_SLOPES:
        passable |= np.isnan(run.before)
    patch = ndimage.label(passable, np.ones((3, 3)))[0]
    detached = (np.abs(run.change) > _MILLIMETRE) & ~np.isin(patch, patch[run.is_held])
    if detached.any():
        yield f"{detached.sum()} cells change away from any target"


def modes_and_reaches_hold(run: Run) -> Iterator[str]:
    """A lone target keeps to its mode and its reach."""
    if len(run.targets) > 1:
        return
    target = run.targets[0]
    if {Mode.CUT_ONLY: run.change > 0, Mode.FILL_ONLY: run.change < 0}.get(
        target.mode, np.False_
    ).any():
        yield f"the ground moves against “{target.mode.label}”"
    sides = np.hypot(*(run.grid.axes * run.terrain.metric.scale(run.centres[0, 0])).T)
    distance = ndimage.distance_transform_edt(~run.is_held, sides[::-1])
    if (distance[run.change != 0] > target.max_reach + run.terrain.cell_diagonal).any():
        yield "the ground changes beyond the maximum reach"


def there_is_no_step(run: Run) -> Iterator[str]:
    """Where the result is steeper than ground and slopes, it has no jump of a cell's rise."""
    if run.blend == Blend.NONE or run.has_warned("ends in a wall") or run.has_warned("tightly"):
        return
    steepest = max(1 / min(t.cut_slope, t.fill_slope, t.k / 1.2) for t in run.targets)
    sides = np.hypot(*(run.grid.axes * run.terrain.metric.scale(run.centres[0, 0])).T)
    is_thin = np.logical_or.reduce(
        [
            cells & (o.target.kind != Kind.POLYGON and o.target.full_width < sides.sum())
            for o, (cells, _) in zip(run.tally.outcomes, run.holders)
        ]
    )
    # Where targets meet, or a thin one fills a whole cell, the step is the user's own.
    near = [ndimage.binary_dilation(cells, iterations=2) for cells, _ in run.holders]
    overlap = np.sum(near, axis=0) > 1
    # Hills are added to the ground, so within a cell of an edge they keep its roughness.
    relief = np.zeros(run.before.shape)
    if run.blend != Blend.SIDE_SLOPES:
        relief = np.nan_to_num(ndimage.morphological_gradient(run.before, 3), nan=np.inf)
    for side, first, second in (
        (sides[0], np.s_[:, :-1], np.s_[:, 1:]),
        (sides[1], np.s_[:-1], np.s_[1:]),
    ):
        rise, natural = (np.abs(z[first] - z[second]) for z in (run.after, run.before))
        is_free = ~(run.is_held[first] & run.is_held[second] | overlap[first] | overlap[second])
        is_steep = is_free & (rise > np.maximum(natural, 1.02 * steepest * side) + _MILLIMETRE)
        is_steep &= ~(is_thin[first] | is_thin[second])
        if run.blend == Blend.SIDE_SLOPES and is_steep.any() and not run.has_warned("cross"):
            yield f"a slope of {(rise[is_steep] / side).max():.3g} has no warning"
        step = steps_between(
            run.correction, run.centres[first][is_steep], run.centres[second][is_steep]
        )
        if (step > steepest * side + np.maximum(relief[first], relief[second])[is_steep]).any():
            yield f"there is a step of {step.max():.3g}"


def steps_between(correction: Correction, start: Floats, end: Floats) -> Floats:
    """Close in on the largest rise between pairs of points; a slope's vanishes."""
    low, high = correction(start), correction(end)
    for _ in range(12):
        middle = (start + end) / 2
        height = correction(middle)
        is_beyond = np.abs(height - high) > np.abs(height - low)
        start, low = np.where(is_beyond[:, None], middle, start), np.where(is_beyond, height, low)
        end, high = np.where(is_beyond[:, None], end, middle), np.where(is_beyond, high, height)
    return np.nan_to_num(np.abs(high - low))


def a_cropped_dem_gives_the_same(run: Run) -> Iterator[str]:
    """Only the triangulated blend depends on the DEM's corners."""
    reached = run.grid.whole.around(run.is_held | (np.abs(run.change) > 1e-6))
    # Where no level balances, the search has tried slopes that run on beyond the result's.
    is_unbalanced = run.has_warned("no level balances") or run.has_warned("do not balance")
    if run.blend == Blend.TRIANGULATED or reached is None or is_unbalanced:
        return
    window = run.grid.clip(reached, margin=3)
    difference = np.nanmax(np.abs(run.correct(window)[0] - run.after[window.slices]))
    if difference > 1e-5:
        yield f"cropping the DEM moves the result by {difference:.3g}"


def volumes_are_a_plain_sum(run: Run) -> Iterator[str]:
    """Those of the DEM's cells; the design's add up by target, and are near or logged."""
    area = run.grid.cell_area * run.terrain.metric.scale(run.centres[run.change != 0]).prod(axis=1)
    volume = run.change[run.change != 0] * area
    plain = -volume.clip(None, 0).sum(), volume.clip(0).sum()
    shares = np.sum([(outcome.cut, outcome.fill) for outcome in run.tally.outcomes], axis=0)
    after, before = (Raster.from_array(own, run.grid) for own in (run.after, run.before))
    measured = measure_zone(after, Zone(before), run.terrain.metric)[:2]
    if not np.allclose([run.tally.in_cells or (0, 0), measured], plain, rtol=1e-9, atol=1e-6):
        yield f"the cells' cut and fill are {run.tally.in_cells}, not {plain}"
    totals = run.tally.cut, run.tally.fill
    if not np.allclose(shares, totals, rtol=1e-9, atol=1e-6):
        yield f"the targets' cut and fill add up to {shares}, not {totals}"
    is_far = np.abs(np.subtract(totals, plain)).sum() > 0.02 * sum(totals)
    if is_far != run.has_warned("the DEM's cells show"):
        yield f"cut and fill are {totals} and the cells' {plain}, and the warning is wrong"


def the_preview_is_the_result(run: Run) -> Iterator[str]:
    """Its totals, and its picture."""
    live = LiveDesign(run.terrain, run.blend)
    tally, shown = live.update(run.targets), np.zeros(run.before.shape)
    for patch in filter(None, (own.patch(run.terrain.box, 1, SILENT) for own in live.groups)):
        shown[(patch.grid.alignment(run.grid) or run.grid.whole).slices] += np.nan_to_num(
            patch.after - patch.before
        )
    # Groups are measured on lattices of their own.
    slack = 0.003 * (tally.cut + tally.fill) if len(live.groups) > 1 else 1e-6
    same_totals = np.allclose((tally.cut, tally.fill), (run.tally.cut, run.tally.fill), atol=slack)
    is_balanced_apart = len(live.groups) > 1 and Level.BALANCED in {t.level for t in run.targets}
    if not same_totals or np.abs(shown - run.change).max() > (1e-3 if is_balanced_apart else 1e-6):
        yield "the preview differs"


CHECKS = (
    targets_are_met,
    sketches_keep_their_promises,
    changes_are_joined,
    modes_and_reaches_hold,
    there_is_no_step,
    a_cropped_dem_gives_the_same,
    volumes_are_a_plain_sum,
    the_preview_is_the_result,
)

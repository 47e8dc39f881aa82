"""A design that is corrected again and again as it is edited, each time only where it changed."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, bounds, norm
from ...errors import InputError
from ...grid import Grid
from ...options import Blend
from ...work import SILENT, Progress
from ..correction import Correction
from ..quantities import Outcome, Tally
from ..targets import Target
from .apply import correct_blocks, daylight_lines, raster_terrain_of, reached_windows
from .terrain import RasterTerrain

_HALVINGS = 2  # which puts a daylight line within an eighth of a cell


class Patch(NamedTuple):
    """The ground before and after on a small grid, with NaN where nothing comes near."""

    grid: Grid
    before: Floats
    after: Floats


class Profile(NamedTuple):
    """The distance along a line on the ground, and the heights there before and after."""

    along: Floats
    before: Floats
    after: Floats


@dataclass(eq=False)
class Group:
    """Targets whose earthworks may meet, corrected together.

    Attributes
    ----------
    keys
        All that defines each target.
    correction
        None if none of them can be applied.
    box
        Over all that it changes.
    """

    keys: frozenset[Hashable]
    correction: Correction | None
    tally: Tally
    daylight: list[Floats]
    box: tuple[Floats, Floats]

    def patch(self, view: tuple[Floats, Floats], step: int, progress: Progress) -> Patch | None:
        """Its earthworks within a map box, at every ``step``-th cell of the DEM."""
        low, high = np.maximum(view[0], self.box[0]), np.minimum(view[1], self.box[1])
        if self.correction is None or (low > high).any():
            return None
        terrain = raster_terrain_of(self.correction)
        window = terrain.grid.clip(terrain.grid.window_over(low, high), 2 * step)
        if min(window.shape) < 2 * step:
            return None
        grid = terrain.grid.crop(window, step)
        if step == 1:
            before = terrain.raster.read(window)
            after = before.copy()
            if (touched := self.correction.on_window(terrain.grid, window, before)) is not None:
                after.ravel()[touched[0]] = touched[1].heights
            return Patch(grid, before, after)
        is_near, (before, after) = (
            np.zeros(grid.whole.shape, bool),
            np.full((2, *grid.whole.shape), np.nan),
        )
        for tile in grid.blocks_touching(*self.correction.boxes, 8):
            is_near[grid.clip(tile, 1).slices] = True
        places = grid.centres(grid.whole)[is_near]
        before[is_near] = terrain.heights(places, progress)
        after[is_near] = self.correction.heights(places, before[is_near], progress)
        return Patch(grid, before, after)


class LiveDesign:
    """Keeps the groups of a design on a DEM from one edit to the next. One thread at a time."""

    def __init__(self, terrain: RasterTerrain, blend: Blend) -> None:
        self.terrain, self.blend = terrain, blend
        self.groups: list[Group] = []

    def update(self, targets: Sequence[Target], progress: Progress = SILENT) -> Tally:
        """Correct the groups that an edit has touched, and add up all of them."""
        by_key = {_key(target): target for target in targets}
        self.groups = [group for group in self.groups if group.keys <= by_key.keys()]
        settled = {key for group in self.groups for key in group.keys}
        waiting = [key for key in by_key if key not in settled]
        count = len(waiting)
        while waiting:
            progress.advance(1 - len(waiting) / count)
            keys = frozenset(waiting[:1])
            while True:
                # The triangulated blend is not local: every target shapes all its triangles.
                if self.blend == Blend.TRIANGULATED:
                    keys = frozenset(by_key)
                group = self._corrected(keys, by_key, progress.quiet())
                met = self._meeting(group)
                self.groups = [other for other in self.groups if other not in met]
                more = keys.union(*(other.keys for other in met))
                if more == keys:
                    break
                keys = more
            self.groups.append(group)
            waiting = [key for key in waiting if key not in keys]
        return self._total()

    def profile(self, line: Floats, count: int = 400) -> Profile:
        """The ground at ``count`` even steps along (n, 2) vertices."""
        steps = np.diff(line, axis=0) * self.terrain.metric.scale(line.mean(axis=0))
        chainage = np.append(0, np.cumsum(norm(steps)))
        along = np.linspace(0, chainage[-1], count)
        points = np.column_stack([np.interp(along, chainage, own) for own in line.T])
        before = self.terrain.heights(points)
        after = before.copy()
        for group in self.groups:
            own = ((points >= group.box[0]) & (points <= group.box[1])).all(axis=1)
            if group.correction is not None and own.any():
                after[own] += group.correction.heights(points[own], before[own]) - before[own]
        return Profile(along, before, after)

    def _corrected(
        self, keys: frozenset[Hashable], by_key: dict[Hashable, Target], progress: Progress
    ) -> Group:
        targets = [target for key, target in by_key.items() if key in keys]
        try:
            correction = Correction(self.terrain, targets, self.blend, progress=progress)
        except InputError as error:
            drawn = np.vstack([c[:, :2] for own in targets for part in own.parts for c in part])
            skipped = [Outcome(target, str(error).rstrip(".")) for target in targets]
            return Group(keys, None, Tally(skipped), [], bounds(drawn))
        blocks, tally = correct_blocks(correction, reached_windows(correction), True, progress)
        for _ in blocks:
            progress.check()
        lines = daylight_lines(correction, progress, _HALVINGS).lines.split()
        return Group(keys, correction, tally, lines, bounds(np.vstack(correction.boxes)))

    def _meeting(self, group: Group) -> list[Group]:
        """The settled groups that share a target with this one, or whose earthworks may meet it."""
        low, high = np.array([own.box for own in self.groups]).reshape(-1, 2, 2).swapaxes(0, 1)
        slack = 2 * np.abs(self.terrain.grid.axes).sum(axis=0)
        if self.blend == Blend.SMOOTH:  # its weights reach somewhat further than its hills
            slack = 4 * slack + (np.ptp(group.box, axis=0) + high - low) / 8
        is_near = ((group.box[0] <= high + slack) & (low <= group.box[1] + slack)).all(axis=1)
        return [own for own, near in zip(self.groups, is_near) if near or own.keys & group.keys]

    def _total(self) -> Tally:
        total, outcomes = Tally([], unit=self.terrain.metric.unit), list[Outcome]()
        for tally in (group.tally for group in self.groups):
            total.cut, total.fill, first = (
                total.cut + tally.cut,
                total.fill + tally.fill,
                len(outcomes),
            )
            total.conflicts.update(
                {(a + first, b + first): gap for (a, b), gap in tally.conflicts.items()}
            )
            outcomes += tally.outcomes
        total.outcomes = outcomes
        return total


def _key(target: Target) -> Hashable:
    shape = tuple(tuple(chain.tobytes() for chain in part) for part in target.parts)
    return shape, *(getattr(target, own.name) for own in fields(target) if own.name != "parts")

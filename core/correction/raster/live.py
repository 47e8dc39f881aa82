"""A design that is corrected again and again as it is edited, each time only where it changed.

Targets whose earthworks cannot meet are corrected apart, in groups. An edit drops the groups that
held the old target. What is left over is corrected with whatever lies on it, and joined with any
group that it turns out to reach, until it reaches no other.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, bounds
from ...errors import InputError
from ...geometry.boxes import BoxIndex
from ...geometry.chainage import chainage_along, places_at
from ...geometry.chains import connected
from ...grid import Grid
from ...options import Balance, Blend, Kind, Level
from ...work import SILENT, Progress
from ..blends import BLENDS
from ..checks.outcome import Outcome
from ..checks.tally import Tally
from ..correction import Correction
from ..lines.daylight import daylight_lines
from ..model.targets import Target
from ..model.work_area import WorkArea
from ..quantities.strata import Stratum
from ..water.capacity import pond_capacity
from .apply import CorrectedDem
from .terrain import RasterTerrain, dem_of

_HALVINGS = 2  # which puts a daylight line within an eighth of a cell
_TILE = 8  # cells along the side of the squares of a thinned patch that are worked out or not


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
        All that defines each target, in their order.
    correction
        None if none of them can be applied.
    box
        Over all that it changes.
    tally, daylight
        None and empty until it has been measured.
    """

    keys: tuple[Hashable, ...]
    correction: Correction | None
    box: tuple[Floats, Floats]
    tally: Tally | None = None
    daylight: Sequence[Floats] = ()

    def is_among(self, by_key: Mapping[Hashable, Target]) -> bool:
        """Whether all its targets are still there, and in the same order."""
        if len(self.keys) == 1:
            return self.keys[0] in by_key
        members = set(self.keys)
        return self.keys == tuple(key for key in by_key if key in members)

    def patch(self, view: tuple[Floats, Floats], step: int, progress: Progress) -> Patch | None:
        """Its earthworks within a map box, at every ``step``-th cell of the DEM."""
        low = np.maximum(view[0], self.box[0])
        high = np.minimum(view[1], self.box[1])
        if self.correction is None or (low > high).any():
            return None
        grid = dem_of(self.correction.terrain).grid
        window = grid.clip(grid.window_over(low, high), margin=2 * step)
        if min(window.shape) < 2 * step:  # too small to shade
            return None
        if step == 1:
            _, before, after = CorrectedDem(self.correction, progress).block(window)
            return Patch(grid.crop(window), before, after)
        return _thinned(self.correction, grid.crop(window, step), progress)


def _thinned(correction: Correction, grid: Grid, progress: Progress) -> Patch:
    """Only near the earthworks, as a long road's box may hold most of the DEM."""
    is_near = np.zeros(grid.whole.shape, bool)
    for tile in grid.blocks_touching(*correction.boxes, _TILE):
        is_near[grid.clip(tile, margin=1).slices] = True
    places = grid.centres(grid.whole)[is_near]
    before = np.full(grid.whole.shape, np.nan)
    after = before.copy()
    before[is_near] = correction.terrain.heights(places, progress)
    after[is_near] = correction.heights(places, before[is_near], progress)
    return Patch(grid, before, after)


class LiveDesign:
    """Keeps the groups of a design on a DEM from one edit to the next. One thread at a time."""

    def __init__(
        self,
        terrain: RasterTerrain,
        blend: Blend,
        work_area: WorkArea | None = None,
        balance: Balance = Balance.EACH,
        strata: Sequence[Stratum] = (),
    ) -> None:
        self.terrain = terrain
        self.blend = blend
        self.work_area = work_area
        self.balance = balance
        self.strata = strata
        self.groups: list[Group] = []

    def update(self, targets: Sequence[Target], progress: Progress = SILENT) -> Tally:
        """`build`, and then `measure`."""
        self.build(targets, progress.part(0, 0.6))
        return self.measure(progress.part(0.6, 1))

    def build(self, targets: Sequence[Target], progress: Progress = SILENT) -> None:
        """Correct the groups that an edit has touched; they can then be drawn."""
        by_key = {_key(target): target for target in targets}
        is_balanced = any(target.level == Level.BALANCED for target in targets)
        is_local = BLENDS[self.blend].is_local and not (
            is_balanced and self.balance == Balance.SITE
        )
        dropped = [group for group in self.groups if not group.is_among(by_key)]
        self.groups = [group for group in self.groups if group not in dropped]
        if not is_local and sum(len(group.keys) for group in self.groups) < len(by_key):
            self.groups = []
        settled = {key for group in self.groups for key in group.keys}
        waiting = [key for key in by_key if key not in settled]
        count = len(waiting)
        # An edit seldom parts a group, and to grow it again would correct it several times.
        is_an_edit = count == sum(len(group.keys) for group in dropped)
        former = [group.box for group in dropped if is_an_edit]
        cluster = dict(zip(waiting, _clusters([by_key[key] for key in waiting], former)))
        while waiting:
            progress.advance(1 - len(waiting) / count)
            first = [key for key in waiting if cluster[key] == cluster[waiting[0]]]
            keys = first if is_local else by_key
            group = self._grown(frozenset(keys), by_key, progress.quiet())
            self.groups.append(group)
            waiting = [key for key in waiting if key not in group.keys]

    def measure(self, progress: Progress = SILENT) -> Tally:
        """Measure the groups that are new, and add up all of them."""
        for number, group in enumerate(self.groups):
            if group.tally is None and group.correction is not None:
                progress.advance(number / len(self.groups))
                group.tally, group.daylight = _measured(group.correction, progress.quiet())
        tallies = [group.tally for group in self.groups if group.tally is not None]
        return Tally.joined(tallies, self.terrain.metric.unit)

    def profile(self, line: Floats, count: int = 400) -> Profile:
        """The ground at ``count`` even steps along (n, 2) vertices."""
        chainage = chainage_along(line, self.terrain.metric.scale(line.mean(axis=0)))
        along = np.linspace(0, chainage[-1], count)
        points = places_at(along, chainage, line)
        before = self.terrain.heights(points)
        after = before.copy()
        for group in self.groups:
            low, high = group.box
            is_inside = ((points >= low) & (points <= high)).all(axis=1)
            if group.correction is not None and is_inside.any():
                ground = before[is_inside]
                after[is_inside] += group.correction.heights(points[is_inside], ground) - ground
        return Profile(along, before, after)

    def capacity(self, target: Target) -> float | None:
        """What a target holds, if it is a pond that was built."""
        for group in self.groups:
            correction = group.correction
            if correction is not None and _key(target) in group.keys:
                held = pond_capacity(correction, target)
                return None if held is None else held.volume
        return None

    def as_built(self, target: Target) -> Target | None:
        """A line along its curves and with its profile; as it was drawn, if it was not built."""
        if target.kind != Kind.LINE:
            return None
        for group in self.groups:
            correction = group.correction
            if correction is not None and _key(target) in group.keys:
                keys = [_key(built) for built in correction.targets]
                return correction.drawn[keys.index(_key(target))]
        return target

    def _grown(
        self, keys: frozenset[Hashable], by_key: Mapping[Hashable, Target], progress: Progress
    ) -> Group:
        """The group of some targets and all that they reach; the groups it takes in are dropped."""
        while True:
            group = self._corrected(keys, by_key, progress)
            met = self._meeting(group)
            self.groups = [other for other in self.groups if other not in met]
            keys = keys.union(*(other.keys for other in met))
            if len(keys) == len(group.keys):
                return group

    def _corrected(
        self, keys: frozenset[Hashable], by_key: Mapping[Hashable, Target], progress: Progress
    ) -> Group:
        in_order = tuple(key for key in by_key if key in keys)
        targets = [by_key[key] for key in in_order]
        try:
            correction = Correction(
                self.terrain,
                targets,
                self.blend,
                progress=progress,
                work_area=self.work_area,
                balance=self.balance,
                strata=self.strata,
            )
        except InputError as error:
            chains = [chain for target in targets for part in target.parts for chain in part]
            skipped = [Outcome(target, str(error).rstrip(".")) for target in targets]
            return Group(in_order, None, bounds(np.vstack(chains)[:, :2]), Tally(skipped))
        return Group(in_order, correction, bounds(np.vstack(correction.boxes)))

    def _meeting(self, group: Group) -> list[Group]:
        """The settled groups that share a target with this one, or whose earthworks may meet it."""
        boxes = np.array([other.box for other in self.groups]).reshape(-1, 2, 2)
        low = boxes[:, 0]
        high = boxes[:, 1]
        traits = BLENDS[self.blend]
        members = set(group.keys)
        cell = np.abs(self.terrain.grid.axes).sum(axis=0)
        both_sizes = np.ptp(group.box, axis=0) + high - low
        gap = traits.apart_cells * cell + traits.apart_share * both_sizes
        is_near = ((group.box[0] <= high + gap) & (low <= group.box[1] + gap)).all(axis=1)
        return [
            other
            for other, near in zip(self.groups, is_near)
            if near or members.intersection(other.keys)
        ]


def _measured(correction: Correction, progress: Progress) -> tuple[Tally, list[Floats]]:
    windows = dem_of(correction.terrain).grid.windows_over(*correction.boxes)
    cells = CorrectedDem(correction, progress)
    blocks, tally = cells.blocks(windows, True, progress)
    for _ in blocks:  # drawing them completes the tally
        progress.check()
    cells.add_ponds(tally, False, progress)
    return tally, daylight_lines(correction, progress, _HALVINGS).lines.split()


def _clusters(targets: Sequence[Target], more: Sequence[tuple[Floats, Floats]]) -> Indices:
    """A number for each target, the same for all that their boxes, or some ``more``, join."""
    boxes = np.vstack([np.zeros((len(targets), 2, 2)), np.reshape(more, (-1, 2, 2))])
    for index, target in enumerate(targets):
        if target.parts:
            boxes[index] = bounds(np.vstack([part[0] for part in target.parts])[:, :2])
    pairs = BoxIndex(boxes[:, 0], boxes[:, 1]).pairs()
    return connected(np.array(pairs), len(boxes))[: len(targets)]


def _key(target: Target) -> Hashable:
    shape = tuple(tuple(chain.tobytes() for chain in part) for part in target.parts)
    settings = (getattr(target, field.name) for field in fields(target) if field.name != "parts")
    return shape, *settings

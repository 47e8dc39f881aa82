"""Measures a design: the one integrator of its volumes and areas.

The design is summed over a square *lattice*, which is halved until the sums are known well enough.
Each halving looks only around the targets that are not *settled* yet, so a narrow ditch gets a
finer lattice than the yard beside it.

The error is judged in two ways, and the larger holds. Every second row and column is a lattice
too, and the four such sums scatter about the whole. But an edge that runs along the rows would
mislead all four alike. So each lattice is turned against the one before, and must agree with that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, bounds, ratio
from ...geometry.boxes import touching
from ...grid import TILE_SIZE, Grid, Window
from ...work import Progress, in_parallel
from ..staging.fitted import fit_window
from ..staging.stage import Stage
from .earthworks import Earthworks, Quantities
from .formation import Formation
from .strata import InStratum

#: The standard error that is aimed at, as a share of each volume; and that for a large design.
_AIM, _AIM_IF_LARGE = 0.001, 0.003
_OF_AREAS = 1.5  # times that, as three such errors are then under 0.5%
#: Places in all, or stages on them: beyond which a design is large, and at which the search ends.
_MANY, _MOST = 500_000, 4_000_000
_OWN = len(Quantities._fields)  # rows of sums, after which come those of the strata
_FIRST = 3000  # places for each target, on the first lattice
_FEWEST = 100  # in a target's earthworks, for their error to be known
_DEARER = 5  # times as much as earth, that a little rock may well cost
_SLIVER = 0.02  # of the mean of all targets
_FINEST = 0.002  # metres between places
_USUAL_RUN = 4  # of a slope or a hill, for each unit of its height
_TRACE = 1e-5  # a change of height that is not followed on to the next lattice
_PATCH = 4  # places along the side of the squares that are followed on
#: The lattices take these slopes in turn. No simple fraction lies near the golden ratio and its
#: next of kin, so they keep out of step with edges along x or y, and with each other.
_SLOPES = (math.sqrt(5) - 1) / 2, 1 - math.sqrt(2), (math.sqrt(13) - 3) / 2


class Integral(NamedTuple):
    """What a design moves.

    Attributes
    ----------
    quantities, errors
        For each target; an error is three standard ones.
    pieces
        The places that were summed for its lines, for sharing those out by chainage.
    strata
        For each target, by the name of each stratum.
    """

    quantities: Quantities
    errors: Quantities
    pieces: list[Earthworks]
    strata: dict[str, InStratum]

    @classmethod
    def of(
        cls, sums: Floats, errors: Floats, pieces: list[Earthworks], formation: Formation
    ) -> Integral:
        """From the rows of `sums_by_group`."""
        in_strata = zip(formation.strata, *sums[_OWN:].reshape(2, -1, sums.shape[1]))
        strata = {stratum.name: InStratum(cut, unknown) for stratum, cut, unknown in in_strata}
        return cls(Quantities._make(sums[:_OWN]), Quantities._make(errors[:_OWN]), pieces, strata)


class _Boxes(NamedTuple):
    """The lowest and highest corners of map boxes, and the target of each."""

    low: Floats
    high: Floats
    target: Indices


class _Sums(NamedTuple):
    """What one window of a lattice holds.

    Attributes
    ----------
    quarters
        (rows, targets, 4): the `sums_by_group` over each of the four interleaved lattices.
    patches
        (n, 3): the x, the y and the target of squares that hold earthworks.
    repeats
        How often a stage works where an earlier one has.
    """

    target: Indices
    quarters: Floats
    places: Indices
    patches: Floats
    pieces: Earthworks
    repeats: int


def integrate(
    stages: Sequence[Stage], formation: Formation, per_target: bool, progress: Progress
) -> Integral:
    """Measure some stages, from the ground of the first.

    In a large design only the totals are refined, unless each target is wanted too.
    """
    terrain = stages[0].terrain
    count = len(formation)
    footprints = _footprints(stages)
    anchor = bounds(footprints.low)[0]
    low, high = (np.clip(np.vstack(ends), *terrain.box) for ends in zip(*(s.boxes for s in stages)))
    # Every stage is worked out at each place, so a tall pile of them starts with few.
    octave = _first_octave(stages[0], low, high, count // len(stages))
    octave = min(octave, _narrow_enough(stages, footprints, formation.is_line))
    quantities, errors, before = np.zeros((3, _OWN + 2 * len(formation.strata), count))
    is_waiting = np.ones(count, bool)
    pieces: list[Earthworks] = []
    spent = 0
    while True:
        spacing = 2.0**octave / terrain.metric.unit.metres
        step = spacing / terrain.metric.scale(anchor)
        grid = _lattice(anchor, step, octave, bounds(np.vstack([low, high])))
        measure = partial(_sums_on, stages, formation, grid, low, high, is_waiting, per_target)
        windows = grid.blocks_touching(low, high, TILE_SIZE)
        share = progress.part(1 - 0.5 ** (spent / _MANY), 1 - 0.5 ** (5 * spent / _MANY + 0.1))
        found = list(filter(None, in_parallel(measure, windows, share)))

        quarters = np.zeros((*quantities.shape, 4))
        places = np.zeros(count, np.int64)
        for part in found:
            quarters[:, part.target] += part.quarters
            places[part.target] += part.places
        sums = quarters.sum(axis=2)
        # They may agree by chance, but a sum is never surer than one of its places.
        error = np.hypot(2 * quarters.std(axis=2, ddof=1), ratio(sums, places))
        if spent:  # either of the two may be the one that was misled
            error = np.maximum(error, np.abs(sums - before) / 2)
        quantities[:, is_waiting] = sums[:, is_waiting]
        errors[:, is_waiting] = error[:, is_waiting]

        # Earthworks that slip between the places lie within a step of their target.
        patches = np.vstack([np.empty((0, 3)), *(part.patches for part in found)])
        near = _Boxes(
            np.vstack([footprints.low - step, patches[:, :2] - _PATCH * step]),
            np.vstack([footprints.high + step, patches[:, :2] + _PATCH * step]),
            np.append(footprints.target, patches[:, 2].astype(np.int64)),
        )
        in_footprints = ((footprints.high - footprints.low) / step).prod(axis=1)
        searched = np.bincount(footprints.target, in_footprints, count)
        cost = np.maximum(places, searched)
        cost *= max(1, sum(part.repeats for part in found) / (cost[is_waiting].sum() + 1))
        is_large = spent + 5 * cost[is_waiting].sum() > _MANY
        is_known = _is_within(quantities, errors, _AIM_IF_LARGE if is_large else _AIM)
        is_settled = is_known & ((places >= _FEWEST) | (searched > _FIRST)) & (spent > 0)
        spent += int(cost[is_waiting].sum()) + 1
        totals = quantities.sum(axis=1), np.sqrt((errors**2).sum(axis=1))
        is_enough = is_large and not per_target and _is_within(*totals, _AIM_IF_LARGE)
        is_spent = spent + 4 * cost[is_waiting & ~is_settled].sum() > _MOST
        if is_enough or is_spent or 2.0**octave < _FINEST:
            is_settled[:] = True

        pieces += [part.pieces.where(is_settled[part.pieces.target]) for part in found]
        is_waiting = is_waiting & ~is_settled
        if not is_waiting[near.target].any():
            return Integral.of(quantities, 3 * errors, pieces, formation)
        low, high = (np.clip(ends[is_waiting[near.target]], *terrain.box) for ends in near[:2])
        before = sums
        octave -= 1


def sums_by_group(found: Quantities, in_strata: InStratum, group: Indices, count: int) -> Floats:
    """A row for each quantity, then for each stratum's cut, and then for its unknown area."""
    rows = [*found, *in_strata.cut, *in_strata.unknown]
    return np.array([np.bincount(group, values, count) for values in rows], float)


def _footprints(stages: Sequence[Stage]) -> _Boxes:
    """Boxes over the targets themselves, on the terrain."""
    low, high, target = zip(*(stage.areas.boxes for stage in stages))
    box = stages[0].terrain.box
    targets = [owner + stage.first for owner, stage in zip(target, stages)]
    return _Boxes(np.vstack(low).clip(*box), np.vstack(high).clip(*box), np.concatenate(targets))


def _first_octave(stage: Stage, low: Floats, high: Floats, count: int) -> int:
    """The power of two metres at which some boxes hold about the places for a first try."""
    metric = stage.terrain.metric
    around = np.ptp(np.vstack([low, high]), axis=0).prod()
    on_map = min((high - low).prod(axis=1).sum(), around)
    area = on_map * metric.scale(low[0]).prod() * metric.unit.metres**2
    return round(math.log2(max(area / min(_FIRST * count, _MANY), _FINEST**2)) / 2)


def _narrow_enough(stages: Sequence[Stage], footprints: _Boxes, is_line: Mask) -> int:
    """The octave at which two places lie across the earthworks, on average.

    A sparser lattice costs nearly as much, as every edge sample is worked on, and tells little.
    """
    terrain = stages[0].terrain
    sides = (footprints.high - footprints.low) * terrain.metric.scale(footprints.low)
    area = sides[~is_line[footprints.target]].prod(axis=1).sum()
    length = terrain.spacing
    for stage in stages:
        edges = stage.design.edges
        widths = stage.design.layout.radius[edges.target] + _USUAL_RUN * np.abs(edges.correction)
        area += edges.samples.length @ widths
        length += edges.samples.length.sum()
    return round(math.log2(max(area / length, terrain.spacing) * terrain.metric.unit.metres))


def _lattice(anchor: Floats, step: Floats, octave: int, box: tuple[Floats, Floats]) -> Grid:
    """One over a map box. It is laid out from the ``anchor``, and so moves with the design."""
    angle = math.atan(_SLOPES[octave % len(_SLOPES)])
    (a, c), (b, d) = step * [
        (math.cos(angle), math.sin(angle)),
        (-math.sin(angle), math.cos(angle)),
    ]
    grid = Grid((anchor[0], a, b, anchor[1], c, d), 1, 1)
    row, column, height, width = grid.window_over(*box)
    first_row, first_column = (first - 1 - (first - 1) % _PATCH for first in (row, column))
    return grid.crop(Window(first_row, first_column, height + 2 * _PATCH, width + 2 * _PATCH))


def _sums_on(
    stages: Sequence[Stage],
    formation: Formation,
    grid: Grid,
    low: Floats,
    high: Floats,
    is_wanted: Mask,
    with_pieces: bool,
    window: Window,
) -> _Sums | None:
    """Those of the wanted targets, at a window's places in some boxes."""
    terrain = stages[0].terrain
    near = touching(low, high, grid.box(window))
    searched = np.flatnonzero(grid.cells_in(window, low[near], high[near]))
    ground = np.full(window.shape, np.nan)
    ground.put(searched, terrain.stored_heights(grid.centres_of(window, searched)))
    touched = fit_window(stages, grid, window, ground)
    if touched is None:
        return None
    cells, fitted = touched
    rise = fitted.heights - ground.take(cells)
    rows = np.flatnonzero(np.isfinite(rise) & (fitted.is_earthworks | (np.abs(rise) > _TRACE)))
    points = grid.centres_of(window, cells[rows])
    target = fitted.targets(rows, points)
    counts = is_wanted[target]
    rows, points, target = rows[counts], points[counts], target[counts]

    area = grid.cell_area * terrain.metric.scale(points).prod(axis=1)
    cover = formation.cover(fitted).where(rows)
    slope = fitted.slopes(rows, points, cover.fill_slope)
    quantities = formation.quantities(area, rise[rows], cover, target, slope)
    row, column = np.divmod(cells[rows], window.width)
    present, number, places = np.unique(target, return_inverse=True, return_counts=True)
    in_strata = formation.in_strata(points, ground.take(cells[rows]), area, quantities)
    quarter = 4 * number + 2 * (row % 2) + column % 2
    quarters = sums_by_group(quantities, in_strata, quarter, 4 * len(present))
    patch = row // _PATCH * TILE_SIZE + column // _PATCH
    one_each = np.unique(patch * len(present) + number, return_index=True)[1]
    middles = np.column_stack([column, row])[one_each] // _PATCH * _PATCH + (_PATCH - 1) / 2
    patches = np.column_stack(
        [grid.to_map(middles + (window.column, window.row)), target[one_each]]
    )
    pieces = Earthworks(points, target, quantities).where(formation.is_line[target] & with_pieces)
    repeats = sum(len(step.fit.heights) for step in fitted.steps) - len(cells)
    by_target = np.reshape(quarters, (len(quarters), -1, 4))
    return _Sums(present, by_target, places, patches, pieces, repeats)


def _is_within(values: Floats, errors: Floats, share: float) -> Mask:
    """Whether the areas and volumes are known so well; both have a row for each quantity."""
    found = Quantities._make(values[:_OWN])
    error = Quantities._make(errors[:_OWN])
    of_strata = slice(_OWN, (_OWN + len(values)) // 2)
    # A little cut beside a great fill need not be right to its own share.
    least = (found.cut + found.fill) / 4
    volumes = np.maximum(found.cut, least), np.maximum(found.fill, least)
    strata = np.maximum(values[of_strata], least / _DEARER)
    sizes = *volumes, _OF_AREAS * found.area, _OF_AREAS * found.pavement, *strata
    doubts = error.cut, error.fill, error.area, error.pavement, *errors[of_strata]
    # Nor need a target of which only a sliver is left.
    allowed = [share * np.maximum(size, _SLIVER * np.mean(size)) + 1e-9 for size in sizes]
    return np.asarray(np.less_equal(doubts, allowed).all(axis=0))

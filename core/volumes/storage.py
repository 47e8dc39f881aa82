"""How much water the ground holds at each level."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask, require_positive
from ..errors import InputError
from ..metric import PLAIN, Metric
from ..raster import Raster
from ..units import round_step
from ..work import SILENT, Progress, run_cancellably
from .beds import Bed, CellBed, TriangleBed
from .measuring import Zone, cell_areas, working_grid
from .prisms import ground_areas
from .tin import Tin

MOST_CELLS, MOST_LEVELS = 50_000_000, 10_000
_DIMPLE = 0.01  # of the capacity
_USUAL_LEVELS = 50  # at most, unless a step is given
_OUTLINE_SLACK = 0.02  # of a zone's area: whole cells may miss this much of it
_FEWEST_CELLS = 40_000  # in a zone, or else they are divided to follow its outline


class NoGround(InputError):
    """A zone or its seed has no ground, or none under the highest level."""


class StageStorage(NamedTuple):
    """A table of water levels, with the area and the volume of the water at each.

    Attributes
    ----------
    spill_level, spill_place
        With a seed, where its water first reaches the edge of the zone or the data.
    capacity
        With a seed, the volume at that level.
    spills_into_a_hole
        Whether that edge is only that of a void or a hole, with ground all around it.
    edge_level
        The lowest ground along that edge. Above it, water is held only as if by a wall.
    uncovered
        The area of the zone that has no ground.
    """

    level: Floats
    area: Floats
    volume: Floats
    edge_level: float
    uncovered: float
    spill_level: float | None = None
    spill_place: Floats | None = None
    capacity: float | None = None
    spills_into_a_hole: bool = False


def stage_storage(
    ground: Raster | Tin,
    zone: Tin | None = None,
    seed: ArrayLike | None = None,
    step: float | None = None,
    max_level: float | None = None,
    metric: Metric = PLAIN,
    progress: Progress = SILENT,
) -> StageStorage:
    """The water over a raster's cells or a TIN's triangles, at multiples of a step.

    The last row is at the spill level or ``max_level``, if there is either.

    Parameters
    ----------
    zone
        The triangles within which water counts.
    seed
        A point. Only the water that is joined to it counts, up to the level at which it spills.
    step
        By default a round one that gives up to 50 levels.
    max_level
        By default the spill level, or without a seed the highest ground.

    Examples
    --------
    >>> from terrainfit.core.grid import Grid
    >>> pit = Raster.from_array([[3, 3, 3], [3, 0, 2], [3, 3, 3]], Grid.covering((0, 0, 3, 3), 1))
    >>> found = stage_storage(pit, seed=(1.5, 1.5), step=1)
    >>> found.volume.tolist(), found.spill_level
    ([0.0, 1.0, 2.0], 2.0)
    """
    require_positive("The step", step)
    bed, uncovered = _bed(ground, zone, metric, progress.part(0, 0.2))
    if not np.isfinite(bed.heights).any():
        raise NoGround("There is no ground to hold water; check the CRSs, and the zones.")
    edge_level = float(bed.heights[bed.is_edge].min())
    if seed is None:
        top = float(np.nanmax(bed.heights)) if max_level is None else max_level
        levels = _levels(float(np.nanmin(bed.heights)), top, step, past_top=max_level is None)
        area, volume = _table(bed, None, levels, progress.part(0.2, 1))
        return StageStorage(levels, area, volume, edge_level, uncovered)

    start = bed.node_at(np.asarray(seed, float))
    if start is None:
        raise NoGround("The seed has no ground under it; put it in the water (SEED).")
    start = _downhill(bed, start)
    spill_level, flooded = _rise(bed, start, lambda _, pool: bed.is_edge[pool].any(), progress)
    capacity = bed.water(spill_level, _pool(bed, start, bed.heights < spill_level))[1]
    if capacity > 0:
        start = _bottom(bed, start, capacity, progress)
    top = spill_level if max_level is None else min(spill_level, max_level)
    levels = _levels(float(bed.heights[start]), top, step, past_top=False)
    area, volume = _table(bed, start, levels, progress.part(0.2, 1))
    sill = bed.place(int((flooded & (bed.heights == spill_level)).argmax()))
    into_a_hole = not bed.is_outer_edge[flooded].any()
    spill = spill_level, sill, capacity, into_a_hole
    return StageStorage(levels, area, volume, edge_level, uncovered, *spill)


def _bed(
    ground: Raster | Tin, zone: Tin | None, metric: Metric, progress: Progress
) -> tuple[Bed, float]:
    """The ground within a zone, and the zone's area that has none."""
    bed: Bed
    if isinstance(ground, Tin):
        bed = run_cancellably(lambda: TriangleBed(ground, zone, metric, progress), progress)
    else:
        bed = _cells(ground, zone, metric, progress)
    if zone is None:
        return bed, 0.0
    whole = float(ground_areas(zone.corners, metric).sum())
    over_all = float(np.nanmax(bed.heights, initial=0)) + 1
    covered = bed.water(over_all, np.isfinite(bed.heights))[0]
    return bed, whole - covered if whole - covered > _OUTLINE_SLACK * whole else 0.0


def _cells(ground: Raster, zone: Tin | None, metric: Metric, progress: Progress) -> CellBed:
    grid = working_grid(ground, [Zone(ground, zone)])
    cells = grid.width * grid.height
    if cells > MOST_CELLS:
        raise InputError(
            f"The water would be sought over {cells:,} cells, and the limit is {MOST_CELLS:,}; "
            "draw a polygon around the reservoir, and give it as ZONES."
        )
    heights = np.empty(grid.whole.shape)
    windows = grid.whole.blocks()
    for number, window in enumerate(windows):
        progress.advance(number / len(windows))
        heights[window.slices] = ground.resampled(grid).read(window)
    if zone is not None:
        parts = math.ceil(math.sqrt(_FEWEST_CELLS / cells))
        grid = grid.divided(parts)
        heights = heights.repeat(parts, axis=0).repeat(parts, axis=1)
    areas = np.empty(grid.whole.shape)
    for window in grid.whole.blocks():
        progress.check()
        areas[window.slices] = cell_areas(grid, window, metric)
        if zone is not None:
            heights[window.slices] += zone.resampled(grid).read(window)  # NaN outside it
    return CellBed(grid, heights, areas)


def _levels(bottom: float, top: float, step: float | None, past_top: bool) -> Floats:
    """Multiples of a step, from the last that is dry; they end at ``top``, or just past it."""
    if top < bottom:
        raise NoGround(
            f"The highest level, {top:g}, is under the lowest ground, {bottom:g}; raise MAX_LEVEL."
        )
    step = step or round_step(max(top - bottom, 0.01) / _USUAL_LEVELS)
    if (top - bottom) / step > MOST_LEVELS:
        raise InputError(
            f"There would be {(top - bottom) / step:,.0f} levels, and the limit is "
            f"{MOST_LEVELS:,}; give a larger STEP, or a lower MAX_LEVEL."
        )
    first = math.floor(bottom / step + 1e-9)
    last = math.ceil(top / step - 1e-9)
    levels = np.round(np.arange(first, last + 1.0) * step, 9)
    return levels if past_top else np.append(levels[:-1], top)


def _table(
    bed: Bed, start: int | None, levels: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """The areas and the volumes of all the water, or of that which is joined to a node."""
    rows = []
    for number, level in enumerate(levels.tolist()):
        progress.advance(number / len(levels))
        is_wet = bed.heights < level
        rows.append(bed.water(level, is_wet if start is None else _pool(bed, start, is_wet)))
    area, volume = np.array(rows).T
    return area, volume


def _pool(bed: Bed, node: int, is_wet: Mask) -> Mask:
    """The wet nodes that are joined to one."""
    if not is_wet[node]:
        return np.zeros(len(is_wet), bool)
    pool = bed.joined(is_wet)
    return is_wet & (pool == pool[node])


def _downhill(bed: Bed, node: int) -> int:
    """Where water from a node comes to rest, so that a seed on the bank finds the bottom."""
    while True:
        around = np.append(node, bed.neighbours(node))
        lowest = int(around[np.nanargmin(bed.heights[around])])
        if lowest == node:
            return node
        node = lowest


def _bottom(bed: Bed, node: int, capacity: float, progress: Progress) -> int:
    """The deepest node of the first real pool, as a seed may rest on a shelf or in a dimple."""

    def is_real(level: float, pool: Mask) -> bool:
        return bed.water(level, pool)[1] >= _DIMPLE * capacity

    level, flooded = _rise(bed, node, is_real, progress)
    own = _pool(bed, node, bed.heights < level)  # before it runs over any sill at that level
    pool = own if is_real(level, own) else flooded
    return int(np.where(pool, bed.heights, np.inf).argmin())


def _rise(
    bed: Bed, node: int, is_enough: Callable[[float, Mask], object], progress: Progress
) -> tuple[float, Mask]:
    """The least height of a node at which the pool around another is enough; and that pool."""
    levels = np.unique(bed.heights[bed.heights >= bed.heights[node]]).tolist()
    low, high = 0, len(levels) - 1
    while low < high:
        progress.check()
        middle = (low + high) // 2
        if is_enough(levels[middle], _pool(bed, node, bed.heights <= levels[middle])):
            high = middle
        else:
            low = middle + 1
    return levels[low], _pool(bed, node, bed.heights <= levels[low])

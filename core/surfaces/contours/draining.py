"""Drains the ponds that a surface has between its contours, but which no contour shows.

A spline dips at the foot of a hill and in the floor of a valley. So it is flooded on a lattice,
from the edge of the map and from each pit that a closed contour marks. The sills that dam the water
are lowered half way, and what still lies under it is raised until it just drains.

A DEM's cells may still miss a gully that the surface has, so they are flooded once more.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...arrays import Floats, Indices, Mask, bounds, greatest_per_group, least_per_group
from ...flooding import spill_levels
from ...geometry.chainage import chainage_along, places_at
from ...geometry.chains import connected
from ...grid import Grid
from ...work import Progress, in_chunks
from ..clamps import Clamp
from ..samples import Samples
from .bands import Bands

_STEPS = 12  # nodes in the gap between two contours
_MOST_NODES = 300_000
_BATCH = 8192
_FALL = 0.002  # intervals for each gap, over a pond that is filled
_MARGIN = 0.4  # of the map, on a side where no contour shows that it ends
_SPREAD = 0.25  # gaps to either side, over which a sill is lowered
_BREACHED = 0.5  # of a sill's height
_BANK = 1.0  # intervals for each gap, beside a stream that is cut in
_AT_THE_EDGE = 0.5  # gaps


def drained(
    samples: Samples, bands: Bands, heights_on: Callable[[Grid], Floats], progress: Progress
) -> Clamp:
    """What makes a surface drain; it gives its ``heights_on`` a local grid."""
    sheet = bands.sheet
    low, high = _map_of(samples, bands)
    step = max(sheet.gap / _STEPS, float(np.sqrt((high - low).prod() / _MOST_NODES)))
    columns, rows = (np.ceil((high - low) / step).astype(np.int64) + 1).clip(3).tolist()
    grid = Grid((low[0] - step / 2, step, 0, low[1] - step / 2, 0, step), rows, columns)
    gap = sheet.gap / step  # in nodes
    heights = heights_on(grid)
    nodes = grid.centres(grid.whole).reshape(-1, 2)
    triangle = _triangles_at(nodes, bands).reshape(heights.shape)
    floor, ceiling = (limit[triangle] for limit in bands.of_triangles)
    is_outlet = _is_edge(heights)
    is_outlet.put(_lowest_in_pits(heights, _pits(bands)[triangle]), True)

    # Beside a contour or a measured height, nothing may be shifted.
    measured = _lowest_measured(samples, grid)
    is_fixed = np.isfinite(measured) | (ndimage.morphological_gradient(floor, 3) > 0)
    freedom = (ndimage.distance_transform_edt(~is_fixed) / (_SPREAD * gap)).clip(0, 1)

    sills = _sills(heights, _flooded(heights, is_outlet, 0, progress).links)
    widened = ndimage.maximum_filter(np.minimum(sills, heights - floor), int(_SPREAD * gap) * 2 + 1)
    # Outside the contours there is no valley to follow, so a moat is only filled.
    within = (ndimage.distance_transform_edt(~sheet.is_outer[triangle]) / gap).clip(0, 1)
    breach = _BREACHED * ndimage.gaussian_filter(widened, _SPREAD * gap / 2) * freedom * within
    breached = np.maximum(heights - breach, np.minimum(heights, floor))
    filled = _flooded(breached, is_outlet, _FALL * bands.interval / gap, progress).level

    # The nodes around a pond hold its level too, or there would be a ditch between the two.
    level = ndimage.maximum_filter(np.where(filled > breached, filled, -np.inf), 3)
    least = np.minimum.reduce([level, filled, measured, ndimage.minimum_filter(ceiling, 3)])
    streams = [_walk(samples.frame.to_local(line), grid) for line in samples.streams]
    # A stream falls already, unless it has left the contours or its bed has just been filled.
    deepest = np.where(sheet.is_outer[triangle] | (filled > breached), floor, np.inf)
    bank = _BANK * bands.interval / gap
    cut = _cuts(np.maximum(breached, least), floor, deepest, streams, bank) * freedom
    # Far from all that was measured, the ground runs on level beyond the lattice.
    is_level = _is_edge(heights) & (ndimage.distance_transform_edt(~is_fixed) > gap)
    is_level &= sheet.is_outer[triangle]
    limits = np.where(is_level, filled, least), np.where(is_level, filled, np.inf)
    return Clamp(low, step, *((each - cut).T.copy() for each in (*limits, breached - heights)))


def drained_cells(heights: Floats, grid: Grid, bands: Bands, spots: Floats) -> Floats:
    """A local grid's heights with their ponds filled, as far as the bands allow.

    Water also runs off into nodata, into the pits that contours show, and at the (n, 2) ``spots``,
    whose heights were measured.
    """
    is_void = np.isnan(heights)
    ground = np.where(is_void, -np.inf, heights)
    is_outlet = is_void | _is_edge(heights)
    column, row = grid.cell_of(spots[grid.covers(spots)]).T
    is_outlet[row.clip(0, grid.height - 1), column.clip(0, grid.width - 1)] = True
    wet = np.flatnonzero(spill_levels(ground, is_outlet) > ground)
    triangle = _triangles_at(grid.centres_of(grid.whole, wet), bands)
    is_outlet.put(wet[_lowest_in_pits(ground.take(wet), _pits(bands)[triangle])], True)
    level = np.minimum(spill_levels(ground, is_outlet).take(wet), bands.of_triangles.high[triangle])
    filled = heights.copy()
    filled.put(wet, np.maximum(level, heights.take(wet)))
    return filled


def _triangles_at(points: Floats, bands: Bands) -> Indices:
    return in_chunks(lambda some: bands.locate(some)[0], points, _BATCH)


def _is_edge(heights: Floats) -> Mask:
    return ~ndimage.binary_erosion(np.ones(heights.shape, bool))


def _lowest_in_pits(heights: Floats, pit: Indices) -> Indices:
    """The flat index of the lowest place in each pit."""
    in_pits = np.flatnonzero(pit >= 0)
    return in_pits[least_per_group(heights.take(in_pits), pit.take(in_pits))]


def _lowest_measured(samples: Samples, grid: Grid) -> Floats:
    """At each node, the lowest of the samples next to it; infinite if there is none."""
    measured = samples.densified()
    first = (
        grid.to_cells(measured.points).astype(np.int64).clip(0, (grid.width - 2, grid.height - 2))
    )
    lowest = np.full(grid.whole.shape, np.inf)
    for corner in np.ndindex(2, 2):
        np.minimum.at(lowest.T, tuple((first + corner).T), measured.values)
    return lowest


def _walk(line: Floats, grid: Grid) -> Floats:
    """Places every half a node along a line, where it is on the lattice; by row and column."""
    line = grid.to_cells(line)[:, ::-1]
    along = chainage_along(line)
    stations = np.linspace(0, along[-1], min(int(2 * along[-1]) + 2, _MOST_NODES))
    walk = places_at(stations, along, line)
    return walk[((walk >= 0) & (walk <= np.subtract(grid.whole.shape, 1))).all(axis=1)]


def _cuts(
    heights: Floats, floor: Floats, deepest: Floats, streams: list[Floats], bank: float
) -> Floats:
    """How deep to cut so that the walks along some streams fall even past the last contour."""
    bed = np.full(heights.shape, np.inf)
    for walk in streams:
        nodes = np.rint(walk).astype(np.int64)
        # One that stays within a band may be drawn either way, so it is left as it is.
        if len(nodes) == 0 or not (
            way := int(np.sign(floor[tuple(nodes[0])] - floor[tuple(nodes[-1])]))
        ):
            continue
        profile = ndimage.map_coordinates(heights, walk[::way].T, order=1)
        lowest = np.minimum.accumulate(profile)
        np.minimum.at(bed, tuple(nodes[::way][profile > lowest].T), lowest[profile > lowest])
    if np.isinf(bed).all():
        return np.zeros(heights.shape)
    distance, nearest = ndimage.distance_transform_edt(np.isinf(bed), return_indices=True)
    excess = (heights - np.maximum(bed, deepest))[tuple(nearest)]
    return np.asarray((excess - bank * (distance - 1.5).clip(0)).clip(0))


def _map_of(samples: Samples, bands: Bands) -> tuple[Floats, Floats]:
    """The box off which water runs: that of the data, where contours end on its sides."""
    low, high = bounds(samples.points)
    ends = samples.points[np.bincount(samples.segments.ravel(), minlength=len(samples)) == 1]
    near = _AT_THE_EDGE * bands.sheet.gap
    margin = _MARGIN * (high - low).max()
    below = margin * ~(ends < low + near).any(axis=0)
    above = margin * ~(ends > high - near).any(axis=0)
    streams = np.vstack([low, high, *map(samples.frame.to_local, samples.streams)])
    furthest = (high - low).max()
    first, last = bounds(streams.clip(low - furthest, high + furthest))
    low = np.where(below, np.minimum(low - below, first), low)
    high = np.where(above, np.maximum(high + above, last), high)
    return low, high


def _pits(bands: Bands) -> Indices:
    """For each triangle, the number of its area between contours if that has no way down; or -1."""
    sheet = bands.sheet
    count = len(sheet.triangles)
    open_edge = np.flatnonzero((sheet.twin >= 0) & ~sheet.is_contour)
    area = connected(np.array([open_edge, sheet.twin[open_edge]]) // 3, count)
    has_way_down = sheet.is_outer.copy()
    has_way_down[sheet.along[sheet.rise[sheet.side[sheet.along]] > 0] // 3] = True
    return np.where(greatest_per_group(has_way_down * 1.0, area, count)[area] > 0, -1, area)


class _Flood(NamedTuple):
    """The water's level; and each node with that which it drains to, from the outlets upwards.

    Those are numbered in the lattice with one more node all round.
    """

    level: Floats
    links: list[tuple[int, int]]


def _flooded(heights: Floats, is_outlet: Mask, fall: float, progress: Progress) -> _Flood:
    """Barnes's priority flood: each node is at least ``fall`` above one nearer to an outlet."""
    links = []
    width = heights.shape[1] + 2
    level = np.pad(heights, 1).ravel().tolist()
    is_seen = np.pad(is_outlet, 1, constant_values=True).ravel().tolist()
    waiting = [(level[node], node) for node in np.flatnonzero(np.pad(is_outlet, 1)).tolist()]
    heapq.heapify(waiting)
    around = [
        (row * width + column, fall * np.hypot(row, column).item())
        for row in (-1, 0, 1)
        for column in (-1, 0, 1)
        if row or column
    ]
    while waiting:
        height, node = heapq.heappop(waiting)
        if node % 4096 == 0:
            progress.check()
        for offset, rise in around:
            if not is_seen[other := node + offset]:
                is_seen[other] = True
                level[other] = max(level[other], height + rise)
                links.append((other, node))
                heapq.heappush(waiting, (level[other], other))
    return _Flood(np.reshape(level, (-1, width))[1:-1, 1:-1], links)


def _sills(heights: Floats, links: list[tuple[int, int]]) -> Floats:
    """How far each node is above the lowest of those that drain through it."""
    lowest = np.pad(heights, 1).ravel().tolist()
    for node, downstream in reversed(links):
        if lowest[node] < lowest[downstream]:
            lowest[downstream] = lowest[node]
    return heights - np.reshape(lowest, (-1, heights.shape[1] + 2))[1:-1, 1:-1]

"""Finds the water that a design traps: hollows in the finished surface which the ground had not.

Both surfaces are flooded on a window around the earthworks, off whose sides water runs. That gives
too low a level if a pond reaches a side, so the window then grows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...arrays import Floats, Indices, Mask, bounds
from ...errors import InputError
from ...flooding import LEAST_POND, water_depths
from ...geometry.boxes import touching
from ...geometry.polygons import Rings, around_cells, inside_rings
from ...grid import Grid, Window
from ...options import Kind, Mode
from ...work import Progress, in_parallel
from ..correction import Correction
from ..model.targets import HEIGHT_TOLERANCE, Target

MOST_CELLS = 25_000_000  #: in one window
_BLOCK = 1024
#: Cells around the earthworks: for a first look, and for any pond that this has found.
_MARGIN, _WIDE_MARGIN = 32, 256
_BRIMFUL = 1.25  # times a ditch's depth, as the ground beside it is seldom level
_SPILT = 0.25  # of a pond's area: with so much on untouched ground, it has left its ditch
_AROUND = np.ones((3, 3), bool)

#: Gives the heights in a window, before and after.
Heights = Callable[[Window], tuple[Floats, Floats]]


class Pond(NamedTuple):
    """Water that stands on the finished surface, up to the ``level`` at which it spills.

    Attributes
    ----------
    target
        The one that dams it most, or else digs it.
    depth, place
        Its greatest depth, and where that is.
    outline
        Polygons around its cells.
    is_meant
        Whether it lies in a polygon's own pit, behind a levee, or in a channel or a ditch.
    """

    target: int
    level: float
    depth: float
    volume: float
    area: float
    place: tuple[float, float]
    outline: list[Rings]
    is_meant: bool


class _Hollow(NamedTuple):
    """A pond, with its cells in a window."""

    pond: Pond
    window: Window
    is_wet: Mask

    def holds(self, grid: Grid, place: tuple[float, float]) -> bool:
        column, row = grid.cell_of(np.array(place)) - (self.window.column, self.window.row)
        is_within = 0 <= row < self.window.height and 0 <= column < self.window.width
        return bool(is_within and self.is_wet[row, column])


def windows_to_flood(correction: Correction, grid: Grid) -> list[Window]:
    """Around the earthworks of each block of a grid."""
    low, high = correction.boxes
    windows = []
    for block in grid.blocks_touching(low, high, _BLOCK):
        near = touching(low, high, grid.box(block))
        if len(near):
            windows.append(
                block.overlap(grid.window_over(*bounds(np.vstack([low[near], high[near]]))))
            )
    return [window for window in windows if min(window.shape) > 0]


def ponds_of(
    correction: Correction, grid: Grid, heights: Heights, progress: Progress
) -> list[Pond]:
    """Those deeper than `LEAST_POND`, other than basins, from the largest.

    Water runs to any of a cell's eight neighbours, and off into nodata.
    """

    def around(core: Window) -> list[_Hollow]:
        return _hollows_around(correction, grid, heights, core)

    found = in_parallel(around, windows_to_flood(correction, grid), progress)
    kept: list[_Hollow] = []
    # A pond may be seen from two blocks, and a small one be part of another's.
    for hollow in sorted((h for some in found for h in some), key=lambda h: -h.pond.volume):
        if not any(other.holds(grid, hollow.pond.place) for other in kept):
            kept.append(hollow)
    return [hollow.pond for hollow in kept]


def _hollows_around(
    correction: Correction, grid: Grid, heights: Heights, core: Window
) -> list[_Hollow]:
    least = LEAST_POND / correction.terrain.metric.unit.metres
    margin = _MARGIN
    while True:
        window = grid.clip(core, margin)
        if window.height * window.width > MOST_CELLS:
            raise InputError(
                f"The design holds water back over more than {MOST_CELLS:,} cells, which is the "
                "limit; leave PONDS out, or use larger cells."
            )
        before, after = (surface.astype(float) for surface in heights(window))
        depth = water_depths(after)
        gain = depth - water_depths(before) if depth.max() > HEIGHT_TOLERANCE else depth
        label, _ = ndimage.label(depth > 0, _AROUND)
        is_changed = np.zeros(window.shape, bool)
        is_changed[core.within(window)] = (np.abs(after - before) > 0)[core.within(window)]
        is_new = np.isin(label, label[ndimage.maximum_filter(is_changed, 3)])
        is_new &= gain > HEIGHT_TOLERANCE
        deep = np.unique(label[is_new & (gain > least)])
        is_whole = window == grid.whole or not _reaches_a_side(is_new, window, grid)
        if is_whole and (len(deep) == 0 or margin >= _WIDE_MARGIN or window == grid.whole):
            return [*_measured(correction, grid, window, label, deep, depth, before, after)]
        margin = max(2 * margin, _WIDE_MARGIN)


def _reaches_a_side(is_wet: Mask, window: Window, grid: Grid) -> bool:
    """Whether it lies next to a side of the window that is no edge of the grid."""
    last_row, last_column = window.row + window.height, window.column + window.width
    sides = (
        (is_wet[:2], window.row > 0),
        (is_wet[:, :2], window.column > 0),
        (is_wet[-2:], last_row < grid.height),
        (is_wet[:, -2:], last_column < grid.width),
    )
    return any(is_open and cells.any() for cells, is_open in sides)


def _is_basin_at(target: Target, place: Floats) -> bool:
    if target.kind != Kind.POLYGON or not target.depth > 0:
        return False
    closed = [np.vstack([ring, ring[:1]]) for rings in target.parts for ring in rings]
    return bool(inside_rings(place, closed)[0])


def _is_sunk(target: Target, grid: Grid, is_wet: Mask) -> bool:
    """Whether a target may be a pit: unlike a pad that falls to its bank, it is all under water."""
    if target.kind != Kind.POLYGON:
        return target.kind != Kind.LINE
    corners = np.vstack([rings[0][:, :2] for rings in target.parts])
    if not grid.covers(corners).all():
        return False
    column, row = np.minimum(grid.cell_of(corners), (grid.width - 1, grid.height - 1)).T
    return bool(ndimage.binary_dilation(is_wet, _AROUND)[row, column].all())


def _measured(
    correction: Correction,
    grid: Grid,
    window: Window,
    label: Indices,
    chosen: Indices,
    depth: Floats,
    before: Floats,
    after: Floats,
) -> Iterator[_Hollow]:
    boxes = ndimage.find_objects(label)
    for number in chosen.tolist():
        rows, columns = boxes[number - 1]
        first = window.row + rows.start, window.column + columns.start
        part = grid.clip(Window(*first, rows.stop - rows.start, columns.stop - columns.start), 1)
        inside = part.within(window)
        is_wet = label[inside] == number
        wet = np.flatnonzero(is_wet)
        places = grid.centres_of(part, wet)
        depths = depth[inside].take(wet)
        deepest = int(depths.argmax())
        rise = np.nan_to_num(after[inside] - before[inside])
        rise[~ndimage.binary_dilation(is_wet, _AROUND)] = 0
        cell = rise.argmax() if rise.max() > HEIGHT_TOLERANCE else rise.argmin()
        spots = np.vstack([grid.centres_of(part, np.array([cell])), places[deepest]])
        maker, digger = correction.targets_at(spots).tolist()
        if any(_is_basin_at(target, spots[1:]) for target in correction.targets):
            continue
        dug = water_depths(np.minimum(before, after)[inside]).take(wet[deepest])
        is_pit = dug > depths[deepest] / 2 and _is_sunk(
            correction.targets[digger], grid.crop(part), is_wet
        )
        is_waterworks = correction.targets[maker].mode != Mode.CUT_AND_FILL
        is_in_a_ditch = depths[deepest] <= _BRIMFUL * correction.targets[maker].ditch_depth
        is_in_a_ditch &= np.mean(rise.take(wet) == 0) < _SPILT
        area = grid.cell_area * correction.terrain.metric.scale(places).prod(axis=1)
        x, y = places[deepest].tolist()
        pond = Pond(
            maker,
            float(after[inside].take(wet[deepest]) + depths[deepest]),
            float(depths[deepest]),
            float(depths @ area),
            float(area.sum()),
            (x, y),
            [
                [grid.crop(part).to_map(ring - 0.5) for ring in rings]
                for rings in around_cells(is_wet)
            ],
            bool(is_pit or is_waterworks or is_in_a_ditch),
        )
        yield _Hollow(pond, part, is_wet)

"""The edge of a design raster's data."""

from __future__ import annotations

import numpy as np

from ...arrays import Indices, cross
from ...geometry.chains import Chains, join_segments
from ...grid import Window
from ...raster import Raster
from ...work import Progress, in_parallel
from ..terrain import Terrain

_OUTWARD = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])  # as (column, row)
_INSET = 1e-3  # of a cell, so that the outline lies within the data


def raster_outline(raster: Raster, target: int, terrain: Terrain, progress: Progress) -> Chains:
    """Lines just inside the borders between data and nodata, where there is ground beyond."""
    grid = raster.grid

    def borders(window: Window) -> Indices:
        """Rows of a cell's column and row, and the direction in which it has no neighbour."""
        row, column, height, width = window
        has_data = np.isfinite(raster.padded(Window(row - 1, column - 1, height + 2, width + 2)))
        found = []
        for direction, (right, down) in enumerate(_OUTWARD):
            neighbour = has_data[1 + down : height + 1 + down, 1 + right : width + 1 + right]
            rows, columns = np.nonzero(has_data[1:-1, 1:-1] & ~neighbour)
            found.append(np.column_stack([columns + column, rows + row, 0 * rows + direction]))
        return np.vstack(found)

    sides = np.vstack(list(in_parallel(borders, grid.whole.blocks(), progress.quiet())))
    sides = sides[np.lexsort(sides.T)]
    beyond = grid.to_map(sides[:, :2] + _OUTWARD[sides[:, 2]])
    sides = sides[np.isfinite(terrain.heights(beyond, progress.quiet()))]
    cell, outward, along = sides[:, :2], _OUTWARD[sides[:, 2]], _OUTWARD[(sides[:, 2] + 1) % 4]
    start, end = cell + (outward - along) / 2, cell + (outward + along) / 2
    paths = join_segments(start, end)

    # Each corner moves inward of both sides that meet there; an open end, along its one side.
    after = np.cumsum(paths.sizes)
    first, last = paths.order[after - paths.sizes], paths.order[after - 1]
    previous = np.empty(len(sides), np.int64)
    previous[paths.order] = np.roll(paths.order, 1)
    previous[first] = last
    turns = cross(along[previous], along) != 0
    inward = -outward - outward[previous] * turns[:, None]
    inward[first[~paths.is_closed]] = (along - outward)[first[~paths.is_closed]]
    start, end = start + _INSET * inward, end - _INSET * (outward + along)
    end[last[paths.is_closed]] = start[first[paths.is_closed]]
    start, end = (np.pad(grid.to_map(corner), ((0, 0), (0, 1))) for corner in (start, end))
    outline = paths.chains(start, end, np.full(len(sides), target))
    turns[first] = True
    return outline.keeping(np.insert(turns[paths.order], after, True))

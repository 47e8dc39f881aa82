"""The edge of a design raster's data."""

from __future__ import annotations

import numpy as np

from ...arrays import Indices, cross
from ...geometry.chains import Chains, join_segments
from ...raster import OUTWARD, Raster
from ...work import Progress
from ..model.terrain import Terrain

_INSET = 1e-3  # of a cell, so that the outline lies within the data


def raster_outline(raster: Raster, target: int, terrain: Terrain, progress: Progress) -> Chains:
    """Lines just inside the borders between data and nodata, where there is ground beyond."""
    cell, direction = _border_sides(raster, terrain, progress.quiet())
    outward = OUTWARD[direction]
    along = OUTWARD[(direction + 1) % 4]
    start = cell + (outward - along) / 2
    end = cell + (outward + along) / 2
    paths = join_segments(start, end)

    # The sides that begin and end each path, and the side before each side.
    past_path = np.cumsum(paths.sizes)
    first = paths.order[past_path - paths.sizes]
    last = paths.order[past_path - 1]
    previous = np.empty(len(cell), np.int64)
    previous[paths.order] = np.roll(paths.order, 1)
    previous[first] = last
    is_corner = cross(along[previous], along) != 0

    # Each corner moves inward of both sides that meet there; an open end, along its one side.
    inward = -outward
    inward[is_corner] -= outward[previous[is_corner]]
    open_start = first[~paths.is_closed]
    inward[open_start] = (along - outward)[open_start]
    start = start + _INSET * inward
    end = end - _INSET * (outward + along)
    end[last[paths.is_closed]] = start[first[paths.is_closed]]

    start, end = (np.pad(raster.grid.to_map(ends), ((0, 0), (0, 1))) for ends in (start, end))
    outline = paths.chains(start, end, np.full(len(cell), target))
    is_corner[first] = True
    return outline.keeping(np.insert(is_corner[paths.order], past_path, True))


def _border_sides(raster: Raster, terrain: Terrain, progress: Progress) -> tuple[Indices, Indices]:
    """Rows of a cell with data, and a direction in which only ground lies beside it."""
    cell, direction = raster.borders(raster.grid.whole.blocks(), progress)
    beyond = raster.grid.to_map(cell + OUTWARD[direction])
    has_ground = np.isfinite(terrain.heights(beyond, progress))
    return cell[has_ground], direction[has_ground]

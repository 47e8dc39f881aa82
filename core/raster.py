"""Heights on a grid of any size, read a window at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices, as_heights, groups
from .errors import InputError
from .extrapolation import MARGIN, with_fringe
from .grid import CELL_TOLERANCE, TILE_SIZE, Grid, Window
from .transfer import sample_raster
from .work import SILENT, Progress, in_parallel

#: The four neighbours of a cell, as (column, row).
OUTWARD = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


@dataclass(frozen=True)
class Raster:
    """A grid, and a function that gives the heights in any window of it.

    Attributes
    ----------
    grid
        Where the cells lie.
    read
        Gives an array of a window's shape, with NaN for nodata. Any thread may call it.

    Examples
    --------
    >>> ramp = Raster.from_array([[0, 2], [0, 2]], Grid.covering((0, 0, 2, 2), 1))
    >>> ramp.at_points(np.array([[1.0, 1.0], [5.0, 5.0]])).tolist()
    [1.0, nan]
    """

    grid: Grid
    read: Callable[[Window], Floats]

    @classmethod
    def from_array(cls, heights: ArrayLike, grid: Grid) -> Raster:
        """A raster in memory; NaN and masked values are nodata."""
        values = as_heights(heights)
        if values.shape != grid.whole.shape:
            raise InputError(f"heights must have shape {grid.whole.shape}, not {values.shape}.")
        return cls(grid, lambda window: values[window.slices])

    def at_points(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """Bilinear heights at (n, 2) points; NaN off the grid and in nodata cells.

        In the last half cell before an edge or a void, the slope is carried on.
        """
        grid = self.grid
        last = np.array([grid.width - 1, grid.height - 1])
        heights = sample_raster(grid, self.read, points, progress)
        cells = grid.to_cells(points)
        is_outermost = ((cells < -CELL_TOLERANCE) | (cells > last + CELL_TOLERANCE)).any(axis=1)
        doubtful = np.flatnonzero(is_outermost | np.isnan(heights))
        doubtful = doubtful[grid.covers(points[doubtful])]
        if len(doubtful) == 0:
            return heights
        quiet = progress.quiet()
        centres = grid.to_map(np.clip(grid.cell_of(points[doubtful]), 0, last))
        on_data = doubtful[np.isfinite(sample_raster(grid, self.read, centres, quiet))]
        wider = grid.crop(Window(-1, -1, grid.height + 2, grid.width + 2))
        heights[on_data] = sample_raster(wider, self._read_wider, points[on_data], quiet)
        return heights

    def at_cells(self, cells: Indices) -> Floats:
        """The heights of some cells, given by flat index; each tile is read once."""
        row, column = np.divmod(cells, self.grid.width)
        heights = np.empty(len(cells))
        for some in groups(row // TILE_SIZE, column // TILE_SIZE):
            rows, columns = row[some], column[some]
            top, left = int(rows.min()), int(columns.min())
            window = Window(top, left, int(rows.max()) + 1 - top, int(columns.max()) + 1 - left)
            heights[some] = self.read(window)[rows - top, columns - left]
        return heights

    def _read_wider(self, window: Window) -> Floats:
        """A window of the grid that has one more cell all round, with its fringe filled in."""
        row = window.row - 1 - MARGIN
        column = window.column - 1 - MARGIN
        around = Window(row, column, window.height + 2 * MARGIN, window.width + 2 * MARGIN)
        return with_fringe(self.padded(around))

    def padded(self, window: Window) -> Floats:
        """The heights in a window that may overhang the grid, with NaN there."""
        values, inside = np.full(window.shape, np.nan), self.grid.clip(window)
        if inside.height and inside.width:
            values[inside.within(window)] = self.read(inside)
        return values

    def borders(self, windows: Iterable[Window], progress: Progress) -> tuple[Indices, Indices]:
        """The sides of cells at which the data end, within some windows.

        Returns
        -------
        cells, directions
            For each side, the (column, row) of its cell with data, and an index into `OUTWARD`.
        """

        def in_window(window: Window) -> Indices:
            row, column, height, width = window
            has_data = np.isfinite(self.padded(Window(row - 1, column - 1, height + 2, width + 2)))
            found = []
            for direction, (right, down) in enumerate(OUTWARD):
                neighbour = has_data[1 + down : height + 1 + down, 1 + right : width + 1 + right]
                rows, columns = np.nonzero(has_data[1:-1, 1:-1] & ~neighbour)
                directions = np.full(len(rows), direction)
                found.append(np.column_stack([columns + column, rows + row, directions]))
            return np.vstack(found)

        sides = np.vstack([np.empty((0, 3), np.int64), *in_parallel(in_window, windows, progress)])
        sides = sides[np.lexsort(sides.T)]
        return sides[:, :2], sides[:, 2]

    def resampled(self, grid: Grid, to_own: Callable[[Floats], Floats] | None = None) -> Raster:
        """The bilinear heights at another grid's cell centres, worked out as they are read.

        ``to_own`` takes (n, 2) points from that grid's coordinate system to this one's.
        """
        shift = None if to_own else grid.alignment(self.grid)

        def read(window: Window) -> Floats:
            if shift is not None:
                row, column = window.row + shift.row, window.column + shift.column
                return self.padded(Window(row, column, *window.shape))
            centres = grid.centres(window).reshape(-1, 2)
            return self.at_points(to_own(centres) if to_own else centres).reshape(window.shape)

        return Raster(grid, read)

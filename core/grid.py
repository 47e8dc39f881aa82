"""Regular grids and rectangular windows of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats, Indices, Mask, bounds, expand, marked_runs, require_positive
from .errors import InputError

MOST_CELLS = 4_000_000_000
BLOCK_SIZE = 512
TILE_SIZE = 256  # as a GeoTIFF usually stores them
#: Positions closer than this many cells count as equal.
CELL_TOLERANCE = 1e-6


class Window(NamedTuple):
    """A rectangle of cells."""

    row: int
    column: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)

    def blocks(self, size: int = BLOCK_SIZE) -> list[Window]:
        """Square tiles that cover the window, row by row."""
        bottom, right = self.row + self.height, self.column + self.width
        return [
            Window(row, column, min(size, bottom - row), min(size, right - column))
            for row in range(self.row, bottom, size)
            for column in range(self.column, right, size)
        ]

    def overlap(self, other: Window) -> Window:
        """The cells in both windows, which may be none."""
        row, column = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.column + self.width, other.column + other.width)
        return Window(row, column, max(0, bottom - row), max(0, right - column))

    def around(self, marked: Array, other: Window | None = None) -> Window | None:
        """The smallest window that holds this one's ``marked`` cells, and ``other``."""
        rows, columns = np.flatnonzero(marked.any(axis=1)), np.flatnonzero(marked.any(axis=0))
        if len(rows) == 0:
            return other
        top, left = self.row + int(rows[0]), self.column + int(columns[0])
        found = Window(top, left, int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1)
        return found if other is None else found.joined(other)

    def joined(self, other: Window) -> Window:
        """The smallest window that holds both."""
        row, column = min(self.row, other.row), min(self.column, other.column)
        bottom = max(self.row + self.height, other.row + other.height)
        right = max(self.column + self.width, other.column + other.width)
        return Window(row, column, bottom - row, right - column)

    def without(self, other: Window) -> list[Window]:
        """Up to four windows that hold its cells outside another."""
        hole = self.overlap(other)
        if min(hole.shape) == 0:
            return [self]
        below, right = hole.row + hole.height, hole.column + hole.width
        parts = [
            self._replace(height=hole.row - self.row),
            self._replace(row=below, height=self.row + self.height - below),
            hole._replace(column=self.column, width=hole.column - self.column),
            hole._replace(column=right, width=self.column + self.width - right),
        ]
        return [part for part in parts if min(part.shape)]

    def relative_to(self, outer: Window) -> Window:
        """The same cells, counted from the corner of ``outer``."""
        return self._replace(row=self.row - outer.row, column=self.column - outer.column)

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Where this window lies in an array that holds ``outer``."""
        return self.relative_to(outer).slices


@dataclass(frozen=True)
class Grid:
    """Cells placed on the map by a GDAL geotransform, which may rotate or flip them.

    *Cell coordinates* are (column, row), with whole numbers at the cells' centres.
    """

    transform: tuple[float, ...]
    height: int
    width: int

    def __post_init__(self) -> None:
        if not (np.isfinite(self.transform).all() and self.cell_area > 0):
            raise InputError(
                f"The geotransform {self.transform} has no area; georeference the raster again."
            )

    @classmethod
    def covering(cls, extent: tuple[float, ...], pixel_size: float) -> Grid:
        """Cells of exactly ``pixel_size`` from the upper left of (xmin, ymin, xmax, ymax)."""
        require_positive("The pixel size", pixel_size)
        xmin, ymin, xmax, ymax = extent
        width, height = (
            max(1.0, float(np.ceil(side / pixel_size - CELL_TOLERANCE)))
            for side in (xmax - xmin, ymax - ymin)
        )
        check_size(height, width)
        return cls((xmin, pixel_size, 0.0, ymax, 0.0, -pixel_size), int(height), int(width))

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def axes(self) -> Array:
        """The map step of one column and of one row, a row each."""
        _, a, b, _, c, d = self.transform
        return np.array([[a, c], [b, d]], float)

    @property
    def cell_area(self) -> float:
        _, a, b, _, c, d = self.transform
        return float(abs(a * d - b * c))

    @property
    def is_upright(self) -> bool:
        """Whether columns run along x and rows along y, in either direction."""
        return self.transform[2] == 0 and self.transform[4] == 0

    def to_map(self, cells: Array) -> Array:
        """Map positions of cell coordinates."""
        x0, a, b, y0, c, d = self.transform
        column, row = cells[..., 0] + 0.5, cells[..., 1] + 0.5
        return _paired(x0 + (a * column + b * row), y0 + (c * column + d * row))

    def to_cells(self, points: Array) -> Array:
        """Cell coordinates of map positions."""
        x0, a, b, y0, c, d = self.transform
        x, y, area = points[..., 0] - x0, points[..., 1] - y0, a * d - b * c
        return _paired((d * x - b * y) / area - 0.5, (a * y - c * x) / area - 0.5)

    def cell_of(self, points: Array) -> Array:
        """The cell that holds each point; on a border, the one to the east or south."""
        south_east = np.array([1.0, -0.7]) @ np.linalg.inv(self.axes)
        cells = self.to_cells(points) + CELL_TOLERANCE * np.sign(south_east)
        return np.floor(np.clip(cells + 0.5, -2.0, 2.0**40)).astype(np.int64)

    def covers(self, points: Array) -> Array:
        """Which points lie on the grid, its outer edges included."""
        cells = self.to_cells(points)
        in_columns, in_rows = (
            np.abs(cells[..., axis] - (size - 1) / 2) <= size / 2 + CELL_TOLERANCE
            for axis, size in enumerate((self.width, self.height))
        )
        return in_columns & in_rows

    def centres(self, window: Window) -> Array:
        """The map positions of a window's cells, with shape (height, width, 2)."""
        rows, columns = np.mgrid[window.slices]
        return self.to_map(np.stack([columns, rows], axis=-1))

    def centres_of(self, window: Window, cells: Indices) -> Floats:
        """The map positions of some of a window's cells, given by flat index."""
        row, column = np.divmod(cells, window.width)
        return self.to_map(np.column_stack([column + window.column, row + window.row]))

    def cell_boxes(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest cell coordinates in each of some map boxes."""
        corners = [low, high]
        if not self.is_upright:
            corners += [np.where([True, False], *ends) for ends in ((low, high), (high, low))]
        cells = [self.to_cells(corner) for corner in corners]
        return reduce(np.minimum, cells), reduce(np.maximum, cells)

    def blocks_touching(self, low: Floats, high: Floats, size: int = BLOCK_SIZE) -> list[Window]:
        """Those of ``whole.blocks(size)`` that any of some map boxes touches."""
        across, down = -(-self.width // size), -(-self.height // size)
        least, most = self.cell_boxes(low, high)
        first = np.clip((least - 0.5) // size, 0, (across, down)).astype(np.int64)
        span = np.clip((most + 1.5) // size + 1, 0, (across, down)).astype(np.int64) - first
        box, number = expand(span[:, 0] * span[:, 1])
        row, column = np.divmod(number, span[box, 0])
        blocks = np.unique((first[box, 1] + row) * across + first[box, 0] + column).tolist()
        return [
            self.clip(Window(b // across * size, b % across * size, size, size)) for b in blocks
        ]

    def windows_over(self, low: Floats, high: Floats) -> list[Window]:
        """Windows, which do not overlap, over some map boxes and a cell around them."""
        one_cell = np.abs(self.axes).sum(axis=0)
        low = low - one_cell
        high = high + one_cell
        around = self.clip(self.window_over(bounds(low)[0], bounds(high)[1]), 1)
        if max(around.shape) <= BLOCK_SIZE:
            return [around]
        tiles = (tile.overlap(around) for tile in self.blocks_touching(low, high, TILE_SIZE))
        return [tile for tile in tiles if min(tile.shape)]

    def cells_in(self, window: Window, low: Floats, high: Floats, step: int = 1) -> Mask:
        """Which of a window's cells may have their centres in any of some map boxes.

        It is quicker, and marks more, in squares of ``step`` cells.
        """
        least, most = self.cell_boxes(low, high)
        origin = window.column, window.row
        size = -(-np.array([window.width, window.height]) // step)
        first = np.ceil(least - origin - CELL_TOLERANCE) // step
        left, top = np.clip(first, 0, size).astype(np.int64).T
        past = (most - origin + CELL_TOLERANCE) // step + 1
        right, bottom = np.clip(past, 0, size).astype(np.int64).T
        # Along each row of each box, a run of squares starts and ends.
        box, row = expand(bottom - top, top)
        squares = marked_runs(row * size[0] + left[box], row * size[0] + right[box], size.prod())
        squares = squares.reshape(size[::-1])
        return squares.repeat(step, 1).repeat(step, 0)[: window.height, : window.width]

    def tile_holding(self, window: Window) -> Window:
        """The tile in which a window starts."""
        row = window.row - window.row % TILE_SIZE
        column = window.column - window.column % TILE_SIZE
        return self.clip(Window(row, column, TILE_SIZE, TILE_SIZE))

    def alignment(self, other: Grid) -> Window | None:
        """This grid as a window of ``other``, if their cells coincide."""
        unit = np.array([[0, 0], [self.width, 0], [0, self.height]])
        shift = other.to_cells(self.to_map(unit)) - unit
        column, row = np.rint(shift[0]).tolist()
        if np.abs(shift - (column, row)).max() > CELL_TOLERANCE:
            return None
        return Window(int(row), int(column), self.height, self.width)

    def lines(self, window: Window) -> tuple[Array, Array]:
        """The x of each column and the y of each row of an upright grid's window."""
        x0, a, _, y0, _, d = self.transform
        columns = np.arange(window.width) + (window.column + 0.5)
        rows = np.arange(window.height) + (window.row + 0.5)
        return x0 + a * columns, y0 + d * rows

    def corners(self, window: Window) -> Array:
        """The four outer corners of a window, on the map."""
        unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        return self.to_map(unit * (window.width, window.height) + (window.column, window.row) - 0.5)

    def box(self, window: Window) -> tuple[Array, Array]:
        """The lowest and highest map coordinates in a window."""
        return bounds(self.corners(window))

    def window_over(self, low: Array, high: Array) -> Window:
        """The cells that a map box touches; the window may be empty or overhang the grid."""
        corners = np.array([low, high, (low[0], high[1]), (high[0], low[1])])
        first, last = bounds(self.to_cells(corners) + 0.5)
        column, row = (math.floor(value + CELL_TOLERANCE) for value in first)
        right, bottom = (math.ceil(value - CELL_TOLERANCE) for value in last)
        return Window(row, column, bottom - row, right - column)

    def clip(self, window: Window, margin: int = 0) -> Window:
        """The part of a window, grown by ``margin`` cells, that lies on the grid."""
        row, column, height, width = window
        grown = Window(row - margin, column - margin, height + 2 * margin, width + 2 * margin)
        return self.whole.overlap(grown)

    def crop(self, window: Window, step: float = 1) -> Grid:
        """A window as a grid of its own, with cells ``step`` times as large."""
        _, a, b, _, c, d = (value * step for value in self.transform)
        x0, y0 = self.corners(window)[0].tolist()
        height, width = (max(1, int(side / step)) for side in window.shape)
        return Grid((x0, a, b, y0, c, d), height, width)

    def divided(self, parts: int) -> Grid:
        """The same area, with each side of a cell divided into so many ``parts``."""
        x0, a, b, y0, c, d = self.transform
        transform = (x0, a / parts, b / parts, y0, c / parts, d / parts)
        return Grid(transform, self.height * parts, self.width * parts)


def _paired(first: Array, second: Array) -> Array:
    """Stacked along a last axis, in a third of the time that np.stack takes for a few points."""
    pairs = np.empty((*np.shape(first), 2))
    pairs[..., 0] = first
    pairs[..., 1] = second
    return pairs


def check_size(height: float, width: float, limit: int = MOST_CELLS) -> None:
    """Refuse a grid too large to make."""
    if not height * width <= limit or max(height, width) >= 2**31:
        raise InputError(
            f"The grid would have {width:,.0f} × {height:,.0f} = {height * width:,.0f} cells, "
            f"and the limit is {limit:,}; use a larger pixel size or a smaller extent."
        )

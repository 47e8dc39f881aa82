"""Bilinear transfer between scattered markers and the nodes of a grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices, as_points, groups, ratio, run_starts
from .errors import InputError
from .grid import BLOCK_SIZE, CELL_TOLERANCE, TILE_SIZE, Grid, Window
from .work import SILENT, Progress, checkpoint, for_each


class BilinearWeights:
    """The four nodes around each marker and their weights, for any field and either way.

    Grid lines may be uneven, and ascend or descend. Fields at the nodes have shape
    (len(ys), len(xs), ...) and fields at the markers (n, ...); NaN means no value.
    """

    def __init__(self, markers: ArrayLike, xs: ArrayLike, ys: ArrayLike) -> None:
        points = as_points("markers", markers, (2,))
        column, along_x, width = _bisect("xs", xs, points[:, 0])
        row, along_y, height = _bisect("ys", ys, points[:, 1])
        self.shape = height, width
        self._nodes = (row[:, None] * width + column[None]).reshape(4, -1)
        self._weights = (along_y[:, None] * along_x[None]).reshape(4, -1)
        near_x, near_y = along_x >= 0.5 - 1e-12, along_y >= 0.5 - 1e-12
        self._within_half = (near_y[:, None] & near_x[None]).reshape(4, -1)

    def to_nodes(self, values: ArrayLike, exclusive: bool = False) -> Array:
        """Σ S·w / Σ w over the markers within one spacing of each node, or within half."""
        fields = np.asarray(values, dtype=float)
        if len(fields) != self._nodes.shape[1]:
            raise InputError(f"values must have {self._nodes.shape[1]} rows, not {len(fields)}.")
        weights = self._weights * self._within_half if exclusive else self._weights
        total = self._gather(weights)
        result = []
        for field in fields.reshape(len(fields), int(np.prod(fields.shape[1:]))).T:
            known = np.isfinite(field)
            reach = total if known.all() else self._gather(weights * known)
            result.append(ratio(self._gather(weights * np.where(known, field, 0)), reach, np.nan))
        return np.stack(result, axis=-1).reshape(self.shape + fields.shape[1:])

    def node_weights(self, exclusive: bool = False) -> Array:
        """Σ w at each node."""
        return self._gather(self._weights * self._within_half if exclusive else self._weights)

    def to_markers(self, values: ArrayLike, fill_gaps: bool = False) -> Array:
        """Bilinear values at the markers; NaN outside the outermost grid lines.

        A marker that needs a NaN node is NaN, unless ``fill_gaps`` shares that
        node's weight among the others.
        """
        fields = np.asarray(values)
        if fields.shape[:2] != self.shape:
            raise InputError(f"values must start with shape {self.shape}, not {fields.shape}.")
        corners = fields.reshape(-1, *fields.shape[2:])[self._nodes].astype(float)
        weights = self._weights.reshape(self._weights.shape + (1,) * (fields.ndim - 2))
        known = np.isfinite(corners)
        total = (weights * known).sum(axis=0)
        result = ratio((weights * np.where(known, corners, 0)).sum(axis=0), total, np.nan)
        needed = weights.sum(axis=0) if fill_gaps else total
        return np.where(needed > 1 - 1e-9, result, np.nan)

    def _gather(self, amounts: Array) -> Array:
        size = self.shape[0] * self.shape[1]
        return np.bincount(self._nodes.ravel(), amounts.ravel(), size).reshape(self.shape)


def _bisect(name: str, lines: ArrayLike, positions: Array) -> tuple[Array, Array, int]:
    """The lines either side of each position, their weights, and the number of lines."""
    axis = np.asarray(lines, dtype=float)
    if axis.ndim == 1 and len(axis) > 1 and axis[0] > axis[-1]:
        axis, positions = -axis, -positions
    if axis.ndim != 1 or len(axis) < 2 or not (np.diff(axis) > 0).all():
        raise InputError(f"{name} must be two or more numbers that only rise or only fall.")
    before = np.clip(np.searchsorted(axis, positions, side="right") - 1, 0, len(axis) - 2)
    past = (positions - axis[before]) / (axis[before + 1] - axis[before])
    weights = np.stack([1 - past, past])
    # Beyond the last line a marker still reaches that line, for one spacing.
    weights = np.where(weights > 1, np.maximum(2 - weights, 0), np.maximum(weights, 0))
    return np.stack([before, before + 1]), weights, len(axis)


def window_weights(cells: Array, window: Window) -> BilinearWeights:
    """Weights between markers, in cell coordinates, and a window grown by one cell all round."""
    xs = np.arange(window.column - 1, window.column + window.width + 1)
    ys = np.arange(window.row - 1, window.row + window.height + 1)
    return BilinearWeights(_snapped(cells), xs, ys)


def _snapped(cells: Array) -> Array:
    """Rounding must not let a marker on one node reach the next."""
    whole = np.rint(cells)
    return np.where(np.abs(cells - whole) < CELL_TOLERANCE / 10, whole, cells)


def sample_raster(
    grid: Grid,
    read: Callable[[Window], Array],
    points: Array,
    progress: Progress = SILENT,
    fill_gaps: bool = False,
    bands: tuple[int, ...] = (),
) -> Array:
    """Bilinear values of a raster, reading only the blocks that hold points.

    In the outer half cell the edge's value holds. Points off the raster or in a
    nodata cell get NaN; so do those beside one, unless ``fill_gaps`` is set.
    ``bands`` is the shape of one cell's value.
    """
    result = np.full((len(points), *bands), np.nan)
    on = np.flatnonzero(grid.covers(points))

    def sample(members: Indices) -> None:
        result[on[members]] = _bilinear(grid, read, points.take(on[members], 0), fill_gaps, bands)

    # All threads move down the raster together, as a reader caches only a band of rows.
    column, row = grid.to_cells(points.take(on, 0)).clip(0).T.astype(np.int32)
    for_each(sample, groups(row // BLOCK_SIZE, column // (8 * BLOCK_SIZE)), progress)
    return result


def _bilinear(
    grid: Grid,
    read: Callable[[Window], Array],
    points: Array,
    fill_gaps: bool,
    bands: tuple[int, ...],
) -> Array:
    last = (grid.width - 1, grid.height - 1)
    cells = _snapped(np.clip(grid.to_cells(points), 0, last)).T
    low, high = np.floor(cells).astype(np.int64), np.ceil(cells).astype(np.int64)
    corners = _corners(read, low, high, bands)
    across, down = (cells - low).reshape(2, -1, *[1] * len(bands))
    with np.errstate(invalid="ignore"):
        upper, lower = corners[:, 0] + across * (corners[:, 1] - corners[:, 0])
        values = upper + down * (lower - upper)

    beside_a_void = np.unique(np.nonzero(~np.isfinite(values))[0])
    corners, across, down = corners[:, :, beside_a_void], across[beside_a_void], down[beside_a_void]
    is_known = np.isfinite(corners)
    weights = np.array([1 - down, down])[:, None] * np.array([1 - across, across]) * is_known
    total = weights.sum(axis=(0, 1))
    column, row = np.clip(grid.cell_of(points[beside_a_void]), 0, last).T - low[:, beside_a_void]
    has_value = is_known[row, column, np.arange(len(row))] & (fill_gaps | (total > 1 - 1e-9))
    mean = ratio((weights * np.where(is_known, corners, 0)).sum(axis=(0, 1)), total)
    values[beside_a_void] = np.where(has_value, mean, np.nan)
    return values


def _corners(
    read: Callable[[Window], Array], low: Indices, high: Indices, bands: tuple[int, ...]
) -> Array:
    """The values at the corners of (2, n) boxes of cells, by row, column and box; tile by tile."""
    tile = low[0] // TILE_SIZE << 32 | low[1] // TILE_SIZE
    order = np.argsort(tile, kind="stable")
    starts, low, high = run_starts(tile[order]), low.take(order, 1), high.take(order, 1)
    first = np.minimum.reduceat(low, starts, axis=1)
    size = np.maximum.reduceat(high, starts, axis=1) + 1 - first
    counts = np.diff(starts, append=len(order))
    columns, rows = np.stack([low, high], axis=1) - first.repeat(counts, axis=1)[:, None]
    cells = rows[:, None] * size[0].repeat(counts) + columns
    found = np.empty((2, 2, len(order), *bands))
    tiles = np.vstack([starts, counts, first, size]).T
    for start, count, column, row, width, height in tiles.tolist():
        checkpoint()
        values, own = read(Window(row, column, height, width)), slice(start, start + count)
        found[:, :, order[own]] = values.reshape(-1, *bands)[cells[:, :, own]]
    return found


def spread_to_raster(
    grid: Grid, points: Array, values: Array, exclusive: bool, progress: Progress = SILENT
) -> Iterator[tuple[Window, Array, Array]]:
    """Markers' (n, fields) values at a raster's cell centres: each block, its values and Σ w."""
    cells = grid.to_cells(points)
    order = np.argsort(cells[:, 1], kind="stable")
    cells, values = cells[order], values[order]
    blocks = grid.whole.blocks()
    for done, window in enumerate(blocks):
        progress.advance(done / len(blocks))
        first, last = np.searchsorted(cells[:, 1], (window.row - 1, window.row + window.height))
        offset = cells[first:last, 0] - window.column
        near = first + np.flatnonzero((offset > -1) & (offset < window.width))
        weights = window_weights(cells[near], window)
        inner = (slice(1, -1), slice(1, -1))
        yield (
            window,
            weights.to_nodes(values[near], exclusive)[inner],
            weights.node_weights(exclusive)[inner],
        )

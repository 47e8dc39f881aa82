"""Finds, in each of some triangles, the cell of a DEM that lies furthest from its plane."""

from __future__ import annotations

import numpy as np

from ..arrays import CACHE_ELEMENTS, Floats, Indices, Mask, cross, expand, norm, run_starts
from ..geometry.growing import INSIDE, Worst
from ..geometry.scanning import Scan, spans
from ..geometry.triangles import signed_areas
from ..grid import CELL_TOLERANCE
from ..work import Progress, in_parallel

_LARGE, _STRIDE = 20_000, 8  # a triangle of so many cells is first tried at every eighth, each way
_AT_ONCE = 2 * CACHE_ELEMENTS


def worst_cells(
    values: Floats, corners: Floats, is_wanted: Mask, tolerance: float, progress: Progress
) -> Worst:
    """In (n, 3, 3) triangles, in cell coordinates; those that are not wanted have no error."""
    error = np.zeros(len(corners))
    cell = np.zeros((len(corners), 2), np.int64)
    large = np.flatnonzero(is_wanted & (signed_areas(corners[..., :2]) > _LARGE))
    error[large], cell[large] = _search(values, corners[large], _STRIDE, progress)
    # Any cell beyond the tolerance will do for those; only all cells can show that none is.
    rest = np.flatnonzero(is_wanted & (error <= tolerance))
    error[rest], cell[rest] = _search(values, corners[rest], 1, progress)

    plan = corners[..., :2]
    sides = np.roll(plan, -1, axis=1) - plan
    from_sides = cross(sides, cell[:, None] - plan) / norm(sides)
    side = np.where(from_sides.min(axis=1) <= 2 * CELL_TOLERANCE, from_sides.argmin(axis=1), INSIDE)
    error[norm(cell[:, None] - plan).min(axis=1) <= 4 * CELL_TOLERANCE] = 0  # it is a corner
    return Worst(error, np.column_stack([cell, values[cell[:, 1], cell[:, 0]]]), side)


def _search(
    values: Floats, corners: Floats, stride: int, progress: Progress
) -> tuple[Floats, Indices]:
    """The greatest error in each triangle among every ``stride``-th cell, and its place."""
    error = np.zeros(len(corners))
    cell = np.zeros((len(corners), 2), np.int64)
    if len(corners) == 0:
        return error, cell
    plan = corners[..., :2] / stride
    size = np.broadcast_to(np.ceil(np.array(values.shape[::-1]) / stride), (len(corners), 2))
    triangle, row, first, count = spans(plan, np.zeros(size.shape), size)
    order = np.flatnonzero(count > 0)
    order = order[np.argsort(triangle[order], kind="stable")]
    triangle = triangle[order]
    row = row[order]
    first = first[order]
    count = count[order]
    if len(order) == 0:
        return error, cell

    level, per_column, per_row = Scan(triangle, plan, triangle, row, first).planes(corners[..., 2])
    slope = per_column[triangle]
    at_first = level[triangle] + slope * first + per_row[triangle] * row
    first_index = stride * (row * values.shape[1] + first)

    def errors(chosen: Indices | slice) -> Floats:
        """At every cell of some spans, one after another."""
        span, step = expand(count[chosen])
        found = step * slope[chosen][span]
        found += at_first[chosen][span]
        found -= values.ravel().take(
            first_index[chosen][span] + (step * stride if stride > 1 else step)
        )
        return np.abs(found, out=found)

    def greatest(chosen: Indices | slice) -> Floats:
        return np.fmax.reduceat(errors(chosen), np.cumsum(count[chosen]) - count[chosen])

    by_span = np.nan_to_num(
        np.concatenate([*in_parallel(greatest, _batches(count), progress.quiet())])
    )
    best = _first_greatest(by_span, run_starts(triangle))
    error[triangle[best]] = by_span[best]

    def steps_to_worst(part: slice) -> Indices:
        starts = np.cumsum(count[best[part]]) - count[best[part]]
        return _first_greatest(np.nan_to_num(errors(best[part])), starts) - starts

    step = np.concatenate([steps_to_worst(part) for part in _batches(count[best])])
    cell[triangle[best]] = stride * np.column_stack([first[best] + step, row[best]])
    return error, cell


def _batches(count: Indices) -> list[slice]:
    starts = run_starts((np.cumsum(count) - count) // _AT_ONCE).tolist()
    return [*map(slice, starts, [*starts[1:], len(count)])]


def _first_greatest(values: Floats, starts: Indices) -> Indices:
    """The index of the greatest in each run."""
    greatest = np.maximum.reduceat(values, starts).repeat(np.diff(starts, append=len(values)))
    reached = np.flatnonzero(values == greatest)
    return reached[np.searchsorted(reached, starts)]

"""Small array idioms and argument checks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

#: Elements in a work array that, with its temporaries, stays in a core's cache.
CACHE_ELEMENTS = 1 << 15
#: Larger numbers overflow when squared twice, and are nodata markers rather than measurements.
LARGEST_NUMBER = 1e30
#: Numbers that data sets often hold where they mean "unknown".
NODATA_SENTINELS = (-99999, -32768, -32767, -9999, -1000, -999, -99, 999, 9999, 32767, 99999)


def as_points(name: str, points: ArrayLike, dimensions: tuple[int, ...] = (2, 3)) -> Array:
    """``points`` as finite floats, a row each, or an error that names the argument."""
    array = np.asarray(points, dtype=float)
    if array.ndim != 2 or array.shape[1] not in dimensions:
        shapes = " or ".join(f"(n, {count})" for count in dimensions)
        raise InputError(f"{name} must have shape {shapes}, not {array.shape}.")
    usable = np.abs(array) < LARGEST_NUMBER
    if not usable.all():
        row = int(np.argmin(usable.all(axis=1)))
        raise InputError(f"{name} must be finite, but row {row} is {array[row].tolist()}.")
    return array


def require_positive(name: str, value: float | None, or_zero: bool = False) -> None:
    """Refuse a setting that is given and is not a positive number."""
    if value is not None and not (0 < value < LARGEST_NUMBER or (or_zero and value == 0)):
        least = "0 or more" if or_zero else "greater than 0"
        raise InputError(f"{name} must be a number {least}, not {value:g}.")


def slices(count: int, size: int) -> Iterator[slice]:
    """Consecutive slices of at most ``size`` that cover ``count`` items."""
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def expand(counts: Array, first: Array | int = 0) -> tuple[Array, Array]:
    """Unroll runs: each item's run, and its number counted from that run's ``first``."""
    ends = np.cumsum(counts)
    total = int(ends[-1]) if len(ends) else 0
    # Counting the ends passed is twice as quick as np.repeat when runs are short.
    run = np.bincount(ends.astype(np.int64, copy=False), minlength=total + 1)[:total].cumsum()
    number = np.arange(total)
    number -= (ends - counts - first).astype(np.int64, copy=False)[run]
    return run, number


def run_starts(*keys: Array) -> Array:
    """Where each run of equal consecutive keys begins."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def groups(*keys: Array) -> list[Array]:
    """The indices of the items that share their keys, group by group in key order."""
    if len(keys[0]) == 0:
        return []
    if all(key.min() == key.max() for key in keys):
        return [np.arange(len(keys[0]))]
    order = np.lexsort(keys[::-1])
    return np.split(order, run_starts(*(key[order] for key in keys))[1:])


def least_per_group(score: Array, *keys: Array) -> Array:
    """The index of the lowest score in each group, in key order; the first wins a tie."""
    order = np.lexsort(keys[::-1])
    starts = run_starts(*(key[order] for key in keys))
    if len(starts) == len(order):
        return order
    # Sorting by the score too would take several times as long.
    ordered = np.fmin(score[order], np.inf) if score.dtype.kind == "f" else score[order]
    least = np.minimum.reduceat(ordered, starts).repeat(np.diff(starts, append=len(order)))
    best = np.flatnonzero(ordered == least)
    return order[best[np.searchsorted(best, starts)]]


def greatest_per_group(values: Array, group: Indices, count: int, empty: float = 0.0) -> Floats:
    """The largest value in each of ``count`` groups, and ``empty`` where that is larger."""
    greatest = np.full(count, empty, float)
    if len(group):
        order = np.argsort(group, kind="stable")
        starts = run_starts(group[order])
        largest = np.fmax.reduceat(values[order], starts)
        greatest[group[order[starts]]] = np.fmax(largest, empty)
    return greatest


def marked(indices: Indices, count: int) -> Mask:
    """Which of ``count`` items are among these indices."""
    found = np.zeros(count, bool)
    found[indices] = True
    return found


def marked_runs(first: Indices, past: Indices, count: int) -> Mask:
    """Which of ``count`` items lie in any run, from its ``first`` up to ``past``."""
    order = np.argsort(first)
    ends = np.maximum.accumulate(np.append(0, past[order]))
    starts = np.maximum(first[order], ends[:-1])
    lengths = np.diff(np.append(np.column_stack([ends[:-1], starts]), [ends[-1], count]))
    return (np.arange(len(lengths)) % 2 == 1).repeat(lengths)


def with_room(values: Array, count: int) -> Array:
    """A copy with zeros after it, for twice ``count`` items; zeros take no memory until used."""
    longer = np.zeros(2 * count, values.dtype)
    longer[: len(values)] = values
    return longer


def positions_in(ordered: Array, keys: Array) -> Indices:
    """Where each key stands in a sorted array, or -1 if it is absent."""
    if len(ordered) == 0:
        return np.full(np.shape(keys), -1)
    position = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[position] == keys, position, -1)


def as_heights(values: ArrayLike) -> Floats:
    """Floats with NaN for every masked value; floating types are kept."""
    array = np.asanyarray(values)
    floats = array if array.dtype.kind == "f" else array.astype(float)
    return np.asarray(np.ma.filled(floats, np.nan))


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The different rows in order, and which of them each given row is."""
    order = np.lexsort(rows.T[::-1])
    starts = run_starts(*rows[order].T)
    index = np.empty(len(rows), np.int64)
    index[order] = expand(np.diff(starts, append=len(rows)))[0]
    return rows[order[starts]], index


def bounds(points: Array) -> tuple[Array, Array]:
    """The lowest and highest corner of the points' box."""
    # Column by column: NumPy reduces along a long first axis ten times slower.
    columns = points.T
    return np.array([c.min() for c in columns]), np.array([c.max() for c in columns])


def cross(u: Array, v: Array) -> Array:
    """The z component of u × v."""
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def dot(u: Array, v: Array) -> Array:
    """The dot product along the last axis."""
    return np.einsum("...i,...i->...", u, v)


def norm(u: Array) -> Array:
    """The length along the last axis."""
    return np.sqrt(dot(u, u))


def unit_vectors(u: Array) -> Array:
    """Each vector at a length of one, or of none if it has none."""
    return ratio(u, norm(u)[..., None])


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """``top / bottom``, and ``otherwise`` where ``bottom`` is zero."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise, float)
    return np.divide(top, bottom, out=result, where=bottom != 0)

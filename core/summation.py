"""Sums Σ wᵢ·φ(|x − cᵢ|) at many places, far faster than term by term.

A kernel is smooth away from its centre. So the places are halved again and again;
in each box the centres that are far from it are summed only at Chebyshev nodes and
interpolated, and the near ones are left to the halves. Each interpolation is checked
against the true sum at the box's corners and faces, and is not used if it misses.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import DTypeLike

from .arrays import CACHE_ELEMENTS, Array, bounds, dot, norm, slices
from .geometry.boxes import compact_groups, gaps
from .work import SILENT, Progress, checkpoint, for_each

#: Maps squared distances to φ, and may overwrite its argument.
RadialKernel = Callable[[Array], Array]
#: A field's values on a tensor grid of Chebyshev nodes, and that grid's box.
_Far = tuple[Array, Array, Array]

_DIRECT_PAIRS = 2_000_000  # fewer are quicker to sum than to split


def squared_distances(points: Array, centres: Array) -> Array:
    """(..., m, n) squared distances, exact to rounding."""
    result = (points[..., :, None, 0] - centres[..., None, :, 0]) ** 2
    for axis in range(1, points.shape[-1]):
        result += (points[..., :, None, axis] - centres[..., None, :, axis]) ** 2
    return result


def direct_sum(kernel: RadialKernel, points: Array, centres: Array, weights: Array) -> Array:
    """The sum term by term, at points that lie close together; weights are (n, fields)."""
    result = np.zeros((len(points), weights.shape[1]))
    if len(points) == 0:
        return result
    # |x − c|² as one matrix product, about an origin among the points to keep its digits.
    origin = points[len(points) // 2]
    x, c = points - origin, centres - origin
    left = np.column_stack([x, dot(x, x), np.ones(len(x))])
    right = np.vstack([-2 * c.T, np.ones(len(c)), dot(c, c)])
    for columns in slices(len(c), 1024):
        block, own = np.ascontiguousarray(right[:, columns]), weights[columns]
        checkpoint()
        for rows in slices(len(x), 4 * CACHE_ELEMENTS // len(own)):
            squared = left[rows] @ block
            terms = kernel(np.abs(squared, out=squared))
            own = own.astype(terms.dtype, copy=False)
            result[rows] += terms @ own
    return result


def lattice_sum(
    kernel: RadialKernel, xs: Array, ys: Array, centres: Array, weights: Array
) -> Array:
    """The sum term by term on a plane grid, as (rows, columns, fields), in the weights' type."""
    result = np.zeros((len(ys), len(xs), weights.shape[1]))
    for part in slices(len(centres), 2 * CACHE_ELEMENTS // len(xs)):
        checkpoint()
        across, down = (
            ((line[:, None] - centres[part, axis]) ** 2).astype(weights.dtype, copy=False)
            for axis, line in enumerate((xs, ys))
        )
        for rows in slices(len(ys), 16 * CACHE_ELEMENTS // across.nbytes):
            terms = kernel(down[rows, None] + across).reshape(-1, across.shape[1])
            result[rows] += (terms @ weights[part]).reshape(-1, len(xs), weights.shape[1])
    return result


class KernelSum:
    """The sum of one kernel over many centres.

    Parameters
    ----------
    weights
        (n, fields).
    absolute, relative
        Each interpolation may miss by the one, plus the other times the first field, which must
        then be positive.
    support
        The distance at which the kernel ends, and is not smooth.
    separation
        How many box lengths away a far centre is; more suits a smaller tolerance.
    """

    def __init__(
        self,
        kernel: RadialKernel,
        centres: Array,
        weights: Array,
        absolute: float = 0.0,
        relative: float = 0.0,
        support: float = np.inf,
        separation: float | None = None,
    ) -> None:
        self._kernel, self._centres, self._weights = kernel, centres, weights
        self._absolute, self._relative = absolute, relative
        plane = centres.shape[1] == 2
        self._order = 18 if plane else 9  # nodes along each axis
        self._support, self._separation = support, separation or (0.75 if plane else 0.7)

    def at_points(self, points: Array, progress: Progress = SILENT) -> Array:
        result = np.zeros((len(points), self._weights.shape[1]))
        every = np.arange(len(self._centres))

        def region(members: Array) -> None:
            self._scattered(points, members, every, None, result)

        for_each(region, compact_groups(points, 1 << 17), progress)
        return result

    def on_lattice(self, xs: Array, ys: Array, dtype: DTypeLike = float) -> Array:
        """The sum on a plane grid, as (rows, columns, fields); near terms are in ``dtype``."""
        result = np.empty((len(ys), len(xs), self._weights.shape[1]))
        self._lattice(xs, ys, np.arange(len(self._centres)), None, dtype, result)
        return result

    def _lattice(
        self,
        xs: Array,
        ys: Array,
        sources: Array,
        far: _Far | None,
        dtype: DTypeLike,
        result: Array,
    ) -> None:
        low, high = np.array([xs.min(), ys.min()]), np.array([xs.max(), ys.max()])
        sources, far, is_leaf = self._absorb(low, high, len(xs) * len(ys), sources, far)
        if is_leaf:
            weights = self._weights[sources].astype(dtype)
            result[:] = lattice_sum(self._kernel, xs, ys, self._centres[sources], weights)
            if far is not None:
                result += _resample(far, (xs, ys)).swapaxes(0, 1)
        elif high[0] - low[0] > high[1] - low[1]:
            for half in slices(len(xs), (len(xs) + 1) // 2):
                self._lattice(xs[half], ys, sources, far, dtype, result[:, half])
        else:
            for half in slices(len(ys), (len(ys) + 1) // 2):
                self._lattice(xs, ys[half], sources, far, dtype, result[half])

    def _scattered(
        self, points: Array, members: Array, sources: Array, far: _Far | None, result: Array
    ) -> None:
        own = points.take(members, 0)
        low, high = bounds(own)
        sources, far, is_leaf = self._absorb(low, high, len(own), sources, far)
        axis = int(np.argmax(high - low))
        below = own[:, axis] < (low[axis] + high[axis]) / 2
        if is_leaf or not below.any():
            near = direct_sum(self._kernel, own, self._centres[sources], self._weights[sources])
            result[members] = near if far is None else near + _interpolate(far, own)
        else:
            for half in (members[below], members[~below]):
                self._scattered(points, half, sources, far, result)

    def _nodes_for(self, side: float, longest: float) -> int:
        """A shorter side is further from the sources in its own lengths, so it needs fewer."""
        if side <= 0:
            return 1
        rate, full_rate = np.arcsinh([2 * self._separation * longest / side, 2 * self._separation])
        return max(2, min(self._order, int(self._order * full_rate / rate + 1.3)))

    def _absorb(
        self, low: Array, high: Array, count: int, sources: Array, far: _Far | None
    ) -> tuple[Array, _Far | None, bool]:
        """Move the sources that are far from a box into its far field, and say whether to stop."""
        longest, is_smooth = (high - low).max(), np.ones(len(sources), bool)
        if self._support < np.inf:
            centres = self._centres[sources]
            sources = sources[norm(gaps(centres, centres, low, high)) < self._support]
            centres = self._centres[sources]
            is_smooth = norm(np.maximum(centres - low, high - centres)) < self._support
        lines = [
            a + (b - a) * _chebyshev(self._nodes_for(b - a, longest)) for a, b in zip(low, high)
        ]
        shape = [len(line) for line in lines]
        nodes = int(np.prod(shape))
        if count < 1.5 * nodes or count * len(sources) < _DIRECT_PAIRS:
            return sources, far, True
        centres = self._centres[sources]
        gap = gaps(centres, centres, low, high)
        checks = low + (high - low) * _check_places(len(low))
        allowed: Array | float = self._absolute
        if self._relative:
            total = direct_sum(self._kernel, checks, centres, self._weights[sources, :1])
            total += 0 if far is None else _interpolate(far, checks)[:, :1]
            # A check right beside a source would allow any error at all.
            allowed += self._relative * np.minimum(total, np.median(total))
        places = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(nodes, -1)
        for caution in (1, 1.5):
            distant = is_smooth & (norm(gap) > caution * self._separation * longest)
            if not distant.any():
                break
            values = direct_sum(
                self._kernel,
                np.vstack([places, checks]),
                centres[distant],
                self._weights[sources[distant]],
            )
            field, true = values[:nodes].reshape(*shape, -1), values[nodes:]
            if (np.abs(_interpolate((field, low, high), checks) - true) <= allowed).all():
                far = (field if far is None else field + _resample(far, lines), low, high)
                sources = sources[~distant]
                break
        return sources, far, count < 4 * nodes or count * len(sources) < _DIRECT_PAIRS


@cache
def _chebyshev(order: int) -> Array:
    """Chebyshev nodes on [0, 1]."""
    return (1 - np.cos(np.pi * (np.arange(order) + 0.5) / order)) / 2


@cache
def _check_places(dimensions: int) -> Array:
    return np.array(list(product((0, 0.5, 1), repeat=dimensions)))


@cache
def _to_coefficients(order: int) -> Array:
    return np.linalg.inv(np.cos(np.arccos(2 * _chebyshev(order) - 1)[:, None] * np.arange(order)))


def _basis(positions: Array, low: float, high: float, order: int) -> Array:
    """The weight of each node in the value at each position."""
    if order == 1:
        return np.ones((len(positions), 1))
    unit = 2 * (positions - low) / (high - low) - 1
    if len(unit) > 200:  # the recurrence is quicker than cosines
        return (_to_coefficients(order).T @ chebvander(unit, order - 1).T).T
    angle = np.arccos(np.minimum(np.maximum(unit, -1), 1))
    return np.cos(angle[:, None] * np.arange(order)) @ _to_coefficients(order)


def _resample(far: _Far, lines: Sequence[Array]) -> Array:
    """A far field on another tensor grid."""
    values, low, high = far
    shape = [len(line) for line in lines]
    for axis, line in enumerate(lines):  # each product moves its axis to the end
        order = far[0].shape[axis]
        values = values.reshape(order, -1).T @ _basis(line, low[axis], high[axis], order).T
    return np.moveaxis(values.reshape(-1, *shape), 0, -1)


def _interpolate(far: _Far, points: Array) -> Array:
    """A far field at scattered points."""
    values, low, high = far
    result = np.empty((len(points), values.shape[-1]))
    table = values.reshape(-1, values.shape[-2] * values.shape[-1]).T
    for part in slices(len(points), 1024):
        *first, last = (
            _basis(*arguments).T for arguments in zip(points[part].T, low, high, values.shape)
        )
        products = reduce(lambda a, b: (a[:, None] * b).reshape(-1, b.shape[1]), first)
        along_last = (table @ products).reshape(*values.shape[-2:], -1)
        result[part] = np.einsum("kfn,kn->nf", along_last, last)
    return result

"""An RBF for any number of points: exact fits on overlapping patches, smoothly blended.

Space is halved until a box, with a margin, holds no more points than one patch takes.
Each patch passes through every point where it has weight, so the blend does too.
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import CACHE_ELEMENTS, Array, bounds, dot, norm, slices
from ..geometry.boxes import BoxIndex, quick_tree, touching
from ..grid import Grid, Window
from ..summation import lattice_sum, squared_distances
from ..work import Progress, checkpoint, in_chunks, in_parallel, run_cancellably
from .interpolant import Interpolant
from .rbf import DenseRbf, Rbf
from .shores import from_shores
from .thinning import one_to_a_cell

# In half-sides of a patch's box: where its weight ends, and how far it holds every point.
_SUPPORT, _COMPLETE = 1.25, 1.6
_ROUNDING = 5e-7  # of the values' range: what single precision may cost a grid
_COARSEST = 1500  # points in the single system at the top of the pyramid


def fit_patches(
    rbf: Rbf,
    points: Array,
    values: Array,
    smoothing: float,
    progress: Progress,
    only_at: Array | None = None,
) -> Patches:
    """Patches whose gaps are bridged by a surface through thinned points.

    Across a lake or between ship tracks, neighbouring patches would see different
    shores and disagree. Samples of the coarser surface give them common ground.
    With ``only_at``, the result has values at no other points.
    """
    tree = run_cancellably(lambda: quick_tree(points), progress)
    thinned, cell = run_cancellably(lambda: _thin(tree), progress)
    bridges = _gap_places(tree, cell * (0.55 if points.shape[1] == 2 else 1), progress)
    sparse = rbf, points[thinned], values[thinned], smoothing
    if len(thinned) <= _COARSEST:
        coarse: Interpolant = DenseRbf(*sparse, progress)
    else:
        coarse = fit_patches(*sparse, progress.part(0, 0.25), bridges)
    heights = in_chunks(coarse.at_points, bridges, 1024, progress.quiet())

    def fit_shore(shore: Array) -> Interpolant:
        return DenseRbf(rbf, points[shore], values[shore], smoothing, progress.quiet())

    if only_at is None and points.shape[1] == 2:
        heights = from_shores(tree, bridges, heights, fit_shore, progress.quiet())
    points = np.vstack([points, bridges])
    values = np.append(values, heights)
    return Patches(rbf, points, values, smoothing, progress.part(0.25, 1), only_at)


def _thin(tree: cKDTree) -> tuple[Array, float]:
    """At most a third of the points, one to a cell of a grid, and the size of that cell."""
    points = tree.data
    probes = points[:: max(1, len(points) // 500)]
    cell = float(np.median(tree.query(probes, [14])[0]))
    kept = np.arange(len(points))
    low = bounds(points)[0]
    while True:
        kept = kept[one_to_a_cell(points[kept] - low, cell)]
        if len(kept) <= len(points) / 3:
            return np.sort(kept), cell
        cell *= 1.5


def _gap_places(tree: cKDTree, least: float, progress: Progress) -> Array:
    """Places in and around the data, spaced in proportion to their distance from it."""
    low, high = bounds(tree.data)
    side = least * 2 ** np.ceil(np.log2(2.5 * (high - low).max() / least))
    centres = ((low + high) / 2)[None]
    found = []
    clearance = 2.0 if len(low) == 2 else 1.3
    while side > 0.99 * least:
        progress.check()
        is_empty = tree.query(centres, workers=-1)[0] > clearance * side
        found.append(centres[is_empty])
        centres = centres[~is_empty]
        side = side / 2
        if side > 0.99 * least:
            is_crowded = tree.query(centres, [16], workers=-1)[0][:, 0] < (clearance + 2) * 2 * side
            centres = _children(centres[is_crowded], side / 2)
    return np.vstack(found)


def _children(centres: Array, offset: float) -> Array:
    corners = np.array(list(product((-1, 1), repeat=centres.shape[1])))
    return (centres[:, None] + offset * corners).reshape(-1, centres.shape[1])


class Patches(Interpolant):
    """All the patches, or only those that have weight at the points ``only_at``."""

    def __init__(
        self,
        rbf: Rbf,
        points: Array,
        values: Array,
        smoothing: float,
        progress: Progress,
        only_at: Array | None = None,
    ) -> None:
        self._rbf = rbf
        self._points = points
        self._tree = quick_tree(points)
        self._allowed = _ROUNDING * np.ptp(values)
        self._count = min(len(points), 128 if points.shape[1] == 2 else 256)
        self._centres, self._halves, self._members = self._subdivide(progress)
        reach = _SUPPORT * self._halves[:, None]
        self._low = self._centres - reach
        self._high = self._centres + reach
        self._index = BoxIndex(self._low, self._high)
        solved = np.arange(len(self))
        if only_at is not None:
            solved = np.unique(self._index.pairs(BoxIndex(np.clip(only_at, *self._root)))[0])
        self._weights = np.full(self._members.shape, np.nan)
        self._polynomials = np.empty((len(self), rbf.terms(points[0]).size))

        def solve(part: slice) -> float:
            some = solved[part]
            members = self._members[some]
            self._weights[some], self._polynomials[some], residual = rbf.solve(
                points[members] - self._centres[some, None], values[members], smoothing
            )
            return residual

        self.residual = max(in_parallel(solve, slices(len(solved), 8), progress), default=0.0)

    def __len__(self) -> int:
        return len(self._centres)

    def _subdivide(self, progress: Progress) -> tuple[Array, Array, Array]:
        """The boxes' centres and half-sides, and the points nearest to each."""
        points = self._points
        count = self._count
        low, high = bounds(points)
        # Size the root so that halving lands just inside the limit at the usual density.
        probes = points[:: max(1, len(points) // 500)]
        usual = np.quantile(self._tree.query(probes, [count], p=np.inf)[0], 0.03) / _COMPLETE
        half = usual * 2 ** np.ceil(np.log2((high - low).max() / 2 / usual))
        centres = ((low + high) / 2)[None]
        self._root = centres[0] - half, centres[0] + half
        found = []
        while len(centres):
            progress.check()
            distance, nearest = self._tree.query(centres, count, p=np.inf, workers=-1)
            done = distance[:, -1] > _COMPLETE * half
            found.append((centres[done], np.full(done.sum(), half), nearest[done].astype(np.int32)))
            half /= 2
            centres = _children(centres[~done], half)
        all_centres, halves, members = map(np.concatenate, zip(*found))
        return all_centres, halves, members

    def at_points(self, points: Array) -> Array:
        held = np.clip(points, *self._root)
        patch, point = self._index.pairs(BoxIndex(held))
        share = _taper((held[point] - self._centres[patch]) / self._halves[patch, None]).prod(
            axis=1
        )
        value = np.empty(len(patch))
        for part in slices(len(patch), CACHE_ELEMENTS // self._count):
            checkpoint()
            patches = patch[part]
            places = points[point[part]]
            squared = squared_distances(places[:, None], self._points[self._members[patches]])[:, 0]
            value[part] = dot(self._rbf.kernel(squared), self._weights[patches])
            value[part] += dot(
                self._rbf.terms(places - self._centres[patches]), self._polynomials[patches]
            )
        return np.bincount(point, share * value, len(points)) / np.bincount(
            point, share, len(points)
        )

    def on_window(self, grid: Grid, window: Window) -> Array:
        xs, ys = grid.lines(window)
        held_x, held_y = (np.clip(line, a, b) for line, a, b in zip((xs, ys), *self._root))
        box = np.array([held_x.min(), held_y.min()]), np.array([held_x.max(), held_y.max()])
        near = touching(self._low, self._high, box)
        if len(near) * 12 > window.height * window.width:  # too few cells each to be worth a loop
            return super().on_window(grid, window)
        total, shares = np.zeros((2, *window.shape))
        tapers = (
            _taper((held - self._centres[near, axis, None]) / self._halves[near, None])
            for axis, held in enumerate((held_x, held_y))
        )
        for patch, along_x, along_y in zip(near.tolist(), *tapers):
            x, y = self._centres[patch]
            columns = np.flatnonzero(along_x)
            rows = np.flatnonzero(along_y)
            if len(columns) == 0 or len(rows) == 0:
                continue
            across = slice(columns[0], columns[-1] + 1)
            down = slice(rows[0], rows[-1] + 1)
            value = self._on_lattice(patch, xs[across], ys[down])
            constant, per_x, per_y = [*self._polynomials[patch], 0, 0, 0][:3]
            value += (constant + per_x * (xs[across] - x)) + per_y * (ys[down, None] - y)
            share = along_y[down, None] * along_x[across]
            total[down, across] += share * value
            shares[down, across] += share
        return total / shares

    def _on_lattice(self, patch: int, xs: Array, ys: Array) -> Array:
        """A patch's kernels, in single precision where that is as good: it is much quicker."""
        centres = self._points[self._members[patch]]
        weights = self._weights[patch]
        if self._rbf.degree == 1:  # these kernels are largest at the farthest centre
            ends = np.array([[xs[0], ys[0]], [xs[-1], ys[-1]]])
            farthest = np.abs(ends[:, None] - centres).max(axis=(0, 1))
            largest = self._rbf.kernel(np.array([farthest @ farthest + 2]))[0]
            rounding = 2e-7 * largest * norm(weights)  # a few units in Float32's last place
            cannot_overflow = largest < 1e9 and self._allowed < 1e20
            if cannot_overflow and rounding < self._allowed:
                weights = weights.astype(np.float32)
        return lattice_sum(self._rbf.kernel, xs, ys, centres, weights[:, None])[..., 0]


def _taper(offset: Array) -> Array:
    """1 well inside a box and 0 outside its support, with two continuous derivatives."""
    t = np.clip((_SUPPORT - np.abs(offset)) / (2 * (_SUPPORT - 1)), 0, 1)
    return t * t * t * (10 + t * (6 * t - 15))

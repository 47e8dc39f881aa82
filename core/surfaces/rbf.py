"""Radial basis functions, and their exact solution on one or many sets of points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix, identity
from scipy.sparse.linalg import splu

from ..arrays import CACHE_ELEMENTS, Array, bounds, norm, slices
from ..geometry.boxes import compact_groups, quick_tree
from ..grid import Grid, Window
from ..summation import KernelSum, RadialKernel, direct_sum, squared_distances
from ..work import Progress, run_cancellably
from .interpolant import Interpolant


@dataclass(frozen=True)
class Rbf:
    """φ of the squared distance, and the degree of the polynomial solved with it, or -1."""

    kernel: RadialKernel
    degree: int
    gain: float = 1.0  #: how many times the published φ the kernel is

    def terms(self, points: Array) -> Array:
        """The polynomial's terms at (..., d) points."""
        terms = np.concatenate([np.ones((*points.shape[:-1], 1)), points], axis=-1)
        return terms if self.degree == 1 else terms[..., : self.degree + 1]

    def solve(self, points: Array, values: Array, smoothing: float) -> tuple[Array, Array, float]:
        """For (sets, n, d) points: the weights, the polynomials, and the worst residual."""
        sets, count, _ = points.shape
        terms = self.terms(points)
        size = count + terms.shape[-1]
        system = np.zeros((sets, size, size))
        target = np.zeros((sets, size, 1))
        for some in slices(sets, CACHE_ELEMENTS // count**2):
            for rows in slices(count, CACHE_ELEMENTS // count):
                system[some, rows, :count] = self.kernel(
                    squared_distances(points[some, rows], points[some])
                )
        system[:, :count, count:] = terms
        system[:, count:, :count] = terms.swapaxes(1, 2)
        system[:, np.arange(count), np.arange(count)] += smoothing * self.gain
        target[:, :count, 0] = values
        try:
            solution = np.linalg.solve(system, target)
        except np.linalg.LinAlgError:  # the residual tells how good the next best is
            solution = np.linalg.pinv(system, hermitian=True) @ target
        residual = float(np.abs(system @ solution - target).max(initial=0))
        return solution[:, :count, 0], solution[:, count:, 0], residual


def _thin_plate(squared: Array) -> Array:
    """Twice r²·log r, which saves a pass; `Rbf.gain` allows for it."""
    squared += 1e-300 if squared.dtype == float else 1e-30
    result = np.log(squared)
    result *= squared
    return result


def _cubic(squared: Array) -> Array:
    squared *= np.sqrt(squared)
    return squared


THIN_PLATE = Rbf(_thin_plate, 1, gain=2.0)
POLYHARMONIC = Rbf(_cubic, 1)


def gaussian(length: float) -> Rbf:
    # The floor keeps clear of subnormal numbers, which are very slow.
    return Rbf(lambda squared: np.exp(np.maximum(squared * -(length**-2), -200)), -1)


def multiquadric(length: float) -> Rbf:
    # Negated, so that smoothing on the diagonal smooths.
    return Rbf(lambda squared: -np.sqrt(1 + squared * length**-2), 0)


def compact(radius: float) -> Rbf:
    """Wendland's (1 − r)⁸·(32r³ + 25r² + 8r + 1)."""

    def kernel(squared: Array) -> Array:
        r = np.minimum(np.sqrt(squared) / radius, 1)
        return (((1 - r) ** 2) ** 2) ** 2 * (((32 * r + 25) * r + 8) * r + 1)

    return Rbf(kernel, -1)


class DenseRbf(Interpolant):
    """One system over all the points."""

    def __init__(
        self, rbf: Rbf, points: Array, values: Array, smoothing: float, progress: Progress
    ) -> None:
        weights, polynomial, self.residual = run_cancellably(
            lambda: rbf.solve(points[None], values[None], smoothing), progress
        )
        self._rbf = rbf
        self._polynomial = polynomial[0]
        self._sum = KernelSum(rbf.kernel, points, weights.T, absolute=3e-8 * np.ptp(values))

    def at_points(self, points: Array) -> Array:
        return self._sum.at_points(points)[:, 0] + self._rbf.terms(points) @ self._polynomial

    def on_window(self, grid: Grid, window: Window) -> Array:
        xs, ys = grid.lines(window)
        constant, per_x, per_y = np.pad(self._polynomial, (0, 3 - len(self._polynomial)))
        return self._sum.on_lattice(xs, ys)[..., 0] + (constant + per_x * xs) + per_y * ys[:, None]


class SparseRbf(Interpolant):
    """The compactly supported function, by a sparse solve."""

    def __init__(
        self, points: Array, values: Array, radius: float, smoothing: float, progress: Progress
    ) -> None:
        self._points = points
        self._radius = radius
        self._kernel = compact(radius).kernel
        self._tree = quick_tree(points)
        pairs = self._tree.sparse_distance_matrix(self._tree, radius, output_type="ndarray")
        entries = (self._kernel(pairs["v"] ** 2), (pairs["i"], pairs["j"]))
        system = (coo_matrix(entries) + smoothing * identity(len(points))).tocsc()
        try:
            factors = run_cancellably(
                lambda: splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}),
                progress,
            )
            self._weights = factors.solve(values)[:, None]
            self.residual = float(np.abs(system @ self._weights[:, 0] - values).max())
        except RuntimeError:  # singular
            self.residual = np.inf

    def at_points(self, points: Array) -> Array:
        result = np.empty(len(points))
        for members in compact_groups(points, 1024):
            low, high = bounds(points[members])
            near = self._tree.query_ball_point(
                (low + high) / 2, self._radius + norm(high - low) / 2
            )
            result[members] = direct_sum(
                self._kernel, points[members], self._points[near], self._weights[near]
            )[:, 0]
        return result


class Detrended(Interpolant):
    """A least-squares plane, plus an interpolant of what it leaves, which may decay to zero."""

    def __init__(self, points: Array, values: Array, fit: Callable[[Array], Interpolant]) -> None:
        centre = points.mean(axis=0)
        self._slope = np.linalg.lstsq(points - centre, values - values.mean(), rcond=1e-7)[0]
        self._level = values.mean() - centre @ self._slope
        self._rest = fit(values - self._level - points @ self._slope)
        self.residual = self._rest.residual

    def at_points(self, points: Array) -> Array:
        return self._rest.at_points(points) + self._level + points @ self._slope

    def on_window(self, grid: Grid, window: Window) -> Array:
        return self._rest.on_window(grid, window) + self._level + grid.centres(window) @ self._slope

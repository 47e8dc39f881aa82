"""RBF deformation (Kedward, Allen and Rendall 2017): prepare, then fit, then evaluate."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve, solve_triangular
from scipy.sparse import csc_matrix, identity
from scipy.sparse.linalg import splu

from ..arrays import Array, as_points, bounds, dot, norm, require_positive
from ..errors import InputError
from ..geometry.boxes import compact_groups, quick_tree
from ..geometry.noding import earliest_twin
from ..work import SILENT, Progress, for_each, run_cancellably
from .sequencing import sequence
from .wendland import Kernel, LocalSupports, Norm

MOST_DENSE_POINTS = 8000
_MOST_GREEDY_ENTRIES = 300_000_000
_BLOCK, _REGION = 4096, 1 << 17  # points at once: for the detail, and at most for the base


@dataclass(frozen=True)
class Field:
    """A fitted deformation; call it with (n, d) points for their displacements."""

    deformation: Deformation
    centres: Array  #: of the kernels with the full radius
    weights: Array
    detail_reach: float = 0.0  #: how far from the surface ``detail`` is not zero
    detail: Callable[[Array], Array] | None = None

    def __call__(self, points: ArrayLike, progress: Progress = SILENT) -> Array:
        places = as_points("points", points, (self.centres.shape[1],))
        result = np.empty((len(places), self.weights.shape[1]))

        def move(members: Array) -> None:
            local = self.deformation.to_local(places.take(members, 0))
            moves = self.deformation.kernel.sum(local, self.centres, self.weights)
            if self.detail is not None:
                for own in self._near_the_wall(local):
                    moves[own] += self.detail(local.take(own, 0))
            result[members] = moves

        size = int(np.clip(len(places) // 8, _BLOCK, _REGION))
        for_each(move, compact_groups(places, size), progress)
        return result

    def _near_the_wall(self, points: Array) -> Iterator[Array]:
        """The blocks of the points that the detail may reach."""
        for own in compact_groups(points, _BLOCK):
            low, high = bounds(points.take(own, 0))
            reach = self.detail_reach + norm(high - low) / 2
            if self.deformation.tree.query((low + high) / 2, distance_upper_bound=reach)[0] < reach:
                yield own


class Deformation(ABC):
    """Spreads displacements of (n, 2) or (n, 3) ``surface`` points as far as ``radius``."""

    def __init__(self, surface: ArrayLike, radius: float, kernel: Kernel = Kernel.C2) -> None:
        require_positive("The support radius", radius)
        given = as_points("surface", surface)
        if len(given) == 0:
            raise InputError("There are no control points; give at least one.")
        self.radius, self.kernel, self._given = radius, Kernel(kernel), given
        self._origin = np.mean(bounds(given), axis=0)
        self._twin = earliest_twin(self.to_local(given), 1e-13)
        self._distinct = np.unique(self._twin)
        #: The distinct surface points, in units of the radius.
        self.points = self.to_local(given[self._distinct])
        self.tree = quick_tree(self.points)

    def to_local(self, points: Array) -> Array:
        """Points in units of the radius, about the middle of the surface."""
        return (points - self._origin) / self.radius

    def fit(self, displacements: ArrayLike, progress: Progress = SILENT) -> Field:
        """The field that moves each surface point by its row of ``displacements``."""
        moves = as_points("displacements", displacements, (1, 2, 3))
        if len(moves) != len(self._given):
            raise InputError(f"displacements must have {len(self._given)} rows, not {len(moves)}.")
        torn = norm(moves - moves[self._twin]) > 1e-9 * np.abs(moves).max()
        if torn.any():
            place = ", ".join(f"{value:.10g}" for value in self._given[torn.argmax()])
            raise InputError(f"Two control points at ({place}) move differently; remove one.")
        field = self._fit(moves[self._distinct], progress)
        if not np.isfinite(field.weights).all():
            raise InputError(
                "The control points are too close together for this radius; use the multiscale "
                "method with fewer base points, or a smaller radius."
            )
        return field

    @abstractmethod
    def _fit(self, moves: Array, progress: Progress) -> Field: ...

    def _factorise(
        self, centres: Array, progress: Progress, smoothing: float = 0.0
    ) -> Callable[[Array], Array]:
        if len(centres) > MOST_DENSE_POINTS:
            raise InputError(
                f"A dense solve of {len(centres):,} points is past the limit of "
                f"{MOST_DENSE_POINTS:,}; use the multiscale method with fewer base points."
            )

        def factorise() -> tuple[Array, Array]:
            matrix = self.kernel.matrix(centres, centres)
            # A shift the size of the rounding keeps a crowded system's weights from being noise.
            matrix[np.diag_indices_from(matrix)] += smoothing + 1e-17 * len(centres)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", LinAlgWarning)  # fit() says so in plainer words
                return lu_factor(matrix.T, overwrite_a=True)

        factors = run_cancellably(factorise, progress)
        return lambda moves: lu_solve(factors, moves, check_finite=False)

    def _base_size(self, asked: int | None) -> int:
        require_positive("The number of base points", asked)
        return min(len(self.points), asked or int(np.clip(len(self.points) // 10, 200, 1000)))


class Full(Deformation):
    """One dense system over all surface points."""

    def __init__(
        self,
        surface: ArrayLike,
        radius: float,
        kernel: Kernel = Kernel.C2,
        progress: Progress = SILENT,
    ) -> None:
        super().__init__(surface, radius, kernel)
        self._solve = self._factorise(self.points, progress)

    def _fit(self, moves: Array, progress: Progress) -> Field:
        return Field(self, self.points, self._solve(moves))


class Multiscale(Deformation):
    """A dense system on a few base points; each other point corrects what is left nearby.

    ``clustered`` draws more base points from dense parts of the surface. Outward
    ``normals`` keep the two sides of a thin body from pulling on each other.
    With ``smoothing`` added to the diagonal, points no longer land exactly.
    """

    def __init__(
        self,
        surface: ArrayLike,
        radius: float,
        kernel: Kernel = Kernel.C2,
        base_points: int | None = None,
        clustered: bool = False,
        normals: ArrayLike | None = None,
        smoothing: float = 0.0,
        progress: Progress = SILENT,
    ) -> None:
        super().__init__(surface, radius, kernel)
        if normals is not None:
            normals = as_points("normals", normals, (self.points.shape[1],))[self._distinct]
        metric, count = Norm(self.points, normals), self._base_size(base_points)
        #: The distinct points from coarse to fine, and each one's distance to those before.
        self.order, self.separation = sequence(metric, count * clustered, progress.part(0, 0.8))
        if base_points is None:
            # Points far closer than the radius would make the base system singular.
            crowded = np.flatnonzero(self.separation[:count] < (1e-9, 1e-4, 3e-3)[self.kernel])
            count = int(crowded[0]) if len(crowded) else count
        self.base, self._rest = self.order[:count], self.order[count:]
        self._solve = self._factorise(self.points[self.base], progress, smoothing)
        self._radii = np.minimum(self.separation[count:], 1.0)
        self._supports = LocalSupports(metric, self._rest, self._radii, self.kernel)
        if len(self._rest):
            row, column, value = self._supports.influences(self.points[self._rest])
            below, size = row > column, len(self._rest)
            lower = csc_matrix((value[below], (row[below], column[below])), (size, size))
            # In natural order and without pivoting, this is plain forward substitution.
            self._substitute = run_cancellably(
                lambda: splu((lower + (1 + smoothing) * identity(size)).tocsc(), "NATURAL", 0.0),
                progress,
            ).solve
        progress.advance(1.0)

    def _fit(self, moves: Array, progress: Progress) -> Field:
        base = Field(self, self.points[self.base], self._solve(moves[self.base]))
        if len(self._rest) == 0:
            return base
        left_over = moves[self._rest] - base(self._given[self._distinct[self._rest]], progress)
        detail = partial(self._supports.sum, weights=self._substitute(left_over))
        return Field(self, base.centres, base.weights, float(self._radii.max()), detail)


class Greedy(Deformation):
    """Adds the worst-fitted point again and again, then corrects from the nearest surface point."""

    def __init__(
        self,
        surface: ArrayLike,
        radius: float,
        kernel: Kernel = Kernel.C2,
        base_points: int | None = None,
    ) -> None:
        super().__init__(surface, radius, kernel)
        self._count = self._base_size(base_points)
        if self._count * len(self.points) > _MOST_GREEDY_ENTRIES:
            raise InputError(
                f"Choosing {self._count:,} of {len(self.points):,} points greedily is past the "
                f"limit of {_MOST_GREEDY_ENTRIES:,} for their product; use the multiscale method."
            )

    def _fit(self, moves: Array, progress: Progress) -> Field:
        # A Newton basis extends the Cholesky factor by one row, instead of solving again.
        basis = np.zeros((self._count, len(self.points)))
        error, power = moves.copy(), np.ones(len(moves))
        chosen: list[int] = []
        amounts = []
        for step in range(self._count):
            progress.advance(step / self._count)
            score = dot(error, error) * (power > 1e-13)
            worst = int(score.argmax())
            if chosen and score[worst] == 0:
                break
            column = self.kernel.matrix(self.points[[worst]], self.points)[0]
            column -= basis[:step, worst] @ basis[:step]
            basis[step] = column / np.sqrt(column[worst])
            chosen.append(worst)
            amounts.append(error[worst] / basis[step, worst])
            error -= basis[step, :, None] * amounts[-1]
            power -= basis[step] ** 2
        centres = self.points[chosen]
        reduced = Field(
            self, centres, solve_triangular(basis[: len(chosen), chosen], np.array(amounts))
        )
        left_over = moves - reduced(self._given[self._distinct], progress.quiet())
        reach = min(1.0, float(quick_tree(centres).query(centres, 2)[0][:, 1].max()))

        def detail(points: Array) -> Array:
            distance, nearest = self.tree.query(points, distance_upper_bound=reach)
            return self.kernel.of(distance / reach)[:, None] * left_over[nearest % len(left_over)]

        return Field(self, centres, reduced.weights, reach, detail)

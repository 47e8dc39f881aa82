"""Grows a TIN by its worst points, many to a round, until it is within a tolerance.

This is greedy insertion (Garland and Heckbert 1995). Each round adds the worst point of every
triangle that is worse than its neighbours and among the worst of all, and then flips edges until
the triangulation is Delaunay again. Both steps work on all their places at once, which is possible
as long as no two of them share a triangle.

Side i of triangle t is *half-edge* 3t + i, and runs from its corner i to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, cross, marked, positions_in
from ..errors import InputError
from ..work import Progress
from .flips import in_circle
from .segments import edge_keys

INSIDE = -1
_WANING = 0.85  # in each round, of the error for which a triangle may be kept waiting


class Worst(NamedTuple):
    """For some triangles: the greatest error, its true (x, y, z), and its side or `INSIDE`."""

    error: Floats
    place: Floats
    side: Indices


class GrowingTin:
    """Anticlockwise ``triangles`` over (n, 3) ``points``.

    Attributes
    ----------
    segments, parent
        The edges that are never flipped, though they may be split; and what each belongs to.
    origin
        For each triangle, one of the first that no segment parts it from.
    """

    def __init__(
        self, points: Floats, triangles: Indices, segments: Indices, parent: Indices
    ) -> None:
        self.points = points
        self.triangles = triangles.astype(np.int64)
        self.segments = segments
        self.parent = parent
        self.origin = np.arange(len(triangles))
        self._fixed = np.sort(edge_keys(*segments.T))
        self._twin = np.full(triangles.size, -1)
        self._link(np.arange(triangles.size))

    def grow(
        self,
        worst_in: Callable[[Indices], Worst],
        tolerance: float,
        patience: float,
        most_points: int,
        progress: Progress,
        most_rounds: int | None = None,
    ) -> None:
        """Add points until no triangle is worse than the tolerance, or warn after ``most_rounds``.

        A round leaves the triangles that are under ``patience`` times the worst of all. The nearer
        that is to 1, the more rounds and the fewer points there are.
        """
        worst = worst_in(np.arange(len(self.triangles)))
        first = max(float(worst.error.max(initial=0)), 2 * tolerance)
        for number in islice(count(), most_rounds):
            greatest = float(worst.error.max(initial=0))
            if greatest <= tolerance:
                return
            progress.advance(max(0.0, np.log(first / greatest) / np.log(first / tolerance)) ** 4)
            if len(self.points) > most_points:
                raise InputError(
                    f"The TIN needs over {most_points:,} vertices, which is the limit; use a "
                    "larger tolerance."
                )
            least_due = patience * greatest
            if most_rounds:  # a place that never comes right must not hold up the others
                least_due = min(least_due, first * _WANING**number)
            due = np.flatnonzero(worst.error > max(tolerance, least_due))
            across = self._twin.reshape(-1, 3)[due]
            beside = np.where(across >= 0, worst.error[across // 3], 0)
            due = due[worst.error[due] >= beside.max(axis=1)]
            due = due[np.argsort(worst.error[due], kind="stable")]
            _, new = self._insert(due, worst.side[due], worst.place[due])
            changed = self._restore_delaunay(3 * new)

            added = len(self.triangles) - len(worst.error)
            worst = Worst._make(np.concatenate([old, old[:1].repeat(added, 0)]) for old in worst)
            for column, values in zip(worst, worst_in(changed)):
                column[changed] = values
        progress.warn(
            f"The TIN is still up to {worst.error.max():.3g} out in "
            f"{np.count_nonzero(worst.error > tolerance):,} faces, where more vertices do not "
            "help; check it there, or use a larger tolerance."
        )

    def split(self, edges: Indices, place: Floats, among: Indices) -> Indices:
        """Add a point on each of some ``edges``, by key; returns the triangles that changed.

        Each must be a side of one of the triangles ``among``.
        """
        changed = among[:0]
        # In order, each edge of a strip would have to wait for the next.
        waiting = np.random.default_rng(0).permutation(len(edges))
        while len(waiting):
            half = _halves(np.union1d(among, changed))
            keys = edge_keys(*self._corners(half)[:2])
            order = np.argsort(keys)
            half = half[order[positions_in(keys[order], edges[waiting])]]
            is_added, new = self._insert(half // 3, half % 3, place[waiting])
            waiting = waiting[~is_added]
            changed = np.union1d(changed, new)
        return self._restore_delaunay(_halves(changed))

    def is_segment(self, edges: Indices) -> Mask:
        """Which of some edges, by key, are never flipped."""
        return positions_in(self._fixed, edges) >= 0

    def _insert(self, triangle: Indices, side: Indices, place: Floats) -> tuple[Mask, Indices]:
        """Which points are added, the later where two need one triangle; and the new triangles.

        The first side of each of those faces its point.
        """
        half = 3 * triangle + side.clip(0)
        twin = np.where(side == INSIDE, -1, self._twin[half])
        is_free = self._alone(triangle, np.where(twin >= 0, twin // 3, triangle))
        half, twin, side = half[is_free], twin[is_free], side[is_free]
        point = len(self.points) + np.arange(len(half))
        self.points = np.vstack([self.points, place[is_free]])
        self._split_segments(half[side != INSIDE], point[side != INSIDE])

        # A new triangle joins the point to each old side, but for the one that it lies on.
        on_edge = np.append(side != INSIDE, np.ones((twin >= 0).sum(), bool))
        point = np.append(point, point[twin >= 0])
        half = np.append(half, twin[twin >= 0])
        a, b, c = self._corners(half)
        old = half // 3
        outer = self._twin.reshape(-1, 3)[old].ravel()
        self.triangles[old] = np.column_stack([b, c, point])
        more = np.vstack([np.column_stack([c, a, point]), np.column_stack([a, b, point])[~on_edge]])
        changed = np.append(old, len(self.triangles) + np.arange(len(more)))
        self.triangles = np.vstack([self.triangles, more])
        self.origin = np.append(self.origin, self.origin[np.append(old, old[~on_edge])])
        self._twin = np.append(self._twin, np.full(more.size, -1))
        self._link(np.append(_halves(changed), outer))
        return is_free, changed

    def _restore_delaunay(self, suspects: Indices) -> Indices:
        """From some half-edges outward; returns their triangles, and those that were flipped."""
        touched = [suspects // 3]
        while len(suspects):
            suspects = suspects[self._twin[suspects] >= 0]
            suspects = np.unique(np.minimum(suspects, self._twin[suspects]))
            suspects = suspects[self._is_illegal(suspects)]
            twins = self._twin[suspects]
            is_free = self._alone(suspects // 3, twins // 3)
            a, b, c = self._corners(suspects[is_free])
            d = self._corners(twins[is_free])[2]
            flipped = np.append(suspects[is_free], twins[is_free]) // 3
            outer = self._twin.reshape(-1, 3)[flipped].ravel()
            self.triangles[flipped] = np.vstack(
                [np.column_stack([c, a, d]), np.column_stack([d, b, c])]
            )
            self._link(np.append(_halves(flipped), outer))
            suspects = np.concatenate([suspects[~is_free], 3 * flipped, 3 * flipped + 1])
            touched.append(flipped)
        return np.flatnonzero(marked(np.concatenate(touched), len(self.triangles)))

    def _is_illegal(self, half: Indices) -> Mask:
        a, b, c = self._corners(half)
        is_loose = ~self.is_segment(edge_keys(a, b))
        d = self._corners(self._twin[half])[2]
        at_a, at_b, at_c, at_d = (self.points[corner, :2] for corner in (a, b, c, d))
        is_convex = (cross(at_a - at_c, at_d - at_c) > 0) & (cross(at_b - at_d, at_c - at_d) > 0)
        return is_loose & is_convex & in_circle(at_a.T, at_b.T, at_c.T, at_d.T)

    def _alone(self, one: Indices, other: Indices) -> Mask:
        """Which pairs of triangles no later pair shares a triangle with."""
        number = np.arange(len(one))
        last = np.empty(len(self.triangles), np.int64)
        last[np.column_stack([one, other]).ravel()] = number.repeat(2)
        return (last[one] == number) & (last[other] == number)

    def _corners(self, half: Indices) -> tuple[Indices, Indices, Indices]:
        """The start and the end of each half-edge, and the corner that faces it."""
        corners = self.triangles.ravel()
        first = half - half % 3
        return corners[half], corners[first + (half + 1) % 3], corners[first + (half + 2) % 3]

    def _link(self, half: Indices) -> None:
        """Find the twins among some half-edges, which may repeat or be -1."""
        half = np.unique(half[half >= 0])
        start, end, _ = self._corners(half)
        keys = edge_keys(start, end)
        order = np.argsort(keys)
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        one, other = half[order[shared]], half[order[shared + 1]]
        self._twin[half] = -1
        self._twin[one] = other
        self._twin[other] = one

    def _split_segments(self, half: Indices, point: Indices) -> None:
        start, end, _ = self._corners(half)
        keys = edge_keys(start, end)
        if not self.is_segment(keys).any():
            return
        order = np.argsort(keys)
        found = positions_in(keys[order], edge_keys(*self.segments.T))
        split = np.flatnonzero(found >= 0)
        middle = point[order[found[split]]]
        second_halves = np.column_stack([middle, self.segments[split, 1]])
        self.segments = np.vstack([self.segments, second_halves])
        self.segments[split, 1] = middle
        self.parent = np.append(self.parent, self.parent[split])
        self._fixed = np.sort(edge_keys(*self.segments.T))


def _halves(triangles: Indices) -> Indices:
    return (3 * triangles[:, None] + np.arange(3)).ravel()


def without_unused(points: Floats, triangles: Indices) -> tuple[Floats, Indices]:
    """The points that some triangles use, and the triangles among those."""
    is_used = marked(triangles.ravel(), len(points))
    return points[is_used], (np.cumsum(is_used) - 1)[triangles]

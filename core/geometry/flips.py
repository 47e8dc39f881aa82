"""Local edits to a triangulation: insert a vertex, force an edge, restore Delaunay."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from itertools import cycle
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..arrays import Array
from .fans import Fans

#: Bounds the rounding error of a determinant, relative to the size of its terms.
ROUNDING = 2e-15


def turn(a: Sequence[float], b: Sequence[float], c: Sequence[float]) -> float:
    """Positive if a, b, c turn left, negative if right; the sign is exact."""
    left, right = (b[0] - a[0]) * (c[1] - a[1]), (b[1] - a[1]) * (c[0] - a[0])
    if abs(left - right) > ROUNDING * (abs(left) + abs(right)):
        return left - right
    ax, ay, bx, by, cx, cy = (Fraction(value) for value in (*a, *b, *c))
    exact = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return (exact > 0) - (exact < 0)


def in_circle(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Whether d is certainly inside the circle through anticlockwise a, b, c.

    Each argument is an (x, y) pair of numbers or of arrays.
    """
    ax, ay, bx, by = a[0] - d[0], a[1] - d[1], b[0] - d[0], b[1] - d[1]
    cx, cy = c[0] - d[0], c[1] - d[1]
    value = size = 0.0
    for lift, plus, minus in (
        (ax * ax + ay * ay, bx * cy, by * cx),
        (bx * bx + by * by, cx * ay, cy * ax),
        (cx * cx + cy * cy, ax * by, ay * bx),
    ):
        value = value + lift * (plus - minus)
        size = size + lift * (abs(plus) + abs(minus))
    return value > ROUNDING * size


def apex_table(triangles: Array, count: int) -> csr_matrix:
    """Entry (a, b) is one more than the third corner of the triangle left of edge a → b."""
    second, third = (np.roll(triangles, -shift, axis=1).ravel() for shift in (1, 2))
    return csr_matrix((third + 1, (triangles.ravel(), second)), shape=(count, count))


class EditableTriangulation(Fans):
    """Anticlockwise triangles whose vertices become Python objects only once touched."""

    def __init__(self, points: Array, triangles: Array, apexes: csr_matrix) -> None:
        super().__init__()
        self._points = points
        self._triangles = triangles
        self._row_starts = apexes.indptr
        self._neighbours = apexes.indices
        self._apexes = apexes.data - 1
        self._places: dict[int, list[float]] = {}
        self._fixed: set[int] = set()
        self._first_sides = cycle(np.random.default_rng(0).integers(3, size=1009).tolist())

    def touched(self) -> Array:
        """Which vertices may have other neighbours than at first."""
        touched = np.zeros(len(self._points), bool)
        touched[list(self._fans)] = True
        return touched

    def triangles(self) -> Array:
        """The triangles as they now stand."""
        touched = self.touched()
        edited = [
            (a, b, c)
            for a, fan in self._fans.items()
            for b, c in fan.items()
            if (a < b or b not in self._fans) and (a < c or c not in self._fans)
        ]
        untouched = ~np.logical_or.reduce([touched[corner] for corner in self._triangles.T])
        return np.vstack([self._triangles[untouched], np.array(edited, np.int64).reshape(-1, 3)])

    def fix(self, keys: Array) -> None:
        """Protect the edges with these `edge_keys` from `restore_delaunay`."""
        self._fixed.update(keys.tolist())

    def insert_vertex(self, vertex: int, near: int) -> None:
        """Add a point that lies inside the triangulation, searching from vertex ``near``."""
        corners = [near, *next(iter(self._fan(near).items()))]
        while True:
            # A random first side keeps the walk from circling.
            first = next(self._first_sides)
            sides = [(corners[(first + i) % 3], corners[(first + i + 1) % 3]) for i in range(3)]
            turns = [self._turn(a, b, vertex) for a, b in sides]
            beyond = next((side for side, t in zip(sides, turns) if t < 0), None)
            if beyond is None:
                break
            corners = [beyond[1], beyond[0], self._fan(beyond[1])[beyond[0]]]
        self._remove(*corners)
        rim = []
        for (a, b), side_turn in zip(sides, turns):
            if side_turn == 0:
                across = self._fan(b)[a]
                self._remove(b, a, across)
                rim += [(a, across), (across, b)]
            else:
                rim.append((a, b))
        for a, b in rim:
            self._add(a, b, vertex)
        self.restore_delaunay(rim)

    def force_edge(self, start: int, end: int) -> None:
        """Flip the edges that cross start–end until it is an edge itself (Sloan 1993)."""
        if end in self._fan(start):
            return
        right, left = next(
            (b, c)
            for b, c in self._fan(start).items()
            if self._turn(start, end, b) < 0 < self._turn(start, end, c)
        )
        crossing = deque([(right, left)])
        disturbed = [(start, right), (start, left)]
        while (across := self._fan(left)[right]) != end:
            if self._turn(start, end, across) < 0:
                disturbed.append((right, across))
                right = across
            else:
                disturbed.append((left, across))
                left = across
            crossing.append((right, left))
        disturbed += [(right, end), (left, end)]
        while crossing:
            a, b = crossing.popleft()
            c, d = self._fan(a)[b], self._fan(b)[a]
            if self._turn(c, a, d) <= 0 or self._turn(d, b, c) <= 0:
                crossing.append((a, b))
                continue
            self._flip(a, b, c, d)
            if {c, d}.isdisjoint((start, end)) and (
                (self._turn(start, end, c) < 0) != (self._turn(start, end, d) < 0)
            ):
                crossing.append((c, d))
            else:
                disturbed.append((c, d))
        self.restore_delaunay(disturbed)

    def _should_flip(self, a: int, b: int, c: int, d: int) -> bool:
        key = min(a, b) << 32 | max(a, b)
        if key in self._fixed:
            return False
        return bool(in_circle(self._place(a), self._place(b), self._place(c), self._place(d)))

    def _first_fan(self, vertex: int) -> dict[int, int]:
        row = slice(self._row_starts[vertex], self._row_starts[vertex + 1])
        return dict(zip(self._neighbours[row].tolist(), self._apexes[row].tolist()))

    def _place(self, vertex: int) -> list[float]:
        if vertex not in self._places:
            self._places[vertex] = self._points[vertex].tolist()
        return self._places[vertex]

    def _turn(self, a: int, b: int, c: int) -> float:
        return turn(self._place(a), self._place(b), self._place(c))

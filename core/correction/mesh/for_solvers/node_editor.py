"""Edits a triangulation one node at a time, undoing any edit that would spoil its triangles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from ....geometry.fans import Edge, Fans

SMALLEST_ANGLE = 15.0  #: degrees
_MARGIN = 1.001  # so that the limits still hold after rounding

Triangle = tuple[int, int, int]


class Editor(Fans):
    """Anticlockwise triangles over places on the ground, which are complex numbers.

    No edit leaves a new edge under ``min_edge``, or an angle under both `SMALLEST_ANGLE` and
    those that it replaced.

    Attributes
    ----------
    locked
        Edges that may be split, but not flipped; in both directions.
    sealed
        Edges that may not be split either, as a face outside has them too.
    pinned
        Nodes that may not move.
    """

    def __init__(
        self, places: list[complex], triangles: Iterable[Iterable[int]], min_edge: float
    ) -> None:
        super().__init__()
        self.places = places
        self._min_edge = min_edge * _MARGIN
        self.locked: set[Edge] = set()
        self.sealed: set[Edge] = set()
        self.pinned: set[int] = set()
        self._standing: dict[Triangle, None] = {}  # a set that keeps its order
        self._log: list[tuple[bool, Triangle]] = []  # what the present edit added and removed
        for a, b, c in triangles:
            self._add(a, b, c)

    def triangles(self) -> list[Triangle]:
        """Each from its lowest node, the oldest first."""
        return list(self._standing)

    def lock(self, a: int, b: int) -> None:
        """Keep an edge from flipping."""
        self.locked |= {(a, b), (b, a)}

    def move(self, node: int, place: complex) -> bool:
        """Move a node and pin it, if that can be done."""
        if node in self.pinned:
            return False
        fan = [(node, b, c) for b, c in self._fan(node).items()]
        worst = self._begin_edit(fan)
        former = self.places[node]
        self.places[node] = place
        if all(self._angle(triangle) > 0 for triangle in fan):
            self.restore_delaunay(edge for a, b, c in fan for edge in ((a, b), (b, c)))
            if self._is_sound(node, worst, fan):
                self.pinned.add(node)
                return True
        self.places[node] = former
        self._undo()
        return False

    def split(self, a: int, b: int, place: complex) -> int | None:
        """Add a node on an edge; returns it, if that can be done."""
        old = self._beside(a, b)
        if not old or (a, b) in self.sealed or (b, a) in self.sealed:
            return None
        node = len(self.places)
        is_locked = (a, b) in self.locked or len(old) == 1
        halves = {(a, node), (node, a), (b, node), (node, b)} if is_locked else set()
        self.locked |= halves
        rim = [edge for u, v, w in old for edge in ((v, w), (w, u))]
        if self._fill(old, rim, place) is None:
            self.locked -= halves
            return None
        if is_locked:
            self.pinned.add(node)
        return node

    def insert(self, triangle: Triangle, place: complex) -> int | None:
        """Add a node inside a triangle; returns it, if that can be done."""
        if not self._stands(triangle):
            return None
        return self._fill([triangle], list(_sides(triangle)), place)

    def flip(self, a: int, b: int) -> bool:
        """Swap an edge for the other diagonal, if that can be done."""
        old = self._beside(a, b)
        if (a, b) in self.locked or len(old) < 2:
            return False
        (_, _, c), (_, _, d) = old
        if self.has(c, d):
            return False
        worst = self._begin_edit(old)
        self._flip(a, b, c, d)
        if self._is_sound(None, worst, []):
            return True
        self._undo()
        return False

    def _beside(self, a: int, b: int) -> list[Triangle]:
        """The triangles on an edge: the one on its left, then the one on its right."""
        return [(u, v, self._fan(u)[v]) for u, v in ((a, b), (b, a)) if v in self._fan(u)]

    def _stands(self, triangle: Triangle) -> bool:
        a, b, c = triangle
        return self._fan(a).get(b) == c

    def _begin_edit(self, old: list[Triangle]) -> float:
        """Start the log afresh; returns the smallest angle of the triangles that will change."""
        self._log = []
        return min(map(self._angle, old))

    def _fill(self, old: list[Triangle], rim: list[Edge], place: complex) -> int | None:
        """Replace triangles by a fan from a new node to their ``rim``."""
        worst = self._begin_edit(old)
        node = len(self.places)
        self.places.append(place)
        for triangle in old:
            self._remove(*triangle)
        for a, b in rim:
            self._add(a, b, node)
        if all(self._angle((a, b, node)) > -1e-9 for a, b in rim):
            self.restore_delaunay(rim)
            if self._is_sound(node, worst, []):
                return node
        self._undo()
        self.places.pop()
        return None

    def _should_flip(self, a: int, b: int, c: int, d: int) -> bool:
        if (a, b) in self.locked or self.has(c, d):
            return False
        places = self.places
        # Multiplying complex numbers adds their angles.
        at_c = (places[b] - places[c]) * (places[a] - places[c]).conjugate()
        at_d = (places[a] - places[d]) * (places[b] - places[d]).conjugate()
        both = at_c * at_d
        # The angles that face the edge add up to more than a half turn; squares are left be.
        return both.imag < -0.02 * abs(both)

    def _is_sound(self, node: int | None, worst: float, moved: list[Triangle]) -> bool:
        """Judge what the edit added, and the triangles at a node that it ``moved``."""
        added = [triangle for is_added, triangle in self._log if is_added]
        removed = [triangle for is_added, triangle in self._log if not is_added]
        old_edges = {edge for triangle in removed for edge in _sides(triangle)}
        inner_edges = {
            (u, v) for triangle in added for u, v in _sides(triangle) if u in self._fan(v)
        }
        new_edges = inner_edges - old_edges
        least_angle = max(min(math.radians(SMALLEST_ANGLE) * _MARGIN, worst), 1e-6)
        for triangle in filter(self._stands, (*added, *moved)):
            if not self._angle(triangle) >= least_angle:
                return False
            for u, v in _sides(triangle):
                is_new = node in (u, v) or (u, v) in new_edges
                if is_new and abs(self.places[u] - self.places[v]) < self._min_edge:
                    return False
        return True

    def _angle(self, triangle: Triangle) -> float:
        """The smallest, in radians; negative if the triangle is turned over."""
        a, b, c = (self.places[node] for node in triangle)
        _, middle, longest = sorted((abs(b - a), abs(c - b), abs(a - c)))
        twice_area = ((c - a) * (b - a).conjugate()).imag
        return math.asin(max(-1.0, min(1.0, twice_area / (middle * longest or 1))))

    def _add(self, a: int, b: int, c: int) -> None:
        super()._add(a, b, c)
        self._log.append((True, (a, b, c)))
        self._standing[_lowest_first(a, b, c)] = None

    def _remove(self, a: int, b: int, c: int) -> None:
        super()._remove(a, b, c)
        self._log.append((False, (a, b, c)))
        del self._standing[_lowest_first(a, b, c)]

    def _undo(self) -> None:
        for is_added, triangle in self._log[::-1]:
            if is_added:
                self._remove(*triangle)
            else:
                self._add(*triangle)


def _lowest_first(a: int, b: int, c: int) -> Triangle:
    return min((a, b, c), (b, c, a), (c, a, b))


def _sides(triangle: Triangle) -> Iterator[Edge]:
    a, b, c = triangle
    yield from ((a, b), (b, c), (c, a))

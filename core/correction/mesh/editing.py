"""Edits a triangulation one node at a time, undoing any edit that would spoil its triangles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

SMALLEST_ANGLE = 15.0  #: degrees
_MARGIN = 1.001  # so that the limits still hold after rounding

Edge = tuple[int, int]
Triangle = tuple[int, int, int]


class Editor:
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
        self.places, self._min_edge = places, min_edge * _MARGIN
        self.locked: set[Edge] = set()
        self.sealed: set[Edge] = set()
        self.pinned: set[int] = set()
        self._apex: dict[Edge, int] = {}
        self._around: dict[int, set[int]] = {}
        self._log: list[tuple[bool, Triangle]] = []
        for a, b, c in triangles:
            self._add(a, b, c)

    def triangles(self) -> list[Triangle]:
        """Each from its lowest node."""
        return [(a, b, c) for (a, b), c in self._apex.items() if a < b and a < c]

    def has(self, a: int, b: int) -> bool:
        """Whether two nodes share an edge."""
        return (a, b) in self._apex or (b, a) in self._apex

    def lock(self, a: int, b: int) -> None:
        """Keep an edge from flipping."""
        self.locked |= {(a, b), (b, a)}

    def move(self, node: int, place: complex) -> bool:
        """Move a node and pin it, if that can be done."""
        if node in self.pinned:
            return False
        fan = [(node, other, self._apex[node, other]) for other in self._around[node]]
        former, worst = self.places[node], min(map(self._angle, fan))
        self._log, self.places[node] = [], place
        if all(self._angle(triangle) > 0 for triangle in fan):
            self._restore_delaunay([edge for a, b, c in fan for edge in ((a, b), (b, c))])
            if self._is_sound(node, worst, fan):
                self.pinned.add(node)
                return True
        self.places[node] = former
        return self._undo()

    def split(self, a: int, b: int, place: complex) -> int | None:
        """Add a node on an edge; returns it, if that can be done."""
        old = [(u, v, self._apex[u, v]) for u, v in ((a, b), (b, a)) if (u, v) in self._apex]
        if not old or (a, b) in self.sealed or (b, a) in self.sealed:
            return None
        is_locked, node = (a, b) in self.locked or len(old) == 1, len(self.places)
        halves = {(a, node), (node, a), (b, node), (node, b)} if is_locked else set()
        self.locked |= halves
        if self._fill(old, [edge for u, v, w in old for edge in ((v, w), (w, u))], place) is None:
            self.locked -= halves
            return None
        if is_locked:
            self.pinned.add(node)
        return node

    def insert(self, triangle: Triangle, place: complex) -> int | None:
        """Add a node inside a triangle; returns it, if that can be done."""
        a, b, c = triangle
        if self._apex.get((a, b)) != c:
            return None
        return self._fill([triangle], [(a, b), (b, c), (c, a)], place)

    def flip(self, a: int, b: int) -> bool:
        """Swap an edge for the other diagonal, if that can be done."""
        if (a, b) in self.locked or (a, b) not in self._apex or (b, a) not in self._apex:
            return False
        c, d, self._log = self._apex[a, b], self._apex[b, a], []
        worst = min(self._angle((a, b, c)), self._angle((b, a, d)))
        if self.has(c, d):
            return False
        self._flip(a, b)
        return self._is_sound(-1, worst, []) or self._undo()

    def _fill(self, old: list[Triangle], rim: list[Edge], place: complex) -> int | None:
        node, worst, self._log = len(self.places), min(map(self._angle, old)), []
        self.places.append(place)
        for triangle in old:
            self._remove(*triangle)
        for a, b in rim:
            self._add(a, b, node)
        if all(self._angle((a, b, node)) > -1e-9 for a, b in rim):
            self._restore_delaunay(rim)
            if self._is_sound(node, worst, []):
                return node
        self._undo()
        self.places.pop()
        return None

    def _restore_delaunay(self, edges: list[Edge]) -> None:
        places, waiting = self.places, list(edges)
        while waiting:
            a, b = waiting.pop()
            if (a, b) in self.locked or (a, b) not in self._apex or (b, a) not in self._apex:
                continue
            c, d = self._apex[a, b], self._apex[b, a]
            at_c = (places[b] - places[c]) * (places[a] - places[c]).conjugate()
            at_d = (places[a] - places[d]) * (places[b] - places[d]).conjugate()
            # The angles that face the edge add up to more than a half turn; squares are left be.
            if (at_c * at_d).imag < -0.02 * abs(at_c * at_d) and not self.has(c, d):
                self._flip(a, b)
                waiting += [(a, d), (d, b), (b, c), (c, a)]

    def _flip(self, a: int, b: int) -> None:
        c, d = self._apex[a, b], self._apex[b, a]
        self._remove(a, b, c)
        self._remove(b, a, d)
        self._add(a, d, c)
        self._add(d, b, c)

    def _is_sound(self, node: int, worst: float, moved: list[Triangle]) -> bool:
        """Judge what the edit added, and the triangles at a node that it ``moved``."""
        added = [triangle for is_added, triangle in self._log if is_added]
        gone = {e for is_added, t in self._log if not is_added for e in _sides(t)}
        fresh = {e for t in added for e in _sides(t) if e[::-1] in self._apex} - gone
        least = min(math.radians(SMALLEST_ANGLE) * _MARGIN, worst)
        for a, b, c in (*added, *moved):
            if self._apex.get((a, b)) != c:
                continue
            if not self._angle((a, b, c)) >= max(least, 1e-6):
                return False
            for u, v in _sides((a, b, c)):
                is_new = node in (u, v) or (u, v) in fresh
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
        self._log.append((True, (a, b, c)))
        for u, v, w in ((a, b, c), (b, c, a), (c, a, b)):
            self._apex[u, v] = w
            self._around.setdefault(u, set()).add(v)

    def _remove(self, a: int, b: int, c: int) -> None:
        self._log.append((False, (a, b, c)))
        for u, v in _sides((a, b, c)):
            del self._apex[u, v]
            self._around[u].discard(v)

    def _undo(self) -> bool:
        for is_added, triangle in self._log[::-1]:
            (self._remove if is_added else self._add)(*triangle)
        return False


def _sides(triangle: Triangle) -> Iterator[Edge]:
    a, b, c = triangle
    yield from ((a, b), (b, c), (c, a))

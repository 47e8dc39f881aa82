"""A triangulation held as the fan of triangles round each vertex, which makes flips cheap."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable

Edge = tuple[int, int]


class Fans(ABC):
    """Anticlockwise triangles that can be added, removed and flipped.

    A subclass holds the vertices' places, and says when an edge should flip.
    """

    def __init__(self) -> None:
        self._fans: dict[int, dict[int, int]] = {}

    def has(self, a: int, b: int) -> bool:
        """Whether two vertices share an edge."""
        return b in self._fan(a) or a in self._fan(b)

    def restore_delaunay(self, suspects: Iterable[Edge]) -> None:
        """Flip those of some edges that should flip, and then those that they disturb."""
        waiting = list(suspects)
        while waiting:
            a, b = waiting.pop()
            c = self._fan(a).get(b)
            d = self._fan(b).get(a)
            if c is not None and d is not None and self._should_flip(a, b, c, d):
                self._flip(a, b, c, d)
                waiting += [(a, d), (d, b), (b, c), (c, a)]

    @abstractmethod
    def _should_flip(self, a: int, b: int, c: int, d: int) -> bool:
        """Whether edge a–b, between triangles (a, b, c) and (b, a, d), should become c–d."""

    def _fan(self, vertex: int) -> dict[int, int]:
        """For each neighbour b, the c that completes triangle (vertex, b, c)."""
        if vertex not in self._fans:
            self._fans[vertex] = self._first_fan(vertex)
        return self._fans[vertex]

    def _first_fan(self, vertex: int) -> dict[int, int]:
        """A vertex's fan before any edit."""
        return {}

    def _add(self, a: int, b: int, c: int) -> None:
        self._fan(a)[b] = c
        self._fan(b)[c] = a
        self._fan(c)[a] = b

    def _remove(self, a: int, b: int, c: int) -> None:
        del self._fan(a)[b]
        del self._fan(b)[c]
        del self._fan(c)[a]

    def _flip(self, a: int, b: int, c: int, d: int) -> None:
        self._remove(a, b, c)
        self._remove(b, a, d)
        self._add(a, d, c)
        self._add(d, b, c)

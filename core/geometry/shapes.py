"""Areas, lines and points in plan, for asking how two of them lie to each other."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from shapely.affinity import scale as stretched
from shapely.geometry import LineString, Point, Polygon
from shapely.ops import nearest_points, unary_union
from shapely.validation import make_valid

from ..arrays import Floats, Mask
from .polygons import ARC_STEPS, inside_rings, polygons_of


class Shape:
    """Something drawn on the map.

    Distances are on the ground, where a map unit is ``scale`` long along x and y.
    """

    def __init__(self, geometry: Any, scale: Floats) -> None:
        self._geometry = geometry
        self._scale = scale
        self._cores: dict[float, Any] = {}  # by slack, as it is asked of each neighbour

    @classmethod
    def of_polygons(cls, polygons: Sequence[Sequence[Floats]], scale: Floats) -> Shape:
        """From each one's rings, outer one first, which need not be valid."""
        parts = []
        for outer, *holes in polygons:
            if len(outer) >= 3:
                drawn = Polygon(outer[:, :2], [hole[:, :2] for hole in holes if len(hole) >= 3])
                valid = polygons_of(drawn if drawn.is_valid else make_valid(drawn))
                parts += [Polygon(rings[0], rings[1:]) for rings in valid]
        return cls(_union(parts), scale)

    @classmethod
    def of_lines(cls, lines: Sequence[Floats], scale: Floats) -> Shape:
        """From the vertices of each; one that has no length is a point."""
        plans = [line[:, :2] for line in lines]
        parts = [
            LineString(plan) if np.ptp(plan, axis=0).any() else Point(plan[0]) for plan in plans
        ]
        return cls(_union(parts), scale)

    @classmethod
    def of_strip(cls, line: Floats, radius: float, scale: Floats) -> Shape:
        """All that lies within a ``radius`` beside a line, with square ends."""
        strip = LineString(line[:, :2] * scale).buffer(radius, ARC_STEPS, cap_style=2)
        return cls(stretched(strip, *(1 / scale), origin=(0, 0)), scale)

    @property
    def is_empty(self) -> bool:
        """Whether nothing is left of it."""
        return bool(self._geometry.is_empty)

    @cached_property
    def box(self) -> Floats:
        """Its lowest and highest corner, a row each."""
        return np.reshape(self._geometry.bounds, (2, 2))

    @property
    def parts(self) -> list[Shape]:
        """Each of its separate pieces."""
        pieces = getattr(self._geometry, "geoms", [self._geometry])
        return [Shape(piece, self._scale) for piece in pieces if not piece.is_empty]

    @property
    def rings(self) -> list[Floats]:
        """The (n, 2) outlines of its areas, holes included."""
        return [ring for polygon in polygons_of(self._geometry) for ring in polygon]

    @property
    def inner_point(self) -> tuple[float, float]:
        """A place well inside it."""
        point = self._geometry.representative_point()
        return point.x, point.y

    def grown(self, distance: float) -> Shape:
        """All that lies within a distance of it; if that is negative, so far inside it."""
        if distance == 0:
            return self
        x, y = self._scale.tolist()
        if x == y:
            return Shape(self._geometry.buffer(distance / x, ARC_STEPS), self._scale)
        on_ground = stretched(self._geometry, x, y, origin=(0, 0)).buffer(distance, ARC_STEPS)
        if not on_ground.is_empty:
            on_ground = stretched(on_ground, 1 / x, 1 / y, origin=(0, 0))
        return Shape(on_ground, self._scale)

    def joined(self, other: Shape) -> Shape:
        """All that either covers."""
        return Shape(_union([self._geometry, other._geometry]), self._scale)

    def without(self, other: Shape) -> Shape:
        """All that the other does not cover."""
        return Shape(self._geometry.difference(other._geometry), self._scale)

    def holds(self, points: Floats) -> Mask:
        """Which (n, 2) points lie in its areas."""
        return inside_rings(points, self.rings)

    def is_within(self, distance: float, other: Shape) -> bool:
        """Whether the two come that near to each other."""
        return bool(self._geometry.distance(other._geometry) * self._scale.min() <= distance)

    def overlaps(self, other: Shape, slack: float) -> bool:
        """Whether some of either lies further inside the other than ``slack``."""
        pairs = (self, other), (other, self)
        return any(one._core(slack).intersects(two._geometry) for one, two in pairs)

    def _core(self, slack: float) -> Any:
        if slack not in self._cores:
            self._cores[slack] = self.grown(-slack)._geometry
        return self._cores[slack]

    def share_on(self, other: Shape) -> float:
        """How much of its area lies on the other."""
        return float(self._geometry.intersection(other._geometry).area / self._geometry.area)

    def nearest_to(self, other: Shape) -> Floats:
        """Its place that is nearest to the other."""
        point, _ = nearest_points(self._geometry, other._geometry)
        return np.array([point.x, point.y])


def _union(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else unary_union(parts)

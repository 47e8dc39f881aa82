"""A surface of flat triangles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, bounds, norm
from ..geometry.areas import cover
from ..geometry.faces import split_faces
from ..geometry.linear_surface import LinearSurface
from ..geometry.polygons import Rings
from ..geometry.triangles import signed_areas, turned_anticlockwise


class Tin(LinearSurface):
    """(n, 3, 3) ``corners``; it keeps those with an area in plan, turned anticlockwise."""

    def __init__(self, corners: Floats) -> None:
        area = signed_areas(corners[..., :2])
        self.corners = turned_anticlockwise(corners, area)[area != 0]
        plan = self.corners[..., :2]
        low, high = bounds(plan.reshape(-1, 2)) if len(plan) else np.zeros((2, 2))
        super().__init__(plan, self.corners[..., 2], margin=1e-9 * float(norm(high - low)))

    @classmethod
    def from_mesh(cls, vertices: ArrayLike, faces: ArrayLike) -> Tin:
        """From (n, 3) vertices, and rows of their indices that are padded with -1."""
        points = np.asarray(vertices, float)
        return cls(points[split_faces(points, np.asarray(faces, np.int64))[0]])

    @classmethod
    def covering(cls, polygons: Sequence[Rings]) -> Tin:
        """The area of some tidy polygons, at a height of 0."""
        return cls(np.pad(cover(polygons).corners, ((0, 0), (0, 0), (0, 1))))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """Its lowest and highest map coordinates."""
        return bounds(self.plan.corners.reshape(-1, 2))

    @cached_property
    def spacing(self) -> float:
        """The side of a square with the area of its median triangle, on the map."""
        return float(np.sqrt(np.median(signed_areas(self.plan.corners))))

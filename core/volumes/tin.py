"""A surface of flat triangles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, bounds, norm
from ..geometry.areas import cover
from ..geometry.faces import split_faces
from ..geometry.polygons import Rings
from ..geometry.triangles import Triangles, signed_areas, turned_anticlockwise
from ..grid import Grid
from ..raster import Raster
from ..work import SILENT, Progress


class Tin:
    """(n, 3, 3) ``corners``; it keeps those with an area in plan, turned anticlockwise.

    Attributes
    ----------
    plan
        The triangles, for searching.
    """

    def __init__(self, corners: Floats) -> None:
        area = signed_areas(corners[..., :2])
        self.corners = turned_anticlockwise(corners, area)[area != 0]
        self.plan = Triangles(self.corners[..., :2])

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

    def at_points(self, points: Floats, progress: Progress = SILENT) -> Floats:
        """The heights at (n, 2) points; NaN off the surface."""
        margin = 1e-9 * float(norm(self.box[1] - self.box[0]))
        return self.plan.at_points(self.corners[..., 2], points, margin, progress)

    def resampled(self, grid: Grid) -> Raster:
        """The heights at a grid's cell centres, worked out as they are read."""
        return Raster(grid, partial(self.plan.on_window, self.corners[..., 2], grid))

"""The ground under water, as cells or as triangles: where the water lies, and how much."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.ndimage import binary_erosion, binary_fill_holes, label

from ..arrays import Floats, Indices, Mask, cross, distinct_rows, marked
from ..geometry.chains import connected
from ..geometry.segments import face_edge_keys, key_edges
from ..geometry.triangles import mean_above_zero, neighbours_of, share_above_zero
from ..geometry.triangulation import triangulate
from ..grid import Grid
from ..metric import Metric
from ..work import Progress
from .prisms import ground_areas
from .tin import Tin


class Bed(ABC):
    """Nodes with heights: the cells of a raster, or the vertices of a TIN.

    Attributes
    ----------
    heights
        Of each node; NaN outside the zone or the data.
    is_edge
        Which nodes are the last before the edge of those.
    is_outer_edge
        Which of them are not merely beside a void or a hole.
    """

    heights: Floats
    is_edge: Mask
    is_outer_edge: Mask

    @abstractmethod
    def node_at(self, point: Floats) -> int | None:
        """The node from which water at a point starts; None if there is no ground."""

    @abstractmethod
    def neighbours(self, node: int) -> Indices:
        """The nodes to which water can pass from one."""

    @abstractmethod
    def joined(self, is_wet: Mask) -> Indices:
        """A number for each node, the same for the wet ones that water joins."""

    @abstractmethod
    def water(self, level: float, is_wet: Mask) -> tuple[float, float]:
        """The area and the volume of water at a level, over the wet nodes."""

    @abstractmethod
    def place(self, node: int) -> Floats:
        """Where a node lies."""


class CellBed(Bed):
    """A grid's cells, with their ground ``areas``. Water passes through their sides."""

    def __init__(self, grid: Grid, heights: Floats, areas: Floats) -> None:
        has_ground = np.isfinite(heights)
        self.heights = heights.ravel()
        self.is_edge = (has_ground & ~binary_erosion(has_ground)).ravel()
        self.is_outer_edge = (has_ground & ~binary_erosion(binary_fill_holes(has_ground))).ravel()
        self._grid = grid
        self._areas = areas.ravel()

    def node_at(self, point: Floats) -> int | None:
        column, row = self._grid.cell_of(point).tolist()
        if not (0 <= column < self._grid.width and 0 <= row < self._grid.height):
            return None
        node = int(row * self._grid.width + column)
        return node if np.isfinite(self.heights[node]) else None

    def neighbours(self, node: int) -> Indices:
        width = self._grid.width
        return node + np.array([] if self.is_edge[node] else [-1, 1, -width, width], np.int64)

    def joined(self, is_wet: Mask) -> Indices:
        return label(is_wet.reshape(self._grid.whole.shape))[0].ravel()

    def water(self, level: float, is_wet: Mask) -> tuple[float, float]:
        area = self._areas[is_wet]
        return float(area.sum()), float(area @ (level - self.heights[is_wet]))

    def place(self, node: int) -> Floats:
        return self._grid.centres_of(self._grid.whole, np.array([node]))[0]


class TriangleBed(Bed):
    """A TIN, or its part within an ``area``. Water passes along its edges."""

    def __init__(self, tin: Tin, area: Tin | None, metric: Metric, progress: Progress) -> None:
        self._tin = tin if area is None else _clipped(tin, area, progress)
        self._vertices, corner = distinct_rows(self._tin.corners.reshape(-1, 3))
        self._triangles = corner.reshape(-1, 3)
        self._areas = ground_areas(self._tin.corners, metric)
        self._edges = key_edges(np.unique(face_edge_keys(self._triangles)))
        self.heights = self._vertices[:, 2]
        is_open = neighbours_of(self._triangles) < 0
        self.is_edge = marked(self._triangles[is_open], len(self.heights))
        self.is_outer_edge = self.is_edge & self._on_outer_rings(is_open)

    def _on_outer_rings(self, is_open: Mask) -> Mask:
        """Around a hole, the open sides of anticlockwise triangles run clockwise."""
        start = self._triangles[is_open]
        end = np.roll(self._triangles, -1, axis=1)[is_open]
        ring = connected(np.array([start, end]), len(self.heights))
        plan = self._vertices[:, :2] - self._vertices[:1, :2]
        return np.bincount(ring[start], cross(plan[start], plan[end]), len(ring))[ring] > 0

    def node_at(self, point: Floats) -> int | None:
        triangle = self._tin.plan.locate(point[None])[0][0]
        if triangle < 0:
            return None
        corners = self._triangles[triangle]
        return int(corners[self.heights[corners].argmin()])

    def neighbours(self, node: int) -> Indices:
        return self._edges[:, ::-1][self._edges == node]

    def joined(self, is_wet: Mask) -> Indices:
        return connected(self._edges[is_wet[self._edges].all(axis=1)].T, len(is_wet))

    def water(self, level: float, is_wet: Mask) -> tuple[float, float]:
        has_water = is_wet[self._triangles].any(axis=1)
        depth = level - self.heights[self._triangles[has_water]]
        area = self._areas[has_water]
        return float(area @ share_above_zero(depth)), float(area @ mean_above_zero(depth))

    def place(self, node: int) -> Floats:
        return self._vertices[node, :2]


def _clipped(tin: Tin, area: Tin, progress: Progress) -> Tin:
    """The part of a TIN within an area, as triangles that meet corner to corner."""
    near = tin.plan.corners[tin.plan.near(area.box)]
    if len(near) == 0:
        return Tin(np.empty((0, 3, 3)))
    points, corner = distinct_rows(np.vstack([near, area.plan.corners]).reshape(-1, 2))
    edges = key_edges(np.unique(face_edge_keys(corner.reshape(-1, 3))))
    overlay = triangulate(points, edges, 1e-7 * tin.spacing, progress)
    vertices = np.column_stack([overlay.points, tin.at_points(overlay.points, progress)])
    corners = vertices[overlay.triangles]
    middles = corners[..., :2].mean(axis=1)
    is_inside = np.isfinite(tin.at_points(middles, progress) + area.at_points(middles, progress))
    return Tin(corners[is_inside & np.isfinite(corners).all(axis=(1, 2))])

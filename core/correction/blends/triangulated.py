"""The triangulated blend (Latham 2005): C = Σ wᵢ·fᵢ over the corners of each triangle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import CACHE_ELEMENTS, Floats, Indices, bounds, dot, norm, slices
from ...geometry.boxes import touching
from ...geometry.scanning import Scan, near_corners, scan
from ...geometry.slivers import locate_among_slivers
from ...geometry.triangles import Triangles
from ...geometry.triangulation import triangulate
from ...grid import Grid, Window
from ...work import Progress, checkpoint
from ..design import Design
from .base import without_negligible
from .hills import Hills, decay, hill_radius, precision_floor, spreads


class TriangulatedBlend(Hills):
    """The edge samples and the terrain's four corners, triangulated with the edges kept."""

    def __init__(self, design: Design, progress: Progress) -> None:
        edges = design.edges
        corners = design.terrain.corners
        scale = design.terrain.metric.scale(edges.points)
        links = edges.links()
        stretch = scale.mean(axis=0)
        given = np.vstack([edges.points, corners])
        mesh = triangulate((given - corners[0]) * stretch, links, 0, progress)
        points = np.vstack([given, mesh.points[len(given) :] / stretch + corners[0]])

        # Where edges cross, the new vertex takes its values from the later edge.
        values = np.tile([0.0, 0.0, 1.0, 1.0], (len(points), 1))
        values[: len(edges)] = np.column_stack([edges.correction, spreads(design), scale])
        vertex, along = mesh.along_segments(links, values, len(given))
        values[vertex] = along
        super().__init__(design, points, values[:, 0], values[:, 1], values[:, 2:])

        # A convex polygon hides the triangles between its own samples.
        convex = design.layout.facets.is_convex[edges.target] & edges.samples.outward.any(axis=1)
        hider = np.full(len(points), -1)
        hider[: len(edges)][convex] = edges.target[convex]
        first, second, third = hider[mesh.triangles.T]
        # These index ``points``: the edge samples, the four corners, then crossings.
        self.triangles = mesh.triangles[(first < 0) | (first != second) | (first != third)]
        self._plan = Triangles(points[self.triangles])
        self._map_spread = self.spread / np.minimum(*self.scale.T)
        # A corner's f is the sum of its three nearest hills. Other vertices have one, and two
        # of no height, which a corner supplies.
        self._hills = np.full((len(points), 3), len(edges))
        self._hills[:, 0] = np.arange(len(points))
        for number, corner in enumerate(corners):
            distance = norm((edges.points - corner) * stretch)
            nearest = np.argpartition(distance, min(2, len(edges) - 1))[:3]
            self._hills[len(edges) + number, : len(nearest)] = nearest
        is_corner = np.zeros(len(points), bool)
        is_corner[len(edges) : len(given)] = True
        self._has_corner = is_corner[self.triangles.T].any(axis=0)

    def at_points(self, points: Floats, ground: Floats) -> Floats:
        amount = np.zeros(len(points))
        reached = np.flatnonzero(self.reaches(points, points))
        if len(reached) == 0:
            return amount
        near = touching(self._plan.low, self._plan.high, bounds(points[reached]))
        held, triangle, weights = locate_among_slivers(self._plan.corners[near], points[reached])
        reached = reached[held]
        hills = self._hills[self.triangles[near[triangle]]]
        exponent = dot((points[reached, None, None] - self.points[hills]) ** 2, self.falloff[hills])
        amount[reached] = dot(weights, dot(decay(exponent), self.correction[hills]))
        return without_negligible(amount)

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> Floats | None:
        box = grid.box(window)
        if len(touching(self.low, self.high, box)) == 0:
            return None
        amount = np.zeros(window.shape)
        near = self._plan.near(box)
        for found in self._scan_ends(near[~self._has_corner[near]], grid, window, ground):
            amount[found.row, found.column] = self._on_cells(found, grid, window, 1)
        for found in self._scan_reached(near[self._has_corner[near]], grid, window, ground):
            amount[found.row, found.column] = self._on_cells(found, grid, window, 3)
        return amount

    def _scan_ends(
        self, near: Indices, grid: Grid, window: Window, ground: Floats
    ) -> Iterator[Scan]:
        """Triangles between targets are long and thin, and flat but for the hills at their ends."""
        corners = grid.to_cells(self._plan.corners[near])
        hills = self.triangles[near]
        shortest_step = np.linalg.svd(grid.axes, compute_uv=False)[-1]
        reach = hill_radius(
            self.correction[hills], self._map_spread[hills], precision_floor(ground)
        )
        owner, boxes = near_corners(corners, reach / shortest_step)
        first = np.array([window.column, window.row])
        inside = touching(boxes[0], boxes[1], (first - 1, first + window.shape[::-1]))
        for chunk in slices(len(inside), 2048):
            checkpoint()
            chosen = owner[inside[chunk]]
            yield scan(near[chosen], corners[chosen], window, boxes[:, inside[chunk]])

    def _scan_reached(
        self, near: Indices, grid: Grid, window: Window, ground: Floats
    ) -> Iterator[Scan]:
        """The terrain's corners borrow hills that stand anywhere, so all is scanned."""
        reached = self.reached_cells(grid, window, ground) if len(near) else None
        if reached is None:
            return
        for chunk in slices(len(near), 1024):
            checkpoint()
            found = scan(near[chunk], grid.to_cells(self._plan.corners[near[chunk]]), window)
            yield found.where(np.flatnonzero(reached[found.row, found.column]))

    def _on_cells(self, found: Scan, grid: Grid, window: Window, depth: int) -> Floats:
        """The same sum as `at_points`, from one table of numbers for each hill of each triangle."""
        hills = self._hills[self.triangles[found.triangles], :depth]
        centres = self.points[hills] - grid.to_map(np.array([window.column, window.row]))
        tables = []
        for corner, slot in np.ndindex(3, depth):
            hill = hills[:, corner, slot]
            plane = found.planes(np.eye(3)[corner] * self.correction[hill, None])
            tables.append(np.vstack([centres[:, corner, slot].T, self.falloff[hill].T, plane]))
        result = np.zeros(len(found.which))
        (x_per_column, y_per_column), (x_per_row, y_per_row) = grid.axes
        for cells in slices(len(result), CACHE_ELEMENTS // 2):
            column, row = found.column[cells].astype(float), found.row[cells].astype(float)
            x = x_per_column * column + x_per_row * row
            y = y_per_column * column + y_per_row * row
            for table in tables:
                rows = table.take(found.which[cells], axis=1, mode="clip")
                hill_x, hill_y, falloff_x, falloff_y, level, per_column, per_row = rows
                exponent = falloff_x * (hill_x - x) ** 2 + falloff_y * (hill_y - y) ** 2
                # The hill's height times its corner's weight, which is a plane.
                weighted = level + per_column * column + per_row * row
                result[cells] += weighted * decay(exponent)
        return without_negligible(result)

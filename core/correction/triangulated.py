"""The triangulated blend (Latham 2005): C = Σ wᵢ·fᵢ over the corners of each triangle."""

from __future__ import annotations

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, dot, norm, slices
from ..geometry.triangles import Scan, Triangles
from ..geometry.triangulation import triangulate
from ..grid import Grid, Window
from ..work import Progress, checkpoint
from .blending import Change, Hills, decay, without_negligible
from .rim import Rim


class TriangulatedBlend(Hills):
    def __init__(
        self, rim: Rim, k: Array, scale: Array, corners: Array, progress: Progress
    ) -> None:
        links, stretch = rim.links(), scale.mean(axis=0)
        mesh = triangulate(
            (np.vstack([rim.points, corners]) - corners[0]) * stretch, links, 0, progress
        )
        given = len(rim) + len(corners)
        points = np.vstack([rim.points, corners, mesh.points[given:] / stretch + corners[0]])

        # Where edges cross, the new vertex takes its values from the later edge.
        values = np.column_stack([rim.correction, k, scale])
        values = np.vstack([values, np.tile([0.0, 1.0, 1.0, 1.0], (len(points) - len(rim), 1))])
        for column in values.T:
            vertex, along = mesh.along_segments(links, column)
            column[vertex[vertex >= given]] = along[vertex >= given]
        super().__init__(points, values[:, 0], values[:, 1], values[:, 2:])

        #: Anticlockwise vertex indices into ``points``: the rim, the four corners, crossings.
        self.triangles = mesh.triangles
        self._plan = Triangles(points[mesh.triangles])
        # A corner's f is the sum of its three nearest hills. Other vertices have one, and two
        # of no height, which a corner supplies.
        self._hills = np.full((len(points), 3), len(rim))
        self._hills[:, 0] = np.arange(len(points))
        for number, corner in enumerate(corners):
            distance = norm((rim.points - corner) * stretch)
            nearest = np.argpartition(distance, min(2, len(rim) - 1))[:3]
            self._hills[len(rim) + number, : len(nearest)] = nearest
        self._has_corner = np.isin(mesh.triangles, range(len(rim), given)).sum(axis=1) > 0

    def at(self, points: Array, ground: Array) -> Change:
        amount = np.zeros(len(points))
        reached = np.flatnonzero(self.reaches(points, points, ground, ground))
        triangle, weights = self._plan.locate(points[reached])
        reached, weights, triangle = (a[triangle >= 0] for a in (reached, weights, triangle))
        hills = self._hills[self.triangles[triangle]]
        exponent = dot((points[reached, None, None] - self.points[hills]) ** 2, self.falloff[hills])
        amount[reached] = dot(weights, dot(decay(exponent), self.correction[hills]))
        return Change(without_negligible(amount))

    def on(self, grid: Grid, window: Window, ground: Array) -> Change | None:
        reached = self.reached_cells(grid, window, ground)
        if reached is None:
            return None
        amount = np.zeros(window.shape)
        near = self._plan.near(grid.box(window))
        for chosen, depth in (
            (near[~self._has_corner[near]], 1),
            (near[self._has_corner[near]], 3),
        ):
            for chunk in slices(len(chosen), 1024):
                checkpoint()
                scan = self._plan.scan(grid, window, chosen[chunk], reached)
                amount[scan.row, scan.column] = self._on_cells(scan, grid, window, depth)
        return Change(without_negligible(amount))

    def _on_cells(self, scan: Scan, grid: Grid, window: Window, depth: int) -> Array:
        """The same sum as `at`, from one table of numbers for each hill of each triangle."""
        hills = self._hills[self.triangles[scan.triangles], :depth]
        centres = self.points[hills] - grid.to_map(np.array([window.column, window.row]))
        tables = []
        for corner, slot in np.ndindex(3, depth):
            hill = hills[:, corner, slot]
            plane = scan.planes(np.eye(3)[corner] * self.correction[hill, None])
            tables.append(np.vstack([centres[:, corner, slot].T, self.falloff[hill].T, plane]))
        result = np.zeros(len(scan.which))
        (a, c), (b, d) = grid.axes
        for cells in slices(len(result), CACHE_ELEMENTS // 2):
            column, row = scan.column[cells].astype(float), scan.row[cells].astype(float)
            x, y = a * column + b * row, c * column + d * row
            for table in tables:
                dx, dy, along_x, along_y, level, per_column, per_row = table.take(
                    scan.which[cells], axis=1, mode="clip"
                )
                dx -= x
                dy -= y
                along_x *= np.square(dx, out=dx)
                along_x += along_y * np.square(dy, out=dy)
                level += per_column * column
                level += per_row * row
                level *= decay(along_x)
                result[cells] += level
        return result

"""The triangulated blend (Latham 2005): C = Σ wᵢ·fᵢ over the corners of each triangle."""

from __future__ import annotations

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, dot, slices
from ..geometry.boxes import touching
from ..geometry.triangles import Triangles
from ..geometry.triangulation import triangulate
from ..grid import Grid, Window
from ..work import Progress
from .blending import Change, Hills, decay, hill_radius, without_negligible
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
        #: A terrain corner's f is the sum of the hills of its three nearest samples.
        self._corner_hills = {
            len(rim) + number: np.argsort(
                dot(*[(rim.points - corner) * stretch] * 2), kind="stable"
            )[:3]
            for number, corner in enumerate(corners)
        }

        # A triangle matters only where a hill of one of its corners reaches.
        margin = hill_radius(self.correction, self.spread)[:, None] / self.scale
        low, high = points - margin, points + margin
        for corner, hills in self._corner_hills.items():
            low[corner], high[corner] = low[hills].min(axis=0), high[hills].max(axis=0)
        self._low = np.maximum(np.minimum.reduce(low[mesh.triangles.T]), self._plan.low)
        self._high = np.minimum(np.maximum.reduce(high[mesh.triangles.T]), self._plan.high)

    def at(self, points: Array, ground: Array) -> Change:
        amount = np.zeros(len(points))
        reached = np.flatnonzero(self.reaches(points, points, ground, ground))
        triangle, weights = self._plan.locate(points[reached])
        reached, weights, triangle = (a[triangle >= 0] for a in (reached, weights, triangle))
        x, y = points[reached].T
        for corner in range(3):
            amount[reached] += weights[:, corner] * self._f(self.triangles[triangle, corner], x, y)
        return Change(without_negligible(amount))

    def on(self, grid: Grid, window: Window, ground: Array) -> Change | None:
        part = self.reached_part(grid, window)
        if part is None:
            return None
        amount = np.zeros(window.shape)
        inner = amount[part.within(window)]
        near = touching(self._low, self._high, grid.box(part))
        for chunk in slices(len(near), 512):
            scan = self._plan.scan(grid, part, near[chunk])
            vertices = self.triangles[scan.triangles]
            for cells in slices(len(scan.which), CACHE_ELEMENTS):
                some = scan._replace(
                    which=scan.which[cells], row=scan.row[cells], column=scan.column[cells]
                )
                x, y = grid.to_map(
                    np.column_stack([some.column + part.column, some.row + part.row])
                ).T
                f = [self._f(vertices[:, corner][some.which], x, y) for corner in range(3)]
                total = f[0].copy()
                for corner in (1, 2):
                    weight = some.interpolate(np.broadcast_to(np.eye(3)[corner], vertices.shape))
                    total += weight.clip(0, 1) * (f[corner] - f[0])
                inner[some.row, some.column] = without_negligible(total)
        return Change(amount)

    def _f(self, vertex: Array, x: Array, y: Array) -> Array:
        result = self._hill(vertex, x, y)
        for corner, hills in self._corner_hills.items():
            own = np.flatnonzero(vertex == corner)
            if len(own):
                result[own] = sum(self._hill(hill, x[own], y[own]) for hill in hills)
        return result

    def _hill(self, vertex: Array, x: Array, y: Array) -> Array:
        exponent = (x - self.points[:, 0][vertex]) ** 2 * self.falloff[:, 0][vertex]
        exponent += (y - self.points[:, 1][vertex]) ** 2 * self.falloff[:, 1][vertex]
        return decay(exponent) * self.correction[vertex]

"""Linear interpolation on the constrained Delaunay triangulation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, dot
from ..errors import InputError
from ..geometry.areas import cover
from ..geometry.polygons import Rings
from ..geometry.segments import chain_segments, face_edge_keys, key_edges
from ..geometry.triangles import Triangles
from ..geometry.triangulation import triangulate
from ..grid import Grid, Window
from ..work import SILENT, Progress
from .interpolant import Interpolant
from .samples import Samples


class Tin(Interpolant):
    def __init__(self, samples: Samples, progress: Progress) -> None:
        frame = samples.frame
        #: What the coordinates lost when they were stored far from the origin.
        self.rounding = 4 * float(np.spacing(np.abs(samples.places).max()) * frame.scale.max())
        mesh = triangulate(samples.points, samples.segments, self.rounding, progress)
        values = np.append(samples.values, np.zeros(len(mesh.points) - len(samples)))
        vertex, along = mesh.along_segments(samples.segments, samples.values, len(samples))
        values[vertex] = along
        self.mesh, self.values = mesh, values
        self._plan = Triangles(mesh.points[mesh.triangles])

    def at(self, points: Array) -> Array:
        triangle, weights = self._plan.locate(points, self.mesh.tolerance)
        return dot(weights, self.values[self.mesh.triangles[triangle]])

    def on(self, grid: Grid, window: Window) -> Array:
        scan = self._plan.scan(grid, window)
        result = np.full(window.height * window.width, np.nan)
        corners = self.values[self.mesh.triangles[scan.triangles]]
        result[scan.row * window.width + scan.column] = scan.interpolate(corners)
        return result.reshape(window.shape)


def build_tin(
    samples: Samples, boundary: Sequence[Rings] = (), progress: Progress = SILENT
) -> tuple[Array, Array]:
    """The (n, 3) vertices and anticlockwise triangles of a TIN, cut along ``boundary`` polygons."""
    tin = Tin(samples, progress)
    if len(tin.mesh.triangles) == 0:
        raise InputError(
            "The points lie on one line, so they make no triangle; add a point off that line."
        )
    points, values, triangles = tin.mesh.points, tin.values, tin.mesh.triangles
    if boundary:
        local = [
            [np.c_[samples.frame.to_local(r[:, :2]), np.zeros(len(r))] for r in rings]
            for rings in boundary
        ]
        rings = [ring[:, :2] for polygon in local for ring in polygon]
        # Keeping every edge means that cutting changes the outline and not the surface.
        edges = key_edges(np.unique(face_edge_keys(triangles)))
        cuts = chain_segments([len(ring) for ring in rings]) + len(points)
        mesh = triangulate(
            np.vstack([points, *rings]), np.vstack([edges, cuts]), tin.rounding, progress
        )
        values = np.append(values, tin.at(mesh.points[len(points) :]))
        centres = mesh.points[mesh.triangles].mean(axis=1)
        inside = (cover(local, progress).locate(centres)[0] >= 0) & np.isfinite(tin.at(centres))
        points, triangles = (
            mesh.points,
            mesh.triangles[inside & np.isfinite(values[mesh.triangles]).all(axis=1)],
        )
        if len(triangles) == 0:
            raise InputError("The boundary holds no part of the TIN; check its position and CRS.")
    used, renumbered = np.unique(triangles, return_inverse=True)
    places = np.vstack([samples.places, samples.frame.to_map(points[len(samples) :])])
    return np.column_stack([places, values])[used], renumbered.reshape(-1, 3)

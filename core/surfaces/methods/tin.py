"""Linear interpolation on the constrained Delaunay triangulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Array, Floats, Indices, Mask, dot, norm
from ...errors import InputError
from ...geometry.areas import cover
from ...geometry.boxes import compact_groups
from ...geometry.faces import pad_faces, split_faces
from ...geometry.linear_surface import LinearSurface
from ...geometry.polygons import Rings
from ...geometry.segments import chain_segments, face_edge_keys, key_edges, lerp, project
from ...geometry.triangles import Triangles, neighbours_of
from ...geometry.triangulation import triangulate
from ...grid import Grid, Window
from ...work import SILENT, Progress
from ..interpolant import Interpolant
from ..samples import Samples
from ..settings import Settings


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """It has no value outside the hull, nor in triangles that are too long."""
    return Tin(samples, progress, settings.max_edge)


class Tin(Interpolant):
    """Without the triangles that have an edge longer than ``max_edge``, if that is given."""

    def __init__(self, samples: Samples, progress: Progress, max_edge: float | None = None) -> None:
        frame = samples.frame
        #: What the coordinates lost when they were stored far from the origin.
        self.rounding = 4 * float(np.spacing(np.abs(samples.places).max()) * frame.scale.max())
        mesh = triangulate(samples.points, samples.segments, self.rounding, progress)
        values = np.append(samples.values, np.zeros(len(mesh.points) - len(samples)))
        vertex, along = mesh.along_segments(samples.segments, samples.values, len(samples))
        values[vertex] = along
        if max_edge is not None:
            is_short = _are_short(mesh.points[mesh.triangles], frame.spacing, max_edge, progress)
            mesh = replace(mesh, triangles=mesh.triangles[is_short])
            self.is_filled_in = False
        self.mesh = mesh
        self.values = values
        self.nearest_value = self._nearest_value
        plan = mesh.points.take(mesh.triangles, 0)
        self._surface = LinearSurface(plan, values[mesh.triangles], mesh.tolerance)

    def at_points(self, points: Array) -> Array:
        return self._surface.at_points(points)

    def on_window(self, grid: Grid, window: Window) -> Array:
        return self._surface.on_window(grid, window)

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """The triangle that holds each point, or -1, and the weights of its corners."""
        return self._surface.locate(points)

    def nearest_on_hull(self, points: Floats) -> tuple[Floats, Indices, Floats]:
        """The nearest place on the hull, its triangle, and the weights of that one's corners."""
        triangle, corner, start, end = self._hull
        edge = np.empty(len(points), np.int64)
        along = np.empty(len(points))
        for members in compact_groups(points, 256):
            # Only edges about as near as the nearest to the group's middle can be nearest to any.
            group = points[members]
            middle = group.mean(axis=0)
            radius = norm(group - middle).max()
            _, from_middle = project(middle, start, end)
            near = np.flatnonzero(from_middle <= from_middle.min() + 2 * radius)
            fraction, distance = project(group[:, None], start[near], end[near])
            nearest = distance.argmin(axis=1)
            edge[members] = near[nearest]
            along[members] = fraction[np.arange(len(group)), nearest]
        every = np.arange(len(points))
        weights = np.zeros((len(points), 3))
        weights[every, corner[edge]] = 1 - along
        weights[every, (corner[edge] + 1) % 3] = along
        return lerp(start[edge], end[edge], along), triangle[edge], weights

    def _nearest_value(self, points: Floats) -> tuple[Floats, Floats]:
        places, triangle, weights = self.nearest_on_hull(points)
        return places, dot(weights, self.values[self.mesh.triangles[triangle]])

    @cached_property
    def _hull(self) -> tuple[Indices, Indices, Floats, Floats]:
        """For each edge of the hull: its triangle, the corner that it leaves, and its ends."""
        triangle, corner = np.nonzero(neighbours_of(self.mesh.triangles) < 0)
        corners = self._surface.plan.corners
        return triangle, corner, corners[triangle, corner], corners[triangle, (corner + 1) % 3]


def _are_short(corners: Floats, scale: float, max_edge: float, progress: Progress) -> Mask:
    """Which triangles have no edge that, times ``scale``, is longer than ``max_edge``."""
    longest = norm(corners - np.roll(corners, 1, axis=1)).max(axis=1) * scale
    is_short = longest <= max_edge * (1 + 1e-9)
    if len(longest) and not is_short.any():
        raise InputError(
            f"Every triangle has an edge longer than {max_edge:g}; allow at least "
            f"{longest.min():.4g}."
        )
    progress.info(
        f"{(~is_short).sum():,} triangles with a longer edge than {max_edge:g} were left out."
    )
    return is_short


def build_tin(
    samples: Samples,
    boundary: Sequence[Rings] = (),
    progress: Progress = SILENT,
    max_edge: float | None = None,
) -> tuple[Array, Array]:
    """Triangulate samples into a mesh.

    Parameters
    ----------
    boundary
        Polygons, as lists of closed rings, along which it is cut and within which it is kept.
    max_edge
        Triangles with a longer edge are left out.

    Returns
    -------
    vertices, triangles
        (n, 3) points, and anticlockwise rows of their indices.
    """
    tin = Tin(samples, progress, max_edge)
    if len(tin.mesh.triangles) == 0:
        raise InputError(
            "The points lie on one line, so they make no triangle; add a point off that line."
        )
    points = tin.mesh.points
    values = tin.values
    triangles = tin.mesh.triangles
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
        values = np.append(values, tin.at_points(mesh.points[len(points) :]))
        centres = mesh.points[mesh.triangles].mean(axis=1)
        is_inside = cover(local, progress).locate(centres)[0] >= 0
        is_on_tin = np.isfinite(tin.at_points(centres))
        has_values = np.isfinite(values[mesh.triangles]).all(axis=1)
        points = mesh.points
        triangles = mesh.triangles[is_inside & is_on_tin & has_values]
        if len(triangles) == 0:
            raise InputError("The boundary holds no part of the TIN; check its position and CRS.")
    places = np.vstack([samples.places, samples.frame.to_map(points[len(samples) :])])
    used, renumbered = np.unique(triangles, return_inverse=True)
    return np.column_stack([places, values])[used], renumbered.reshape(-1, 3)


def on_faces(vertices: Floats, triangles: Indices, faces: Sequence[Floats]) -> Mask:
    """Which triangles of a TIN lie on some closed rings, whose edges are edges of the TIN."""
    corners = np.vstack([ring[:-1] for ring in faces])
    polygons = pad_faces(np.array([len(ring) - 1 for ring in faces]), np.arange(len(corners)))
    plan = Triangles(corners[split_faces(corners, polygons)[0], :2])
    return plan.locate(vertices[triangles, :2].mean(axis=1))[0] >= 0

"""Constrained Delaunay triangulation of any input, on ``triangle`` or on SciPy.

This is the only module that may call ``triangle``: it crashes the process on
repeated vertices and on NaN, so it gets nothing but a finite, noded graph.
"""

from __future__ import annotations

import os
import threading
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from ..arrays import Array, as_points, bounds
from ..errors import InputError
from ..work import SILENT, Progress, run_cancellably
from .noding import node
from .recovery import constrained_delaunay
from .segments import edge_keys, key_edges, project

# Gridded points have two Delaunay diagonals in every cell. This faint shear prefers
# one of them, so that both back ends return the same triangles.
_TIE_BREAK = np.array([[1 + 0.618e-7, 0.0], [2e-7, 1.0]])
_FRAME = 3.0 * np.array([[-1.0, -1.1], [1.2, -1.0], [1.0, 1.3], [-1.4, 1.0]])
_RELATIVE_TOLERANCE = 1e-11
_triangle_lock = threading.Lock()  # its C core keeps global state


@dataclass(frozen=True)
class Triangulation:
    """Triangles over the convex hull of the points; none if these lie on one line."""

    points: Array  #: the given points, then a point wherever segments cross
    kept: Array  #: for each point, the earliest point at its place; triangles use only those
    triangles: Array  #: anticlockwise, lowest index first
    segments: Array  #: the pieces of the given segments; each is an edge
    parent: Array  #: the given segment that each piece belongs to
    tolerance: float  #: points closer than this were merged

    def along_segments(self, segments: Array, values: Array, first: int = 0) -> tuple[Array, Array]:
        """The vertex at each end of each piece, and the value its own segment has there.

        ``segments`` are those that were given, and ``values`` belong to the given points.
        Vertices before number ``first`` are left out.
        """
        ends = np.flatnonzero(self.segments >= first)
        vertex = self.segments.ravel()[ends]
        start, end = segments[self.parent[ends // 2]].T
        fraction, _ = project(self.points[vertex], self.points[start], self.points[end])
        return vertex, (values[start].T * (1 - fraction) + values[end].T * fraction).T


def triangulate(
    points: ArrayLike,
    segments: ArrayLike = (),
    tolerance: float = 0.0,
    progress: Progress = SILENT,
) -> Triangulation:
    """Triangulate (n, 2) ``points`` so that every index pair in ``segments`` is made of edges.

    Points may repeat, and segments may cross, touch, overlap or have no length.
    Whatever is closer than ``tolerance``, or than rounding can tell apart, is joined.
    """
    given = as_points("points", points, (2,))
    constraints = np.asarray(segments, dtype=np.int64).reshape(-1, 2)
    if constraints.size and not 0 <= constraints.min() <= constraints.max() < len(given):
        raise InputError(f"segments must index the {len(given)} points.")
    if len(given) == 0:
        none = np.empty(0, np.int64)
        return Triangulation(given, none, none.reshape(0, 3), constraints, none, tolerance)

    work = partial(_triangulate, given, constraints, tolerance, progress.quiet())
    return run_cancellably(work, progress) if len(given) > 20_000 else work()


def _triangulate(
    given: Array, constraints: Array, tolerance: float, progress: Progress
) -> Triangulation:
    low, high = bounds(given)
    origin = (low + high) / 2
    size = float((high - low).max()) or 1.0
    rounding = 8 * float(np.spacing(np.abs([low, high]).max()))
    local = (given - origin) / size @ _TIE_BREAK
    graph = node(
        local,
        np.vstack([constraints, _hull_edges(local)]),
        max(_RELATIVE_TOLERANCE, min(max(tolerance, rounding) / size, 2.0)),
        progress,
    )
    vertices = np.flatnonzero(graph.kept == np.arange(len(graph.kept)))
    renumbered = np.searchsorted(vertices, graph.segments)
    edges = key_edges(np.unique(edge_keys(*renumbered.T)))
    triangles = _framed_triangles(np.vstack([graph.points[vertices], _FRAME]), edges, progress)
    triangles = vertices[triangles[np.maximum.reduce(list(triangles.T)) < len(vertices)]]

    crossings = graph.points[len(given) :] @ np.linalg.inv(_TIE_BREAK) * size + origin
    asked = graph.parent < len(constraints)
    return Triangulation(
        np.vstack([given, crossings]),
        graph.kept,
        _in_standard_order(triangles),
        graph.segments[asked],
        graph.parent[asked],
        graph.tolerance * size,
    )


def triangle_library() -> ModuleType | None:
    """``triangle``, unless it is absent or ``TERRAINFIT_TRIANGULATOR`` is ``scipy``."""
    if os.environ.get("TERRAINFIT_TRIANGULATOR") == "scipy":
        return None
    try:
        library = import_module("triangle")
    except (ImportError, ValueError):  # ValueError: built for another NumPy
        return None
    return library if hasattr(library, "triangulate") else None


def _hull_edges(points: Array) -> Array:
    """As constraints, these take in points that rounding put just inside the hull."""
    try:
        return ConvexHull(points).simplices.astype(np.int64)
    except QhullError:  # all on one line
        return np.empty((0, 2), np.int64)


def _framed_triangles(points: Array, edges: Array, progress: Progress) -> Array:
    library = triangle_library()
    if library is not None and len(edges):
        with _triangle_lock:
            result = library.triangulate({"vertices": points, "segments": edges}, "pcQ")
        if len(result["vertices"]) == len(points):
            return result["triangles"]
    return constrained_delaunay(points, edges, progress)


def _in_standard_order(triangles: Array) -> Array:
    first = triangles.argmin(axis=1)[:, None]
    triangles = np.take_along_axis(triangles, (first + np.arange(3)) % 3, axis=1)
    return triangles.take(np.argsort(edge_keys(triangles[:, 0], triangles[:, 1])), axis=0)

"""A constrained Delaunay triangulation from SciPy's unconstrained one."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import QhullError, cKDTree

from ..arrays import CACHE_ELEMENTS, Array, slices
from ..work import Progress
from .flips import ROUNDING, EditableTriangulation, apex_table, in_circle
from .segments import edge_keys
from .strips import delaunay


def constrained_delaunay(points: Array, segments: Array, progress: Progress) -> Array:
    """Triangulate a noded graph whose last four points are an anticlockwise frame."""
    triangles, apexes = _sound_triangles(points, progress)
    mesh = EditableTriangulation(points, triangles, apexes)
    mesh.restore_delaunay(_illegal_edges(points, apexes))

    present = np.diff(apexes.indptr) > 0
    if not present.all():
        placed = np.flatnonzero(present)
        absent = np.flatnonzero(~present)
        absent = np.random.default_rng(0).permutation(absent)
        while len(absent):
            # Doubling batches keep each walk short, however few vertices Qhull placed.
            batch = absent[: len(placed)]
            absent = absent[len(placed) :]
            nearest = placed[cKDTree(points[placed]).query(points[batch])[1]]
            for vertex, near in zip(batch.tolist(), nearest.tolist()):
                progress.check()
                mesh.insert_vertex(vertex, near)
            placed = np.concatenate([placed, batch])

    if len(segments):
        mesh.fix(edge_keys(*segments.T))
        edited = mesh.touched()[segments].all(axis=1)  # a flip touches both ends of its edge
        for start, end in segments[edited | (_lookup(apexes, *segments.T) < 0)].tolist():
            progress.check()
            mesh.force_edge(start, end)
    return mesh.triangles()


def _sound_triangles(points: Array, progress: Progress) -> tuple[Array, csr_matrix]:
    """A valid triangulation of the frame and of as many points as Qhull gets right.

    Qhull rounds: it drops points that are very close together, and can return
    flat or folded triangles. Their corners are left out, to be inserted exactly.
    """
    frame = np.arange(len(points) - 4, len(points))
    chosen = np.arange(len(points))
    in_strips = True
    for _ in range(5):
        try:
            triangles = chosen[delaunay(points[chosen], progress, in_strips)]
        except QhullError:
            break
        (ax, bx, cx), (ay, by, cy) = (axis[triangles.T] for axis in points.T)
        left, right = (bx - ax) * (cy - ay), (by - ay) * (cx - ax)
        unsound = left - right <= ROUNDING * (np.abs(left) + np.abs(right))
        if not unsound.any():
            used = np.count_nonzero(np.bincount(triangles.ravel()))
            apexes = apex_table(triangles, len(points))
            # Euler's count for a hull of four, with no edge run twice the same way.
            if len(triangles) == 2 * used - 6 and apexes.nnz == triangles.size:
                return triangles, apexes
            if not in_strips:
                break
            in_strips = False
        chosen = np.union1d(np.setdiff1d(chosen, triangles[unsound]), frame)
    triangles = frame[np.array([[0, 1, 2], [0, 2, 3]])]
    return triangles, apex_table(triangles, len(points))


def _lookup(apexes: csr_matrix, first: Array, second: Array) -> Array:
    return np.asarray(apexes[first, second]).ravel() - 1


def _illegal_edges(points: Array, apexes: csr_matrix) -> list[tuple[int, int]]:
    entries = apexes.tocoo()
    forward = entries.row < entries.col
    a, b, c = entries.row[forward], entries.col[forward], entries.data[forward] - 1
    d = _lookup(apexes, b, a)
    x, y = np.ascontiguousarray(points.T)
    illegal = d >= 0
    for part in slices(len(a), CACHE_ELEMENTS // 4):
        illegal[part] &= in_circle(*((x[v[part]], y[v[part]]) for v in (a, b, c, d)))
    return list(zip(a[illegal].tolist(), b[illegal].tolist()))

"""Spans a polygon with a membrane from the ground around it, using nothing inside."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

from ...arrays import Floats, Indices, Mask, bounds, cross, dot, marked, ratio
from ...geometry.areas import cover
from ...geometry.boxes import quick_tree
from ...geometry.chains import Chains
from ...geometry.polygons import tidy_polygons
from ...geometry.triangulation import triangulate
from ...options import Level
from ...work import Progress
from ..design.sampling import densified
from ..targets import Target
from ..terrain import Terrain

_NODES_ACROSS = 60


def spanned(target: Target, terrain: Terrain, progress: Progress) -> Target:
    """The polygon as triangles with heights; without any if no ground lies around it."""
    polygons = tidy_polygons([list(part) for part in target.parts])[0]
    empty = replace(target, parts=[], level=Level.GIVEN, relative=False)
    if not polygons:
        return empty
    rings = [ring for polygon in polygons for ring in polygon]
    scale = terrain.metric.scale(rings[0][0, :2])
    inside = cover(polygons, progress)
    outline = densified(Chains.of(rings, [0] * len(rings)), scale[None], terrain)
    origin = outline.vertices[0, :2]
    edge = (outline.vertices[:, :2] - origin) * scale
    low, high = bounds(edge)
    spacing = max(float((high - low).max()) / _NODES_ACROSS, 2 * terrain.resolution)
    lines = (np.arange(a, b, spacing) + spacing / 2 for a, b in zip(low, high))
    nodes = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    nodes = nodes[quick_tree(edge).query(nodes)[0] > 0.6 * spacing]

    links = np.column_stack([outline.links, outline.links + 1])
    mesh = triangulate(np.vstack([edge, nodes]), links, progress=progress)
    places = np.vstack([outline.vertices[:, :2], origin + mesh.points[len(edge) :] / scale])
    triangles = mesh.triangles[inside.locate(places[mesh.triangles].mean(axis=1))[0] >= 0]

    heights = np.full(len(places), np.nan)
    heights[: len(edge)] = terrain.heights_outside(places[: len(edge)], inside)
    if np.isnan(heights).all():
        return empty
    heights = _membrane(mesh.points, triangles, heights)
    heights += target.parts[0][0][:, 2].mean() * target.relative
    return replace(empty, surface=np.column_stack([places, heights])[triangles])


def _membrane(points: Floats, triangles: Indices, heights: Floats) -> Floats:
    """Fill in the NaN heights by Laplace's equation, which keeps planes and cannot overshoot."""
    first, second, opposite = (np.roll(triangles, -shift, axis=1).ravel() for shift in range(3))
    one, other = points[first] - points[opposite], points[second] - points[opposite]
    cotangent = ratio(dot(one, other), np.abs(cross(one, other)))
    weights = coo_matrix((cotangent, (first, second)), (len(points),) * 2).tocsr()
    weights += weights.T
    stiffness = (diags(np.ravel(weights.sum(axis=1))) - weights).tocsr()
    is_free: Mask = np.isnan(heights) & marked(triangles.ravel(), len(points))
    level = np.nanmean(heights)
    rise = np.nan_to_num(heights - level)
    if is_free.any():
        # The tiny spring holds a part that has no ground around it at the mean level.
        system = stiffness[is_free][:, is_free] + diags(np.full(is_free.sum(), 1e-12))
        rise[is_free] = spsolve(system.tocsc(), -(stiffness @ rise)[is_free])
    return level + rise

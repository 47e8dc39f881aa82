r"""The formation as a TIN: the underside of the pavement.

Where two depths meet there is a step, and a TIN can have only one height at a place. So the deeper
keeps the shared edge, and a narrow strip of the shallower leads down to it::

    ============================  finished surface
    ______________
       shallower  \_____________  deeper
"""

from __future__ import annotations

import numpy as np
from shapely.geometry import MultiLineString, MultiPoint

from ...arrays import Floats, Indices, dot, greatest_per_group
from ...cad import Surface
from ...geometry.growing import without_unused
from ...geometry.polygons import polygons_of
from ...geometry.segments import chain_segments, face_edge_keys, key_edges
from ...geometry.triangles import Triangles
from ...geometry.triangulation import triangulate
from ...work import Progress
from ..correction import Correction
from ..lines.reading import read


def formation_under(
    correction: Correction, finished: Surface, strip: float, progress: Progress
) -> Surface | None:
    """The triangles inside paved targets, lowered; ``strip`` is a step's width in map units."""
    of_target = np.array([target.pavement for target in correction.targets])
    if not of_target.any():
        return None
    centres = finished.vertices[finished.triangles, :2].mean(axis=1)
    depth = np.append(of_target, 0)[read(correction, centres, progress).owner]
    if not depth.any():
        return None
    vertices, triangles = without_unused(finished.vertices, finished.triangles[depth > 0])
    depth = depth[depth > 0]

    at_step = np.unique(triangles[_deepest(triangles, depth)[triangles] > depth[:, None]])
    if len(at_step):
        vertices, triangles, parent = _with_strips(vertices, triangles, at_step, strip, progress)
        depth = depth[parent]
    return Surface(
        "Formation", vertices - np.outer(_deepest(triangles, depth), (0, 0, 1)), triangles
    )


def _deepest(triangles: Indices, depth: Floats) -> Floats:
    """For each vertex, that of the triangles around it."""
    return greatest_per_group(depth.repeat(3), triangles.ravel(), triangles.max() + 1)


def _with_strips(
    vertices: Floats, triangles: Indices, at_step: Indices, strip: float, progress: Progress
) -> tuple[Floats, Indices, Indices]:
    """The same surface, cut a strip's width around the steps; and the parent of each piece."""
    origin = vertices[0, :2]
    plan = vertices[:, :2] - origin
    edges = key_edges(np.unique(face_edge_keys(triangles)))
    steps = MultiLineString(plan[edges[np.isin(edges, at_step).all(axis=1)]].tolist())
    around = steps.union(MultiPoint(plan[at_step].tolist())).buffer(strip, 1)
    rings = [ring for polygon in polygons_of(around) for ring in polygon]
    cuts = chain_segments([len(ring) for ring in rings]) + len(plan)
    mesh = triangulate(np.vstack([plan, *rings]), np.vstack([edges, cuts]), 0, progress.quiet())

    parent, _ = Triangles(plan[triangles]).locate(mesh.points[mesh.triangles].mean(axis=1))
    points, pieces = without_unused(mesh.points, mesh.triangles[parent >= 0])
    holder, weights = Triangles(plan[triangles]).locate(points, 1e-6 * strip)
    heights = dot(vertices[triangles[holder], 2], weights)
    return np.column_stack([points + origin, heights]), pieces, parent[parent >= 0]

"""Covers polygons with even triangles, for a surface that is found at their nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, bounds
from ...geometry.areas import cover
from ...geometry.boxes import quick_tree
from ...geometry.chains import Chains
from ...geometry.polygons import Rings
from ...geometry.triangles import inradii
from ...geometry.triangulation import triangulate
from ...work import Progress
from ..design.sampling import densified
from ..model.terrain import Terrain

_CLEAR = 0.6  # of the spacing, between the outline's nodes and the others
_SLIVER = 1e-6  # of the spacing: a triangle so thin lies between three nodes of one edge


class AreaMesh(NamedTuple):
    """Anticlockwise ``triangles``, whose first nodes are the vertices of the ``outline``.

    Attributes
    ----------
    places, plan
        The nodes on the map; and on the ground, from the first.
    """

    places: Floats
    plan: Floats
    triangles: Indices
    outline: Chains


def mesh_of(
    polygons: Sequence[Rings], terrain: Terrain, along: float, spacing: float, progress: Progress
) -> AreaMesh:
    """With nodes at most ``along`` apart on the outline, and a ``spacing`` apart inside it."""
    rings = [ring for polygon in polygons for ring in polygon]
    scale = terrain.metric.scale(rings[0][0, :2])
    inside = cover(polygons, progress)
    outline = densified(Chains.of(rings, [0] * len(rings)), scale[None], terrain.box, along)
    origin = outline.vertices[0, :2]
    edge = (outline.vertices[:, :2] - origin) * scale
    lines = (np.arange(low, high, spacing) + spacing / 2 for low, high in zip(*bounds(edge)))
    nodes = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    nodes = nodes[inside.locate(origin + nodes / scale)[0] >= 0]
    nodes = nodes[quick_tree(edge).query(nodes)[0] > _CLEAR * spacing]

    links = np.column_stack([outline.links, outline.links + 1])
    mesh = triangulate(np.vstack([edge, nodes]), links, progress=progress)
    places = np.vstack([outline.vertices[:, :2], origin + mesh.points[len(edge) :] / scale])
    is_kept = inside.locate(places[mesh.triangles].mean(axis=1))[0] >= 0
    is_kept &= inradii(mesh.points[mesh.triangles]) > _SLIVER * along
    return AreaMesh(places, mesh.points, mesh.triangles[is_kept], outline)

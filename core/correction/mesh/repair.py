"""Finds the flaws that must go before part of a mesh can be subdivided.

Meshes whose coordinates were rounded have coincident vertices, faces without area
and faces folded over their neighbours. Only those at the region are touched.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...geometry.faces import split_faces
from ...geometry.noding import earliest_twin
from ...geometry.triangles import signed_areas


class Repaired(NamedTuple):
    """A mesh whose flaws near a region are put right.

    Attributes
    ----------
    vertex
        For each vertex, the one that now stands for it.
    faces
        With those vertices.
    region
        Which faces to triangulate afresh.
    flawed
        Which faces must not survive as they are.
    """

    vertex: Indices
    faces: Indices
    region: Mask
    flawed: Mask


def repair(points: Floats, faces: Indices, region: Mask, snap: float) -> Repaired:
    """Weld the region's coincident vertices, and grow it until no fold lies on its edge."""
    twin, present = earliest_twin(points[:, :2], snap), faces >= 0
    welded = np.where(present, twin[faces], -1)
    triangles, face = split_faces(points, welded)
    area = signed_areas(points[triangles, :2])
    pinched = np.bincount(face, (triangles == np.roll(triangles, 1, axis=1)).any(axis=1)) > 0
    vanishes = pinched & (present.sum(axis=1) == 3)

    # With all triangles turned one way, an edge run twice the same way has both on one side.
    upright = np.where(area[:, None] < 0, triangles[:, ::-1], triangles)[area != 0]
    edges = (upright.astype(np.int64) * len(points) + np.roll(upright, 1, axis=1)).ravel()
    _, edge, uses = np.unique(edges, return_inverse=True, return_counts=True)
    unsound = area == 0
    unsound[area != 0] = (uses[edge] > 1).reshape(-1, 3).any(axis=1)
    folded = (np.bincount(face, unsound) > 0) & ~vanishes

    def vertices_of(chosen: Mask) -> Mask:
        marked = np.zeros(len(points) + 1, bool)  # the last is for the padding
        marked[welded[chosen]] = True
        marked[-1] = False
        return marked

    while True:
        touching = vertices_of(region)[welded].any(axis=1)
        grown = region | vertices_of(folded & touching)[welded].any(axis=1)
        if (grown == region).all():
            break
        region = grown
    # Welding one corner of a pinched face but not the others could leave it doubled.
    has_twins = np.bincount(twin, minlength=len(points) + 1) > 1
    chosen = vertices_of(region) & has_twins
    while (more := vertices_of(vanishes & chosen[welded].any(axis=1)) & has_twins & ~chosen).any():
        chosen |= more
    vertex = np.where(chosen[twin], twin, np.arange(len(points)))
    faces = np.where(present, vertex[faces], -1)
    gone = vanishes & (faces[:, :3] == np.roll(faces[:, :3], 1, axis=1)).any(axis=1)
    return Repaired(vertex, faces, region & ~gone, gone | (folded & region))

"""Finds the flaws that must go before part of a mesh can be subdivided.

Meshes whose coordinates were rounded have coincident vertices, faces without area
and faces folded over their neighbours. Only those at the region are touched.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, marked
from ....geometry.faces import split_faces
from ....geometry.noding import earliest_twin
from ....geometry.triangles import overlap_at_an_edge, signed_areas, turned_anticlockwise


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
    twin = earliest_twin(points[:, :2], snap)
    welded = _renumbered(faces, twin)
    vanishes, is_folded = _flaws(points, welded)

    def vertices_of(chosen: Mask) -> Mask:
        corners = welded[chosen]
        return marked(corners[corners >= 0], len(points))

    def faces_at(vertices: Mask) -> Mask:
        return np.count_nonzero(vertices[welded] & (welded >= 0), axis=1) > 0

    while True:
        folds_beside = is_folded & faces_at(vertices_of(region))
        grown = region | faces_at(vertices_of(folds_beside))
        if (grown == region).all():
            break
        region = grown

    # Welding one corner of a vanishing face but not the others could leave it doubled.
    has_twins = np.bincount(twin, minlength=len(points)) > 1
    to_weld = vertices_of(region) & has_twins
    while True:
        more = vertices_of(vanishes & faces_at(to_weld)) & has_twins & ~to_weld
        if not more.any():
            break
        to_weld |= more

    vertex = np.where(to_weld[twin], twin, np.arange(len(points)))
    faces = _renumbered(faces, vertex)
    is_gone = vanishes & _repeat_a_vertex(faces[:, :3])
    return Repaired(vertex, faces, region & ~is_gone, is_gone | (is_folded & region))


def _flaws(points: Floats, faces: Indices) -> tuple[Mask, Mask]:
    """Which faces are triangles with two corners in one, and which others are flat or folded."""
    triangles, face = split_faces(points, faces)
    is_pinched = marked(face[_repeat_a_vertex(triangles)], len(faces))
    vanishes = is_pinched & ((faces >= 0).sum(axis=1) == 3)

    area = signed_areas(points[triangles, :2])
    has_area = area != 0
    is_unsound = ~has_area
    is_unsound[has_area] = overlap_at_an_edge(turned_anticlockwise(triangles, area)[has_area])
    return vanishes, marked(face[is_unsound], len(faces)) & ~vanishes


def _renumbered(faces: Indices, vertex: Indices) -> Indices:
    return np.where(faces >= 0, vertex[faces], -1)


def _repeat_a_vertex(triangles: Indices) -> Mask:
    return (triangles == np.roll(triangles, 1, axis=1)).any(axis=1)

"""Joins up faces that each have nodes of their own, as ANUGA writes them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices
from ...geometry.noding import earliest_twin
from ...work import Progress
from ..model.concerns import Caveat
from .result import CorrectedMesh
from .sizes import are_new


def welded(points: Floats, polygons: Indices) -> Indices:
    """The faces on the first node at each place; the same array, if they share nodes already."""
    corners = polygons[polygons >= 0]
    if len(np.unique(corners)) < len(corners):
        return polygons
    twin = earliest_twin(points[:, :2], 0.0)
    if (twin == np.arange(len(points))).all():
        return polygons
    return np.where(polygons >= 0, twin[polygons], -1)


def parted_again(
    mesh: CorrectedMesh, points: Floats, given: Indices, joined: Indices, progress: Progress
) -> CorrectedMesh:
    """A mesh that was corrected on ``joined`` faces, with untouched ones at their own heights."""
    changed = np.flatnonzero(mesh.vertices[: len(points), 2] != points[:, 2])
    is_touched = are_new(points, joined, mesh.vertices, mesh.faces, mesh.parent)
    is_touched |= np.isin(mesh.faces, changed).any(axis=1)
    # A corner at the height of its twin loses nothing by staying joined.
    face, corner = np.nonzero(points[given, 2] != points[joined, 2])
    row = np.full(len(given), -1)
    row[mesh.parent[~is_touched]] = np.flatnonzero(~is_touched)
    is_parted = row[face] >= 0
    faces = mesh.faces.copy()
    faces[row[face[is_parted]], corner[is_parted]] = given[face[is_parted], corner[is_parted]]

    touched = mesh.parent[is_touched]
    gap = np.abs(points[joined[touched], 2] - points[given[touched], 2]).max(initial=0)
    progress.warn(Caveat.WELDED.text(mesh.correction.terrain.metric.unit, gap))
    return replace(mesh, faces=faces)

"""Cell sizes, inverted cells and orthogonality."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ratio, slices
from ..mesh import Faces, Mesh
from ..work import SILENT, Progress, in_parallel
from .winding import expected_signs


class Orthogonality(NamedTuple):
    """1 − the mean cos² of the angles between adjacent edges: 1 for right angles.

    At a node of a structured mesh this is equations 25 and 26 of Kedward, Allen and
    Rendall (2017). Equilateral triangles score 0.75.
    """

    nodes: Array  #: NaN for a node that no cell uses
    cells: Array


def _chunks(mesh: Mesh) -> list[Faces]:
    return [
        Faces(*(column[part] for column in faces))
        for faces in mesh.faces
        for part in slices(len(faces.nodes), 8192)
    ]


def _corners(axes: Array, nodes: Array) -> Array:
    """Coordinates as (axis, corner, face), the layout in which NumPy is quickest."""
    return axes.take(np.ascontiguousarray(nodes.T), axis=1)


def area_vectors(corners: Array) -> Array:
    """The vector areas of (3, corner, face) polygons."""
    if corners.shape[1] == 4:
        return _cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
    spokes = corners[:, 1:] - corners[:, :1]
    return _cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1) / 2


def _cross(u: Array, v: Array) -> Array:
    return np.stack([u[i] * v[j] - u[j] * v[i] for i, j in ((1, 2), (2, 0), (0, 1))])


def _per_cell(mesh: Mesh, amounts: Iterator[Array], inner_sign: int) -> Array:
    """Sum an amount for each face over the cells that own it or lie beyond it."""
    amount = np.concatenate(list(amounts))
    owner, neighbour = (np.concatenate([faces[i] for faces in mesh.faces]) for i in (1, 2))
    beyond = np.bincount(neighbour + 1, amount, mesh.cell_count + 1)[1:]
    return np.bincount(owner, amount, mesh.cell_count) + inner_sign * beyond


def cell_sizes(mesh: Mesh, points: Array, progress: Progress = SILENT) -> Array:
    """Signed volumes, or for a surface mesh signed areas in plan."""
    axes = np.ascontiguousarray((points - points[0]).T)

    def share(faces: Faces) -> Array:
        corners = _corners(axes, faces.nodes)
        area = area_vectors(corners)
        return (area * corners.mean(axis=1)).sum(axis=0) / 3 if mesh.is_volume else area[2]

    return _per_cell(mesh, in_parallel(share, _chunks(mesh), progress), -1)


def inverted_cells(
    mesh: Mesh, points: Array, reference: Array | None = None, progress: Progress = SILENT
) -> Array:
    """Which cells have no size, are folded, or face the other way.

    Cells may be numbered either way round, so they are compared with themselves at the
    ``reference`` points if those are given, and else with their neighbours.
    """
    sizes = cell_sizes(mesh, points, progress)
    upright = expected_signs(
        mesh, sizes if reference is None else cell_sizes(mesh, reference, progress)
    )
    inverted = sizes * upright <= 0
    if mesh.is_volume:
        return inverted
    for faces in mesh.faces:
        if faces.nodes.shape[1] == 4:  # a bow-tie turns back at two corners
            sides = np.diff(points[faces.nodes[:, [0, 1, 2, 3, 0, 1]]], axis=1).T
            turns = _cross(sides[:, :-1], sides[:, 1:])[2] * upright[faces.owner]
            inverted[faces.owner] |= (turns < 0).sum(axis=0) >= 2
    return inverted


def orthogonality(mesh: Mesh, points: Array, progress: Progress = SILENT) -> Orthogonality:
    """The score of each node and cell, with the mesh at these points."""
    axes, chunks = np.ascontiguousarray(points[:, : 2 + mesh.is_volume].T), _chunks(mesh)

    def squared_cosines(faces: Faces) -> Array:
        corners = _corners(axes, faces.nodes)
        leaving = np.roll(corners, -1, axis=1) - corners
        arriving = np.roll(leaving, 1, axis=1)
        lengths = (leaving**2).sum(axis=0)
        return ratio(
            (leaving * arriving).sum(axis=0) ** 2, lengths * np.roll(lengths, 1, axis=0), 1.0
        ).T

    skew = list(in_parallel(squared_cosines, chunks, progress))
    # A face between two cells counts twice, as it does where each cell has its own copy.
    weights = [
        np.broadcast_to((1.0 + (f.neighbour >= 0))[:, None], f.nodes.shape).ravel() for f in chunks
    ]
    nodes, weight = np.concatenate([f.nodes.ravel() for f in chunks]), np.concatenate(weights)
    total = np.bincount(nodes, weight * np.concatenate([s.ravel() for s in skew]), len(points))
    at_nodes = ratio(total, np.bincount(nodes, weight, len(points)), np.nan)
    corners = _per_cell(mesh, (np.full(len(s), s.shape[1]) for s in skew), 1)
    in_cells = ratio(_per_cell(mesh, (s.sum(axis=1) for s in skew), 1), corners, np.nan)
    return Orthogonality(1 - at_nodes, 1 - in_cells)


def cell_centres(mesh: Mesh, points: Array) -> Array:
    """The mean of each cell's face centres."""
    centres = [points[faces.nodes].mean(axis=1) for faces in mesh.faces]
    count = _per_cell(mesh, (np.ones(len(own)) for own in centres), 1)
    sums = [_per_cell(mesh, (own[:, axis] for own in centres), 1) for axis in range(3)]
    return ratio(np.column_stack(sums), count[:, None])

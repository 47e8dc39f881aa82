"""Which way each cell of a mesh is numbered, so that a mirrored one is not taken for a fold."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Indices, groups
from ..mesh import Mesh


def expected_signs(mesh: Mesh, sizes: Floats) -> Floats:
    """The sign that each cell's size has if the mesh is not tangled.

    Two cells that are numbered the same way run through the facet between them in opposite
    directions. That sorts each connected part into two kinds, and the majority gives their signs.
    """
    count = mesh.cell_count
    if (sizes >= 0).all() or (sizes <= 0).all():
        return np.full(count, 1.0 if sizes.sum() >= 0 else -1.0)
    one, other, differs = _neighbours(mesh)
    # Each cell appears twice in this graph: as it is, and mirrored.
    rows = np.append(one, one + count)
    columns = np.append(other + count * differs, other + count * ~differs)
    graph = coo_matrix((np.ones(len(rows)), (rows, columns)), (2 * count, 2 * count))
    kind = connected_components(graph, directed=False)[1]
    votes = np.bincount(kind, np.append(np.sign(sizes), -np.sign(sizes)))[kind[:count]]
    return np.where(votes == 0, 1.0, np.sign(votes))


def _neighbours(mesh: Mesh) -> tuple[Indices, Indices, Indices]:
    """Pairs of cells that share a facet, and whether they are numbered in different ways."""
    facets, found = [], []
    for nodes, owner, neighbour in mesh.faces:
        inner = neighbour >= 0
        found.append((owner[inner], neighbour[inner], np.zeros(inner.sum(), bool)))
        if mesh.is_volume:
            facets.append((nodes[~inner], owner[~inner]))
        else:
            edges = np.stack([nodes, np.roll(nodes, -1, axis=1)], axis=2)
            facets.append((edges.reshape(-1, 2), owner.repeat(nodes.shape[1])))
    for members in groups(np.array([nodes.shape[1] for nodes, _ in facets])):
        nodes, owner = map(np.concatenate, zip(*(facets[member] for member in members)))
        every, lowest, size = np.arange(len(nodes)), nodes.argmin(axis=1), nodes.shape[1]
        is_forward = (
            nodes[every, (lowest + 1) % size] < nodes[every, lowest - 1]
            if size > 2
            else lowest == 0
        )
        key = np.sort(nodes, axis=1)
        order = np.lexsort(key.T)
        twin = np.flatnonzero((key[order[1:]] == key[order[:-1]]).all(axis=1))
        first, second = order[twin], order[twin + 1]
        found.append((owner[first], owner[second], is_forward[first] == is_forward[second]))
    one, other, differs = map(np.concatenate, zip(*found))
    return one, other, differs

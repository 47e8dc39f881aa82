"""A triangulation in plan that takes new edges and vertices, and keeps its old edges."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, Mask, least_per_group, norm, positions_in
from ...geometry.segments import edge_keys, face_edge_keys, key_edges
from ...geometry.triangles import Triangles, signed_areas
from ...geometry.triangulation import triangulate
from ...work import Progress, in_chunks
from .terrain import TinTerrain


class WorkingTriangulation:
    """Changed parts are triangulated afresh within their outline, so no node ever hangs.

    The terrain's edges stay as constraints, so the ground is a plane in every triangle.
    """

    def __init__(
        self,
        terrain: TinTerrain,
        vertices: Indices,
        triangles: Indices,
        frozen: Mask,
        breaklines: Floats,
        progress: Progress,
    ) -> None:
        """Start from ``triangles`` over the terrain's ``vertices``, with ``breaklines`` inserted.

        ``frozen`` marks the sides of each triangle that must never be split.
        """
        self.vertices, self._origin, self._progress = vertices, terrain.box[0], progress
        self.scale = terrain.metric.scale(terrain.corners.mean(axis=0))
        self._snap = terrain.weld * float(self.scale.max()) / 2
        self.points = np.vstack([terrain.vertices[vertices, :2], breaklines.reshape(-1, 2)])
        sides = face_edge_keys(triangles)
        self._frozen = np.unique(sides[frozen])
        ends = len(vertices) + np.arange(2 * len(breaklines)).reshape(-1, 2)
        constraints = np.append(np.unique(sides), edge_keys(*ends.T))
        every = np.arange(len(self.points))
        #: The triangles, and which of the given ones each lies in.
        self.triangles, self.parent, pieces, _ = self._triangulate(every, constraints, triangles)
        self._kept = np.unique(pieces)
        #: Frozen edges that something crosses, as pairs of the terrain's vertices.
        self.broken = vertices[key_edges(self._frozen[~_among(self._frozen, self._kept)])]

    def edges_to_split(self, failing: Mask, shortest: float) -> Indices:
        """The keys of the failing triangles' edges, less those that would only make slivers."""
        sides = face_edge_keys(self.triangles[failing])
        corners = (self.points[self.triangles[failing]] - self._origin) * self.scale
        length, frozen = norm(np.roll(corners, -1, axis=1) - corners), _among(sides, self._frozen)
        # Over an edge that cannot split, halving the other two would flatten a triangle for ever.
        has_room = 2 * signed_areas(corners) >= shortest * (length * frozen).max(axis=1, initial=0)
        length *= ~frozen & has_room[:, None]
        split = (length > shortest) & (length > 0.4 * length.max(axis=1, keepdims=True))
        keys, first = np.unique(sides[split], return_index=True)
        middles = ((np.roll(corners, -1, axis=1) + corners) / 2)[split][first]
        # The long edges of a fan have almost the same midpoint: one of them will do.
        cell = 2.0 ** np.floor(np.log2(length[split][first] / 4))
        return keys[
            least_per_group(~_among(keys, self._kept), cell, *np.floor(middles / cell[:, None]).T)
        ]

    def split(self, edges: Indices) -> Indices:
        """Add these edges' midpoints. Returns each triangle's former index, or -1 if it is new."""
        ends, count = key_edges(edges), len(self.points)
        around = (np.bincount(ends.ravel(), minlength=count) > 0)[self.triangles].sum(axis=1) > 0
        old, unchanged = np.flatnonzero(around), np.flatnonzero(~around)
        sides, uses = np.unique(face_edge_keys(self.triangles[old]), return_counts=True)
        is_kept = _among(sides, self._kept)
        constrained = is_kept | (uses == 1)
        self.points = np.vstack([self.points, self.points[ends].mean(axis=1)])
        vertices = np.append(np.unique(self.triangles[old]), np.arange(count, len(self.points)))
        new, holder, pieces, source = self._triangulate(
            vertices, sides[constrained], self.triangles[old]
        )
        added = np.unique(pieces[is_kept[constrained][source]])
        added = added[~_among(added, self._kept)]
        self._kept = np.insert(self._kept, np.searchsorted(self._kept, added), added)

        is_same = (new == self.triangles[old[holder]]).all(axis=1)
        self.triangles = np.vstack([self.triangles[unchanged], new])
        self.parent = self.parent[np.append(unchanged, old[holder])]
        return np.append(unchanged, np.where(is_same, old[holder], -1))

    def _triangulate(
        self, vertices: Indices, constraints: Indices, within: Indices
    ) -> tuple[Indices, Indices, Indices, Indices]:
        """New triangles and which of ``within`` holds each; constraint pieces and their sources."""
        local = (self.points[vertices] - self._origin) * self.scale
        mesh = triangulate(
            local, np.searchsorted(vertices, key_edges(constraints)), self._snap, self._progress
        )
        crossings = mesh.points[len(vertices) :] / self.scale + self._origin
        index = np.append(vertices, len(self.points) + np.arange(len(crossings)))
        self.points = np.vstack([self.points, crossings])
        triangles, plan = index[mesh.triangles], Triangles(self.points[within])
        centres = self.points[triangles].mean(axis=1)
        holder = in_chunks(lambda some: plan.locate(some)[0], centres, 20_000, self._progress)
        return (
            triangles[holder >= 0],
            holder[holder >= 0],
            edge_keys(*index[mesh.segments].T),
            mesh.parent,
        )


def _among(keys: Indices, ordered: Indices) -> Mask:
    return positions_in(ordered, keys) >= 0

"""A triangulation in plan that takes new edges and vertices, and keeps its old edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, least_per_group, marked, norm, positions_in
from ....geometry.segments import edge_keys, face_edge_keys, key_edges, lerp
from ....geometry.triangles import Triangles, signed_areas
from ....geometry.triangulation import triangulate
from ....work import Progress, in_chunks
from ..terrain import TinTerrain


class _Patch(NamedTuple):
    """New triangles and the old one that holds each; their kept edges, and lost outline edges."""

    triangles: Indices
    holder: Indices
    kept: Indices
    broken: Indices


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
        self.vertices = vertices
        self._origin = terrain.box[0]
        self._progress = progress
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

    def free_sides(self, chosen: Indices, shortest: float) -> tuple[Indices, Floats]:
        """The (n, 3) keys of some triangles' sides, and their lengths; 0 if they may not split."""
        sides = face_edge_keys(self.triangles[chosen])
        corners = self.local(self.points[self.triangles[chosen]])
        length = norm(np.roll(corners, -1, axis=1) - corners)
        is_frozen = _among(sides, self._frozen)
        # Over an edge that cannot split, halving the other two would flatten a triangle for ever.
        frozen_length = (length * is_frozen).max(axis=1, initial=0)
        has_room = 2 * signed_areas(corners) >= shortest * frozen_length
        length[is_frozen | ~has_room[:, None] | (length <= shortest)] = 0
        return sides, length

    def spaced_apart(self, edges: Indices, share: Floats) -> Indices:
        """Those of some splits that are worth making in one round.

        The long edges of a fan would split at almost the same place. One in each small square will
        do, and a kept edge comes first.
        """
        start, end = self.local(self.points[key_edges(edges).T])
        side = 2.0 ** np.floor(np.log2(norm(end - start) / 4))
        column, row = np.floor(lerp(start, end, share) / side[:, None]).T
        return least_per_group(~_among(edges, self._kept), side, column, row)

    def split(self, edges: Indices, share: Floats, failing: Indices) -> Indices:
        """Add a vertex at a ``share`` of each edge, and triangulate afresh around them.

        Returns each triangle's former index, or -1 if it is new.
        """
        start, end = key_edges(edges).T
        added = len(self.points) + np.arange(len(edges))
        self.points = np.vstack([self.points, lerp(self.points[start], self.points[end], share)])
        # The halves of a kept edge take its place.
        is_kept = _among(edges, self._kept)
        halves = np.append(edge_keys(start, added)[is_kept], edge_keys(added, end)[is_kept])
        self._kept = np.delete(self._kept, np.searchsorted(self._kept, edges[is_kept]))

        # The neighbours of the failing triangles too, so that any of their edges can give way.
        is_opened = self._having_two_of(self.triangles[failing])
        while True:
            old = np.flatnonzero(is_opened)
            new, holder, pieces, broken = self._afresh(old, added, halves)
            # A new vertex can be so near to the outline that it splits that too.
            beyond = self._having_two_of(key_edges(broken)) & ~is_opened
            if not beyond.any():
                break
            is_opened |= beyond
        pieces = pieces[~_among(pieces, self._kept)]
        self._kept = np.insert(self._kept, np.searchsorted(self._kept, pieces), pieces)

        unchanged = np.flatnonzero(~is_opened)
        is_same = (new == self.triangles[old[holder]]).all(axis=1)
        self.triangles = np.vstack([self.triangles[unchanged], new])
        self.parent = self.parent[np.append(unchanged, old[holder])]
        return np.append(unchanged, np.where(is_same, old[holder], -1))

    def _having_two_of(self, vertices: Indices) -> Mask:
        return marked(vertices.ravel(), len(self.points))[self.triangles].sum(axis=1) >= 2

    def _afresh(self, old: Indices, added: Indices, halves: Indices) -> _Patch:
        """Some ``old`` triangles with vertices ``added``, and the ``halves`` of kept edges."""
        sides, uses = np.unique(face_edge_keys(self.triangles[old]), return_counts=True)
        kept = np.append(halves, sides[_among(sides, self._kept)])
        outline = sides[uses == 1]
        vertices = np.append(np.unique(self.triangles[old]), added)
        constraints = np.append(kept, outline)
        new, holder, pieces, source = self._triangulate(vertices, constraints, self.triangles[old])
        broken = np.setdiff1d(outline, pieces)
        return _Patch(new, holder, np.unique(pieces[source < len(kept)]), broken)

    def local(self, points: Floats) -> Floats:
        """Map positions as lengths on the ground, from the terrain's corner."""
        return (points - self._origin) * self.scale

    def _triangulate(
        self, vertices: Indices, constraints: Indices, within: Indices
    ) -> tuple[Indices, Indices, Indices, Indices]:
        """New triangles and which of ``within`` holds each; constraint pieces and their sources."""
        local = self.local(self.points[vertices])
        mesh = triangulate(
            local, np.searchsorted(vertices, key_edges(constraints)), self._snap, self._progress
        )
        crossings = mesh.points[len(vertices) :] / self.scale + self._origin
        index = np.append(vertices, len(self.points) + np.arange(len(crossings)))
        self.points = np.vstack([self.points, crossings])
        triangles = index[mesh.triangles]
        plan = Triangles(self.points[within])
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

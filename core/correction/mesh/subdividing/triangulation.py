"""A part of a mesh in plan, which takes new edges and vertices and keeps its old edges."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Indices, Mask, least_per_group, norm, positions_in
from ....geometry.growing import GrowingTin
from ....geometry.segments import edge_keys, face_edge_keys, key_edges, lerp
from ....geometry.triangles import Triangles, signed_areas
from ....geometry.triangulation import triangulate
from ....work import Progress, in_chunks
from ..terrain import TinTerrain


class WorkingTriangulation:
    """A `GrowingTin` whose segments are the terrain's edges, so the ground is a plane in each face.

    Attributes
    ----------
    points
        On the map: the terrain's ``vertices``, and then the new ones.
    broken
        Frozen edges that something crosses, as pairs of the terrain's vertices.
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
        self.scale = terrain.metric.scale(terrain.corners.mean(axis=0))
        self.points = np.vstack([terrain.vertices[vertices, :2], breaklines.reshape(-1, 2)])
        sides = face_edge_keys(triangles)
        ends = len(vertices) + np.arange(2 * len(breaklines)).reshape(-1, 2)
        edges = np.vstack([key_edges(np.unique(sides)), ends])
        snap = terrain.weld * float(self.scale.max()) / 2
        mesh = triangulate((self.points - self._origin) * self.scale, edges, snap, progress)
        self._take_in(mesh.points)

        given = Triangles(self.points[triangles])
        centres = self.points[mesh.triangles].mean(axis=1)
        holder = in_chunks(lambda some: given.locate(some)[0], centres, 20_000, progress)
        self._holder = holder[holder >= 0]
        kept = np.unique(edge_keys(*mesh.segments.T))
        self._tin = GrowingTin(mesh.points, mesh.triangles[holder >= 0], key_edges(kept), kept)
        self._frozen = np.unique(sides[frozen])
        self.broken = vertices[key_edges(self._frozen[~self._tin.is_segment(self._frozen)])]

    @property
    def triangles(self) -> Indices:
        """Anticlockwise."""
        return self._tin.triangles

    @property
    def plan(self) -> Floats:
        """The points as lengths on the ground, from the terrain's corner."""
        return self._tin.points

    @property
    def parent(self) -> Indices:
        """Which of the given triangles each lies in."""
        return self._holder[self._tin.origin]

    def free_sides(self, chosen: Indices, shortest: float) -> tuple[Indices, Floats]:
        """The (n, 3) keys of some triangles' sides, and their lengths; 0 if they may not split."""
        sides = face_edge_keys(self.triangles[chosen])
        corners = self.plan[self.triangles[chosen]]
        length = norm(np.roll(corners, -1, axis=1) - corners)
        is_frozen = positions_in(self._frozen, sides) >= 0
        # Over an edge that cannot split, halving the other two would flatten a triangle for ever.
        frozen_length = (length * is_frozen).max(axis=1, initial=0)
        has_room = 2 * signed_areas(corners) >= shortest * frozen_length
        length[is_frozen | ~has_room[:, None] | (length <= shortest)] = 0
        return sides, length

    def split(self, edges: Indices, share: Floats, among: Indices) -> Indices:
        """Add a vertex at a ``share`` of some triangles' edges; returns the triangles that changed.

        The long edges of a fan would split at almost the same place. One in each small square will
        do, and a kept edge comes first.
        """
        start, end = self.plan[key_edges(edges).T]
        place = lerp(start, end, share)
        side = 2.0 ** np.floor(np.log2(norm(end - start) / 4))
        column, row = np.floor(place / side[:, None]).T
        apart = least_per_group(~self._tin.is_segment(edges), side, column, row)
        changed = self._tin.split(edges[apart], place[apart], among)
        self._take_in(self.plan)
        return changed

    def _take_in(self, plan: Floats) -> None:
        new = plan[len(self.points) :] / self.scale + self._origin
        self.points = np.vstack([self.points, new])

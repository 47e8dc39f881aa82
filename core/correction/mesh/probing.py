"""Measures how far flat triangles and straight edges are from the corrected surface.

Every triangle here lies within one of the terrain's, so the ground is a plane in it and is never
looked up between its corners.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, dot, expand, greatest_per_group, norm, ratio
from ...geometry.segments import face_edge_keys, key_edges, lerp
from ...geometry.triangles import Triangles
from ...work import Progress, in_chunks
from ..correction import Correction
from ..model.targets import HEIGHT_TOLERANCE
from .terrain import TinTerrain

#: No triangle's error times its area is more than this share of its target's volume.
_VOLUME_SHARE = 1e-3
_MOST_PROBES = 100_000
_PROBE_SPACING = 4  # times the resolution
#: Barycentric places at which a triangle is tested: its edges' middles, and four inside.
_MIDDLES = np.array([[3, 3, 0], [0, 3, 3], [3, 0, 3]]) / 6
_INSIDE = np.array([[2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6
#: The steps, as shares of an edge, by which its worst place is closed in on.
_STEPS = (1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64)


def misses(correction: Correction, corners: Floats, progress: Progress) -> Floats:
    """How far any (n, 3, 3) triangles are above the surface, at seven places in each."""
    places = np.vstack([_MIDDLES, _INSIDE]) @ corners
    true = correction(places[..., :2].reshape(-1, 2), progress).reshape(places.shape[:2])
    return np.nan_to_num(places[..., 2] - true)


def allowed_errors(area: Floats, changes: Floats, target: Indices, most: float) -> Floats:
    """The error that each triangle may have: ``most``, or less if it is vast beside its target.

    On a coarse mesh, a toe that is only just too high would spread earth to the furthest vertex.
    ``changes`` and ``target`` are (n, 3): the change at each corner, and whose earthworks that is.
    """
    shares = area[:, None] * np.abs(changes) / 3
    volume = np.bincount(target.ravel(), shares.ravel())
    smallest_volume = np.where(shares > 0, volume[target], np.inf).min(axis=1, initial=np.inf)
    by_volume = ratio(_VOLUME_SHARE * smallest_volume, area, np.inf)
    return np.minimum(np.maximum(by_volume, HEIGHT_TOLERANCE / 10), most)


class ProbedSurface:
    """The corrected surface, known at the vertices so far and at probes along the first edges.

    Attributes
    ----------
    points, ground, heights
        Of each vertex: its place in plan, and its height before and after.
    target
        The target to which the change at each vertex counts.
    """

    def __init__(
        self, correction: Correction, terrain: TinTerrain, used: Indices, progress: Progress
    ) -> None:
        """Start with the terrain's ``used`` vertices."""
        self._correction = correction
        self._terrain = terrain
        self._progress = progress
        self._probes: Floats = np.empty((0, 3))
        self.points = terrain.vertices[used, :2]
        self.ground = terrain.vertices[used, 2]
        self.heights = self._above(self.points, self.ground)
        self.target = correction.targets_at(self.points)

    def extend(self, points: Floats) -> None:
        """Take in those of all the ``points`` that are new, which come last."""
        new_points = points[len(self.points) :]
        ground = self._terrain.heights(new_points, self._progress)
        self.points = points
        self.ground = np.append(self.ground, ground)
        self.heights = np.append(self.heights, self._above(new_points, ground))
        self.target = np.append(self.target, self._correction.targets_at(new_points))

    def probe_edges(self, triangles: Indices) -> None:
        """Note the changed places along long edges: a hill that misses every test crosses one."""
        terrain = self._terrain
        edges = key_edges(np.unique(face_edge_keys(triangles)))
        start, end = np.column_stack([self.points, self.ground])[edges.T]
        lengths = norm((end - start)[:, :2] * terrain.metric.scale(terrain.corners.mean(axis=0)))
        spacing = max(_PROBE_SPACING * terrain.resolution, lengths.sum() / _MOST_PROBES)
        counts = np.where(lengths > 2 * spacing, lengths // spacing, 0).astype(np.int64)
        edge, step = expand(counts)
        on_ground = lerp(start[edge], end[edge], (step + 0.5) / counts[edge])
        heights = self._above(on_ground[:, :2], on_ground[:, 2])
        is_changed = np.abs(heights - on_ground[:, 2]) > terrain.resolution / 100
        self._probes = np.column_stack([on_ground[:, :2], heights])[is_changed]

    def allowed(self, triangles: Indices, area: Floats, most: float) -> Floats:
        """The `allowed_errors` of all the triangles, which have these areas."""
        changes = (self.heights - self.ground)[triangles]
        return allowed_errors(area, changes, self.target[triangles], most)

    def errors(self, triangles: Indices) -> Floats:
        """The most that each flat triangle is found to miss the surface by."""
        return np.maximum(self._at_tests(triangles), self._at_probes(triangles))

    def worst_along(self, edges: Indices, least: Floats) -> tuple[Floats, Floats]:
        """The share of each of (n, 2) edges at which it misses the surface most, and that miss.

        Where an edge crosses a crease, such as a daylight line, that is the place. An edge whose
        middle misses by less than ``least`` is not searched.
        """
        start, end = np.column_stack([self.points, self.ground, self.heights])[edges.T]
        share = np.full(len(edges), 0.5)
        miss = self._miss_at(lerp(start, end, share))
        searched = np.flatnonzero(miss >= least)
        for step in _STEPS:
            beside = share[searched] + np.array([[-step], [step]])
            found = self._miss_at(lerp(start[searched], end[searched], beside))
            for tried, tried_miss in zip(beside, found):
                is_worse = tried_miss > miss[searched]
                share[searched[is_worse]] = tried[is_worse]
                miss[searched[is_worse]] = tried_miss[is_worse]
        return share, miss

    def _miss_at(self, places: Floats) -> Floats:
        """For (…, 4) rows of x, y, the ground, and a height that should be the surface's."""
        x, y, ground, height = places.reshape(-1, 4).T
        true = self._above(np.column_stack([x, y]), ground)
        return np.abs(true - height).reshape(places.shape[:-1])

    def _at_tests(self, triangles: Indices) -> Floats:
        vertices = np.column_stack([self.points, self.ground, self.heights])
        keys, edge = np.unique(face_edge_keys(triangles).ravel(), return_inverse=True)
        at_middles = self._miss_at(vertices[key_edges(keys).T].mean(axis=0))
        inside = self._miss_at(_INSIDE @ vertices[triangles])
        return np.hstack([at_middles[edge].reshape(-1, 3), inside]).max(axis=1)

    def _at_probes(self, triangles: Indices) -> Floats:
        plan = Triangles(self.points[triangles])

        def misses_at(probes: Floats) -> Floats:
            """Rows of a triangle, and how far it is from a probe that it holds."""
            probe, triangle, weights = plan.holding(probes[:, :2])
            flat = dot(weights, self.heights[triangles[triangle]])
            return np.column_stack([triangle, np.abs(flat - probes[probe, 2])])

        triangle, miss = in_chunks(misses_at, self._probes, 5000, self._progress).T
        return greatest_per_group(miss, triangle.astype(np.int64), len(triangles))

    def _above(self, places: Floats, ground: Floats) -> Floats:
        return self._correction.heights(places, ground, self._progress)

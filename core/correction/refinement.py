"""Inserts targets into part of a TIN, and subdivides it until it follows the correction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, expand, least_per_group, norm
from ..errors import InputError
from ..geometry.boxes import compact_groups
from ..geometry.segments import edge_keys, face_edge_keys, key_edges, lerp
from ..geometry.triangles import Triangles
from ..geometry.triangulation import Triangulation, triangulate
from ..work import Progress, in_chunks
from .correction import Correction
from .terrain import TinTerrain

MOST_VERTICES = 3_000_000
_MOST_PROBES = 400_000
# Errors are only sampled, so aim lower than the tolerance.
_SAFETY = 0.6
#: Barycentric places at which a triangle is tested: its edges' midpoints, then inside.
_TESTS = np.array([[3, 3, 0], [0, 3, 3], [3, 0, 3], [2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


class Refined(NamedTuple):
    points: Array
    original: Array  #: for each point, the terrain's vertex that it is, or -1
    ground: Array
    heights: Array
    triangles: Array  #: anticlockwise
    parent: Array  #: the given triangle that each lies in
    steps: Array  #: places where the surface jumps, so that no subdivision can follow it


def refine(
    correction: Correction,
    terrain: TinTerrain,
    inside: Array,
    outside: Array,
    creases: Array,
    tolerance: float,
    progress: Progress,
) -> Refined:
    """Subdivide the triangles ``inside``, splitting no edge that they share with those ``outside``.

    Each round triangulates afresh with all old edges as constraints, so neighbours
    always match and the ground stays a plane in every triangle.
    """
    used, keys = np.unique(inside), np.unique(face_edge_keys(inside))
    edges = np.searchsorted(used, key_edges(keys))
    frozen = np.append(np.isin(keys, face_edge_keys(outside)), np.zeros(len(creases), bool))

    origin = terrain.box[0]
    scale = terrain.metric.scale(terrain.corners.mean(axis=0))
    points = np.vstack([terrain.vertices[used, :2], creases.reshape(-1, 2)])
    constraints = np.vstack([edges, len(used) + np.arange(2 * len(creases)).reshape(-1, 2)])
    parents = Triangles(terrain.vertices[inside, :2])
    surface = _Surface(correction, terrain.vertices[used], progress.quiet())
    shortest = terrain.resolution / 4
    passed = np.empty(0, np.uint64)
    probes = None

    for number in range(60):
        progress.advance(1 - 0.8**number)
        mesh = triangulate(
            (points - origin) * scale, constraints, terrain.snap * scale.max() / 2, progress
        )
        points = np.vstack([points, mesh.points[len(points) :] / scale + origin])
        parent, _ = parents.locate(points[mesh.triangles].mean(axis=1))
        triangles, parent = mesh.triangles[parent >= 0], parent[parent >= 0]
        ground, heights = surface.of_vertices(points)
        if probes is None:
            ends = points[key_edges(np.unique(face_edge_keys(triangles)))]
            probes = surface.probes(
                ends, norm((ends[:, 1] - ends[:, 0]) * scale), terrain.resolution
            )

        names = _names(triangles)
        fresh = np.flatnonzero(~np.isin(names, passed))
        error = surface.errors(points, ground, heights, triangles[fresh], probes)
        failing = fresh[error > _SAFETY * tolerance]
        passed = np.delete(names, failing)

        middles = _split_places(mesh, triangles[failing], frozen, shortest) / scale + origin
        if len(middles) == 0:
            break
        points = np.vstack([points, middles])
        if len(points) > MOST_VERTICES:
            raise InputError(
                f"A tolerance of {tolerance:g} needs more than {MOST_VERTICES:,} vertices, which "
                "is the limit; use a larger tolerance."
            )

    points = points[: len(ground)]
    original = np.append(used, np.full(len(points) - len(used), -1))
    steps = points[triangles[fresh[error > tolerance]]].mean(axis=1)
    return Refined(points, original, ground, heights, triangles, parent, steps)


def _split_places(mesh: Triangulation, failing: Array, frozen: Array, shortest: float) -> Array:
    """The midpoints of the failing triangles' edges, less those that would only make slivers."""
    sides, corners = face_edge_keys(failing), mesh.points[failing]
    length = norm(np.roll(corners, -1, axis=1) - corners)
    length[np.isin(sides, edge_keys(*mesh.segments[frozen[mesh.parent]].T))] = 0
    split = (length > shortest) & (length > 0.4 * length.max(axis=1, keepdims=True))
    keys, first = np.unique(sides[split], return_index=True)
    middles = mesh.points[key_edges(keys)].mean(axis=1)
    # The long edges of a fan have almost the same midpoint: one of them will do.
    cell = 2.0 ** np.floor(np.log2(length[split][first] / 4))
    is_free = ~np.isin(keys, edge_keys(*mesh.segments.T))
    return middles[least_per_group(is_free, cell, *np.floor(middles / cell[:, None]).T)]


class _Surface:
    """The continuous corrected surface, remembering its values at the vertices so far."""

    def __init__(self, correction: Correction, known: Array, progress: Progress) -> None:
        self._correction, self._progress = correction, progress
        self._ground, self._heights = known[:, 2], self._above(known[:, :2], known[:, 2])

    def of_vertices(self, points: Array) -> tuple[Array, Array]:
        new = points[len(self._ground) :]
        ground = self._correction.terrain.heights(new, self._progress)
        self._ground = np.append(self._ground, ground)
        self._heights = np.append(self._heights, self._above(new, ground))
        return self._ground, self._heights

    def probes(self, ends: Array, lengths: Array, resolution: float) -> Array:
        """Changed places along long edges: a hill that misses every midpoint still crosses one."""
        spacing = max(4 * resolution, lengths.sum() / _MOST_PROBES)
        counts = np.where(lengths > 2 * spacing, lengths // spacing, 0).astype(int)
        edge, step = expand(counts)
        places = lerp(ends[edge, 0], ends[edge, 1], (step + 0.5) / counts[edge])
        ground = self._correction.terrain.heights(places, self._progress)
        heights = self._above(places, ground)
        return np.column_stack([places, heights])[np.abs(heights - ground) > resolution / 100]

    def errors(
        self, points: Array, ground: Array, heights: Array, triangles: Array, probes: Array
    ) -> Array:
        """The most that each flat triangle is found to miss the surface by."""
        places = (_TESTS @ points[triangles]).reshape(-1, 2)
        true = self._above(places, (ground[triangles] @ _TESTS.T).ravel()).reshape(-1, len(_TESTS))
        error = np.abs(true - heights[triangles] @ _TESTS.T).max(axis=1, initial=0)
        plan = Triangles(points[triangles])

        def probe(rows: Array) -> Array:
            point, triangle, weights = plan.holding(rows[:, :2])
            miss = np.abs(dot(weights, heights[triangles[triangle]]) - rows[point, 2])
            return np.column_stack([triangle, miss])[least_per_group(-miss, triangle)]

        found = in_chunks(probe, probes, 5000, self._progress)
        np.maximum.at(error, found[:, 0].astype(int), found[:, 1])
        return error

    def _above(self, places: Array, ground: Array) -> Array:
        if len(places) == 0:
            return ground
        order = np.concatenate(compact_groups(places, 128))
        rows, heights = np.column_stack([places, ground])[order], np.empty(len(places))
        fit = self._correction.fit
        heights[order] = in_chunks(
            lambda r: fit(r[:, :2], r[:, 2]).heights, rows, 8192, self._progress
        )
        return heights


def _names(triangles: Array) -> Array:
    """A number for each triangle that stays the same from round to round."""
    a, b, c = triangles.astype(np.uint64).T
    return (a * np.uint64(MOST_VERTICES + 1) + b) * np.uint64(MOST_VERTICES + 1) + c

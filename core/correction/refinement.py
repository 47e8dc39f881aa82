"""Inserts targets into part of a TIN, and subdivides it until it follows the correction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot, expand, least_per_group, norm
from ..errors import InputError
from ..geometry.boxes import compact_groups
from ..geometry.segments import face_edge_keys, key_edges, lerp
from ..geometry.triangles import Triangles
from ..work import Progress, in_chunks
from .correction import Correction
from .draft import Draft
from .terrain import TinTerrain

MOST_VERTICES = 3_000_000
_MOST_ROUNDS = 60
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
    """Subdivide the triangles ``inside``, splitting no edge shared with those ``outside``."""
    used = np.unique(inside)
    bordering = outside[np.isin(outside, used).sum(axis=1) >= 2]
    frozen = np.isin(face_edge_keys(inside), face_edge_keys(bordering))
    draft = Draft(terrain, used, np.searchsorted(used, inside), frozen, creases, progress.quiet())
    surface = _Surface(correction, terrain.vertices[used], progress.quiet())
    ends = draft.points[key_edges(np.unique(face_edge_keys(draft.triangles)))]
    probes = surface.probes(ends, norm((ends[:, 1] - ends[:, 0]) * draft.scale), terrain.resolution)
    error = np.full(len(draft.triangles), np.nan)

    for number in range(_MOST_ROUNDS + 1):
        progress.advance(1 - 0.8**number)
        ground, heights = surface.of_vertices(draft.points)
        fresh = np.isnan(error)
        error[fresh] = surface.errors(draft.points, ground, heights, draft.triangles[fresh], probes)
        edges = draft.edges_to_split(error > _SAFETY * tolerance, terrain.resolution / 4)
        if len(edges) == 0 or number == _MOST_ROUNDS:
            break
        if len(draft.points) + len(edges) > MOST_VERTICES:
            raise InputError(
                f"A tolerance of {tolerance:g} needs more than {MOST_VERTICES:,} vertices, which "
                "is the limit; use a larger tolerance."
            )
        error = np.append(error, np.nan)[draft.split(edges)]

    original = np.append(used, np.full(len(draft.points) - len(used), -1))
    steps = draft.points[draft.triangles[error > tolerance]].mean(axis=1)
    return Refined(draft.points, original, ground, heights, draft.triangles, draft.parent, steps)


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

"""Finds the triangles of a TIN that miss the corrected surface, and subdivides them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, dot, expand, least_per_group, norm
from ...errors import InputError
from ...geometry.segments import face_edge_keys, key_edges, lerp
from ...geometry.triangles import Triangles, inradii
from ...work import Progress, in_chunks
from ..blends import BLENDS
from ..correction import Correction
from .breaklines import STEP_WIDTH
from .terrain import TinTerrain
from .working import WorkingTriangulation

MOST_VERTICES = 3_000_000
_MOST_ROUNDS = 60
_MOST_PROBES = 400_000
# Errors are only sampled, so aim lower than the tolerance.
_SAFETY = 0.6
#: Barycentric places at which a triangle is tested: its edges' midpoints, then inside.
_TESTS = np.array([[3, 3, 0], [0, 3, 3], [3, 0, 3], [2, 2, 2], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


class Refined(NamedTuple):
    """The subdivided part of a mesh.

    Attributes
    ----------
    original
        For each point, the terrain's vertex that it is, or -1.
    triangles, parent
        Anticlockwise triangles, and the given triangle that each lies in.
    steps
        Places where the surface jumps, so that no subdivision can follow it.
    """

    points: Floats
    original: Indices
    ground: Floats
    heights: Floats
    triangles: Indices
    parent: Indices
    steps: Floats


def misses(correction: Correction, corners: Floats, progress: Progress) -> Floats:
    """The most that each of (n, 3, 3) triangles is found to miss the surface by."""
    places = _TESTS @ corners
    true = correction(places[..., :2].reshape(-1, 2), progress).reshape(-1, len(_TESTS))
    return np.nan_to_num(np.abs(true - places[..., 2])).max(axis=1, initial=0)


def too_coarse(
    correction: Correction,
    terrain: TinTerrain,
    triangles: Indices,
    tolerance: float,
    progress: Progress,
) -> tuple[Mask, Floats]:
    """Which of the terrain's triangles miss the surface, and every vertex's corrected height."""
    used = np.unique(triangles)
    points = terrain.vertices[used, :2]
    local = np.searchsorted(used, triangles)
    surface = _Surface(correction, terrain, used, local, progress)
    heights = terrain.vertices[:, 2].copy()
    heights[used] = surface.heights
    return surface.errors(points, local) > _SAFETY * tolerance, heights


def refine(
    correction: Correction,
    terrain: TinTerrain,
    working: WorkingTriangulation,
    tolerance: float,
    progress: Progress,
) -> Refined:
    """Subdivide a triangulation until it is within ``tolerance`` of the surface."""
    used = working.vertices
    surface = _Surface(
        correction, terrain, used, working.triangles, progress.quiet(), working.points
    )
    error = np.full(len(working.triangles), np.nan)
    has_upright_steps = BLENDS[correction.blend].steps or correction.design.work_area is not None

    for number in range(_MOST_ROUNDS + 1):
        progress.advance(1 - 0.8**number)
        fresh = np.isnan(error)
        error[fresh] = surface.errors(working.points, working.triangles[fresh])
        if has_upright_steps:
            corners = working.points[working.triangles] * working.scale
            error[inradii(corners) < STEP_WIDTH * terrain.resolution] = 0
        edges = working.edges_to_split(error > _SAFETY * tolerance, terrain.resolution / 4)
        if len(edges) == 0 or number == _MOST_ROUNDS:
            break
        if len(working.points) + len(edges) > MOST_VERTICES:
            raise InputError(
                f"A tolerance of {tolerance:g} needs more than {MOST_VERTICES:,} vertices, which "
                "is the limit; use a larger tolerance."
            )
        former = working.split(edges)
        error = np.where(former >= 0, error[former], np.nan)

    original = np.append(used, np.full(len(working.points) - len(used), -1))
    steps = working.points[working.triangles[error > tolerance]].mean(axis=1)
    return Refined(
        working.points,
        original,
        surface.ground,
        surface.heights,
        working.triangles,
        working.parent,
        steps,
    )


class _Surface:
    """The continuous corrected surface, remembering its values at the vertices so far."""

    def __init__(
        self,
        correction: Correction,
        terrain: TinTerrain,
        used: Indices,
        triangles: Indices,
        progress: Progress,
        points: Floats | None = None,
    ) -> None:
        """``triangles`` index ``points``, which start with the terrain's ``used`` vertices."""
        self._correction = correction
        self._progress = progress
        known = terrain.vertices[used]
        self.ground = known[:, 2]
        self.heights = self._above(known[:, :2], self.ground)
        plan = known[:, :2] if points is None else points
        ends = plan[key_edges(np.unique(face_edge_keys(triangles)))]
        scale = terrain.metric.scale(terrain.corners.mean(axis=0))
        lengths = norm((ends[:, 1] - ends[:, 0]) * scale)
        self._probes = self._along_edges(ends, lengths, terrain.resolution)

    def _along_edges(self, ends: Floats, lengths: Floats, resolution: float) -> Floats:
        """Changed places along long edges: a hill that misses every midpoint still crosses one."""
        spacing = max(4 * resolution, lengths.sum() / _MOST_PROBES)
        counts = np.where(lengths > 2 * spacing, lengths // spacing, 0).astype(np.int64)
        edge, step = expand(counts)
        places = lerp(ends[edge, 0], ends[edge, 1], (step + 0.5) / counts[edge])
        ground = self._correction.terrain.heights(places, self._progress)
        heights = self._above(places, ground)
        return np.column_stack([places, heights])[np.abs(heights - ground) > resolution / 100]

    def errors(self, points: Floats, triangles: Indices) -> Floats:
        """The most that each flat triangle is found to miss the surface by."""
        self._learn(points[len(self.ground) :])
        return np.maximum(self._at_tests(points, triangles), self._at_probes(points, triangles))

    def _learn(self, new_points: Floats) -> None:
        ground = self._correction.terrain.heights(new_points, self._progress)
        self.ground = np.append(self.ground, ground)
        self.heights = np.append(self.heights, self._above(new_points, ground))

    def _at_tests(self, points: Floats, triangles: Indices) -> Floats:
        places = _TESTS @ points[triangles]
        # The ground is a plane in each triangle, so it need not be looked up.
        ground = self.ground[triangles] @ _TESTS.T
        true = self._above(places.reshape(-1, 2), ground.ravel()).reshape(ground.shape)
        flat = self.heights[triangles] @ _TESTS.T
        return np.abs(true - flat).max(axis=1, initial=0)

    def _at_probes(self, points: Floats, triangles: Indices) -> Floats:
        plan = Triangles(points[triangles])

        def worst_misses(probes: Floats) -> Floats:
            """Rows of a triangle, and the most that it misses these probes by."""
            probe, triangle, weights = plan.holding(probes[:, :2])
            flat = dot(weights, self.heights[triangles[triangle]])
            miss = np.abs(flat - probes[probe, 2])
            return np.column_stack([triangle, miss])[least_per_group(-miss, triangle)]

        triangle, miss = in_chunks(worst_misses, self._probes, 5000, self._progress).T
        error = np.zeros(len(triangles))
        np.maximum.at(error, triangle.astype(np.int64), miss)
        return error

    def _above(self, places: Floats, ground: Floats) -> Floats:
        return self._correction.heights(places, ground, self._progress)

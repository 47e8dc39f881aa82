"""Corrects a mesh exactly, by cutting its faces."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...arrays import Floats, Indices
from ...geometry.faces import stack_faces
from ...geometry.segments import face_edge_keys
from ...geometry.triangles import signed_areas
from ...metric import Metric
from ...work import Progress, run_cancellably
from ..correction import Correction
from .breaklines import breaklines
from .measuring import measure
from .refinement import Refined, refine, too_coarse
from .repair import Repaired, repair
from .result import CorrectedMesh, Job, in_parents_order
from .terrain import TinTerrain
from .working import WorkingTriangulation


def subdivide(job: Job, correction: Correction, progress: Progress) -> CorrectedMesh:
    """Insert the targets as edges, and refine to the tolerance."""
    terrain, polygons, face, tolerance = job.terrain, job.polygons, job.face, job.tolerance
    points, triangles, metric = terrain.vertices, terrain.triangles, terrain.metric
    lines = breaklines(correction)
    crossed, reached = run_cancellably(lambda: job.in_reach(correction, lines), progress)
    heights = points[:, 2].copy()
    near = np.unique(triangles[reached])
    heights[near] = correction.heights(points[near, :2], points[near, 2], progress.quiet())
    tested = np.flatnonzero(reached & ~crossed)
    crossed[tested] = too_coarse(
        correction, terrain, triangles[tested], tolerance, progress.quiet()
    )
    progress.advance(0.3)
    repaired, working = _open_around(terrain, polygons, face, triangles[crossed], lines, progress)
    refined = refine(correction, terrain, working, tolerance, progress.part(0.35, 0.9))
    _report_repairs(points, repaired, metric, progress)

    welded = np.unique(repaired.vertex[repaired.vertex != np.arange(len(points))])
    heights[welded] = correction.heights(points[welded, :2], points[welded, 2])
    inside = repaired.region[face]
    merged, ground, index = _merge_vertices(points, heights, repaired, refined)
    pieces, parent = index[refined.triangles], face[inside][refined.parent]
    moved = np.vstack([pieces, repaired.vertex[triangles[reached & ~inside]]])
    tally, earthworks = measure(
        correction, merged, ground, moved, refined.steps, tolerance, progress.part(0.9, 1)
    )
    turn = np.bincount(face, signed_areas(terrain.plan.corners))
    clockwise = np.where(repaired.flawed, turn.sum(), turn) < 0
    pieces[clockwise[parent]] = pieces[clockwise[parent], ::-1]
    return CorrectedMesh(
        merged, *_merge_faces(repaired, pieces, parent), tally, correction, earthworks
    )


def _open_around(
    terrain: TinTerrain,
    faces: Indices,
    face: Indices,
    seeds: Indices,
    lines: Floats,
    progress: Progress,
) -> tuple[Repaired, WorkingTriangulation]:
    """The faces at the ``seeds``' vertices, with the lines in and an edge that needs no split."""
    region = np.zeros(len(faces), bool)
    while True:
        region |= np.isin(faces, seeds).any(axis=1)
        repaired = run_cancellably(
            partial(repair, terrain.vertices, faces, region, terrain.weld), progress
        )
        triangles = repaired.vertex[terrain.triangles]
        inside = triangles[repaired.region[face]]
        outside = triangles[~(repaired.region | repaired.flawed)[face]]
        used = np.unique(inside)
        bordering = outside[np.isin(outside, used).sum(axis=1) >= 2]
        frozen = np.isin(face_edge_keys(inside), face_edge_keys(bordering))
        local = np.searchsorted(used, inside)
        working = WorkingTriangulation(terrain, used, local, frozen, lines, progress.quiet())
        # Where faces overlap, one inside can cross the edge of one outside.
        seeds = np.flatnonzero(np.isin(repaired.vertex, working.broken))
        if region[np.isin(faces, seeds).any(axis=1)].all():
            return repaired, working


def _report_repairs(points: Floats, repaired: Repaired, metric: Metric, progress: Progress) -> None:
    welded = np.count_nonzero(repaired.vertex != np.arange(len(points)))
    if welded or repaired.flawed.any():
        step = np.abs(points[repaired.vertex, 2] - points[:, 2]).max()
        progress.warn(
            f"The mesh was repaired near the targets: {welded:,} vertices were merged with "
            f"others at the same place, whose heights differ by up to {metric.unit.length(step)}, "
            f"and {repaired.flawed.sum():,} faces that had no area or overlapped were replaced."
        )


def _merge_vertices(
    points: Floats, heights: Floats, repaired: Repaired, refined: Refined
) -> tuple[Floats, Floats, Indices]:
    """The old vertices and then the new, the ground under them, and where each refined point is."""
    used = np.unique(refined.triangles)
    new = used[refined.original[used] < 0]
    index = refined.original.copy()
    index[new] = len(points) + np.arange(len(new))
    plan = np.vstack([points[:, :2], refined.points[new]])
    vertices = np.column_stack([plan, np.append(heights[repaired.vertex], refined.heights[new])])
    return vertices, np.append(points[repaired.vertex, 2], refined.ground[new]), index


def _merge_faces(repaired: Repaired, pieces: Indices, parent: Indices) -> tuple[Indices, Indices]:
    """Put the pieces in, except where they only make up a face that was not split."""
    faces = repaired.faces
    own = (pieces[:, :, None] == faces[parent][:, None, :]).any(axis=2).all(axis=1)
    is_whole = np.bincount(parent, own, len(faces)) == (faces >= 0).sum(axis=1) - 2
    is_whole &= np.bincount(parent, ~own, len(faces)) == 0
    kept = np.flatnonzero((is_whole | ~repaired.region) & ~repaired.flawed)
    needed = ~np.isin(parent, kept)
    faces, parent = stack_faces([faces[kept], pieces[needed]]), np.append(kept, parent[needed])
    return in_parents_order(faces, parent)

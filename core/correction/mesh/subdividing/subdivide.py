"""Corrects a mesh exactly, by cutting its faces."""

from __future__ import annotations

from functools import partial

import numpy as np

from ....arrays import Floats, Indices
from ....geometry.faces import stack_faces
from ....geometry.segments import face_edge_keys
from ....geometry.triangles import reversed_where, signed_areas
from ....metric import Metric
from ....work import Progress, run_cancellably
from ...correction import Correction
from ...lines.breaklines import breaklines, shortest_edge
from ...model.concerns import Caveat
from ..measuring import measure
from ..result import CorrectedMesh, Job, in_parents_order
from ..terrain import TinTerrain
from .collapsing import without_needles
from .refinement import SAFETY, Refined, errors_of, refine
from .repair import Repaired, repair
from .triangulation import WorkingTriangulation


def subdivide(job: Job, correction: Correction, progress: Progress) -> CorrectedMesh:
    """Insert the targets as edges, and refine to the tolerance."""
    terrain = job.terrain
    points = terrain.vertices
    triangles = terrain.triangles
    lines = breaklines(correction)
    crossed, reached = run_cancellably(lambda: job.in_reach(correction, lines), progress)
    errors = np.where(crossed, np.nan, 0.0)
    tested = reached & ~crossed
    errors[tested] = errors_of(correction, terrain, triangles[tested], progress.quiet())
    progress.advance(0.3)

    seeds = triangles[crossed | (errors > SAFETY * job.tolerance)]
    repaired, working = _open_around(terrain, job.polygons, job.face, seeds, lines, progress)
    inside = repaired.region[job.face]
    # A repair changes the triangles that it touches.
    errors[repaired.flawed[job.face] | (repaired.vertex[triangles] != triangles).any(axis=1)] = (
        np.nan
    )
    refining = progress.part(0.35, 0.9)
    refined = refine(correction, terrain, working, errors[inside], job.tolerance, refining)
    shortest = shortest_edge(terrain)
    refined = without_needles(refined, working.scale, shortest, job.tolerance / 4, progress)
    _report_repairs(points, repaired, terrain.metric, progress)

    heights = points[:, 2].copy()
    stand_ins = repaired.vertex[repaired.vertex != np.arange(len(points))]
    near = np.union1d(triangles[reached], stand_ins)
    heights[near] = correction.heights(points[near, :2], points[near, 2], progress.quiet())
    vertices, ground, index = _merge_vertices(points, heights, repaired, refined)
    pieces = index[refined.triangles]
    parent = job.face[inside][refined.parent]
    moved = np.vstack([pieces, repaired.vertex[triangles[reached & ~inside]]])
    tally = measure(correction, vertices, ground, moved, refined.steps, job, progress.part(0.9, 1))

    # Pieces turn as their faces did, and those of a flawed face as the mesh does.
    area = np.bincount(job.face, signed_areas(terrain.plan.corners))
    is_clockwise = np.where(repaired.flawed, area.sum(), area)[parent] < 0
    faces, parent = _merge_faces(repaired, reversed_where(pieces, is_clockwise), parent)
    return CorrectedMesh(vertices, faces, parent, tally, correction)


def _open_around(
    terrain: TinTerrain,
    faces: Indices,
    face: Indices,
    seeds: Indices,
    lines: Floats,
    progress: Progress,
) -> tuple[Repaired, WorkingTriangulation]:
    """Open the faces around the ``seeds``' vertices, and insert the ``lines`` there.

    The sides along the region's border are frozen, as the faces beyond stay whole. The region grows
    until nothing crosses a frozen side, or no face is left to take in.
    """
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
    welded = int(np.count_nonzero(repaired.vertex != np.arange(len(points))))
    if welded or repaired.flawed.any():
        step = np.abs(points[repaired.vertex, 2] - points[:, 2]).max()
        progress.warn(Caveat.MESH_REPAIRED.text(metric.unit, welded, step, repaired.flawed.sum()))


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
    is_old = (pieces[:, :, None] == faces[parent][:, None, :]).any(axis=2).all(axis=1)
    is_whole = np.bincount(parent, is_old, len(faces)) == (faces >= 0).sum(axis=1) - 2
    is_whole &= np.bincount(parent, ~is_old, len(faces)) == 0
    kept = np.flatnonzero((is_whole | ~repaired.region) & ~repaired.flawed)
    needed = ~np.isin(parent, kept)
    faces = stack_faces([faces[kept], pieces[needed]])
    return in_parents_order(faces, np.append(kept, parent[needed]))

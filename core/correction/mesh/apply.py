"""Applies a correction to a surface mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Indices, Mask, marked, norm, require_positive
from ...geometry.boxes import BoxIndex
from ...geometry.faces import split_faces, stack_faces
from ...geometry.segments import face_edge_keys, index_segments
from ...geometry.triangles import signed_areas
from ...metric import PLAIN, Metric
from ...options import Blend
from ...work import SILENT, Progress, run_cancellably
from ..blends import BLENDS
from ..correction import Correction
from ..daylight import DaylightLines, is_earthworks, trace_daylight
from ..quantities import Tally
from ..targets import Target, as_mesh
from ..terrain import Earthworks
from ..work_area import WorkArea
from .breaklines import breaklines
from .measuring import measure
from .refinement import Refined, refine, too_coarse
from .repair import Repaired, repair
from .terrain import TinTerrain
from .working import WorkingTriangulation

DEFAULT_TOLERANCE = 0.4572  # metres: Latham's foot and a half


@dataclass(frozen=True)
class CorrectedMesh:
    """A mesh that follows a correction.

    Attributes
    ----------
    vertices
        (n, 3): the given ones in their order, then the new ones.
    faces
        Padded with -1: the given faces or their first pieces in order, then the other pieces.
    parent
        The given face that each face is, or is part of.
    tally
        The volumes, and what became of each target.
    correction
        The continuous surface that the mesh follows.
    earthworks
        The triangles that may have moved, with their volumes.
    """

    vertices: Floats
    faces: Indices
    parent: Indices
    tally: Tally
    correction: Correction
    earthworks: Sequence[Earthworks] = ()

    def daylight_lines(self, progress: Progress = SILENT) -> DaylightLines:
        """The lines at which the correction meets the untouched ground."""
        correction, plan = self.correction, self.vertices[:, :2]
        near = np.unique(BoxIndex(plan).pairs(BoxIndex(*correction.boxes))[0])
        ground, is_inside = (
            correction.terrain.heights(plan[near], progress.quiet()),
            np.zeros(len(plan), bool),
        )
        is_inside[near] = is_earthworks(
            correction, correction.at_points(plan[near], ground), ground
        )
        triangles = split_faces(self.vertices, self.faces)[0]
        return trace_daylight(correction, plan[triangles], is_inside[triangles], progress)


def correct_mesh(
    vertices: ArrayLike,
    faces: ArrayLike,
    targets: Sequence[Target],
    blend: Blend = Blend.SMOOTH,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    metric: Metric = PLAIN,
    max_correction: float | None = None,
    work_area: WorkArea | None = None,
    progress: Progress = SILENT,
) -> CorrectedMesh:
    """Fit a mesh to targets, subdividing it until it follows the correction.

    Faces that need no subdivision keep their vertices, and their number of sides.

    Parameters
    ----------
    vertices, faces
        (n, 3) points, and rows of their indices that are padded with -1.
    targets, blend, max_correction, work_area
        As for `Correction`.
    tolerance
        How far the mesh may be from the exact surface, in the unit of the heights.
    metric
        The ground length of a map unit, if that is not the unit of the heights.

    Examples
    --------
    >>> field = [(0, 0, 0), (90, 0, 0), (90, 90, 0), (0, 90, 0)]
    >>> pad = Target.polygon([(30, 30, 1), (50, 30, 1), (50, 50, 1), (30, 50, 1)])
    >>> round(correct_mesh(field, [(0, 1, 2, 3)], [pad], Blend.NONE).tally.fill)
    400
    """
    require_positive("The tolerance", tolerance)
    points, polygons = as_mesh(vertices, faces)
    triangles, face = run_cancellably(lambda: split_faces(points, polygons), progress)
    steepest = min([1.0, *map(BLENDS[Blend(blend)].run, targets)])
    terrain = TinTerrain(points, triangles, tolerance * steepest, metric)
    follow = partial(_subdivide, terrain, polygons, face, tolerance)
    correction = Correction(
        terrain,
        targets,
        blend,
        max_correction,
        progress.part(0, 0.15),
        work_area=work_area,
        earthworks=lambda trial, own: follow(trial, own.quiet()).earthworks,
    )
    return follow(correction, progress)


def _subdivide(
    terrain: TinTerrain,
    polygons: Indices,
    face: Indices,
    tolerance: float,
    correction: Correction,
    progress: Progress,
) -> CorrectedMesh:
    """Insert the targets and refine; ``face`` is the polygon of each of the terrain's triangles."""
    points, triangles, metric = terrain.vertices, terrain.triangles, terrain.metric
    lines = breaklines(correction)
    crossed, reached = run_cancellably(lambda: _in_reach(correction, terrain, lines), progress)
    coarse, heights = too_coarse(
        correction, terrain, triangles[reached], tolerance, progress.quiet()
    )
    crossed[np.flatnonzero(reached)[coarse]] = True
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


def _in_reach(correction: Correction, terrain: TinTerrain, lines: Floats) -> tuple[Mask, Mask]:
    """Which triangles the breaklines may cross, and which may change at all."""
    plan, count = terrain.plan, len(terrain.triangles)
    typical = float(np.median(norm(plan.high - plan.low))) + terrain.resolution
    crossing, _ = index_segments(lines[:, 0], lines[:, 1], typical, terrain.snap)
    crossed = marked(plan.index.pairs(crossing)[0], count)
    held = marked(correction.design.index.at_points(plan.corners.mean(axis=1)).place, count)
    return crossed, crossed | held | correction.blender.reaches(plan.low, plan.high)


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
    first = np.unique(parent, return_index=True)[1]
    order = np.append(first, np.setdiff1d(np.arange(len(parent)), first))
    return faces[order], parent[order]

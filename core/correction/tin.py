"""Applies a correction to a surface mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_points, norm, ratio, require_positive, slices
from ..errors import InputError
from ..geometry.faces import split_faces, stack_faces
from ..geometry.segments import face_edge_keys, index_segments
from ..geometry.triangles import signed_areas
from ..metric import PLAIN, Metric
from ..work import SILENT, Progress, abandonable, in_parallel
from .correction import Correction
from .creases import creases
from .draft import Draft
from .ledger import Entry, Ledger
from .mending import Mended, mend
from .refinement import Refined, refine, too_coarse
from .tally import Tally
from .targets import Blend, Target
from .terrain import TinTerrain

DEFAULT_TOLERANCE = 0.4572  # metres: Latham's foot and a half
_STEP = (
    "the surface has a step at or near it, which the mesh cannot follow to the tolerance; "
    "make the heights agree where targets meet"
)


@dataclass(frozen=True)
class CorrectedMesh:
    vertices: Array  #: the given ones in their order, then the new ones
    faces: Array  #: padded with -1; the given faces or their first pieces in order, then the rest
    parent: Array  #: the given face that each face is, or is part of
    tally: Tally
    correction: Correction  #: the continuous surface that the mesh follows


def correct_mesh(
    vertices: ArrayLike,
    faces: ArrayLike,
    targets: Sequence[Target],
    blend: Blend = Blend.SMOOTH,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    metric: Metric = PLAIN,
    max_correction: float | None = None,
    progress: Progress = SILENT,
) -> CorrectedMesh:
    """Fit a mesh to targets, subdividing it until it is within ``tolerance`` of the correction.

    Faces that need no subdivision keep their vertices, and their number of sides.
    """
    require_positive("The tolerance", tolerance)
    points, polygons = as_points("vertices", vertices, (3,)), np.asarray(faces, dtype=int)
    if polygons.ndim != 2 or polygons.shape[1] < 3 or len(polygons) == 0:
        raise InputError("The mesh has no faces; give a mesh of triangles or polygons.")
    if polygons[:, :3].min() < 0 or polygons.max() >= len(points):
        raise InputError(f"faces must index the {len(points)} vertices.")
    triangles, face = abandonable(lambda: split_faces(points, polygons), progress)
    steepest = min((min(t.k / 4, t.cut_slope, t.fill_slope) for t in targets), default=1.0)
    terrain = TinTerrain(points, triangles, tolerance * min(1.0, steepest), metric)
    correction = Correction(terrain, targets, blend, max_correction, progress.part(0, 0.15))

    applied = [shape for shape, is_on in zip(correction.shapes, correction.applied) if is_on]
    lines = creases(applied, terrain)
    crossed, reached = abandonable(lambda: _in_reach(correction, terrain, lines), progress)
    coarse, heights = too_coarse(
        correction, terrain, triangles[reached], tolerance, progress.quiet()
    )
    crossed[np.flatnonzero(reached)[coarse]] = True
    progress.advance(0.3)
    mended, draft = _draft_around(terrain, polygons, face, triangles[crossed], lines, progress)
    refined = refine(correction, terrain, draft, tolerance, progress.part(0.35, 0.9))
    _report_repairs(points, mended, progress)

    welded = np.unique(mended.vertex[mended.vertex != np.arange(len(points))])
    heights[welded] = correction.fit(points[welded, :2], points[welded, 2]).heights
    inside = mended.region[face]
    merged, ground, index = _merge_vertices(points, heights, mended, refined)
    pieces, parent = index[refined.triangles], face[inside][refined.parent]
    moved = np.vstack([pieces, mended.vertex[triangles[reached & ~inside]]])
    tally = _tally(correction, merged, ground, moved, refined.steps, progress.part(0.9, 1))
    turn = np.bincount(face, signed_areas(terrain.plan.corners))
    clockwise = np.where(mended.flawed, turn.sum(), turn) < 0
    pieces[clockwise[parent]] = pieces[clockwise[parent], ::-1]
    return CorrectedMesh(merged, *_merge_faces(mended, pieces, parent), tally, correction)


def _in_reach(correction: Correction, terrain: TinTerrain, lines: Array) -> tuple[Array, Array]:
    """Which triangles the creases may cross, and which may change at all."""
    plan, heights = terrain.plan, terrain.vertices[terrain.triangles, 2]
    typical = float(np.median(norm(plan.high - plan.low))) + terrain.resolution
    crossing, _ = index_segments(lines[:, 0], lines[:, 1], typical, 4 * terrain.snap)
    crossed = np.bincount(plan.index.pairs(crossing)[0], minlength=len(heights)) > 0
    reached = crossed.copy()
    if correction.blender is not None:
        reached |= correction.blender.reaches(plan.low, plan.high, heights.min(1), heights.max(1))
    claims = correction.cover.at(plan.corners.mean(axis=1))
    reached[claims.place[correction.applied[claims.target]]] = True
    return crossed, reached


def _draft_around(
    terrain: TinTerrain, faces: Array, face: Array, seeds: Array, lines: Array, progress: Progress
) -> tuple[Mended, Draft]:
    """The faces at the ``seeds``' vertices, with the creases in and an edge that needs no split."""
    region = np.zeros(len(faces), bool)
    while True:
        region |= np.isin(faces, seeds).any(axis=1)
        mended = abandonable(partial(mend, terrain.vertices, faces, region, terrain.snap), progress)
        triangles = mended.vertex[terrain.triangles]
        inside, outside = (
            triangles[mended.region[face]],
            triangles[~(mended.region | mended.flawed)[face]],
        )
        used = np.unique(inside)
        bordering = outside[np.isin(outside, used).sum(axis=1) >= 2]
        frozen = np.isin(face_edge_keys(inside), face_edge_keys(bordering))
        draft = Draft(terrain, used, np.searchsorted(used, inside), frozen, lines, progress.quiet())
        # Where faces overlap, one inside can cross the edge of one outside.
        seeds = np.flatnonzero(np.isin(mended.vertex, draft.broken))
        if region[np.isin(faces, seeds).any(axis=1)].all():
            return mended, draft


def _report_repairs(points: Array, mended: Mended, progress: Progress) -> None:
    welded = np.count_nonzero(mended.vertex != np.arange(len(points)))
    if welded or mended.flawed.any():
        step = np.abs(points[mended.vertex, 2] - points[:, 2]).max()
        progress.warn(
            f"The mesh was repaired near the targets: {welded:,} vertices were merged with "
            f"others at the same place, whose heights differ by up to {step:.4g}, and "
            f"{mended.flawed.sum():,} faces that had no area or overlapped were replaced."
        )


def _merge_vertices(
    points: Array, heights: Array, mended: Mended, refined: Refined
) -> tuple[Array, Array, Array]:
    """The old vertices and then the new, the ground under them, and where each refined point is."""
    used = np.unique(refined.triangles)
    new = used[refined.original[used] < 0]
    index = refined.original.copy()
    index[new] = len(points) + np.arange(len(new))
    plan = np.vstack([points[:, :2], refined.points[new]])
    vertices = np.column_stack([plan, np.append(heights[mended.vertex], refined.heights[new])])
    return vertices, np.append(points[mended.vertex, 2], refined.ground[new]), index


def _merge_faces(mended: Mended, pieces: Array, parent: Array) -> tuple[Array, Array]:
    """Put the pieces in, except where they only make up a face that was not split."""
    faces = mended.faces
    own = (pieces[:, :, None] == faces[parent][:, None, :]).any(axis=2).all(axis=1)
    is_whole = np.bincount(parent, own, len(faces)) == (faces >= 0).sum(axis=1) - 2
    is_whole &= np.bincount(parent, ~own, len(faces)) == 0
    kept = np.flatnonzero((is_whole | ~mended.region) & ~mended.flawed)
    needed = ~np.isin(parent, kept)
    faces, parent = stack_faces([faces[kept], pieces[needed]]), np.append(kept, parent[needed])
    first = np.unique(parent, return_index=True)[1]
    order = np.append(first, np.setdiff1d(np.arange(len(parent)), first))
    return faces[order], parent[order]


def _tally(
    correction: Correction,
    vertices: Array,
    ground: Array,
    triangles: Array,
    steps: Array,
    progress: Progress,
) -> Tally:
    ledger, used = Ledger(correction), np.unique(triangles)

    def check(part: slice) -> Entry:
        entry, points = Entry(), vertices[used[part], :2]
        fitted = correction.combine(ground[used[part]], None, correction.cover.at(points))
        if correction.blend == Blend.SIDE_SLOPES:  # only these can be unmet
            fitted = correction.fit(points, ground[used[part]])
        entry.check(correction, fitted, vertices[used[part], 2], lambda some: points[some])
        return entry

    for entry in in_parallel(check, slices(len(used), 8192), progress):
        ledger.add(entry)

    corners = vertices[triangles, :2]
    centres = corners.mean(axis=1)
    area = np.abs(signed_areas(corners)) * correction.terrain.metric.scale(centres).prod(axis=1)
    depth = (vertices[:, 2] - ground)[triangles]
    cut, fill = area * _mean_above_zero(-depth), area * _mean_above_zero(depth)
    target, claims = correction.nearest_target(centres), correction.cover.at(centres)
    claims = claims.where(correction.applied[claims.target])
    target[claims.place] = claims.target
    entry = Entry(float(cut.sum()), float(fill.sum()))
    entry.share_out(target, cut, fill)
    entry.notes += [(int(i), _STEP) for i in np.unique(correction.nearest_target(steps))]
    ledger.add(entry)
    return ledger.tally


def _mean_above_zero(values: Array) -> Array:
    """The mean of max(v, 0) over triangles in which v is linear between three corner values."""
    low, middle, high = np.sort(values, axis=1).T
    peak = ratio(np.maximum(high, 0) ** 3, 3 * (high - middle) * (high - low))
    pit = ratio(np.maximum(-low, 0) ** 3, 3 * (middle - low) * (high - low))
    return np.where(middle <= 0, peak, values.mean(axis=1) + pit)

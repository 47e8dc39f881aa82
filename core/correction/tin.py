"""Applies a correction to a surface mesh."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_points, norm, ratio, require_positive, slices
from ..errors import InputError
from ..geometry.faces import split_faces, stack_faces
from ..geometry.segments import index_segments
from ..geometry.triangles import signed_areas
from ..metric import PLAIN, Metric
from ..work import SILENT, Progress, in_parallel
from .correction import Correction
from .creases import creases
from .ledger import Entry, Ledger
from .refinement import Refined, refine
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
    faces: Array  #: padded with -1; each given face's first piece keeps its place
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
    triangles, face = split_faces(points, polygons)
    steepest = min((min(t.k / 4, t.cut_slope, t.fill_slope) for t in targets), default=1.0)
    terrain = TinTerrain(points, triangles, tolerance * min(1.0, steepest), metric)
    correction = Correction(terrain, targets, blend, max_correction, progress.part(0, 0.15))

    applied = [shape for shape, is_on in zip(correction.shapes, correction.applied) if is_on]
    lines = creases(applied, terrain)
    region = np.flatnonzero(np.isin(face, face[_in_reach(correction, terrain, lines)]))
    refined = refine(correction, terrain, region, lines, tolerance, progress.part(0.15, 0.9))
    tally = _tally(correction, refined, progress.part(0.9, 1))
    new_vertices, new_faces, parent = _assemble(terrain, polygons, face, refined)
    return CorrectedMesh(new_vertices, new_faces, parent, tally, correction)


def _in_reach(correction: Correction, terrain: TinTerrain, lines: Array) -> Array:
    plan, heights = terrain.plan, terrain.vertices[terrain.triangles, 2]
    reached = np.zeros(len(heights), bool)
    if correction.blender is not None:
        reached = correction.blender.reaches(plan.low, plan.high, heights.min(1), heights.max(1))
    typical = float(np.median(norm(plan.high - plan.low)))
    crossing, _ = index_segments(lines[:, 0], lines[:, 1], 4 * typical, 4 * terrain.snap)
    reached[plan.index.pairs(crossing)[0]] = True
    claims = correction.cover.at(plan.corners.mean(axis=1))
    reached[claims.place[correction.applied[claims.target]]] = True
    return reached


def _assemble(
    terrain: TinTerrain, faces: Array, face: Array, refined: Refined
) -> tuple[Array, Array, Array]:
    """Put the refined region back, restoring the faces that it did not split."""
    used = np.unique(refined.triangles)
    new = used[refined.original[used] < 0]
    index = refined.original.copy()
    index[new] = len(terrain.vertices) + np.arange(len(new))
    vertices = np.vstack([terrain.vertices, np.c_[refined.points[new], refined.heights[new]]])
    # The ground is interpolated, so only copy heights that changed: the rest stay exact.
    known = np.flatnonzero(refined.original >= 0)
    moved = known[refined.heights[known] != refined.ground[known]]
    vertices[refined.original[moved], 2] = refined.heights[moved]

    pieces, parent = index[refined.triangles], face[refined.parent]
    clockwise = signed_areas(terrain.plan.corners[refined.parent]) < 0
    pieces[clockwise] = pieces[clockwise, ::-1]
    foreign = ~(pieces[:, :, None] == faces[parent][:, None, :]).any(axis=2).all(axis=1)
    split = np.bincount(parent, foreign, len(faces)) > 0
    pieces, parent = pieces[split[parent]], parent[split[parent]]
    order = np.argsort(parent, kind="stable")
    pieces, parent = pieces[order], parent[order]
    first = np.diff(parent, prepend=-1) > 0
    result = stack_faces([faces, pieces[~first]])
    result[parent[first]] = -1
    result[parent[first], :3] = pieces[first]
    return vertices, result, np.append(np.arange(len(faces)), parent[~first])


def _tally(correction: Correction, refined: Refined, progress: Progress) -> Tally:
    ledger, used = Ledger(correction), np.unique(refined.triangles)

    def check(part: slice) -> Entry:
        entry, points = Entry(), refined.points[used[part]]
        fitted = correction.fit(points, refined.ground[used[part]])
        entry.check(correction, fitted, refined.heights[used[part]], lambda some: points[some])
        return entry

    for entry in in_parallel(check, slices(len(used), 8192), progress):
        ledger.add(entry)

    corners = refined.points[refined.triangles]
    centres = corners.mean(axis=1)
    area = np.abs(signed_areas(corners)) * correction.terrain.metric.scale(centres).prod(axis=1)
    depth = (refined.heights - refined.ground)[refined.triangles]
    cut, fill = area * _mean_above_zero(-depth), area * _mean_above_zero(depth)
    target, claims = correction.nearest_target(centres), correction.cover.at(centres)
    claims = claims.where(correction.applied[claims.target])
    target[claims.place] = claims.target
    entry = Entry(float(cut.sum()), float(fill.sum()))
    entry.share_out(target, cut, fill)
    entry.notes += [(int(i), _STEP) for i in np.unique(correction.nearest_target(refined.steps))]
    ledger.add(entry)
    return ledger.tally


def _mean_above_zero(values: Array) -> Array:
    """The mean of max(v, 0) over triangles in which v is linear between three corner values."""
    low, middle, high = np.sort(values, axis=1).T
    peak = ratio(np.maximum(high, 0) ** 3, 3 * (high - middle) * (high - low))
    pit = ratio(np.maximum(-low, 0) ** 3, 3 * (middle - low) * (high - low))
    return np.where(middle <= 0, peak, values.mean(axis=1) + pit)

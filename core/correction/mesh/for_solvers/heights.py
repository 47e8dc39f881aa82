"""Gives a solver's mesh its new heights, at its nodes or on its faces, and measures it."""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Indices, Mask, marked
from ....geometry.faces import face_centres, reversed_faces, split_faces, stack_faces
from ....geometry.triangles import signed_areas
from ....volumes import Tin
from ....volumes.prisms import depths_over
from ....work import Progress
from ...checks.tally import Tally
from ...correction import Correction
from ...model.concerns import Caveat
from ...model.targets import HEIGHT_TOLERANCE
from ..measuring import measure
from ..probing import misses
from ..result import CorrectedMesh, Job, in_parents_order
from ..terrain import TinTerrain
from .crests import line_crossings, with_crests
from .holding import held_at_nodes
from .remeshing import Remesher

_NO_STEPS = np.empty((0, 2))


def keep_nodes(job: Job, correction: Correction, progress: Progress) -> CorrectedMesh:
    """Change only the heights of the nodes that there are."""
    reached = marked(job.face[job.in_reach(correction)[1]], len(job.polygons))
    parent = np.arange(len(job.polygons))
    plan = job.terrain.vertices[:, :2]
    return _finished(job, correction, plan, job.polygons, parent, reached, progress)


def remesh(job: Job, correction: Correction, progress: Progress) -> CorrectedMesh:
    """Move and add nodes so as to follow the targets, with no new edge under the job's least."""
    terrain = job.terrain
    polygons = job.polygons
    face = job.face
    region = marked(face[job.in_reach(correction)[1]], len(polygons))
    for _ in range(2):  # room for the nodes at its edge to move
        region |= np.isin(polygons, terrain.triangles[region[face]]).any(axis=1)
    inside = region[face]
    remesher = Remesher(correction, terrain, inside, job.kept_edges, job.min_edge or 0.0)
    plan, triangles = remesher.run(job.tolerance, progress.part(0.15, 0.8))

    is_changed = marked(face[inside][_are_gone(terrain, inside, plan, triangles)], len(polygons))
    holder, _ = terrain.plan.locate(plan[triangles].mean(axis=1), terrain.weld)
    is_piece = is_changed[face[holder]]
    pieces = triangles[is_piece]
    parent = face[holder[is_piece]]
    if len(pieces) and (polygons[:, 4:] >= 0).any():
        pieces, first = remesher.without_slivers(pieces, progress.quiet())
        parent = parent[first]
    is_clockwise = np.bincount(face, signed_areas(terrain.plan.corners))[parent] < 0

    faces = stack_faces([polygons[~is_changed], reversed_faces(pieces, is_clockwise)])
    parent = np.append(np.flatnonzero(~is_changed), parent)
    faces, parent = in_parents_order(faces, parent)
    return _finished(job, correction, plan, faces, parent, region[parent], progress.part(0.8, 1))


def _are_gone(terrain: TinTerrain, inside: Mask, plan: Floats, triangles: Indices) -> Mask:
    """Which of the old triangles ``inside`` have moved, or are not among the new ``triangles``."""
    old = np.sort(terrain.triangles[inside], axis=1)
    present = set(map(tuple, np.sort(triangles, axis=1).tolist()))
    is_absent = np.array([tuple(nodes) not in present for nodes in old.tolist()], bool)
    return is_absent | _are_at_new_places(terrain, plan)[old].any(axis=1)


def _are_at_new_places(terrain: TinTerrain, plan: Floats) -> Mask:
    """Which nodes have moved or been added."""
    count = len(terrain.vertices)
    is_new = np.ones(len(plan), bool)
    is_new[:count] = (plan[:count] != terrain.vertices[:, :2]).any(axis=1)
    return is_new


def on_faces(job: Job, mesh: CorrectedMesh, bed: Floats, progress: Progress) -> CorrectedMesh:
    """The same mesh with a level ``bed`` in each face; one that a line crosses takes its height."""
    correction = mesh.correction
    plan = mesh.vertices[:, :2]
    ground = bed[mesh.parent]
    centres = face_centres(plan, mesh.faces)
    fitted = correction.at_points(centres, ground)
    heights = fitted.heights
    found = line_crossings(correction, plan, mesh.faces)
    line_wins = fitted.owner[found.face] < found.target
    face = found.face[line_wins]
    heights[face] = correction.permitted(
        centres[face], found.target[line_wins], found.height[line_wins], ground[face]
    )
    is_crossed = marked(job.face[job.in_reach(correction)[0]], len(bed))[mesh.parent]

    changed = np.flatnonzero((np.abs(heights - ground) > 0) | (fitted.owner >= 0) | is_crossed)
    triangles, face = split_faces(mesh.vertices, mesh.faces[changed])
    corner_face = changed[face].repeat(3)
    corners = np.column_stack([plan[triangles.ravel()], heights[corner_face]])
    tally = _measured(job, correction, corners, ground[corner_face], progress)
    return CorrectedMesh(mesh.vertices, mesh.faces, mesh.parent, tally, correction, heights)


def _finished(
    job: Job,
    correction: Correction,
    plan: Floats,
    faces: Indices,
    parent: Indices,
    reached: Mask,
    progress: Progress,
) -> CorrectedMesh:
    """Give the nodes of the ``reached`` faces their heights, and measure against the old mesh."""
    terrain = job.terrain
    old = terrain.vertices
    near = faces[reached]
    used = np.unique(near[near >= 0])
    ground = np.append(old[:, 2], np.zeros(len(plan) - len(old)))
    new = np.flatnonzero(_are_at_new_places(terrain, plan))
    ground[new] = terrain.heights(plan[new], progress.quiet())
    heights = ground.copy()
    heights[used] = correction.heights(plan[used], ground[used], progress.quiet())
    vertices = np.column_stack([plan, with_crests(correction, plan, near, ground, heights)])
    if (np.abs(vertices[:, 2] - heights) > HEIGHT_TOLERANCE).any():
        progress.warn(Caveat.NARROW_CREST.value)

    old_surface = Tin(old[terrain.triangles])
    if faces is not job.polygons:
        vertices = held_at_nodes(correction, vertices, near, old_surface)

    touching = reached | np.isin(faces, np.flatnonzero(vertices[:, 2] != ground)).any(axis=1)
    surface = Tin.from_mesh(vertices, faces[touching]).corners
    pieces, depth = depths_over(surface, old_surface)
    corners = pieces.reshape(-1, 3)
    tally = _measured(job, correction, corners, corners[:, 2] - depth.ravel(), progress)
    _warn_of_misses(job, correction, surface, progress)
    return CorrectedMesh(vertices, faces, parent, tally, correction)


def _warn_of_misses(job: Job, correction: Correction, surface: Floats, progress: Progress) -> None:
    """Say where the (n, 3, 3) triangles of the result are too coarse for the design."""
    above = misses(correction, surface, progress.quiet())
    worst = float(np.abs(above).max(initial=0))
    if worst > job.tolerance:
        progress.warn(Caveat.LARGE_ELEMENTS.text(job.terrain.metric.unit, worst, job.tolerance))


def _measured(
    job: Job, correction: Correction, corners: Floats, ground: Floats, progress: Progress
) -> Tally:
    """Measure triangles that each have three ``corners`` of their own."""
    if len(corners) == 0:  # any one triangle, unchanged, stands for no change
        corners = job.terrain.vertices[job.terrain.triangles[0]]
        ground = corners[:, 2]
    triangles = np.arange(len(corners)).reshape(-1, 3)
    return measure(correction, corners, ground, triangles, _NO_STEPS, job, progress)

r"""Finds the triangles of a TIN that miss the corrected surface, and subdivides them.

An edge is split where it is furthest from the surface. On a smooth hill that is near its middle.
Across a daylight line it is the line itself, so one vertex does what many halvings would::

    o______
     \     ''--..__  the edge
      \ slope      ''--..__
       x___________________o  ground
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, greatest_per_group, least_per_group, norm, ratio
from ....errors import InputError
from ....geometry.segments import key_edges
from ....geometry.triangles import inradii, signed_areas
from ....work import Progress
from ...blends import BLENDS
from ...correction import Correction
from ...lines.breaklines import STEP_WIDTH, shortest_edge
from ...lines.wall_lines import Cause
from ..probing import ProbedSurface
from ..terrain import TinTerrain
from .triangulation import WorkingTriangulation

MOST_VERTICES = 3_000_000
_MOST_ROUNDS = 60
#: Errors are only sampled, so aim lower than the tolerance.
SAFETY = 0.6
#: An edge of a failing triangle that misses by this share of what is allowed is split.
_WORTH_SPLITTING = 1 / 3
_FLAT = 0.97  # a triangle's longest side over the other two, at an angle of about 150°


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


def errors_of(
    correction: Correction, terrain: TinTerrain, triangles: Indices, progress: Progress
) -> Floats:
    """The most that some of the terrain's triangles miss the surface by, with corrected corners."""
    used = np.unique(triangles)
    local = np.searchsorted(used, triangles)
    surface = ProbedSurface(correction, terrain, used, progress)
    surface.probe_edges(local)
    return surface.errors(local)


def refine(
    correction: Correction,
    terrain: TinTerrain,
    working: WorkingTriangulation,
    first_errors: Floats,
    tolerance: float,
    progress: Progress,
) -> Refined:
    """Subdivide a triangulation until it is within ``tolerance`` of the surface.

    ``first_errors`` are those of the triangles that it was made from, or NaN if not yet known.
    """
    used = working.vertices
    surface = ProbedSurface(correction, terrain, used, progress.quiet())
    surface.extend(working.points)
    surface.probe_edges(working.triangles)
    is_whole = np.bincount(working.parent)[working.parent] == 1
    error = np.where(is_whole, first_errors[working.parent], np.nan)
    has_upright_steps = BLENDS[correction.blend].steps or correction.work_area is not None
    has_upright_steps |= any(wall.cause != Cause.LIMIT for wall in correction.walls())
    shortest = terrain.resolution / 4

    for number in range(_MOST_ROUNDS + 1):
        progress.advance(1 - 0.8**number)
        fresh = np.isnan(error)
        error[fresh] = surface.errors(working.triangles[fresh])
        corners = working.plan[working.triangles]
        if has_upright_steps:
            error[inradii(corners) < STEP_WIDTH * shortest_edge(terrain)] = 0
        allowed = surface.allowed(working.triangles, signed_areas(corners), SAFETY * tolerance)
        failing = np.flatnonzero(error > allowed)
        heights = surface.heights[working.triangles[failing]]
        failing = failing[~_are_walls(corners[failing], heights, shortest, tolerance)]
        edges, share = _splits(working, surface, failing, allowed[failing], shortest)
        if len(edges) == 0 or number == _MOST_ROUNDS:
            break
        if len(working.points) + len(edges) > MOST_VERTICES:
            raise InputError(
                f"A tolerance of {tolerance:g} needs more than {MOST_VERTICES:,} vertices, which "
                "is the limit; use a larger tolerance."
            )
        changed = working.split(edges, share, failing)
        surface.extend(working.points)
        error = np.pad(error, (0, len(working.triangles) - len(error)))
        error[changed] = np.nan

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


def _are_walls(corners: Floats, heights: Floats, thinnest: float, tolerance: float) -> Mask:
    """Which triangles stand on a jump in the surface, as upright as they are going to be."""
    sides = norm(np.roll(corners, -1, axis=1) - corners)
    twice_area = 2 * signed_areas(corners)
    width = ratio(twice_area, sides.max(axis=1, initial=0))
    in_space = np.dstack([corners, heights])
    normal = np.cross(in_space[:, 1] - in_space[:, 0], in_space[:, 2] - in_space[:, 0])
    gradient = ratio(norm(normal[:, :2]), twice_area)
    return (width <= thinnest) & (gradient * thinnest > tolerance)


def _splits(
    working: WorkingTriangulation,
    surface: ProbedSurface,
    failing: Indices,
    allowed: Floats,
    shortest: float,
) -> tuple[Indices, Floats]:
    """The keys of the edges to split in the ``failing`` triangles, and the share along each."""
    sides, length = working.free_sides(failing, shortest)
    keys, edge = np.unique(sides.ravel(), return_inverse=True)
    edge_length = greatest_per_group(length.ravel(), edge, len(keys))
    at_sides = allowed.repeat(3)
    least_allowed = at_sides[least_per_group(at_sides, edge)]
    worth = _WORTH_SPLITTING * least_allowed
    edge = edge.reshape(-1, 3)

    share = np.full(len(keys), 0.5)
    miss = np.zeros(len(keys))
    free = np.flatnonzero(edge_length)
    # Across one crease, an edge misses by at least half as much in its middle as at its worst.
    share[free], miss[free] = surface.worst_along(key_edges(keys[free]), worth[free] / 2)
    is_split = miss > worth
    share[~is_split] = 0.5

    # A triangle that fails only inside has its longest edge halved. So has a flat one, or the new
    # vertices on its other edges would creep up to that edge for ever.
    longest = length.max(axis=1, initial=0)
    fails_inside = ~is_split[edge].any(axis=1)
    is_flat = longest > _FLAT * (length.sum(axis=1) - longest)
    is_halved = (fails_inside | is_flat) & (longest > 0)
    is_split[edge[is_halved, length[is_halved].argmax(axis=1)]] = True

    least_share = shortest / 2 / edge_length[is_split]
    return keys[is_split], share[is_split].clip(least_share, 1 - least_share)

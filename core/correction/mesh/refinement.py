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

from ...arrays import Floats, Indices, Mask
from ...errors import InputError
from ...geometry.segments import key_edges
from ...geometry.triangles import inradii
from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from .breaklines import STEP_WIDTH
from .probing import ProbedSurface
from .terrain import TinTerrain
from .working import WorkingTriangulation

MOST_VERTICES = 3_000_000
_MOST_ROUNDS = 60
# Errors are only sampled, so aim lower than the tolerance.
_SAFETY = 0.6
#: An edge of a failing triangle that misses by this share of the tolerance is split at its worst.
_WORTH_SPLITTING = 0.2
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


def too_coarse(
    correction: Correction,
    terrain: TinTerrain,
    triangles: Indices,
    tolerance: float,
    progress: Progress,
) -> Mask:
    """Which of some of the terrain's triangles miss the surface."""
    used = np.unique(triangles)
    local = np.searchsorted(used, triangles)
    surface = ProbedSurface(correction, terrain, used, progress)
    surface.probe_edges(local)
    return surface.errors(local) > _SAFETY * tolerance


def refine(
    correction: Correction,
    terrain: TinTerrain,
    working: WorkingTriangulation,
    tolerance: float,
    progress: Progress,
) -> Refined:
    """Subdivide a triangulation until it is within ``tolerance`` of the surface."""
    used = working.vertices
    surface = ProbedSurface(correction, terrain, used, progress.quiet())
    surface.extend(working.points)
    surface.probe_edges(working.triangles)
    error = np.full(len(working.triangles), np.nan)
    has_upright_steps = BLENDS[correction.blend].steps or correction.design.work_area is not None

    for number in range(_MOST_ROUNDS + 1):
        progress.advance(1 - 0.8**number)
        fresh = np.isnan(error)
        error[fresh] = surface.errors(working.triangles[fresh])
        if has_upright_steps:
            corners = working.points[working.triangles] * working.scale
            error[inradii(corners) < STEP_WIDTH * terrain.resolution] = 0
        failing = error > _SAFETY * tolerance
        edges, share = _splits(working, surface, failing, tolerance, terrain.resolution / 4)
        if len(edges) == 0 or number == _MOST_ROUNDS:
            break
        if len(working.points) + len(edges) > MOST_VERTICES:
            raise InputError(
                f"A tolerance of {tolerance:g} needs more than {MOST_VERTICES:,} vertices, which "
                "is the limit; use a larger tolerance."
            )
        former = working.split(edges, share, failing)
        surface.extend(working.points)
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


def _splits(
    working: WorkingTriangulation,
    surface: ProbedSurface,
    failing: Mask,
    tolerance: float,
    shortest: float,
) -> tuple[Indices, Floats]:
    """The keys of the edges to split in the ``failing`` triangles, and the share along each."""
    sides, length = working.free_sides(failing, shortest)
    keys, edge = np.unique(sides.ravel(), return_inverse=True)
    edge = edge.reshape(-1, 3)
    edge_length = np.zeros(len(keys))
    edge_length[edge[length > 0]] = length[length > 0]
    is_free = edge_length > 0

    share = np.full(len(keys), 0.5)
    miss = np.zeros(len(keys))
    worth = _WORTH_SPLITTING * tolerance
    # Across one crease, an edge misses by at least half as much in its middle as at its worst.
    share[is_free], miss[is_free] = surface.worst_along(key_edges(keys[is_free]), worth / 2)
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
    share = share[is_split].clip(least_share, 1 - least_share)
    keys = keys[is_split]
    apart = working.spaced_apart(keys, share)
    return keys[apart], share[apart]

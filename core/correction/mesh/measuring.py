"""The quantities of a corrected mesh."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, slices
from ...geometry.triangles import mean_above_zero, signed_areas
from ...work import Progress, in_parallel
from ..checks.reading_back import CheckPoints, conflicts_among
from ..checks.tally import BlockTotals, Tally, open_tally
from ..correction import Correction
from ..model.concerns import Concern, notes_for
from ..quantities.earthworks import Earthworks
from ..quantities.formation import Cover
from .terrain import TinTerrain

_ROWS = 3  # of the equal parts in which a triangle is looked at


def measure(
    correction: Correction,
    vertices: Floats,
    ground: Floats,
    triangles: Indices,
    steps: Floats,
    tolerance: float,
    progress: Progress,
) -> tuple[Tally, list[Earthworks]]:
    """Integrate the change exactly over the ``triangles`` that may have moved, and check them.

    ``ground`` is the old height under each vertex, and ``steps`` are places that miss the surface.
    """
    metric = correction.terrain.metric
    tally = open_tally(correction, progress.quiet())

    def totals(part: slice) -> tuple[BlockTotals, Earthworks]:
        nodes = triangles[part]
        corners = vertices[nodes, :2]
        centres = corners.mean(axis=1)
        rise = vertices[nodes, 2] - ground[nodes]
        area = np.abs(signed_areas(corners)) * metric.scale(centres).prod(axis=1)
        target = correction.targets_at(centres)
        cover = _cover(correction, corners, ground[nodes], rise)
        quantities = correction.formation.quantities(area, rise, cover, target, mean_above_zero)
        moved = Earthworks(centres, target, quantities)

        used = np.unique(nodes)
        places = np.vstack([centres, vertices[used, :2]])
        under = np.append(ground[nodes].mean(axis=1), ground[used])
        conflicts = []
        for stage in correction.stages:
            hits = stage.design.true_hits(stage.design.index.at_points(places), under)
            conflicts.append(conflicts_among(stage, hits, under, lambda some: places[some]))
            if stage is not correction.stages[-1]:
                under = stage.at_points(places, under).heights
        by_target = moved.by_target(len(correction.targets))
        return BlockTotals(quantities.total(), by_target, conflicts), moved

    earthworks = []
    for part, moved in in_parallel(totals, slices(len(triangles), 8192), progress):
        tally.add(part)
        earthworks.append(moved)
    tally.check_balance(correction.balance)
    depth = np.array([target.ditch_depth for target in correction.targets])
    tally.note(
        notes_for(np.flatnonzero((depth > 0) & (depth < 4 * tolerance)), Concern.SHALLOW_DITCH)
    )
    # A wall is a step that was asked for, and has been reported.
    stepped = correction.targets_at(steps)
    tally.note(
        n
        for n in notes_for(stepped, Concern.STEP_IN_MESH, steps)
        if not tally.outcomes[n.target].wall_length
    )

    checks = CheckPoints(correction, progress.quiet())
    result = TinTerrain(vertices, triangles, correction.terrain.resolution, metric)
    found = result.heights(checks.points, progress.quiet())
    is_untouched = np.isnan(found)
    found[is_untouched] = correction.terrain.stored_heights(checks.points[is_untouched])
    tally.set_residuals(checks.residuals(found), tolerance)
    return tally, earthworks


def _cover(correction: Correction, corners: Floats, ground: Floats, rise: Floats) -> Cover:
    """What covers each triangle. Only those at the edge of the earthworks are looked at closely."""
    formation = correction.formation
    cover = formation.cover(correction.at_points(corners.mean(axis=1), ground.mean(axis=1)))
    shares = np.array(cover, float)
    is_moved = np.abs(rise) > formation.least_change
    is_mixed = is_moved.any(axis=1) & ~is_moved.all(axis=1)
    mixed = np.flatnonzero(is_mixed | formation.has_layers)
    weights = _middles_of_parts()
    points = (weights @ corners[mixed]).reshape(-1, 2)
    closely = formation.cover(correction.at_points(points, (ground[mixed] @ weights.T).ravel()))
    shares[:, mixed] = np.reshape(closely, (len(shares), -1, len(weights))).mean(axis=2)
    return Cover._make(shares)


def _middles_of_parts() -> Floats:
    """The weights of a triangle's corners at the middle of each of its equal parts."""
    steps = np.indices((_ROWS,) * 3).reshape(3, -1).T
    upright = steps[steps.sum(axis=1) == _ROWS - 1] + 1 / 3
    inverted = steps[steps.sum(axis=1) == _ROWS - 2] + 2 / 3
    return np.vstack([upright, inverted]) / _ROWS

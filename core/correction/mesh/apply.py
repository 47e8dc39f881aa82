"""Applies a correction to a surface mesh."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, require_positive
from ...geometry.faces import edges_between, split_faces
from ...metric import PLAIN, Metric
from ...options import Balance, Blend, Refine
from ...work import SILENT, Progress, run_cancellably
from ..blends import BLENDS
from ..correction import Correction
from ..model.targets import Target, as_mesh, require_tolerance
from ..model.work_area import WorkArea
from ..quantities.bill import Rates
from ..quantities.strata import Stratum
from .for_solvers import keep_nodes, on_faces, remesh
from .result import CorrectedMesh, Job
from .subdividing import subdivide
from .terrain import TinTerrain
from .welding import parted_again, welded

DEFAULT_TOLERANCE = 0.4572  # metres: Latham's foot and a half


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
    refine: Refine = Refine.INSERT,
    min_edge: float | None = None,
    kept_edges: ArrayLike = (),
    bed: Floats | None = None,
    balance: Balance = Balance.EACH,
    strata: Sequence[Stratum] = (),
    rates: Rates | None = None,
    per_target: bool = True,
    progress: Progress = SILENT,
) -> CorrectedMesh:
    """Fit a mesh to targets, subdividing it until it follows the correction.

    Faces that need no subdivision keep their vertices, and their number of sides.

    Parameters
    ----------
    vertices, faces
        (n, 3) points, and rows of their indices that are padded with -1.
    targets, blend, max_correction, work_area, balance, strata, rates
        As for `Correction`.
    tolerance
        How far the mesh may be from the exact surface, in the unit of the heights.
    metric
        The ground length of a map unit, if that is not the unit of the heights.
    refine
        Whether to insert the targets, or to change only the heights of the nodes.
    min_edge
        No new edge is shorter, and no new angle under 15°; nodes move, and the tolerance gives way.
    kept_edges
        Pairs of nodes that, with a ``min_edge``, stay where they are and stay joined.
    bed
        The height of each face, for a solver that reads those rather than the nodes'.
    per_target
        As for `correct_blocks`.

    Examples
    --------
    >>> field = [(0, 0, 0), (90, 0, 0), (90, 90, 0), (0, 90, 0)]
    >>> pad = Target.polygon([(30, 30, 1), (50, 30, 1), (50, 50, 1), (30, 50, 1)])
    >>> round(correct_mesh(field, [(0, 1, 2, 3)], [pad], Blend.NONE).tally.fill)
    400
    """
    require_tolerance("The tolerance", tolerance)
    require_positive("The shortest edge", min_edge)
    points, given = as_mesh(vertices, faces)
    polygons = welded(points, given) if refine == Refine.INSERT else given
    triangles, face = run_cancellably(lambda: split_faces(points, polygons), progress)
    steepest = min([1.0, *map(BLENDS[Blend(blend)].run, targets)])
    terrain = TinTerrain(points, triangles, tolerance * steepest, metric)
    kept = np.array(kept_edges, np.int64).reshape(-1, 2)
    if bed is not None:
        terrain.beds = bed[face]
        if min_edge and any(target.mode for target in targets):
            # A face over two old beds could not keep to a mode on both.
            kept = np.vstack([kept, edges_between(polygons, bed)])
    job = Job(terrain, polygons, face, tolerance, min_edge, kept, per_target)
    way = keep_nodes if refine == Refine.HEIGHTS_ONLY else remesh if min_edge else subdivide

    correction = Correction(
        terrain,
        targets,
        blend,
        max_correction,
        progress.part(0, 0.15),
        work_area=work_area,
        balance=balance,
        strata=strata,
        rates=rates,
    )
    mesh = way(job, correction, progress)
    if bed is not None:
        mesh = on_faces(job, mesh, bed, progress.quiet())
    return mesh if polygons is given else parted_again(mesh, points, given, polygons, progress)

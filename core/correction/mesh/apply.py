"""Applies a correction to a surface mesh."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Indices, require_positive
from ...geometry.faces import split_faces
from ...geometry.noding import earliest_twin
from ...metric import PLAIN, Metric
from ...options import Balance, Blend, Refine
from ...work import SILENT, Progress, run_cancellably
from ..blends import BLENDS
from ..correction import Correction
from ..targets import Target, as_mesh
from ..work_area import WorkArea
from .for_solvers import keep_nodes, on_faces, remesh
from .result import CorrectedMesh, Job
from .subdividing import subdivide
from .terrain import TinTerrain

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
    progress: Progress = SILENT,
) -> CorrectedMesh:
    """Fit a mesh to targets, subdividing it until it follows the correction.

    Faces that need no subdivision keep their vertices, and their number of sides.

    Parameters
    ----------
    vertices, faces
        (n, 3) points, and rows of their indices that are padded with -1.
    targets, blend, max_correction, work_area, balance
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

    Examples
    --------
    >>> field = [(0, 0, 0), (90, 0, 0), (90, 90, 0), (0, 90, 0)]
    >>> pad = Target.polygon([(30, 30, 1), (50, 30, 1), (50, 50, 1), (30, 50, 1)])
    >>> round(correct_mesh(field, [(0, 1, 2, 3)], [pad], Blend.NONE).tally.fill)
    400
    """
    require_positive("The tolerance", tolerance)
    require_positive("The shortest edge", min_edge)
    points, polygons = as_mesh(vertices, faces)
    if refine == Refine.INSERT:
        polygons = _welded(points, polygons, progress)
    triangles, face = run_cancellably(lambda: split_faces(points, polygons), progress)
    steepest = min([1.0, *map(BLENDS[Blend(blend)].run, targets)])
    terrain = TinTerrain(points, triangles, tolerance * steepest, metric)
    job = Job(
        terrain, polygons, face, tolerance, min_edge, np.array(kept_edges, np.int64).reshape(-1, 2)
    )
    way = keep_nodes if refine == Refine.HEIGHTS_ONLY else remesh if min_edge else subdivide

    def follow(correction: Correction, share: Progress) -> CorrectedMesh:
        mesh = way(job, correction, share)
        return mesh if bed is None else on_faces(job, mesh, bed, share.quiet())

    correction = Correction(
        terrain,
        targets,
        blend,
        max_correction,
        progress.part(0, 0.15),
        work_area=work_area,
        balance=balance,
        earthworks=lambda trial, share: follow(trial, share.quiet()).earthworks,
    )
    return follow(correction, progress)


def _welded(points: Floats, polygons: Indices, progress: Progress) -> Indices:
    """Join up faces that each have nodes of their own, as ANUGA writes them."""
    corners = polygons[polygons >= 0]
    if len(np.unique(corners)) < len(corners):
        return polygons
    twin = earliest_twin(points[:, :2], 0.0)
    if (twin != np.arange(len(points))).any():
        progress.warn(
            "Each face had nodes of its own. They now share the first at each place, whose heights "
            f"differed by up to {np.abs(points[twin, 2] - points[:, 2]).max():.3g}."
        )
    return np.where(polygons >= 0, twin[polygons], -1)

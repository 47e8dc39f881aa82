"""Checks a corrected mesh against its design."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Indices, slices
from ...geometry.triangles import mean_above_zero, signed_areas
from ...work import Progress, in_parallel
from ..blends import BLENDS
from ..checks.conflicts import Conflicts, conflicts_among
from ..checks.reading_back import CheckPoints
from ..checks.reviewing import tally_of
from ..checks.tally import Tally
from ..correction import Correction
from ..model.concerns import Concern, notes_for
from ..quantities.marks import marks_of
from .result import Job
from .terrain import TinTerrain


def measure(
    correction: Correction,
    vertices: Floats,
    ground: Floats,
    triangles: Indices,
    steps: Floats,
    job: Job,
    progress: Progress,
) -> Tally:
    """The design's tally, with what the ``triangles`` that may have moved show of it.

    ``ground`` is the old height under each vertex, and ``steps`` are places that miss the surface.
    """
    metric = correction.terrain.metric
    tally = tally_of(correction, job.per_target, progress)
    progress = progress.quiet()
    middles = vertices[triangles].mean(axis=1)
    centres = middles[:, :2]
    area = np.abs(signed_areas(vertices[triangles, :2])) * metric.scale(centres).prod(axis=1)
    rise = (vertices[:, 2] - ground)[triangles]
    tally.is_mesh = True
    tally.in_cells = float(area @ mean_above_zero(-rise)), float(area @ mean_above_zero(rise))
    if BLENDS[correction.blend].steps:
        tally.add(
            marks_of(correction, centres, area, middles[:, 2], correction.targets_at(centres))
        )

    def conflicts_in(part: slice) -> list[Conflicts]:
        used = np.unique(triangles[part])
        places = np.vstack([centres[part], vertices[used, :2]])
        under = np.append(ground[triangles[part]].mean(axis=1), ground[used])
        conflicts = []
        for stage in correction.stages:
            design = stage.design
            hits = design.true_hits(design.index.at_points(places), under)
            is_thin = design.layout.is_thin
            conflicts.append(conflicts_among(stage, hits, under, places.__getitem__, is_thin))
            if stage is not correction.stages[-1]:
                under = stage.heights_after(places, under, progress)
        return conflicts

    for conflicts in in_parallel(conflicts_in, slices(len(triangles), 8192), progress):
        for of_stage in conflicts:
            tally.add_conflicts(of_stage)
    # A wall is a step that was asked for, and has been reported.
    stepped = notes_for(correction.targets_at(steps), Concern.STEP_IN_MESH, steps)
    tally.note(note for note in stepped if not tally.outcomes[note.target].wall_length)

    checks = CheckPoints(correction, None, progress)
    result = TinTerrain(vertices, triangles, correction.terrain.resolution, metric)
    found = result.heights(checks.points, progress)
    is_untouched = np.isnan(found)
    found[is_untouched] = correction.terrain.stored_heights(checks.points[is_untouched])
    tally.set_residuals(checks.residuals(found), job.tolerance)
    return tally

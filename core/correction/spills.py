"""Finds where a later stage's slopes run onto an earlier target that they have no business on."""

from __future__ import annotations

import numpy as np

from ..arrays import groups
from ..work import Progress
from .correction import Correction
from .targets import Note, notes_at_worst

_NOTABLE = 0.01  # metres; the far tail of a hill is less
_SPILL = "its slope spills onto {}; move them apart, use a steeper slope, or give both one stage"


def spill_notes(correction: Correction, progress: Progress) -> list[Note]:
    """A slope that gets onto a target has crossed its edge, so only the edges are looked at."""
    unit = correction.terrain.metric.unit
    notes = []
    for number, earlier in enumerate(correction.stages[:-1]):
        edges = earlier.design.edges
        points = edges.points - edges.samples.outward
        height = edges.height
        under = edges.target + earlier.first
        for later in correction.stages[number + 1 :]:
            progress.check()
            fit = later.at_points(points, height)
            depth = np.abs(fit.heights - height)
            changed = np.flatnonzero((fit.owner < 0) & (depth > _NOTABLE / unit.metres))
            over = later.targets_at(points[changed])
            for rows in groups(under[changed], over):
                spilt = changed[rows]
                pair = int(under[spilt[0]]), int(over[rows[0]])
                if pair not in correction.order.overlapping:
                    text = _SPILL.format(correction.targets[pair[0]].name)
                    notes += notes_at_worst(
                        over[rows],
                        depth[spilt],
                        points[spilt],
                        text,
                        lambda most: f"by {unit.length(most)}",
                    )
            # What a later target covers is no longer the earlier one's.
            is_bare = fit.owner < 0
            points = points[is_bare]
            height = fit.heights[is_bare]
            under = under[is_bare]
    return notes

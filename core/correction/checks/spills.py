"""Finds where a later stage spoils an earlier target."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ...arrays import Floats, Indices, groups, marked
from ...options import Kind, Profile
from ...work import Progress
from ..correction import Correction
from ..design.basins import Banks
from ..model.concerns import Concern, Note, notes_at_worst

_NOTABLE = 0.01  # metres; the far tail of a hill is less
_DEEP_RAMP = 1.0  # metres


def spill_notes(correction: Correction, progress: Progress) -> list[Note]:
    """Name the targets whose slopes run onto an earlier one that they do not rest on.

    Such a slope has crossed the earlier target's edge, so only the edges are looked at.
    """
    order = correction.order
    unit = correction.terrain.metric.unit
    notes = []
    points: Floats = np.empty((0, 2))
    height: Floats = np.empty(0)
    under: Indices = np.empty(0, np.int64)
    for earlier, later in zip(correction.stages, correction.stages[1:]):
        progress.check()
        edges = earlier.design.edges
        points = np.vstack([points, edges.points - edges.samples.outward])
        height = np.append(height, edges.height)
        under = np.append(under, edges.target + earlier.first)
        near = later.near(points)
        fit = later.at_points(points[near], height[near])
        depth = np.abs(fit.heights - fit.ground)
        changed = np.flatnonzero((fit.owner < 0) & (depth > _NOTABLE / unit.metres))
        places = points[near[changed]]
        over = later.targets_at(places)
        for rows in groups(under[near[changed]], over):
            pair = int(under[near[changed[rows[0]]]]), int(over[rows[0]])
            if pair not in order.overlapping or pair in order.clipping:
                name = correction.targets[pair[0]].name
                spilt = depth[changed[rows]]
                notes += notes_at_worst(over[rows], spilt, places[rows], Concern.SPILLS, name)
        # What a later target covers is no longer the earlier one's.
        height[near] = fit.heights
        is_bare = ~marked(near[fit.owner >= 0], len(points))
        points = points[is_bare]
        height = height[is_bare]
        under = under[is_bare]
    return notes


def trench_notes(correction: Correction) -> list[Note]:
    """Name the ditches that cut into a basin's floor, and the roads that ramp deep into a pad."""
    unit = correction.terrain.metric.unit
    is_road = np.array([t.profile == Profile.LEAST_EARTHWORKS for t in correction.targets])
    notes = []
    for earlier, later in combinations(correction.stages, 2):
        index = earlier.design.index
        edges = later.design.edges
        if len(index.facets) == 0 or len(later.design.layout.centrelines) == 0:
            continue
        lines = edges.where(later.design.at_edges("kind") == Kind.LINE)
        hits = index.on_surfaces(lines.points)
        points = lines.points[hits.place]
        target = lines.target[hits.place] + later.first
        below = hits.height - lines.height[hits.place]

        full_depth = Banks.of(index.layout).depth[hits.target]
        below_floor = below + index.basins.depths(points, hits.target) - full_depth
        is_dug = (full_depth > 0) & (below_floor > _NOTABLE / unit.metres)
        is_on_pad = (full_depth == 0) & (index.layout.kind[hits.target] == Kind.POLYGON)
        is_ramp = is_on_pad & is_road[target] & (np.abs(below) > _DEEP_RAMP / unit.metres)
        notes += notes_at_worst(
            target[is_dug], below_floor[is_dug], points[is_dug], Concern.DIGS_BELOW
        )
        notes += notes_at_worst(
            target[is_ramp], np.abs(below[is_ramp]), points[is_ramp], Concern.RAMP
        )
    return notes

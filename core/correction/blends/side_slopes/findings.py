"""Warnings about side slopes that could not be built as drawn."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ....arrays import CACHE_ELEMENTS, Floats, Indices, greatest_per_group, marked, slices
from ....geometry.boxes import quick_tree
from ....work import Progress, in_parallel
from ...design import Design
from ...targets import HEIGHT_TOLERANCE, Note
from .crossing import Crossing
from .daylighting import Nodes, Spread
from .faces import FILL, Faces

_REMEDY = "use a steeper {} slope, or set a maximum reach (MAX_REACH) to end it in a wall"
_CUT_SHORT = (
    "its {0} slope reaches a void or the edge of the terrain before it meets the ground, so the "
    f"volume is incomplete; extend the terrain, {_REMEDY.format('{0}')}"
)
_RUNS_AWAY = f"its {{0}} slope runs away over ground as steep as itself; {_REMEDY.format('{0}')}"
_CROSS = (
    "its side slopes cross those of a neighbour or of its own edge, so the ground between is "
    "steeper than asked; use steeper slopes, or move the targets apart or closer in height"
)
_INNER_WALL = (
    "a slope from one part of it ends in a wall beside another part, at its maximum reach; use "
    "steeper slopes, or a longer reach"
)
# A face has run away once it is this much deeper than at the edge, which only a steeper
# hillside can cause, or this many times as long as it would be on level ground.
_DEEPER, _LONGER = 1.5, 6
_ROUGHNESS = 0.25  # metres of depth that are a bump, and no hillside


def runaway_notes(
    design: Design, faces: Faces, nodes: Nodes, spread: Spread, progress: Progress
) -> list[Note]:
    """Name the targets whose faces of one sign never meet the ground, or only far away."""
    count = len(design.layout)
    edges = design.edges
    unit = design.terrain.metric.unit
    reach = design.layout.setting("max_reach")
    pace = nodes.pace  # about a cell; the multiples of it below allow for the lattice's coarseness
    shallow = 0.75 * pace / faces.slope  # such a face ends within the last cell

    def measure(part: slice) -> tuple[Floats, Floats, Indices]:
        node = part.start + np.flatnonzero(spread.depth[part] > HEIGHT_TOLERANCE)
        depth = spread.depth[node]
        stretch = spread.stretch[node]
        distance = faces.at_points(*nodes.places(spread.keys[node]), stretch).distance
        target = faces.target[stretch]
        is_ending = (depth > shallow[stretch]) & (distance > reach[target] - 1.5 * pace)
        deepest, furthest = (greatest_per_group(v, target, count) for v in (depth, distance))
        return deepest, furthest, node[is_ending]

    parts = list(in_parallel(measure, slices(len(spread.keys), 4 * CACHE_ELEMENTS), progress))
    if not parts:
        return []
    depths, distances, endings = zip(*parts)
    deepest = np.max(depths, axis=0)
    furthest = np.max(distances, axis=0)

    at_edge = greatest_per_group(faces.sign * edges.correction, edges.target, count)
    at_edge += _ROUGHNESS / unit.metres
    level_reach = at_edge * greatest_per_group(faces.slope, faces.target, count) + pace
    runs_away = (deepest > _DEEPER * at_edge) | (furthest > _LONGER * level_reach)
    runs_away &= furthest < reach - 2 * pace

    depth = spread.depth[spread.cut_short]
    stretch = spread.stretch[spread.cut_short]
    is_deep = depth > np.maximum(shallow[stretch], HEIGHT_TOLERANCE)
    is_cut_short = marked(faces.target[stretch[is_deep]], count)

    ending = np.concatenate(endings)
    points = np.column_stack(nodes.places(spread.keys[ending]))
    target = faces.target[spread.stretch[ending]]
    notes = _inner_walls(design, points, target, spread.depth[ending], reach[target] - 3 * pace)
    for index in np.flatnonzero(runs_away | is_cut_short).tolist():
        text = _CUT_SHORT if is_cut_short[index] else _RUNS_AWAY
        figures = f"{unit.length(furthest[index])} out, {unit.length(deepest[index])} deep"
        notes.append(Note(index, text.format("fill" if faces.sign == FILL else "cut"), figures))
    return notes


def _inner_walls(
    design: Design, points: Floats, target: Indices, depth: Floats, within: Floats
) -> list[Note]:
    """Name the targets with a wall in the middle of their earthworks.

    At ``points``, faces of some ``depth`` end at their maximum reach. That is the usual outer wall,
    unless another stretch of the edge is nearer than ``within``, so that its face goes on there.
    """
    if len(points) == 0:
        return []
    scale = design.terrain.metric.scale(points.mean(axis=0))
    unit = design.terrain.metric.unit
    is_inner = quick_tree(design.edges.points * scale).query(points * scale)[0] < within
    highest = greatest_per_group(depth[is_inner], target[is_inner], len(design.layout))
    return [
        Note(i, _INNER_WALL, f"up to {unit.length(highest[i])} high")
        for i in np.flatnonzero(highest).tolist()
    ]


def crossing_notes(design: Design, faces: Mapping[int, Faces], crossing: Crossing) -> list[Note]:
    """Name the targets whose faces cannot be met together with another's."""
    count = len(design.layout)
    unit = design.terrain.metric.unit
    worst = np.zeros(count)
    for sign, stretch in crossing.stretch.items():
        node = np.flatnonzero((crossing.gap > HEIGHT_TOLERANCE) & (stretch >= 0))
        target = faces[sign].target[stretch[node]]
        worst = np.maximum(worst, greatest_per_group(crossing.gap[node], target, count))
    return [Note(i, _CROSS, f"by {unit.length(worst[i])}") for i in np.flatnonzero(worst).tolist()]

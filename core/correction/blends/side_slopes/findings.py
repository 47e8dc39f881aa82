"""Warnings about side slopes that could not be built as drawn."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    greatest_per_group,
    least_per_group,
    norm,
    slices,
)
from ....geometry.boxes import quick_tree
from ....work import Progress, in_parallel
from ...design import Design
from ...model.concerns import Concern, Note, notes_at_worst
from ...model.targets import HEIGHT_TOLERANCE
from .crossing import Crossing
from .daylighting import Nodes, Spread
from .easing import is_open
from .faces import FILL, AllFaces, Faces

# A face has run away once it is so many times as long as it would be on level ground. Less will do
# if it is also this much deeper than at the edge, which only a steeper hillside can cause.
_LONGER, _SOMEWHAT_LONGER, _DEEPER = 6, 2, 1.5
_ROUGHNESS = 0.25  # metres of depth that are a bump, and no hillside
_MOST_FOLLOWED = 3000  # edge samples
_SHARES = np.linspace(0, 1, 7)[:, None]


class Rows(NamedTuple):
    """Places, with the target whose face is there, its depth, and its distance from the edge."""

    target: Indices
    points: Floats
    depth: Floats
    distance: Floats

    @classmethod
    def joined(cls, parts: Iterable[Rows]) -> Rows:
        """The rows of all parts."""
        return cls._make(np.concatenate(column) for column in zip(*parts))

    def where(self, keep: Mask | Indices) -> Rows:
        """Some of the rows."""
        return Rows._make(column[keep] for column in self)


class SpreadRows(NamedTuple):
    """Where the faces of one sign may have gone wrong.

    Attributes
    ----------
    extremes
        Each target's deepest and furthest places, among others.
    cut_short
        Deep places beside a void.
    at_reach
        Deep places at the maximum reach.
    """

    extremes: Rows
    cut_short: Rows
    at_reach: Rows


class Evidence(NamedTuple):
    """The few nodes of a lattice that matter for warnings; ``pace`` is about a cell."""

    spreads: Mapping[int, SpreadRows]
    crossed: Rows
    pace: float


def spread_rows(
    design: Design, faces: Faces, nodes: Nodes, spread: Spread, keys: range, progress: Progress
) -> SpreadRows:
    """Of the nodes whose ``keys`` are in a range."""
    reach = design.layout.setting("max_reach")
    shallow = np.maximum(0.75 * nodes.pace / faces.slope, HEIGHT_TOLERANCE)  # ends in the last cell

    def deeper_than(least: Floats | float, node: Indices) -> Rows:
        key = spread.keys[node]
        node = node[(spread.depth[node] > least) & (key >= keys.start) & (key < keys.stop)]
        x, y = nodes.places(spread.keys[node])
        stretch = spread.stretch[node]
        distance = faces.at_points(x, y, stretch).distance
        return Rows(faces.target[stretch], np.column_stack([x, y]), spread.depth[node], distance)

    def deep(node: Indices) -> Rows:
        return deeper_than(shallow[spread.stretch[node]], node)

    def measure(part: slice) -> tuple[Rows, Rows]:
        node = np.arange(part.start, min(part.stop, len(spread.keys)))
        rows = deeper_than(HEIGHT_TOLERANCE, node)
        extremes = [least_per_group(-size, rows.target) for size in (rows.depth, rows.distance)]
        limited = deep(node[np.isfinite(reach[faces.target[spread.stretch[node]]])])
        is_at_reach = limited.distance > reach[limited.target] - 1.5 * nodes.pace
        return rows.where(np.concatenate(extremes)), limited.where(is_at_reach)

    parts = slices(max(1, len(spread.keys)), 4 * CACHE_ELEMENTS)
    extremes, at_reach = map(Rows.joined, zip(*in_parallel(measure, parts, progress)))
    return SpreadRows(extremes, deep(spread.cut_short), at_reach)


def crossed_rows(faces: Mapping[int, Faces], nodes: Nodes, crossing: Crossing, keys: range) -> Rows:
    """Where each target's faces cross another's the most, with that gap as the depth."""
    key = nodes.keys[crossing.crossed]
    counts = (crossing.gap > HEIGHT_TOLERANCE) & (key >= keys.start) & (key < keys.stop)
    found = [Rows(np.empty(0, np.int64), np.empty((0, 2)), np.empty(0), np.empty(0))]
    for sign, stretch in crossing.stretch.items():
        row = np.flatnonzero(counts & (stretch >= 0))
        row = row[least_per_group(-crossing.gap[row], faces[sign].target[stretch[row]])]
        points = np.column_stack(nodes.places(key[row]))
        found.append(
            Rows(faces[sign].target[stretch[row]], points, crossing.gap[row], np.zeros(len(row)))
        )
    return Rows.joined(found)


def notes_from(design: Design, faces: AllFaces, evidence: Sequence[Evidence]) -> list[Note]:
    """Name the targets whose faces ran away, were cut short, or crossed."""
    pace = evidence[0].pace
    notes = []
    for sign, of_sign in faces.drawn.items():
        by_band = (part.spreads[sign] for part in evidence)
        rows = SpreadRows._make(map(Rows.joined, zip(*by_band)))
        lost = _lost_between_nodes(design, sign, pace)
        rows = rows._replace(
            extremes=Rows.joined([rows.extremes, lost]),
            cut_short=Rows.joined([rows.cut_short, lost]),
        )
        notes += _inner_walls(design, rows.at_reach, pace)
        notes += _runaways(design, of_sign, rows, pace)
    target, points, gap, _ = Rows.joined(part.crossed for part in evidence)
    for note in notes_at_worst(target, gap, points, Concern.SLOPES_CROSS):
        is_slight = note.sizes[0] * design.terrain.metric.unit.metres < _ROUGHNESS
        notes.append(note._replace(concern=Concern.SLOPES_JUST_CROSS) if is_slight else note)
    return notes


def _lost_between_nodes(design: Design, sign: int, pace: float) -> Rows:
    """Where faces run off the ground within a cell of their edge, which no node may show.

    Each is followed straight out from its edge, as far as it would reach on level ground.
    """
    edges = design.edges
    least = _ROUGHNESS / design.terrain.metric.unit.metres
    rise = sign * edges.correction
    slope = design.link_slopes[sign == FILL]
    is_coarse = (slope > 0) & (pace > 2 * least * slope)  # finer nodes show all that matters
    sample = np.flatnonzero(is_coarse & (rise > least) & edges.samples.outward.any(axis=1))
    sample = sample[:: len(sample) // _MOST_FOLLOWED + 1]
    target = edges.target[sample]
    slope = slope[sample]
    reach = np.minimum(rise[sample] * slope, design.layout.setting("max_reach")[target])
    reach = np.minimum(reach, design.terrain.cell_diagonal)
    outward = edges.samples.outward[sample]
    outward = outward / norm(outward * design.layout.scale[target])[:, None]

    runs = _SHARES * reach
    places = edges.points[sample] + runs[..., None] * outward
    ground = design.terrain.heights(places.reshape(-1, 2)).reshape(runs.shape)
    depth = sign * (edges.height[sample] - ground) - runs / slope
    first_out = (~(depth > least)).argmax(axis=0)
    every = np.arange(len(sample))
    lost = every[np.isnan(ground[first_out, every]) & (first_out > 0)]
    step = first_out[lost]
    rows = Rows(target[lost], places[step - 1, lost], depth[step - 1, lost], runs[step - 1, lost])
    return rows.where(is_open(design, places[step, lost]))


def _runaways(design: Design, faces: Faces, rows: SpreadRows, pace: float) -> list[Note]:
    """Name the targets whose faces of one sign never meet the ground, or only far away."""
    count = len(design.layout)
    edges = design.edges
    unit = design.terrain.metric.unit
    extremes, cut_short, _ = rows
    deepest = greatest_per_group(extremes.depth, extremes.target, count)
    furthest = greatest_per_group(extremes.distance, extremes.target, count)

    at_edge = greatest_per_group(faces.sign * edges.correction, edges.target, count)
    at_edge += _ROUGHNESS / unit.metres + design.layout.setting("ditch_depth")
    # The multiples of the pace allow for the lattice's coarseness.
    level_reach = at_edge * greatest_per_group(faces.slope, faces.target, count) + pace
    level_reach += design.layout.setting("ditch_toe")
    runs_away = (
        furthest > np.where(deepest > _DEEPER * at_edge, _SOMEWHAT_LONGER, _LONGER) * level_reach
    )
    runs_away &= furthest < design.layout.setting("max_reach") - 2 * pace
    runs_away[cut_short.target] = False
    tips = extremes.where(runs_away[extremes.target])

    side = "fill" if faces.sign == FILL else "cut"
    found = notes_at_worst(
        cut_short.target, cut_short.depth, cut_short.points, Concern.CUT_SHORT, side
    )
    found += notes_at_worst(tips.target, tips.distance, tips.points, Concern.RUNS_AWAY, side)

    def with_size(note: Note) -> Note:
        return note._replace(sizes=(furthest[note.target], deepest[note.target]))

    return [with_size(note) for note in found]


def _inner_walls(design: Design, at_reach: Rows, pace: float) -> list[Note]:
    """Name the targets with a wall in the middle of their earthworks.

    A face that ends at its maximum reach is the usual outer wall, unless another stretch of the
    edge is nearer than that reach, so that its face goes on there.
    """
    if len(at_reach.target) == 0:
        return []
    scale = design.terrain.metric.scale(at_reach.points.mean(axis=0))
    from_edge, _ = quick_tree(design.edges.points * scale).query(at_reach.points * scale)
    reach = design.layout.setting("max_reach")[at_reach.target]
    target, points, depth, _ = at_reach.where(from_edge < reach - 3 * pace)
    return notes_at_worst(target, depth, points, Concern.INNER_WALL)

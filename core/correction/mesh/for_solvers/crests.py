"""Keeps crests and channel bottoms unbroken on a mesh whose nodes do not lie along them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask, norm
from ....geometry import segments
from ....geometry.boxes import quick_tree
from ....geometry.chains import Chains
from ....options import Kind
from ...correction import Correction
from ...staging.fitted import Fitted

#: For some nodes, the target that wants each, and at what height.
Wanted = dict[int, tuple[int, float]]


class Crossings(NamedTuple):
    """Where lines cross the sides of faces, weakest target first.

    Attributes
    ----------
    face, side
        The side runs from that corner of the face to the next.
    ends, share
        Its two nodes, and how far along it the line crosses.
    height
        That which is drawn there, whatever the mode allows.
    """

    target: Indices
    face: Indices
    side: Indices
    ends: Indices
    share: Floats
    height: Floats


def line_crossings(correction: Correction, plan: Floats, faces: Indices) -> Crossings:
    """The crossings of all applied lines with ``faces``, which are padded with -1."""
    applied = [index for index, reason in enumerate(correction.skipped) if not reason]
    rows = [
        (line, index)
        for index in applied
        if correction.drawn[index].kind == Kind.LINE
        for part in correction.drawn[index].parts
        for line in part
    ]
    lines = Chains.of([line for line, _ in rows], [index for _, index in rows])
    face, side = np.nonzero(faces >= 0)
    following = (side + 1) % (faces >= 0).sum(axis=1)[face]
    ends = np.column_stack([faces[face, side], faces[face, following]])
    first = lines.links
    edge, link, share = segments.crossings(
        plan[ends[:, 0]], plan[ends[:, 1]], lines.vertices[first, :2], lines.vertices[first + 1, :2]
    )
    places = segments.lerp(plan[ends[edge, 0]], plan[ends[edge, 1]], share)
    fitted = correction.at_points(places, correction.terrain.heights(places))
    target = lines.vertex_owner[first[link]]
    found = np.flatnonzero(fitted.owner >= 0)
    found = found[np.argsort(target[found], kind="stable")]
    edge = edge[found]
    height = _drawn_heights(fitted, places)[found]
    return Crossings(target[found], face[edge], side[edge], ends[edge], share[found], height)


def _drawn_heights(fitted: Fitted, places: Floats) -> Floats:
    """Where a mode has kept the ground, that ground must not be handed on to the nodes beside."""
    heights = fitted.heights.copy()
    owner = fitted.owner
    for stage, rows, fit in fitted.steps:
        hits = stage.design.index.at_points(places[rows])
        drawn = stage.design.drawn_heights(hits, fit.ground)
        place = np.arange(len(places))[rows][hits.place]
        is_on_top = owner[place] == hits.target + stage.first
        heights[place[is_on_top]] = drawn[is_on_top]
    return heights


def with_crests(
    correction: Correction, plan: Floats, faces: Indices, ground: Floats, heights: Floats
) -> Floats:
    """The nodes' heights, with a chain of edges at each line's height, and no target lost.

    Of each side that a line crosses, one end takes its height. Within a face, the nodes between
    two such ends do too.
    """
    used = np.unique(faces[faces >= 0])
    owner = np.full(len(plan), -1)
    owner[used] = correction.at_points(plan[used], ground[used]).owner
    wanted = _nearest_nodes(correction, plan, used, owner)

    # A node inside a line that is level across is at the crest already. Under a section it is not.
    has_section = np.array([target.cross_section is not None for target in correction.targets])
    found = line_crossings(correction, plan, faces)
    is_at_crest = (owner[found.ends] == found.target[:, None]) & ~has_section[found.target, None]
    for (target, face), corners in _crest_corners(found, is_at_crest, faces).items():
        nodes = faces[face][faces[face] >= 0]
        for corner, height in _joined_up(corners, heights[nodes]).items():
            node = int(nodes[corner])
            is_weaker = owner[node] < target
            if is_weaker or (owner[node] == target and has_section[target]):
                wanted[node] = target, height

    nodes = np.array([*wanted], np.int64)
    targets, crests = np.reshape([*wanted.values()], (-1, 2)).T
    heights = heights.copy()
    heights[nodes] = correction.permitted(
        plan[nodes], targets.astype(np.int64), crests, ground[nodes]
    )
    return heights


def _crest_corners(
    found: Crossings, is_at_crest: Mask, faces: Indices
) -> dict[tuple[int, int], dict[int, float]]:
    """By target and face, the corners that take a line's height, and that height.

    Of a crossed side's two ends, it is the one that ``is_at_crest`` already, or else the nearer.
    """
    is_second_nearer = found.share > 0.5
    # Both faces along a side must choose the same end, also at its very middle.
    is_middle = np.abs(found.share - 0.5) < 1e-9
    is_second_nearer[is_middle] = found.ends[is_middle, 1] > found.ends[is_middle, 0]
    is_second = np.where(is_at_crest.sum(axis=1) == 1, is_at_crest[:, 1], is_second_nearer)
    corner = (found.side + is_second) % (faces[found.face] >= 0).sum(axis=1)

    chosen: dict[tuple[int, int], dict[int, float]] = {}
    rows = zip(found.target.tolist(), found.face.tolist(), corner.tolist(), found.height.tolist())
    for target, face, end, height in rows:
        chosen.setdefault((target, face), {})[end] = height
    return chosen


def _joined_up(corners: dict[int, float], heights: Floats) -> dict[int, float]:
    """A face's chosen corners and their heights, with the corners that join them into one chain.

    Going round the face, there is a gap of other corners after each. The widest gap stays open.
    """
    size = len(heights)
    level = float(np.mean([*corners.values()]))
    order = sorted(corners)
    following = [*order[1:], order[0] + size]
    gaps = [[corner % size for corner in range(a + 1, b)] for a, b in zip(order, following)]
    # Of two as wide, the one further from the level stays as it is.
    widest = max(gaps, key=lambda gap: (len(gap), np.abs(heights[gap] - level).sum()))
    gaps.remove(widest)
    between = {corner: level for gap in gaps for corner in gap}
    return between | corners


def _nearest_nodes(correction: Correction, plan: Floats, used: Indices, owner: Indices) -> Wanted:
    """For each target that holds no node, the nearest one, with the target and its height."""
    wanted = {}
    for stage in correction.stages:
        edges = stage.design.edges
        lost = np.setdiff1d(edges.target + stage.first, owner)
        if len(lost) == 0 or len(used) == 0:
            continue
        tree = quick_tree(plan[used])
        for target in lost.tolist():
            samples = np.flatnonzero(edges.target + stage.first == target)
            centre = edges.points[samples].mean(axis=0)
            middle = samples[norm(edges.points[samples] - centre).argmin()]
            node = int(used[tree.query(edges.points[middle])[1]])
            if owner[node] < target:
                wanted[node] = target, float(edges.samples.vertices[middle, 2])
    return wanted

"""Keeps crests and channel bottoms unbroken on a mesh whose nodes do not lie along them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, marked, norm
from ...geometry import segments
from ...geometry.boxes import quick_tree
from ...geometry.chains import Chains
from ...options import Kind, Mode
from ..correction import Correction


class Crossings(NamedTuple):
    """Where lines cross the sides of faces, weakest target first.

    Attributes
    ----------
    face, side
        The side runs from that corner of the face to the next.
    ends, share
        Its two nodes, and how far along it the line crosses.
    height
        The design's, there.
    """

    target: Indices
    face: Indices
    side: Indices
    ends: Indices
    share: Floats
    height: Floats


def line_crossings(correction: Correction, plan: Floats, faces: Indices) -> Crossings:
    """The crossings of all applied lines with ``faces``, which are padded with -1."""
    applied = np.flatnonzero(correction.design.screening.is_applied).tolist()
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
    return Crossings(
        target[found], face[edge], side[edge], ends[edge], share[found], fitted.heights[found]
    )


def with_crests(
    correction: Correction, plan: Floats, faces: Indices, ground: Floats, heights: Floats
) -> Floats:
    """The nodes' heights, with a chain of edges at each line's height, and no target lost.

    Of each side that a line crosses, one end takes its height. Within a face, the nodes between
    two such ends do too.
    """
    found, heights = line_crossings(correction, plan, faces), heights.copy()
    used = np.unique(faces[faces >= 0])
    owner = np.full(len(plan), -1)
    owner[used] = correction.at_points(plan[used], ground[used]).owner
    wanted = _nearest_nodes(correction, plan, used, owner)

    has_section = marked(
        np.array([*correction.design.layout.sections], np.int64), len(correction.targets)
    )
    is_held = (owner[found.ends] == found.target[:, None]) & ~has_section[found.target, None]
    is_far_end = np.where(is_held.sum(axis=1) == 1, is_held[:, 1], found.share > 0.5)
    # Both faces along a side must choose the same end, also at its very middle.
    is_middle = (np.abs(found.share - 0.5) < 1e-9) & (is_held.sum(axis=1) != 1)
    is_far_end = np.where(is_middle, found.ends[:, 1] > found.ends[:, 0], is_far_end)
    chosen: dict[tuple[int, int], dict[int, float]] = {}
    for target, face, side, is_far, height in zip(
        *(own.tolist() for own in (found.target, found.face, found.side, is_far_end, found.height))
    ):
        size = int((faces[face] >= 0).sum())
        chosen.setdefault((target, face), {})[(side + is_far) % size] = height
    for (target, face), corners in chosen.items():
        nodes = faces[face][faces[face] >= 0]
        for corner, height in _joined_up(corners, heights[nodes]).items():
            if owner[nodes[corner]] < target + has_section[target]:
                wanted[int(nodes[corner])] = target, height

    area, limits = correction.design.work_area, {Mode.CUT_ONLY: min, Mode.FILL_ONLY: max}
    nodes = np.array([*wanted], np.int64)
    for node in (nodes if area is None else nodes[area.holds(plan[nodes])]).tolist():
        target, height = wanted[node]
        limit = limits.get(correction.targets[target].mode)
        heights[node] = limit(height, ground[node]) if limit else height
    return heights


def _joined_up(corners: dict[int, float], heights: Floats) -> dict[int, float]:
    """A face's chosen corners, with those between them all the way round but for the widest gap."""
    order, size, level = sorted(corners), len(heights), float(np.mean([*corners.values()]))
    gaps = [
        [i % size for i in range(a + 1, b)] for a, b in zip(order, [*order[1:], order[0] + size])
    ]
    gaps.remove(max(gaps, key=lambda gap: (len(gap), np.abs(heights[gap] - level).sum())))
    return {**{corner: level for gap in gaps for corner in gap}, **corners}


def _nearest_nodes(
    correction: Correction, plan: Floats, used: Indices, owner: Indices
) -> dict[int, tuple[int, float]]:
    """For each target that holds no node, the nearest one, with the target and its height."""
    edges = correction.design.edges
    lost = np.setdiff1d(edges.target, owner)
    if len(lost) == 0 or len(used) == 0:
        return {}
    tree, wanted = quick_tree(plan[used]), {}
    for target in lost.tolist():
        own = np.flatnonzero(edges.target == target)
        middle = own[norm(edges.points[own] - edges.points[own].mean(axis=0)).argmin()]
        node = int(used[tree.query(edges.points[middle])[1]])
        if owner[node] < target:
            wanted[node] = target, float(edges.height[middle])
    return wanted

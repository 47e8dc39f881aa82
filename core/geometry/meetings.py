"""Finds where lines end on other lines, and where they cross."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, least_per_group, norm
from . import segments
from .boxes import BoxIndex
from .chains import Chains


class OnLines(NamedTuple):
    """Places, each a ``share`` of the way from a ``vertex`` of some lines to the next."""

    vertex: Indices
    share: Floats

    def where(self, keep: Mask | Indices) -> OnLines:
        """Some of the places."""
        return OnLines(self.vertex[keep], self.share[keep])

    def of(self, values: Floats) -> Floats:
        """What is given at the lines' vertices, at these places."""
        first = values[self.vertex]
        return first + (self.share * (values[self.vertex + 1] - first).T).T


def landings(
    ends: Floats, lines: Chains, reach: float, line_of_end: Indices | None = None
) -> tuple[Indices, OnLines]:
    """The ends within ``reach`` of a line other than their own, and its nearest place to each."""
    start, end = _links(lines)
    boxes = BoxIndex(np.minimum(start, end), np.maximum(start, end))
    link, point = boxes.pairs(BoxIndex(ends[:, :2] - reach, ends[:, :2] + reach))
    share, gap = segments.project(ends[point, :2], start[link], end[link])
    chain = lines.chain[lines.links[link]]
    is_near = gap <= reach
    if line_of_end is not None:
        is_near &= chain != line_of_end[point]
    near = np.flatnonzero(is_near)
    near = near[least_per_group(gap[near], point[near], chain[near])]
    return point[near], OnLines(lines.links[link[near]], share[near])


def crossings(lines: Chains) -> tuple[OnLines, OnLines]:
    """Where two links cross or touch: on the earlier one, and on the later."""
    start, end = _links(lines)
    one, other, share = segments.crossings(start, end, start, end)
    is_apart = lines.links[other] > lines.links[one] + 1
    one = one[is_apart]
    other = other[is_apart]
    share = share[is_apart]
    place = segments.lerp(start[one], end[one], share)
    other_share, _ = segments.project(place, start[other], end[other])
    return OnLines(lines.links[one], share), OnLines(lines.links[other], other_share)


def _links(lines: Chains) -> tuple[Floats, Floats]:
    return lines.vertices[lines.links, :2], lines.vertices[lines.links + 1, :2]


def with_vertices_near(
    lines: Chains, places: Floats, reach: float, hair: float
) -> tuple[Chains, OnLines]:
    """The lines with a vertex square to each of some (n, 2) places within ``reach`` of a link.

    None is added within a ``hair`` of another. With them come the places of the new vertices.
    """
    start, end = _links(lines)
    boxes = BoxIndex(np.minimum(start, end), np.maximum(start, end))
    link, place = boxes.pairs(BoxIndex(places - reach, places + reach))
    share, gap = segments.project(places[place], start[link], end[link])
    length = norm(end - start)[link]
    is_new = (gap <= reach) & (np.minimum(share, 1 - share) * length > hair)
    order = np.flatnonzero(is_new)[np.lexsort((share[is_new], link[is_new]))]
    is_apart = np.diff(share[order], prepend=-1) * length[order] > hair
    order = order[is_apart | (np.diff(link[order], prepend=-1) > 0)]
    added = OnLines(lines.links[link[order]], share[order])
    vertices = np.insert(lines.vertices, added.vertex + 1, added.of(lines.vertices), axis=0)
    more = np.bincount(lines.chain[added.vertex], minlength=len(lines))
    return Chains(vertices, lines.sizes + more, lines.owner), added

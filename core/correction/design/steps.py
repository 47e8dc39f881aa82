"""Finds the edges at which targets lie against each other, where no blend has room to join them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, distinct_rows, greatest_per_group
from ...options import Kind, Overlaps
from ...units import Unit
from ..model.concerns import Concern, Note, notes_at_worst
from ..model.targets import HEIGHT_TOLERANCE
from .edge_slopes import slopes_of
from .edges import Edges
from .index import TargetIndex
from .layout import Layout


class Links(NamedTuple):
    """Straight pieces of edge in plan, with their targets on their left."""

    start: Floats
    end: Floats
    target: Indices

    def where(self, keep: Mask | Indices) -> Links:
        """Some of them."""
        return Links._make(column[keep] for column in self)

    def are_walls(self, layout: Layout, unit: Unit) -> Mask:
        """Which were given a wall, in cut or in fill, by either of the targets that share them."""
        cut, fill = slopes_of(layout, *self, unit)
        _, edge = distinct_rows(self.start + self.end)
        return np.isin(edge, edge[(cut == 0) | (fill == 0)])


def contacts(edges: Edges, is_free: Mask, index: TargetIndex) -> Links:
    """Those at which the surface may step, as they are not all free, and a polygon is there."""
    layout = index.layout
    shared, _ = _steps_between_lots(layout)
    if len(index.facets) == 0 or is_free.all():
        return shared
    links = edges.links()
    first, last = links[~is_free[links].all(axis=1)].T
    found = Links(edges.points[first], edges.points[last], edges.target[first])
    has_polygon = layout.kind[found.target] <= Kind.POLYGON
    for end in (first, last):
        has_polygon[index.on_surfaces(edges.points[end] + edges.samples.outward[end]).place] = True
    return Links._make(map(np.concatenate, zip(shared, found.where(has_polygon))))


def step_notes(layout: Layout, unit: Unit) -> list[Note]:
    """Name the polygons that miss a neighbour, though they are tilted or built on others."""
    links, step = _steps_between_lots(layout)
    # Other polygons have the heights that they were given, and so a step that was meant.
    should_join = np.isfinite(layout.fall_direction)
    should_join |= layout.setting("overlaps") == Overlaps.BUILD_ON
    is_step = should_join[links.target] & ~links.are_walls(layout, unit)
    is_step &= step.max(axis=0, initial=0) > 10 * HEIGHT_TOLERANCE
    worst = np.where((step[0] >= step[1])[:, None], links.start, links.end)[is_step]
    return notes_at_worst(links.target[is_step], step[:, is_step].max(0), worst, Concern.STEP)


def _steps_between_lots(layout: Layout) -> tuple[Links, Floats]:
    """The shared edges whose two polygons may differ; and by how much, at each end."""
    rings = layout.facets.rings
    shared = np.flatnonzero(layout.facets.is_shared)
    start, end = rings.vertices[shared], rings.vertices[shared + 1]
    links = Links(start[:, :2], end[:, :2], rings.vertex_owner[shared])
    middles, edge = distinct_rows(links.start + links.end)
    is_forward = (links.end - links.start) @ (1, np.pi) > 0
    heights = np.where(is_forward, [start[:, 2], end[:, 2]], [end[:, 2], start[:, 2]])

    def spread(values: Floats) -> Floats:
        highest = greatest_per_group(values, edge, len(middles), -np.inf)
        return (highest + greatest_per_group(-values, edge, len(middles), -np.inf))[edge]

    step = np.array([spread(values) for values in heights])
    step = np.where(is_forward, step, step[::-1])
    has_one_offset = spread(layout.follows_ground[links.target] * 1.0) > 0
    may_differ = has_one_offset | (step.max(axis=0, initial=0) > HEIGHT_TOLERANCE)
    return links.where(may_differ), np.where(has_one_offset, 0, step)[:, may_differ]

"""Polygons and mesh surfaces as facets. Those that share edges make one design surface."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import (
    Floats,
    Indices,
    Mask,
    distinct_rows,
    greatest_per_group,
    marked,
    norm,
    positions_in,
)
from ...geometry.areas import tidy_areas, triangulate_areas
from ...geometry.chains import Chains, connected, join_segments
from ...geometry.polygons import DOUBLED_VERTEX
from ...geometry.triangles import signed_areas
from ...work import Progress
from ..model.concerns import Concern, Note


class Facets(NamedTuple):
    """Flat triangles, and the rings of the polygons that they fill.

    Attributes
    ----------
    corners
        (n, 3, 3).
    target, polygon, patch
        The target and the polygon of each triangle, and a number for all that shared edges join.
    rings
        Owned by their targets, with the inside on their left.
    is_shared
        For each vertex of the rings, whether another polygon lies along the edge that leaves it.
    is_convex
        Which targets are one convex ring.
    surface
        A number for each target, the same for all that shared edges connect.
    """

    corners: Floats
    target: Indices
    polygon: Indices
    patch: Indices
    rings: Chains
    is_shared: Mask
    is_convex: Mask
    surface: Indices

    def only(self, chosen: Mask) -> Facets:
        """Those of some targets."""
        is_kept = chosen[self.target]
        return Facets(
            self.corners[is_kept],
            self.target[is_kept],
            self.polygon[is_kept],
            self.patch[is_kept],
            self.rings.take(chosen[self.rings.owner]),
            self.is_shared[chosen[self.rings.vertex_owner]],
            self.is_convex,
            self.surface,
        )

    def with_heights(self, heights: Callable[[Floats, Indices], Floats]) -> Facets:
        """The same in plan, with heights that are a function of (n, 3) vertices and targets."""
        corners = self.corners.copy()
        corners[..., 2] = heights(corners.reshape(-1, 3), self.target.repeat(3)).reshape(-1, 3)
        rings = self.rings.with_heights(heights(self.rings.vertices, self.rings.vertex_owner))
        return self._replace(corners=corners, rings=rings)

    def outlines(self) -> tuple[Chains, Indices]:
        """The edges that no two polygons share, joined up, and the target at each vertex."""
        rings = self.rings
        free = rings.links[~self.is_shared[rings.links]]
        ring = rings.chain[free]
        is_last = free + 2 == (rings.starts + rings.sizes)[ring]
        following = positions_in(free, np.where(is_last, rings.starts[ring], free + 1))
        start = rings.vertices[free]
        end = rings.vertices[free + 1]
        target = rings.owner[ring]
        paths = join_segments(start, end, following)
        return paths.chains(start, end, target), paths.at_vertices(target, target)


class Shapes(NamedTuple):
    """Valid polygons, each triangulated on its own.

    Attributes
    ----------
    rings
        Owned by their polygons.
    target, is_convex
        For each polygon.
    corners, polygon
        The (n, 3, 3) triangles, and the polygon of each.
    notes
        What was repaired.
    """

    rings: Chains
    target: Indices
    is_convex: Mask
    corners: Floats
    polygon: Indices
    notes: list[Note]


def shape_areas(rings: Chains, part: Indices, scale: Floats, progress: Progress) -> Shapes:
    """Repair and triangulate ``rings``, which belong to targets and to the polygons ``part``."""
    _, first, part = np.unique(part, return_index=True, return_inverse=True)
    part_target = rings.owner[first]
    areas = tidy_areas(Chains(rings.vertices, rings.sizes, part), progress)
    target = part_target[areas.source]
    corners, polygon = triangulate_areas(areas, scale[target], progress)
    notes = [_repair_note(int(part_target[source]), repair) for source, repair in areas.repairs]
    return Shapes(areas.rings, target, areas.is_convex, corners, polygon, notes)


def _repair_note(target: int, repair: str) -> Note:
    if repair == DOUBLED_VERTEX:
        return Note(target, Concern.DOUBLED_VERTEX)
    return Note(target, Concern.REPAIRED, about=repair)


def lay_areas(shapes: Shapes, used: Mask, scale: Floats) -> tuple[Facets, Floats]:
    """Join the polygons of the ``used`` targets into surfaces, along the edges that they share.

    With them comes the width of each target's narrowest patch.
    """
    target = shapes.target
    is_used = used[target]
    rings = shapes.rings.take(is_used[shapes.rings.owner])
    corners = shapes.corners[is_used[shapes.polygon]]
    polygon = shapes.polygon[is_used[shapes.polygon]]
    is_shared, neighbours = _shared_edges(rings)

    count = len(scale)
    has_one_polygon = np.bincount(target, minlength=count) == 1
    is_convex = has_one_polygon & marked(target[shapes.is_convex], count)
    rings_of_targets = Chains(rings.vertices, rings.sizes, target[rings.owner])
    joined = connected(target[neighbours], count)
    patch = connected(neighbours, len(target))
    facets = Facets(
        corners,
        target[polygon],
        polygon,
        patch[polygon],
        rings_of_targets,
        is_shared,
        is_convex,
        joined,
    )
    width = _widths(facets, facets.patch, patch[rings.vertex_owner], scale)[patch[is_used]]
    return facets, -greatest_per_group(-width, target[is_used], count, -np.inf)


def _shared_edges(rings: Chains) -> tuple[Mask, Indices]:
    """Which edges have a twin that runs the other way, and the (2, n) polygons on either side."""
    first = rings.links
    place = distinct_rows(rings.vertices[:, :2])[1].astype(np.int64)
    forward = (place[first] << 32) | place[first + 1]
    backward = (place[first + 1] << 32) | place[first]
    order = np.argsort(forward)
    found = positions_in(forward[order], backward)
    has_twin = found >= 0
    twin = order[found[has_twin]]
    polygon = rings.vertex_owner[first]
    is_shared = marked(first[has_twin], len(rings.vertices))
    return is_shared, np.array([polygon[has_twin], polygon[twin]])


def _widths(facets: Facets, of_facet: Indices, of_vertex: Indices, scale: Floats) -> Floats:
    """The short side of a rectangle with each surface's area and perimeter."""
    rings = facets.rings
    count = int(of_vertex.max(initial=-1)) + 1
    areas = np.abs(signed_areas(facets.corners[..., :2])) * scale[facets.target].prod(axis=1)
    free = rings.links[~facets.is_shared[rings.links]]
    steps = (rings.vertices[free + 1] - rings.vertices[free])[:, :2]
    lengths = norm(steps * scale[rings.vertex_owner[free]])
    area = np.bincount(of_facet, areas, count)
    perimeter = np.bincount(of_vertex[free], lengths, count)
    # The sides are the roots of a quadratic, which has none for a shape rounder than a square.
    excess = perimeter**2 - 16 * area
    return np.where(excess > 0, (perimeter - np.sqrt(excess.clip(0))) / 4, np.sqrt(area))

"""Gives polygons their heights from the points on them and in them, by triangles.

Outside those points' hull, a corner continues the plane that fits them best, from the nearest place
on the hull. So one point makes a polygon level, two tilt it, and three make it a plane. Four at the
corners of a rectangle could fold along either diagonal, so they meet at their mean instead.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices, Mask, bounds, distinct_rows, least_per_group, marked, norm
from ...geometry import segments
from ...geometry.areas import cover
from ...geometry.boxes import touching
from ...geometry.chains import Chains
from ...geometry.linear_surface import LinearSurface
from ...geometry.meetings import landings, with_vertices_near
from ...geometry.polygons import tidy_polygons
from ...geometry.triangulation import triangulate
from ...options import Level
from ..model.concerns import Concern, Note, notes_at_each
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain

ON_IT, SAME_PLACE, NEAR_MISS = 0.5, 0.01, 3.0  #: metres
_IN_LINE = 0.02  # the width of some points, as a share of their length
_ON_A_CIRCLE = np.radians(3)  # as near as a rectangle is drawn by hand


def through_points(
    polygon: Target, index: int, points: Floats, terrain: Terrain
) -> tuple[Target | None, Indices, list[Note]]:
    """A polygon at the heights of those of some (n, 3) points that lie on it; and those points.

    It is None if there are none. ``index`` is its own, for the notes.
    """
    polygons, _ = tidy_polygons([list(part) for part in polygon.parts])
    if not polygons:
        return None, np.empty(0, np.int64), []
    rings = Chains.of([r for part in polygons for r in part], [0] * sum(map(len, polygons)))
    scale = terrain.metric.scale(rings.vertices[0, :2])
    on_map = 1 / (terrain.metric.unit.metres * scale.min())
    low, high = bounds(rings.vertices[:, :2])
    margin = NEAR_MISS * on_map
    near = touching(points[:, :2], points[:, :2], (low - margin, high + margin))
    near = near[np.isfinite(points[near, 2])]
    given = np.vstack([np.reshape(polygon.corner_levels, (-1, 3)), points[near]])
    inside = cover(polygons)

    given, is_on_outline = _onto(rings, given, ON_IT * on_map)
    is_taken = is_on_outline | (inside.locate(given[:, :2])[0] >= 0)
    taken = near[is_taken[len(polygon.corner_levels) :]]
    if not is_taken.any():
        return None, taken, []
    missed = given[~is_taken][landings(given[~is_taken], rings, margin)[0]]
    notes = notes_at_each(np.full(len(missed), index), Concern.POINT_BESIDE, missed)
    given, is_on_outline = given[is_taken], is_on_outline[is_taken]
    _, place = distinct_rows(np.round((given[:, :2] - low) / (SAME_PLACE * on_map)))
    last = least_per_group(-np.arange(len(given)), place)
    if np.abs(given[:, 2] - given[last[place], 2]).max() > HEIGHT_TOLERANCE:
        notes.append(Note(index, Concern.POINTS_DISAGREE))
    given, is_on_outline = given[last], is_on_outline[last]
    if is_on_outline.all() and len(polygons) == 1:
        given = np.vstack([given, _middle(given, scale)])
        is_on_outline = np.pad(is_on_outline, (0, len(given) - len(last)))

    hair = SAME_PLACE * on_map
    rings, _ = with_vertices_near(rings, given[is_on_outline, :2], hair, hair)
    places = np.vstack([rings.vertices, given[~is_on_outline]])[:, :2]
    links = np.column_stack([rings.links, rings.links + 1])
    mesh = triangulate((places - low) * scale, links)
    places = np.vstack([places, low + mesh.points[len(places) :] / scale])
    heights = _heights((given[:, :2] - low) * scale, given[:, 2], mesh.points)
    offset = polygon.parts[0][0][:, 2].mean() * polygon.relative
    facets = np.column_stack([places, heights + offset])[mesh.triangles]
    facets = facets[inside.locate(facets[..., :2].mean(axis=1))[0] >= 0]
    settled = replace(polygon, level=Level.GIVEN, relative=False, corner_levels=())
    return replace(settled, parts=[[np.vstack([t, t[:1]])] for t in facets]), taken, notes


def _onto(rings: Chains, points: Floats, reach: float) -> tuple[Floats, Mask]:
    """The points, with those within ``reach`` moved to a corner, or else an edge; and which."""
    moved = points.copy()
    point, place = landings(points, rings, reach)
    moved[point, :2] = place.of(rings.vertices)[:, :2]
    corner = rings.vertices[place.vertex + (place.share > 0.5), :2]
    is_at_corner = norm(corner - points[point, :2]) <= reach
    moved[point[is_at_corner], :2] = corner[is_at_corner]
    return moved, marked(point, len(points))


def _middle(given: Floats, scale: Floats) -> Floats:
    """The mean of some (n, 3) points if they are four on one circle and in no plane; else none."""
    if len(given) != 4:
        return given[:0]
    plan = (given[:, :2] - given[:, :2].mean(axis=0)) * scale
    a, b, c, d = plan @ (1, 1j)
    cross_ratio = (a - b) * (c - d) / ((c - b) * (a - d))  # which is real on a circle, or a line
    terms = np.column_stack([plan, np.ones(4)])
    plane, _, rank, _ = np.linalg.lstsq(terms, given[:, 2], rcond=None)
    is_twisted = rank == 3 and np.abs(terms @ plane - given[:, 2]).max() > HEIGHT_TOLERANCE
    is_tie = abs(cross_ratio.imag) < _ON_A_CIRCLE * abs(cross_ratio)
    return given.mean(axis=0, keepdims=True) if is_twisted and is_tie else given[:0]


def _heights(given: Floats, levels: Floats, places: Floats) -> Floats:
    middle = given.mean(axis=0)
    # Points that are nearly in line say nothing of the fall across it.
    gradient = np.linalg.lstsq(given - middle, levels - levels.mean(), rcond=_IN_LINE)[0]
    off_plane = levels - (given - middle) @ gradient
    found = np.full(len(places), np.nan)
    _, spread, (longest, _) = np.linalg.svd(np.vstack([given - middle, np.zeros((2, 2))]), False)
    order = np.argsort(given @ longest)
    sides = np.column_stack([order, np.append(order[1:], order[-1])])
    if spread[1] > _IN_LINE * spread[0]:
        triangles = triangulate(given).triangles
        found = LinearSurface(given[triangles], off_plane[triangles], 0).at_points(places)
        keys, count = np.unique(segments.face_edge_keys(triangles), return_counts=True)
        sides = segments.key_edges(keys[count == 1])
    outside = np.flatnonzero(np.isnan(found))
    share, gap = segments.project(places[outside, None], *given[sides.T])
    nearest = gap.argmin(axis=1)
    first, last = off_plane[sides[nearest].T]
    found[outside] = first + share[np.arange(len(outside)), nearest] * (last - first)
    return found + (places - middle) @ gradient

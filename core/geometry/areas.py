"""Repairs and triangulates thousands of 3D polygons in one go."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, cross, dot, expand, groups, marked
from ..work import SILENT, Progress
from .chains import Chains
from .polygons import Rings, inside_rings, tidy_polygons
from .triangles import Triangles
from .triangulation import triangulate

_LARGEST_FAN = 8  # corners; a wider fan of slivers is slow to search


class Areas(NamedTuple):
    """Valid polygons.

    Attributes
    ----------
    rings
        Closed, with the inside on their left, each owned by its polygon.
    source
        For each polygon, the given one that it is, or is a piece of.
    is_convex
        Which polygons are one convex ring.
    repairs
        Pairs of a given polygon and what was done to it.
    """

    rings: Chains
    source: Indices
    is_convex: Mask
    repairs: list[tuple[int, str]]


def tidy_areas(rings: Chains, progress: Progress) -> Areas:
    """Make polygons valid. ``rings`` are owned by their polygons, each one's outer ring first.

    A convex ring is valid as it stands, so only the others go through Shapely, one at a time.
    """
    count = int(rings.owner.max(initial=-1)) + 1
    plain, is_convex = _convex_rings(rings)
    is_convex &= np.bincount(rings.owner, minlength=count)[rings.owner] == 1
    plain = plain.take(is_convex)

    others = rings.take(~is_convex)
    drawn = others.split()
    tidy: list[Floats] = []
    owner: list[int] = []
    source: list[int] = plain.owner.tolist()
    repairs: list[tuple[int, str]] = []
    for members in groups(others.owner):
        progress.check()
        polygon = int(others.owner[members[0]])
        pieces, notes = tidy_polygons([[drawn[ring] for ring in members]])
        repairs += [(polygon, note) for note in notes]
        for piece in pieces:
            tidy += piece
            owner += [len(source)] * len(piece)
            source.append(polygon)

    order = np.argsort(source, kind="stable")
    renumbered = np.argsort(order)
    found = Chains.joined(
        Chains(plain.vertices, plain.sizes, renumbered[: len(plain)]),
        Chains.of(tidy, renumbered[np.array(owner, np.int64)]),
    )
    found = found.take(np.argsort(found.owner, kind="stable"))
    return Areas(found, np.array(source, np.int64)[order], order < len(plain), repairs)


def _convex_rings(rings: Chains) -> tuple[Chains, Mask]:
    """The rings closed, anticlockwise and from their westernmost vertex, and which are convex."""
    plan = rings.vertices[:, :2]
    last = rings.ends
    is_closed = (plan[last] == plan[rings.starts]).all(axis=1) & (rings.sizes > 1)
    rings = rings.keeping(~marked(last[is_closed], len(plan)))
    plan = rings.vertices[:, :2]
    ring = rings.chain
    size = rings.sizes
    following = rings.starts[ring] + (expand(size)[1] + 1) % size[ring]
    step = plan[following] - plan
    turn = cross(step, step[following])
    winding = np.bincount(ring, np.arctan2(turn, dot(step, step[following])), len(rings))
    sense = np.where(winding < 0, -1, 1)
    # A star turns one way too, but more than once round.
    is_convex = np.abs(np.abs(winding) - 2 * np.pi) < 1
    is_convex &= ~marked(ring[turn * sense[ring] <= 0], len(rings))

    ring, number = expand(size + 1)
    vertex = rings.starts[ring] + np.remainder(number, size[ring]).astype(np.int64)
    closed = Chains(rings.vertices[vertex], size + 1, rings.owner)
    return closed.oriented(np.ones(len(closed), bool)), is_convex


def triangulate_areas(areas: Areas, scale: Floats, progress: Progress) -> tuple[Floats, Indices]:
    """The (n, 3, 3) corners of the constrained Delaunay triangles, and the polygon of each.

    ``scale`` is the ground length of a map unit along x and y, for each polygon.
    """
    rings = areas.rings
    heights = rings.vertices[:, 2]
    slopes = marked(rings.chain[heights != heights[rings.starts[rings.chain]]], len(rings))
    corners = rings.sizes - 1
    is_fan = areas.is_convex[rings.owner] & ((corners == 3) | ~slopes & (corners <= _LARGEST_FAN))
    ring, number = expand(np.where(is_fan, corners - 2, 0), 1)
    fans = rings.starts[ring, None] + np.column_stack([np.zeros_like(number), number, number + 1])
    others, owner = _constrained(rings.take(~is_fan), scale, progress)
    owner = np.append(rings.owner[ring], owner)
    order = np.argsort(owner, kind="stable")
    return np.concatenate([rings.vertices[fans], others])[order], owner[order]


def cover(polygons: Sequence[Rings], progress: Progress = SILENT) -> Triangles:
    """Triangles that cover tidy polygons, for testing points and cells against them."""
    owner = [number for number, rings in enumerate(polygons) for _ in rings]
    rings = Chains.of([ring for polygon in polygons for ring in polygon], owner)
    return Triangles(_constrained(rings, np.ones((len(polygons), 2)), progress)[0][..., :2])


def _constrained(rings: Chains, scale: Floats, progress: Progress) -> tuple[Floats, Indices]:
    """Shrink each polygon into a square of its own, so that one triangulation does them all."""
    if len(rings) == 0:
        return np.empty((0, 3, 3)), np.empty(0, np.int64)
    polygons, slot = np.unique(rings.vertex_owner, return_inverse=True)
    first = np.searchsorted(slot, np.arange(len(polygons)))
    plan = rings.vertices[:, :2]
    origin = np.minimum.reduceat(plan, first)
    extent = (np.maximum.reduceat(plan, first) - origin) * scale[polygons]
    shrink = scale[polygons] / extent.max(axis=1, keepdims=True)
    side = int(np.ceil(np.sqrt(len(polygons))))
    square = 2.0 * np.column_stack(np.divmod(np.arange(len(polygons)), side))
    local = (plan - origin[slot]) * shrink[slot] + square[slot]

    segments = np.column_stack([rings.links, rings.links + 1])
    mesh = triangulate(local, segments, progress=progress.quiet())
    # Rings that touch can gain a vertex.
    vertex, values = mesh.along_segments(segments, rings.vertices, len(local))
    points = np.vstack([rings.vertices, np.zeros((len(mesh.points) - len(local), 3))])
    points[vertex] = values
    home = np.floor(mesh.points / 2 + 0.25).astype(np.int64) @ (side, 1)
    triangles = mesh.triangles[np.ptp(home[mesh.triangles], axis=1) == 0]
    centres = mesh.points[triangles].mean(axis=1)
    # With the squares in one column, a ray from a centre meets only its own polygon.
    centres += np.floor(centres[:, :1] / 2 + 0.25) * (-2, 2 * side)
    local += square[slot, :1] * (-1, side)
    triangles = triangles[inside_rings(centres, np.split(local, rings.starts[1:]))]
    return points[triangles], polygons[home[triangles[:, 0]]]

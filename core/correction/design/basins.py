r"""Ponds that are drawn by the top of their bank, and heaps that are drawn by their toe.

At a distance d inside the outline, a basin is min(depth, max(0, d − crest width) / slope) below its
polygon. In section::

    outline                                 outline
       |-crest-|                       |-crest-|
       o-------.   . . . . . . . . .   .-------o   the polygon
                \  bank    depth     /
                 \__________________/
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, groups, least_per_group, norm
from ...geometry import segments
from ...geometry.boxes import BoxGrid
from ...geometry.chains import Chains
from ...geometry.shapes import Shape
from ...options import Kind
from ..model.concerns import Concern, Note
from ..model.targets import UPRIGHT
from .layout import Layout

_HALVINGS = 12
_HAIR = 1e-4  # wider than any crack that rounding leaves between two parts


class Banks(NamedTuple):
    """For each target: its basin's depth, or 0; the width of its crest; and its banks' slope."""

    depth: Floats
    crest: Floats
    slope: Floats

    @classmethod
    def of(cls, layout: Layout) -> Banks:
        """From the targets' settings."""
        depth = np.where(layout.kind == Kind.POLYGON, layout.setting("depth"), 0.0)
        slope = np.where(depth > 0, layout.setting("cut_slope"), layout.setting("fill_slope"))
        return cls(depth, layout.setting("crest_width"), np.maximum(slope, UPRIGHT))

    @property
    def to_floor(self) -> Floats:
        """The distance from the outline to the foot of the bank."""
        return self.crest + np.abs(self.depth) * self.slope


class Basins:
    """The outlines of a layout's basins, in pieces that are short enough to search by box."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._banks = banks = Banks.of(layout)
        self.is_basin = banks.depth != 0
        self._shapes = dict(_shapes_of(layout, self.is_basin))
        if not self._shapes:
            return
        outlines = self._rings_at(np.zeros(len(layout)))
        start = outlines.vertices[outlines.links, :2]
        end = outlines.vertices[outlines.links + 1, :2]
        target = outlines.vertex_owner[outlines.links]
        length = norm((end - start) * layout.scale[target])
        counts = np.minimum(length / banks.to_floor[target], 1000)
        side, self._start, self._end = segments.divide(start, end, counts)
        self._target = target[side]
        margin = (banks.to_floor[:, None] / layout.scale)[self._target]
        ends = self._start, self._end
        self._boxes = BoxGrid(np.minimum(*ends) - margin, np.maximum(*ends) + margin)

    def __bool__(self) -> bool:
        return bool(self._shapes)

    def depths(self, points: Floats, target: Indices) -> Floats:
        """How far below its polygon each target is, at an (n, 2) point inside it."""
        depths = np.zeros(len(points))
        if not self:
            return depths
        rows = np.flatnonzero(self.is_basin[target])
        target = target[rows]
        full_depth, crest, slope = (column[target] for column in self._banks)
        down_bank = (self._from_outline(points[rows], target) - crest).clip(0) / slope
        depths[rows] = np.sign(full_depth) * np.minimum(down_bank, np.abs(full_depth))
        return depths

    def strings(self) -> Chains:
        """In plan, the rings along the tops and the feet of the banks."""
        return Chains.joined(self.crests(), self.floors())

    def crests(self) -> Chains:
        """In plan, the rings along the inner edges of the crests that have a width."""
        rings = self._rings_at(self._banks.crest)
        return rings.take(self._banks.crest[rings.owner] > 0)

    def floors(self) -> Chains:
        """In plan, the rings along the feet of the banks."""
        return self._rings_at(self._banks.to_floor)

    def notes(self) -> list[Note]:
        """Name the basins, or parts of them, that are too narrow for their depth."""
        notes = []
        for target, shape in self._shapes.items():
            for part in shape.parts:
                inset, deepest = _furthest_inside(part, self._banks.to_floor[target])
                if inset < self._banks.to_floor[target]:
                    reached = max(0, inset - self._banks.crest[target]) / self._banks.slope[target]
                    notes.append(Note(target, Concern.BANKS_MEET, (reached,), deepest.inner_point))
        return notes

    def _from_outline(self, points: Floats, target: Indices) -> Floats:
        """The distance to each target's own outline; infinite on its floor."""
        piece, point = self._boxes.holding(points)
        is_own = self._target[piece] == target[point]
        piece = piece[is_own]
        point = point[is_own]
        scale = self._layout.scale[self._target[piece]]
        offset = (points[point] - self._start[piece]) * scale
        step = (self._end[piece] - self._start[piece]) * scale
        _, gap = segments.project(offset, np.zeros(2), step)
        nearest = least_per_group(gap, point)
        distance = np.full(len(points), np.inf)
        distance[point[nearest]] = gap[nearest]
        return distance

    def _rings_at(self, inset: Floats) -> Chains:
        """The outline of each basin, moved inward by its ``inset``."""
        rows = [
            (np.pad(ring, ((0, 0), (0, 1))), target)
            for target, shape in self._shapes.items()
            for ring in shape.grown(-inset[target]).rings
        ]
        return Chains.of([ring for ring, _ in rows], [target for _, target in rows])


def _shapes_of(layout: Layout, is_basin: Mask) -> Iterator[tuple[int, Shape]]:
    """Each basin as one shape, without the edges along which its own parts meet."""
    facets = layout.facets
    chosen = np.flatnonzero(is_basin[facets.target])
    for members in groups(facets.target[chosen]):
        of_basin = chosen[members]
        target = int(facets.target[of_basin[0]])
        triangles = [[corners] for corners in facets.corners[of_basin]]
        shape = Shape.of_polygons(triangles, layout.scale[target])
        has_parts = np.ptp(facets.polygon[of_basin]) > 0
        yield target, shape.grown(_HAIR).grown(-_HAIR) if has_parts else shape


def _furthest_inside(shape: Shape, enough: float) -> tuple[float, Shape]:
    """How far from its outline a shape reaches, up to ``enough``; and what is that far inside."""
    if not shape.grown(-enough * (1 - 1e-6)).is_empty:
        return enough, shape
    inside = shape
    reached = 0.0
    for halving in range(1, _HALVINGS + 1):
        tried = reached + enough / 2**halving
        if not (further := shape.grown(-tried)).is_empty:
            inside = further
            reached = tried
    return reached, inside

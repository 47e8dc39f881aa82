"""Finds which targets overlap in plan, which only touch, and which lines join."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cache, cached_property

import numpy as np

from ...arrays import Floats, Mask, bounds, distinct_rows, norm
from ...geometry.boxes import BoxIndex
from ...geometry.polygons import inside_rings
from ...geometry.segments import project
from ...geometry.separation import separation
from ...geometry.shapes import Shape
from ...geometry.triangles import Triangles
from ...options import Kind, Level, Overlaps, Profile
from ...raster import Raster
from ...work import Progress
from ..model.targets import Target
from ..model.terrain import Terrain
from ..roads.sections import centred

#: Metres. Shapes that are this near touch, and lines that differ by less share a height.
_SLACK = 0.01
_SLIVER = 0.5  # metres by which neighbouring lots may overlap, as when drawn by hand
_NESTED = 0.9  # the share of a polygon that is on another, if it lies in that
_ROUNDING = 1e-6  # of a polygon's size
_MOST_BOXES = 8  # along a line
_PROBES = 48  # along each side of a target's box, to see whether it lies on a design surface

Pair = tuple[int, int]


class Relation(Enum):
    """How a target meets a weaker one."""

    #: It lies on it, or is a line that crosses it or ends on it.
    OVERLAP = auto()
    #: It is a polygon that overlaps it, but lies mostly beside it.
    CLIP = auto()
    #: Their outlines meet.
    TOUCH = auto()
    #: They are lines that meet at a shared height.
    JOIN = auto()


def relations_among(
    targets: Sequence[Target], terrain: Terrain, progress: Progress
) -> Iterator[tuple[Pair, Relation]]:
    """Each pair of a weaker and a stronger target that meet, and how."""
    plans = [_Plan(target, terrain) for target in targets]
    present = [index for index, plan in enumerate(plans) if plan.box is not None]
    if not present:
        return
    boxes = [plans[index].boxes() for index in present]
    owner = np.repeat(present, [len(of_one) for of_one in boxes])
    low, high = np.vstack(boxes).transpose(1, 0, 2)
    near = distinct_rows(np.sort(owner[np.column_stack(BoxIndex(low, high).pairs())], axis=1))[0]
    near = near[near[:, 0] < near[:, 1]]

    gap, share_a_corner = separation(
        [t.parts if t.kind == Kind.POLYGON else [] for t in targets], near
    )
    slack = _SLACK / terrain.metric.unit.metres
    scale = terrain.metric.scale(terrain.corners)
    only_touch = share_a_corner & (gap * scale.max() > -slack)
    for weaker, stronger in near[only_touch].tolist():
        yield (weaker, stronger), Relation.TOUCH
    for weaker, stronger in near[~only_touch & (gap * scale.min() <= slack)].tolist():
        progress.check()
        relation = plans[stronger].relation_to(plans[weaker])
        if relation is not None:
            yield (weaker, stronger), relation


class _Plan:
    """A target in plan. Its shapes are made only if another target comes near.

    Attributes
    ----------
    box
        Around it and whatever it may meet; None if it has no geometry.
    """

    def __init__(self, target: Target, terrain: Terrain) -> None:
        self._drawn = [chain for part in target.parts for chain in part]
        self._target = target = centred(target, terrain)
        self._slack = _SLACK / terrain.metric.unit.metres
        self._sliver = _SLIVER / terrain.metric.unit.metres
        #: As near as lines must come to share a height.
        self._snap = (terrain.resolution if self._is_stream else terrain.spacing) / 2
        self._radius = target.width / 2 if target.kind == Kind.LINE else 0.0
        self._chains = [chain for part in target.parts for chain in part]
        self.box: Floats | None = None
        if isinstance(target.surface, Raster):
            vertices = target.surface.grid.corners(target.surface.grid.whole)
        elif target.surface is not None:
            vertices = target.surface.reshape(-1, 3)
        elif self._chains:
            vertices = np.vstack([*self._drawn, *self._chains])
        else:
            return
        low, high = bounds(vertices[:, :2])
        self._scale = terrain.metric.scale((low + high) / 2)
        self._margin = (self._radius + self._snap + self._slack) / self._scale
        self.box = np.array([low - self._margin, high + self._margin])

    def boxes(self) -> Floats:
        """As (n, 2, 2), its box; or for a line, some smaller ones along it."""
        if self._target.kind != Kind.LINE or len(self._drawn) > 1 or self._target.cross_section:
            return np.array([self.box])
        plan = self._drawn[0][:, :2]
        first = np.arange(0, max(1, len(plan) - 1), 1 + len(plan) // _MOST_BOXES)
        last = plan[np.append(first[1:], -1)]
        low = np.minimum(np.minimum.reduceat(plan, first), last) - self._margin
        high = np.maximum(np.maximum.reduceat(plan, first), last) + self._margin
        return np.stack([low, high], axis=1)

    def relation_to(self, weaker: _Plan) -> Relation | None:
        """How it meets a weaker target, if it does."""
        if weaker._target.surface is not None:
            return Relation.OVERLAP if weaker._covers(self._probes()).any() else None
        if not self._ends.isdisjoint(weaker._ends):  # as nearly all of a town's streets do
            return Relation.JOIN
        if self._area.is_empty or weaker._area.is_empty:
            return None
        is_on_it = self._area.overlaps(weaker._area, self._slack) or self._ends_on(weaker)
        if not (is_on_it or self._area.is_within(self._slack, weaker._area)):
            return Relation.JOIN if self._joins(weaker) else None
        are_streams = self._is_stream and weaker._is_stream
        if (
            are_streams
            or self._joins(weaker)
            or self._is_dug_or_raised_like(weaker)
            or self._is_surveyed_with(weaker)
        ):
            return Relation.JOIN
        if self._target.level == weaker._target.level and self._is_spanned and weaker._is_spanned:
            return Relation.TOUCH
        if self._target.kind == Kind.POLYGON and is_on_it:
            if self._area.share_on(weaker._area) >= 0.5:
                return Relation.OVERLAP
            return (
                Relation.CLIP if self._area.overlaps(weaker._area, self._sliver) else Relation.TOUCH
            )
        # What has no width can only cross another, and never lie inside it.
        is_thin = not (self._area.rings or weaker._area.rings)
        return Relation.OVERLAP if is_on_it or is_thin else Relation.TOUCH

    @property
    def _is_spanned(self) -> bool:
        is_polygon = self._target.kind == Kind.POLYGON
        return is_polygon and self._target.level in (Level.SPANNED, Level.ALONG_CHANNEL)

    @property
    def _is_stream(self) -> bool:
        return self._target.kind == Kind.LINE and self._target.profile == Profile.DOWNHILL

    @cached_property
    def _ends(self) -> set[tuple[float, ...]]:
        """Those of a line whose heights are given, in space."""
        line = self._target
        if line.kind != Kind.LINE or line.profile != Profile.GIVEN or line.relative:
            return set()
        return {tuple(chain[end].tolist()) for chain in self._drawn for end in (0, -1)}

    @cached_property
    def _area(self) -> Shape:
        if self._target.kind == Kind.POLYGON:
            return Shape.of_polygons(self._target.parts, self._scale)
        return Shape.of_lines(self._chains, self._scale).grown(self._radius)

    @cached_property
    def _centreline(self) -> Shape:
        return Shape.of_lines(self._drawn, self._scale)

    def _ends_on(self, other: _Plan) -> bool:
        if self._target.kind == Kind.POLYGON:
            return False
        ends = [end[None] for chain in self._drawn for end in chain[[0, -1]]]
        return Shape.of_lines(ends, self._scale).is_within(self._snap, other._area)

    def _joins(self, other: _Plan) -> bool:
        """Whether two lines of one kind meet, and take their height there in the same way."""
        one = self._target
        two = other._target
        is_alike = one.kind == two.kind == Kind.LINE and one.profile == two.profile
        if not (is_alike and self._centreline.is_within(self._snap, other._centreline)):
            return False
        if one.profile in (Profile.LEAST_EARTHWORKS, Profile.DOWNHILL):
            return True
        place = self._centreline.nearest_to(other._centreline)
        gap = abs(self._drawn_height(place) - other._drawn_height(place))
        return one.relative == two.relative and gap <= self._slack

    def _is_dug_or_raised_like(self, other: _Plan) -> bool:
        """Whether both are ditches, or both banks. Built on each other, their offsets would add."""
        if not all(t.kind == Kind.LINE and t.relative for t in (self._target, other._target)):
            return False
        place = self._centreline.nearest_to(other._centreline)
        return self._drawn_height(place) * other._drawn_height(place) > 0

    def _is_surveyed_with(self, other: _Plan) -> bool:
        """Whether both are 3D lines of one surface, as the streets around a junction are.

        They then differ by no more than their grade explains, where they come nearest.
        """
        lines = self._target, other._target
        if any(t.kind != Kind.LINE or t.profile != Profile.GIVEN or t.relative for t in lines):
            return False
        if not any(np.ptp(chain[:, 2]) for chain in (*self._drawn, *other._drawn)):
            return False
        here = self._centreline.nearest_to(other._centreline)
        there = other._centreline.nearest_to(self._centreline)
        run = float(norm((here - there) * self._scale)) + self._radius + other._radius
        gap = abs(self._drawn_height(here) - other._drawn_height(there))
        return gap <= run * max(line.max_grade for line in lines) / 100

    def _drawn_height(self, place: Floats) -> float:
        """The height or the offset of a line, at its nearest to a place."""
        if self._target.profile != Profile.GIVEN and not self._target.relative:
            return 0.0
        start = np.vstack(self._drawn)
        end = np.vstack([np.vstack([chain[1:], chain[-1:]]) for chain in self._drawn])
        share, distance = project(place, start[:, :2], end[:, :2])
        link = distance.argmin()
        return float(start[link, 2] + share[link] * (end[link, 2] - start[link, 2]))

    def _probes(self) -> Floats:
        """Places all over it."""
        low, high = np.asarray(self.box)
        lattice = np.stack(np.meshgrid(*np.linspace(low, high, _PROBES).T), axis=-1).reshape(-1, 2)
        if self._target.surface is not None:
            return lattice[self._covers(lattice)]
        inner = self._area.grown(-self._slack).rings
        outlines = inner or [chain[:, :2] for chain in self._chains]
        along = [np.linspace(line[:-1], line[1:], _PROBES).reshape(-1, 2) for line in outlines]
        inside = [lattice[inside_rings(lattice, inner)]] if inner else []
        return np.vstack([*outlines, *along, *inside])

    def _covers(self, points: Floats) -> Mask:
        """Which places lie on a design surface."""
        surface = self._target.surface
        if isinstance(surface, Raster):
            return np.isfinite(surface.at_points(points))
        return self._facets.locate(points)[0] >= 0

    @cached_property
    def _facets(self) -> Triangles:
        return Triangles(np.asarray(self._target.surface)[..., :2])


def outer_first(polygons: Sequence[Target]) -> list[int]:
    """An order for polygons, in which none is buried by a larger one that builds on what it covers.

    A pond that was drawn before its yard goes straight after that. All others keep their places.
    """
    if len(polygons) < 2:
        return list(range(len(polygons)))
    low, high = np.array(
        [bounds(np.vstack([p[0][:, :2] for p in t.parts])) for t in polygons]
    ).swapaxes(0, 1)
    shape = cache(lambda index: Shape.of_polygons(polygons[index].parts, np.ones(2)))
    pairs = np.column_stack(BoxIndex(low, high).pairs())
    size = (high - low).prod(axis=1)
    pairs = np.where((size[pairs[:, 0]] > size[pairs[:, 1]])[:, None], pairs[:, ::-1], pairs)
    shared = (high[pairs].min(axis=1) - low[pairs].max(axis=1)).clip(0).prod(axis=1)
    pairs = pairs[shared > size[pairs[:, 0]] / 2]
    gap = separation([polygon.parts for polygon in polygons], pairs).gap
    pairs = pairs[gap < -_ROUNDING * np.sqrt(size[pairs[:, 0]])]
    place: list[tuple[int, ...]] = [(index,) for index in range(len(polygons))]
    # The larger first, so that a yard has its own place before its pond follows it.
    for inner, outer in pairs[np.argsort(-size[pairs[:, 0]])].tolist():
        builds_on = polygons[outer].overlaps == Overlaps.BUILD_ON and polygons[outer].stage is None
        if (
            place[inner] > place[outer]
            or not builds_on
            or shape(inner).is_empty
            or shape(outer).is_empty
        ):
            continue
        if shape(inner).share_on(shape(outer)) >= _NESTED > shape(outer).share_on(shape(inner)):
            place[inner] = (*place[outer], inner)
    return sorted(range(len(polygons)), key=place.__getitem__)

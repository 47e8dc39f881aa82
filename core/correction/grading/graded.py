"""Grades a polygon: the surface nearest to the ground, by volume, that keeps within its grades.

The surface is a mesh of triangles a few metres wide, and the heights of its nodes are the unknowns
of one linear programme. In each triangle the gradient must lie in a polygon of many sides, whose
corners are on the circle of the maximum grade. A least fall cuts that polygon off. Each break of
grade costs a little, so that the surface is made of broad planes.

A surface that falls everywhere holds no water itself, but its edge may: where it falls to a cut
slope, or its fill dams a gully. So it is built and flooded, and found again with `outfalls` there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags, vstack

from ...arrays import Floats, Indices, cross, norm
from ...geometry.polygons import tidy_polygons
from ...geometry.rings import signed_area
from ...geometry.triangles import middles_of_parts, neighbours_of
from ...hinges import Hinges, least_cost
from ...options import Kind, Level, Mode
from ...work import Progress
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain
from ..staging.stage import Stage
from .meshing import AreaMesh, mesh_of
from .outfalls import Outfalls

#: Metres between nodes. The spacing aims at the usual number of them, and passes this for the most.
_CLOSEST, _WIDEST = 5.0, 10.0
_USUAL_NODES, _MOST_NODES = 2000, 40_000
_FEWEST_ACROSS = 4
_READINGS = 3  # of the ground, along each side of a triangle
_SIDES = 32  # so the limit is at most 0.5% under the maximum grade
_BREAK = 1.0  # m³, for a change of grade of 100% along a metre
_OUTWEIGHS = 100  # times the earth that is allowed, for that which a mode forbids
_HAIR = 1e-6  # of grade, so that some surface lies strictly within the limits
_MOST_FLOODS = 8
_FOR_LESS_WATER = 1.25  # times the least earth


class GradedSurface(NamedTuple):
    """A ``target`` with its heights, and the further earth that it moves ``to_drain`` its edge."""

    target: Target
    to_drain: float = 0.0


def is_graded(target: Target) -> bool:
    """Whether it is a polygon whose surface is still to be found."""
    return target.kind == Kind.POLYGON and target.level == Level.GRADED and bool(target.parts)


def graded(
    polygon: Target, terrain: Terrain, build: Callable[[Target], Stage], progress: Progress
) -> GradedSurface:
    """The polygon as triangles with heights; without any, if it has no ground.

    ``build`` gives a target its side slopes, to see whether it drains.
    """
    settled = replace(polygon, parts=[], level=Level.GIVEN, relative=False)
    polygons, _ = tidy_polygons([list(part) for part in polygon.parts])
    if not polygons:
        return GradedSurface(settled)
    scale = terrain.metric.scale(polygons[0][0][0, :2])
    area = sum(signed_area(ring[:, :2]) for rings in polygons for ring in rings) * scale.prod()
    spacing = _spacing(area, terrain.metric.unit.metres)
    mesh = mesh_of(polygons, terrain, spacing, spacing, progress.quiet())
    programme = _Programme(mesh, polygon, terrain, progress.quiet())
    if not programme.has_ground:
        return GradedSurface(settled)
    offset = polygon.parts[0][0][:, 2].mean() * polygon.relative

    def at(heights: Floats) -> Target:
        facets = np.column_stack([mesh.places, heights + offset])[mesh.triangles]
        return replace(settled, parts=[[facet] for facet in facets])

    if not polygon.min_grade or offset:
        return GradedSurface(at(programme.heights([], progress)))
    outfalls = Outfalls(mesh, terrain)
    tried = []
    wet = []
    drains = []
    for flood in range(_MOST_FLOODS):
        share = progress.part(1 - 0.5**flood, 1 - 0.5 ** (flood + 1))
        tried.append(programme.heights(outfalls.limits, share))
        water = outfalls.flood(build(at(tried[-1])), tried[-1], progress.quiet())
        wet.append(water.wet)
        drains.append(not water.is_a_pond)
        if wet[-1] in (0, *wet[:-1]):
            break
    earth = np.array([programme.earth(heights) for heights in tried])
    # If it needs a culvert all the same, it is not worth much more earth to make that smaller.
    is_worth_it = np.array(drains) | (earth <= _FOR_LESS_WATER * earth[0])
    driest = int(np.where(is_worth_it, wet, np.inf).argmin())
    return GradedSurface(at(tried[driest]), float(earth[driest] - earth[0]))


def _spacing(area: float, metres: float) -> float:
    usual = np.clip(math.sqrt(area / _USUAL_NODES), _CLOSEST / metres, _WIDEST / metres)
    return float(np.clip(usual, math.sqrt(area / _MOST_NODES), math.sqrt(area) / _FEWEST_ACROSS))


class _Programme:
    """Its unknowns are the nodes' heights above the mean ground."""

    def __init__(
        self, mesh: AreaMesh, polygon: Target, terrain: Terrain, progress: Progress
    ) -> None:
        self._mesh = mesh
        self._polygon = polygon
        corners = mesh.plan[mesh.triangles]
        self._sides = np.roll(corners, -1, axis=1) - corners
        self._areas = cross(self._sides[:, 0], self._sides[:, 1]) / 2

        triangle, weights = middles_of_parts(np.full(len(corners), _READINGS))
        readings = self._rows(triangle, weights)
        ground = terrain.heights(readings @ mesh.places, progress)
        known = np.flatnonzero(np.isfinite(ground))
        self.has_ground = len(known) > 0
        if not self.has_ground:
            return
        area = self._areas[triangle[known]] / _READINGS**2
        self._level = float(np.average(ground[known], weights=area))
        ground = ground[known] - self._level
        of_fill = _OUTWEIGHS if polygon.mode == Mode.CUT_ONLY else 1
        of_cut = _OUTWEIGHS if polygon.mode == Mode.FILL_ONLY else 1
        self._earth = earth = Hinges(readings[known], ground, of_fill * area, of_cut * area)
        self._downhill = self._way_down(earth.rows @ mesh.plan, ground, area)
        self._hinges = Hinges.joined(
            earth, self._breaks(terrain.metric.unit.metres), self._limits()
        )

    def heights(self, further: list[Hinges], progress: Progress) -> Floats:
        """Those of the nodes; ``further`` rows are in true heights."""
        shifted = [part._replace(value=part.value - self._level) for part in further]
        polygon = self._polygon
        fall = (polygon.min_grade + polygon.max_grade) / 200 if polygon.min_grade else 0
        down = self._mesh.plan @ (math.cos(self._downhill), math.sin(self._downhill))
        negligible = HEIGHT_TOLERANCE / 10 * self._areas.sum()
        hinges = Hinges.joined(self._hinges, *shifted)
        return self._level + least_cost(hinges, fall * (down.mean() - down), negligible, progress)

    def earth(self, heights: Floats) -> float:
        """The volume between the ground and the surface that has these."""
        return self._earth.cost(heights - self._level)

    def _way_down(self, plan: Floats, ground: Floats, area: Floats) -> float:
        """As an angle from the x axis: that given, or that of the ground's best-fit plane."""
        if self._polygon.fall_direction is not None:
            return math.radians(90 - self._polygon.fall_direction)
        terms = np.column_stack([plan, np.ones(len(plan)), ground]) * np.sqrt(area)[:, None]
        east, north, _ = np.linalg.lstsq(terms[:, :3], terms[:, 3], rcond=None)[0]
        return math.atan2(-north, -east) if math.hypot(east, north) > _HAIR else math.pi / 2

    def _limits(self) -> Hinges:
        polygon = self._polygon
        # A corner points straight downhill, where the limit is met most often.
        turns = 2 * math.pi * (np.arange(_SIDES) + 0.5) / _SIDES
        most = np.full(_SIDES, polygon.max_grade / 100 * math.cos(math.pi / _SIDES))
        if polygon.min_grade:
            is_downhill = np.cos(turns) > 0
            turns = np.append(turns[is_downhill], math.pi)
            most = np.append(most[is_downhill], -polygon.min_grade / 100)
        every = np.arange(len(self._areas))
        ways = np.column_stack([np.cos(self._downhill + turns), np.sin(self._downhill + turns)])
        falls = vstack([-self._grades(every, way) for way in ways])
        # No limit can save more than tilting all of the surface about it does.
        gain = _OUTWEIGHS * self._areas.sum() * float(norm(np.ptp(self._mesh.plan, axis=0)))
        value = most.repeat(len(every)) + _HAIR
        return Hinges(falls, value, np.full(len(value), gain), np.zeros(len(value)))

    def _breaks(self, metres: float) -> Hinges:
        """The change of grade across each inner edge."""
        neighbour = neighbours_of(self._mesh.triangles)
        one, side = np.nonzero(neighbour > np.arange(len(neighbour))[:, None])
        along = self._sides[one, side]
        across = along[:, ::-1] * (1, -1) / norm(along)[:, None]
        rows = self._grades(one, across) - self._grades(neighbour[one, side], across)
        price = _BREAK / metres**2 * norm(along)
        return Hinges(rows, np.zeros(len(one)), price, price)

    def _grades(self, triangle: Indices, way: Floats) -> csr_matrix:
        """Rows that give some triangles' rise for a unit of run in a ``way``."""
        opposite = np.roll(self._sides[triangle], -1, axis=1)
        rises = self._rows(triangle, cross(opposite, np.reshape(way, (-1, 1, 2))))
        return (diags(0.5 / self._areas[triangle]) @ rises).tocsr()

    def _rows(self, triangle: Indices, weights: Floats) -> csr_matrix:
        nodes = self._mesh.triangles[triangle].ravel()
        starts = np.arange(0, len(nodes) + 1, 3)
        return csr_matrix((weights.ravel(), nodes, starts), (len(triangle), len(self._mesh.plan)))

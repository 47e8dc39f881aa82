"""Spans a polygon with a membrane from the ground around it, using nothing inside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

from ...arrays import Floats, Indices, Mask, bounds, cross, dot, groups, marked, ratio
from ...geometry.areas import cover
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains, connected
from ...geometry.polygons import Rings, inside_rings, tidy_polygons
from ...geometry.shapes import Shape
from ...geometry.triangles import signed_areas
from ...options import Kind, Level
from ...volumes import Tin
from ...volumes.prisms import overlay
from ...work import Progress
from ..design.sampling import densified
from ..model.concerns import Concern, Note, notes_at_worst
from ..model.targets import Target
from ..model.terrain import Terrain
from .meshing import mesh_of

_NODES_ACROSS = 60
_WALL = 2.0  # metres from one cell to the next, beyond a slope of 1:1
_RIM = 1.42  # cells: the bilinear ground this far out owes nothing to a cell inside


def spanned(
    targets: Sequence[Target], terrain: Terrain, progress: Progress
) -> tuple[list[Target], list[Note]]:
    """The targets, with those that are spanned from their outline as triangles with heights.

    Neighbours are spanned as one, or each house of a terrace would take the next roof for ground.
    One without any ground around it gets no triangles.
    """
    chosen = [
        i for i, t in enumerate(targets) if t.kind == Kind.POLYGON and t.level == Level.SPANNED
    ]
    result = list(targets)
    polygons = {}
    for index in chosen:
        result[index] = replace(targets[index], parts=[], level=Level.GIVEN, relative=False)
        if tidy := tidy_polygons([list(part) for part in targets[index].parts])[0]:
            polygons[index] = tidy
    owners = np.array([*polygons], np.int64)
    clusters = neighbouring([*polygons.values()], terrain)
    notes = []
    for number, members in enumerate(clusters):
        progress.advance(number / len(clusters))
        neighbours = [polygons[index] for index in owners[members]]
        whole = neighbours[0] if len(neighbours) == 1 else _union(neighbours, terrain)
        if (sheet := _sheet(whole, terrain, progress.quiet())) is None:
            continue
        notes += _roof_notes(whole, int(owners[members[0]]), terrain)
        for index in owners[members].tolist():
            part = sheet if len(neighbours) == 1 else _part_over(sheet, polygons[index])
            offset = targets[index].parts[0][0][:, 2].mean() * targets[index].relative
            result[index] = replace(result[index], surface=part + (0, 0, offset))
    return result, notes


def _roof_notes(polygons: Sequence[Rings], target: int, terrain: Terrain) -> list[Note]:
    """Name an outline that has a wall among the cells from which its ground is read."""
    if not terrain.cell_size:
        return []
    rings = [ring for polygon in polygons for ring in polygon]
    scale = terrain.metric.scale(rings[0][0, :2])
    outline = densified(
        Chains.of(rings, [0] * len(rings)), scale[None], terrain.box, terrain.resolution
    ).vertices[:, :2]
    around = (np.indices((5, 5)).reshape(2, -1).T - 2) * terrain.resolution / scale
    cells = terrain.place((outline[:, None] + around).reshape(-1, 2))
    ground = np.where(inside_rings(cells, rings), np.nan, terrain.heights(cells)).reshape(-1, 5, 5)
    steps = [np.nan_to_num(np.abs(np.diff(ground, axis=axis))).max(axis=(1, 2)) for axis in (1, 2)]
    step = np.maximum(*steps)
    is_wall = step > _WALL / terrain.metric.unit.metres + terrain.resolution
    owner = np.full(is_wall.sum(), target)
    return notes_at_worst(owner, step[is_wall], outline[is_wall], Concern.ON_A_ROOF)


def neighbouring(areas: Sequence[Sequence[Rings]], terrain: Terrain) -> list[Indices]:
    """Groups of areas, such that the ground read around any of them lies in no other group."""
    if not areas:
        return []
    boxes = [bounds(np.vstack([rings[0][:, :2] for rings in area])) for area in areas]
    low, high = np.array(boxes).transpose(1, 0, 2)
    scale = terrain.metric.scale(low[0])
    gap = 2 * max(rim_margin(terrain), terrain.resolution)
    shapes = [Shape.of_polygons(area, scale) for area in areas]
    pairs = np.array(BoxIndex(low - gap / scale, high + gap / scale).pairs())
    is_near = np.array([shapes[a].is_within(gap, shapes[b]) for a, b in pairs.T.tolist()], bool)
    return groups(connected(pairs[:, is_near], len(areas)))


def rim_margin(terrain: Terrain) -> float:
    """How far outside a polygon the ground owes nothing to it; on a mesh, at its very outline."""
    return _RIM * terrain.cell_diagonal / 2**0.5 if terrain.cell_size else 0.0


def _part_over(sheet: Floats, polygons: Sequence[Rings]) -> Floats:
    """Without the slivers that cutting along its own edges leaves."""
    pieces = overlay(sheet, Tin.covering(polygons))[0]
    area = np.abs(signed_areas(pieces[..., :2]))
    return pieces[area > 1e-7 * area.max(initial=0)]


def _union(areas: Sequence[Sequence[Rings]], terrain: Terrain) -> list[Rings]:
    """With the gaps closed that are narrower than a cell, and so show no ground."""
    polygons = [rings for area in areas for rings in area]
    drawn = Shape.of_polygons(polygons, terrain.metric.scale(polygons[0][0][0, :2]))
    joined = drawn.grown(terrain.cell_size / 2).grown(-terrain.cell_size / 2).joined(drawn)
    parts = [[np.pad(ring, ((0, 0), (0, 1))) for ring in part.rings] for part in joined.parts]
    return tidy_polygons(parts)[0]


def _sheet(polygons: Sequence[Rings], terrain: Terrain, progress: Progress) -> Floats | None:
    """The membrane's (n, 3, 3) triangles."""
    corners = np.vstack([rings[0][:, :2] for rings in polygons])
    size = np.ptp(corners, axis=0) * terrain.metric.scale(corners[0])
    spacing = max(float(size.max()) / _NODES_ACROSS, 2 * terrain.resolution)
    places, plan, triangles, outline = mesh_of(
        polygons, terrain, terrain.resolution, spacing, progress
    )
    on_edge = slice(len(outline.vertices))
    heights = np.full(len(places), np.nan)
    heights[on_edge] = terrain.heights_outside(places[on_edge], cover(polygons, progress))
    if np.isnan(heights).all():
        return None
    return np.column_stack([places, _membrane(plan, triangles, heights)])[triangles]


def _membrane(points: Floats, triangles: Indices, heights: Floats) -> Floats:
    """Fill in the NaN heights by Laplace's equation, which keeps planes and cannot overshoot."""
    first, second, opposite = (np.roll(triangles, -shift, axis=1).ravel() for shift in range(3))
    one, other = points[first] - points[opposite], points[second] - points[opposite]
    cotangent = ratio(dot(one, other), np.abs(cross(one, other)))
    weights = coo_matrix((cotangent, (first, second)), (len(points),) * 2).tocsr()
    weights += weights.T
    stiffness = (diags(np.ravel(weights.sum(axis=1))) - weights).tocsr()
    is_free: Mask = np.isnan(heights) & marked(triangles.ravel(), len(points))
    level = np.nanmean(heights)
    rise = np.nan_to_num(heights - level)
    if is_free.any():
        # The tiny spring holds a part that has no ground around it at the mean level.
        system = stiffness[is_free][:, is_free] + diags(np.full(is_free.sum(), 1e-12))
        rise[is_free] = spsolve(system.tocsc(), -(stiffness @ rise)[is_free])
    return level + rise

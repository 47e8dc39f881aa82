"""A target as it lies on one terrain: the area it covers and the edges it ends at."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, bounds, cross, expand, norm, run_starts
from ..errors import InputError
from ..geometry import segments
from ..geometry.polygons import (
    crosses_itself,
    is_convex,
    tidy_polygons,
    triangulate_polygon,
    widen,
    without_repeats,
)
from ..geometry.triangles import Triangles
from ..grid import Grid
from ..work import Progress
from .targets import HEIGHT_TOLERANCE, Kind, Target
from .terrain import RasterTerrain, Terrain

_MOST_SAMPLES = 20_000_000


@dataclass
class Shape:
    """Heights here are as drawn; NaN stands for the height of the nearest place on the spine."""

    target: Target
    scale: Array  #: ground length of a map unit here, along x and y
    facets: list[Array] = field(default_factory=list)  #: (n, 3, 3) triangles of a polygon
    spines: list[Array] = field(default_factory=list)  #: centre lines; a point on a TIN is one
    cells: list[Array] = field(default_factory=list)  #: chains of raster cell centres it holds
    outlines: list[Array] = field(default_factory=list)  #: closed rings, the inside on their left
    follows_ground: bool = False  #: whether its heights are added to the ground at each place
    notes: list[str] = field(default_factory=list)

    @property
    def radius(self) -> float:
        return self.target.width / 2 if self.target.kind == Kind.LINE else 0.0

    @property
    def is_convex_polygon(self) -> bool:
        """Whether it covers all that lies between the samples of its rim."""
        is_one_ring = bool(self.facets) and len(self.outlines) == 1 and not self.cells
        return is_one_ring and is_convex(self.outlines[0])


def shape_of(target: Target, terrain: Terrain, progress: Progress) -> Shape:
    """Repair the target's geometry and lay it on the terrain."""
    if not target.parts:
        return Shape(target, np.ones(2))
    low, high = bounds(np.vstack([part[0][:, :2] for part in target.parts]))
    scale = terrain.metric.scale((low + high) / 2)
    shape = Shape(target, scale, follows_ground=target.relative and not target.is_levelled)
    grid = terrain.grid if isinstance(terrain, RasterTerrain) else None
    margin = shape.radius / scale
    if (low - margin > terrain.box[1]).any() or (high + margin < terrain.box[0]).any():
        return shape
    if target.kind == Kind.POLYGON:
        _lay_polygons(shape, grid, progress)
    elif target.kind == Kind.LINE:
        _lay_lines(shape, grid, terrain)
    elif grid is None:
        shape.spines = [part[0] for part in target.parts]
    else:
        shape.cells = [_at_cell_centres(part[0], grid) for part in target.parts]
    return shape


def _lay_polygons(shape: Shape, grid: Grid | None, progress: Progress) -> None:
    polygons, shape.notes = tidy_polygons([list(part) for part in shape.target.parts])
    for rings in polygons:
        if shape.target.is_levelled and not shape.target.relative:
            rings = [ring * (1, 1, 0) for ring in rings]
        facets = triangulate_polygon(rings, shape.scale, progress)
        if len(facets) == 0:
            continue
        shape.facets.append(facets)
        shape.outlines += rings
        if grid is not None:
            shape.cells += _cell_if_no_centre(facets, grid)


def _cell_if_no_centre(facets: Array, grid: Grid) -> list[Array]:
    corners = grid.to_cells(facets[..., :2])
    sides = corners[:, [1, 2, 0]] - corners
    inradius = np.abs(cross(sides[:, 0], sides[:, 1])) / norm(sides).sum(axis=1)
    if inradius.max() > 0.71:  # a circle wider than a cell's diagonal always holds a centre
        return []
    plan = Triangles(facets[..., :2])
    window = grid.clip(grid.window_over(plan.low.min(axis=0), plan.high.max(axis=0)))
    if any(len(plan.scan(grid, block).which) for block in window.blocks()):
        return []
    return [_at_cell_centres(facets[inradius.argmax()].mean(axis=0, keepdims=True), grid)]


def _lay_lines(shape: Shape, grid: Grid | None, terrain: Terrain) -> None:
    drawn = [part[0] for part in shape.target.parts]
    shape.spines = [without_repeats(line) for line in drawn]
    for line, spine in zip(drawn, shape.spines):
        if len(spine) == 1:
            shape.notes.append("a line without length was taken as a point")
        elif len(spine) < len(line):
            shape.notes.append("a doubled vertex was dropped")
        if np.ptp(spine[:, 2]) > HEIGHT_TOLERANCE and crosses_itself(spine):
            shape.notes.append("it crosses itself; the nearest stretch sets each height")
    if shape.radius > 0:
        shape.outlines = [
            np.column_stack([ring, np.full(len(ring), np.nan)])
            for rings in widen(shape.spines, shape.radius, shape.scale)
            for ring in rings
        ]
    if grid is not None and shape.target.width < norm(grid.axes * shape.scale).sum():
        shape.cells = [_crossed_cells(spine, grid, terrain) for spine in shape.spines]


def _crossed_cells(line: Array, grid: Grid, terrain: Terrain) -> Array:
    """The centres of the cells that a line passes through, in order."""
    places = line[:1, :2]
    if len(line) > 1:
        enter, leave = segments.clip(line[:-1, :2], line[1:, :2], *terrain.box)
        on = enter <= leave
        start, end = (segments.lerp(line[:-1, :2], line[1:, :2], t)[on] for t in (enter, leave))
        first, last = grid.to_cells(start) + 0.5, grid.to_cells(end) + 0.5
        owners, stops = [np.arange(len(start))] * 2, [np.zeros(len(start)), np.ones(len(start))]
        for a, b in zip(first.T, last.T):
            lowest = np.floor(np.minimum(a, b)).astype(int) + 1
            owner, border = expand((np.ceil(np.maximum(a, b)).astype(int) - lowest).clip(0), lowest)
            owners.append(owner)
            stops.append((border - a[owner]) / (b - a)[owner])
        order = np.lexsort((np.concatenate(stops), np.concatenate(owners)))
        owner, stop = np.concatenate(owners)[order], np.concatenate(stops)[order]
        # Merely touching a corner does not count as crossing a cell.
        length = norm(last - first)[owner[1:]]
        inside = np.flatnonzero(np.diff(stop) * length > 1e-6 * np.minimum(length, 1))
        owner = owner[inside]
        places = segments.lerp(start[owner], end[owner], (stop[inside] + stop[inside + 1]) / 2)
    centres = _at_cell_centres(np.column_stack([places, np.full(len(places), np.nan)]), grid)
    return centres[run_starts(centres[:, 0], centres[:, 1])]


def _at_cell_centres(points: Array, grid: Grid) -> Array:
    return np.column_stack([grid.to_map(grid.cell_of(points[:, :2])), points[:, 2]])


def follow_edges(
    start: Array, end: Array, scale: Array, terrain: Terrain
) -> tuple[Array, Array, Array]:
    """Steps at the terrain's resolution along edges, only where these are over its box.

    Returns each step's edge and its number along that edge, and how many steps
    each whole edge has, so that the steps do not depend on the terrain's extent.
    """
    lengths = norm((end - start)[:, :2] * scale)
    counts = np.maximum(np.ceil(lengths / terrain.resolution - 1e-6), 1)
    low, high = terrain.box
    enter, leave = segments.clip(start[:, :2], end[:, :2], low, high)
    first = np.clip(np.floor(enter * counts) - 1, 0, counts)
    taken = np.where(enter <= leave, np.minimum(np.ceil(leave * counts) + 2, counts) - first, 0)
    if taken.sum() > _MOST_SAMPLES or counts.sum() > 2**52:
        raise InputError(
            f"Following the targets' edges takes {counts.sum():,.0f} samples, and the limit is "
            f"{_MOST_SAMPLES:,}; correct fewer targets at a time, or use a coarser terrain "
            "or tolerance."
        )
    edge, step = expand(taken.astype(int), first.astype(np.int64))
    return edge, step, counts


def drape_wide_lines(shapes: list[Shape], terrain: Terrain, progress: Progress) -> None:
    """Turn wide lines' offsets into heights along their spines, so they stay level across."""
    wide = [shape for shape in shapes if shape.follows_ground and shape.radius > 0 and shape.spines]
    for shape in wide:
        shape.spines = [_densified(spine, shape.scale, terrain) for spine in shape.spines]
    spines = [spine for shape in wide for spine in shape.spines]
    if not spines:
        return
    ground = terrain.heights(np.vstack(spines)[:, :2], progress)
    under = iter(np.split(ground, np.cumsum([len(spine) for spine in spines])[:-1]))
    for shape in wide:
        draped = [_draped(spine, next(under), shape.scale) for spine in shape.spines]
        if all(spine is not None for spine in draped):
            shape.spines = [spine for spine in draped if spine is not None]
            shape.follows_ground = False
        else:
            shape.notes.append("its centre line has no ground, so it is not level across")


def _densified(line: Array, scale: Array, terrain: Terrain) -> Array:
    edge, step, counts = follow_edges(line[:-1], line[1:], scale, terrain)
    along = np.union1d(edge + step / counts[edge], np.arange(len(line)))
    return np.column_stack([np.interp(along, np.arange(len(line)), axis) for axis in line.T])


def _draped(spine: Array, ground: Array, scale: Array) -> Array | None:
    known = np.isfinite(ground)
    if not known.any():
        return None
    along = np.concatenate([[0], np.cumsum(norm(np.diff(spine[:, :2], axis=0) * scale))])
    heights = spine[:, 2] + np.interp(along, along[known], ground[known])
    draped = np.column_stack([spine[:, :2], heights])
    return draped[segments.bends(draped * (*scale, 1))]

"""Measures a surface against a base within a zone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, norm, require_positive, slices
from ..geometry.boxes import touching
from ..grid import Grid, Window
from ..metric import PLAIN, Metric
from ..raster import Raster
from ..work import SILENT, Progress, in_parallel
from .prisms import ground_areas, overlay, prisms
from .tin import Tin

#: A raster's cells are divided until a zone has ample cells, or each has ample divisions; and
#: further for a heap within a few coarse cells.
_AMPLE_CELLS, _AMPLE_DIVISIONS, _FEWEST_CELLS = 250_000, 32, 100_000
_ROUNDING = 1e-7  # of an area
_PICTURE = 2000  # cells along the difference between two TINs


class Zone(NamedTuple):
    """A base, and the triangles within which it counts; without any, wherever the surface is."""

    base: Tin | Raster
    area: Tin | None = None


class Volumes(NamedTuple):
    """What lies between a surface and its base.

    Attributes
    ----------
    cut, fill
        Where the surface is under the base, and above it.
    area
        The plan area that both cover.
    uncovered
        The rest of the zone, which counts to no volume.
    """

    cut: float
    fill: float
    area: float
    uncovered: float


def measure_zone(
    top: Tin | Raster, zone: Zone, metric: Metric = PLAIN, progress: Progress = SILENT
) -> Volumes:
    """Exact prisms between two TINs; otherwise a sum over the finer raster's cells.

    Examples
    --------
    >>> square = [(0, 0), (10, 0), (10, 10), (0, 10)]
    >>> ramp, floor = (
    ...     Tin.from_mesh(np.c_[square, z], [(0, 1, 2, 3)]) for z in ([-1, 1, 1, -1], [0] * 4)
    ... )
    >>> [round(number, 6) for number in measure_zone(ramp, Zone(floor))]
    [25.0, 25.0, 100.0, 0.0]
    """
    return measure_changes(top, zone, 0.0, metric, progress)[0]


def measure_changes(
    top: Tin | Raster,
    zone: Zone,
    min_change: float,
    metric: Metric = PLAIN,
    progress: Progress = SILENT,
) -> tuple[Volumes, float]:
    """As `measure_zone`, without the places that differ by under ``min_change``; and their area."""
    require_positive("The least change", min_change, or_zero=True)
    if isinstance(top, Tin) and isinstance(zone.base, Tin):
        return _between_tins(top, zone.base, zone.area, min_change, metric, progress)
    grid = _summing_grid(top, zone)

    def measure(window: Window) -> Floats:
        above, below, is_inside = _read(top, zone, grid, window)
        area = cell_areas(grid, window, metric) * is_inside
        depth = above - below
        is_covered = np.isfinite(depth)
        is_slight = np.abs(depth) < min_change
        volume = np.where(is_covered & ~is_slight, depth * area, 0)
        cut = -volume.clip(None, 0).sum()
        fill = volume.clip(0).sum()
        under_top = area[np.isfinite(above)].sum()
        areas = [area[chosen].sum() for chosen in (is_covered, ~is_covered, is_slight)]
        return np.array([cut, fill, *areas, under_top])

    totals = sum(in_parallel(measure, grid.whole.blocks(), progress), np.zeros(6)) + 0.0
    cut, fill, covered, uncovered, left_out, under_top = totals.tolist()
    # The grid ends where either surface does, and what lies beyond is uncovered too.
    if zone.area is not None and not grid.covers(np.array(zone.area.box)).all():
        uncovered = max(uncovered, _area_of(zone.area, metric, progress) - covered)
    elif zone.area is None and not grid.covers(_corners(top)).all():
        whole = _area_of(top, metric, progress)
        if whole - under_top > _ROUNDING * whole:
            uncovered += whole - under_top
    return Volumes(cut, fill, covered, uncovered), left_out


def working_grid(top: Tin | Raster, zones: Sequence[Zone]) -> Grid:
    """The grid for the difference: the finest raster's own, over the zones."""
    boxes = np.array([box_of(zone.area or top) for zone in zones])
    low = boxes[:, 0].min(axis=0)
    high = boxes[:, 1].max(axis=0)
    grid = _finest_grid(top, zones[0].base)
    if grid is None:
        return Grid.covering((*low, *high), float((high - low).max()) / _PICTURE)
    # A zone may reach far beyond the surface, and the surface far beyond a fine base.
    return _cropped(grid, [(low, high), box_of(top), grid.box(grid.whole)])


def _finest_grid(top: Tin | Raster, base: Tin | Raster) -> Grid | None:
    """That of either raster; the surface's if their cells are alike."""
    if not isinstance(base, Raster):
        return top.grid if isinstance(top, Raster) else None
    if isinstance(top, Raster) and top.grid.cell_area <= base.grid.cell_area * (1 + 1e-6):
        return top.grid
    return base.grid


def _cropped(grid: Grid, boxes: Sequence[tuple[Floats, Floats]]) -> Grid:
    """The cells where all the boxes overlap, and at least one."""
    slack = 1e-6 * np.abs(grid.axes).sum(axis=0)
    low = np.max([box[0] for box in boxes], axis=0) + slack
    high = np.min([box[1] for box in boxes], axis=0) - slack
    window = grid.window_over(low, np.maximum(low, high))
    return grid.crop(window._replace(height=max(1, window.height), width=max(1, window.width)))


def depths_on(top: Tin | Raster, zones: Sequence[Zone], grid: Grid, window: Window) -> Floats:
    """The surface less its base at a window's cells; NaN outside the zones. A later zone wins."""
    depths = np.full(window.shape, np.nan)
    low, high = np.array([box_of(zone.area or top) for zone in zones]).swapaxes(0, 1)
    for index in touching(low, high, grid.box(window)):
        above, below, is_inside = _read(top, zones[index], grid, window)
        np.copyto(depths, above - below, where=is_inside)
    return depths


def _between_tins(
    top: Tin, base: Tin, area: Tin | None, min_change: float, metric: Metric, progress: Progress
) -> tuple[Volumes, float]:
    corners = top.corners
    if area is not None:
        near = top.corners[top.plan.near(area.box)]
        parts = in_parallel(
            lambda part: overlay(near[part], area)[0], slices(len(near), 2000), progress.quiet()
        )
        corners = np.concatenate([corners[:0], *parts])
    found = prisms(corners, base, metric, min_change, progress)
    cut, fill, covered, left_out = sum(map(np.array, found), np.zeros(4))
    whole = ground_areas((area or top).corners, metric).sum()
    uncovered = whole - covered if whole - covered > _ROUNDING * whole else 0.0
    return Volumes(float(cut), float(fill), float(covered), float(uncovered) + 0.0), float(left_out)


def _summing_grid(top: Tin | Raster, zone: Zone) -> Grid:
    """The working grid over the base, divided where it is coarse for an outline or a TIN."""
    grid = working_grid(top, [zone])
    if grid.is_upright:  # or else cropping it again would only grow it
        grid = _cropped(grid, [grid.box(grid.whole), box_of(zone.base)])
    tins = [surface for surface in (top, zone.base) if isinstance(surface, Tin)]
    if zone.area is None and not tins:
        return grid
    cells = grid.width * grid.height
    ample = min(np.sqrt(_AMPLE_CELLS / cells), _AMPLE_DIVISIONS)
    wanted = max(ample, np.sqrt(_FEWEST_CELLS / cells))
    for tin in tins:
        wanted = max(wanted, min(8, 2 * float(norm(grid.axes).max()) / tin.spacing))
    return grid.divided(int(np.ceil(wanted)))


def cell_areas(grid: Grid, window: Window, metric: Metric) -> Floats:
    """The ground area of each of a window's cells."""
    places = grid.corners(window)[:1] if metric.is_uniform else grid.centres(window)
    scale = metric.scale(places.reshape(-1, 2)).prod(axis=1).reshape(places.shape[:-1])
    return np.full(window.shape, grid.cell_area) * scale


def _area_of(surface: Tin | Raster, metric: Metric, progress: Progress) -> float:
    """The ground area in which a surface has heights."""
    if isinstance(surface, Tin):
        return float(ground_areas(surface.corners, metric).sum())

    def measure(window: Window) -> float:
        return cell_areas(surface.grid, window, metric)[np.isfinite(surface.read(window))].sum()

    return float(sum(in_parallel(measure, surface.grid.whole.blocks(), progress.quiet())))


def _corners(surface: Tin | Raster) -> Floats:
    if isinstance(surface, Tin):
        return np.array(surface.box)
    return surface.grid.corners(surface.grid.whole)


def _read(top: Tin | Raster, zone: Zone, grid: Grid, window: Window) -> tuple[Floats, Floats, Mask]:
    """The surface, the base, and which cells are in the zone."""
    above, below = (own.resampled(grid).read(window).astype(float) for own in (top, zone.base))
    if zone.area is not None:
        return above, below, np.isfinite(zone.area.resampled(grid).read(window))
    is_inside = np.isfinite(above)
    if isinstance(top, Raster) and not is_inside.all():  # its voids over the base are uncovered
        is_on_grid = top.grid.covers(grid.centres(window).reshape(-1, 2)).reshape(window.shape)
        is_inside |= np.isfinite(below) & is_on_grid
    return above, below, is_inside


def box_of(surface: Tin | Raster) -> tuple[Floats, Floats]:
    """A surface's lowest and highest corner in plan."""
    return surface.box if isinstance(surface, Tin) else surface.grid.box(surface.grid.whole)

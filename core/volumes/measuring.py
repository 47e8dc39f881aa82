"""Measures a surface against a base within a zone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, norm, slices
from ..geometry.boxes import touching
from ..grid import Grid, Window
from ..metric import PLAIN, Metric
from ..raster import Raster
from ..work import SILENT, Progress, in_parallel
from .prisms import ground_areas, overlay, prisms
from .tin import Tin

_FEWEST_CELLS = 250_000  # in a zone; a raster's own cells are divided until it has so many
_MOST_DIVISIONS = 32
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
    if isinstance(top, Tin) and isinstance(zone.base, Tin):
        return _between_tins(top, zone.base, zone.area, metric, progress)
    grid = _summing_grid(top, zone)

    def measure(window: Window) -> tuple[float, ...]:
        above, below, is_inside = _read(top, zone, grid, window)
        area = np.full(window.shape, grid.cell_area) * is_inside
        places = grid.corners(window)[:1] if metric.is_uniform else grid.centres(window)
        area *= metric.scale(places.reshape(-1, 2)).prod(axis=1).reshape(places.shape[:-1])
        depth = above - below
        is_covered, volume = np.isfinite(depth), np.nan_to_num(depth) * area
        sums = (-volume.clip(None, 0), volume.clip(0), area * is_covered, area * ~is_covered)
        return tuple(own.sum() for own in sums)

    totals = sum(map(np.array, in_parallel(measure, grid.whole.blocks(), progress)), np.zeros(4))
    if zone.area is not None and not grid.covers(np.array(zone.area.box)).all():
        totals[3] = max(totals[3], ground_areas(zone.area.corners, metric).sum() - totals[2])
    return Volumes(*(totals + 0.0).tolist())


def working_grid(top: Tin | Raster, zones: Sequence[Zone]) -> Grid:
    """The grid for the difference: the finest raster's own, over the zones."""
    boxes = np.array([_box(zone.area or top) for zone in zones])
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    rasters = [own.grid for own in (top, zones[0].base) if isinstance(own, Raster)]
    if not rasters:
        return Grid.covering((*low, *high), float((high - low).max()) / _PICTURE)
    grid = min(rasters, key=lambda own: own.cell_area * (1 + 1e-6 * (own is not rasters[0])))
    # A zone may reach far beyond the surface.
    low, high = np.maximum(low, _box(top)[0]), np.minimum(high, _box(top)[1])
    slack = 1e-6 * np.abs(grid.axes).sum(axis=0)
    window = grid.window_over(low + slack, np.maximum(low + slack, high - slack))
    return grid.crop(window._replace(height=max(1, window.height), width=max(1, window.width)))


def depths_on(top: Tin | Raster, zones: Sequence[Zone], grid: Grid, window: Window) -> Floats:
    """The surface less its base at a window's cells; NaN outside the zones. A later zone wins."""
    depths = np.full(window.shape, np.nan)
    low, high = np.array([_box(zone.area or top) for zone in zones]).swapaxes(0, 1)
    for index in touching(low, high, grid.box(window)):
        above, below, is_inside = _read(top, zones[index], grid, window)
        np.copyto(depths, above - below, where=is_inside)
    return depths


def _between_tins(
    top: Tin, base: Tin, area: Tin | None, metric: Metric, progress: Progress
) -> Volumes:
    corners = top.corners
    if area is not None:
        near = top.corners[top.plan.near(area.box)]
        parts = in_parallel(
            lambda part: overlay(near[part], area)[0], slices(len(near), 2000), progress.quiet()
        )
        corners = np.concatenate([corners[:0], *parts])
    cut, fill, covered = sum(map(np.array, prisms(corners, base, metric, progress)), np.zeros(3))
    whole = ground_areas((area or top).corners, metric).sum()
    uncovered = (whole - covered) * (whole - covered > 1e-7 * whole)
    return Volumes(float(cut), float(fill), float(covered), float(uncovered) + 0.0)


def _summing_grid(top: Tin | Raster, zone: Zone) -> Grid:
    """The working grid, divided where its cells are coarse for the outline or for a TIN."""
    grid = working_grid(top, [zone])
    if zone.area is None and isinstance(top, Raster) and isinstance(zone.base, Raster):
        return grid
    wanted = np.sqrt(_FEWEST_CELLS / (grid.width * grid.height))
    for own in (top, zone.base):
        if isinstance(own, Tin):
            wanted = max(wanted, min(8, 2 * float(norm(grid.axes).max()) / own.spacing))
    divisions = int(np.clip(np.ceil(wanted), 1, _MOST_DIVISIONS))
    x, a, b, y, c, d = grid.transform
    a, b, c, d = (step / divisions for step in (a, b, c, d))
    return Grid((x, a, b, y, c, d), grid.height * divisions, grid.width * divisions)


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


def _box(surface: Tin | Raster) -> tuple[Floats, Floats]:
    return surface.box if isinstance(surface, Tin) else surface.grid.box(surface.grid.whole)

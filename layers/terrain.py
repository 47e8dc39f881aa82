"""Raster and mesh layers as the terrain of a correction, or as a design surface on one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransformContext

from ..core.arrays import Floats, bounds, norm
from ..core.correction import RasterTerrain
from ..core.errors import InputError
from ..core.grid import Grid
from ..core.metric import Metric
from ..core.raster import Raster
from ..core.tiles import TileStore
from ..core.units import Unit
from ..core.work import Progress
from .crs import Box, Crs, Reprojection, checked_crs, ground_metric
from .height_units import Decision, decide_height_unit, map_unit
from .meshes import LoadedMesh
from .rasters import RasterReader

_KEPT_BYTES = 128_000_000


class Site(NamedTuple):
    """Where a terrain lies, and in what terms: other layers are brought into these."""

    crs: Crs
    box: Box
    metric: Metric
    grid: Grid | None = None
    is_unit_chosen: bool = False


def raster_site(dem: RasterReader, z_unit: Unit | None, progress: Progress) -> Site:
    """The site of a DEM; ``z_unit`` overrides what its file says."""
    box = dem.grid.box(dem.grid.whole)
    crs = checked_crs(dem.source.crs, box, dem.source.name, progress)
    unit = _raster_unit(dem, crs, z_unit, progress).unit
    return Site(crs, box, ground_metric(crs, box, unit, progress), dem.grid, z_unit is not None)


def mesh_site(mesh: LoadedMesh, z_unit: Unit | None, progress: Progress) -> Site:
    """The site of a surface mesh."""
    box = bounds(mesh.mesh.points[:, :2])
    unit = decide_height_unit(mesh.name, mesh.crs, z_unit, progress).unit
    return Site(
        mesh.crs, box, ground_metric(mesh.crs, box, unit, progress), None, z_unit is not None
    )


def raster_terrain(dem: RasterReader, site: Site) -> RasterTerrain:
    """The DEM as the ground of a correction."""
    return RasterTerrain(dem.grid, dem.read, site.metric, _KEPT_BYTES)


def raster_on_site(
    reader: RasterReader, site: Site, transforms: QgsCoordinateTransformContext, progress: Progress
) -> Raster:
    """Another raster in the site's CRS and unit; it is resampled only if its CRS differs."""
    name, grid = reader.source.name, reader.grid
    box = grid.box(grid.whole)
    crs = checked_crs(reader.source.crs, box, name, progress)
    factor = _conversion(
        name, _raster_unit(reader, crs, None, progress.quiet()), crs, site, progress
    )
    raster = Raster(
        grid, reader.read if factor == 1 else lambda window: reader.read(window) * factor
    )
    onto_site = Reprojection(name, crs, site.crs, transforms, progress, site.box)
    outline = onto_site.points(_around(grid))
    if (outline == _around(grid)).all():
        return _kept(raster)
    outline = outline[np.isfinite(outline).all(axis=1)]
    if len(outline) == 0:
        raise InputError(f"“{name}” cannot be reprojected onto the terrain; check its CRS.")
    low, high = (
        np.maximum(bounds(outline)[0], site.box[0]),
        np.minimum(bounds(outline)[1], site.box[1]),
    )
    if site.grid is not None:
        cells = site.grid.crop(
            site.grid.clip(site.grid.window_over(low, np.maximum(low, high)), margin=1)
        )
    else:
        size = float(norm(np.diff(outline, axis=0)).sum()) / (2 * (grid.width + grid.height))
        cells = Grid.covering((*low, *np.maximum(low, high)), size)
    back = Reprojection(name, site.crs, crs, transforms, progress.quiet(), box)
    return _kept(raster.resampled(cells, back.points))


def mesh_on_site(
    mesh: LoadedMesh, site: Site, transforms: QgsCoordinateTransformContext, progress: Progress
) -> Floats:
    """Another mesh's vertices in the site's CRS and unit."""
    decision = decide_height_unit(mesh.name, mesh.crs, None, progress.quiet())
    factor = _conversion(mesh.name, decision, mesh.crs, site, progress)
    points = Reprojection(mesh.name, mesh.crs, site.crs, transforms, progress, site.box).points(
        mesh.mesh.points
    )
    if not np.isfinite(points).all():
        raise InputError(f"“{mesh.name}” cannot be reprojected onto the terrain; check its CRS.")
    return points * (1, 1, factor)


def _raster_unit(dem: RasterReader, crs: Crs, chosen: Unit | None, progress: Progress) -> Decision:
    return decide_height_unit(
        dem.source.name, crs, chosen, progress, dem.description.unit, dem.file_wkt
    )


def _conversion(name: str, own: Decision, crs: Crs, site: Site, progress: Progress) -> float:
    """The factor that takes a layer's heights into the site's unit."""
    unit = site.metric.unit
    shares_unit = site.is_unit_chosen or not crs.isValid() or map_unit(crs) == map_unit(site.crs)
    if own.unit == unit or (shares_unit and not own.is_stated):
        progress.info(f"Heights in “{name}” are taken to be in {unit.symbol}, like the terrain's.")
        return 1.0
    progress.info(
        f"Heights in “{name}” are in {own.unit.symbol}, {own.reason}, and are converted to "
        f"{unit.symbol}."
    )
    return own.unit.metres / unit.metres


def _around(grid: Grid) -> Floats:
    """Points all along the edge of a grid."""
    corners = grid.corners(grid.whole)
    return np.linspace(corners, np.roll(corners, -1, axis=0), 32).transpose(1, 0, 2).reshape(-1, 2)


def _kept(raster: Raster) -> Raster:
    return Raster(raster.grid, TileStore(raster.grid, raster.read, _KEPT_BYTES).read_ahead)

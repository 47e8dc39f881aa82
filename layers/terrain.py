"""A raster layer as the terrain of a correction."""

from __future__ import annotations

from ..core.correction import RasterTerrain
from ..core.work import Progress
from .crs import Crs, checked_crs, ground_metric
from .rasters import RasterReader

_KEPT_BYTES = 200_000_000


def raster_terrain(dem: RasterReader, z_unit: int, progress: Progress) -> tuple[RasterTerrain, Crs]:
    """The terrain, and the CRS that its targets must be in."""
    box = dem.grid.box(dem.grid.whole)
    crs = checked_crs(dem.source.crs, box, dem.source.name, progress)
    metric = ground_metric(crs, box, z_unit, progress)
    return RasterTerrain(dem.grid, dem.read, metric, _KEPT_BYTES), crs

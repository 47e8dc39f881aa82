"""Contours of heights in memory, traced by GDAL."""

from __future__ import annotations

import numpy as np
from osgeo import gdal, ogr

from ..core.arrays import Floats
from ..core.grid import Grid
from .gdal_errors import gdal_errors

_NODATA = -1e30
#: A level pad that lies exactly on a contour is taken to be just above it.
_ABOVE = 1e-4


def contours_of(heights: Floats, grid: Grid, interval: float) -> list[Floats]:
    """(n, 3) lines at the multiples of ``interval``; ``heights`` are NaN where there are none."""
    if not np.isfinite(heights).any():
        return []
    with gdal_errors("The contours cannot be traced", "use a larger interval"):
        raster = gdal.GetDriverByName("MEM").Create(
            "", grid.width, grid.height, 1, gdal.GDT_Float64
        )
        raster.SetGeoTransform(grid.transform)
        band = raster.GetRasterBand(1)
        band.SetNoDataValue(_NODATA)  # or GDAL 3.10 counts levels all the way down to it
        band.WriteArray(np.nan_to_num(heights.astype(float) + _ABOVE, nan=_NODATA))
        drivers = (gdal.GetDriverByName(name) for name in ("Memory", "MEM"))  # joined in GDAL 3.11
        store = next(filter(None, drivers)).Create("", 0, 0, 0, gdal.GDT_Unknown)
        layer = store.CreateLayer("contours", geom_type=ogr.wkbLineString25D)
        gdal.ContourGenerate(band, interval, 0, [], 1, _NODATA, layer, -1, -1)
        return [np.array(line.GetGeometryRef().GetPoints()) for line in layer]

"""Polygons around the cut and the fill of a correction."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsGeometry

from ...core.arrays import Array
from ...core.grid import Grid, Window
from ...core.work import Progress
from ..gdal_errors import gdal_errors
from ..rasters import Description
from ..wkb import from_wkb
from .rasters import RasterPlan, RasterWriter

_KINDS = {1: "cut", 2: "fill"}


class Footprint:
    """Collects changes block by block on disk, then traces them."""

    def __init__(self, folder: Path, grid: Grid, least_depth: float) -> None:
        options = ["TILED=YES", "SPARSE_OK=TRUE", "COMPRESS=PACKBITS", "BIGTIFF=IF_SAFER"]
        self._mask = RasterWriter(
            folder / "mask.tif", RasterPlan(grid, Description(""), np.uint8, None), options
        )
        self._least_depth = least_depth
        self._rows: list[int] = []
        self._columns: list[int] = []

    def add(self, window: Window, change: Array) -> None:
        """Take in a block of corrected less original heights."""
        kinds = (change < -self._least_depth) + np.uint8(2) * (change > self._least_depth)
        if kinds.any():
            self._mask.write(window, kinds)
            self._rows += [window.row, window.row + window.height]
            self._columns += [window.column, window.column + window.width]

    def polygons(self, progress: Progress) -> Iterator[tuple[QgsGeometry, str]]:
        """Each connected area, with "cut" or "fill"."""
        self._mask.close()
        if not self._rows:
            return
        top, left = min(self._rows), min(self._columns)
        region = [left, top, max(self._columns) - left, max(self._rows) - top]

        def proceed(fraction: float, *_: object) -> bool:
            progress.on_fraction(fraction)
            return not progress.is_cancelled()

        with gdal_errors("The footprint cannot be traced", "run again without it"):
            mask = gdal.Translate("", str(self._mask.path), format="VRT", srcWin=region)
            driver = ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")  # renamed in 3.11
            store = driver.CreateDataSource("")
            layer = store.CreateLayer("footprint")
            layer.CreateField(ogr.FieldDefn("kind", ogr.OFTInteger))
            band = mask.GetRasterBand(1)
            gdal.Polygonize(band, band, layer, 0, callback=proceed)
        for feature in layer:
            yield from_wkb(feature.GetGeometryRef().ExportToIsoWkb(ogr.wkbNDR)), _KINDS[feature[0]]

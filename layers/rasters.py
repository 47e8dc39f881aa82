"""Reads a raster layer in windows of real values, with NaN for every kind of nodata."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from queue import LifoQueue
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsProviderRegistry, QgsRasterLayer

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.grid import BLOCK_SIZE, Grid, Window, check_size
from ..core.work import thread_count
from .crs import Crs
from .gdal_errors import gdal_errors

_CACHED_CELLS = 24_000_000


@dataclass(frozen=True)
class RasterSource:
    """What is needed of a layer to read it on any thread."""

    name: str
    path: str
    crs: Crs
    #: Per band, the ranges of values that the layer's properties add to its nodata.
    extra_nodata: Sequence[Sequence[tuple[float, float]]] = ()

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> RasterSource:
        if layer.providerType() != "gdal":
            raise InputError(
                f"“{layer.name()}” is not a raster file; export it to a GeoTIFF and use that."
            )
        provider = layer.dataProvider()
        ranges = [
            [(hidden.min(), hidden.max()) for hidden in provider.userNoDataValues(band + 1)]
            for band in range(layer.bandCount())
        ]
        path = layer.source()
        if "|" in path:  # QGIS's own open options
            path = QgsProviderRegistry.instance().decodeUri("gdal", path)["path"]
        return cls(layer.name(), path, layer.crs(), ranges)


class RasterReader:
    """One band as (rows, columns) arrays; Float64 stays Float64, and all else is Float32."""

    def __init__(self, source: RasterSource, band: int = 1, exact: bool = False) -> None:
        """``exact`` reads every type as Float64, for values that are not written back."""
        self.source, self._number = source, band
        with self._errors():
            self._dataset = gdal.Open(source.path)
            self.band_count = self._dataset.RasterCount
            #: Every file that the raster is made of, such as a VRT's tiles.
            self.files = self._dataset.GetFileList() or []
        if not 1 <= band <= self.band_count:
            raise InputError(f"“{source.name}” has no band {band}; choose 1 to {self.band_count}.")
        self._band = self._dataset.GetRasterBand(band)
        if gdal.DataTypeIsComplex(self._band.DataType):
            raise InputError(f"“{source.name}” holds complex numbers; choose a band of real ones.")
        # Without a geotransform, QGIS hangs a raster downwards from the origin.
        transform = self._dataset.GetGeoTransform(can_return_null=True) or (0, 1, 0, 0, 0, -1)
        self.grid = Grid(transform, self._dataset.RasterYSize, self._dataset.RasterXSize)
        check_size(self.grid.height, self.grid.width, limit=10**11)
        self.dtype = np.float64 if exact or self._band.DataType == gdal.GDT_Float64 else np.float32
        self._scale, self._offset = self._band.GetScale() or 1.0, self._band.GetOffset() or 0.0
        self._declared = self._band.GetNoDataValue()
        self._has_mask = not self._band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
        self._hidden = source.extra_nodata[band - 1] if source.extra_nodata else ()
        # Tiles decode side by side. Strips and VRT sources are shared by neighbouring windows.
        is_tiled = (
            self._dataset.GetDriver().ShortName == "GTiff"
            and self._band.GetBlockSize()[0] <= BLOCK_SIZE
        )
        self._rows_cached = max(2 * BLOCK_SIZE, 0 if is_tiled else _CACHED_CELLS // self.grid.width)
        # Last in, first out: a thread gets back the handle that has its tiles cached.
        self._handles: LifoQueue[tuple[Any, int]] = LifoQueue()
        for dataset in [None] * (is_tiled * (thread_count() - 1)) + [self._dataset]:
            self._handles.put((dataset, 0))

    @property
    def nodata(self) -> float | None:
        """The nodata value for a copy: the same one, or NaN where a mask stood in for it."""
        if self._declared is None:
            return np.nan if self._has_mask or self._hidden else None
        return float(self._declared)

    def read(self, window: Window, shape: tuple[int, int] | None = None) -> Array:
        """A window's values, thinned to ``shape`` if one is given; any thread may ask."""
        height, width = shape or window.shape
        region = (window.column, window.row, window.width, window.height, width, height)
        dataset, cached_from = self._handles.get()
        try:
            with self._errors():
                dataset = dataset or gdal.Open(self.source.path)
                # Going back up counts for less: that may be only a thread that lags behind.
                moved = max(window.row - cached_from, cached_from - window.row - BLOCK_SIZE)
                if moved >= self._rows_cached:
                    # GDAL would keep every block read, up to a twentieth of all memory.
                    dataset.FlushCache()
                    cached_from = window.row - window.row % BLOCK_SIZE
                band = dataset.GetRasterBand(self._number)
                raw = band.ReadAsArray(*region)
                mask = band.GetMaskBand().ReadAsArray(*region) if self._has_mask else None
        finally:
            self._handles.put((dataset, cached_from))
        missing = ~np.isfinite(raw)
        if mask is not None:
            missing |= mask == 0
        if self._declared is not None:
            missing |= raw == (
                storable(self._declared, raw.dtype) if raw.dtype.kind == "f" else self._declared
            )
        if (self._scale, self._offset) != (1, 0):
            raw = np.where(missing, 0, raw) * np.float64(self._scale) + self._offset
        values = raw.astype(self.dtype, copy=False)
        for least, most in self._hidden:  # an open end is NaN
            missing |= ~((values < least) | (values > most))
        if missing.any():
            values[missing] = np.nan
        return values

    def _errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"“{self.source.name}” cannot be read", "check or replace the file")


def storable(value: float, dtype: Any) -> Any:
    """The nearest number of a floating type."""
    limit = float(np.finfo(dtype).max)
    return np.array(np.clip(value, -limit, limit) if np.isfinite(value) else value, dtype)[()]

"""Writes rasters block by block, in any format that GDAL can create."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike
from osgeo import gdal, gdal_array
from qgis.core import QgsRasterFileWriter

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.grid import Grid, Window
from ..core.work import Progress, thread_count
from .crs import Crs, to_wkt
from .gdal_errors import gdal_errors
from .rasters import storable
from .staging import WRITE_REMEDY

#: For rasters of our own making: exact in Float32, and far from any measurement.
NODATA = float(np.finfo(np.float32).min)


def creation_options() -> list[str]:
    layout = ["TILED=YES", "BIGTIFF=IF_SAFER", "INTERLEAVE=BAND"]
    return [*layout, "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", f"NUM_THREADS={thread_count()}"]


class RasterWriter:
    """A GeoTIFF that is written block by block; NaN is stored as its nodata value."""

    def __init__(
        self,
        path: Path,
        grid: Grid,
        crs: Crs,
        dtype: DTypeLike,
        nodata: float | None,
        band_names: Sequence[str] = ("",),
        options: Sequence[str] | None = None,
    ) -> None:
        self.path, self._dtype = path, np.dtype(dtype)
        is_float = self._dtype.kind == "f"
        self._nodata = storable(nodata, dtype) if is_float and nodata is not None else None
        #: Cells whose value was nudged, because it equalled the nodata value.
        self.nudged = 0
        with self.errors():
            self.dataset = gdal.GetDriverByName("GTiff").Create(
                str(path),
                grid.width,
                grid.height,
                len(band_names),
                gdal_array.NumericTypeCodeToGDALTypeCode(self._dtype.type),
                list(creation_options() if options is None else options),
            )
            self.dataset.SetGeoTransform(grid.transform)
            if crs.isValid():
                self.dataset.SetProjection(to_wkt(crs))
            for number, name in enumerate(band_names, 1):
                band = self.dataset.GetRasterBand(number)
                if name:
                    band.SetDescription(name)
                if self._nodata is not None:
                    band.SetNoDataValue(float(self._nodata))

    def write(self, window: Window, values: Array, band: int = 1) -> None:
        if self._nodata is not None and not np.isnan(self._nodata):
            values = values.astype(self._dtype)
            clash = values == self._nodata
            if clash.any():
                self.nudged += int(clash.sum())
                values[clash] += 1e-6 * max(1.0, abs(float(self._nodata)))
            values[np.isnan(values)] = self._nodata
        with self.errors():
            target = self.dataset.GetRasterBand(band)
            target.WriteArray(values, window.column, window.row)
            # GDAL's threads then compress these tiles while the next are computed.
            target.FlushCache()

    def close(self) -> None:
        with self.errors():
            self.dataset.FlushCache()
            self.dataset = None
            # GDAL does not notice when the disk fills during its last write.
            if _data_end(gdal.Open(str(self.path))) > self.path.stat().st_size:
                raise RuntimeError("the file is cut short")

    def errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"“{self.path.name}” cannot be written", WRITE_REMEDY)


@contextmanager
def writing_raster(
    path: Path,
    grid: Grid,
    crs: Crs,
    progress: Progress,
    dtype: DTypeLike = np.float32,
    nodata: float | None = NODATA,
    band_names: Sequence[str] = ("",),
) -> Iterator[RasterWriter]:
    """A writer for a staged ``path``, whose extension chooses the format."""
    driver = _driver_for(path, dtype)
    working = path
    if driver != "GTiff":  # many formats can only be copied from a finished raster
        working = path.parent / "working" / f"{path.stem}.tif"
        working.parent.mkdir()
    writer = RasterWriter(working, grid, crs, dtype, nodata, band_names)
    try:
        yield writer
        writer.close()
    finally:
        with gdal_errors(ignore=True):
            writer.dataset = None
    if writer.nudged:
        progress.warn(
            f"{writer.nudged:,} cells of “{path.name}” equalled its nodata value, {nodata:g}, "
            "and were raised by a millionth to stay visible."
        )
    if working != path:
        with gdal_errors(f"“{path.name}” cannot be written", f"use a .tif, or {WRITE_REMEDY}"):
            gdal.GetDriverByName(driver).CreateCopy(
                str(path), gdal.Open(str(working)), callback=lambda *_: not progress.is_cancelled()
            ).FlushCache()
            gdal.Open(str(path)).ReadAsArray(0, grid.height - 1, grid.width, 1)  # is it all there?
        shutil.rmtree(working.parent)


def _data_end(raster: gdal.Dataset) -> int:
    """Where a GeoTIFF says that its last tile ends."""
    band = raster.GetRasterBand(raster.RasterCount)
    width, height = band.GetBlockSize()
    tiles = np.ndindex(-(-raster.RasterXSize // width), -(-raster.RasterYSize // height))
    return max(
        sum(
            int(band.GetMetadataItem(f"BLOCK_{item}_{x}_{y}", "TIFF") or 0)
            for item in ("OFFSET", "SIZE")
        )
        for x, y in tiles
    )


def _driver_for(path: Path, dtype: DTypeLike) -> str:
    if path.suffix.lower() in (".tif", ".tiff"):
        return "GTiff"
    name = QgsRasterFileWriter.driverForExtension(path.suffix)
    driver = gdal.GetDriverByName(name) if name and name != "VRT" else None
    types = (driver.GetMetadataItem("DMD_CREATIONDATATYPES") or "Float32 Float64") if driver else ""
    if np.dtype(dtype).name.capitalize() not in types.split():
        raise InputError(
            f"The format of “{path.name}” cannot hold {np.dtype(dtype).name} values; use a .tif."
        )
    return str(name)

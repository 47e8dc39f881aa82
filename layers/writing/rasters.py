"""Writes rasters block by block, in any format that GDAL can create."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from osgeo import gdal, gdal_array
from qgis.core import QgsRasterLayer

from ...core.arrays import Array
from ...core.errors import InputError, TerrainFitError
from ...core.grid import Grid, Window
from ...core.work import Progress, thread_count
from ..gdal_errors import gdal_errors
from ..nodata import storable
from ..rasters import Description
from .failures import FOLDER_REMEDY, write_errors
from .raster_formats import convert, difference, is_geotiff, loses_unit

#: For rasters of our own making: exact in Float32, and far from any measurement.
NODATA = float(np.finfo(np.float32).min)
#: For formats whose headers or readers cannot take that.
_PLAIN_NODATA = (-9999.0, -99999.0, -32768.0)


class RasterPlan(NamedTuple):
    """All that is known of a raster before its values are.

    With no ``nodata`` value, NaN is declared if any cell turns out to be void.
    """

    grid: Grid
    description: Description
    dtype: DTypeLike = np.float32
    nodata: float | None = NODATA
    band_names: Sequence[str] = ("",)


def creation_options() -> list[str]:
    """How GeoTIFFs are written: tiled, and compressed quickly on all cores."""
    layout = ["TILED=YES", "BIGTIFF=IF_SAFER", "INTERLEAVE=BAND"]
    return [*layout, "COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", f"NUM_THREADS={thread_count()}"]


class RasterWriter:
    """A GeoTIFF that is written block by block; NaN is stored as its nodata value."""

    def __init__(
        self,
        path: Path,
        plan: RasterPlan,
        options: Sequence[str] | None = None,
        existing: gdal.Dataset | None = None,
    ) -> None:
        """Create the file with these ``options``, or else write into an ``existing`` one."""
        grid, description, dtype, nodata, band_names = plan
        self.path, self._dtype = path, np.dtype(dtype)
        is_float = self._dtype.kind == "f"
        self._nodata = storable(nodata, dtype) if is_float and nodata is not None else None
        #: Cells whose value was nudged, because it equalled the nodata value.
        self.nudged = 0
        self._needs_nodata = False
        self._written: list[Window] = []
        with self._errors():
            self.dataset = existing or gdal.GetDriverByName("GTiff").Create(
                str(path),
                grid.width,
                grid.height,
                len(band_names),
                gdal_array.NumericTypeCodeToGDALTypeCode(self._dtype.type),
                list(creation_options() if options is None else options),
            )
            if description.area_or_point:
                self.dataset.SetMetadataItem("AREA_OR_POINT", description.area_or_point)
            self.dataset.SetGeoTransform(grid.transform)
            if description.wkt:
                self.dataset.SetProjection(description.wkt)
            for number, name in enumerate(band_names, 1):
                band = self.dataset.GetRasterBand(number)
                if name:
                    band.SetDescription(name)
                if description.unit:
                    band.SetUnitType(description.unit)
                if self._nodata is not None:
                    band.SetNoDataValue(float(self._nodata))

    def write(self, window: Window, values: Array, band: int = 1) -> None:
        """Store a window's values."""
        if self._nodata is None and not self._needs_nodata:
            self._needs_nodata = bool(np.isnan(values).any())
        if self._nodata is not None and not np.isnan(self._nodata):
            values = values.astype(self._dtype)
            clash = values == self._nodata
            if clash.any():
                self.nudged += int(clash.sum())
                values[clash] += 1e-6 * max(1.0, abs(float(self._nodata)))
            values[np.isnan(values)] = self._nodata
        with self._errors():
            target = self.dataset.GetRasterBand(band)
            target.WriteArray(values, window.column, window.row)
            # GDAL's threads then compress these tiles while the next are computed.
            target.FlushCache()
        self._written.append(window)

    def close(self) -> None:
        """Finish the file, and check that all of it reached the disk."""
        with self._errors():
            if self._needs_nodata:
                self.dataset.GetRasterBand(1).SetNoDataValue(np.nan)
            self.dataset.FlushCache()
            self.dataset = None
            # GDAL does not notice when the disk fills during its last write.
            if _data_end(gdal.Open(str(self.path)), self._written) > self.path.stat().st_size:
                raise RuntimeError("the file is cut short")

    @contextmanager
    def finishing(self, progress: Progress) -> Iterator[None]:
        """Close the file after a block, whole if that succeeds."""
        try:
            yield
            self.close()
        finally:
            with gdal_errors(ignore=True):
                self.dataset = None
        if self.nudged:
            progress.warn(
                f"{self.nudged:,} cells of “{self.path.name}” equalled its nodata value, "
                f"{self._nodata:g}, and were raised by a millionth to stay visible."
            )

    def _errors(self) -> AbstractContextManager[None]:
        return write_errors(self.path.name)


def fitted_to_format(plan: RasterPlan, name: str, scratch: Path, progress: Progress) -> RasterPlan:
    """The plan with a type and a nodata value that a file of this ``name`` holds, found by trying.

    Raises
    ------
    InputError
        If QGIS would not read the same values, voids and position back.
    """
    if is_geotiff(Path(name)):
        return plan
    own = [plan.nodata] if plan.nodata is not None and abs(plan.nodata) < 1e6 else []
    types = dict.fromkeys([np.dtype(plan.dtype), np.dtype(np.float32)])
    for number, (dtype, nodata) in enumerate(product(types, dict.fromkeys([*own, *_PLAIN_NODATA]))):
        fitted = plan._replace(dtype=dtype, nodata=nodata)
        problem = _try_format(fitted, scratch / str(number) / name, progress.quiet())
        if problem:
            continue
        if dtype != plan.dtype:
            progress.warn(
                f"The format of “{name}” cannot hold Float64, so its values are rounded to seven "
                "digits; use a .tif to keep them all."
            )
        return fitted
    raise InputError(f"The format of “{name}” {problem}; use a .tif.")


def _try_format(plan: RasterPlan, path: Path, progress: Progress) -> str:
    """Write a corner of a raster with made-up values; returns what was lost, or ""."""
    window = Window(0, 0, min(plan.grid.height, 24), min(plan.grid.width, 25))
    values = np.random.default_rng(0).uniform(-400, 4000, window.shape)
    values.flat[1::7] = np.nan
    path.parent.mkdir()
    writer = RasterWriter(path.with_name("trial.tif"), plan._replace(grid=plan.grid.crop(window)))
    for band in range(len(plan.band_names)):
        writer.write(window, values, band + 1)
    writer.close()
    try:
        convert(writer.path, path, progress)
        return difference(writer.path, path, progress)
    except TerrainFitError:
        progress.check()
        bands = f"{count} bands of " if (count := len(plan.band_names)) > 1 else ""
        return f"cannot hold {bands}{np.dtype(plan.dtype).name} values on such a grid"


@contextmanager
def writing_raster(
    path: Path, plan: RasterPlan, progress: Progress, is_sparse: bool = False, is_cog: bool = False
) -> Iterator[RasterWriter]:
    """A writer for a staged ``path``, whose extension chooses the format.

    What is not written to one that ``is_sparse`` takes no room, and reads as nodata or else 0.
    """
    working = path
    if is_cog or not is_geotiff(path):  # many formats can only be copied from a finished raster
        working = path.parent / "working" / f"{path.stem}.tif"
        working.parent.mkdir()
    writer = RasterWriter(working, plan, [*creation_options(), f"SPARSE_OK={is_sparse}"])
    with writer.finishing(progress):
        yield writer
    if working != path:
        copy_checked(working, path, progress)
        shutil.rmtree(working.parent)


def copy_checked(geotiff: Path, path: Path, progress: Progress, table: str = "") -> None:
    """Copy a GeoTIFF into another format, or a GeoPackage's ``table``, and read all of it back."""
    convert(geotiff, path, progress, table)
    if problem := difference(geotiff, path, progress, table):
        raise TerrainFitError(f"“{path.name}” {problem}; use a .tif, or {FOLDER_REMEDY}.")
    if loses_unit(geotiff, path, table):
        progress.warn(
            f"The format of “{path.name}” does not keep the unit of its heights; choose that unit "
            "in later steps, or use a .tif."
        )
    if table:  # a GeoPackage keeps any CRS
        return
    had, has = (QgsRasterLayer(str(file), "", "gdal").crs().isValid() for file in (geotiff, path))
    if had and not has:
        progress.warn(
            f"The format of “{path.name}” does not keep its CRS; assign it when you load the file."
        )


def _data_end(raster: gdal.Dataset, windows: Sequence[Window]) -> int:
    """Where a GeoTIFF says that the last of the tiles in some windows ends."""
    band = raster.GetRasterBand(raster.RasterCount)
    width, height = band.GetBlockSize()
    tiles = (
        f"{x}_{y}"
        for row, column, rows, columns in windows
        for y in range(row // height, -(-(row + rows) // height))
        for x in range(column // width, -(-(column + columns) // width))
    )
    ends = (
        sum(
            int(band.GetMetadataItem(f"BLOCK_{item}_{tile}", "TIFF") or 0)
            for item in ("OFFSET", "SIZE")
        )
        for tile in tiles
    )
    return max(ends, default=0)

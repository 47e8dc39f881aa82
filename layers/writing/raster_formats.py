"""Copies a finished GeoTIFF into another format, and checks that QGIS reads the same from it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis.core import QgsRasterFileWriter, QgsRasterLayer

from ...core.errors import InputError
from ...core.units import unit_named
from ...core.work import Progress
from ..gdal_errors import gdal_errors
from .containers import kinds_of_tables
from .failures import write_errors

_COG_OPTIONS = ["COMPRESS=DEFLATE", "PREDICTOR=YES", "RESAMPLING=AVERAGE", "BIGTIFF=IF_SAFER"]
_ROWS = 256  # compared at a time
_CELL_SHARE = 1e-3  # by which a format's rounding may move the grid


def is_geotiff(path: Path) -> bool:
    """Whether a file's name makes it a GeoTIFF."""
    return path.suffix.lower() in (".tif", ".tiff")


def convert(geotiff: Path, path: Path, progress: Progress, table: str = "") -> None:
    """Write ``path`` in the format of its extension, or a ``table`` into it.

    A GeoTIFF is copied only to make it cloud-optimised.
    """
    name = "COG" if is_geotiff(path) else QgsRasterFileWriter.driverForExtension(path.suffix)
    driver = gdal.GetDriverByName(name) if name and name != "VRT" else None
    if driver is None:
        raise InputError(
            f"“{path.name}” is no format in which a raster can be written; use a .tif."
        )
    options = _COG_OPTIONS if name == "COG" else []
    if table:
        options = [f"RASTER_TABLE={table}", f"APPEND_SUBDATASET={'YES' if path.exists() else 'NO'}"]
    with write_errors(path.name):
        if table and table.lower() in kinds_of_tables(path):
            _drop_raster(path, table)
        source = gdal.Open(str(geotiff))
        copy = driver.CreateCopy(
            str(path), source, options=options, callback=lambda *_: not progress.is_cancelled()
        )
        if copy is None:
            raise RuntimeError(f"GDAL's {name} driver made no file")
        copy.FlushCache()
        del copy
    with gdal_errors(ignore=True):
        # A format without a place for it, such as XYZ, then gets it in a file beside.
        nodata = source.GetRasterBand(1).GetNoDataValue()
        written = _open(path, table)
        if written.GetRasterBand(1).GetNoDataValue() is None and nodata is not None:
            written.GetRasterBand(1).SetNoDataValue(nodata)
        if not written.GetProjection() and source.GetProjection():
            written.SetProjection(source.GetProjection())
        unit = source.GetRasterBand(1).GetUnitType()
        if unit and not written.GetRasterBand(1).GetUnitType():
            written.GetRasterBand(1).SetUnitType(unit)
        del written


def difference(geotiff: Path, path: Path, progress: Progress, table: str = "") -> str:
    """What QGIS would read differently from a copy than from the GeoTIFF, or "" if nothing."""
    problem = "cannot be read back"
    with gdal_errors(ignore=True):
        if table or QgsRasterLayer(str(path), "", "gdal").isValid():
            problem = _compare(gdal.Open(str(geotiff)), _open(path, table), progress)
    return problem


def loses_unit(geotiff: Path, path: Path, table: str = "") -> bool:
    """Whether a copy has lost the unit of the GeoTIFF's values."""
    with gdal_errors(ignore=True):
        source, copy = gdal.Open(str(geotiff)), _open(path, table)
        had, has = (raster.GetRasterBand(1).GetUnitType() for raster in (source, copy))
        return unit_named(had) != unit_named(has)
    return False


def _open(path: Path, table: str) -> gdal.Dataset:
    options = [f"TABLE={table}"] if table else []
    return gdal.OpenEx(str(path), gdal.OF_RASTER, open_options=options)


def _compare(wanted: gdal.Dataset, found: gdal.Dataset, progress: Progress) -> str:
    width, height = wanted.RasterXSize, wanted.RasterYSize
    if found.RasterCount != wanted.RasterCount:
        return "cannot hold its bands"
    corners = np.array([(1, 0, 0), (1, width, 0), (1, 0, height)])
    places = [
        corners @ np.reshape(raster.GetGeoTransform(), (2, 3)).T for raster in (wanted, found)
    ]
    cell = np.hypot(*np.reshape(wanted.GetGeoTransform(), (2, 3))[:, 1:]).min()
    is_moved = np.abs(np.subtract(*places)).max() > _CELL_SHARE * cell
    # GDAL may note a rotation for itself, but other programs go by a netCDF's x and y axes.
    is_rotated = any(wanted.GetGeoTransform()[2::2])
    is_moved |= is_rotated and found.GetDriver().ShortName == "netCDF"
    if is_moved or (found.RasterXSize, found.RasterYSize) != (width, height):
        return "cannot hold its grid, which may be rotated, flipped or of oblong cells"
    for band, row in np.ndindex(wanted.RasterCount, -(-height // _ROWS)):
        progress.check()
        region = 0, row * _ROWS, width, min(_ROWS, height - row * _ROWS)
        ours, theirs = (
            _values(raster.GetRasterBand(band + 1), region) for raster in (wanted, found)
        )
        if (np.isnan(ours) != np.isnan(theirs)).any():
            return "cannot hold its voids"
        if not np.allclose(theirs, ours, rtol=2e-7, atol=1e-6, equal_nan=True):
            return "cannot hold its values exactly"
    return ""


def _values(band: gdal.Band, region: tuple[int, int, int, int]) -> np.ndarray:
    values = band.ReadAsArray(*region).astype(float) * (band.GetScale() or 1) + (
        band.GetOffset() or 0
    )
    return np.where(band.GetMaskBand().ReadAsArray(*region) == 0, np.nan, values)


def _drop_raster(package: Path, table: str) -> None:
    store = gdal.OpenEx(str(package), gdal.OF_UPDATE | gdal.OF_VECTOR | gdal.OF_RASTER)
    store.ExecuteSQL(f"DELLAYER:{table}")

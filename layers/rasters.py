"""Reads a raster layer in windows of real values, with NaN for every kind of nodata."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from queue import LifoQueue
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsProviderRegistry, QgsRasterLayer

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.grid import BLOCK_SIZE, Grid, Window, check_size
from ..core.units import unit_named
from ..core.work import Progress, thread_count
from .compat import is_fully_transparent, vertical_wkt
from .crs import Crs, spatial_reference, to_wkt
from .gdal_errors import gdal_errors, gdal_option
from .names import name_of
from .nodata import Nodata
from .reference import Reference

_CACHED_CELLS = 24_000_000
_SURROUNDINGS = 8  # cells around a window that help to tell a sentinel from the sea bed


class Description(NamedTuple):
    """What a raster says of its values, beyond their grid: its CRS, unit and AREA_OR_POINT."""

    wkt: str
    unit: str = ""
    area_or_point: str = ""


@dataclass(frozen=True)
class RasterSource:
    """What is needed of a layer to read it on any thread.

    Attributes
    ----------
    extra_nodata
        Per band, the ranges of values that the layer's properties add to its nodata.
    unticked
        The bands whose own nodata value those properties turn off.
    vertical_wkt
        The vertical CRS in the layer's properties, if it has one.
    transparent
        The values that its style hides altogether.
    is_ours
        Whether TerrainFit has just written it, so that all its nodata is declared.
    """

    name: str
    path: str
    crs: Crs
    extra_nodata: Sequence[Sequence[tuple[float, float]]] = ()
    unticked: Sequence[int] = ()
    vertical_wkt: str = ""
    transparent: Sequence[tuple[float, float]] = ()
    is_ours: bool = False

    @classmethod
    def of_file(cls, path: str) -> RasterSource | None:
        """A file as QGIS would load it, or None if it cannot. Call on the main thread.

        Making a layer of it would first scan it for a style, which takes seconds on a mosaic.
        """
        provider = QgsProviderRegistry.instance().createProvider("gdal", path)
        if provider is None or not provider.isValid():
            return None
        name = path.rpartition(":")[2] if path.startswith("GPKG:") else Path(path).name
        return cls(name.partition(".")[0], path, provider.crs())

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> RasterSource:
        """Call on the main thread."""
        if layer.providerType() != "gdal":
            raise InputError(
                f"“{name_of(layer)}” is not a raster file; export it to a GeoTIFF and use that."
            )
        provider: Any = layer.dataProvider()
        ranges = [
            [(hidden.min(), hidden.max()) for hidden in provider.userNoDataValues(band + 1)]
            for band in range(layer.bandCount())
        ]
        path = layer.source()
        if "|" in path:  # QGIS's own open options
            path = QgsProviderRegistry.instance().decodeUri("gdal", path)["path"]
        bands = range(1, layer.bandCount() + 1)
        unticked = [
            b
            for b in bands
            if provider.sourceHasNoDataValue(b) and not provider.useSourceNoDataValue(b)
        ]
        vertical = vertical_wkt(layer)
        return cls(
            name_of(layer), path, layer.crs(), ranges, unticked, vertical, _transparent(layer)
        )


def _transparent(layer: QgsRasterLayer) -> list[tuple[float, float]]:
    renderer = layer.renderer()
    transparency: Any = renderer and renderer.rasterTransparency()
    entries = transparency.transparentSingleValuePixelList() if transparency else []
    return [(entry.min, entry.max) for entry in entries if is_fully_transparent(entry)]


def _alpha_band(dataset: gdal.Dataset, values: int) -> int:
    """The number of the band that says where the band of ``values`` is shown, or 0.

    GDAL's own mask heeds one only in rasters of small whole numbers, and QGIS in all.
    """
    for number in range(1, dataset.RasterCount + 1):
        is_alpha = dataset.GetRasterBand(number).GetColorInterpretation() == gdal.GCI_AlphaBand
        if is_alpha and number != values:
            return number
    return 0


class RasterReader:
    """One band as (rows, columns) arrays; Float64 stays Float64, and all else is Float32."""

    def __init__(self, source: RasterSource, band: int = 1, exact: bool = False) -> None:
        """``exact`` reads every type as Float64, for values that are not written back."""
        self.source, self.band, self._was_read = source, band, False
        with self._errors(), gdal_option("GTIFF_REPORT_COMPD_CS", "YES"):
            self._dataset = gdal.Open(source.path)
            #: The CRS in the file, with any vertical part.
            self.file_wkt = str(self._dataset.GetProjection() or "")
            self.band_count = self._dataset.RasterCount
            #: Every file that the raster is made of, such as a VRT's tiles.
            self.files = self._dataset.GetFileList() or []
        if not 1 <= band <= self.band_count:
            raise InputError(f"“{source.name}” has no band {band}; choose 1 to {self.band_count}.")
        self._band = self._dataset.GetRasterBand(band)
        if gdal.DataTypeIsComplex(self._band.DataType):
            raise InputError(f"“{source.name}” holds complex numbers; choose a band of real ones.")
        transform = self._dataset.GetGeoTransform(can_return_null=True)
        if transform in (None, (0, 1, 0, 0, 0, 1)) and (
            self._dataset.GetGCPCount() or self._dataset.GetMetadata("RPC")
        ):
            raise InputError(
                f"“{source.name}” is placed only by control points, and has no grid of its own; "
                "run Warp (reproject) on it, and use the result."
            )
        # Without a geotransform, QGIS hangs a raster downwards from the origin.
        transform = transform or (0, 1, 0, 0, 0, -1)
        self.grid = Grid(transform, self._dataset.RasterYSize, self._dataset.RasterXSize)
        check_size(self.grid.height, self.grid.width, limit=10**11)
        self.dtype = np.float64 if exact or self._band.DataType == gdal.GDT_Float64 else np.float32
        self._scale, self._offset = self._band.GetScale() or 1.0, self._band.GetOffset() or 0.0
        hidden = source.extra_nodata[band - 1] if source.extra_nodata else ()
        self._rule = Nodata(self._band, band not in source.unticked, not source.is_ours, hidden)
        self._alpha = _alpha_band(self._dataset, band)
        area_or_point = self._dataset.GetMetadataItem("AREA_OR_POINT") or ""
        self.description = Description(
            self._full_wkt(), self._band.GetUnitType() or "", area_or_point
        )
        # Tiles decode side by side. Strips and VRT sources are shared by neighbouring windows.
        is_tiled = (
            self._dataset.GetDriver().ShortName == "GTiff"
            and self._band.GetBlockSize()[0] <= BLOCK_SIZE
        )
        rows = max(2 * BLOCK_SIZE, 0 if is_tiled else _CACHED_CELLS // self.grid.width)
        self._cached = rows, 2 * BLOCK_SIZE if is_tiled else self.grid.width
        # Last in, first out: a thread gets back the handle that has its tiles cached.
        self._handles: LifoQueue[tuple[Any, tuple[int, ...]]] = LifoQueue()
        for dataset in [None] * (is_tiled * (thread_count() - 1)) + [self._dataset]:
            self._handles.put((dataset, (0, 0)))

    @property
    def nodata(self) -> float | None:
        """The value that the file declares, if that is in use."""
        return self._rule.declared

    @property
    def scaling(self) -> tuple[float, float]:
        """The factor and the offset that turn stored values into real ones."""
        return self._scale, self._offset

    @property
    def is_plain(self) -> bool:
        """Whether the file's own nodata value is all that marks its voids."""
        has_mask = not self._band.GetMaskFlags() & (gdal.GMF_ALL_VALID | gdal.GMF_NODATA)
        has_layer_settings = self._rule.hidden or self.band in self.source.unticked
        return not (has_mask or self._alpha or has_layer_settings)

    @property
    def has_undeclared_nodata(self) -> bool:
        """Whether any has been met so far."""
        return bool(self._rule.undeclared)

    def band_names(self) -> dict[int, str]:
        """The description of each band of its file, by number; an alpha band is left out."""
        bands = (band for band in range(1, self.band_count + 1) if band != self._alpha)
        return {band: self._dataset.GetRasterBand(band).GetDescription().strip() for band in bands}

    def reference(self, progress: Progress, is_height: bool = True) -> Reference:
        """Where it lies, and what it says of the unit of its values."""
        source = self.source
        box = self.grid.box(self.grid.whole)
        definitions = source.vertical_wkt, self.file_wkt
        reference = Reference.read(source.name, source.crs, box, progress, *definitions)
        text = self.description.unit
        if is_height and text.lower() not in ("", "unknown") and unit_named(text) is None:
            progress.warn(
                f"“{source.name}” gives its unit as “{text}”, which is no length known here."
            )
        return reference.stating(unit_named(text), "as its band says")

    def report(self, progress: Progress) -> None:
        """Say what was taken as nodata. Call once it has been read."""
        if not self._was_read:
            return
        rule, name = self._rule, self.source.name
        declared = "no nodata value" if rule.declared is None else f"{rule.declared:g} as nodata"
        progress.info(
            f"“{name}” declares {declared}{', and its layer hides more' * bool(rule.hidden)}."
        )
        if self._alpha:
            progress.info(f"Cells that the alpha band of “{name}” hides are nodata.")
        hidden = [
            f"{low:g}" if low == high else f"{low:g} to {high:g}"
            for low, high in self.source.transparent
            if not low == high == rule.declared
        ]
        if hidden:
            progress.warn(
                f"The style of “{name}” hides {', '.join(hidden)}, but those cells were used; if "
                "they are voids, enter the value as the layer's additional nodata."
            )
        if rule.undeclared:
            values = " and ".join(f"{value:g}" for value in sorted(rule.undeclared)[:3])
            progress.warn(
                f"“{name}” holds {values} without declaring it as nodata; those cells were taken "
                "as "
                "nodata all the same. Set the raster's nodata value to confirm that."
            )

    def read(self, window: Window, shape: tuple[int, int] | None = None) -> Array:
        """A window's values, thinned to ``shape`` if one is given; any thread may ask."""
        raw, mask = self._stored(window, shape or window.shape)
        around = self.grid.clip(window, _SURROUNDINGS)
        missing = self._rule.missing(
            raw, mask, lambda: raw if shape else self._stored(around, around.shape)[0]
        )
        self._was_read = True
        if (self._scale, self._offset) != (1, 0):
            raw = np.where(missing, 0, raw) * np.float64(self._scale) + self._offset
        values = raw.astype(self.dtype, copy=False)
        if self._rule.hidden:
            missing |= self._rule.hides(values)
        if missing.any():
            values[missing] = np.nan
        return values

    def _stored(self, window: Window, shape: tuple[int, int]) -> tuple[Array, Array | None]:
        """A window's values as the file has them, and GDAL's mask if that is needed."""
        region = (window.column, window.row, window.width, window.height, *shape[::-1])
        dataset, cached_from = self._handles.get()
        try:
            with self._errors():
                dataset = dataset or gdal.Open(self.source.path)
                # Going back counts for less: that may be only a thread that lags behind.
                moves = (max(to - at, at - to - BLOCK_SIZE) for to, at in zip(window, cached_from))
                if any(move >= most for move, most in zip(moves, self._cached)):
                    # GDAL would keep every block read, up to a twentieth of all memory.
                    dataset.FlushCache()
                    cached_from = tuple(to - to % BLOCK_SIZE for to in window[:2])
                band = dataset.GetRasterBand(self.band)
                raw = band.ReadAsArray(*region)
                mask = band.GetMaskBand().ReadAsArray(*region) if self._rule.needs_mask else None
                if self._alpha:
                    is_shown = dataset.GetRasterBand(self._alpha).ReadAsArray(*region) > 0
                    mask = is_shown if mask is None else is_shown & (mask != 0)
        finally:
            self._handles.put((dataset, cached_from))
        return raw, mask

    def _errors(self) -> AbstractContextManager[None]:
        return gdal_errors(f"“{self.source.name}” cannot be read", "check or replace the file")

    def _full_wkt(self) -> str:
        """The file's CRS with its vertical part, unless the user has assigned another."""
        crs, reference = self.source.crs, osr.SpatialReference(self.file_wkt)
        if not reference.IsCompound():
            return to_wkt(crs)
        reference.StripVertical()
        reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        return (
            self.file_wkt
            if not crs.isValid() or reference.IsSame(spatial_reference(crs))
            else to_wkt(crs)
        )

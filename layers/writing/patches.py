"""Writes a corrected DEM as its input plus the tiles that changed, without decoding the rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ...core.errors import InputError
from ...core.grid import Window
from ...core.work import Progress
from ..rasters import Description, RasterReader
from .containers import first_table, is_sqlite
from .failures import write_errors
from .raster_formats import is_geotiff
from .rasters import RasterPlan, RasterWriter, creation_options

_LOSSLESS = (None, "DEFLATE", "LZW", "ZSTD", "PACKBITS")
#: Rewritten tiles are added to the end of a GeoTIFF, which pays only for a small share of them.
_MOST_REWRITTEN = 0.25
_CLASSIC_TIFF_BYTES = 2**32  # its offsets have 32 bits
_BIG_TIFF_MARKS = (b"II+\0", b"MM\0+")


def is_vrt(path: Path) -> bool:
    """Whether a file's name makes it a virtual raster."""
    return path.suffix.lower() == ".vrt"


def require_plain_for_vrt(dem: RasterReader) -> None:
    """Refuse a DEM whose voids a VRT could not show."""
    if not dem.is_plain:
        raise InputError(
            f"“{dem.source.name}” has a mask, or nodata set in its layer, which a .vrt would "
            "lose; use a .tif."
        )


def can_patch(dem: RasterReader, path: Path, windows: Sequence[Window]) -> bool:
    """Whether an output can be the DEM's own file with these windows replaced."""
    if is_vrt(path):
        return True
    rewritten_cells = sum(window.height * window.width for window in windows)
    share = rewritten_cells / (dem.grid.height * dem.grid.width)
    if not (is_geotiff(path) and share <= _MOST_REWRITTEN and dem.is_plain):
        return False
    source = gdal.Open(dem.source.path)
    band, structure = source.GetRasterBand(1), source.GetMetadata("IMAGE_STRUCTURE")
    return (
        source.GetDriver().ShortName == "GTiff"
        and Path(dem.source.path).is_file()
        and not dem.has_undeclared_nodata
        and (source.RasterCount, dem.scaling) == (1, (1, 0))
        and band.DataType in (gdal.GDT_Float32, gdal.GDT_Float64)
        and structure.get("COMPRESSION") in _LOSSLESS
        and structure.get("LAYOUT") != "COG"
        and not band.GetMetadataItem("NBITS", "IMAGE_STRUCTURE")
        and not source.GetSubDatasets()
        and _has_room(Path(dem.source.path), band, windows)
    )


def _has_room(path: Path, band: gdal.Band, windows: Sequence[Window]) -> bool:
    """Whether a TIFF can still grow by the tiles or strips that these windows touch."""
    with path.open("rb") as file:
        if file.read(4) in _BIG_TIFF_MARKS:
            return True
    width, height = band.GetBlockSize()
    cells = sum((window.height + 2 * height) * (window.width + 2 * width) for window in windows)
    most_bytes_per_cell = 12  # a double, which LZW can make half as long again
    return bool(path.stat().st_size + most_bytes_per_cell * cells < _CLASSIC_TIFF_BYTES)


@contextmanager
def patching(
    path: Path, dem: RasterReader, plan: RasterPlan, windows: Sequence[Window], progress: Progress
) -> Iterator[RasterWriter]:
    """A writer for only those ``windows`` of a staged ``path`` that `can_patch` allows."""
    with write_errors(path.name):
        if is_vrt(path):
            writer = RasterWriter(
                path.with_suffix(".patch.tif"), plan, [*creation_options(), "SPARSE_OK=TRUE"]
            )
        else:
            writer = RasterWriter(path, plan, existing=_copied(dem, path, progress))
    with writer.finishing(progress):
        yield writer
    if is_vrt(path):
        path.write_text(_vrt(dem, plan.description, writer.path.name, windows), encoding="utf-8")
        progress.info(
            f"“{path.name}” needs “{writer.path.name}” beside it, and the DEM where it is."
        )


def _copied(dem: RasterReader, path: Path, progress: Progress) -> gdal.Dataset:
    """A copy of the DEM's file, open for writing, without what a change would make stale."""
    with open(dem.source.path, "rb") as source, path.open("wb") as target:
        while chunk := source.read(1 << 20):
            progress.check()
            target.write(chunk)
    copy = gdal.OpenEx(str(path), gdal.OF_RASTER | gdal.OF_UPDATE)
    band = copy.GetRasterBand(1)
    if band.GetOverviewCount():
        copy.BuildOverviews("NONE", [])
        progress.info(f"The DEM's overviews are not carried into “{path.name}”; build new ones.")
    kept = {key: value for key, value in band.GetMetadata().items() if "STATISTICS_" not in key}
    if kept != band.GetMetadata():
        band.SetMetadata(kept)
    return copy


def _vrt(dem: RasterReader, description: Description, patch: str, windows: Sequence[Window]) -> str:
    """The DEM, with the patch laid over it window by window."""
    grid, (scale, offset) = dem.grid, dem.scaling
    is_file = Path(dem.source.path).exists()
    original = str(Path(dem.source.path).resolve()) if is_file else dem.source.path
    if is_file and is_sqlite(Path(original)):  # its path alone fails once it has a second raster
        original = f"GPKG:{original}:{first_table(Path(original), is_raster=True)}"
    kind = gdal.GetDataTypeName(gdal_array.NumericTypeCodeToGDALTypeCode(dem.dtype))
    nodata = "" if dem.nodata is None else f"<NODATA>{dem.nodata!r}</NODATA>"
    scaling = f"<ScaleOffset>{offset!r}</ScaleOffset><ScaleRatio>{scale!r}</ScaleRatio>"
    places = (
        f'xOff="{w.column}" yOff="{w.row}" xSize="{w.width}" ySize="{w.height}"' for w in windows
    )
    rows = [
        f'<VRTDataset rasterXSize="{grid.width}" rasterYSize="{grid.height}">',
        f"<SRS>{escape(description.wkt)}</SRS>" * bool(description.wkt),
        f"<GeoTransform>{', '.join(repr(float(own)) for own in grid.transform)}</GeoTransform>",
        f'<Metadata><MDI key="AREA_OR_POINT">{escape(description.area_or_point)}</MDI></Metadata>'
        if description.area_or_point
        else "",
        f'<VRTRasterBand dataType="{kind}" band="1">',
        f"<NoDataValue>{np.nan if dem.nodata is None else dem.nodata!r}</NoDataValue>",
        f"<UnitType>{escape(description.unit)}</UnitType>" * bool(description.unit),
        f'<ComplexSource><SourceFilename relativeToVRT="0">{escape(original)}</SourceFilename>',
        f"<SourceBand>{dem.band}</SourceBand>{nodata}",
        scaling * (dem.scaling != (1, 0)) + "</ComplexSource>",
        *(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{escape(patch)}</SourceFilename>'
            f"<SourceBand>1</SourceBand><SrcRect {place}/><DstRect {place}/></SimpleSource>"
            for place in places
        ),
        "</VRTRasterBand></VRTDataset>\n",
    ]
    return "\n".join(filter(None, rows))

"""Reads a plain point file in one go, ten times quicker than feature by feature."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import ogr

from ..core.arrays import Array
from ..core.errors import Cancelled, TerrainFitError
from ..core.work import Progress
from .addresses import ANY_TABLE, Address, address_of
from .compat import vertical_wkt
from .gdal_errors import gdal_errors
from .names import name_of


class LayerFile(NamedTuple):
    """The file behind a layer.

    Attributes
    ----------
    path, table
        Its `Address`.
    is_plain
        Whether the layer shows exactly what the file holds.
    is_mixed
        Whether it may hold other kinds of geometry than the layer admits to.
    name
        What messages call the layer.
    definitions
        Of its CRS, with the vertical part: the layer's own, and the file's.
    """

    path: str
    table: str = ""
    is_plain: bool = False
    is_mixed: bool = False
    is_raster: bool = False
    name: str = ""
    definitions: tuple[str, ...] = ()

    @property
    def address(self) -> Address:
        """Where it is kept."""
        return Address(self.path, self.table)

    @classmethod
    def of(cls, layer: Any) -> LayerFile:
        """Call on the main thread."""
        path, table = address_of(layer.providerType(), layer.source())
        is_plain = (
            layer.providerType() == "ogr"
            and layer.source() in (path, f"{path}|layername={table}")
            and Path(path).suffix.lower() in (".gpkg", ".shp", ".fgb")
            and not (layer.isEditable() or layer.subsetString())
        )
        has_any_geometry, wkt = False, ""
        if layer.providerType() == "ogr":
            has_any_geometry, wkt = _as_stored(path, "" if table == ANY_TABLE else table)
        is_mixed = has_any_geometry and "geometrytype=" not in layer.source()
        return cls(
            path,
            table,
            is_plain=is_plain and not is_mixed,
            is_mixed=is_mixed,
            is_raster=layer.providerType() == "gdal",
            name=name_of(layer),
            definitions=(vertical_wkt(layer), wkt),
        )


def _as_stored(path: str, table: str) -> tuple[bool, str]:
    """Whether a file's layer admits any kind of geometry, and its CRS as WKT."""
    if Path(path).suffix.lower() == ".csv":
        return False, ""
    with gdal_errors(ignore=True):
        store = ogr.Open(path)
        layer = store.GetLayerByName(table) if table else store.GetLayer(0)
        kind = ogr.GT_Flatten(layer.GetGeomType())
        is_shapefile = Path(path).suffix.lower() == ".shp"
        is_any = kind in (ogr.wkbUnknown, ogr.wkbGeometryCollection) and not is_shapefile
        crs = layer.GetSpatialRef()
        return is_any, crs.ExportToWkt() if crs else ""
    return False, ""


def read_in_bulk(
    file: LayerFile | None, names: Sequence[str], count: int, progress: Progress
) -> tuple[Array, list[bytes], Array] | None:
    """The ids, WKB and numeric fields of all ``count`` features, or None if QGIS must read them."""
    if (
        file is None
        or not file.is_plain
        or count <= 0
        or not hasattr(ogr.Layer, "GetArrowStreamAsNumPy")
    ):
        return None
    try:
        with gdal_errors():
            store = ogr.Open(file.path)
            layer = store.GetLayerByName(file.table) if file.table else store.GetLayer(0)
            kinds = {field.GetName(): field.GetType() for field in layer.schema}
            if any(
                kinds.get(name) not in (ogr.OFTReal, ogr.OFTInteger, ogr.OFTInteger64)
                for name in names
            ):
                return None
            layer.SetIgnoredFields([name for name in kinds if name not in names])
            found = _read(layer, names, count, progress)
    except Cancelled:
        raise
    except (TerrainFitError, KeyError, ValueError):  # QGIS will say what is wrong, if anything is
        return None
    return found if len(found[0]) == count else None


def _read(
    layer: Any, names: Sequence[str], count: int, progress: Progress
) -> tuple[Array, list[bytes], Array]:
    ids, values = [np.empty(0, np.int64)], [np.empty((len(names), 0))]
    blobs: list[bytes] = []
    for batch in layer.GetArrowStreamAsNumPy():
        progress.advance(min(1.0, len(blobs) / count))
        ids.append(np.array(batch[layer.GetFIDColumn() or "OGC_FID"]))
        shapes = batch[layer.GetGeometryColumn() or "wkb_geometry"]
        own = shapes.tolist()
        blobs += (
            own if set(map(type, own)) == {bytes} else [b"" if s is None else bytes(s) for s in own]
        )
        columns = [np.ma.filled(batch[name].astype(float), np.nan) for name in names]
        values.append(np.array(columns).reshape(len(names), len(own)))
    return np.concatenate(ids), blobs, np.hstack(values).T

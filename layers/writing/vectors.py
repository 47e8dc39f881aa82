"""Writes features to a file, and checks that QGIS reads the same from it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsRemappingProxyFeatureSink,
    QgsRemappingSinkDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError, TerrainFitError
from ...core.work import Progress
from .. import wkb
from ..compat import is_null, make_fields
from ..crs import Crs, Reprojection
from ..entities import LINES, POINTS, kind_of
from ..gdal_errors import gdal_errors, gdal_option
from .staging import WRITE_REMEDY

#: These hold any features, so they need no trial.
_TRUSTED = (".gpkg", ".shp")
_TRIAL_CRS, _TRIAL_RING = (
    "EPSG:32633",
    np.array([(0, 0, 5.25), (30, 0, 6), (0, 40, 7)]) + (500_123.456, 5_200_123.456, 0),
)
_TRIAL_TOLERANCE = 0.02  # metres: seven decimals of a degree


class Schema(NamedTuple):
    """The fields, geometry type and CRS of a layer."""

    fields: QgsFields
    geometry_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: Crs = Crs()


def feature(geometry: QgsGeometry | None, *attributes: Any) -> QgsFeature:
    """A new feature; NaN is stored as NULL."""
    made = QgsFeature()
    if geometry is not None:
        made.setGeometry(geometry)
    made.setAttributes([None if value != value else value for value in attributes])
    return made


def extended(fields: QgsFields, names: Sequence[str], progress: Progress) -> QgsFields:
    """The fields plus real ones of these names, numbered as QGIS does if a name is taken."""
    combined = QgsProcessingUtils.combineFields(fields, make_fields(**dict.fromkeys(names, float)))
    for asked, given in zip(names, combined.names()[len(fields) :]):
        if asked != given:
            progress.warn(f"There is a field “{asked}” already, so the new one is “{given}”.")
    return combined


def write_file(
    path: Path,
    schema: Schema,
    features: Iterable[QgsFeature],
    options: Mapping[str, Any],
    context: QgsProcessingContext,
    progress: Progress,
) -> None:
    """Write a new file, with QGIS's create ``options``, and count its features again."""
    settings = QgsVectorFileWriter.SaveVectorOptions()
    settings.driverName = driver = QgsVectorFileWriter.driverForExtension(path.suffix)
    settings.fileEncoding = options.get("fileEncoding") or context.defaultEncoding() or "UTF-8"
    settings.datasourceOptions = options.get(
        "datasourceOptions", QgsVectorFileWriter.defaultDatasetOptions(driver)
    )
    usual = QgsVectorFileWriter.defaultLayerOptions(driver)
    if driver == "CSV" and schema.geometry_type != QgsWkbTypes.Type.NoGeometry:
        usual.append("GEOMETRY=AS_WKT")  # or it would be dropped
    settings.layerOptions = options.get("layerOptions", usual)
    asked = path.with_suffix(".shp") if path.suffix.lower() == ".dbf" else path
    # With SQLite's usual 2 MB, indexing a large GeoPackage takes longer than all the rest.
    with gdal_option("OGR_SQLITE_CACHE", "256"):
        sink = QgsVectorFileWriter.create(str(asked), *schema, context.transformContext(), settings)
    try:
        if sink.hasError():
            raise unwritable(path.name, sink.errorMessage().rpartition(": ")[2])
        written = fill(sink, features, path.name, progress)
    finally:
        # The last write happens on closing, where only GDAL knows of a failure.
        with gdal_errors(f"“{path.name}” cannot be written", WRITE_REMEDY):
            del sink
    # QGIS adds a format's usual extension to its others.
    if not path.exists():
        for longer in [file for file in path.parent.iterdir() if file.stem == path.name][:1]:
            longer.rename(path)
    if written:
        check_written(str(path), written, schema, progress)


def append(
    uri: str,
    remapping: QgsRemappingSinkDefinition,
    crs: Crs,
    features: Sequence[QgsFeature],
    context: QgsProcessingContext,
) -> None:
    """Add features in ``crs`` to a layer that exists, with their fields remapped to its own."""
    layer, name = QgsVectorLayer(uri, "", "ogr"), Path(uri.partition("|")[0]).name
    if not layer.isValid():
        raise InputError(f"“{uri}” cannot be opened to append to it; check the name of the layer.")
    before, remapping = layer.featureCount(), QgsRemappingSinkDefinition(remapping)
    remapping.setSourceCrs(crs)
    remapping.setDestinationCrs(layer.crs())
    remapping.setDestinationFields(layer.fields())
    remapping.setDestinationWkbType(layer.wkbType())
    proxy = QgsRemappingProxyFeatureSink(remapping, layer.dataProvider())
    proxy.setExpressionContext(context.expressionContext())
    proxy.setTransformContext(context.transformContext())
    remapped = [piece for own in features for piece in proxy.remapFeature(own)]
    if not layer.dataProvider().addFeatures(remapped)[0]:
        raise unwritable(name, layer.dataProvider().lastError())
    del proxy, layer
    check_written(uri, before + len(remapped), Schema(QgsFields()), Progress())


def fill(sink: Any, features: Iterable[QgsFeature], name: str, progress: Progress) -> int:
    """Hand all the features to a sink; returns how many there were."""
    remaining, written = iter(features), 0
    try:
        while batch := list(islice(remaining, 200)):
            progress.check()
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise unwritable(name, sink.lastError())
            written += len(batch)
        sink.flushBuffer()
    finally:
        del sink  # a traceback must not keep the file open
    return written


def check_written(uri: str, count: int, schema: Schema, progress: Progress) -> None:
    """Open a layer as QGIS would, and see that it holds ``count`` features and their heights."""
    layer, name = QgsVectorLayer(uri, "", "ogr"), Path(uri.partition("|")[0]).name
    if not layer.isValid() or layer.featureCount() not in (count, -1):
        raise unwritable(name, "it is incomplete")
    if QgsWkbTypes.hasZ(schema.geometry_type):
        first = [
            f.geometry()
            for f in layer.getFeatures(QgsFeatureRequest().setLimit(1))
            if f.hasGeometry()
        ]
        if first and not QgsWkbTypes.hasZ(first[0].wkbType()):
            progress.warn(f"The format of “{name}” does not keep Z; use a .gpkg to keep it.")


def try_format(name: str, kind: str, scratch: Path, context: QgsProcessingContext) -> None:
    """Refuse a format that would lose the values or the position of a ``kind`` of features."""
    suffix = Path(name).suffix.lower()
    if suffix in _TRUSTED and (kind or suffix != ".shp"):
        return
    if not QgsVectorFileWriter.driverForExtension(suffix):
        raise InputError(f"“{name}” is no format in which features can be written; use a .gpkg.")
    if suffix == ".shp":
        raise InputError(
            f"“{name}” would be a shapefile without shapes; name it .dbf, .csv or .gpkg."
        )
    shapes = {"": None, POINTS: wkb.point(_TRIAL_RING[0].tolist()), LINES: wkb.line(_TRIAL_RING)}
    shape = shapes.get(kind, wkb.polygon(_TRIAL_RING))
    fields = make_fields(value=float, label=str)
    schema = Schema(fields) if shape is None else Schema(fields, shape.wkbType(), Crs(_TRIAL_CRS))
    rows = [feature(shape, 1234.5678, "a"), feature(shape, None, "b")]
    try:
        with gdal_errors(ignore=True):
            write_file(scratch / name, schema, rows, {}, context, Progress())
        problem = _what_is_lost(QgsVectorLayer(str(scratch / name), "", "ogr"), shape, context)
    except TerrainFitError:
        problem = "these features"
    if problem:
        raise InputError(f"The format of “{name}” cannot hold {problem}; use a .gpkg or a .csv.")


def _what_is_lost(
    layer: QgsVectorLayer, shape: QgsGeometry | None, context: QgsProcessingContext
) -> str:
    columns = [layer.fields().lookupField(name) for name in ("value", "label")]
    rows = (
        sorted(layer.getFeatures(), key=lambda row: str(row[columns[1]]))
        if min(columns) >= 0
        else []
    )
    if len(rows) != 2:
        return "the fields"
    first, second = (row[columns[0]] for row in rows)
    if str(first)[:9] != "1234.5678" or not (is_null(second) or second == ""):
        return "exact and empty values"
    if shape is None:
        return ""
    parts = wkb.parts_of(rows[0].geometry())
    if not parts or kind_of(rows[0].geometry().wkbType()) != kind_of(shape.wkbType()):
        return "the geometry"
    back = Reprojection("", layer.crs(), Crs(_TRIAL_CRS), context.transformContext(), Progress())
    offsets = back.points(parts[0][0])[:, None, :2] - _TRIAL_RING[:, :2]
    return (
        "" if np.abs(offsets).max(axis=2).min(axis=1).max() < _TRIAL_TOLERANCE else "the position"
    )


def unwritable(name: str, reason: str) -> TerrainFitError:
    """The error for an output that could not be written."""
    return TerrainFitError(f"“{name}” cannot be written ({reason.strip()}); {WRITE_REMEDY}.")

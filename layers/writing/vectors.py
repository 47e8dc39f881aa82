"""Writes features to a file, and checks that QGIS reads the same from it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import ogr
from qgis.core import (
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFieldConstraints,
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
from ...core.numbers import is_number
from ...core.units import Unit
from ...core.work import SILENT, Progress
from .. import wkb
from ..addresses import address_of_destination, provider_and_source
from ..compat import make_field, make_fields
from ..crs import Crs, Reprojection
from ..entities import LINES, POINTS, kind_of
from ..gdal_errors import gdal_errors, gdal_option
from ..reference import Z_UNIT_FIELD
from .failures import require_room, unwritable, write_errors

#: These hold any features, so they need no trial.
_TRUSTED = (".gpkg", ".shp")
#: A spreadsheet that opens one of these takes text that begins so for a formula.
_RUN_BY_SPREADSHEETS = (".csv", ".tsv", ".psv", ".ods")
_FORMULA = re.compile(r"\s*([=+@-].|of:=)", re.DOTALL)
#: The columns that a database adds to a table, by the options that name them.
_OWN_COLUMNS = {
    "GPKG": {"FID": "fid", "GEOMETRY_NAME": "geom"},
    "SQLite": {"GEOMETRY_NAME": "geometry"},
}
_TRIAL_CRS, _TRIAL_RING = (
    "EPSG:32633",
    np.array([(0, 0, 5.25), (30, 0, 6), (0, 40, 7)]) + (500_123.456, 5_200_123.456, 0),
)
_TRIAL_TOLERANCE = 0.02  # metres: seven decimals of a degree


class Schema(NamedTuple):
    """The fields, geometry type and CRS of a layer.

    A CSV that ``is_for_instruments`` has no quotes around its numbers.
    """

    fields: QgsFields
    geometry_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: Crs = Crs()
    is_for_instruments: bool = False

    @property
    def of_sink(self) -> tuple[QgsFields, Any, Crs]:
        """The part that QGIS asks for."""
        return self.fields, self.geometry_type, self.crs


def feature(geometry: QgsGeometry | None, *attributes: Any) -> QgsFeature:
    """A new feature; NaN is stored as NULL."""
    made = QgsFeature()
    if geometry is not None:
        made.setGeometry(geometry)
    made.setAttributes([None if value != value else value for value in attributes])
    return made


def with_z_unit(
    schema: Schema, features: Iterable[QgsFeature], unit: Unit | None
) -> tuple[Schema, Iterable[QgsFeature]]:
    """A layer with the unit of its Z in a field, which is the one place that every format has.

    Without a unit, no field is added, and one that is there already is emptied.
    """
    fields = QgsFields(schema.fields)
    if fields.lookupField(Z_UNIT_FIELD) < 0:
        if unit is None:
            return schema, features
        fields.append(make_field(Z_UNIT_FIELD, str))
    index = fields.lookupField(Z_UNIT_FIELD)

    def labelled(row: QgsFeature) -> QgsFeature:
        row.resizeAttributes(len(fields))
        row.setAttribute(index, unit.name if unit else None)
        return row

    return schema._replace(fields=fields), map(labelled, features)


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
    table: str = "",
) -> None:
    """Write a new file or a ``table`` in one, with QGIS's create ``options``, and check it."""
    settings = _writer_settings(path, table, schema, options, context)
    if path.suffix.lower() in _RUN_BY_SPREADSHEETS:
        schema = schema._replace(fields=_inert_fields(schema.fields))
        features = map(_inert_feature, features)
    asked = path.with_suffix(".shp") if path.suffix.lower() == ".dbf" else path
    # With SQLite's usual 2 MB, indexing a large GeoPackage takes longer than all the rest.
    with gdal_option("OGR_SQLITE_CACHE", "256"):
        sink = QgsVectorFileWriter.create(
            str(asked), *schema.of_sink, context.transformContext(), settings
        )
    try:
        if sink.hasError():
            message = sink.errorMessage()
            raise unwritable(path.name, re.sub(r".*OGR error:\s*(.+)\)$", r"\1", message))
        written = fill(sink, features, path.name, progress)
    except TerrainFitError:
        for part in [] if table else path.parent.iterdir():  # GDAL may not name a full disk
            require_room(part, path.name)
        raise
    finally:
        # The last write happens on closing, where only GDAL knows of a failure.
        with write_errors(path.name):
            del sink
    # QGIS adds a format's usual extension to its others.
    longer = [] if path.exists() else [f for f in path.parent.iterdir() if f.stem == path.name]
    if longer:
        longer[0].rename(path)
    if written:
        check_written(path, table, written, schema, progress)


def _inert(value: Any) -> Any:
    """Text that would be a formula gets the apostrophe by which spreadsheets mark text."""
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not is_number(value)
    return f"'{value}" if is_formula else value


def _inert_feature(row: QgsFeature) -> QgsFeature:
    inert = QgsFeature(row)
    inert.setAttributes([*map(_inert, row.attributes())])
    return inert


def _inert_fields(fields: QgsFields) -> QgsFields:
    inert = QgsFields()
    for field in fields.toList():
        field.setName(_inert(field.name()))
        inert.append(field)
    return inert


def _writer_settings(
    path: Path,
    table: str,
    schema: Schema,
    options: Mapping[str, Any],
    context: QgsProcessingContext,
) -> Any:
    settings = QgsVectorFileWriter.SaveVectorOptions()
    settings.driverName = driver = QgsVectorFileWriter.driverForExtension(path.suffix)
    settings.fileEncoding = options.get("fileEncoding") or context.defaultEncoding() or "UTF-8"
    settings.datasourceOptions = options.get(
        "datasourceOptions", QgsVectorFileWriter.defaultDatasetOptions(driver)
    )
    usual = QgsVectorFileWriter.defaultLayerOptions(driver)
    if driver == "CSV" and schema.geometry_type != QgsWkbTypes.Type.NoGeometry:
        usual.append("GEOMETRY=AS_WKT")  # or it would be dropped
    if driver == "CSV" and schema.is_for_instruments:
        usual = [other for other in usual if not other.startswith("STRING_QUOTING=")]
        usual.append("STRING_QUOTING=IF_NEEDED")
    for option, column in _own_columns(driver, schema.fields).items():
        usual = [other for other in usual if not other.startswith(f"{option}=")]
        usual.append(f"{option}={column}")
    settings.layerOptions = options.get("layerOptions", usual)
    settings.layerName = table
    if table and path.exists():
        actions: Any = QgsVectorFileWriter.ActionOnExistingFile
        settings.actionOnExistingFile = actions.CreateOrOverwriteLayer
    return settings


def _own_columns(driver: str, fields: QgsFields) -> dict[str, str]:
    """New names for a database's key and geometry columns, where a field has the usual one."""
    taken = {field.name().lower(): field for field in fields.toList()}
    renamed = {}
    for option, name in _OWN_COLUMNS.get(driver, {}).items():
        if name in taken and not (option == "FID" and _is_key(taken[name])):
            free = (f"{name}_{number}" for number in count(1))
            renamed[option] = next(other for other in free if other not in taken)
    return renamed


def _is_key(field: QgsField) -> bool:
    """Whether a field comes from a database's own key, and so can be one again."""
    unique: Any = QgsFieldConstraints.Constraint.ConstraintUnique
    return field.isNumeric() and bool(field.constraints().constraints() & unique)


def append(
    destination: str,
    remapping: QgsRemappingSinkDefinition,
    schema: Schema,
    features: Sequence[QgsFeature],
    context: QgsProcessingContext,
) -> None:
    """Add features to a layer that exists, with their fields remapped to its own."""
    provider, source = provider_and_source(destination)
    address = address_of_destination(destination)
    path = Path(address.path)
    name = address.table if address.is_on_server else path.name
    layer = QgsVectorLayer(source, "", provider)
    if not layer.isValid():
        raise InputError(f"“{name}” cannot be opened to append to it; check the name of the layer.")
    before, remapping = layer.featureCount(), QgsRemappingSinkDefinition(remapping)
    remapping.setSourceCrs(schema.crs)
    remapping.setDestinationCrs(layer.crs())
    remapping.setDestinationFields(layer.fields())
    remapping.setDestinationWkbType(layer.wkbType())
    proxy = QgsRemappingProxyFeatureSink(remapping, layer.dataProvider())
    expressions = QgsExpressionContext(context.expressionContext())
    expressions.setFields(schema.fields)  # or every field that is mapped would be left empty
    proxy.setExpressionContext(expressions)
    for row in features:
        row.setFields(schema.fields, False)
    proxy.setTransformContext(context.transformContext())
    remapped = [piece for row in features for piece in proxy.remapFeature(row)]
    if path.suffix.lower() in _RUN_BY_SPREADSHEETS:
        remapped = [*map(_inert_feature, remapped)]
    if not layer.dataProvider().addFeatures(remapped)[0]:
        raise unwritable(name, layer.dataProvider().lastError())
    del proxy, layer
    if provider == "ogr":
        check_written(path, address.table, before + len(remapped), Schema(QgsFields()), SILENT)


def fill(sink: Any, features: Iterable[QgsFeature], name: str, progress: Progress) -> int:
    """Hand all the features to a sink; returns how many there were."""
    remaining, written = iter(features), 0
    try:
        while batch := list(islice(remaining, 200)):
            progress.check()
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise unwritable(name, sink.lastError())
            written += len(batch)
        if not sink.flushBuffer():
            raise unwritable(name, sink.lastError())
    finally:
        del sink  # a traceback must not keep the file open
    return written


def check_written(path: Path, table: str, total: int, schema: Schema, progress: Progress) -> None:
    """Open a layer again, and see that it holds ``total`` features, with fields and heights."""
    found = None
    is_flat = False
    # Not as a QGIS layer: its pool keeps the file open for a minute, and Windows cannot move it.
    with gdal_errors(ignore=True):
        store = ogr.Open(str(path))
        layer = store.GetLayerByName(table) if table else store.GetLayer(0)
        has_fields = len(layer.schema) > 0 or len(schema.fields) <= 1  # one may be the key
        found = layer.GetFeatureCount() if has_fields else None
        if QgsWkbTypes.hasZ(schema.geometry_type):
            first = layer.GetNextFeature()
            is_flat = not first.GetGeometryRef().Is3D()
    if found not in (total, -1):
        raise unwritable(path.name, "it is incomplete")
    if is_flat:
        progress.warn(f"The format of “{path.name}” does not keep Z; use a .gpkg to keep it.")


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
        problem = _what_is_lost(scratch / name, shape, context)
    except TerrainFitError:
        problem = "these features"
    if problem:
        raise InputError(f"The format of “{name}” cannot hold {problem}; use a .gpkg or a .csv.")


def _what_is_lost(path: Path, shape: QgsGeometry | None, context: QgsProcessingContext) -> str:
    """What the trial's two features have lost in a file, or "" if nothing."""
    rows = {}
    wkt = ""
    with gdal_errors(ignore=True):
        store = ogr.Open(str(path))
        layer = store.GetLayer(0)
        for row in layer:
            cells = {name.lower(): value for name, value in row.items().items()}
            geometry = row.GetGeometryRef()
            if {"label", "value"} <= cells.keys():
                rows[cells["label"]] = cells["value"], geometry and geometry.ExportToIsoWkt()
        wkt = layer.GetSpatialRef().ExportToWkt()
    if rows.keys() != {"a", "b"}:
        return "the fields"
    value, text = rows["a"]
    if str(value)[:9] != "1234.5678" or rows["b"][0] not in (None, ""):
        return "exact and empty values"
    if shape is None:
        return ""
    found = QgsGeometry.fromWkt(text or "")
    if found.isEmpty() or kind_of(found.wkbType()) != kind_of(shape.wkbType()):
        return "the geometry"
    crs = Crs.fromWkt(wkt)
    back = Reprojection("", crs, Crs(_TRIAL_CRS), context.transformContext(), Progress())
    places = back.points(wkb.parts_of(found)[0][0])
    offsets = np.abs(places[:, None, :2] - _TRIAL_RING[:, :2]).max(axis=2)
    return "" if offsets.min(axis=1).max() < _TRIAL_TOLERANCE else "the position"

"""What differs between QGIS 3.22 and 4, and the exceptions that its type stubs lack."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import (  # type: ignore[attr-defined]
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsException,
    QgsField,
    QgsFields,
    QgsPalLayerSettings,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProviderConnectionException,
    QgsUnitTypes,
    QgsWkbTypes,
)
from qgis.core import QgsCsException as QgsCsException  # type: ignore[attr-defined]
from qgis.core import QgsProcessingException as QgsProcessingException  # type: ignore[attr-defined]
from qgis.PyQt.QtCore import QMetaType, QVariant

if TYPE_CHECKING or Qgis.versionInt() >= 33800:
    POINTS = Qgis.ProcessingSourceType.VectorPoint
    LINES = Qgis.ProcessingSourceType.VectorLine
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
    ANY_GEOMETRY = Qgis.ProcessingSourceType.VectorAnyGeometry
    TABLE = Qgis.ProcessingSourceType.Vector
    RASTER, MESH = Qgis.ProcessingSourceType.Raster, Qgis.ProcessingSourceType.Mesh
    ANY_LAYER = Qgis.ProcessingSourceType.MapLayer
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    OPTIONAL = Qgis.ProcessingParameterFlag.Optional
    INVALID_GEOMETRIES_TOO = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
    GDAL_WKT = Qgis.CrsWktVariant.PreferredGdal
    _FIELD_TYPES = QMetaType.Type.Double, QMetaType.Type.LongLong, QMetaType.Type.QString
else:
    POINTS = QgsProcessing.SourceType.TypeVectorPoint
    LINES = QgsProcessing.SourceType.TypeVectorLine
    POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
    ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
    TABLE = QgsProcessing.SourceType.TypeVector
    RASTER, MESH = QgsProcessing.SourceType.TypeRaster, QgsProcessing.SourceType.TypeMesh
    ANY_LAYER = QgsProcessing.SourceType.TypeMapLayer
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    OPTIONAL = QgsProcessingParameterDefinition.Flag.FlagOptional
    INVALID_GEOMETRIES_TOO = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    GDAL_WKT = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    _FIELD_TYPES = QVariant.Type.Double, QVariant.Type.LongLong, QVariant.Type.String

if TYPE_CHECKING or Qgis.versionInt() >= 33000:
    MAP_UNITS, MILLIMETRES = Qgis.DistanceUnit.Unknown, Qgis.RenderUnit.Millimeters
else:
    MAP_UNITS = QgsUnitTypes.DistanceUnit.DistanceUnknownUnit
    MILLIMETRES = QgsUnitTypes.RenderUnit.RenderMillimeters
OVER_POINT: Any = getattr(Qgis, "LabelPlacement", QgsPalLayerSettings).OverPoint  # from 3.26

#: What a query on a server raises; QGIS 3.22 gives the first.
QUERY_ERRORS = (QgsException, QgsProviderConnectionException)
POINT, POINT_Z = QgsWkbTypes.Type.Point, QgsWkbTypes.Type.PointZ
LINE, LINE_Z = QgsWkbTypes.Type.LineString, QgsWkbTypes.Type.LineStringZ
MULTI_POLYGON = QgsWkbTypes.Type.MultiPolygon
POLYGON, POLYGON_Z = QgsWkbTypes.Type.Polygon, QgsWkbTypes.Type.PolygonZ


def make_field(name: str, kind: type) -> QgsField:
    """A field for ``float``, ``int`` or ``str`` values."""
    return QgsField(name, _FIELD_TYPES[(float, int, str).index(kind)])


def make_fields(**kinds: type) -> QgsFields:
    """Fields by name."""
    fields = QgsFields()
    for name, kind in kinds.items():
        fields.append(make_field(name, kind))
    return fields


def asks_for_cog(algorithm: Any, parameters: Any, name: str, context: Any) -> bool:
    """Whether a raster output is to be cloud-optimised, a choice that came with QGIS 4."""
    if not hasattr(algorithm, "parameterAsOutputRasterFormat"):
        return False
    return bool(algorithm.parameterAsOutputRasterFormat(parameters, name, context) == "COG")


def save_default_style(layer: Any, name: str) -> None:
    """Keep a layer's style in its own database; QGIS 4 deprecates the first call for that."""
    save = getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
    save(name, "", True, "")


def vertical_wkt(layer: Any) -> str:
    """The vertical CRS in a layer's properties, which came with QGIS 3.38; or ""."""
    crs = layer.verticalCrs() if hasattr(layer, "verticalCrs") else QgsCoordinateReferenceSystem()
    return str(crs.toWkt(GDAL_WKT)) if crs.isValid() else ""


def is_fully_transparent(entry: Any) -> bool:
    """Whether an entry in a raster's list of transparent values hides them altogether."""
    return bool(
        entry.opacity == 0 if hasattr(entry, "opacity") else entry.percentTransparent == 100
    )


def is_null(value: Any) -> bool:
    """Whether an attribute is NULL, which is a ``QVariant`` in Qt 5."""
    return value is None or (isinstance(value, QVariant) and value.isNull())

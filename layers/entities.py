"""Sorts the entities of CAD drawings and other mixed layers by their kind."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from qgis.core import QgsFeature, QgsFields, QgsGeometry, QgsWkbTypes

from ..core.arrays import Floats
from . import wkb

POINTS, LINES, POLYGONS, CLOSED_LINES, LABELS = (
    "points",
    "lines",
    "polygons",
    "closed lines",
    "labels",
)
_GEOMETRY_NAMES = {
    QgsWkbTypes.geometryType(QgsWkbTypes.Type.Point): POINTS,
    QgsWkbTypes.geometryType(QgsWkbTypes.Type.LineString): LINES,
    QgsWkbTypes.geometryType(QgsWkbTypes.Type.Polygon): POLYGONS,
}
_ANNOTATION = re.compile("Text|Attribute|Dimension|Leader")


class Entity(NamedTuple):
    """A feature, or the members of a collection that are of one kind."""

    kind: str
    feature: QgsFeature


def kind_of(geometry_type: Any) -> str:
    """`POINTS`, `LINES`, `POLYGONS`, or "" for none and for a mix."""
    return _GEOMETRY_NAMES.get(QgsWkbTypes.geometryType(geometry_type), "")


def is_drawing(fields: QgsFields) -> bool:
    """Whether these are the fields that GDAL gives a DXF or DWG file."""
    return {"SubClasses", "EntityHandle", "Text"} <= set(fields.names())


def sort_entities(
    features: Iterable[QgsFeature], from_drawing: bool, symbols: Mapping[int, Floats]
) -> list[Entity]:
    """Each feature with its kind, which is "" if it has no geometry.

    The ``symbols`` among them, by id, become the points that they mark.
    """
    entities = []
    for feature in features:
        geometry = feature.geometry()
        if feature.id() in symbols:
            point = wkb.point(symbols[feature.id()].tolist())
            entities.append(Entity(POINTS, _with_geometry(feature, point)))
        elif from_drawing and _is_label(feature):
            entities.append(Entity(LABELS, feature))
        elif geometry.isNull() or kind_of(geometry.wkbType()):
            entities.append(Entity(_kind(geometry), feature))
        else:
            members: dict[str, list[QgsGeometry]] = {}
            for member in geometry.asGeometryCollection():
                members.setdefault(_kind(member), []).append(member)
            for kind, own in members.items():
                entities.append(
                    Entity(kind, _with_geometry(feature, QgsGeometry.collectGeometry(own)))
                )
    return entities


def as_polygon(feature: QgsFeature) -> QgsFeature:
    """A feature of closed lines, as the areas that they enclose."""
    geometry = feature.geometry()
    width = 2 + QgsWkbTypes.hasZ(geometry.wkbType())
    areas = [wkb.polygon(part[0][:-1, :width]) for part in wkb.parts_of(geometry)]
    return _with_geometry(feature, QgsGeometry.collectGeometry(areas))


def _kind(geometry: QgsGeometry) -> str:
    kind = "" if geometry.isNull() else kind_of(geometry.wkbType())
    lines = [part[0][:, :2] for part in wkb.parts_of(geometry)] if kind == LINES else []
    is_closed = bool(lines) and all(len(line) > 3 and (line[0] == line[-1]).all() for line in lines)
    return CLOSED_LINES if is_closed else kind


def _is_label(feature: QgsFeature) -> bool:
    # The oldest drawings have no subclasses, but their labels still have text.
    subclasses, text = feature["SubClasses"], feature["Text"]
    if isinstance(subclasses, str) and subclasses:
        return _ANNOTATION.search(subclasses) is not None
    return isinstance(text, str) and bool(text) and _kind(feature.geometry()) == POINTS


def _with_geometry(feature: QgsFeature, geometry: QgsGeometry) -> QgsFeature:
    copy = QgsFeature(feature)
    copy.setGeometry(geometry)
    return copy

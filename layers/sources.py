"""Stand-ins for a ``QgsFeatureSource``, with just what `Features` asks of one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ..core.arrays import bounds
from ..core.pointfiles import PointFile
from . import wkb
from .compat import make_fields
from .crs import Crs


@dataclass(frozen=True)
class Source:
    """Features from anywhere, under the method names that QGIS uses."""

    name: str
    crs: Crs
    extent: QgsRectangle
    own_fields: QgsFields
    geometry_type: Any
    count: int
    features: Callable[[QgsFeatureRequest], Iterable[QgsFeature]]

    def getFeatures(self, request: QgsFeatureRequest) -> Iterable[QgsFeature]:
        return self.features(request)

    def sourceName(self) -> str:
        return self.name

    def sourceCrs(self) -> Crs:
        return self.crs

    def sourceExtent(self) -> QgsRectangle:
        return self.extent

    def fields(self) -> QgsFields:
        return self.own_fields

    def wkbType(self) -> Any:
        return self.geometry_type

    def featureCount(self) -> int:
        return self.count


def snapshot(layer: QgsVectorLayer) -> Source:
    """A layer as it stands, unsaved edits included, for another thread. Call on the main one."""
    source: Any = QgsVectorLayerFeatureSource(layer)
    described = layer.name(), layer.crs(), layer.extent(), layer.fields(), layer.wkbType()
    return Source(*described, layer.featureCount(), source.getFeatures)


def point_file_source(path: Path, file: PointFile, crs: Crs) -> Source:
    """The points of a text file, each with its line's number as its id."""
    kinds = {
        name: float if isinstance(values[0], float) else str for name, values in file.fields.items()
    }
    fields, has_z = make_fields(**kinds), file.columns.z >= 0
    if file.columns.in_degrees and not crs.isValid():
        crs = Crs("EPSG:4326")

    def features(_: QgsFeatureRequest) -> Iterator[QgsFeature]:
        places = file.points[:, : 2 + has_z].tolist()
        for line, place, *attributes in zip(file.lines.tolist(), places, *file.fields.values()):
            feature = QgsFeature(fields, line)
            feature.setGeometry(wkb.point(place))
            feature.setAttributes([None if value != value else value for value in attributes])
            yield feature

    low, high = bounds(file.points[:, :2])
    kind = QgsWkbTypes.Type.PointZ if has_z else QgsWkbTypes.Type.Point
    return Source(
        path.stem, crs, QgsRectangle(*low, *high), fields, kind, len(file.lines), features
    )

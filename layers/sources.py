"""Stand-ins for a ``QgsFeatureSource``, with just what `Features` asks of one."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsRectangle,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from ..core.arrays import Floats
from .crs import Crs
from .names import name_of


@dataclass(frozen=True)
class Source:
    """Features from anywhere, under the method names that QGIS uses.

    If they are all ``points`` without attributes, those can be read as one (n, 3) array.
    """

    name: str
    crs: Crs
    extent: QgsRectangle
    own_fields: QgsFields
    geometry_type: Any
    count: int
    features: Callable[[QgsFeatureRequest], Iterable[QgsFeature]]
    points: Floats | None = None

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
    described = name_of(layer), layer.crs(), layer.extent(), layer.fields(), layer.wkbType()
    count = layer.featureCount()
    if count <= 0:  # QGIS may fail to count a GeoPackage's layer while another of them is edited
        count = sum(1 for _ in source.getFeatures(QgsFeatureRequest().setNoAttributes()))
    return Source(*described, count, source.getFeatures)

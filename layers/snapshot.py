"""A vector layer as it stands, unsaved edits included, for reading on another thread."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeatureRequest, QgsVectorLayer, QgsVectorLayerFeatureSource


class Snapshot:
    """The part of ``QgsFeatureSource`` that `Features` uses. Make it on the main thread."""

    def __init__(self, layer: QgsVectorLayer) -> None:
        self._source = QgsVectorLayerFeatureSource(layer)
        self._name, self._crs, self._extent = layer.name(), layer.crs(), layer.extent()
        self._fields, self._type, self._count = (
            layer.fields(),
            layer.wkbType(),
            layer.featureCount(),
        )

    def getFeatures(self, request: QgsFeatureRequest) -> Any:
        return self._source.getFeatures(request)

    def sourceName(self) -> Any:
        return self._name

    def sourceCrs(self) -> Any:
        return self._crs

    def sourceExtent(self) -> Any:
        return self._extent

    def fields(self) -> Any:
        return self._fields

    def wkbType(self) -> Any:
        return self._type

    def featureCount(self) -> Any:
        return self._count

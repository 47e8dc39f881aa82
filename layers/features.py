"""Reads features with progress, and keeps account of those that cannot be used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ..core.arrays import LARGEST_NUMBER, Array
from ..core.errors import InputError, name_some
from ..core.work import Progress
from .bulk import LayerFile
from .compat import INVALID_GEOMETRIES_TOO
from .crs import Box, Crs, Reprojection, checked_crs
from .numbers import to_number, why_no_number
from .wkb import parts_of

NO_GEOMETRY = "it has no geometry"
BAD_COORDINATES = "its coordinates are not finite, or cannot be reprojected"
NO_Z = "its Z is missing"
_GEOMETRY_NAMES = {
    QgsWkbTypes.geometryType(QgsWkbTypes.Type.Point): "points",
    QgsWkbTypes.geometryType(QgsWkbTypes.Type.LineString): "lines",
    QgsWkbTypes.geometryType(QgsWkbTypes.Type.Polygon): "polygons",
}


class Features:
    """A feature source under the name that messages give it."""

    def __init__(
        self,
        source: Any,
        transforms: QgsCoordinateTransformContext,
        progress: Progress,
        name: str = "",
        file: LayerFile | None = None,
    ) -> None:
        self.source, self.name, self.progress = source, name or str(source.sourceName()), progress
        self._transforms, self.file = transforms, file
        self.crs = source.sourceCrs()
        if self.crs.isGeographic() and not (extent := source.sourceExtent()).isNull():
            corners = (extent.xMinimum(), extent.yMinimum()), (extent.xMaximum(), extent.yMaximum())
            self.crs = checked_crs(
                self.crs, (np.array(corners[0]), np.array(corners[1])), self.name, progress
            )
        self.has_z = QgsWkbTypes.hasZ(source.wkbType())
        #: "points", "lines", "polygons", or "" for a table or a mixed layer.
        self.kind = _GEOMETRY_NAMES.get(QgsWkbTypes.geometryType(source.wkbType()), "")
        #: The ids of the features left out, by reason.
        self.skipped: dict[str, list[int]] = {}

    def require(self, *kinds: str) -> Features:
        """Refuse a layer of another geometry type."""
        if self.source.wkbType() == QgsWkbTypes.Type.NoGeometry:
            raise InputError(
                f"“{self.name}” is a table without geometry; load it with Add Delimited Text "
                "Layer, choosing its encoding, delimiter and X and Y fields."
            )
        if self.kind and self.kind not in kinds:
            raise InputError(
                f"“{self.name}” holds {self.kind}; choose a layer of {' or '.join(kinds)}."
            )
        return self

    def label(self, feature_id: int) -> str:
        return f"“{self.name}” feature {feature_id}"

    def into(self, crs: Crs, near: Box | None = None) -> Reprojection:
        return Reprojection(self.name, self.crs, crs, self._transforms, self.progress, near)

    def field_index(self, name: str) -> int:
        fields = self.source.fields()
        if (index := fields.lookupField(name)) < 0:
            present = name_some([f"“{field[:40]}”" for field in fields.names()], separator=", ")
            raise InputError(
                f"“{self.name}” has no field “{name}”; choose one of its own "
                f"({present or 'none'}), "
                "or check the delimiter, encoding and header row that it was loaded with."
            )
        return int(index)

    def height_index(self, field: str) -> int | None:
        """The height field's index, or None for the geometry's Z; refuses a layer with neither."""
        if field:
            return self.field_index(field)
        if not self.has_z and self.kind:
            raise InputError(
                f"“{self.name}” has no heights; choose a height field, or use a layer whose "
                "geometry has Z values."
            )
        return None

    def each(
        self, progress: Progress, attributes: Sequence[int] | None = None
    ) -> Iterator[QgsFeature]:
        """Every feature, valid or not: we repair or report what QGIS would stop at."""
        request = QgsFeatureRequest()
        if attributes is not None:
            request.setSubsetOfAttributes(list(attributes))
        if isinstance(self.source, QgsProcessingFeatureSource):
            features = self.source.getFeatures(request, INVALID_GEOMETRIES_TOO)
        else:
            features = self.source.getFeatures(request)
        total = max(1, self.source.featureCount())
        for number, feature in enumerate(features):
            if number % 512 == 0:
                progress.advance(min(1.0, number / total))
            yield feature

    def parts(
        self, feature: QgsFeature, reprojection: Reprojection, heights: int | float | None
    ) -> list[list[Array]]:
        """A feature's 3D parts, or none if it has to be skipped.

        ``heights`` is a field's index, one height as a float, or None for the geometry's Z.
        """
        parts = [[reprojection.chain(c) for c in part] for part in parts_of(feature.geometry())]
        chains = [chain for part in parts for chain in part]
        reason = NO_Z
        if heights is not None:
            value = feature.attribute(heights) if isinstance(heights, int) else heights
            height, reason = (
                to_number(value, self.label(feature.id())),
                why_no_number(value, "height"),
            )
            for chain in chains:
                chain[:, 2] = height
        usable = np.logical_and.reduce([(np.abs(c) < LARGEST_NUMBER).all(axis=0) for c in chains])
        if chains and usable.all():
            return parts
        self.skip(
            feature.id(),
            NO_GEOMETRY if not chains else reason if usable[:2].all() else BAD_COORDINATES,
        )
        return []

    def skip(self, feature_id: int, reason: str) -> None:
        self.skipped.setdefault(reason, []).append(feature_id)

    def skipped_summary(self) -> str:
        reasons = [
            f"feature {name_some(ids, separator=', ')}, as {reason}"
            for reason, ids in self.skipped.items()
        ]
        count = sum(map(len, self.skipped.values()))
        noun = "feature" if count == 1 else "features"
        return f"skipped {count:,} {noun} of “{self.name}”: {name_some(reasons, 5)}"

    def report(self, anything_left: bool = True) -> None:
        """Warn of what was skipped, or refuse the layer if that was everything."""
        if not anything_left:
            raise InputError(self.why_empty())
        if self.skipped:
            self.progress.warn(f"S{self.skipped_summary()[1:]}.")

    def why_empty(self) -> str:
        if self.skipped:
            return f"Nothing is left to use ({self.skipped_summary()}); correct these features."
        return (
            f"“{self.name}” has no features; check its filter and selection or, for a text "
            "file, its delimiter, decimal separator and encoding."
        )

"""Reads features with progress, and keeps account of those that cannot be used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsRectangle,
    QgsWkbTypes,
)

from ..core.arrays import LARGEST_NUMBER, Array
from ..core.errors import InputError, name_some
from ..core.units import Unit, split_heading
from ..core.work import Progress
from .blocks import symbol_points
from .bulk import LayerFile
from .compat import INVALID_GEOMETRIES_TOO
from .crs import Box, Crs, Reprojection, across_date_line
from .entities import (
    CLOSED_LINES,
    LABELS,
    LINES,
    POLYGONS,
    Entity,
    as_polygon,
    is_drawing,
    kind_of,
    sort_entities,
)
from .numbers import to_number, why_no_number
from .reference import Z_UNIT_FIELD, Reference
from .sources import Source
from .wkb import parts_of
from .z_units import unit_of_field, unit_of_z

NO_GEOMETRY = "it has no geometry"
BAD_COORDINATES = "its coordinates are not finite, or cannot be reprojected"
NO_Z = "its Z is missing"


class Features:
    """A feature source under the name that messages give it.

    Attributes
    ----------
    kind
        "points", "lines", "polygons", or "" for a table or a mixed layer.
    skipped
        The ids of the features left out, by reason.
    """

    def __init__(
        self,
        source: Any,
        transforms: QgsCoordinateTransformContext,
        progress: Progress,
        name: str = "",
        file: LayerFile | None = None,
    ) -> None:
        self.source = source
        self.name = name or str(source.sourceName()).strip() or (file.name if file else "")
        self.progress = progress
        self.file = file
        self._transforms = transforms
        self._box = _box_of(source.sourceExtent())
        definitions = file.definitions if file else ()
        self._reference = Reference.read(
            self.name, source.sourceCrs(), self._box, progress, *definitions
        )
        self.crs = self._reference.crs
        self.has_z, self.kind = QgsWkbTypes.hasZ(source.wkbType()), kind_of(source.wkbType())
        self.skipped: dict[str, list[int]] = {}

    def reference(self, field: str = "") -> Reference:
        """Where it lies, and the unit of the heights in a ``field``, or else in its geometry."""
        unit = split_heading(field)[1]
        if unit is not None:
            return self._reference.stating(unit, f"as the field “{field}” says")
        unit = self._z_unit()
        if unit is not None and field:
            unit = unit_of_field(self.each(self.progress.quiet()), self.field_index(field), unit)
            return self._reference.stating(unit, f"as the field “{field}” repeats its Z")
        return self._reference.stating(unit, f"as its field “{Z_UNIT_FIELD}” says")

    def _z_unit(self) -> Unit | None:
        index = self.source.fields().lookupField(Z_UNIT_FIELD)
        if index < 0 or not self.has_z:
            return None
        if hasattr(self.source, "uniqueValues"):
            labels = self.source.uniqueValues(index)
        else:
            labels = {
                str(row.attribute(index)) for row in self.each(self.progress.quiet(), [index])
            }
        return unit_of_z(self.name, labels, self.progress)

    def require_geometry(self) -> None:
        """Refuse a table."""
        if self.source.wkbType() == QgsWkbTypes.Type.NoGeometry:
            raise InputError(
                f"“{self.name}” is a table without geometry; read it with Import points, or load "
                "it with Add Delimited Text Layer and the right delimiter."
            )

    def require(self, kind: str) -> Features:
        """The features of one kind; for the layers that hold no others, these same ones."""
        return self.by_kind(kind)[0]

    def by_kind(self, *kinds: str, rings_are_lines: bool = True) -> list[Features]:
        """The features of each of these kinds that it holds; refuses a layer with none.

        A closed line is a polygon. In a mixed layer it is a line too only if ``rings_are_lines``,
        or if there are no other lines.
        """
        self.require_geometry()
        is_mixed = not self.kind or (self.file is not None and self.file.is_mixed)
        from_drawing = is_drawing(self.source.fields())
        if self.kind in kinds and not is_mixed and not from_drawing:
            return [self]
        symbols = self._symbols() if from_drawing else {}
        # A block of closed lines may be a building, and is one where only polygons will do.
        as_points = {} if kinds == (POLYGONS,) else symbols
        entities = sort_entities(self.each(self.progress.quiet()), from_drawing, as_points)
        self._report_symbols([e for e in entities if e.feature.id() in symbols], kinds)
        present = Counter(entity.kind for entity in entities)
        rings_are_lines |= not is_mixed or LINES not in present
        taken = {"": kinds[0], **{kind: kind for kind in kinds}}
        if (rings_are_lines and LINES in kinds) or POLYGONS in kinds:
            taken[CLOSED_LINES] = LINES if LINES in kinds else POLYGONS
        counted = {kind: f"{count:,} {kind}" for kind, count in present.items() if kind}
        if (counted or self.kind not in (*kinds, "")) and not taken.keys() & counted.keys():
            held = " and ".join(counted) or self.kind
            raise InputError(f"“{self.name}” holds {held}; choose a layer of {' or '.join(kinds)}.")
        if left_out := [text for kind, text in counted.items() if kind not in taken]:
            tell = self.progress.info if is_mixed and LABELS not in present else self.progress.warn
            tell(
                f"“{self.name}” gives its {' and '.join(kinds)}; {' and '.join(left_out)} were "
                "left out."
            )
        views = [
            self._view(kind, [e for e in entities if taken.get(e.kind) == kind]) for kind in kinds
        ]
        return [view for view in views if view.source.featureCount()] or views[:1]

    def _symbols(self) -> dict[int, Array]:
        if self.file is None or not self.file.path.lower().endswith(".dxf"):
            return {}
        return symbol_points(self.file.path, self.progress)

    def _report_symbols(self, symbols: Sequence[Entity], kinds: Sequence[str]) -> None:
        if kinds != (POLYGONS,):
            done = "read as their insertion points; explode any whose strokes are ground"
        else:
            symbols = [entity for entity in symbols if entity.kind in (POLYGONS, CLOSED_LINES)]
            done = "used as polygons; filter out any that only mark a point"
        if symbols:
            self.progress.warn(f"Blocks of “{self.name}” ({len(symbols):,}) were {done}.")

    def _view(self, kind: str, entities: Sequence[Entity]) -> Features:
        features = [
            as_polygon(e.feature) if (e.kind, kind) == (CLOSED_LINES, POLYGONS) else e.feature
            for e in entities
        ]
        types = {feature.geometry().wkbType() for feature in features if feature.hasGeometry()}
        view, source = copy(self), self.source
        view.kind, view.has_z, view.file = kind, any(map(QgsWkbTypes.hasZ, types)), None
        geometry_type = next(iter(types), source.wkbType())
        geometry_type = (
            QgsWkbTypes.multiType(geometry_type)
            if any(map(QgsWkbTypes.isMultiType, types))
            else geometry_type
        )
        geometry_type = QgsWkbTypes.addZ(geometry_type) if view.has_z else geometry_type
        described = self.name, source.sourceCrs(), source.sourceExtent(), source.fields()
        view.source = Source(
            *described, geometry_type, len(features), lambda _: map(QgsFeature, features)
        )
        return view

    def label(self, feature_id: int) -> str:
        """How messages name one of its features."""
        return f"“{self.name}” feature {feature_id}"

    def into(self, crs: Crs, near: Box | None = None) -> Reprojection:
        """Takes its coordinates into ``crs``, with longitudes close to the box ``near``."""
        if (
            near is None
            and crs.isGeographic()
            and (crs != self.crs or self._box[1][0] - self._box[0][0] > 180)
        ):
            plain = Reprojection(self.name, self.crs, crs, self._transforms, self.progress.quiet())
            chains = [
                c
                for f in self.each(self.progress.quiet(), [])
                for part in parts_of(f.geometry())
                for c in part
            ]
            near = across_date_line(plain.points(np.vstack([np.empty((0, 3)), *chains]))[:, 0])
        return Reprojection(self.name, self.crs, crs, self._transforms, self.progress, near)

    def field_index(self, name: str) -> int:
        """The index of a field; refuses a layer without it."""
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
        if chains and all(np.abs(chain).max() < LARGEST_NUMBER for chain in chains):
            return parts
        has_plan = all(np.abs(chain[:, :2]).max() < LARGEST_NUMBER for chain in chains)
        self.skip(
            feature.id(), NO_GEOMETRY if not chains else reason if has_plan else BAD_COORDINATES
        )
        return []

    def skip(self, feature_id: int, reason: str) -> None:
        """Note that a feature is left out."""
        self.skipped.setdefault(reason, []).append(feature_id)

    def _skipped_summary(self) -> str:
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
            self.progress.warn(f"S{self._skipped_summary()[1:]}.")

    def why_empty(self) -> str:
        """The message for a layer with nothing to use."""
        if self.skipped:
            return f"Nothing is left to use ({self._skipped_summary()}); correct these features."
        return (
            f"“{self.name}” has no features; check its filter and selection or, for a text "
            "file, its delimiter, decimal separator and encoding."
        )


def _box_of(extent: QgsRectangle) -> Box:
    corners = np.array(
        [(extent.xMinimum(), extent.yMinimum()), (extent.xMaximum(), extent.yMaximum())]
    )
    if extent.isNull() or not (np.abs(corners) < LARGEST_NUMBER).all():
        corners[:] = 0
    return corners[0], corners[1]

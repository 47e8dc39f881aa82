"""A point cloud as a layer of points. QGIS's own tools open it, whatever its format."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsPointCloudLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRectangle,
)

from ..core.arrays import Floats, bounds
from ..core.clouds import GROUND, UNCLASSIFIED, Thinning, read_returns
from ..core.errors import InputError, name_some
from ..core.work import Progress
from . import wkb
from .compat import POINT_Z, QgsProcessingException
from .crs import Box, Crs
from .names import name_of
from .sources import Source

_FILTER = "pdal:filter"
_EVERY_RETURN = "Classification >= 0"


class CloudSource(NamedTuple):
    """What is needed of a point cloud to read it on any thread; ``subset`` is its filter."""

    name: str
    path: str
    crs: Crs
    subset: str

    @classmethod
    def of(cls, value: Any, context: QgsProcessingContext) -> CloudSource:
        """From a layer, or its name or path. Call on the main thread."""
        if QgsApplication.processingRegistry().algorithmById(_FILTER) is None:
            raise InputError(
                "This QGIS has no point cloud tools; use QGIS 3.32 or later with PDAL, or export "
                "the ground returns as a text file and give that as the points."
            )
        layer: Any = value
        if isinstance(value, str):
            layer = QgsProcessingUtils.mapLayerFromString(value, context, False) or _opened(value)
        if not (isinstance(layer, QgsPointCloudLayer) and layer.isValid()):
            raise InputError(f"“{value}” is no point cloud; check that it opens in QGIS.")
        return cls(name_of(layer), layer.source(), layer.crs(), layer.subsetString())

    def read(
        self,
        classes: Sequence[int],
        box: Box | None,
        cell: float,
        scratch: Path,
        feedback: QgsProcessingFeedback,
        progress: Progress,
    ) -> Source:
        """Its returns of some ``classes``, by default the ground's, and within any ``box``.

        If they are too many, they are thinned to a ``cell`` of this size, or more. QGIS's tool
        reports to the ``feedback``, and is cancelled by it.
        """
        plain = self._as_plain_las(scratch / "cloud.las", feedback, progress)
        found, present = _gathered(plain, classes or [GROUND], box, cell, progress)
        if not present:
            raise InputError(f"“{self.name}” has no returns there; check the extent and its CRS.")
        if not classes and not found.count and present.keys() <= {*UNCLASSIFIED}:
            progress.warn(
                f"“{self.name}” is not classified, so all its returns are used, trees and roofs "
                "too; for the ground alone, classify it first."
            )
            found, _ = _gathered(plain, UNCLASSIFIED, box, cell, progress.quiet())
        if absent := sorted(set(classes or [GROUND]) - present.keys()):
            lacking, held = (name_some(sorted(each), separator=", ") for each in (absent, present))
            complaint = (
                f"“{self.name}” has no returns of class {lacking}; choose among its own classes "
                f"(CLASSES): {held}."
            )
            if not found.count:
                raise InputError(complaint)
            if classes:
                progress.warn(complaint)
        progress.info(
            f"{found.count:,} of the {sum(present.values()):,} returns of “{self.name}” are used."
        )
        if found.size:
            tell = progress.warn if cell and found.size > cell else progress.info
            tell(
                f"They are thinned to their means in {len(found.points):,} cells of "
                f"{found.size:.3g}; for more detail, take a smaller extent at a time."
            )
        return _as_source(self.name, found.points, self.crs)

    def _as_plain_las(
        self, copy: Path, feedback: QgsProcessingFeedback, progress: Progress
    ) -> Path:
        if self.path.lower().endswith(".las") and not self.subset:
            return Path(self.path)
        tool: Any = QgsApplication.processingRegistry().createAlgorithmById(_FILTER)
        job = {
            "INPUT": self.path,
            "FILTER_EXPRESSION": self.subset or _EVERY_RETURN,
            "OUTPUT": str(copy),
        }
        with suppress(QgsProcessingException):
            tool.run(job, QgsProcessingContext(), feedback)
        progress.check()
        if not copy.exists():
            raise InputError(f"QGIS cannot read the returns of “{self.name}”; check that it opens.")
        return copy


def _opened(path: str) -> QgsPointCloudLayer | None:
    options: Any = QgsPointCloudLayer.LayerOptions()
    options.skipIndexGeneration = True  # which would write a file beside the input
    registry: Any = QgsProviderRegistry.instance()
    for candidate in registry.preferredProvidersForUri(path):
        return QgsPointCloudLayer(path, Path(path).stem, candidate.metadata().key(), options)
    return None


def _gathered(
    path: Path, classes: Sequence[int], box: Box | None, cell: float, progress: Progress
) -> tuple[Thinning, Counter[int]]:
    """The returns that are wanted, and how many there are of each class in the ``box``."""
    found = Thinning(cell)
    present: Counter[int] = Counter()
    for points, of_point in read_returns(path, progress):
        is_inside = np.ones(len(points), bool)
        if box is not None:
            is_inside &= ((points[:, :2] >= box[0]) & (points[:, :2] <= box[1])).all(axis=1)
        present += Counter(dict(enumerate(np.bincount(of_point[is_inside]).tolist())))
        found.add(points[is_inside & np.isin(of_point, classes)])
    return found, present


def _as_source(name: str, points: Floats, crs: Crs) -> Source:
    def features(_: QgsFeatureRequest) -> Iterator[QgsFeature]:
        for number, place in enumerate(points, 1):
            feature = QgsFeature(number)
            feature.setGeometry(wkb.point(place.tolist()))
            yield feature

    low, high = bounds(points[:, :2])
    return Source(
        name, crs, QgsRectangle(*low, *high), QgsFields(), POINT_Z, len(points), features, points
    )

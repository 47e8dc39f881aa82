"""All the vertices of a layer as one array, and the layer with them moved."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from qgis.core import QgsFeature

from ..core.arrays import LARGEST_NUMBER, Array
from ..core.errors import InputError, name_some
from ..core.work import Progress
from . import wkb
from .features import Features


class Vertices:
    def __init__(self, layer: Features, progress: Progress) -> None:
        self._layer, self._features = layer, list(layer.each(progress))
        self._blobs = [bytearray(feature.geometry().asWkb().data()) for feature in self._features]
        #: Views that write through to the blobs, without M.
        self._runs: list[Array] = []
        unplaced = []
        for feature, blob in zip(self._features, self._blobs):
            progress.check()
            runs = [values[:, : 2 + has_z] for _, values, has_z in wkb.coordinates(blob)]
            if all((np.abs(run[:, :2]) < LARGEST_NUMBER).all() for run in runs):
                self._runs += runs
            else:
                unplaced.append(feature.id())
        if unplaced:
            progress.warn(
                f"“{layer.name}” feature {name_some(unplaced, separator=', ')}: not moved, as a "
                "coordinate is missing."
            )
        self._ends = np.cumsum([0, *map(len, self._runs)]).tolist()
        if self._ends[-1] == 0:
            raise InputError(
                layer.why_empty()
                if not self._features
                else f"“{layer.name}” has no vertices; choose another layer."
            )
        #: (n, 3), with a Z of 0 where there is none.
        self.points = np.zeros((self._ends[-1], 3))
        for run, start, end in zip(self._runs, self._ends, self._ends[1:]):
            self.points[start:end, : run.shape[1]] = run

    def moved_to(self, points: Array, progress: Progress) -> Iterator[QgsFeature]:
        for run, start, end in zip(self._runs, self._ends, self._ends[1:]):
            run[:] = points[start:end, : run.shape[1]]
        folded = []
        for number, (feature, blob) in enumerate(zip(self._features, self._blobs)):
            if number % 512 == 0:
                progress.advance(number / len(self._features))
            if blob:
                geometry = wkb.from_wkb(blob)
                if (
                    self._layer.kind == "polygons"
                    and not geometry.isGeosValid()
                    and feature.geometry().isGeosValid()
                ):
                    folded.append(feature.id())
                feature.setGeometry(geometry)
            yield feature
        if folded:
            progress.warn(
                f"“{self._layer.name}” feature {name_some(folded, separator=', ')}: now crosses "
                "itself; use a larger radius, or check the control vectors near it."
            )

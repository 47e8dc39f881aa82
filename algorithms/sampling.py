"""Copies a point layer with values sampled at its points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
from qgis.core import QgsFeature, QgsWkbTypes

from ..core.arrays import LARGEST_NUMBER, Array, ratio
from ..core.errors import name_some
from ..core.work import Progress
from ..layers import wkb
from ..layers.crs import Reprojection
from ..layers.features import Features
from ..layers.points import feature_positions
from .outputs import extended
from .run import Run

_BATCH = 100_000


def write_sampled(
    run: Run,
    layer: Features,
    reprojection: Reprojection,
    sample: Callable[[Array], Array],
    names: Sequence[str],
    progress: Progress,
    dimensions: int = 2,
    set_z: bool = False,
) -> None:
    """Write OUTPUT. ``sample`` gives a column for each name; the first may become Z."""
    without_value: list[int] = []

    def sampled() -> Iterator[QgsFeature]:
        remaining = layer.each(progress)
        while batch := list(islice(remaining, _BATCH)):
            places, owner = feature_positions(batch)
            places = reprojection.points(places)[:, :dimensions]
            known = (np.abs(places) < LARGEST_NUMBER).all(axis=1)
            values = np.full((len(places), len(names)), np.nan)
            values[known] = sample(places[known])
            sums = np.column_stack([np.bincount(owner, own, len(batch)) for own in values.T])
            means = ratio(sums, np.bincount(owner, minlength=len(batch))[:, None], np.nan)
            without_value.extend(batch[i].id() for i in np.flatnonzero(np.isnan(means).any(axis=1)))
            if set_z:
                starts = np.searchsorted(owner, np.arange(1, len(batch)))
                for feature, heights in zip(batch, np.split(values[:, 0], starts)):
                    _set_z(feature, heights)
            rows = means.astype(object)
            rows[np.isnan(means)] = None
            for feature, row in zip(batch, rows.tolist()):
                feature.setAttributes(feature.attributes() + row)
                yield feature

    source = layer.source
    kind = QgsWkbTypes.addZ(source.wkbType()) if set_z else source.wkbType()
    fields = extended(source.fields(), names, run.progress)
    run.outputs.write_features("OUTPUT", fields, kind, source.sourceCrs(), sampled())
    if without_value:
        kept = "; their Z is as it was, or NaN if they had none" if set_z else ""
        run.progress.warn(
            f"{len(without_value):,} features of “{layer.name}” got NULL, as they have no position "
            f"or no data there (feature {name_some(without_value, separator=', ')}){kept}."
        )


def _set_z(feature: QgsFeature, heights: Array) -> None:
    geometry = feature.geometry()
    if geometry.isNull():
        return
    geometry.get().addZValue(np.nan)
    blob = bytearray(geometry.asWkb().data())
    for (_, values, _), height in zip(wkb.coordinates(blob), heights.tolist()):
        if not np.isnan(height):
            values[:, 2] = height
    feature.setGeometry(wkb.from_wkb(blob))

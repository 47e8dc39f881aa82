"""Copies a point layer with values sampled at its points."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsWkbTypes

from ...core.arrays import Array, run_starts
from ...core.errors import name_some
from ...core.units import Unit
from ...core.work import Progress
from ...layers import wkb
from ...layers.crs import Reprojection
from ...layers.features import Features
from ...layers.points import read_points, reprojected
from ...layers.reference import Reference
from ...layers.writing.vectors import Schema, extended, with_z_unit
from .run import Run


def write_sampled(
    run: Run,
    layer: Features,
    reprojection: Reprojection,
    sample: Callable[[Array], Array],
    names: Sequence[str],
    progress: Progress,
    dimensions: int = 2,
    z_from: Reference | None = None,
) -> None:
    """Write OUTPUT. ``sample`` gives a column for each name.

    The first becomes Z if ``z_from`` is given, which is the reference of what is sampled.
    """
    set_z = z_from is not None
    table = reprojected(
        read_points(layer, [], progress.part(0, 0.2), dimensions == 3), layer, reprojection
    )
    values = sample(table.places[:, :dimensions])
    starts = run_starts(table.ids)
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]
    cells = means.astype(object)
    cells[np.isnan(means)] = None
    ids = table.ids[starts]
    first_new = len(layer.source.fields())
    lacking = ids[np.isnan(means).any(axis=1)].tolist()
    without_value = sorted({*lacking, *chain.from_iterable(layer.skipped.values())})

    def sampled() -> Iterator[QgsFeature]:
        row_of = dict(zip(ids.tolist(), count()))
        ends = [*starts[1:].tolist(), len(values)]
        columns = list(enumerate(cells.T.tolist(), first_new))
        for feature in layer.each(progress.part(0.4, 1)):
            row = row_of.get(feature.id())
            feature.resizeAttributes(first_new + len(names))
            if row is not None:
                for index, column in columns:
                    feature.setAttribute(index, column[row])
            if set_z:
                _set_z(
                    feature, values[:0, 0] if row is None else values[starts[row] : ends[row], 0]
                )
            yield feature

    source = layer.source
    kind = QgsWkbTypes.addZ(source.wkbType()) if set_z else source.wkbType()
    fields = extended(source.fields(), names, run.progress)
    schema = Schema(fields, kind, source.sourceCrs())
    rows: Iterable[QgsFeature] = sampled()
    if z_from is not None:
        schema, rows = with_z_unit(schema, rows, _unit_to_state(z_from, layer))
    run.outputs.write_features("OUTPUT", schema, rows)
    if without_value:
        kept = "; their Z is as it was, or NaN if they had none" if set_z else ""
        run.progress.warn(
            f"{len(without_value):,} features of “{layer.name}” got NULL, as they have no position "
            f"or no data there (feature {name_some(without_value, separator=', ')}){kept}."
        )


def _unit_to_state(sampled: Reference, layer: Features) -> Unit | None:
    """The unit of a new Z, unless the layer's own CRS implies it."""
    is_implied = sampled.unit.is_like(layer.reference().unit) and not sampled.statements
    return None if is_implied else sampled.unit


def _set_z(feature: QgsFeature, heights: Array) -> None:
    geometry: Any = feature.geometry()
    if geometry.isNull():
        return
    geometry.get().addZValue(np.nan)
    blob = bytearray(geometry.asWkb().data())
    placed = (values for _, values, _ in wkb.coordinates(blob) if np.isfinite(values[:, :2]).all())
    for values, height in zip(placed, heights.tolist()):
        if not np.isnan(height):
            values[:, 2] = height
    feature.setGeometry(wkb.from_wkb(blob))

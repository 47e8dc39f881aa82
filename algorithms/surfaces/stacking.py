"""Reads boreholes, and grids the tops of their layers."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, bounds
from ...core.errors import InputError
from ...core.grid import Window
from ...core.surfaces.strata import Strata
from ...core.work import in_parallel
from ...layers.crs import plan_aspect
from ...layers.entities import POINTS
from ...layers.points import read_points, reprojected
from ...layers.position import check_not_degrees
from ...layers.rasters import RasterSource
from ...layers.samples import are_coded, warn_of_strays
from ...layers.writing.rasters import RasterPlan
from ...ui import styles
from ..framework.gridding import GridLayout
from ..framework.run import Run

_CELLS_ON_LONGER_SIDE = 300


def write_layers(run: Run, template: RasterSource | None) -> None:
    """Fit the tops, and write them to OUTPUT."""
    names = run.several("FIELDS")
    if not names:
        raise InputError("No field is chosen; choose the layers' tops (FIELDS), highest first.")
    layout = GridLayout(run, template, _CELLS_ON_LONGER_SIDE)
    layer = run.features("INPUT").require(POINTS)
    fields = [layer.field_index(name) for name in names]
    table = read_points(layer, fields, run.progress.part(0, 0.05), need_values=False)
    table = reprojected(table, layer, layer.into(layout.crs, layout.box))
    layer.report(anything_left=len(table.ids) > 0)
    holes = table.places[:, :2]
    box = bounds(holes)

    def name_of(row: int) -> str:
        return layer.label(int(table.ids[row]))

    check_not_degrees(layout.crs, box, lambda: 0.0, layer.name, run.progress)
    warn_of_strays(holes, name_of, run.progress)
    is_coded = are_coded(table.values.ravel()).reshape(table.values.shape)
    if is_coded.any():
        run.progress.info(
            f"{table.values[is_coded][0]:g} is taken to mean that a top is not known."
        )
    grid = layout.grid(box)
    description = layout.description(layer.reference(names[0]))
    run.outputs.plan_raster("OUTPUT", RasterPlan(grid, description, band_names=names))

    said = replace(run.progress.part(0.05, 0.4), info=lambda _: None)
    tops = np.where(is_coded, np.nan, table.values)
    for name, count in zip(names, np.isfinite(tops).sum(axis=0).tolist()):
        run.progress.info(f"“{name}” is known in {count:,} of {len(holes):,} holes.")
    strata = Strata(holes, tops, names, name_of, plan_aspect(layout.crs, box), said)

    def evaluate(window: Window) -> Floats:
        return strata(grid.centres(window).reshape(-1, 2)).T.reshape(-1, *window.shape)

    windows = grid.whole.blocks()
    blocks = in_parallel(evaluate, windows, run.progress.part(0.4, 1))
    with run.outputs.raster("OUTPUT") as raster, closing(blocks):
        for window, bands in zip(windows, blocks):
            for band, values in enumerate(bands, 1):
                raster.write(window, values, band)
    run.outputs.style("OUTPUT", styles.value_ramp)

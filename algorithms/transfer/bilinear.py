"""Reads, transfers and writes values between points and grids."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from ...core.arrays import Floats, bounds
from ...core.errors import name_some
from ...core.grid import Window
from ...core.transfer import sample_raster, spread_to_raster
from ...layers.crs import to_wkt
from ...layers.features import Features
from ...layers.points import PointTable, read_points, reprojected
from ...layers.rasters import Description, RasterReader
from ...layers.samples import warn_of_sentinels, warn_of_strays
from ...layers.writing.rasters import RasterPlan
from ...ui import styles
from ..framework.gridding import GridLayout
from ..framework.run import Run
from ..framework.sampling import write_sampled

__all__ = ["GridLayout"]


def write_samples(
    run: Run, layer: Features, readers: Sequence[RasterReader], names: list[str]
) -> None:
    """Copy the points into OUTPUT, with a field of each name for the band of each reader."""
    grid = readers[0].grid
    set_z = run.switch("SET_Z")
    reference = readers[0].reference(run.progress, is_height=set_z)
    reprojection = layer.into(reference.crs, grid.box(grid.whole))

    def read(window: Window) -> Floats:
        return np.stack([reader.read(window) for reader in readers], axis=-1)

    def sample(places: Floats) -> Floats:
        return sample_raster(grid, read, places, run.progress.quiet(), bands=(len(readers),))

    if not set_z and reference.known_unit and not reference.unit.is_like(layer.reference().unit):
        run.progress.warn(
            f"If “{reference.name}” holds heights, they are in {reference.unit.symbol}, "
            f"{reference.source}, and are not converted. A field does not keep its unit; for later "
            "steps to know it, set Z."
        )
    z_from = reference if set_z else None
    write_sampled(run, layer, reprojection, sample, names, run.progress, z_from=z_from)


def read_markers(run: Run, layout: GridLayout) -> tuple[list[str], PointTable]:
    """The names of the bands, and the points with a value for each."""
    layer = run.features("INPUT").require("points")
    names = run.several("FIELDS")
    if not names:
        layer.height_index("")
    fields = [layer.field_index(name) for name in names]
    table = read_points(layer, fields, run.progress.part(0, 0.5), not names, len(names) == 1)
    table = reprojected(table, layer, layer.into(layout.crs, layout.box))
    layer.report(anything_left=len(table.ids) > 0)
    for name, values in zip(names, table.values.T):
        if lacking := table.ids[np.isnan(values)].tolist():
            run.progress.warn(
                f"“{layer.name}” feature {name_some(lacking, separator=', ')}: skipped in the band "
                f"“{name}”, as that field holds no number."
            )
    if not names:
        names = ["z"]
        table = table._replace(values=table.places[:, 2:])

    def name_of(row: int) -> str:
        return layer.label(int(table.ids[row]))

    for values in table.values.T:
        warn_of_sentinels(values, [], name_of, run.progress)
    warn_of_strays(table.places[:, :2], name_of, run.progress)
    return names, table


def write_grid(run: Run, layout: GridLayout, names: list[str], markers: PointTable) -> None:
    """Spread the markers onto OUTPUT, and their weights onto WEIGHTS if that is wanted."""
    places = markers.places[:, :2]
    outputs = run.outputs
    grid = layout.grid(bounds(places))
    unitless = Description(to_wkt(layout.crs))
    fields = run.several("FIELDS") or [""]
    # A raster has one unit here, and several bands are named after their fields.
    description = unitless
    if len(fields) == 1:
        description = layout.description(run.features("INPUT").reference(fields[0]))
    outputs.plan_raster("OUTPUT", RasterPlan(grid, description, np.float64, band_names=names))
    outputs.plan_raster("WEIGHTS", RasterPlan(grid, unitless))
    is_exclusive = run.choice("SEARCH") == 1
    reached = 0
    with ExitStack() as stack:
        raster = stack.enter_context(outputs.raster("OUTPUT"))
        weights = (
            stack.enter_context(outputs.raster("WEIGHTS")) if outputs.wanted("WEIGHTS") else None
        )
        for window, values, total in spread_to_raster(
            grid, places, markers.values, is_exclusive, run.progress.part(0.5, 1)
        ):
            reached += int((total > 0).sum())
            for band in range(len(names)):
                raster.write(window, values[..., band], band + 1)
            if weights is not None:
                weights.write(window, total)
    tell = run.progress.info if reached else run.progress.warn
    tell(f"Points reach {reached:,} of {grid.width * grid.height:,} cells; the rest are nodata.")
    outputs.style("OUTPUT", styles.value_ramp)
    outputs.style("WEIGHTS", styles.value_ramp)

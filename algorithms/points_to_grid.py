"""terrainfit:pointstogrid"""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ..ui import styles
from . import declare, gridding
from .base import Algorithm, Results

if TYPE_CHECKING:
    from ..layers.points import PointTable
    from .run import Run


class PointsToGrid(Algorithm):
    ID = "pointstogrid"
    TITLE = "Points to grid"
    GROUP = "transfer"
    TAGS = "bilinear, markers, particles, rasterize, bin, average, tensor, nodes"
    SUMMARY = "Averages the values of dense points onto a raster, with bilinear weights."
    DETAILS = (
        "Each cell's centre gets the weighted mean of the points around it, and a cell that no "
        "point reaches is nodata. For sparse points, use Surface from points instead."
    )
    EXAMPLE = (
        "In the example project, choose Survey and a pixel size of 20, and ask for the weights "
        "to see how much data each cell rests on."
    )

    def declare(self) -> list[Any]:
        return [
            declare.features(
                "INPUT", "Points", "The markers that carry the values.", declare.POINTS
            ),
            declare.field(
                "FIELDS",
                "Fields",
                "Each becomes a band of that name. Leave empty to use the geometry's Z.",
                "INPUT",
                many=True,
            ),
            declare.choice(
                "SEARCH",
                "Search",
                "Inclusive uses points within one cell of a centre, and is smoother; exclusive "
                "uses only those in the cell.",
                ("Inclusive", "Exclusive"),
            ),
            *gridding.grid_parameters(),
            declare.raster_output(
                "OUTPUT",
                "Gridded values",
                "Without a pixel size, about four points fall in each cell.",
            ),
            declare.raster_output(
                "WEIGHTS", "Weights", "The sum of the weights at each cell.", optional=True
            ),
        ]

    def gather(self, run: Run) -> None:
        self._template = run.raster_source("TEMPLATE") if run.has("TEMPLATE") else None

    def execute(self, run: Run) -> Results:
        from ..core.arrays import bounds
        from ..core.transfer import spread_to_raster
        from ..layers.raster_writer import writing_raster

        cells = max(1, round(max(0, run.features("INPUT").source.featureCount()) ** 0.5 / 2))
        layout = gridding.Layout(run, self._template, cells)
        names, table = _read(run, layout)
        grid, outputs = layout.grid(bounds(table.places[:, :2])), run.outputs
        blocks = spread_to_raster(
            grid,
            table.places[:, :2],
            table.values,
            run.choice("SEARCH") == 1,
            run.progress.part(0.5, 1),
        )
        reached = 0
        with ExitStack() as stack:
            raster = stack.enter_context(
                writing_raster(
                    outputs.path("OUTPUT"),
                    grid,
                    layout.crs,
                    run.progress,
                    "float64",
                    band_names=names,
                )
            )
            weights = None
            if outputs.wanted("WEIGHTS"):
                weights = stack.enter_context(
                    writing_raster(outputs.path("WEIGHTS"), grid, layout.crs, run.progress)
                )
            for window, values, total in blocks:
                reached += int((total > 0).sum())
                for band in range(len(names)):
                    raster.write(window, values[..., band], band + 1)
                if weights is not None:
                    weights.write(window, total)
        tell = run.progress.info if reached else run.progress.warn
        tell(
            f"Points reach {reached:,} of {grid.width * grid.height:,} cells; the rest are nodata."
        )
        outputs.style("OUTPUT", styles.value_ramp)
        outputs.style("WEIGHTS", styles.value_ramp)
        return {}


def _read(run: Run, layout: gridding.Layout) -> tuple[list[str], PointTable]:
    import numpy as np

    from ..core.errors import name_some
    from ..layers.points import read_points, reprojected
    from ..layers.samples import warn_of_stand_ins

    layer, names = run.features("INPUT").require("points"), run.field_names("FIELDS")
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
        names, table = ["z"], table._replace(values=table.places[:, 2:])
    for values in table.values.T:
        warn_of_stand_ins(values, [], lambda row: layer.label(int(table.ids[row])), run.progress)
    return names, table

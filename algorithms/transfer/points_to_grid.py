"""terrainfit:pointstogrid"""

from __future__ import annotations

from typing import Any

from ..framework import OnPoints, Results, Run, declare


class PointsToGrid(OnPoints):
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
                "INPUT",
                "Points",
                "The markers that carry the values.",
                declare.POINTS,
                optional=True,
            ),
            *declare.cloud(),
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
            *declare.grid(),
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
        super().gather(run)
        self._template = run.raster_source("TEMPLATE") if run.has("TEMPLATE") else None

    def execute(self, run: Run) -> Results:
        from . import bilinear

        self.read_cloud(run)
        cells = max(1, round(max(0, run.features("INPUT").source.featureCount()) ** 0.5 / 2))
        layout = bilinear.GridLayout(run, self._template, cells)
        names, markers = bilinear.read_markers(run, layout)
        bilinear.write_grid(run, layout, names, markers)
        return {}

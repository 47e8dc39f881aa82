"""terrainfit:surfacefrompoints"""

from __future__ import annotations

from typing import Any

from ..framework import OnPoints, Results, Run, declare
from . import parameters

_CELLS_ON_LONGER_SIDE = (100, 300, 1000)


class SurfaceFromPoints(OnPoints):
    ID = "surfacefrompoints"
    TITLE = "Surface from points"
    GROUP = "surfaces"
    TAGS = (
        "interpolate, grid, dem, raster, spline, tps, rbf, idw, tin, chugh, kriging, natural "
        "neighbour, adaptive, contours, survey, lidar, point cloud, las, laz"
    )
    SUMMARY = "Makes a raster surface from scattered points or contours, by any of 14 methods."
    DETAILS = (
        "The default is smooth, passes through every point, and works from three points to "
        "millions. A lake or another wide gap stays within the heights of its shore."
    )
    EXAMPLE = (
        "In the example project, choose Survey and a pixel size of 1. The result is close to "
        "Ground, from which those points were taken."
    )

    def declare(self) -> list[Any]:
        return [
            *parameters.samples(),
            parameters.method(),
            *parameters.beside_contours(),
            declare.choice(
                "RESOLUTION",
                "Resolution",
                "Cells on the longer side, if neither a pixel size nor a raster to align to is "
                "given.",
                ("Coarse (100)", "Medium (300)", "Fine (1000)"),
                1,
            ),
            *declare.grid(),
            parameters.boundary("Cells whose centres lie outside these polygons are nodata."),
            parameters.max_distance(),
            *parameters.settings(),
            *declare.advanced(parameters.max_edge()),
            declare.raster_output(
                "OUTPUT", "Surface", "Float32, with values at the cells' centres."
            ),
            declare.raster_output(
                "UNCERTAINTY",
                "Uncertainty",
                "For adaptive, kriging and From contours: the standard deviation. Usually 90 to "
                "95% of errors are within twice this, unless the log warns.",
                optional=True,
            ),
            parameters.report(),
        ]

    def gather(self, run: Run) -> None:
        super().gather(run)
        self._template = run.raster_source("TEMPLATE") if run.has("TEMPLATE") else None

    def execute(self, run: Run) -> Results:
        from . import fitting

        self.read_cloud(run)
        settings = fitting.read_settings(run, run.choice("METHOD"))
        layout = fitting.GridLayout(
            run, self._template, _CELLS_ON_LONGER_SIDE[run.choice("RESOLUTION")]
        )
        measured = fitting.read_samples(run, 0.15, layout.crs, layout.box)
        samples = measured.samples
        grid = fitting.plan_rasters(run, layout, measured)
        boundary = fitting.read_boundary(run, samples, layout.crs)
        fitting.write_surface(run, fitting.fit(run, samples, settings), grid, boundary)
        return {}

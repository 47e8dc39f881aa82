"""terrainfit:surfacefrompoints"""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, Any

from ..ui import styles
from . import declare, gridding, surfaces
from .base import Algorithm, Results

if TYPE_CHECKING:
    from .run import Run


class SurfaceFromPoints(Algorithm):
    ID = "surfacefrompoints"
    TITLE = "Surface from points"
    GROUP = "surfaces"
    TAGS = "interpolate, grid, dem, raster, spline, tps, rbf, idw, tin, chugh, contours, survey"
    SUMMARY = "Makes a raster surface from scattered points or contours, by any of ten methods."
    DETAILS = (
        "The default thin-plate spline is smooth, passes through every point, and works from "
        "three points to millions. The log says which cells needed the secondary method."
    )
    EXAMPLE = (
        "In the example project, choose Survey and a pixel size of 1. The result is close to "
        "Ground, from which those points were taken."
    )

    def declare(self) -> list[Any]:
        return [
            *surfaces.sample_parameters(),
            surfaces.method_parameter(),
            declare.choice(
                "RESOLUTION",
                "Resolution",
                "Cells on the longer side, if neither a pixel size nor a raster to align to is "
                "given.",
                ("Coarse (100)", "Medium (300)", "Fine (1000)"),
                1,
            ),
            *gridding.grid_parameters(),
            surfaces.boundary_parameter(
                "Cells whose centres lie outside these polygons are nodata."
            ),
            *surfaces.setting_parameters(),
            declare.raster_output(
                "OUTPUT", "Surface", "Float32, with values at the cells' centres."
            ),
        ]

    def gather(self, run: Run) -> None:
        self._template = run.raster_source("TEMPLATE") if run.has("TEMPLATE") else None

    def execute(self, run: Run) -> Results:
        from ..core.arrays import bounds
        from ..core.geometry.areas import cover
        from ..core.surfaces import fit_surface
        from ..layers.raster_writer import writing_raster

        settings = surfaces.read_settings(run, run.choice("METHOD"))
        cells = gridding.CELLS_ON_LONGER_SIDE[run.choice("RESOLUTION")]
        layout = gridding.Layout(run, self._template, cells)
        samples = surfaces.read_samples(run, 0.15, layout.crs, layout.box)
        grid = layout.grid(bounds(samples.places))
        polygons = surfaces.read_boundary(run, samples, layout.crs)
        surface = fit_surface(samples, settings=settings, progress=run.progress.part(0.15, 0.5))

        blocks = surface.blocks(
            grid, cover(polygons) if polygons else None, run.progress.part(0.5, 1)
        )
        with (
            closing(blocks),
            writing_raster(run.outputs.path("OUTPUT"), grid, layout.crs, run.progress) as raster,
        ):
            for window, values in blocks:
                raster.write(window, values)
        surface.report(run.progress)
        if surface.counts[None] == sum(surface.counts.values()):
            run.progress.warn(
                "Every cell is nodata; check the extent, the boundary and the radius."
            )
        run.outputs.style("OUTPUT", styles.shaded_relief)
        return {}

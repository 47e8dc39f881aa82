"""terrainfit:builddesign"""

from __future__ import annotations

from typing import Any

from ..correction import parameters
from ..framework import Algorithm, Results, Run, declare


class BuildDesign(Algorithm):
    ID = "builddesign"
    TITLE = "Build a drawn design"
    GROUP = "earthworks"
    TAGS = (
        "design, site, panel, draw and grade, export, landxml, dxf, setting out, machine control, "
        "bill of quantities, report, earthworks, dem"
    )
    SUMMARY = "Builds a design from the panel on a DEM, and writes any of its outputs."
    DETAILS = (
        "Draw it first, with Plugins ▸ TerrainFit ▸ Draw and grade. Its file holds all its "
        "levels, slopes and depths, so the quantities are those that the panel shows."
    )
    EXAMPLE = (
        "Choose a newer survey as the DEM, and the GeoPackage beside your project as the design."
    )

    def declare(self) -> list[Any]:
        return [
            declare.raster("INPUT", "DEM", "The ground as it is. It is not changed."),
            declare.file(
                "DESIGN",
                "Drawn design",
                "The GeoPackage that the panel draws into.",
                "GeoPackage (*.gpkg)",
            ),
            *declare.advanced(
                parameters.balance(),
                parameters.band(),
                parameters.height_unit(),
                parameters.footprint_depth(),
                *parameters.output_cells(),
            ),
            *parameters.dem_results(),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("INPUT")

    def execute(self, run: Run) -> Results:
        from ..correction import on_dem, reading

        return on_dem.correct(
            run, self._source, lambda site, _: reading.read_brief(run, site, None)
        )

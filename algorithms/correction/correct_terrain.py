"""terrainfit:correctterrain"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..framework import Algorithm, Results, Run, declare
from . import parameters

if TYPE_CHECKING:
    from ...core.correction import RasterTerrain
    from ...layers.terrain import Site


class CorrectTerrain(Algorithm):
    ID = "correctterrain"
    TITLE = "Correct terrain"
    GROUP = "correction"
    TAGS = (
        "dem, dtm, grading, earthworks, building pad, road, runway, flatten, burn, cut, fill, "
        "volume, levee, channel, culvert, pond, quarry, remove a bridge, merge two dems, "
        "hand a design to cad, setting out, machine control, burn a stream network, "
        "a crest through surveyed points, z shape"
    )
    SUMMARY = (
        "Fits a DEM to target polygons, lines, points and design surfaces, and measures the cut "
        "and fill."
    )
    DETAILS = (
        "Inside a target the result is the target's own surface. Around it the ground blends "
        "back to the DEM, and everything out of reach stays exactly as it was. This is the "
        "general tool: for one kind of job, Grade pads, Build roads and their kin are simpler."
    )
    EXAMPLE = (
        "In the example project, choose Ground as the DEM, Pads as the polygons and Road as the "
        "lines, with a width of 8. Give a cut slope of 2, and ask for the cut and fill "
        "raster to see where the earth moves."
    )

    def declare(self) -> list[Any]:
        return [
            declare.raster("INPUT", "DEM", "The terrain to correct, in any CRS and of any size."),
            *declare.advanced(parameters.band()),
            *parameters.targets(),
            *declare.advanced(
                declare.added(
                    declare.switch(
                        "FILL_VOIDS",
                        "Write over nodata",
                        "Targets also fill the voids under them, where no volume is counted. A "
                        "polygon that holds only nodata takes its level from the ground around it.",
                    )
                ),
                parameters.footprint_depth(),
                *parameters.output_cells(),
            ),
            *parameters.dem_results(),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("INPUT")
        self._surface = parameters.surface_source(run)

    def execute(self, run: Run) -> Results:
        from . import on_dem, reading

        def read(site: Site, _: RasterTerrain) -> reading.Brief:
            brief = reading.read_brief(run, site, self._surface)
            return brief._replace(fill_voids=run.switch("FILL_VOIDS"))

        return on_dem.correct(run, self._source, read)

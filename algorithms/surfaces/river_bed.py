"""terrainfit:riverbed"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare


class RiverBed(Algorithm):
    ID = "riverbed"
    TITLE = "River bed from sections"
    GROUP = "surfaces"
    TAGS = (
        "river bed, bathymetry, cross-sections, channel, thalweg, flood model, hec-ras, soundings"
    )
    SUMMARY = "Makes a raster of a river's bed from surveyed cross-sections and its centreline."
    DETAILS = (
        "The bed is carried along the river from each section to the next, around the bends; a "
        "floodplain goes straight down the valley. It "
        "ends at the sections' ends, so Correct terrain can merge it into a DEM as the design "
        "surface."
    )
    EXAMPLE = (
        "Choose a survey of sections, a line drawn along the river, and the lidar DEM as the "
        "raster to align to."
    )

    def declare(self) -> list[Any]:
        return [
            declare.features(
                "INPUT",
                "Cross-sections",
                "3D lines or loose survey points, in any order and direction.",
                declare.POINTS,
                declare.LINES,
            ),
            declare.field(
                "Z_FIELD",
                "Height field",
                "For points. Leave it empty to use the geometry's Z.",
                "INPUT",
            ),
            declare.features(
                "CENTRELINE",
                "Centreline",
                "A line along each river or its thalweg, through every section.",
                declare.LINES,
            ),
            declare.features(
                "BANKS",
                "Banks",
                "A line along each bank, or the water's outline. The bed follows them between "
                "the sections, and ends at them.",
                declare.LINES,
                declare.POLYGONS,
                optional=True,
            ),
            declare.number(
                "PIXEL_SIZE",
                "Pixel size",
                "In layer units. By default a round size that gives 50 or more cells across.",
            ),
            declare.raster(
                "TEMPLATE", "Align to raster", "Use this raster's CRS and cells.", optional=True
            ),
            declare.raster_output(
                "OUTPUT", "River bed", "Float32, and nodata beyond the sections."
            ),
        ]

    def gather(self, run: Run) -> None:
        self._template = run.raster_source("TEMPLATE") if run.has("TEMPLATE") else None

    def execute(self, run: Run) -> Results:
        from . import rivers

        rivers.write_bed(run, self._template)
        return {}

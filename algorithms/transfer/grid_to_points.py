"""terrainfit:gridtopoints"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare


class GridToPoints(Algorithm):
    ID = "gridtopoints"
    TITLE = "Grid to points"
    GROUP = "transfer"
    TAGS = "bilinear, sample, drape, extract, raster values, markers, z"
    SUMMARY = "Samples a raster at points by bilinear interpolation between cell centres."
    DETAILS = (
        "Unlike the value of the cell under a point, this is exact on a plane and has no steps. "
        "A point that needs a nodata cell gets NULL."
    )
    EXAMPLE = (
        "In the example project, choose Spots and Ground. Each spot gets the height of the ground "
        "beneath it as sample_1."
    )

    def declare(self) -> list[Any]:
        return [
            declare.features(
                "INPUT",
                "Points",
                "Where to sample. A multipoint gets the mean over its points.",
                declare.POINTS,
            ),
            declare.raster("RASTER", "Raster", "In its outer half cell, the edge's value holds."),
            declare.band("BANDS", "Bands", "By default all of them.", "RASTER", many=True),
            declare.text("PREFIX", "Field prefix", "The band's number is added to it.", "sample_"),
            declare.switch("SET_Z", "Set Z", "Also put the first of the bands in each point's Z."),
            declare.feature_output(
                "OUTPUT",
                "Sampled points",
                "The points, with a field for each band.",
                declare.POINTS,
            ),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("RASTER")

    def execute(self, run: Run) -> Results:
        from . import bilinear

        layer = run.features("INPUT").require("points")
        band_count = run.open_raster(self._source).band_count
        bands = list(dict.fromkeys(run.several("BANDS") or range(1, band_count + 1)))
        readers = [run.open_raster(self._source, band, exact=True) for band in bands]
        bilinear.write_samples(
            run, layer, readers, [f"{run.text('PREFIX')}{band}" for band in bands]
        )
        return {}

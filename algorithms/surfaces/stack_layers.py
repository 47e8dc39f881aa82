"""terrainfit:stacklayers"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare


class StackLayers(Algorithm):
    ID = "stacklayers"
    TITLE = "Stack layers"
    GROUP = "surfaces"
    TAGS = (
        "borehole, strata, soil layers, geology, ground model, rockhead, peat, pinch out, isopach"
    )
    SUMMARY = "Makes the tops of soil layers from boreholes, as surfaces that never cross."
    DETAILS = (
        "Each top passes through its level in every hole. Where a layer is absent, give it the "
        "level of the next one down. Where a hole stops short of a layer, leave its field empty."
    )
    EXAMPLE = "Choose the boreholes, and the fields ground, peat, clay and rock, in that order."

    def declare(self) -> list[Any]:
        return [
            declare.features("INPUT", "Boreholes", "A point for each hole.", declare.POINTS),
            declare.field(
                "FIELDS",
                "Tops, from the highest down",
                "A field for each layer, with the level of its top: not its depth.",
                "INPUT",
                many=True,
            ),
            *declare.grid(),
            declare.raster_output(
                "OUTPUT", "Layers", "A band for each top, named as its field is."
            ),
        ]

    def gather(self, run: Run) -> None:
        self._template = run.raster_source("TEMPLATE") if run.has("TEMPLATE") else None

    def execute(self, run: Run) -> Results:
        from . import stacking

        stacking.write_layers(run, self._template)
        return {}

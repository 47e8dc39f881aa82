"""terrainfit:gradepads"""

from __future__ import annotations

from typing import Any

from ...core.options import Kind, Level
from ..correction import parameters
from ..framework import declare
from . import tool
from .tool import Feature, Layer, Tool


class GradePads(Tool):
    ID = "gradepads"
    TITLE = "Grade pads"
    GROUP = "earthworks"
    TAGS = (
        "building pad, platform, flatten, level, grading, terrace, yard, pit, excavation, pond, "
        "basin, quarry, cut and fill, balance, batter, earthworks, volume, dem"
    )
    SUMMARY = (
        "Levels the ground inside polygons, slopes it back to the DEM, and measures the cut and "
        "fill."
    )
    DETAILS = (
        "Type a level, or leave it empty for the one at which cut and fill balance. A pad that "
        "lies in another, such as a pond in a yard, is built on it. Lengths are in the unit of "
        "the DEM's heights."
    )
    EXAMPLE = "In the example project, choose Ground and Pads, and ask for the cut and fill raster."
    RESULT = "Graded terrain"
    HAS_WALLS = IS_PRICED = True
    LAYERS = (
        Layer(
            "POLYGONS",
            Kind.POLYGON,
            "Pads",
            "The outline of each finished surface, without its slopes.",
        ),
    )
    SETTINGS = (
        tool.level(
            "Level (empty: the layer's Z, or else balanced)",
            "The finished height, such as 102. With a fall, it is that of the pad's middle.",
        ),
        tool.shown("fall", "Tilts the pad so that it drains, the way that the ground falls."),
        tool.CUT_SLOPE,
        tool.FILL_SLOPE,
        tool.TOPSOIL,
        tool.PAVEMENT,
        *map(
            tool.advanced,
            (
                "fall_direction",
                "depth",
                "crest_width",
                "cut_to_fill",
                "bench_height",
                "bench_width",
            ),
        ),
        tool.MAX_REACH,
    )
    FOR_OFFSETS = "give a basin depth (DEPTH) in place of the level"

    def further(self) -> list[Any]:
        return [
            *declare.advanced(
                *parameters.edges(),
                parameters.balance(),
                parameters.work_area(),
                parameters.max_correction(),
                tool.unit_of_z(),
            ),
            *parameters.depths_and_surplus(),
        ]

    def target(self, feature: Feature) -> dict[str, Any]:
        if "height" in feature.given or feature.has_z:
            return feature.given
        # Balanced, a basin would stand on a mound of its own spoil.
        level = Level.MEAN_GROUND if feature.given.get("depth") else Level.BALANCED
        return {**feature.given, "level": level, "height": 0}

"""terrainfit:gradepads"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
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
        "basin, quarry, car park, field, solar farm, cheapest levels, optimise, cut and fill, "
        "balance, batter, earthworks, volume, dem"
    )
    SUMMARY = (
        "Levels the ground inside polygons, slopes it back to the DEM, and measures the cut and "
        "fill."
    )
    DETAILS = (
        "Type a level, or leave it empty for the one at which cut and fill balance. For the "
        "cheapest levels, type rates, and set Balance under Advanced to the least cost. For a car "
        "park or a field, give a steepest grade in place of a level. A pad that lies in another, "
        "such as a pond in a yard, is built on it. Lengths are in the unit of the DEM's heights."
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
        tool.shown(
            "max_grade",
            "For a car park or a field: in place of one level, the surface follows the ground as "
            "closely as it can, and is nowhere steeper than this. If you also give a fall, it "
            "falls at least that much everywhere.",
            label="Or follow the ground, no steeper than (%)",
            default=None,
            kind=Kind.POLYGON,
        ),
        tool.shown("fall", "Tilts the pad so that it drains, the way that the ground falls."),
        tool.CUT_SLOPE,
        tool.FILL_SLOPE,
        tool.TOPSOIL,
        tool.PAVEMENT,
        tool.advanced(
            "min_grade", "Only for a surface that follows the ground. If it is empty, Fall is used."
        ),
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
        if "max_grade" in feature.given:
            return _graded(feature.given)
        if feature.given.get("min_grade"):
            raise InputError("a least fall needs a maximum grade; give MAX_GRADE, or use FALL.")
        if "height" in feature.given or feature.has_z:
            return feature.given
        # Balanced, a basin would stand on a mound of its own spoil.
        level = Level.MEAN_GROUND if feature.given.get("depth") else Level.BALANCED
        return {**feature.given, "level": level, "height": 0}


def _graded(given: dict[str, Any]) -> dict[str, Any]:
    if "height" in given:
        raise InputError("it has both a level and a maximum grade; leave one of them empty.")
    falls = {given.pop(field, 0) for field in ("fall", "min_grade")} - {0}
    if len(falls) > 1:
        raise InputError("it has a fall and another least fall; leave one of them empty.")
    return {**given, "level": Level.GRADED, "min_grade": max(falls, default=0), "height": 0}

"""terrainfit:buildroads"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProperty

from ...core.errors import InputError
from ...core.options import Choice, Kind, LineEnds, Profile, Setting
from ...core.road_types import ROAD_TYPES, RoadType, in_unit
from ..correction import parameters
from ..framework import Run, declare
from . import tool
from .tool import Feature, Layer, Tool

AS_ITS_KIND = "If it is empty, that of the kind of road."
OF_ITS_KIND = "width", "max_grade", "curve_radius", "vertical_curve"
#: Find route writes these as fields, and its kind. A layer that has them all is built with them.
OF_A_ROUTE = *OF_ITS_KIND, "cut_slope", "fill_slope", "topsoil", "pavement"
_VERTICAL_CURVE = (
    "The length of curve for each 1% change of grade, called K. Given heights get a curve only "
    "if you type one."
)
KIND = Setting(
    "kind",
    "ROAD_TYPE",
    "Kind of road",
    "A track is 3.5 m wide and climbs up to 15%; an access road is 6 m and 10%. Faster roads are "
    "wider and flatter, with longer curves. These follow no standard.",
    RoadType.ACCESS_ROAD,
)


class RoadProfile(Choice):
    """Those of `Profile` that suit a road."""

    GIVEN = Profile.GIVEN.value, Profile.GIVEN.label
    STRAIGHT = Profile.STRAIGHT.value, Profile.STRAIGHT.label
    LEAST_EARTHWORKS = Profile.LEAST_EARTHWORKS.value, Profile.LEAST_EARTHWORKS.label


class BuildRoads(Tool):
    ID = "buildroads"
    TITLE = "Build roads"
    GROUP = "earthworks"
    TAGS = (
        "road, track, haul road, access, driveway, corridor, alignment, profile, long section, "
        "cutting, embankment, ditch, cut and fill, earthworks, volume, dem"
    )
    SUMMARY = "Builds a road along each line, with the profile that moves the least earth."
    DETAILS = (
        "Draw only the corners. The kind of road gives the width, the curves, the steepest grade, "
        "the crown and the ditches. A line from Find route keeps its own settings, but for those "
        "that you change. A road starts and ends on the ground, or on the road that it "
        "joins. For one that ends on a pad, draw both in the TerrainFit panel, or give both to "
        "Correct terrain. Lengths are in the unit of the DEM's heights."
    )
    EXAMPLE = (
        "In the example project, choose Ground and Road. Ask for the report to see the long "
        "section."
    )
    RESULT = "Terrain with roads"
    HAS_WALLS = IS_PRICED = True
    LAYERS = (
        Layer(
            "LINES",
            Kind.LINE,
            "Centrelines",
            "Each corner becomes a curve. To build lines at their own Z, see Profile under "
            "Advanced.",
        ),
    )
    SETTINGS = (
        KIND,
        tool.shown("width", f"From edge to edge. {AS_ITS_KIND}", label="Width", default=None),
        tool.shown("max_grade", AS_ITS_KIND, default=None),
        tool.CUT_SLOPE,
        tool.FILL_SLOPE,
        tool.TOPSOIL,
        tool.PAVEMENT,
        tool.advanced(
            "profile",
            "“The given heights” are the lines' own Z.",
            label="Profile",
            default=RoadProfile.LEAST_EARTHWORKS,
        ),
        tool.advanced(
            "start_level", "By default that of the ground, or of the road that it leaves."
        ),
        tool.advanced("end_level", "By default that of the ground, or of the road that it joins."),
        *(
            tool.advanced(field, f"{meaning} {AS_ITS_KIND}")
            for field, meaning in (
                ("curve_radius", "Of the arc at each corner."),
                ("vertical_curve", _VERTICAL_CURVE),
                ("junction_radius", "Of the corners where it joins another road."),
                ("crown", "The fall from the centre to each edge."),
                ("ditch_depth", "At the foot of each cutting; 0 for no ditch."),
                ("ditch_width", "Of its level bottom."),
            )
        ),
        tool.advanced(
            "cut_to_fill",
            "The fill that one unit of cut makes, such as 0.9 for soil that compacts.",
        ),
        tool.advanced("ends", "Where they meet no other road.", default=LineEnds.SQUARE),
        tool.MAX_REACH,
    )

    def further(self) -> list[Any]:
        return [
            *declare.advanced(
                *parameters.edges(),
                parameters.work_area(),
                parameters.max_correction(),
                tool.unit_of_z(),
            ),
            *parameters.depths_and_surplus(),
        ]

    def values(self, run: Run) -> dict[Setting, Any]:
        values = super().values(run)
        fields = run.features("LINES").source.fields().names()
        kept = {"kind", *OF_A_ROUTE}
        if not kept <= {*fields}:
            return values
        # A dialog passes its defaults as if they were typed.
        taken = [s for s, value in values.items() if s.field in kept and value == s.default]
        if taken:
            names = ", ".join(setting.in_a_sentence for setting in taken)
            run.progress.info(f"The lines are from Find route, and keep their own: {names}.")
        return {**values, **{setting: QgsProperty.fromField(setting.field) for setting in taken}}

    def target(self, feature: Feature) -> dict[str, Any]:
        given = feature.given
        of_its_kind = in_unit(ROAD_TYPES[given.pop("kind")], feature.unit)
        road = {field: value for field, value in of_its_kind.items() if value is not None}
        if given.get("ditch_depth") == 0:
            road.pop("ditch_width", None)
        if given["profile"] != Profile.GIVEN:
            return {**road, **given, "height": 0}
        if not feature.has_z:
            raise InputError("it has no Z; choose the profile of least earthworks.")
        return {**road, "vertical_curve": 0, **given}

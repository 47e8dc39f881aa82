"""terrainfit:findroute"""

from __future__ import annotations

from typing import Any

from ..correction import parameters
from ..framework import Algorithm, Results, Run, declare
from . import tool
from .build_roads import AS_ITS_KIND, KIND

SETTINGS = (
    KIND._replace(
        help="It gives the width, the steepest grade and the curves. A track is 3.5 m wide, with "
        "15% and a radius of 7 m; an access road is 6 m, with 10% and 15 m."
    ),
    tool.shown("width", f"From edge to edge. {AS_ITS_KIND}", label="Width", default=None),
    tool.shown("max_grade", AS_ITS_KIND, default=None),
    tool.PAVEMENT,
    tool.advanced("curve_radius", f"Of the arc at each corner. {AS_ITS_KIND}"),
    tool.advanced(
        "vertical_curve", f"The length of curve for each 1% change of grade. {AS_ITS_KIND}"
    ),
    *(
        setting._replace(is_advanced=True)
        for setting in (tool.CUT_SLOPE, tool.FILL_SLOPE, tool.TOPSOIL)
    ),
    tool.advanced("crown", "The fall from the centre to each edge. By default there is none."),
    tool.advanced("ditch_depth", "At the foot of each cutting. By default there is no ditch."),
    tool.advanced("ditch_width", "Of its level bottom."),
    tool.advanced("cut_to_fill", "The fill that one unit of cut makes, such as 0.9."),
    tool.advanced("ends", "The shape of its two ends."),
)


class FindRoute(Algorithm):
    ID = "findroute"
    TITLE = "Find route"
    GROUP = "earthworks"
    TAGS = (
        "road, track, haul road, access, forest road, alignment, least cost path, switchback, "
        "hairpin, cheapest route, optimise, corridor, earthworks, dem"
    )
    SUMMARY = "Searches for the cheapest road between two points, within its grade and its radius."
    DETAILS = (
        "The result is a line of a few corners, which winds where the climb needs it. You can edit "
        "it, and then give it to Build roads, which keeps its settings. That tool "
        "adds a crown and ditches, which dig more; to count them here too, give them under "
        "Advanced. Without rates, a square metre of road counts as two cubic metres of earth. "
        "Lengths are in the unit of the DEM's heights."
    )
    EXAMPLE = "In the example project, choose Ground, and click a start and an end on the map."

    def declare(self) -> list[Any]:
        return [
            declare.raster("INPUT", "DEM", "The ground as it is. It is not changed."),
            declare.point("START", "Start", "The road starts on the ground here.", optional=False),
            declare.point("END", "End", "The road ends on the ground here.", optional=False),
            declare.features(
                "VIA",
                "Points to pass",
                "The road goes through each, in the order of their feature ids.",
                declare.POINTS,
                optional=True,
            ),
            declare.features(
                "AVOID",
                "Areas to avoid",
                "The road and its slopes keep out of these.",
                declare.POLYGONS,
                optional=True,
            ),
            *map(parameters.declared, SETTINGS),
            parameters.rates("Pavement needs a depth."),
            *declare.advanced(parameters.band(), parameters.height_unit()),
            declare.feature_output(
                "OUTPUT",
                "Route",
                "A line through its intersection points, with its settings and its quantities.",
                declare.LINES,
            ),
            *declare.numbers(
                COST="Cost of the items that have a rate",
                LENGTH="Length along its curves",
                CUT_VOLUME="Cut volume",
                FILL_VOLUME="Fill volume",
            ),
            *declare.texts(VOLUME_UNIT="Unit of the volumes"),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("INPUT")

    def execute(self, run: Run) -> Results:
        from . import routing

        return routing.route(run, self._source, SETTINGS)

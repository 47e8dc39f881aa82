"""terrainfit:adjustterrain"""

from __future__ import annotations

from typing import Any

from ...core.choices import ErrorModel
from ..correction import parameters
from ..framework import Algorithm, Results, Run, declare


class AdjustTerrain(Algorithm):
    ID = "adjustterrain"
    TITLE = "Adjust to control"
    GROUP = "repair"
    TAGS = (
        "adjust a survey, check points, ground control, gcp, bias, vertical offset, shift, tilt, "
        "dome, doming, bowl, drone, uav, photogrammetry, co-register, align, calibrate, rmse, "
        "accuracy, dem"
    )
    SUMMARY = (
        "Removes a shift, a tilt or a dome from a DEM, by check points or by an earlier survey."
    )
    DETAILS = (
        "It tries each shape, keeps the simplest that fits, and names any "
        "point that looks wrong. Against an earlier survey it uses only the ground that has not "
        "changed, so a new heap stays whole. Only heights are changed; nothing moves in plan."
    )
    EXAMPLE = (
        "Choose a drone DEM, and some 20 surveyed points that are spread over it, corners included."
    )

    def declare(self) -> list[Any]:
        return [
            declare.raster("INPUT", "DEM", "The survey to adjust. It is not changed."),
            declare.features(
                "POINTS",
                "Check points",
                "Surveyed heights on open ground. One is enough for a shift.",
                declare.POINTS,
                optional=True,
            ),
            declare.field(
                "POINTS_Z",
                "Height field of the points",
                "Leave it empty to use the geometry's Z.",
                "POINTS",
            ),
            declare.raster(
                "REFERENCE",
                "Or an earlier survey",
                "A DEM that is trusted, in any CRS and resolution.",
                optional=True,
            ),
            declare.features(
                "STABLE",
                "Ground that has not changed",
                "For an earlier survey. If it is empty, that ground is found; it must then be "
                "well over half of what both cover.",
                declare.POLYGONS,
                optional=True,
            ),
            declare.choice(
                "MODEL",
                "Shape of the error",
                "A tilt needs 3 points or more, and a smooth surface 8.",
                ErrorModel.labels(),
            ),
            *declare.advanced(
                parameters.band(),
                parameters.height_unit(),
                declare.layer_unit(
                    "TARGET_UNIT",
                    "Unit of the control's heights",
                    "For the points or the earlier survey. They are converted to the DEM's unit.",
                ),
            ),
            declare.raster_output("OUTPUT", "Adjusted terrain", "On the DEM's own grid."),
            declare.raster_output(
                "DIFFERENCE", "Adjustment", "What was added to each cell.", optional=True
            ),
            declare.report("A plan of the adjustment, and the error at each point."),
            *declare.numbers(
                RMSE_BEFORE="Root mean square error of the DEM, without the points that look wrong",
                RMSE_AFTER="The same once it is adjusted, with each point left out of the fit in "
                "turn",
                CUT_VOLUME="Volume by which the DEM is lowered",
                FILL_VOLUME="Volume by which it is raised",
            ),
            *declare.texts(VOLUME_UNIT="Unit of the volumes"),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("INPUT")
        self._reference = run.raster_source("REFERENCE") if run.has("REFERENCE") else None

    def execute(self, run: Run) -> Results:
        from . import adjusting

        return adjusting.adjust(run, self._source, self._reference)

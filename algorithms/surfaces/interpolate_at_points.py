"""terrainfit:interpolateatpoints"""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ..framework import OnPoints, Results, Run, declare
from . import parameters


class InterpolateAtPoints(OnPoints):
    ID = "interpolateatpoints"
    TITLE = "Interpolate at points"
    GROUP = "surfaces"
    TAGS = "interpolate, predict, estimate, 3d, pore pressure, borehole, spline, rbf, idw"
    SUMMARY = "Estimates a value at given locations from scattered measurements, in plan or in 3D."
    DETAILS = (
        "In 3D, distance includes Z, so a quantity such as pore pressure can be carried from "
        "sensors to any depth. Inverse distance, kriging and the RBFs work in 3D."
    )
    EXAMPLE = (
        "In the example project, choose Survey as the points and Spots as the locations. Each "
        "spot gets the height of the ground beneath it in a new field."
    )

    def declare(self) -> list[Any]:
        return [
            *parameters.samples(),
            declare.features(
                "LOCATIONS",
                "Locations",
                "Where to estimate. A multipoint gets the mean over its points.",
                declare.POINTS,
            ),
            parameters.method(),
            *parameters.beside_contours(),
            declare.switch(
                "USE_3D",
                "Interpolate in 3D",
                "Both layers need Z, in the unit of X and Y, and the value comes from the field.",
            ),
            declare.number(
                "VERTICAL_STRETCH",
                "Vertical stretch",
                "For 3D: with 30, the value changes as much 1 m down as it does 30 m across. If it "
                "is empty, it is fitted to your boreholes.",
            ),
            declare.text(
                "FIELD_NAME", "New field", "The name of the field for the estimates.", "value"
            ),
            declare.text(
                "UNCERTAINTY",
                "Uncertainty field",
                "For adaptive, kriging and From contours: the name of a further field, for the "
                "standard deviation.",
            ),
            parameters.max_distance(),
            *parameters.settings(),
            *declare.advanced(parameters.max_edge()),
            declare.feature_output(
                "OUTPUT",
                "Interpolated points",
                "The locations with the new field, NULL where there is no value.",
                declare.POINTS,
            ),
            parameters.report(),
        ]

    def execute(self, run: Run) -> Results:
        from . import fitting

        self.read_cloud(run)
        in_space = run.switch("USE_3D")
        source = run.features("INPUT")
        locations = run.features("LOCATIONS").require("points")
        if in_space and not locations.has_z:
            raise InputError(f"In 3D, “{locations.name}” needs Z; set it with Set Z Value.")
        if in_space and source.crs.isGeographic():
            raise InputError(
                "In 3D, degrees and heights cannot be mixed; reproject the points first."
            )
        settings = fitting.read_settings(run, run.choice("METHOD"))
        samples = fitting.read_samples(run, 0.15, source.crs, in_space=in_space).samples
        if in_space:
            samples = fitting.stretched(run, samples, settings)
        elif run.has("VERTICAL_STRETCH"):
            raise InputError("The vertical stretch is only for 3D; tick USE_3D, or leave it empty.")
        fitting.write_estimates(
            run, fitting.fit(run, samples, settings), samples, locations, source
        )
        return {}

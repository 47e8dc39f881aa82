"""The parameters that the surface algorithms share."""

from __future__ import annotations

from typing import Any

from ..framework import declare

METHODS = (
    "TIN",
    "Inverse distance",
    "Chugh",
    "Thin-plate spline",
    "Local thin-plate spline",
    "Gaussian",
    "Multiquadric",
    "Polyharmonic",
    "Compactly supported",
    "Multiscale",
    "Best by cross-validation",
)


def samples() -> list[Any]:
    """The measurements and breaklines."""
    return [
        declare.features(
            "INPUT",
            "Points or contours",
            "The measurements: points, lines such as contours, or 3D faces. A survey file with a "
            "header can be given by its path.",
            declare.POINTS,
            declare.LINES,
            declare.POLYGONS,
        ),
        declare.field(
            "Z_FIELD",
            "Value field",
            "The field to interpolate. Leave it empty to use the geometry's Z.",
            "INPUT",
        ),
        declare.features(
            "BREAKLINES",
            "Breaklines",
            "Ridges, banks and kerbs: edges of a TIN, and closely spaced samples for the other "
            "methods.",
            declare.LINES,
            optional=True,
        ),
        declare.field(
            "BREAKLINES_Z",
            "Breakline height field",
            "Leave it empty to use the geometry's Z.",
            "BREAKLINES",
        ),
        *declare.advanced(
            declare.choice(
                "DUPLICATES",
                "Duplicates",
                "The value for a place that is given more than once.",
                ("Mean", "Lowest", "Highest", "Stop with an error"),
            )
        ),
    ]


def method() -> Any:
    """METHOD."""
    return declare.choice(
        "METHOD",
        "Method",
        "The thin-plate spline suits most terrain. If unsure, let cross-validation choose and tune "
        "one.",
        METHODS,
        3,
    )


def settings() -> list[Any]:
    """The methods' own settings."""
    return declare.advanced(
        declare.choice(
            "SECONDARY",
            "Secondary method",
            "Fills in where the method has no value: outside the hull of a TIN, or where Chugh "
            "finds an empty quadrant.",
            ("Local thin-plate spline, then inverse distance", "Inverse distance", "Leave nodata"),
        ),
        declare.number(
            "SMOOTHING",
            "Smoothing",
            "For splines and other RBFs. At 0 the surface passes through the data; try 0.01 to 1 "
            "for noisy data, in any unit.",
            0,
        ),
        declare.number(
            "POWER", "Power", "For inverse distance. Higher powers favour the nearest points.", 2
        ),
        declare.count(
            "NEIGHBORS",
            "Neighbours",
            "How many nearest points to use: by default all for inverse distance, and 10 for the "
            "local spline.",
        ),
        declare.number(
            "RADIUS",
            "Radius",
            "In layer units. For inverse distance, the search radius, with nodata beyond it; for "
            "the compactly supported and multiscale methods, the support.",
        ),
        declare.number(
            "SHAPE_LENGTH",
            "Shape length",
            "In layer units, for the Gaussian and the multiquadric. By default the mean spacing of "
            "the points.",
        ),
        declare.switch(
            "ALL_PLANES",
            "Keep all of Chugh's planes",
            "As published; planes through nearly collinear points then throw spikes.",
        ),
    )


def boundary(help_text: str) -> Any:
    """BOUNDARY."""
    return declare.features("BOUNDARY", "Boundary", help_text, declare.POLYGONS, optional=True)

"""The parameters that the surface algorithms share."""

from __future__ import annotations

from typing import Any

from ...core.method_names import Method, VariogramModel
from ..framework import declare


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
            optional=True,
        ),
        declare.field(
            "Z_FIELD",
            "Value field",
            "The field to interpolate. Leave it empty to use the geometry's Z.",
            "INPUT",
        ),
        *declare.cloud(),
        declare.features(
            "BREAKLINES",
            "Breaklines",
            "Ridges, banks, kerbs and walls: edges of a TIN, and creases in the smooth methods.",
            declare.LINES,
            optional=True,
        ),
        declare.field(
            "BREAKLINES_Z",
            "Breakline height field",
            "Leave it empty to use the geometry's Z. Lines without any are draped.",
            "BREAKLINES",
        ),
        *declare.advanced(
            declare.choice(
                "DUPLICATES",
                "Duplicates",
                "The value for a place that is given more than once. It also applies to points "
                "that almost coincide but differ in value.",
                ("Mean", "Lowest", "Highest", "Stop with an error"),
            )
        ),
    ]


def beside_contours() -> list[Any]:
    """What a map has besides its contours."""
    parameters = [
        declare.features(
            "SPOT_HEIGHTS",
            "Spot heights",
            "Further points, such as the summits on a map of contours.",
            declare.POINTS,
            optional=True,
        ),
        declare.field(
            "SPOT_HEIGHTS_Z",
            "Spot height field",
            "Leave it empty to use the geometry's Z.",
            "SPOT_HEIGHTS",
        ),
        declare.features(
            "STREAMS",
            "Streams",
            "For the method From contours: lines, drawn downstream, along which the ground must "
            "fall. One that is drawn uphill across contours is turned. Their Z is not used.",
            declare.LINES,
            optional=True,
        ),
    ]
    return [declare.added(parameter) for parameter in parameters]


def method() -> Any:
    """METHOD."""
    return declare.choice(
        "METHOD",
        "Method",
        "Automatic chooses the method that suits your data, and the log says which. Natural "
        "neighbour never overshoots, and kriging suits noisy values.",
        Method.labels(),
        Method.AUTOMATIC.value,
    )


def settings() -> list[Any]:
    """The methods' own settings."""
    return declare.advanced(
        declare.choice(
            "SECONDARY",
            "Secondary method",
            "Fills in outside the hull of a TIN or natural neighbour, and where Chugh or the "
            "local spline fails. It levels off away from the data.",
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
        declare.added(
            declare.choice(
                "VARIOGRAM",
                "Variogram",
                "For kriging. What is left empty here and below is fitted by likelihood.",
                VariogramModel.labels(),
            )
        ),
        declare.number(
            "RANGE",
            "Range",
            "For kriging, in layer units: where the correlation has fallen to 5% or less. If it "
            "is given, an empty nugget is 0 and an empty anisotropy 1.",
        ),
        declare.number("SILL", "Sill", "For kriging: the variance, without the nugget."),
        declare.number("NUGGET", "Nugget", "For kriging: the variance of the noise."),
        declare.number(
            "ANISOTROPY",
            "Anisotropy",
            "For kriging: the range along the azimuth over that across it.",
        ),
        declare.number(
            "AZIMUTH",
            "Azimuth",
            "For kriging: the direction of the range, in degrees clockwise from north.",
            least=None,
        ),
    )


def max_distance() -> Any:
    """MAX_DISTANCE."""
    return declare.number(
        "MAX_DISTANCE",
        "Maximum distance",
        "In layer units. There is no value further than this from any measurement.",
    )


def max_edge() -> Any:
    """MAX_EDGE."""
    return declare.number(
        "MAX_EDGE",
        "Longest edge",
        "For TIN, in layer units. Triangles with a longer edge are left out, and nothing fills in.",
    )


def report() -> Any:
    """REPORT."""
    return declare.report(
        "The method and its settings, the warnings, and for kriging the variogram."
    )


def boundary(help_text: str) -> Any:
    """BOUNDARY."""
    return declare.features("BOUNDARY", "Boundary", help_text, declare.POLYGONS, optional=True)

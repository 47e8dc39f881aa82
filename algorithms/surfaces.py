"""The parameters that the surface algorithms share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import declare

if TYPE_CHECKING:
    from ..core.geometry.polygons import Rings
    from ..core.surfaces import Samples, Settings
    from ..layers.crs import Box, Crs
    from .run import Run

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


def sample_parameters() -> list[Any]:
    return [
        declare.features(
            "INPUT",
            "Points or contours",
            "The measurements: points, or lines such as contours.",
            declare.POINTS,
            declare.LINES,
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


def method_parameter() -> Any:
    return declare.choice(
        "METHOD",
        "Method",
        "The thin-plate spline suits most terrain. If unsure, let cross-validation choose and tune "
        "one.",
        METHODS,
        3,
    )


def setting_parameters() -> list[Any]:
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


def boundary_parameter(help_text: str) -> Any:
    return declare.features("BOUNDARY", "Boundary", help_text, declare.POLYGONS, optional=True)


def read_samples(
    run: Run, end: float, crs: Crs, near: Box | None = None, in_space: bool = False
) -> Samples:
    """The samples in ``crs``; reading them takes the progress to ``end``."""
    from ..core.surfaces import Duplicates
    from ..layers import samples

    return samples.read_samples(
        run.features("INPUT"),
        run.text("Z_FIELD"),
        run.features("BREAKLINES") if run.has("BREAKLINES") else None,
        run.text("BREAKLINES_Z"),
        Duplicates(run.choice("DUPLICATES")),
        run.progress.part(0, end),
        crs,
        near,
        in_space,
    )


def read_settings(run: Run, method: int) -> Settings:
    from ..core.surfaces import Method, Secondary, Settings

    return Settings(
        Method(method),
        Secondary(run.choice("SECONDARY")),
        run.number("SMOOTHING"),
        run.number("POWER"),
        run.optional_count("NEIGHBORS"),
        run.optional_number("RADIUS"),
        run.optional_number("SHAPE_LENGTH"),
        run.switch("ALL_PLANES"),
    )


def read_boundary(run: Run, samples: Samples, crs: Crs) -> list[Rings]:
    from ..core.arrays import bounds
    from ..layers import samples as reading

    if not run.has("BOUNDARY"):
        return []
    return reading.read_boundary(
        run.features("BOUNDARY"), crs, bounds(samples.places), run.progress
    )

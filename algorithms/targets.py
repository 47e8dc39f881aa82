"""The parameters and results that both terrain corrections share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingParameters

from . import declare

if TYPE_CHECKING:
    from ..core.correction import Tally
    from ..layers.crs import Box, Crs
    from ..layers.targets import Setting, TargetSet
    from .run import Run

BLENDS = ("Smooth", "Triangulated", "Side slopes")
LEVELS = (
    "The given heights",
    "Level at the mean ground",
    "Level at the lowest ground",
    "Level at the highest ground",
)
_HEIGHT_HELP = "The field that holds each height. Leave it empty to use the geometry's Z."


def target_parameters() -> list[Any]:
    return [
        declare.features(
            "POLYGONS",
            "Target polygons",
            "Pads and runways: level, or sloping with their 3D vertices. Holes stay outside.",
            declare.POLYGONS,
            optional=True,
        ),
        declare.field("POLYGONS_Z", "Polygon height field", _HEIGHT_HELP, "POLYGONS"),
        declare.choice(
            "POLYGONS_LEVEL",
            "Polygon level",
            "Levelling to the ground under each polygon needs no heights. With offsets, these are "
            "added to that level.",
            LEVELS,
        ),
        declare.features(
            "LINES",
            "Target lines",
            "Roads, ditches and crests. Lines win over polygons.",
            declare.LINES,
            optional=True,
        ),
        declare.field("LINES_Z", "Line height field", _HEIGHT_HELP, "LINES"),
        declare.per_feature(
            declare.number(
                "LINE_WIDTH",
                "Line width",
                "The full width, level across and with round ends, in the unit of the heights.",
                0,
            ),
            "LINES",
        ),
        declare.features(
            "POINTS",
            "Target points",
            "Spot heights. Points win over lines and polygons.",
            declare.POINTS,
            optional=True,
        ),
        declare.field("POINTS_Z", "Point height field", _HEIGHT_HELP, "POINTS"),
        declare.switch(
            "RELATIVE",
            "Heights are offsets from the ground",
            "For example, −1 lowers a ditch by one unit all along its length.",
        ),
        declare.choice(
            "METHOD",
            "Blend",
            "Smooth makes natural hills; triangulated is Latham's original, with creases; side "
            "slopes are straight engineered faces.",
            BLENDS,
        ),
        declare.per_feature(
            declare.number(
                "K",
                "Slope constant k",
                "For the smooth and triangulated blends. Larger is gentler: the steepest slope is "
                "about 1 in k.",
                4,
            ),
            "POLYGONS",
        ),
        declare.per_feature(
            declare.number(
                "CUT_SLOPE",
                "Cut slope",
                "For side slopes: run per unit of rise where ground is removed.",
                2,
            ),
            "POLYGONS",
        ),
        declare.per_feature(
            declare.number(
                "FILL_SLOPE",
                "Fill slope",
                "For side slopes: run per unit of rise where ground is added.",
                3,
            ),
            "POLYGONS",
        ),
        *declare.advanced(
            declare.choice(
                "Z_UNIT",
                "Unit of the heights",
                "Widths and volumes are in this unit too.",
                ("From the CRS (metres for degrees)", "Metres", "Feet"),
            ),
            declare.number(
                "MAX_CORRECTION",
                "Maximum correction",
                "Targets that would move the ground further than this are skipped and reported, "
                "such as those with 9999 for an unknown height.",
            ),
        ),
    ]


def tally_outputs() -> list[Any]:
    return declare.numbers(
        CUT_VOLUME="Cut volume",
        FILL_VOLUME="Fill volume",
        MAX_RESIDUAL="Largest miss of a target's height",
        SKIPPED="Targets skipped",
    )


def read_targets(run: Run, crs: Crs, box: Box) -> TargetSet:
    from ..core.correction import Kind, Level
    from ..layers import targets

    layers = []
    for kind in Kind:
        name = f"{kind.name}S"
        if run.has(name):
            features = run.features(name)
            scope = run.algorithm.createExpressionContext(
                run.parameters, run.context, features.source
            )
            layers.append(targets.TargetLayer(features, kind, run.text(f"{name}_Z"), scope))
    settings = {key: _setting(run, name) for key, name in targets.SETTING_PARAMETERS.items()}
    level, relative = Level(run.choice("POLYGONS_LEVEL")), run.switch("RELATIVE")
    return targets.read_targets(
        layers, settings, level, relative, crs, box, run.progress.part(0, 0.05)
    )


def conclude(run: Run, targets: TargetSet, tally: Tally) -> dict[str, Any]:
    """Log a finished tally, and return its numbers."""
    targets.complete(tally)
    for warning in tally.warnings():
        run.progress.warn(warning)
    applied = len(tally.outcomes) - tally.skipped
    run.progress.info(
        f"Applied {applied:,} of {len(tally.outcomes):,} targets: "
        f"cut {tally.cut:,.1f}, fill {tally.fill:,.1f}."
    )
    return {
        "CUT_VOLUME": tally.cut,
        "FILL_VOLUME": tally.fill,
        "MAX_RESIDUAL": tally.max_residual,
        "SKIPPED": tally.skipped,
    }


def _setting(run: Run, name: str) -> Setting:
    from ..layers.targets import Setting

    definition = run.algorithm.parameterDefinition(name)
    label = definition.description().lower()
    if QgsProcessingParameters.isDynamic(run.parameters, name):
        return Setting(label, float(definition.defaultValue()), run.parameters[name])
    return Setting(label, run.number(name))

"""The parameters and results that both terrain corrections share."""

from __future__ import annotations

from typing import Any

from ...core.choices import ITEMS
from ...core.options import EDGE_SETTINGS, SETTINGS, Balance, Blend, Choice, Kind, Setting
from ..framework import Run, declare

LAYERS = {Kind.POLYGON: "POLYGONS", Kind.LINE: "LINES", Kind.POINT: "POINTS"}
AUTOMATIC = len(Blend)  #: the option of METHOD that follows the blends
_MANDATORY = ("POLYGONS_LEVEL", "LINE_WIDTH")
_HEIGHT_HELP = "The field that holds each height. Leave it empty to use the geometry's Z."


def targets() -> list[Any]:
    """The layers of targets with their own settings, then the blend with all other settings."""
    return [
        declare.features(
            "POLYGONS",
            "Target polygons",
            "Pads and runways: level, or sloping with their 3D vertices. Holes stay outside. "
            "Polygons that share edges act as one design surface.",
            declare.POLYGONS,
            optional=True,
        ),
        declare.field("POLYGONS_Z", "Polygon height field", _HEIGHT_HELP, "POLYGONS"),
        *_settings_for(Kind.POLYGON),
        declare.features(
            "LINES",
            "Target lines",
            "Roads, ditches and crests. Lines win over polygons.",
            declare.LINES,
            optional=True,
        ),
        declare.field("LINES_Z", "Line height field", _HEIGHT_HELP, "LINES"),
        *_settings_for(Kind.LINE),
        declare.features(
            "POINTS",
            "Target points",
            "Spot heights. Points win over lines and polygons.",
            declare.POINTS,
            optional=True,
        ),
        declare.field("POINTS_Z", "Point height field", _HEIGHT_HELP, "POINTS"),
        declare.surface(
            "SURFACE",
            "Design surface",
            "A raster or mesh in any CRS and resolution, such as a road design or a drone survey. "
            "All other targets win over it.",
            optional=True,
        ),
        declare.switch(
            "RELATIVE",
            "Heights are offsets from the ground",
            "For every target. For example, −1 lowers a ditch by one unit all along its length.",
        ),
        declare.choice(
            "METHOD",
            "Blend",
            "Automatic is a drawn design's own blend; or else side slopes, if a slope, a bench, a "
            "ditch or an edge is given; or else smooth. Smooth makes natural hills; triangulated "
            "is Latham's original, with creases; side slopes are straight faces that end at the "
            "daylight line; with no blend only the targets change.",
            [*Blend.labels(), "Automatic"],
            AUTOMATIC,
        ),
        *_settings_for(None),
        *prices(),
        *declare.advanced(*edges(), *title()),
        *declare.advanced(
            balance(),
            declare.file(
                "DESIGN",
                "Drawn design",
                "The GeoPackage that the panel draws into. Its targets bring their own settings. "
                "Overlaps, topsoil and pavement are taken from here only if the design has none. "
                "Its boundary is the work area, and its blend is used unless one is given.",
                "GeoPackage (*.gpkg)",
                optional=True,
            ),
            work_area(),
            height_unit(),
            declare.layer_unit(
                "TARGET_UNIT",
                "Unit of the targets' heights",
                "For the target layers and the design surface, whose heights are converted to the "
                "terrain's unit. Widths and depths are not.",
            ),
            max_correction(),
        ),
    ]


def rates(more_help: str) -> Any:
    """RATES."""
    return declare.pairs(
        "RATES",
        "Rates",
        "In any currency: walls by the area of their faces, and the rest by volume, in the unit of "
        "the heights. In feet, 12/yd3 is a price for a cubic yard. Topsoil is priced as it is "
        f"stripped. Import and export come on top of the fill and the cut. {more_help}",
        ("Item", "Rate for one m³, m², ft³ or ft²"),
        [*ITEMS],
    )


def prices() -> list[Any]:
    """RATES and STRATA."""
    of_rock = (
        "Rock is not priced as cut: give its top under Advanced, and add a row here with that "
        "layer's name."
    )
    strata = declare.surfaces(
        "STRATA",
        "Tops of rock and other strata",
        "Rasters or meshes of levels, such as the result of Stack layers. The cut in each gets a "
        "row of the bill, under the name of its band or else of its layer.",
    )
    return [rates(of_rock), *declare.advanced(strata)]


def title() -> list[Any]:
    """JOB and REVISION."""
    return [
        declare.text("JOB", "Job", "Its name, for the report and the sheets."),
        declare.text("REVISION", "Revision", "Such as A, for the report and the sheets."),
    ]


def bill_and_sheets() -> list[Any]:
    """BILL, COST, SHEETS, LAYOUT and DRAWING, and the settings of the sheets."""
    return [
        *declare.advanced(
            declare.added(
                declare.choice(
                    "SHEET_SIZE", "Size of the sheets", "They are in landscape.", ("A3", "A1")
                )
            ),
            declare.number(
                "SHEET_SCALE",
                "Scale of the plan",
                "500 for 1:500, or 240 for 20 ft to the inch. By default a standard one that fits "
                "the site on a sheet, or a long road on several.",
                least=1,
            ),
        ),
        declare.feature_output(
            "BILL",
            "Bill",
            "A row for each item, with its unit, quantity, rate and amount.",
            declare.TABLE,
            optional=True,
        ),
        declare.file_output(
            "SHEETS",
            "Sheets",
            "Drawings to issue: the plan, cut and fill, long sections and cross-sections.",
            "PDF (*.pdf)",
            optional=True,
        ),
        declare.file_output(
            "LAYOUT",
            "Sheets to edit",
            "A QGIS project that holds the same as layers and a print layout.",
            "QGIS project (*.qgz)",
            optional=True,
        ),
        declare.file_output(
            "DRAWING",
            "Drawing for CAD",
            "A DXF of the finished surface, with breaklines, contours, walls, points and labels.",
            "DXF (*.dxf)",
            optional=True,
        ),
        *declare.numbers(COST="Cost of the items that have a rate"),
    ]


def balance() -> Any:
    """BALANCE."""
    help_text = (
        "For the pads whose levels are to be found. For the whole site, they rise or fall together "
        "until there is no surplus, with the roads and all other targets counted. For the least "
        "cost, each gets the level at which the whole bill is least and the roads keep their "
        "limits; without rates, that moves the least earth and leaves no surplus."
    )
    return declare.added(declare.choice("BALANCE", "Balance", help_text, Balance.labels()))


def work_area() -> Any:
    """WORK_AREA."""
    help_text = (
        "Nothing changes outside these polygons. Side slopes end there in a wall, which is "
        "measured; a smooth blend fades out."
    )
    return declare.features("WORK_AREA", "Work area", help_text, declare.POLYGONS, optional=True)


def height_unit() -> Any:
    """Z_UNIT."""
    return declare.height_unit("Widths and volumes are in this unit too.")


def max_correction() -> Any:
    """MAX_CORRECTION."""
    help_text = (
        "Features that would move the ground further than this are skipped and reported, such as "
        "those with 9999 for an unknown height."
    )
    return declare.number("MAX_CORRECTION", "Maximum correction", help_text)


def band() -> Any:
    """BAND."""
    return declare.band("BAND", "Band", "The band with the heights.", "INPUT")


def output_cells() -> list[Any]:
    """PIXEL_SIZE and EXTENT."""
    return [
        declare.number(
            "PIXEL_SIZE",
            "Pixel size",
            "For an output that is finer than the DEM, in the DEM's map units. Without an extent "
            "it covers the site and a margin.",
        ),
        declare.extent(
            "EXTENT", "Extent", "Of the rasters. The volumes are those of the whole design."
        ),
    ]


def rasters(label: str = "Corrected terrain") -> list[Any]:
    """OUTPUT and DIFFERENCE."""
    return [
        declare.raster_output(
            "OUTPUT",
            label,
            "By default on the DEM's own grid. A .vrt is the DEM itself plus a small patch.",
        ),
        declare.raster_output(
            "DIFFERENCE",
            "Cut and fill",
            "The new ground less the old: fill is positive.",
            optional=True,
        ),
    ]


def footprint_depth() -> Any:
    """FOOTPRINT_DEPTH."""
    help_text = "Smaller changes are left out of the footprint polygons, but not of the volumes."
    return declare.number("FOOTPRINT_DEPTH", "Least depth in the footprint", help_text, 0.001)


def dem_results() -> list[Any]:
    """Every output of a DEM's correction."""
    return [
        *rasters(),
        declare.feature_output(
            "FOOTPRINT",
            "Footprint",
            "Polygons around the cut and the fill.",
            declare.POLYGONS,
            optional=True,
        ),
        declare.feature_output(
            "TARGET_TABLE",
            "Targets",
            "A row for each target, with its volumes and any remarks.",
            declare.TABLE,
            optional=True,
        ),
        *results(),
    ]


def results() -> list[Any]:
    """The optional outputs and the numbers."""
    return [
        *declare.advanced(
            declare.number(
                "FINISHED_TOLERANCE",
                "Tolerance of the finished surface",
                "How far that TIN may be from the design, in the unit of the heights. By default "
                "0.02 m.",
            ),
            declare.number(
                "CONTOUR_INTERVAL",
                "Contour interval",
                "By default a round one that gives up to 20 levels.",
            ),
            declare.number(
                "SETTING_OUT_INTERVAL",
                "Setting-out interval",
                "Between the stations of a line, in map units. By default 10 m, or 25 ft.",
            ),
        ),
        declare.feature_output(
            "DAYLIGHT",
            "Daylight lines",
            "3D lines where the earthworks meet the untouched ground: toes of fill and tops of "
            "cut.",
            declare.LINES,
            optional=True,
        ),
        *walls_and_ponds(),
        declare.feature_output(
            "STATIONS",
            "Stations",
            "Points along each line, with the chainage, the ground, the design, and the "
            "quantities up to there. A line with curves also has its areas of cut and fill.",
            declare.POINTS,
            optional=True,
        ),
        declare.file_output(
            "FINISHED",
            "Finished surface",
            "A light TIN of the disturbed area, with the design's own edges. LandXML also holds "
            "its breaklines, the formation, the roads' alignments and the points to set out.",
            declare.CAD_SURFACES,
            optional=True,
        ),
        declare.feature_output(
            "CONTOURS",
            "Contours",
            "3D lines on the finished surface.",
            declare.LINES,
            optional=True,
        ),
        declare.feature_output(
            "SETTING_OUT",
            "Setting-out points",
            "Corners, stations and the daylight points beside them. A .csv is a PNEZD file.",
            declare.POINTS,
            optional=True,
        ),
        *bill_and_sheets(),
        declare.report("The priced bill, the plan and the assumptions, with the details after."),
        *declare.numbers(CUT_VOLUME="Cut volume", FILL_VOLUME="Fill volume"),
        *depths_and_surplus(),
        *declare.numbers(
            DISTURBED_AREA="Area of the targets and their slopes",
            MAX_RESIDUAL="Largest miss of a target's height, read back from the output",
            SKIPPED="Targets skipped",
        ),
        *declare.texts(VOLUME_UNIT="Unit of the volumes"),
    ]


def edges() -> list[Any]:
    """EDGES, and their slopes."""
    layer = declare.features(
        "EDGES",
        "Edges with a wall or another slope",
        "Lines along the stretches of a pad's or a road's edge that get another slope, or a wall. "
        "One on a road's centreline is for both sides.",
        declare.LINES,
        optional=True,
    )
    return [declare.added(layer), *(declared(setting, "EDGES") for setting in EDGE_SETTINGS)]


def walls_and_ponds() -> list[Any]:
    """WALLS, PONDS and WALL_AREA."""
    return [
        declare.feature_output(
            "WALLS",
            "Walls",
            "3D lines along the top of every vertical face, with its length, greatest height and "
            "area. That includes the wings, which run on from a wall until the slopes end.",
            declare.LINES,
            optional=True,
        ),
        declare.feature_output(
            "PONDS",
            "Trapped water",
            "Polygons around the hollows over 0.1 m deep that the design makes, other than its "
            "basins, with the level at which each spills.",
            declare.POLYGONS,
            optional=True,
        ),
        *declare.numbers(WALL_AREA="Area of the walls' faces"),
    ]


def depths_and_surplus() -> list[Any]:
    """The volumes besides cut and fill."""
    return declare.numbers(
        TOPSOIL_VOLUME="Topsoil stripped",
        PAVEMENT_VOLUME="Pavement volume",
        SURPLUS="Cut that the fill does not use; negative if earth must be brought in",
    )


def surface_source(run: Run) -> Any:
    """The design surface, if there is one. Call from ``gather``."""
    return run.surface_source("SURFACE") if run.has("SURFACE") else None


def _settings_for(kind: Kind | None) -> list[Any]:
    # Those of a blend start empty, so that giving one can choose the blend.
    return [
        declared(setting, LAYERS[kind or Kind.POLYGON], is_empty=bool(setting.blends))
        for setting in SETTINGS
        if setting.kind == kind
    ]


def declared(setting: Setting, layer: str = "", is_empty: bool = False) -> Any:
    """A setting's parameter, which the features of any ``layer`` may give."""
    named = (setting.parameter, setting.label, setting.help)
    default = setting.default
    if isinstance(default, Choice):
        parameter = declare.choice(*named, type(default).labels(), int(default))
    elif isinstance(default, str):
        parameter = declare.text(*named)
    elif setting.is_whole:
        parameter = declare.count(*named, default, least=0)
    else:
        least = None if setting.may_be_negative else 0
        shown = None if setting.is_optional or is_empty else default
        parameter = declare.number(*named, shown, least, setting.notation)
    if layer:
        declare.per_feature(parameter, layer)
    if setting.parameter not in _MANDATORY:
        declare.added(parameter)
    return declare.advanced(parameter)[0] if setting.is_advanced else parameter

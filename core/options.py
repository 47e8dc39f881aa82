"""The choices and per-target settings of a terrain correction.

The dialogs are declared from these before NumPy is known to exist, so this module needs none.
"""

from __future__ import annotations

import math
from enum import IntEnum
from typing import Any, NamedTuple


class Choice(IntEnum):
    """An option of a list; saved models hold its number, so options are only ever appended."""

    label: str

    def __new__(cls, value: int, label: str = "", *_traits: Any) -> Any:
        option = int.__new__(cls, value)
        option._value_, option.label = value, label
        return option

    @classmethod
    def labels(cls) -> list[str]:
        """What the options are called, in order."""
        return [option.label for option in cls]


class Kind(IntEnum):
    """A target's geometry; where targets overlap, the higher value wins."""

    POLYGON = 0
    LINE = 1
    POINT = 2
    SURFACE = -1


class Blend(Choice):
    """How the ground gets from a target's edge back to the terrain."""

    SMOOTH = 0, "Smooth"
    TRIANGULATED = 1, "Triangulated"
    SIDE_SLOPES = 2, "Side slopes"
    NONE = 3, "No blend"


class Level(Choice):
    """Where a polygon's heights come from."""

    GIVEN = 0, "The given heights"
    MEAN_GROUND = 1, "Level at the mean ground"
    LOWEST_GROUND = 2, "Level at the lowest ground"
    HIGHEST_GROUND = 3, "Level at the highest ground"
    BALANCED = 4, "Level that balances cut and fill"
    BEST_FIT_PLANE = 5, "Best-fit plane"
    SPANNED = 6, "Spanned from the outline"


class Profile(Choice):
    """Where a line's heights come from."""

    GIVEN = 0, "The given heights"
    STRAIGHT = 1, "Straight from end to end"
    LEAST_EARTHWORKS = 2, "Least earthworks"
    DOWNHILL = 3, "Downhill only"


class Mode(Choice):
    """Which way a target may move the ground, inside and around it."""

    CUT_AND_FILL = 0, "Cut and fill"
    CUT_ONLY = 1, "Cut only"
    FILL_ONLY = 2, "Fill only"


class Overlaps(Choice):
    """What a target does to a weaker one that it overlaps."""

    REPLACE = 0, "Replace what is under it"
    BUILD_ON = 1, "Build on what is under it"


class Balance(Choice):
    """What a balanced polygon's level is to balance."""

    EACH = 0, "Each balanced polygon by itself"
    SITE = 1, "The whole site"


class Refine(Choice):
    """What a correction may do to a mesh."""

    INSERT = 0, "Insert the targets and refine"
    HEIGHTS_ONLY = 1, "Only change the heights of its nodes"


class BaseRule(Choice):
    """What a surface's volumes are measured from."""

    LAYER = 0, "The base layer"
    TRIANGULATED = 1, "Each zone's outline, triangulated"
    BEST_FIT_PLANE = 2, "The best-fit plane of each zone's outline"
    MEAN = 3, "The mean height of each zone's outline"
    LOWEST = 4, "The lowest point of each zone's outline"
    LEVEL = 5, "The base level"


class Setting(NamedTuple):
    """A setting that may differ from target to target.

    Attributes
    ----------
    field, parameter
        Its name in `Target`, and in the algorithms.
    default
        A number, infinite for "no limit" and None for "not given"; a `Choice`; or text.
    kind
        The only kind of target that it concerns, if there is one.
    blends
        The only blends that it concerns, if there are any.
    is_advanced, is_everyday
        Whether the dialogs keep it under Advanced, and whether the panel shows it all the same.
    if_empty
        What the panel shows for a number that is not given.
    """

    field: str
    parameter: str
    label: str
    help: str
    default: Any
    kind: Kind | None = None
    blends: tuple[Blend, ...] = ()
    may_be_zero: bool = False
    is_advanced: bool = False
    is_everyday: bool = False
    may_be_negative: bool = False
    is_whole: bool = False
    if_empty: str = "None"

    @property
    def is_optional(self) -> bool:
        """Whether it may be left empty, which gives its default without a word."""
        return (
            self.is_advanced
            and not isinstance(self.default, Choice)
            and self.default in (0, math.inf, "", None)
        )

    @property
    def in_a_sentence(self) -> str:
        """The label as messages use it."""
        return self.label[0].lower() + self.label[1:]


_HILLS, _SLOPES = (Blend.SMOOTH, Blend.TRIANGULATED), (Blend.SIDE_SLOPES,)

#: A row here and a field of `Target` are all that a new setting needs to reach the dialogs.
SETTINGS = (
    Setting(
        "level",
        "POLYGONS_LEVEL",
        "Polygon level",
        "All but the first need no heights; with offsets, these are added. A spanned polygon "
        "uses only the ground around it, which erases a bridge or a building.",
        Level.GIVEN,
        Kind.POLYGON,
    ),
    Setting(
        "cut_to_fill",
        "CUT_TO_FILL",
        "Cut-to-fill factor",
        "The fill that one unit of cut makes, such as 0.9 for soil that compacts. The surplus and "
        "balanced levels allow for it.",
        1,
        is_advanced=True,
    ),
    Setting(
        "fall",
        "FALL",
        "Fall (%)",
        "Tilts a level polygon about its centroid, so that it drains.",
        0,
        Kind.POLYGON,
        may_be_zero=True,
        is_advanced=True,
        is_everyday=True,
    ),
    Setting(
        "fall_direction",
        "FALL_DIRECTION",
        "Fall direction (°)",
        "The way that water runs, in degrees clockwise from grid north. By default, the way that "
        "the ground falls.",
        None,
        Kind.POLYGON,
        is_advanced=True,
        is_everyday=True,
        may_be_negative=True,
        if_empty="As the ground",
    ),
    Setting(
        "depth",
        "DEPTH",
        "Basin depth",
        "Makes the polygon the top of a pond's bank, which goes down at the cut slope to a floor "
        "this much lower, in the terrain's unit. A negative depth makes a heap, at the fill "
        "slope.",
        0,
        Kind.POLYGON,
        is_advanced=True,
        is_everyday=True,
        may_be_negative=True,
    ),
    Setting(
        "crest_width",
        "CREST_WIDTH",
        "Crest width",
        "For a basin: the level strip inside its outline, before the bank starts.",
        0,
        Kind.POLYGON,
        may_be_zero=True,
        is_advanced=True,
        is_everyday=True,
    ),
    Setting(
        "profile",
        "LINES_PROFILE",
        "Line profile",
        "All but the first need no heights; with offsets, these are added. Straight suits a "
        "culvert, least earthworks a road, and downhill only a channel drawn from its source.",
        Profile.GIVEN,
        Kind.LINE,
    ),
    Setting(
        "start_level",
        "START_LEVEL",
        "Start level",
        "The height at which a line starts, in the unit of the targets' heights. No "
        "offset is added to it.",
        None,
        Kind.LINE,
        is_advanced=True,
        is_everyday=True,
        may_be_negative=True,
        if_empty="From the profile",
    ),
    Setting(
        "end_level",
        "END_LEVEL",
        "End level",
        "The height at which a line ends, in the unit of the targets' heights. No "
        "offset is added to it.",
        None,
        Kind.LINE,
        is_advanced=True,
        is_everyday=True,
        may_be_negative=True,
        if_empty="From the profile",
    ),
    Setting(
        "max_grade",
        "MAX_GRADE",
        "Maximum grade (%)",
        "For the profile of least earthworks.",
        8,
        Kind.LINE,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "section",
        "SECTION",
        "Cross-section",
        "Pairs of an offset to the right and a rise, such as -4 -0.1; 0 0; 4 -0.1 for a crown. It "
        "replaces the line width.",
        "",
        Kind.LINE,
        is_advanced=True,
    ),
    Setting(
        "width",
        "LINE_WIDTH",
        "Line width",
        "The full width, level across and with round ends, in the unit of the heights.",
        0,
        Kind.LINE,
        may_be_zero=True,
    ),
    Setting(
        "k",
        "K",
        "Slope constant k",
        "For the smooth and triangulated blends. Larger is gentler: the steepest slope is "
        "about 1 in k.",
        4,
        blends=_HILLS,
    ),
    Setting(
        "cut_slope",
        "CUT_SLOPE",
        "Cut slope",
        "For side slopes: run per unit of rise where ground is removed.",
        2,
        blends=_SLOPES,
    ),
    Setting(
        "fill_slope",
        "FILL_SLOPE",
        "Fill slope",
        "For side slopes: run per unit of rise where ground is added.",
        3,
        blends=_SLOPES,
    ),
    Setting(
        "bench_height",
        "BENCH_HEIGHT",
        "Bench height",
        "For side slopes: a level step follows each rise or fall of this much from the edge.",
        math.inf,
        blends=_SLOPES,
        is_advanced=True,
    ),
    Setting(
        "bench_width",
        "BENCH_WIDTH",
        "Bench width",
        "For side slopes: the width of those steps.",
        0,
        blends=_SLOPES,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "mode",
        "MODE",
        "Mode",
        "A cut-only target never raises the ground, inside or around it, and a fill-only one "
        "never lowers it.",
        Mode.CUT_AND_FILL,
        is_advanced=True,
    ),
    Setting(
        "max_reach",
        "MAX_REACH",
        "Maximum reach",
        "Nothing changes further than this from a target's edge. Hills fade out there, and side "
        "slopes end in a wall, which is measured.",
        math.inf,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "blend_width",
        "BLEND_WIDTH",
        "Blend width",
        "For the smooth and triangulated blends: the least spread of a hill. It hides a small "
        "offset along the seam of a surface.",
        0,
        blends=_HILLS,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "topsoil",
        "TOPSOIL",
        "Topsoil depth",
        "Stripped from a target and its slopes before any cut or fill, and put back on the slopes. "
        "In the terrain's unit.",
        0,
        may_be_zero=True,
        is_advanced=True,
        is_everyday=True,
    ),
    Setting(
        "pavement",
        "PAVEMENT",
        "Pavement depth",
        "The earthworks inside a target end this far under its finished surface. In the terrain's "
        "unit.",
        0,
        may_be_zero=True,
        is_advanced=True,
        is_everyday=True,
    ),
    Setting(
        "overlaps",
        "OVERLAPS",
        "Overlaps",
        "A target that is built on another takes its levels and slopes from that one's finished "
        "surface, as a pond in a yard does. One that replaces it leaves a step.",
        Overlaps.REPLACE,
        is_advanced=True,
    ),
    Setting(
        "stage",
        "STAGE",
        "Stage",
        "A whole number that overrides the overlaps: each stage is built on the ground that those "
        "before it have left. Targets without one start at 0.",
        None,
        may_be_zero=True,
        is_advanced=True,
        is_whole=True,
        if_empty="From its overlaps",
    ),
)

"""The per-target settings of a terrain correction, and the choices that they offer.

The dialogs are declared from these before NumPy is known to exist, so this module needs none.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .choices import (
    Balance,
    BaseRule,
    Blend,
    Choice,
    InPads,
    Kind,
    Level,
    LineEnds,
    Mode,
    Notation,
    Overlaps,
    Profile,
    Refine,
)

__all__ = [
    "EDGE_SETTINGS",
    "SETTINGS",
    "Balance",
    "BaseRule",
    "Blend",
    "Choice",
    "InPads",
    "Kind",
    "Level",
    "LineEnds",
    "Mode",
    "Notation",
    "Overlaps",
    "Profile",
    "Refine",
    "Setting",
]


class Setting(NamedTuple):
    """A setting that may differ from target to target.

    Attributes
    ----------
    field, parameter
        Its name in `Target`, and in the algorithms.
    default
        A number, infinite for "no limit" and None for "not given"; a `Choice`; or text.
    kind, other_kind
        The only kind of target that it concerns, if there is one; or the only two.
    blends
        The only blends that it concerns, if there are any.
    is_advanced, is_everyday
        Whether the dialogs keep it under Advanced, and whether the panel shows it all the same.
    notation
        How its number may be typed.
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
    notation: Notation = Notation.PLAIN
    if_empty: str = "None"
    other_kind: Kind | None = None

    def concerns(self, kind: Kind) -> bool:
        """Whether a target of this kind has it."""
        return self.kind in (None, kind) or self.other_kind == kind

    @property
    def is_length(self) -> bool:
        """Whether it is in the unit of the heights."""
        ends = ("depth", "width", "height", "_level", "radius", "reach", "curve")
        return self.field.endswith(ends) or self.field in ("topsoil", "pavement", "snap")

    @property
    def is_whole(self) -> bool:
        """Whether it must be a whole number."""
        return self.notation == Notation.WHOLE

    @property
    def is_optional(self) -> bool:
        """Whether it may be left empty, which gives its default without a word."""
        is_off = not isinstance(self.default, Choice) and self.default in (0, math.inf, "")
        return self.default is None or (self.is_advanced and is_off)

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
        "Only the first option needs heights; offsets are added to any. A spanned polygon uses "
        "only the ground around it: from the outline to erase a building, and along the channel "
        "to erase a bridge. “From the points on it” joins the target points on or inside it with "
        "triangles. A graded one stays as near to the ground as its maximum grade allows.",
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
        notation=Notation.GRADE,
        may_be_zero=True,
        is_advanced=True,
        is_everyday=True,
    ),
    Setting(
        "min_grade",
        "MIN_GRADE",
        "Least fall (%)",
        "A graded polygon falls at least this much everywhere, and its edge lets the water out.",
        0,
        Kind.POLYGON,
        notation=Notation.GRADE,
        may_be_zero=True,
        is_advanced=True,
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
        "Only the first option needs heights; offsets are added to any. Straight suits a "
        "culvert, least earthworks a road, and downhill only a network of streams drawn from their "
        "sources. The last runs through the target points that lie on the line.",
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
        "snap",
        "SNAP",
        "Snap distance",
        "For a straight profile, as of a culvert: each end moves to the lowest ground within this "
        "distance, in the terrain's unit.",
        0,
        Kind.LINE,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "max_grade",
        "MAX_GRADE",
        "Maximum grade (%)",
        "For a line's profile of least earthworks, and for a graded polygon.",
        8,
        Kind.LINE,
        other_kind=Kind.POLYGON,
        notation=Notation.GRADE,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "curve_radius",
        "CURVE_RADIUS",
        "Curve radius",
        "Each corner of a line becomes an arc of this radius, or the largest that fits, which is "
        "reported. In the terrain's unit.",
        0,
        Kind.LINE,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "vertical_curve",
        "VERTICAL_CURVE",
        "Vertical curve (per 1%)",
        "The least length of curve for each 1% change of grade, often called K, in the terrain's "
        "unit. The profile becomes grades joined by parabolas; given heights are the points at "
        "which those grades meet.",
        0,
        Kind.LINE,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "pins",
        "PINNED_LEVELS",
        "Pinned levels",
        "Pairs of a chainage and a level, such as 120 267.5; 300 271, through which a straight or "
        "least-earthworks profile must pass. Both are in the terrain's unit.",
        "",
        Kind.LINE,
        is_advanced=True,
    ),
    Setting(
        "crown",
        "CROWN",
        "Crown (%)",
        "The fall from a line's centre to each of its edges. A cross-section replaces it.",
        0,
        Kind.LINE,
        notation=Notation.GRADE,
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
        "The full width, level across, in the unit of the heights.",
        0,
        Kind.LINE,
        may_be_zero=True,
    ),
    Setting(
        "ends",
        "LINE_ENDS",
        "Line ends",
        "The shape of a wide line's ends, where they meet no pad and no other line.",
        LineEnds.ROUND,
        Kind.LINE,
        is_advanced=True,
    ),
    Setting(
        "junction_radius",
        "JUNCTION_RADIUS",
        "Junction radius",
        "Where a road with curves joins another, the corners between their edges are paved to "
        "this radius, in the terrain's unit.",
        0,
        Kind.LINE,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "in_pads",
        "IN_PADS",
        "Ending in a pad",
        "For a road with curves or a profile of least earthworks, which is drawn to end inside a "
        "pad. By default it stops at the pad's edge, at the pad's level.",
        InPads.BECOMES_THE_PAD,
        Kind.LINE,
        is_advanced=True,
    ),
    Setting(
        "k",
        "K",
        "Slope constant k",
        "For the smooth and triangulated blends. Larger is gentler: the steepest slope is "
        "about 1 in k. By default 4.",
        4,
        blends=_HILLS,
        notation=Notation.SLOPE,
    ),
    Setting(
        "cut_slope",
        "CUT_SLOPE",
        "Cut slope",
        "For side slopes: run per unit of rise where ground is removed, or 0 for a wall. By "
        "default 2.",
        2,
        may_be_zero=True,
        blends=_SLOPES,
        notation=Notation.SLOPE,
    ),
    Setting(
        "fill_slope",
        "FILL_SLOPE",
        "Fill slope",
        "For side slopes: run per unit of rise where ground is added, or 0 for a wall. By "
        "default 3.",
        3,
        may_be_zero=True,
        blends=_SLOPES,
        notation=Notation.SLOPE,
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
        "ditch_depth",
        "DITCH_DEPTH",
        "Ditch depth",
        "For side slopes: a cut first goes down this far at the fill slope, in the terrain's unit. "
        "A line has no ditch around its ends, nor where it runs on an earlier target.",
        0,
        blends=_SLOPES,
        may_be_zero=True,
        is_advanced=True,
    ),
    Setting(
        "ditch_width",
        "DITCH_WIDTH",
        "Ditch width",
        "For side slopes: the width of the ditch's level bottom.",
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
        Overlaps.BUILD_ON,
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
        notation=Notation.WHOLE,
        if_empty="From its overlaps",
    ),
)

#: Those of the lines that give stretches of edge other slopes; their fields are `EdgeSlope`'s.
EDGE_SETTINGS = tuple(
    Setting(
        f"{side}_slope",
        f"EDGE_{side.upper()}_SLOPE",
        f"{side.title()} slope of those edges",
        "Run per unit of rise, or 0 for a wall. If it is empty, an edge keeps the slope "
        "of its pad or road.",
        None,
        may_be_zero=True,
        is_advanced=True,
        notation=Notation.SLOPE,
    )
    for side in ("cut", "fill")
)

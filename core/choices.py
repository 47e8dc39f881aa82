"""The options of a terrain correction's lists. Like `options`, it needs no NumPy."""

from __future__ import annotations

from enum import Enum, IntEnum
from typing import Any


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


class Notation(Enum):
    """How a number may be typed: a slope as 1:2 too, and a grade in % as 2.5% or 1:40."""

    PLAIN = "plain"
    WHOLE = "whole"
    SLOPE = "slope"
    GRADE = "grade"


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
    ALONG_CHANNEL = 7, "Spanned along the channel"
    FROM_POINTS = 8, "From the points on it"
    GRADED = 9, "Graded"


class Profile(Choice):
    """Where a line's heights come from."""

    GIVEN = 0, "The given heights"
    STRAIGHT = 1, "Straight from end to end"
    LEAST_EARTHWORKS = 2, "Least earthworks"
    DOWNHILL = 3, "Downhill only"
    FROM_POINTS = 4, "From the points on it"


class LineEnds(Choice):
    """The shape of a line's ends, where they meet nothing."""

    ROUND = 0, "Round"
    SQUARE = 1, "Square"


class InPads(Choice):
    """What a road does from the edge of a pad in which it ends."""

    BECOMES_THE_PAD = 0, "Arrive at its edge, at its level"
    RAMPS_ON = 1, "Ramp on to the drawn end"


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
    LEAST_COST = 2, "The levels of least cost"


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


class ErrorModel(Choice):
    """The shape of a survey's error."""

    BEST = 0, "Whichever fits best"
    SHIFT = 1, "Shift"
    TILT = 2, "Tilt"
    SMOOTH = 3, "Smooth surface, such as a dome"


#: What a bill may price besides strata, by the names that rates have, and in a client's words.
ITEMS = {
    "topsoil": "Strip topsoil",
    "cut": "Cut",
    "fill": "Fill",
    "import": "Earth to bring in",
    "export": "Earth to take away",
    "pavement": "Pavement",
    "wall": "Wall faces",
}

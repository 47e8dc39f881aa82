"""Everything that a correction may have to say about a target, and the words for it.

The steps of a correction only make records: a `Note` is a `Concern`, a target, some sizes and a
place. Each concern has its words here, once. One with a remedy is a warning, as there is something
to change. One without is a line of the log. A `Caveat` is a warning about an output as a whole.
"""

from __future__ import annotations

from contextlib import suppress
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, least_per_group
from ...units import Unit

#: A position on the map.
Place = tuple[float, float]


class Words(NamedTuple):
    """What is wrong, what to do about it, and what follows from it.

    ``what`` may name something else, as ``{}``. ``figures`` are phrases for a note's sizes, which
    are lengths unless they have a format; a phrase is left out if its sizes are.
    """

    what: str
    remedy: str = ""
    figures: str = ""
    so: str = ""


_BY = "by {0}"
_CLIMB = "by {0}|a climb of {1} needs {2} at {3:g}%, and has {4}"
_EXTENT = "{0} out, {1} deep"
_END_THE_SLOPE = "use a steeper {} slope, or end it in a wall (MAX_REACH)"
_INCOMPLETE = "the volume is incomplete"


class Concern(Enum):
    """The gravest first."""

    value: Words

    # The result is probably far from what was meant.
    UNKNOWN_HEIGHT = Words(
        "the height looks like a stand-in for “unknown”, far from the ground",
        "correct it, or skip such targets with a maximum correction (MAX_CORRECTION)",
    )
    ZERO_CELLS = Words(
        "it has cells at 0, far from the ground", "if those are voids, set 0 as its nodata value"
    )
    UPHILL = Words("it is drawn uphill", "reverse the line", so="it cuts ever deeper")
    AGAINST_THE_FLOW = Words(
        "it is drawn against the flow of the reaches that it joins", "reverse the line"
    )
    DEEP_LAYERS = Words("its topsoil or pavement is very deep", "check that it is in {}")
    UNLIKELY_FACTOR = Words("its cut-to-fill factor is unlikely", "give 0.9 for 90%")
    BUILT_OVER = Words(
        "nothing of it is left, as it lies under a later stage or outside the work area",
        "build it later, or move it",
    )
    HAIRPIN = Words(
        "a curve cuts off much of a switchback",
        "draw the hairpin with two corners, two radii apart",
        "{0} shorter",
    )

    # The quantities cannot be relied on.
    CUT_SHORT = Words(
        "its {} slope reaches a void or the edge of the terrain",
        f"extend the terrain, {_END_THE_SLOPE}",
        _EXTENT,
        _INCOMPLETE,
    )
    RUNS_AWAY = Words(
        "its {} slope runs away over ground as steep as itself", _END_THE_SLOPE, _EXTENT
    )
    HILLS_CUT_OFF = Words(
        "its hills reach the edge of the terrain",
        "extend the terrain, or set a maximum reach (MAX_REACH)",
        "{0} there",
        _INCOMPLETE,
    )
    PARTLY_OFF = Words(
        "partly off the terrain or over nodata",
        "extend the terrain, or trim it",
        so="only the rest was applied",
    )
    OVER_VOID = Words(
        "it covers nodata, which stays so",
        "fill the void with Remove objects first, or set FILL_VOIDS in Correct terrain",
    )
    WALL = Words(
        "it ends in a wall",
        "price that, or give its slopes room: a longer maximum reach, or a larger work area",
        "{0} long, up to {1} high",
    )
    INNER_WALL = Words(
        "a slope from one part of it ends in a wall beside another part",
        "use steeper slopes, or a longer maximum reach",
        "up to {0} high",
    )

    POND = Words(
        "it traps water at {}",
        "give that a culvert or an outfall, or change the levels",
        "{0} deep",
    )

    # It is not built as it was asked for.
    MISSED = Words(
        "the result misses its height",
        "use smaller cells or a smaller tolerance, or move it away from targets of another height",
        _BY,
    )
    STILL_DAMMED = Words(
        "the ground just outside it still holds water back",
        "draw it larger, to take in all of the deck and a cell or a face more",
        _BY,
    )
    ON_A_ROOF = Words(
        "its outline is on or beside a wall, whose top is taken for ground",
        "draw it larger, around all of the object",
        "{0} high",
    )
    VOID_AROUND = Words(
        "part of the ground around it is nodata",
        "give the water a bed first",
        so="the channel may be filled there",
    )
    FALLS_SHORT = Words(
        "it ends near another reach without meeting it",
        "snap its end to that reach",
        so="a dam may be left between them",
    )
    STOPPED = Words(
        "its mode stops it at the ground, short of its depth", "set the mode to cut and fill"
    )
    BANKS_MEET = Words(
        "its banks meet before they reach its depth",
        "draw it wider, or use a steeper slope or a smaller depth",
        "at {0}",
        "it has no floor",
    )
    END_MISSED = Words(
        "an end misses the level that was given for it",
        "check its mode, lengthen it, raise its maximum grade, or for a channel put its end "
        "below its start",
        _CLIMB,
    )
    END_OFF_THE_GROUND = Words(
        "its maximum grade keeps an end off the ground", "lengthen it, or raise MAX_GRADE", _CLIMB
    )
    END_OFF_ITS_TARGET = Words(
        "its maximum grade keeps an end from the level of what it meets",
        "lengthen it, or raise MAX_GRADE",
        _CLIMB,
    )
    END_OFF_BY_A_CURVE = Words(
        "its vertical curve keeps an end from its level",
        "move its pins apart, or reduce VERTICAL_CURVE",
        _CLIMB,
    )
    PIN_MISSED = Words(
        "its maximum grade or its vertical curve keeps it from a pinned level",
        "move that, lengthen the line, or ease MAX_GRADE or VERTICAL_CURVE",
        _CLIMB,
    )
    TOO_STEEP = Words(
        "it is steeper than its maximum grade, which a straight profile cannot keep to",
        "lengthen it, or use the profile of least earthworks",
        "{0:.1%}",
    )
    STEEP_AT_A_JUNCTION = Words(
        "it is steeper than its maximum grade where it turns into the surface that it meets",
        "meet that more squarely, on a straight, or where it is flatter",
        "{0:.1%}",
    )
    STEEPENED = Words(
        "its curves shorten it, which makes its given heights steeper there",
        "use a smaller radius, or the profile of least earthworks",
        "up to {0:.1%}",
    )
    GRADE_BREAKS = Words(
        "its grade breaks where it meets a pad or another road",
        "lengthen it, raise MAX_GRADE, or reduce VERTICAL_CURVE",
        "by {0:.1%} at {1}|it needs about {2}, and has {3}",
    )
    NO_ROOM = Words(
        "a curve is tighter than its radius",
        "move its corners apart, or reduce CURVE_RADIUS",
        "down to {0}",
    )
    DRAWN_TIGHT = Words(
        "it is drawn with a curve that is tighter than its radius",
        "redraw that as a corner",
        "down to {0}",
    )
    KINK = Words(
        "it meets the end of a line at a corner, which gets no curve",
        "draw them as one line, whose ends are not at a corner",
        "{0:.0f}°",
    )
    SITE_UNBALANCED = Words(
        "no level balances the site", "check the modes and the limits, or use steeper slopes"
    )
    NO_LEAST_COST = Words(
        "the cost still fell when the search for its level ended",
        "give a rate to all that can grow, such as cut, fill, import, export and wall",
    )
    UNBALANCED = Words(
        "no level balances its cut and fill",
        "give it a level or steeper slopes, or balance the whole site (BALANCE 1)",
    )
    UNBALANCED_IN_STAGES = Words(
        "its cut and fill do not balance, as other targets overlap it",
        "give it a level, or balance the whole site (BALANCE 1)",
    )

    # It leaves a step, or spoils a neighbour.
    STEP = Words(
        "it leaves a step against its neighbour",
        "if that is meant, give that edge a wall (EDGES); or change its level, or draw them apart",
        "{0} high",
    )
    STEP_IN_MESH = Words(
        "the surface has a step at or near it, which the mesh cannot follow to the tolerance",
        "make the heights agree where targets meet",
    )
    IN_AVOIDED = Words(
        "its earthworks reach into an area to avoid",
        "give it more room there, or use steeper slopes or walls",
    )
    SPILLS = Words(
        "its slope spills onto {}",
        "move them apart, or use a steeper slope",
        _BY,
    )
    DIGS_BELOW = Words(
        "it digs below the floor of a basin", "end it on the bank, or give it an end level", _BY
    )
    RAMP = Words(
        "it leaves the level of the pad that it runs on, in a ramp",
        "end it on the pad's edge, or in the pad with no level of its own (IN_PADS 0)",
        _BY,
    )
    SLOPES_CROSS = Words(
        "its side slopes cross others before they meet the ground",
        "use steeper slopes, move the targets apart or closer in height, or snap them together "
        "and give them walls (EDGES)",
        _BY,
        "the ground between is steeper than asked",
    )
    TIGHT_BEND = Words(
        "it bends more tightly than its width allows",
        "ease the bend, or remove vertices close to it",
        so="it has a step on the inside",
    )

    # Something that was given is not used, or had to be guessed.
    NO_GROUND = Words(
        "part of it has no ground, which its profile takes to run straight across",
        "fill the void, or trim the line",
    )
    NOT_LEVEL_ACROSS = Words(
        "its centreline has no ground", "move it onto the terrain", so="it is not level across"
    )
    BARE_PART = Words(
        "a part of it has no target point on it", "snap one to that part", so="it was left out"
    )
    POINT_BESIDE = Words(
        "a target point is just beside it, and gives it no height", "snap that point to it"
    )
    POINTS_DISAGREE = Words(
        "two of its points are at one place, with different heights",
        "delete one",
        so="the later was used",
    )
    IN_PARTS = Words(
        "it is in separate parts",
        "make each part a feature",
        so="its levels hold only where the first starts and the last ends",
    )
    NO_ROOM_FOR_A_CURVE = Words(
        "a vertical curve is shorter than was asked",
        "move its vertices apart, or reduce VERTICAL_CURVE",
        "down to {0} for each 1%",
    )
    PIN_BEYOND = Words("a pinned level is beyond its ends", "correct its chainage", "at {0}")
    PIN_OVERRULED = Words(
        "a pin at an end is not used, as that end has a level of its own", "remove one of them"
    )
    PINS_UNUSED = Words(
        "its vertical curve and pinned levels are not used",
        "choose the profile “straight” or “least earthworks”",
    )
    DITCH_NOT_DUG = Words("its ditch is not dug", "choose the blend “side slopes” (METHOD 2)")
    NO_DITCH = Words("it has no ditch", "give the ditch a depth, and a line a width")
    FALL_UNUSED = Words(
        "it is not level", "give it a level, or leave the fall empty", so="its fall was not used"
    )
    FALLS_NORTH = Words(
        "the ground under it is level",
        "give a direction (FALL_DIRECTION)",
        so="it was made to fall to the north",
    )
    REPAIRED = Words("{}", "check its vertices")
    NO_LENGTH = Words("a line without length was taken as a point", "redraw it, or delete it")
    CROSSES_ITSELF = Words(
        "it crosses itself", "split it there", so="the nearest stretch sets each height"
    )

    # Only for the log.
    HOLDS_WATER = Words("it holds water at {}", figures="{0} deep")
    DRAINED = Words("so that no water stands along its edge, it moves {} more earth")
    NARROW = Words("it is narrower than a cell", so="the DEM shows it a cell wide")
    SLOPES_JUST_CROSS = Words("its side slopes cross others slightly", figures=_BY)
    DOUBLED_VERTEX = Words("a doubled vertex was dropped")


class Caveat(Enum):
    """Numbers in these are lengths, unless they have a format."""

    OVERLAP = "Overlapping targets disagree in height: {}; {}."
    COARSE = (
        "{}: it is narrower than a cell, so the DEM is too coarse to show it, though the "
        "quantities hold; set a smaller pixel size (PIXEL_SIZE)."
    )
    WELDED = (
        "Each face had nodes of its own, and those of equal height were joined. In the faces that "
        "the targets change, all were joined; their heights differed by up to {}."
    )
    MESH_REPAIRED = (
        "The mesh was repaired near the targets: {:,} vertices were merged with others at the same "
        "place, whose heights differ by up to {}, and {:,} faces that had no area or overlapped "
        "were replaced."
    )
    NARROW_CREST = (
        "Where a target is narrower than the faces, nodes beside it take its height. A solver "
        "that averages the bed over each face sees such a crest as lower, and can let water "
        "over it; widen the target, or insert it (REFINE) with a small MIN_EDGE."
    )
    LARGE_ELEMENTS = (
        "To keep the size of its elements, the mesh is up to {} from the exact surface, where the "
        "tolerance is {}."
    )
    PROFILE_OFF = (
        "The profile of the alignment {} is up to {} off the finished surface, at chainage {}, "
        "where its mode, its section or another target sets the level; build from the surface "
        "there."
    )
    STRATUM_UNKNOWN = (
        "The stratum “{}” has no data under {} of the cut, and is taken to be absent there; if it "
        "is not, extend it."
    )
    SPARSELY_CHECKED = (
        "The design is so large that its finished surface is checked only every {}, and may pass "
        "its tolerance between those places; hand it over in parts."
    )

    def text(self, unit: Unit, *figures: float | str) -> str:
        """With its names and numbers filled in."""
        return self.value.format(*(f if isinstance(f, str) else _Size(f, unit) for f in figures))


class Note(NamedTuple):
    """A concern about a target, which is given by its index.

    Attributes
    ----------
    sizes
        How bad it is, as the concern's ``figures`` have them.
    place
        Where the trouble is, unless it concerns the whole target.
    about
        What else the concern names: a side, a unit or another target.

    Examples
    --------
    >>> from terrainfit.core.units import METRE
    >>> note = Note(0, Concern.SPILLS, (1.5,), about="Yard")
    >>> note.headline, note.figures(METRE)
    ('its slope spills onto Yard', 'by 1.5 m')
    """

    target: int
    concern: Concern
    sizes: tuple[float, ...] = ()
    place: Place | None = None
    about: str = ""

    @property
    def headline(self) -> str:
        """What is wrong, and no more."""
        return self.concern.value.what.format(self.about)

    @property
    def finding(self) -> str:
        """That, and what follows from it."""
        return ", so ".join(filter(None, [self.headline, self.concern.value.so]))

    @property
    def text(self) -> str:
        """That, and the remedy."""
        return "; ".join(filter(None, [self.finding, self.concern.value.remedy.format(self.about)]))

    @property
    def rank(self) -> int:
        """0 for the gravest concern."""
        return _RANKS[self.concern]

    def figures(self, unit: Unit) -> str:
        """Its sizes in words, or "" if it has none."""
        sizes = [_Size(size, unit) for size in self.sizes]
        phrases = []
        for phrase in self.concern.value.figures.split("|"):
            with suppress(IndexError):
                phrases.append(phrase.format(*sizes))
        return "; ".join(phrases)

    def with_figures(self, text: str, unit: Unit) -> str:
        """Some text, followed by its sizes in brackets if it has any."""
        figures = self.figures(unit)
        return f"{text} ({figures})" if figures else text


_RANKS = {concern: rank for rank, concern in enumerate(Concern)}


class _Size(NamedTuple):
    value: float
    unit: Unit

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else self.unit.length(self.value)


def notes_for(targets: Indices, concern: Concern, places: Floats | None = None) -> list[Note]:
    """The same note, once for each of these targets, at the first of its ``places``."""
    found, first = np.unique(targets, return_index=True)
    if places is None:
        return [Note(target, concern) for target in found.tolist()]
    return notes_at_each(found, concern, places[first])


def notes_at_each(targets: Indices, concern: Concern, places: Floats) -> list[Note]:
    """The same note at every one of some ``places``, for the target of each."""
    rows = zip(targets.tolist(), places[:, :2].tolist())
    return [Note(target, concern, (), (x, y)) for target, (x, y) in rows]


def notes_at_worst(
    targets: Indices, size: Floats, places: Floats, concern: Concern, about: str = ""
) -> list[Note]:
    """A note for each of these targets, at its row of the greatest ``size``."""
    worst = least_per_group(-size, targets)
    rows = zip(targets[worst].tolist(), size[worst].tolist(), places[worst, :2].tolist())
    return [Note(target, concern, (most,), (x, y), about) for target, most, (x, y) in rows]

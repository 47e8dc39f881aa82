"""What the terrain must fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import LARGEST_NUMBER, Floats, Indices, as_points, require_positive
from ...errors import InputError
from ...geometry.arcs import Arc
from ...geometry.faces import split_faces
from ...geometry.grades import Grades
from ...options import (
    SETTINGS,
    Choice,
    InPads,
    Kind,
    Level,
    LineEnds,
    Mode,
    Overlaps,
    Profile,
    Setting,
)
from ...raster import Raster
from .edge_slopes import EdgeSlope
from .leeway import Leeway
from .section import Section, parse_pins

#: Heights closer than this agree.
HEIGHT_TOLERANCE = 1e-3
#: The slope that stands for a wall's, where one must be divided by.
UPRIGHT = 1e-5


class Settled(NamedTuple):
    """What a correction has worked out for a line, beyond its vertices.

    Attributes
    ----------
    arcs, grades
        Its curves in plan, once it has been laid out; and the grades and parabolas of each part.
    is_stream
        Whether its profile was downhill only. Where two such overlap, the lower bed wins.
    square_ends
        Whether its start and its end are square, once it is known what they meet.
    leeway
        That of all the roads whose profiles were found with its own.
    """

    arcs: tuple[Arc, ...] | None = None
    grades: tuple[Grades, ...] = ()
    is_stream: bool = False
    square_ends: tuple[bool, bool] | None = None
    leeway: Leeway | None = None


@dataclass(frozen=True, eq=False)
class Target:
    """A polygon, line, point or design surface with heights.

    Lengths are in the unit of the heights. The class methods make one of each kind.

    Attributes
    ----------
    kind
        Points win over lines, lines over polygons, and polygons over surfaces.
    parts
        For each part, (n, 3) arrays: its rings with the outer one first, its line or its point.
    name, title
        How messages refer to it, and what its user calls it.
    width
        A line's full width.
    k
        The slope constant: a hill of height a spreads over k·a.
    cut_slope, fill_slope
        The side slopes' run per unit of rise; 0 for a wall.
    level
        Where a polygon's heights come from.
    relative
        Whether its heights are offsets from the ground, or from that level.
    mode
        Whether it may cut, fill or both.
    max_reach
        Nothing changes further than this from its edge.
    blend_width
        The least spread of its hills.
    surface
        A design surface's (n, 3, 3) triangles, or its raster.
    cut_to_fill
        The fill that one unit of cut makes.
    topsoil, pavement
        The depth that is stripped from it and its slopes, and that which is laid inside it.
    profile
        Where a line's heights come from.
    max_grade, min_grade
        In %: the steepest for least earthworks or a graded polygon; and the latter's least fall.
    section
        A line's cross-section as ``offset rise; …``, in place of its width.
    bench_height, bench_width
        Side slopes have a level step of that width after each such rise or fall.
    fall, fall_direction
        A level polygon's tilt in %, and the way that water runs, in degrees clockwise from grid
        north. Without a direction it falls as the ground does.
    depth, crest_width
        A polygon's basin, or heap if negative, and the level strip around that.
    start_level, end_level
        The heights of a line's ends, where they are given.
    overlaps, stage
        Whether it is built on the weaker targets that it overlaps; or the stage that it is in.
    curve_radius, vertical_curve
        The radius of a line's corners, and its least length of curve for each 1% change of grade.
    pins
        ``chainage level; …`` through which a line's profile must pass.
    crown
        The fall in % from the centre of a line without a section to its edges.
    ditch_depth, ditch_width
        Of the ditch at the foot of its cut slopes; the width is that of the bottom.
    snap
        How far each end of a straight line may move, to the lowest ground.
    ends, junction_radius
        The shape of a line's free ends, and the radius of the corners where it joins a road.
    in_pads
        What a road does from the edge of a pad in which it ends.
    edge_slopes
        Other slopes for stretches of its edge.
    corner_levels
        (x, y, z) places from which a polygon takes its heights, as from target points.

    Examples
    --------
    >>> pad = Target.polygon([(0, 0, 5), (20, 0, 5), (20, 20, 5)], fill_slope=2, name="Pad")
    >>> pad.kind.name, pad.cut_slope
    ('POLYGON', 2.0)
    """

    kind: Kind
    parts: Sequence[Sequence[Floats]]
    name: str = "A target"
    width: float = 0.0
    k: float = 4.0
    cut_slope: float = 2.0
    fill_slope: float = 3.0
    level: Level = Level.GIVEN
    relative: bool = False
    mode: Mode = Mode.CUT_AND_FILL
    max_reach: float = math.inf
    blend_width: float = 0.0
    surface: Floats | Raster | None = None
    cut_to_fill: float = 1.0
    profile: Profile = Profile.GIVEN
    max_grade: float = 8.0
    section: str = ""
    bench_height: float = math.inf
    bench_width: float = 0.0
    fall: float = 0.0
    fall_direction: float | None = None
    depth: float = 0.0
    crest_width: float = 0.0
    start_level: float | None = None
    end_level: float | None = None
    overlaps: Overlaps = Overlaps.REPLACE
    stage: int | None = None
    title: str = ""
    topsoil: float = 0.0
    pavement: float = 0.0
    curve_radius: float = 0.0
    vertical_curve: float = 0.0
    pins: str = ""
    crown: float = 0.0
    ditch_depth: float = 0.0
    ditch_width: float = 0.0
    snap: float = 0.0
    ends: LineEnds = LineEnds.ROUND
    junction_radius: float = 0.0
    in_pads: InPads = InPads.BECOMES_THE_PAD
    edge_slopes: tuple[EdgeSlope, ...] = ()
    corner_levels: tuple[tuple[float, float, float], ...] = ()
    min_grade: float = 0.0

    def __post_init__(self) -> None:
        for setting in SETTINGS:
            value = getattr(self, setting.field)
            if value == setting.default or isinstance(value, str):
                continue
            subject = f"{self.name}: the {setting.in_a_sentence}"
            if not isinstance(setting.default, Choice):
                _check_number(subject, value, setting)
            elif value in list(type(setting.default)):
                object.__setattr__(self, setting.field, type(setting.default)(value))
            else:
                last = len(type(setting.default)) - 1
                raise InputError(
                    f"{subject} must be a whole number from 0 to {last}, not {value:g}."
                )
        if math.isfinite(self.bench_height) != (self.bench_width > 0):
            raise InputError(f"{self.name}: benches need both a height and a width; give both.")
        if self.level == Level.GRADED and self.min_grade > self.max_grade:
            raise InputError(
                f"{self.name}: it cannot fall at least {self.min_grade:g}% and at most "
                f"{self.max_grade:g}%; lower MIN_GRADE, or raise MAX_GRADE."
            )
        if self.section.strip():
            Section.parse(self.section, self.name)
        parse_pins(self.pins, self.name)
        label = f"{self.name}: vertices"
        parts = [[as_points(label, chain, (3,)) for chain in part] for part in self.parts]
        drawn = [[chain for chain in part if len(chain)] for part in parts if part and len(part[0])]
        object.__setattr__(self, "parts", drawn)

    @classmethod
    def point(cls, x: float, y: float, z: float, **settings: Any) -> Target:
        """A spot height. ``settings`` are any of the class's attributes."""
        return cls(Kind.POINT, [[as_points("point", [(x, y, z)])]], **settings)

    @classmethod
    def line(cls, vertices: ArrayLike, **settings: Any) -> Target:
        """A road, ditch or crest along (n, 3) ``vertices``."""
        return cls(Kind.LINE, [[as_points("vertices", vertices)]], **settings)

    @classmethod
    def polygon(cls, ring: ArrayLike, holes: Sequence[ArrayLike] = (), **settings: Any) -> Target:
        """A pad within an (n, 3) ``ring``, less any ``holes``; rings need not be closed."""
        return cls(Kind.POLYGON, [[as_points("ring", r) for r in (ring, *holes)]], **settings)

    @classmethod
    def mesh(cls, vertices: ArrayLike, faces: ArrayLike, **settings: Any) -> Target:
        """A design surface of (n, 3) ``vertices``, and ``faces`` that are padded with -1."""
        points, polygons = as_mesh(vertices, faces)
        return cls(Kind.SURFACE, [], surface=points[split_faces(points, polygons)[0]], **settings)

    @classmethod
    def raster(cls, heights: Raster, **settings: Any) -> Target:
        """A design surface that covers the cells of a raster which have data."""
        return cls(Kind.SURFACE, [], surface=heights, **settings)

    @property
    def settled(self) -> Settled:
        """What has been worked out for it; nothing, for one that was only asked for."""
        return Settled()

    @property
    def cross_section(self) -> Section | None:
        """A line's section, if it has one."""
        if self.kind != Kind.LINE:
            return None
        if self.section.strip():
            return Section.parse(self.section, self.name)
        return Section.crowned(self.width, self.crown) if self.width and self.crown else None

    @property
    def label(self) -> str:
        """What its user calls it, or else what messages do."""
        return self.title or self.name

    @property
    def full_width(self) -> float:
        """A line's width, or that of its section."""
        section = self.cross_section
        return self.width if section is None else float(np.ptp(section.offsets))

    @property
    def is_road(self) -> bool:
        """Whether it is a line with curves, which is shaped to meet other lines without a step."""
        return self.kind == Kind.LINE and (self.curve_radius > 0 or self.vertical_curve > 0)

    @property
    def ditch_toe(self) -> float:
        """How far from its edge the ditch's bottom ends."""
        return self.ditch_depth * self.fill_slope + self.ditch_width

    @property
    def slopes(self) -> list[float]:
        """All that its edges may have, in cut and in fill."""
        of_edges = [slope for e in self.edge_slopes for slope in (e.cut_slope, e.fill_slope)]
        return [self.cut_slope, self.fill_slope, *(s for s in of_edges if s is not None)]

    @property
    def steepest_slope(self) -> float:
        """The least of those that are not walls; or 1."""
        return min(filter(None, self.slopes), default=1.0)

    @property
    def has_area(self) -> bool:
        """Whether it is more than a point or a line without width."""
        if self.kind == Kind.LINE:
            return self.width > 0 or bool(self.section.strip())
        return self.kind != Kind.POINT

    @property
    def is_a_bridge(self) -> bool:
        """Whether it is a polygon that is spanned along a channel."""
        return self.kind == Kind.POLYGON and self.level == Level.ALONG_CHANNEL

    @property
    def is_levelled(self) -> bool:
        """Whether the ground under it sets its height."""
        return self.kind == Kind.POLYGON and self.level != Level.GIVEN

    def with_settled_heights(self, parts: Sequence[Sequence[Floats]]) -> Target:
        """The line with new ``parts``, whose heights are final: nothing more is added to them."""
        return replace(
            self,
            parts=parts,
            profile=Profile.GIVEN,
            relative=False,
            start_level=None,
            end_level=None,
        )


@dataclass(frozen=True, eq=False)
class SettledLine(Target):
    """A line as it is built; those in `Correction.drawn` may be such."""

    found: Settled = field(default_factory=Settled)

    @classmethod
    def of(cls, line: Target, **found: Any) -> SettledLine:
        """A line, with some more of `Settled` known."""
        asked = {each.name: getattr(line, each.name) for each in fields(Target)}
        return cls(**asked, found=line.settled._replace(**found))

    @property
    def settled(self) -> Settled:
        return self.found


def require_tolerance(name: str, tolerance: float) -> None:
    """Refuse a TIN's tolerance that is finer than the design itself, and would take for ever."""
    require_positive(name, tolerance)
    if tolerance < HEIGHT_TOLERANCE:
        raise InputError(
            f"{name} is {tolerance:g}, and the limit is {HEIGHT_TOLERANCE:g}, to which the targets "
            "themselves are met; use that or a larger one."
        )


def _check_number(subject: str, value: float, setting: Setting) -> None:
    if not setting.may_be_negative:
        require_positive(subject, value, setting.may_be_zero)
    elif not abs(value) < LARGEST_NUMBER:
        raise InputError(f"{subject} must be a number, not {value:g}.")
    if setting.is_whole and value != int(value):
        raise InputError(f"{subject} must be a whole number, not {value:g}.")


def as_mesh(vertices: ArrayLike, faces: ArrayLike) -> tuple[Floats, Indices]:
    """A surface mesh's vertices and padded faces, or an error that says what is wrong."""
    points = as_points("vertices", vertices, (3,))
    polygons = np.asarray(faces, dtype=np.int64)
    if polygons.ndim != 2 or polygons.shape[1] < 3 or len(polygons) == 0:
        raise InputError("The mesh has no faces; give a mesh of triangles or polygons.")
    if polygons[:, :3].min() < 0 or polygons.max() >= len(points):
        raise InputError(f"faces must index the {len(points)} vertices.")
    return points, polygons

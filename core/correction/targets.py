"""What the terrain must fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, as_points, require_positive
from ..errors import InputError
from ..geometry.faces import split_faces
from ..options import SETTINGS, Choice, Kind, Level, Mode, Profile
from ..raster import Raster
from .section import Section

#: Heights closer than this agree.
HEIGHT_TOLERANCE = 1e-3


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
    name
        How messages refer to it.
    width
        A line's full width.
    k
        The slope constant: a hill of height a spreads over k·a.
    cut_slope, fill_slope
        The side slopes' run per unit of rise.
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
        For a balanced polygon, the fill that one unit of cut makes.
    profile, max_grade
        Where a line's heights come from, and for least earthworks the steepest grade in %.
    section
        A line's cross-section as ``offset rise; …``, in place of its width.
    bench_height, bench_width
        Side slopes have a level step of that width after each such rise or fall.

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

    def __post_init__(self) -> None:
        for setting in SETTINGS:
            value = getattr(self, setting.field)
            if value == setting.default or isinstance(value, str):
                continue
            subject = f"{self.name}: the {setting.in_a_sentence}"
            if not isinstance(setting.default, Choice):
                require_positive(subject, value, setting.may_be_zero)
            elif value in list(type(setting.default)):
                object.__setattr__(self, setting.field, type(setting.default)(value))
            else:
                last = len(type(setting.default)) - 1
                raise InputError(
                    f"{subject} must be a whole number from 0 to {last}, not {value:g}."
                )
        if math.isfinite(self.bench_height) != (self.bench_width > 0):
            raise InputError(f"{self.name}: benches need both a height and a width; give both.")
        if self.section.strip():
            Section.parse(self.section, self.name)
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
    def cross_section(self) -> Section | None:
        """A line's section, if it has one."""
        has_one = self.kind == Kind.LINE and self.section.strip()
        return Section.parse(self.section, self.name) if has_one else None

    @property
    def is_levelled(self) -> bool:
        """Whether the ground under it sets its height."""
        return self.kind == Kind.POLYGON and self.level != Level.GIVEN


class Note(NamedTuple):
    """Something that the user must know about a target, given by its index."""

    target: int
    text: str
    figures: str = ""


def notes_for(targets: Indices, text: str) -> list[Note]:
    """The same note, once for each of these targets."""
    return [Note(target, text) for target in np.unique(targets).tolist()]


def as_mesh(vertices: ArrayLike, faces: ArrayLike) -> tuple[Floats, Indices]:
    """A surface mesh's vertices and padded faces, or an error that says what is wrong."""
    points = as_points("vertices", vertices, (3,))
    polygons = np.asarray(faces, dtype=np.int64)
    if polygons.ndim != 2 or polygons.shape[1] < 3 or len(polygons) == 0:
        raise InputError("The mesh has no faces; give a mesh of triangles or polygons.")
    if polygons[:, :3].min() < 0 or polygons.max() >= len(points):
        raise InputError(f"faces must index the {len(points)} vertices.")
    return points, polygons

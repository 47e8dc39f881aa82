"""What the terrain must fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import Array, as_points, require_positive

#: Heights closer than this agree.
HEIGHT_TOLERANCE = 1e-3


class Blend(IntEnum):
    """How the ground gets from a target's edge back to the terrain."""

    SMOOTH = 0
    TRIANGULATED = 1
    SIDE_SLOPES = 2


class Kind(IntEnum):
    """A target's geometry; where targets overlap, the higher value wins."""

    POLYGON = 0
    LINE = 1
    POINT = 2


class Level(IntEnum):
    """Where a polygon's height comes from."""

    GIVEN = 0
    MEAN_GROUND = 1
    LOWEST_GROUND = 2
    HIGHEST_GROUND = 3


@dataclass(frozen=True, eq=False)
class Target:
    """A polygon, line or point with heights. Lengths are in the unit of the heights."""

    kind: Kind
    parts: Sequence[Sequence[Array]]  #: per part, (n, 3) arrays: its rings, its line or its point
    name: str = "A target"  #: how messages refer to it
    width: float = 0.0  #: a line's full width
    k: float = 4.0  #: slope constant: a hill of height a spreads over k·a
    cut_slope: float = 2.0  #: run per unit of rise
    fill_slope: float = 3.0
    level: Level = Level.GIVEN
    relative: bool = False  #: whether heights are offsets from the ground

    def __post_init__(self) -> None:
        require_positive(f"{self.name}: the width", self.width, or_zero=True)
        require_positive(f"{self.name}: the slope constant k", self.k)
        require_positive(f"{self.name}: the cut slope", self.cut_slope)
        require_positive(f"{self.name}: the fill slope", self.fill_slope)
        label = f"{self.name}: vertices"
        parts = [[as_points(label, chain, (3,)) for chain in part] for part in self.parts]
        object.__setattr__(self, "parts", [part for part in parts if part and len(part[0])])

    @classmethod
    def point(cls, x: float, y: float, z: float, **settings: Any) -> Target:
        return cls(Kind.POINT, [[as_points("point", [(x, y, z)])]], **settings)

    @classmethod
    def line(cls, vertices: ArrayLike, **settings: Any) -> Target:
        return cls(Kind.LINE, [[as_points("vertices", vertices)]], **settings)

    @classmethod
    def polygon(cls, ring: ArrayLike, holes: Sequence[ArrayLike] = (), **settings: Any) -> Target:
        return cls(Kind.POLYGON, [[as_points("ring", r) for r in (ring, *holes)]], **settings)

    @property
    def is_levelled(self) -> bool:
        """Whether the ground under it sets its height."""
        return self.kind == Kind.POLYGON and self.level != Level.GIVEN

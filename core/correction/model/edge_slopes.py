"""Slopes for stretches of a target's edge, in place of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, as_points, require_positive


@dataclass(frozen=True)
class EdgeSlope:
    """The slopes of the stretch of edge that a line lies on; of two such, the nearer holds.

    Attributes
    ----------
    line
        Its vertices in plan. On a road it may lie anywhere between the centre and the edge, and on
        the centreline it is for both sides.
    cut_slope, fill_slope
        Run per unit of rise; 0 for a wall, and None for the target's own.
    side
        +1 or −1 if the line is a leg of a road as that was drawn, for its left or its right edge.
        Each place on that edge then takes the nearest leg, however far a curve has cut the corner.

    Examples
    --------
    >>> EdgeSlope.along([(0, 0), (20, 0)], cut_slope=0).cut_slope
    0
    """

    line: tuple[tuple[float, float], ...]
    cut_slope: float | None = None
    fill_slope: float | None = None
    side: int = 0
    name: str = "An edge"

    def __post_init__(self) -> None:
        require_positive(f"{self.name}: the cut slope", self.cut_slope, or_zero=True)
        require_positive(f"{self.name}: the fill slope", self.fill_slope, or_zero=True)

    @classmethod
    def along(
        cls,
        vertices: ArrayLike,
        cut_slope: float | None = None,
        fill_slope: float | None = None,
        side: int = 0,
        name: str = "An edge",
    ) -> EdgeSlope:
        """From (n, 2) or (n, 3) ``vertices``."""
        plan = as_points("vertices", vertices)[:, :2].tolist()
        return cls(tuple((x, y) for x, y in plan), cut_slope, fill_slope, side, name)

    @property
    def vertices(self) -> Floats:
        """Its line as an (n, 3) array, at no height."""
        return np.pad(np.reshape(self.line, (-1, 2)), ((0, 0), (0, 1)))

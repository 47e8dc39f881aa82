"""The one record of what a correction moves.

Totals, stations, balancing, the preview and the report are all sums of `Quantities`.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from .strata import InStratum

#: A likely error in a DEM's heights, in metres.
HIGHER = 0.1


class Quantities(NamedTuple):
    """A plan area and its volumes: numbers, or arrays with one for each piece or group.

    Attributes
    ----------
    area
        Of the ground that is disturbed: the targets, and all within their daylight lines.
    cut, fill
        Between the stripped ground and the formation; both positive.
    topsoil, topsoil_back, pavement
        The topsoil that is stripped, that which goes back on the slopes, and the pavement.
    surplus
        The cut that the fill does not use, as measured in the ground.
    faces
        The sloping area of the side slopes.
    lowered, raised
        The volumes between the ground and the finished surface.
    further_cut
        What the cut would grow by if the ground were `HIGHER` metres higher.

    Examples
    --------
    >>> cells = Quantities.zeros(3)._replace(cut=np.array([2, 1, 4]))
    >>> cells.summed(np.array([0, 0, 1]), 2).at(0).cut
    3.0
    """

    area: Any = 0.0
    cut: Any = 0.0
    fill: Any = 0.0
    topsoil: Any = 0.0
    topsoil_back: Any = 0.0
    pavement: Any = 0.0
    surplus: Any = 0.0
    faces: Any = 0.0
    lowered: Any = 0.0
    raised: Any = 0.0
    further_cut: Any = 0.0

    @classmethod
    def zeros(cls, count: int) -> Quantities:
        """Nothing, for each of ``count`` groups."""
        return cls._make(np.zeros(count) for _ in cls._fields)

    def plus(self, other: Quantities) -> Quantities:
        """The two added up, name by name."""
        return Quantities._make(first + second for first, second in zip(self, other))

    def where(self, keep: Any) -> Quantities:
        """Some of the pieces, by mask or by index."""
        return Quantities._make(values[keep] for values in self)

    def at(self, index: int) -> Quantities:
        """Those of one piece, as plain numbers."""
        return Quantities._make(float(values[index]) for values in self)

    def total(self) -> Quantities:
        """The sums over all the pieces, as plain numbers."""
        return Quantities._make(float(np.sum(values)) for values in self)

    def summed(self, group: Indices, count: int) -> Quantities:
        """The sums in each of ``count`` groups, given the ``group`` of each piece."""
        return Quantities._make(np.bincount(group, values, count).astype(float) for values in self)

    def running(self) -> Quantities:
        """The sums up to and including each piece."""
        return Quantities._make(np.cumsum(values) for values in self)


class Measured:
    """Has each of its `Quantities` as an attribute, such as ``cut``, ``fill`` and ``area``.

    Attributes
    ----------
    quantities
        All of them together.
    errors
        How far the integrator may be out in each: three of its standard errors.
    strata
        The part of the cut that is in each, by its name.
    """

    quantities = Quantities()
    errors = Quantities()
    strata: Mapping[str, InStratum] = MappingProxyType({})

    def __getattr__(self, name: str) -> float:
        if name not in Quantities._fields:
            raise AttributeError(name)
        return float(getattr(self.quantities, name))

    def count_in(
        self, quantities: Quantities, errors: Quantities, strata: Mapping[str, InStratum]
    ) -> None:
        """Add those of another part, whose errors are its own."""
        for name, part in strata.items():
            earlier = self.strata.get(name, InStratum())
            self.strata = {**self.strata, name: InStratum(*map(operator.add, earlier, part))}
        self.quantities = self.quantities.plus(quantities)
        self.errors = Quantities._make(map(math.hypot, self.errors, errors))


class Earthworks(NamedTuple):
    """Places that a correction changes, each with the quantities of the area that it stands for.

    Attributes
    ----------
    points
        (n, 2).
    target
        The target that each counts to.
    """

    points: Floats
    target: Indices
    quantities: Quantities

    def where(self, keep: Any) -> Earthworks:
        """Some of the pieces, by mask or by index."""
        return Earthworks(self.points[keep], self.target[keep], self.quantities.where(keep))

"""The one record of what a correction moves.

Each kind of terrain makes `Earthworks` once, for its cells or its triangles. Totals, stations,
balancing, the preview and the report all come from `Quantities.summed` over those.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices


class Quantities(NamedTuple):
    """A plan area and its volumes: numbers, or arrays with one for each piece or group.

    Attributes
    ----------
    area
        Of the ground that changes.
    cut, fill
        Both positive.

    Examples
    --------
    >>> cells = Quantities.of_depths(np.ones(3), cut=np.array([2, 0, 0]), fill=np.array([0, 1, 4]))
    >>> cells.summed(np.array([0, 0, 1]), 2).at(0)
    Quantities(area=2.0, cut=2.0, fill=1.0)
    """

    area: Any = 0.0
    cut: Any = 0.0
    fill: Any = 0.0

    @classmethod
    def of_depths(cls, area: Floats, cut: Floats, fill: Floats) -> Quantities:
        """Of pieces with these areas, and these mean depths of cut and of fill."""
        is_changed = (cut > 0) | (fill > 0)
        return cls(np.where(is_changed, area, 0.0), area * cut, area * fill)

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


class Earthworks(NamedTuple):
    """Cells or triangles that a correction changes.

    Attributes
    ----------
    points
        (n, 2), their middles.
    target
        The target that each counts to.
    """

    points: Floats
    target: Indices
    quantities: Quantities

    def by_target(self, count: int) -> Quantities:
        """The sums for each of ``count`` targets."""
        return self.quantities.summed(self.target, count)

"""What every blend offers: the correction C outside the targets."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, Indices, Mask, marked, slices
from ...geometry.boxes import BoxIndex, quick_tree, touching
from ...geometry.chains import Chains
from ...grid import Grid, Window
from ...work import checkpoint
from ..design import Design
from ..model.concerns import Note

#: Corrections below this are zero. A hill falls under it well inside its reach of 6·k·|a|.
NEGLIGIBLE = 1e-10
_BATCH = 16_384


def without_negligible(amount: Floats, floor: float = NEGLIGIBLE) -> Floats:
    """The corrections, with those too small to count set to zero in place."""
    floor = max(floor, NEGLIGIBLE)
    np.copyto(amount, 0, where=~((amount >= floor) | (amount <= -floor)))
    return amount


class Blender(ABC):
    """A blend, built from a design that has free edges.

    Attributes
    ----------
    low, high
        The corners of map boxes over all that it may change.
    notes
        What it could not do as asked.
    """

    low: Floats
    high: Floats
    notes: Sequence[Note] = ()

    def __init__(self, design: Design) -> None:
        self.design = design

    @abstractmethod
    def at_points(self, points: Floats, ground: Floats) -> Floats:
        """The correction at (n, 2) points whose ground heights are given."""

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> Floats | None:
        """The correction on a window's cells that have ``ground``, or None if nothing reaches it.

        A blend overrides this where it has a quicker way.
        """
        near = touching(self.low, self.high, grid.box(window))
        is_reached = grid.cells_in(window, self.low[near], self.high[near]) & np.isfinite(ground)
        cells = np.flatnonzero(is_reached)
        if len(cells) == 0:
            return None
        amount = np.zeros(window.shape)
        for part in slices(len(cells), _BATCH):
            checkpoint()
            some = cells[part]
            amount.put(some, self.at_points(grid.centres_of(window, some), ground.take(some)))
        return amount

    def reaches(self, low: Floats, high: Floats) -> Mask:
        """Which of some map boxes it may change."""
        return marked(self._overlaps(low, high)[0], len(low))

    def target_at(self, points: Floats) -> Indices:
        """The target to which the earthworks at each point count: the one with the nearest edge."""
        edges = self.design.edges
        if len(edges) == 0 or len(self.design.layout) == 1:
            return np.full(len(points), np.argmax(self.design.screening.is_applied))
        return edges.target[self.nearest_edge(points)[1]]

    def slope_at(self, points: Floats, is_fill: Mask) -> Floats:
        """That of the fill or the cut face at each point; NaN if it is its target's own."""
        return np.full(len(points), np.nan)

    def wings(self) -> Chains:
        """Lines in plan, away from the targets' edges, along which it may end in a wall."""
        return Chains.of()

    def nearest_edge(self, points: Floats) -> tuple[Floats, Indices]:
        """The ground distance to the nearest edge sample, and that sample."""
        scale, tree = self._edge_tree
        return tree.query(points * scale)

    def _overlaps(self, low: Floats, high: Floats) -> tuple[Indices, Indices]:
        """Pairs of one of some boxes, and one of its own."""
        around = low.min(axis=0, initial=np.inf), high.max(axis=0, initial=-np.inf)
        near = touching(self.low, self.high, around)
        box, among_near = BoxIndex(low, high).pairs(BoxIndex(self.low[near], self.high[near]))
        return box, near[among_near]

    @cached_property
    def _edge_tree(self) -> tuple[Floats, cKDTree]:
        points = self.design.edges.points
        scale = self.design.terrain.metric.scale(points.mean(axis=0))
        return scale, quick_tree(points * scale)

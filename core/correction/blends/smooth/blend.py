"""Adds up the far and the near terms, at points or on a window."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....arrays import Floats, marked
from ....geometry.boxes import BoxGrid
from ....grid import Grid, Window
from ....work import Progress
from ...design import Design
from ..base import without_negligible
from ..hills import Hills, precision_floor, spreads
from .far import FarTerms
from .near import NearTerms
from .spans import spans

# Far below any real weight, and far above the floor at which `decay` leaves distant ones.
_NO_WEIGHT = 1e-44


class SmoothBlend(Hills):
    """Natural hills without creases; see the package's description."""

    def __init__(self, design: Design, progress: Progress) -> None:
        edges = design.edges
        scale = design.terrain.metric.scale(edges.points)
        super().__init__(design, edges.points, edges.correction, spreads(design), scale)
        span = spans(edges.points, self.spread, scale, design.terrain.spacing)
        progress.advance(0.5)
        self._far = FarTerms(design, self.spread, span)
        self._near = NearTerms(design, self.spread, span)

    def at_points(self, points: Floats, ground: Floats) -> Floats:
        reached = np.flatnonzero(marked(self._boxes.holding(points)[1], len(points)))
        places = points[reached]
        weight, hills = self._far.at_points(places) + self._near.at_points(places)
        amount = np.zeros(len(points))
        amount[reached] = hills / (weight + _NO_WEIGHT)
        return without_negligible(amount)

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> Floats | None:
        if not self._far.separates_on(grid):
            return super().on_window(grid, window, ground)
        reached = self.reached_cells(grid, window, ground)
        if reached is None:
            return None
        reached = reached & np.isfinite(ground)
        if (part := window.around(reached)) is None:
            return None
        is_wanted = reached[part.within(window)]
        sums = self._far.on_window(grid, part) + self._near.on_window(grid, part, is_wanted)
        found = np.where(is_wanted, sums[1] / (sums[0] + _NO_WEIGHT), 0)
        amount = np.zeros(window.shape)
        amount[part.within(window)] = without_negligible(found, precision_floor(ground))
        return amount

    @cached_property
    def _boxes(self) -> BoxGrid:
        return BoxGrid(self.low, self.high)

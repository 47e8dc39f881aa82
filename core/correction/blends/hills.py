"""What the smooth and the triangulated blend share: a Gaussian hill at each edge sample."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Mask, norm
from ...geometry.boxes import gaps, touching
from ...grid import Grid, Window
from ..design import Design
from .base import NEGLIGIBLE, Blender

_TILE = 16
_HILLS_PER_BOX = 32
_SPREADS_PER_REACH = 2.5  # a hill is then down to 0.2% at the maximum reach


def spreads(design: Design) -> Floats:
    """The width s of each edge sample's hill: k·|a|, within the limits that its target sets."""
    natural = design.at_edges("k") * np.abs(design.edges.correction)
    widened = np.maximum(natural, design.at_edges("blend_width"))
    return np.minimum(widened, design.at_edges("max_reach") / _SPREADS_PER_REACH)


def hill_radius(correction: Floats, spread: Floats | float, floor: float = NEGLIGIBLE) -> Floats:
    """The distance at which a·exp(−d² / spread²) falls below ``floor``."""
    times_the_floor = np.maximum(np.abs(correction) / max(floor, NEGLIGIBLE), 1.0)
    return spread * np.sqrt(np.log(times_the_floor).clip(0, 36))


def precision_floor(ground: Floats) -> float:
    """A correction too small to change any of these heights in their own type."""
    return float(np.spacing(np.fmin.reduce(np.abs(ground), axis=None, initial=1e30))) / 16


def decay(exponent: Floats) -> Floats:
    """exp(exponent), in place, kept clear of subnormal numbers, which are very slow."""
    return np.exp(np.maximum(exponent, -150.0, out=exponent), out=exponent)


class Hills(Blender):
    """A blend of the hills f = a·exp(−d² / s²).

    Attributes
    ----------
    points, correction, spread, scale
        Each hill's place, a and s, and the ground length of a map unit there.
    falloff
        Its exponent per squared map unit, along x and along y.
    """

    def __init__(
        self, design: Design, points: Floats, correction: Floats, spread: Floats, scale: Floats
    ) -> None:
        super().__init__(design)
        self.points = points
        self.correction = correction
        self.spread = spread
        self.scale = scale
        self.falloff = -((scale / np.maximum(spread, 1e-30)[:, None]) ** 2)
        margin = hill_radius(correction, spread)[:, None] / scale
        self._link = design.spacing / scale.min(axis=0)  # a hill goes on to the next sample
        # Boxes around a few neighbouring hills each: enough to tell what is out of reach.
        hills = np.flatnonzero(margin[:, 0] > 0)
        points = points[hills]
        margin = margin[hills] + self._link
        is_apart = (np.abs(np.diff(points, axis=0)) > margin[1:]).any(axis=1)
        starts = np.union1d(np.arange(0, len(hills), _HILLS_PER_BOX), np.flatnonzero(is_apart) + 1)
        self.low = np.minimum.reduceat(points - margin, starts)
        self.high = np.maximum.reduceat(points + margin, starts)
        self._margin = np.maximum.reduceat(margin, starts)
        self._tallest = np.maximum.reduceat(np.abs(correction[hills]), starts)
        self._core = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)

    def reaches(self, low: Floats, high: Floats) -> Mask:
        box, near = self._overlaps(low, high)
        gap = gaps(low[box], high[box], self._core[0][near], self._core[1][near])
        return np.bincount(box, norm(gap / self._margin[near]) <= 1, len(low)) > 0

    def reached_cells(self, grid: Grid, window: Window, ground: Floats) -> Mask | None:
        """A mask, in coarse tiles, of the cells that may change; None if there are none."""
        near = touching(self.low, self.high, grid.box(window))
        if len(near) == 0:
            return None
        tallest = self._tallest[near]
        shown = hill_radius(tallest, 1.0, precision_floor(ground)) / hill_radius(tallest, 1.0)
        margin = (self._margin[near] - self._link) * shown[:, None] + self._link
        low = self._core[0][near] - margin
        reached = grid.cells_in(window, low, self._core[1][near] + margin, _TILE)
        return reached if reached.any() else None

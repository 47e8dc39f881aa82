"""What the three blends have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..arrays import Array, norm
from ..geometry.boxes import BoxIndex, gaps, touching
from ..grid import Grid, Window

#: Corrections below this are zero. A hill falls under it well inside its reach of 6·k·|a|.
NEGLIGIBLE = 1e-10
_TILE = 16


class Change(NamedTuple):
    """The correction C at some places, and which of them, by flat index, miss their slopes."""

    amount: Array
    unmet: Array = np.empty(0, int)


class Blender(ABC):
    """The correction outside the targets."""

    @abstractmethod
    def at(self, points: Array, ground: Array) -> Change:
        """The correction at (n, 2) points whose ground heights are given."""

    @abstractmethod
    def on(self, grid: Grid, window: Window, ground: Array) -> Change | None:
        """The correction on a window's cells, or None if nothing reaches it."""

    @abstractmethod
    def reaches(self, low: Array, high: Array, lowest: Array, highest: Array) -> Array:
        """Which map boxes, with ground between these heights, may be changed."""


def hill_radius(correction: Array, spread: Array | float, floor: float = NEGLIGIBLE) -> Array:
    """The distance at which a·exp(−d² / spread²) falls below ``floor``."""
    return spread * np.sqrt(
        np.log(np.maximum(np.abs(correction) / max(floor, NEGLIGIBLE), 1.0)).clip(0, 36)
    )


def unseen(ground: Array) -> float:
    """A correction too small to change any of these heights in their own type."""
    return float(np.spacing(np.fmin.reduce(np.abs(ground), axis=None, initial=1e30))) / 16


def decay(exponent: Array) -> Array:
    """exp(exponent), in place, kept clear of subnormal numbers, which are very slow."""
    return np.exp(np.maximum(exponent, -150.0, out=exponent), out=exponent)


def without_negligible(amount: Array) -> Array:
    amount *= np.abs(amount) >= NEGLIGIBLE
    return amount


class Hills(Blender):
    """A blend of the hills f = a·exp(−d² / (k·a)²), one for each sample of the rim."""

    def __init__(self, points: Array, correction: Array, k: Array, scale: Array) -> None:
        self.points, self.correction, self.scale = points, correction, scale
        self.spread = k * np.abs(correction)
        #: The exponent of each hill, per squared map unit along x and along y.
        self.falloff = -((scale / np.maximum(self.spread, 1e-30)[:, None]) ** 2)
        margin = hill_radius(correction, self.spread)[:, None] / scale
        # Boxes around a few neighbouring hills each: enough to tell what is out of reach.
        hills = np.flatnonzero(margin[:, 0] > 0)
        apart = np.abs(np.diff(points[hills], axis=0)) > margin[hills[1:]]
        starts = np.union1d(np.arange(0, len(hills), 32), np.flatnonzero(apart.any(axis=1)) + 1)
        self.low = np.minimum.reduceat((points - margin)[hills], starts)
        self.high = np.maximum.reduceat((points + margin)[hills], starts)
        self._margin = np.maximum.reduceat(margin[hills], starts)
        self._tallest = np.maximum.reduceat(np.abs(correction[hills]), starts)
        self._core = [
            extreme.reduceat(points[hills], starts) for extreme in (np.minimum, np.maximum)
        ]

    def reaches(self, low: Array, high: Array, lowest: Array, highest: Array) -> Array:
        box, near = BoxIndex(low, high).pairs(BoxIndex(self.low, self.high))
        gap = gaps(low[box], high[box], self._core[0][near], self._core[1][near])
        return np.bincount(box, norm(gap / self._margin[near]) <= 1, len(low)) > 0

    def reached_cells(self, grid: Grid, window: Window, ground: Array) -> Array | None:
        """A mask, in coarse tiles, of the cells that may change; None if there are none."""
        near = touching(self.low, self.high, grid.box(window))
        if len(near) == 0:
            return None
        tallest = self._tallest[near]
        seen = hill_radius(tallest, 1.0, unseen(ground)) / hill_radius(tallest, 1.0)
        margin = self._margin[near] * seen[:, None]
        rows, columns = (np.arange(side.start, side.stop, _TILE) for side in window.slices)
        centres = grid.to_map(np.stack(np.meshgrid(columns, rows), axis=-1) + (_TILE - 1) / 2)
        half, distance = (
            np.abs(grid.axes).sum(axis=0) * _TILE / 2,
            np.zeros((*centres.shape[:2], len(near))),
        )
        for axis in (0, 1):
            place, low, high = centres[..., axis, None], *(core[near, axis] for core in self._core)
            distance += (
                gaps(place, place, low - half[axis], high + half[axis]) / (margin[:, axis] + 1e-30)
            ) ** 2
        tiles = (distance <= 1).any(axis=2)
        return (
            tiles.repeat(_TILE, 1).repeat(_TILE, 0)[: window.height, : window.width]
            if tiles.any()
            else None
        )

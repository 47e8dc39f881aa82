"""The one interface that all interpolation methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..grid import Grid, Window
from ..work import checkpoint


class Interpolant(ABC):
    """Built from samples; evaluated in their local frame, with NaN where it has no value."""

    #: The most that it misses a sample by for numerical reasons.
    miss = 0.0

    @abstractmethod
    def at(self, points: Array) -> Array:
        """The values at some thousands of points that lie close together."""

    def on(self, grid: Grid, window: Window) -> Array:
        """The values on a window of an upright grid; methods override this to be quicker."""
        result = np.empty(window.shape)
        for tile in window.blocks(96):
            checkpoint()
            points = grid.centres(tile).reshape(-1, 2)
            result[tile.within(window)] = self.at(points).reshape(tile.shape)
        return result

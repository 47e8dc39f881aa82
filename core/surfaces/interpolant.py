"""The one interface that all interpolation methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..grid import Grid, Window
from ..work import checkpoint
from .clamps import Clamp
from .variogram import Variogram


class Interpolant(ABC):
    """Built from samples; evaluated in their local frame, with NaN where it has no value.

    Attributes
    ----------
    residual
        The most that it misses a sample by for numerical reasons.
    is_filled_in
        Whether a fallback gives values where it has none; False if those gaps were asked for.
    varies_in_trust
        Whether it fails by degrees, so that a fallback must shade into it.
    variogram
        For kriging: the one that it has fitted.
    nearest_value
        For a method that ends at the hull: gives the nearest places on that, and its values there.
    clamp
        Limits that are put on its values afterwards, if any.
    deviation
        For a method that knows its uncertainty: gives the standard deviation at points.
    """

    residual = 0.0
    is_filled_in = True
    varies_in_trust = False
    variogram: Variogram | None = None
    nearest_value: Callable[[Floats], tuple[Floats, Floats]] | None = None
    clamp: Clamp | None = None
    deviation: Callable[[Floats], Floats] | None = None

    @abstractmethod
    def at_points(self, points: Floats) -> Floats:
        """The values at some thousands of points that lie close together."""

    def on_window(self, grid: Grid, window: Window) -> Floats:
        """The values on a window of an upright grid; methods override this to be quicker."""
        return tile_by_tile(self.at_points, grid, window)

    def with_trust(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and how far each can be trusted, from 0 to 1."""
        values = self.at_points(points)
        return values, np.isfinite(values) * 1.0


def tile_by_tile(at_points: Callable[[Floats], Floats], grid: Grid, window: Window) -> Floats:
    """A function of points on a window of any grid."""
    result = np.empty(window.shape)
    for tile in window.blocks(96):
        checkpoint()
        result[tile.within(window)] = at_points(grid.centres(tile).reshape(-1, 2)).reshape(
            tile.shape
        )
    return result

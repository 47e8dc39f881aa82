"""Limits on a surface that are known at the nodes of a lattice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats


class Clamp(NamedTuple):
    """A value is clipped at the four nodes around it, and those are blended, so there is no step.

    Attributes
    ----------
    origin, step
        The first node's local position, and the nodes' spacing. The outermost hold beyond them too.
    low, high
        By column and row; infinite where there is no limit.
    shift
        What is added first, if anything.
    opening
        The slope at which the limits part beyond the lattice.
    """

    origin: Floats
    step: float
    low: Floats
    high: Floats
    shift: Floats | None = None
    opening: float = 0.0

    def held(self, values: Floats, points: Floats) -> Floats:
        """Some values, which are at (n, 2) points, within the limits."""
        last = np.subtract(self.low.shape, 1)
        unheld = (points - self.origin) / self.step
        at = unheld.clip(0, last)
        room = self.opening * self.step * np.abs(unheld - at).sum(axis=1)
        first = np.minimum(at.astype(np.int64), last - 1)
        node = first[:, 0] * self.low.shape[1] + first[:, 1]
        held = values.copy()
        for across, up in np.ndindex(2, 2):
            corner = node + across * self.low.shape[1] + up
            shifted = values if self.shift is None else values + self.shift.take(corner)
            change = (
                shifted.clip(self.low.take(corner) - room, self.high.take(corner) + room) - values
            )
            rows = np.flatnonzero(np.abs(change) > 0)
            weight = np.abs(at[rows] - first[rows] - (1 - across, 1 - up)).prod(axis=1)
            held[rows] += weight * change[rows]
        return held

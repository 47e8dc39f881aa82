"""Which targets hold which places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask


class Hits(NamedTuple):
    """Rows of a place, a target that holds it, and that target's height there."""

    place: Indices
    target: Indices
    height: Floats

    @classmethod
    def none(cls) -> Hits:
        """No rows."""
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def ranked(cls, *parts: Hits) -> Hits:
        """All the hits, weakest first, so that assigning them in order leaves the winners."""
        place, target, height = (np.concatenate(column) for column in zip(*parts))
        return cls(place, target, height).where(np.argsort(target, kind="stable"))

    def where(self, keep: Mask | Indices) -> Hits:
        """Some of the rows."""
        return Hits(self.place[keep], self.target[keep], self.height[keep])

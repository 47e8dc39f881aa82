"""Which places lie within some distance of a measurement."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Mask, norm
from ..geometry.boxes import quick_tree
from ..geometry.segments import divide
from .samples import Samples

_STEPS = 12  # along lines, for each such distance: the limit is then within 0.1% of it
_MOST_STEPS = 3_000_000


class DataDistance:
    """The points, and the whole length of the lines."""

    def __init__(self, samples: Samples, distance: float) -> None:
        self._distance = distance / samples.frame.spacing
        scale = samples.frame.scale
        self._unstretch = np.append([1, 1], scale[1] / scale[2:])
        points = samples.points * self._unstretch
        start, end = points[samples.segments.T]
        lengths = norm(end - start)
        step = max(self._distance / _STEPS, lengths.sum() / _MOST_STEPS)
        self._tree = quick_tree(np.vstack([points, divide(start, end, np.ceil(lengths / step))[1]]))

    def holds(self, points: Floats) -> Mask:
        """Which points, in the samples' local frame, are near enough."""
        return np.isfinite(
            self._tree.query(
                points * self._unstretch, distance_upper_bound=self._distance * (1 + 1e-9)
            )[0]
        )

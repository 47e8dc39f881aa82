"""How long a map unit is on the ground."""

from __future__ import annotations

import numpy as np

from .arrays import Array, require_positive
from .units import METRE, Unit


class Metric:
    """Map units that are equally long everywhere and in every direction.

    Parameters
    ----------
    factor
        The length of a map unit, in the unit of the heights.
    unit
        The unit of the heights, in which lengths and volumes are reported.
    """

    is_uniform = True

    def __init__(self, factor: float = 1.0, unit: Unit = METRE) -> None:
        require_positive("factor", factor)
        self._factor, self.unit = factor, unit

    def scale(self, points: Array) -> Array:
        """Ground length of a map unit along x and along y, at each point."""
        return np.broadcast_to(np.float64(self._factor), points.shape)


class VaryingMetric(Metric):
    """A scale that changes over the map, as in degrees or Web Mercator.

    ``scales[i, j]`` is the pair of scales at (``xs[i]``, ``ys[j]``), on at least
    4 × 4 ascending lines. Beyond them the scale of the nearest edge applies.
    """

    is_uniform = False

    def __init__(self, xs: Array, ys: Array, scales: Array, unit: Unit = METRE) -> None:
        from scipy.interpolate import RectBivariateSpline  # slow to import, and rarely needed

        self._splines = [RectBivariateSpline(xs, ys, scales[..., axis]) for axis in (0, 1)]
        self._least, self.unit = scales.min(), unit

    def scale(self, points: Array) -> Array:
        x, y = points[..., 0], points[..., 1]
        return np.maximum(np.stack([spline.ev(x, y) for spline in self._splines], -1), self._least)


PLAIN = Metric()

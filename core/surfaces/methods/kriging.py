"""Ordinary kriging: an RBF whose kernel is the covariance, plus a constant."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, dot
from ...geometry.boxes import quick_tree
from ...grid import Grid, Window
from ...work import Progress
from ..interpolant import Interpolant
from ..rbf import Rbf
from ..samples import Samples
from ..settings import Settings
from ..variance import LocalVariance
from ..variogram import CORRELATIONS, Variogram, fit_variogram
from .radial import fit_rbf


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """Fit what the settings leave open of the variogram, and say what that gave."""
    variogram = variogram_of(samples, settings, progress)
    progress.info(f"The variogram: {variogram.describe()}.")
    return Kriging(samples, variogram, progress)


def variogram_of(samples: Samples, settings: Settings, progress: Progress) -> Variogram:
    """The complete variogram, with its range in the unit of the points."""
    return fit_variogram(
        samples.points * samples.frame.spacing, samples.values, settings.variogram, progress
    )


class Kriging(Interpolant):
    """Works in coordinates in which the variogram is isotropic."""

    def __init__(self, samples: Samples, variogram: Variogram, progress: Progress) -> None:
        self._stretch, self._values = variogram.stretch, samples.values
        points, reach = (
            samples.points @ self._stretch,
            samples.frame.local_length(variogram.range) or 1.0,
        )
        sill, nugget, correlation = (
            variogram.sill or 1.0,
            variogram.nugget or 0.0,
            CORRELATIONS[variogram.model],
        )
        function = Rbf(lambda squared: correlation(np.sqrt(squared) / reach), 0)
        self._mean = samples.values.mean()
        self._fitted = fit_rbf(
            function, points, samples.values - self._mean, nugget / sill, progress
        )
        self.residual = self._fitted.residual
        self._tree = quick_tree(points) if nugget else None
        local = LocalVariance(
            points,
            samples.values,
            lambda _, offsets: sill * function.kernel(dot(offsets, offsets)),
            1,
            nugget,
            False,
        )
        self.deviation = lambda places: local(places @ self._stretch)

    def at_points(self, points: Floats) -> Floats:
        places = points @ self._stretch
        values = self._fitted.at_points(places) + self._mean
        if self._tree is not None:  # with a nugget, the surface jumps to each sample's own value
            distance, nearest = self._tree.query(places, distance_upper_bound=1e-9)
            values[np.isfinite(distance)] = self._values[nearest[np.isfinite(distance)]]
        return values

    def on_window(self, grid: Grid, window: Window) -> Floats:
        """All at once, so that distant samples are summed once for the whole window."""
        return self.at_points(grid.centres(window).reshape(-1, 2)).reshape(window.shape)

"""Ordinary kriging: an RBF whose kernel is the covariance, plus a constant."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from ...arrays import Floats, dot
from ...geometry.boxes import quick_tree
from ...grid import Grid, Window
from ...method_names import VariogramModel
from ...work import Progress
from ..folds import excerpt, group_count, predicted_left_out
from ..interpolant import Interpolant
from ..rbf import Rbf
from ..samples import Samples
from ..settings import Settings
from ..tracks import evenly_thinned, grouped_by_line, lie_along_lines
from ..variance import LocalVariance
from ..variogram import CORRELATIONS, Variogram, fit_variogram
from .radial import fit_rbf

_MOST_TRIED = 900
_AS_GOOD = 1.1


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """Fit what the settings leave open of the variogram, and say what that gave."""
    variogram = variogram_of(samples, settings, progress)
    progress.info(f"The variogram: {variogram.describe()}.")
    return Kriging(samples, variogram, progress)


def variogram_of(samples: Samples, settings: Settings, progress: Progress) -> Variogram:
    """The complete variogram, with its range in the unit of the points."""

    def completed(given: Variogram, some: Samples) -> Variogram:
        return fit_variogram(some.points * some.frame.spacing, some.values, given, progress)

    given = settings.variogram
    if given.range is not None or not lie_along_lines(samples):
        return completed(given, samples)

    # Likelihood sees mostly along the lines, so several fits are tried across the gaps.
    thinned = evenly_thinned(grouped_by_line(samples))
    isotropic = replace(given, anisotropy=given.anisotropy or 1.0)
    extent = float(np.ptp(samples.points, axis=0).max()) * samples.frame.spacing
    smooth = replace(isotropic, model=given.model or VariogramModel.MATERN, range=extent)
    candidates = [completed(start, thinned) for start in (smooth, isotropic, given)]
    tried = excerpt(thinned, _MOST_TRIED, 0)
    errors = np.array([_error_across_gaps(tried, found, progress) for found in candidates])
    # There are few lines to judge by, so the plainer variogram wins unless it is clearly worse.
    return candidates[int(np.argmax(errors <= _AS_GOOD * errors.min()))]


def _error_across_gaps(samples: Samples, variogram: Variogram, progress: Progress) -> float:
    """The RMSE on lines that are left out."""
    if group_count(samples) < 2:
        return 0.0

    def predict(kept: Samples, left_out: Samples) -> Floats:
        return Kriging(kept, variogram, progress.quiet()).at_points(left_out.points)

    return float(np.sqrt(np.nanmean((predicted_left_out(samples, predict) - samples.values) ** 2)))


class Kriging(Interpolant):
    """Works in coordinates in which the variogram is isotropic."""

    def __init__(self, samples: Samples, variogram: Variogram, progress: Progress) -> None:
        self.variogram = variogram
        self._stretch = variogram.stretch(samples.points.shape[1])
        self._values = samples.values
        points = samples.points @ self._stretch
        reach = samples.frame.local_length(variogram.range) or 1.0
        sill = variogram.sill or 1.0
        nugget = variogram.nugget or 0.0
        correlation = CORRELATIONS[variogram.model]
        function = Rbf(lambda squared: correlation(np.sqrt(squared) / reach), 0)
        self._mean = samples.values.mean()
        self._fitted = fit_rbf(
            function, points, samples.values - self._mean, nugget / sill, progress
        )
        self.residual = self._fitted.residual
        self._tree = quick_tree(points) if nugget else None

        @cache
        def variance() -> LocalVariance:
            spread = evenly_thinned(samples) if lie_along_lines(samples) else samples
            return LocalVariance(
                spread.points @ self._stretch,
                spread.values,
                lambda _, offsets: sill * function.kernel(dot(offsets, offsets)),
                terms=1,
                noise=nugget,
                learns_scale=False,
            )

        self.deviation = lambda places: variance()(places @ self._stretch)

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

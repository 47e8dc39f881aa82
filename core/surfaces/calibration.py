"""Scales a method's uncertainty, so that it holds the errors on lines that are left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, ratio
from ..work import Progress
from .folds import excerpt, group_count, predicted_left_out
from .methods import METHODS
from .methods.kriging import variogram_of
from .samples import Samples
from .settings import Settings
from .tracks import evenly_thinned, grouped_by_line, lie_along_lines

_MOST_TRIED = 1500
_FEWEST_LINES = 6


def deviation_scale(samples: Samples, settings: Settings, progress: Progress) -> float:
    """The factor for a method's standard deviation: 1 on scattered data, and else a warning."""
    if not lie_along_lines(samples):
        return 1.0
    scale = _scale_across_gaps(samples, settings, progress.quiet())
    done = "There are too few lines to test it on"
    if scale:
        done = f"It was multiplied by {scale:.2f}, to hold 95% of the errors on lines left out"
    progress.warn(
        "The data lie along lines, between which the uncertainty cannot be relied on: it may be "
        f"too small or too large. {done}. Check it against spot heights."
    )
    return scale or 1.0


def _scale_across_gaps(samples: Samples, settings: Settings, progress: Progress) -> float | None:
    """The factor with which 1.96 standard deviations hold 95%; None if the lines are too few."""
    if "variogram" in settings.method.settings:
        settings = replace(settings, variogram=variogram_of(samples, settings, progress))
    tried = excerpt(evenly_thinned(grouped_by_line(samples)), _MOST_TRIED, 0)
    if group_count(tried) < _FEWEST_LINES:
        return None

    def in_deviations(kept: Samples, left_out: Samples) -> Floats:
        fitted = None if kept.is_flat else METHODS[settings.method].build(kept, settings, progress)
        if fitted is None or fitted.deviation is None:
            return np.full(len(left_out), np.inf)
        error = fitted.at_points(left_out.points) - left_out.values
        return ratio(np.abs(error), fitted.deviation(left_out.points))

    scores = predicted_left_out(tried, in_deviations)
    return None if np.isinf(scores).any() else float(np.nanquantile(scores, 0.95) / 1.96)

"""Scales a method's uncertainty, so that it holds the errors on lines that are left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import ratio
from ..work import Progress
from .folds import excerpt, leaving_lines_out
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
    folds = leaving_lines_out(tried)
    if len(folds) < _FEWEST_LINES or any(kept.is_flat for kept, _ in folds):
        return None
    scores = []
    for kept, left_out in folds:
        fitted = METHODS[settings.method].build(kept, settings, progress)
        if fitted.deviation is None:
            return None
        error = fitted.at_points(left_out.points) - left_out.values
        scores.append(ratio(np.abs(error), fitted.deviation(left_out.points)))
    return float(np.quantile(np.concatenate(scores), 0.95) / 1.96)

"""How much further a step in height counts than one in plan, for a quantity in the ground.

Soil is laid down in beds, so pore pressure or strength changes far more quickly down a borehole
than from one to the next. The stretch is that with which the other holes best predict each hole.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from ..arrays import Floats, distinct_rows
from ..errors import InputError
from ..method_names import Method
from ..work import Progress
from .folds import excerpt, group_count, predicted_left_out
from .samples import Samples
from .settings import Settings
from .surface import Surface

_TRIED = (1, 2, 4, 8, 15, 30, 60, 120, 250, 500)
_MOST_TRIED = 600
_FEWEST_HOLES = 4
#: Holes are few, so no stretch is taken unless it does clearly better; and then the least that does
#: about as well as any.
_CLEARLY, _AS_WELL = 0.8, 1.03
_SAME_HOLE = 0.01  # of the site's width, by which a hole may drift


def fitted_stretch(samples: Samples, settings: Settings, progress: Progress) -> float:
    """The vertical stretch for some samples in space, which is logged; 1 if they show none."""
    plan = samples.places[:, :2]
    size = _SAME_HOLE * float(np.ptp(plan, axis=0).max())
    if size == 0 or samples.is_flat:
        return 1.0
    tried = excerpt(replace(samples, group=distinct_rows(plan // size)[1]), _MOST_TRIED, 0)
    if group_count(tried) < _FEWEST_HOLES:
        factor = _by_spacing(tried)
        how = "from the spacing of the holes, as they are too few to fit"
    else:
        factor = _by_trial(tried, settings, progress)
        how = "fitted by leaving out each hole"
    progress.info(f"The vertical stretch is {factor:g}, {how}.")
    return factor


def _by_spacing(samples: Samples) -> float:
    """That which puts the samples as far apart down a hole as the holes are from each other."""
    holes = [samples.places[samples.group == group] for group in np.unique(samples.group)]
    steps = np.concatenate([np.diff(np.unique(hole[:, 2])) for hole in holes])
    if len(steps) == 0 or len(holes) < 2:
        return 1.0
    apart = pdist([hole[:, :2].mean(axis=0) for hole in holes])
    return float(np.rint(np.median(apart) / np.median(steps)).clip(1, _TRIED[-1]))


def _by_trial(tried: Samples, settings: Settings, progress: Progress) -> float:
    # The spline stands in for the methods that would be fitted or tuned in every trial.
    is_weighted = settings.method == Method.INVERSE_DISTANCE
    plain = (
        replace(settings, max_distance=None, radius=None)
        if is_weighted
        else Settings(smoothing=settings.smoothing)
    )

    def predict(kept: Samples, left_out: Samples) -> Floats:
        return Surface(kept, plain, progress.quiet())(left_out.places, progress.quiet())

    errors = np.full(len(_TRIED), np.inf)
    for number, factor in enumerate(_TRIED):
        progress.advance(number / len(_TRIED))
        with suppress(InputError):  # singular
            found = predicted_left_out(tried.stretched(factor), predict)
            errors[number] = np.sqrt(np.mean((found - tried.values) ** 2))
    errors += 1e-6 * np.ptp(tried.values)
    if not errors.min() < _CLEARLY * errors[0]:
        return 1.0
    return float(_TRIED[int(np.argmax(errors <= _AS_WELL * errors.min()))])

"""Fits a survey's error to check points, without those that are blunders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Floats, Mask
from ..choices import ErrorModel
from ..errors import InputError
from ..work import SILENT, Progress
from .models import FEWEST_POINTS, ErrorSurface, fit_error

_FALSE_ALARMS = 0.002  # the chance that noise alone puts any of the points so far out
_MOST_BLUNDERS = 0.2  # of the points
_LEAST_BLUNDER = 0.1  # metres


class Adjustment(NamedTuple):
    """A survey's error, and what it does for each misfit.

    Attributes
    ----------
    is_used
        False for a blunder, or for ground that has changed.
    before, after
        Each misfit, and what is left of it by a fit that was not given it.
    """

    error: ErrorSurface
    is_used: Mask
    before: Floats
    after: Floats

    @property
    def rmse_before(self) -> float:
        """Of the misfits that are used."""
        return float(np.sqrt(np.mean(self.before[self.is_used] ** 2)))

    @property
    def rmse_after(self) -> float:
        """The same, each left out in turn; NaN if they are too few for that."""
        return float(np.sqrt(np.mean(self.after[self.is_used] ** 2)))


def fit_to_points(
    places: Floats,
    misfits: Floats,
    model: ErrorModel = ErrorModel.BEST,
    metres: float = 1.0,
    progress: Progress = SILENT,
) -> Adjustment:
    """The error that some check points show.

    Parameters
    ----------
    places
        (n, 2), in one unit along both axes.
    misfits
        The survey's height less each point's, in a unit that is so many ``metres`` long.

    Examples
    --------
    >>> places = np.indices((4, 4)).reshape(2, -1).T * 50.0
    >>> found = fit_to_points(places, 0.3 + 2 * (np.arange(16) == 5))
    >>> found.error.model.name, np.flatnonzero(~found.is_used).tolist(), round(found.rmse_before, 3)
    ('SHIFT', [5], 0.3)
    """
    require_enough(len(places), model, "check points on the DEM")
    is_used = ~_blunders(places, misfits, _LEAST_BLUNDER / metres, progress)
    error = fit_error(places[is_used], misfits[is_used], model)
    after = misfits - error(places)
    after[is_used] = error.left_out
    return Adjustment(error, is_used, misfits, after)


def require_enough(count: int, model: ErrorModel, what: str) -> None:
    """Refuse a model that so few places cannot settle."""
    if count < (fewest := FEWEST_POINTS.get(model, 1)):
        raise InputError(
            f"“{model.label}” needs {fewest} or more {what}, and there are {count}; add some, or "
            "choose a simpler model (MODEL)."
        )


def _blunders(places: Floats, misfits: Floats, least: float, progress: Progress) -> Mask:
    """Rosner's test: the worst are taken out one by one, as each may hide the next.

    The last that is too far from the rest for chance is a blunder, and so are those before it.
    """
    rest = np.arange(len(places))
    is_blunder = np.zeros(len(places), bool)
    fit = fit_error(places, misfits, ErrorModel.BEST)
    for _ in range(int(_MOST_BLUNDERS * len(places))):
        progress.check()
        worst = int(np.nan_to_num(np.abs(fit.left_out) / fit.spread).argmax())
        spread = fit.spread[worst]
        suspect = rest[worst]
        rest = np.delete(rest, worst)
        fit = fit_error(places[rest], misfits[rest], ErrorModel.BEST)
        miss = abs(misfits[suspect] - fit(places[[suspect]])[0])
        noise = np.sqrt(np.nanmean((fit.left_out / fit.spread) ** 2))
        by_chance = -stdtrit(len(rest) - fit.freedom, _FALSE_ALARMS / 2 / len(rest))
        if miss > max(by_chance * noise * spread, least):
            is_blunder = ~np.isin(np.arange(len(places)), rest)
    return is_blunder

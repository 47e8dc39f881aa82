"""Seeded cross-validation: which method predicts these data best, and with what settings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Floats, bounds
from ..errors import InputError
from ..method_names import Method
from ..work import SILENT, Progress
from .automatic import automatic_settings
from .contours.holding import are_contours
from .folds import dealt, excerpt, group_count, predicted_left_out
from .methods import METHODS
from .methods.kriging import variogram_of
from .samples import Samples, gather_samples
from .settings import Secondary, Settings
from .surface import Surface
from .tracks import grouped_by_line, in_stretches, lie_along_lines

#: Larger inputs are judged on patches of this many points in all, and tuned on fewer still.
MOST_SCORED, MOST_TUNED = 9000, 900
_MOST_IN_HEATS, _FINALISTS = 600, 3
_ENOUGH_TO_CHOOSE = 1200  # held-out samples, the same ones for every method
_PROBES = 150  # cells on the side of the grid on which a surface is looked over


@dataclass(frozen=True)
class Score:
    """How well some settings predict samples that they were not given.

    Attributes
    ----------
    samples, predicted
        Those that were held out, and their predictions, with NaN where there was none.
    failure
        Why the method could not be fitted, if so.
    is_wild
        Whether it goes far past the data's range somewhere within their extent.
    """

    settings: Settings
    samples: Samples
    predicted: Array
    failure: str = ""
    is_wild: bool = False

    @property
    def errors(self) -> Array:
        """Predicted less measured, where there is a prediction."""
        return (self.predicted - self.samples.values)[np.isfinite(self.predicted)]

    @property
    def coverage(self) -> float:
        """The share of the samples that got a prediction."""
        return len(self.errors) / len(self.predicted)

    @property
    def figures(self) -> dict[str, float]:
        """The RMSE, mean absolute error, largest error and bias."""
        errors = self.errors if len(self.errors) else np.array([np.nan])
        return {
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "mae": float(np.abs(errors).mean()),
            "max_error": float(np.abs(errors).max()),
            "bias": float(errors.mean()),
        }

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Lower is better. Neither predicting only the easy points wins, nor running wild."""
        return (
            self.coverage < 1,
            self.is_wild,
            float(np.nan_to_num(self.figures["rmse"], nan=np.inf)),
        )


def cross_validate(
    samples: Samples,
    candidates: Sequence[Settings],
    folds: int = 5,
    seed: int = 0,
    tune: bool = False,
    progress: Progress = SILENT,
    enough: int | None = None,
) -> list[Score]:
    """Score each candidate on samples that are held out from it, fold by fold.

    Lines are held out whole, as a point beside its neighbours would be too easy. That goes for
    contours, and for points that lie along tracks or sections.

    Parameters
    ----------
    seed
        Deals the samples into folds.
    tune
        Whether to search each candidate's smoothing and lengths first.
    enough
        Stop after the fold by which so many samples have been held out.

    Returns
    -------
    scores
        Best first.
    """
    if folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    samples = grouped_by_line(samples)
    groups = group_count(samples)
    if lie_along_lines(samples):
        progress.info(
            f"The data lie along {groups:,} lines or stretches of line, each held out whole."
        )
    if groups < 4:
        raise InputError(
            "Cross-validation needs at least 4 points or lines; choose a method yourself."
        )
    if samples.is_flat:
        progress.warn("The points lie on one line, so most methods fall back to inverse distance.")
    scored = excerpt(samples, MOST_SCORED, seed)
    tuned = excerpt(samples, MOST_TUNED, seed)
    if len(scored) < len(samples):
        progress.info(
            f"Cross-validating on {len(scored):,} of {len(samples):,} points, in patches at their "
            "full density."
        )
    if tune and len(tuned) < len(samples):
        progress.info(f"Tuning on {len(tuned):,} of the points, in patches at their full density.")
    scores = []
    for number, settings in enumerate(candidates):
        share = progress.part(number / len(candidates), (number + 1) / len(candidates))
        if "variogram" in settings.method.settings:  # once, rather than in every fold
            settings = replace(settings, variogram=variogram_of(scored, settings, share))
        if tune and len(variants := _variants(settings, samples)) > 1:
            steps = (
                share.part(i / len(variants) / 2, (i + 1) / len(variants) / 2)
                for i in range(len(variants))
            )
            trials = (
                _score(tuned, variant, folds, seed, step) for variant, step in zip(variants, steps)
            )
            settings = min(trials, key=lambda trial: trial.rank).settings
            share = share.part(0.5, 1)
        scores.append(_score(scored, settings, folds, seed, share, enough))
    return _with_a_tame_winner(
        sorted(scores, key=lambda score: score.rank), samples, progress.quiet()
    )


def choose_settings(
    samples: Samples,
    given: Settings,
    progress: Progress = SILENT,
    among: Iterable[Method] = tuple(METHODS),
) -> Settings:
    """The tuned method with the lowest cross-validated RMSE, among those that are not wild.

    Its values are also held near the range of the data, wherever it is asked for them.
    """
    methods = [method for method in among if samples.places.shape[1] in method.dimensions]
    if not methods:
        raise InputError(
            "None of these methods works in 3D; use inverse distance, kriging or an RBF."
        )
    if Method.FROM_CONTOURS in methods and are_contours(samples):
        # Leaving a contour out doubles its band, so cross-validation cannot judge this method.
        progress.info(f"Using {Method.FROM_CONTOURS.label}, as the lines are contours.")
        return replace(given, method=Method.FROM_CONTOURS)
    samples = in_stretches(grouped_by_line(samples))
    given = replace(given, holds_gaps=True)
    candidates = [
        replace(given, method=m, secondary=Secondary(0), max_distance=None, max_edge=None)
        for m in methods
        if not METHODS[m].follows_contours or len(methods) == 1
    ]
    scores = _heats_and_final(samples, candidates, progress)
    best = scores[0].settings
    ranking = "; ".join(
        f"{s.settings.method.label} {s.figures['rmse']:.4g}{' (wild)' * s.is_wild}"
        for s in scores
        if not s.failure
    )
    progress.info(
        f"Cross-validated RMSE: {ranking}; at {len(scores[0].samples):,} held-out points."
    )
    progress.info(f"Using {best.method.label} ({best.describe() or 'default settings'}).")
    return replace(
        best, secondary=given.secondary, max_distance=given.max_distance, is_bounded=True
    )


def fit_surface(
    points: ArrayLike | Samples,
    values: ArrayLike | Settings = (),
    settings: Settings | None = None,
    progress: Progress = SILENT,
) -> Surface:
    """Fit a surface, or a field in space.

    Parameters
    ----------
    points, values
        (n, 2) or (n, 3) places and their values; or samples from `gather_samples`, which the
        settings may follow directly.
    settings
        By default, the thin-plate spline.

    Examples
    --------
    >>> plane = fit_surface([(0, 0), (4, 0), (0, 4)], [0, 4, 8], Settings(Method.TIN))
    >>> plane([(1, 1)]).round(9).tolist()
    [3.0]
    """
    if isinstance(values, Settings):
        return fit_surface(points, (), values, progress)
    samples = (
        points if isinstance(points, Samples) else gather_samples(points, values, progress=progress)
    )
    settings = settings or Settings()
    if settings.method == Method.BEST:
        settings = choose_settings(samples, settings, progress.part(0, 0.9))
        progress = progress.part(0.9, 1)
    elif settings.method == Method.AUTOMATIC:
        settings = automatic_settings(samples, settings, progress)
    return Surface(samples, settings, progress)


def _heats_and_final(
    samples: Samples, candidates: list[Settings], progress: Progress
) -> list[Score]:
    """Try every method on a few patches, then tune the leaders and judge them on more."""
    if len(samples) > _MOST_IN_HEATS and len(candidates) > _FINALISTS:
        few = excerpt(samples, _MOST_IN_HEATS, 0)
        heats = [
            _score(few, settings, 3, 0, progress.part(0, 0.3).quiet()) for settings in candidates
        ]
        ranked = [score.settings for score in sorted(heats, key=lambda score: score.rank)]
        # A method that cannot overshoot is always in the final, in case the others all do.
        safe = [s for s in ranked if s.method in (Method.TIN, Method.NATURAL_NEIGHBOUR)][:1]
        candidates = list(dict.fromkeys(ranked[:_FINALISTS] + safe))
        progress.info(f"Of {len(ranked)} methods, {len(candidates)} went on from a first round.")
    folds = 10 if len(samples) < 500 else 5
    return cross_validate(
        samples,
        candidates,
        folds,
        tune=True,
        progress=progress.part(0.3, 1),
        enough=_ENOUGH_TO_CHOOSE,
    )


def _score(
    samples: Samples,
    settings: Settings,
    folds: int,
    seed: int,
    progress: Progress,
    enough: int | None = None,
) -> Score:
    fold = dealt(samples, folds, seed)
    tested = fold >= 0
    folds = int(fold.max()) + 1
    if enough is not None:
        folds = min(folds, 1 + int(np.searchsorted(np.bincount(fold[tested]).cumsum(), enough)))
        tested &= fold < folds

    def predict(kept: Samples, left_out: Samples) -> Floats:
        return Surface(kept, settings, progress.quiet())(left_out.places, progress.quiet())

    failure = ""
    try:
        predicted = predicted_left_out(samples, predict, np.where(tested, fold, -1), progress)
    except InputError as error:
        predicted = np.full(len(samples), np.nan)
        failure = str(error)
    return Score(settings, samples.where(tested), predicted[tested], failure)


def _variants(settings: Settings, samples: Samples) -> list[Settings]:
    """What tuning tries. A smoothing or length that the user has set is kept."""
    tuned = {
        name: values
        for name, values in METHODS[settings.method].tuned.items()
        if not getattr(settings, name)
    }
    units = [1.0 if name == "smoothing" else samples.frame.spacing for name in tuned]
    return [
        replace(settings, **{name: value * unit for name, value, unit in zip(tuned, values, units)})  # type: ignore[arg-type]
        for values in product(*tuned.values())
    ]


def _with_a_tame_winner(scores: list[Score], samples: Samples, progress: Progress) -> list[Score]:
    """Look each leader over between and around the samples, until one is not wild there."""
    low, high = bounds(samples.places)
    lines = np.linspace(low, high, _PROBES if len(low) == 2 else _PROBES // 6).T
    probes = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(low))
    for number, score in enumerate(scores if len(scores) > 1 else ()):
        try:
            surface = Surface(samples, score.settings, progress)
            surface(probes, progress)
            if not surface.overshoots:
                break
        except InputError:  # singular on all the points, though not on an excerpt
            pass
        scores[number] = replace(score, is_wild=True)
    return sorted(scores, key=lambda score: score.rank)

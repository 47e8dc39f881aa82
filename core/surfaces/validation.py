"""Seeded cross-validation: which method predicts these data best, and with what settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..geometry.boxes import quick_tree
from ..work import SILENT, Progress
from .methods import COMPACT_RADIUS
from .samples import ALWAYS_KEPT, Samples, gather_samples
from .settings import Method, Secondary, Settings
from .surface import Surface

#: Larger inputs are judged on patches of this many points in all, and tuned on fewer still.
MOST_SCORED, MOST_TUNED = 30_000, 900
_SMOOTHINGS = (0.0, 0.003, 0.03, 0.3, 3.0)
_LENGTHS = (0.25, 0.5, 1.0, 2.0, 4.0)  # times the default


@dataclass(frozen=True)
class Score:
    """How well some settings predict samples that they were not given."""

    settings: Settings
    samples: Samples  #: those that were held out
    predicted: Array  #: NaN where there was no value
    failure: str = ""  #: why the method could not be fitted, if so

    @property
    def errors(self) -> Array:
        """Predicted less measured, where there is a prediction."""
        return (self.predicted - self.samples.values)[np.isfinite(self.predicted)]

    @property
    def coverage(self) -> float:
        return len(self.errors) / len(self.predicted)

    @property
    def figures(self) -> dict[str, float]:
        errors = self.errors if len(self.errors) else np.array([np.nan])
        return {
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "mae": float(np.abs(errors).mean()),
            "max_error": float(np.abs(errors).max()),
            "bias": float(errors.mean()),
        }

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better. Predicting only the easy points does not win."""
        return self.coverage < 1, float(np.nan_to_num(self.figures["rmse"], nan=np.inf))


def cross_validate(
    samples: Samples,
    candidates: Sequence[Settings],
    folds: int = 5,
    seed: int = 0,
    tune: bool = False,
    progress: Progress = SILENT,
) -> list[Score]:
    """A score for each candidate, best first; ``tune`` searches smoothing and lengths first.

    Contours are held out whole, as a vertex beside its neighbours would be too easy.
    """
    if folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    if len(np.unique(samples.group[samples.group != ALWAYS_KEPT])) < 4:
        raise InputError(
            "Cross-validation needs at least 4 points or lines; choose a method yourself."
        )
    if samples.is_flat:
        progress.warn("The points lie on one line, so most methods fall back to inverse distance.")
    scored, tuned = _excerpt(samples, MOST_SCORED, seed), _excerpt(samples, MOST_TUNED, seed)
    if len(scored) < len(samples):
        progress.info(
            f"Cross-validating on {len(scored):,} of {len(samples):,} points, in patches at their "
            "full density."
        )
    if tune and len(tuned) < len(samples):
        progress.info(f"Tuning on {len(tuned):,} of the points, in patches at their full density.")
    scores = []
    for number, settings in enumerate(candidates):
        own = progress.part(number / len(candidates), (number + 1) / len(candidates))
        if tune:
            variants = _variants(settings, samples)
            trials = [
                _score(
                    tuned,
                    variant,
                    folds,
                    seed,
                    own.part(i / len(variants) / 2, (i + 1) / len(variants) / 2),
                )
                for i, variant in enumerate(variants)
            ]
            settings, own = min(trials, key=lambda trial: trial.rank).settings, own.part(0.5, 1)
        scores.append(_score(scored, settings, folds, seed, own))
    return sorted(scores, key=lambda score: score.rank)


def choose_settings(samples: Samples, given: Settings, progress: Progress = SILENT) -> Settings:
    """The tuned method with the lowest cross-validated RMSE."""
    in_space = samples.places.shape[1] == 3
    methods = [m for m in Method if m != Method.BEST and not (in_space and m.is_plane_only)]
    candidates = [replace(given, method=m, secondary=Secondary(0)) for m in methods]
    scores = cross_validate(
        samples, candidates, 10 if len(samples) < 500 else 5, tune=True, progress=progress
    )
    best = scores[0].settings
    ranking = "; ".join(
        f"{s.settings.method.label} {s.figures['rmse']:.4g}" for s in scores if not s.failure
    )
    progress.info(f"Cross-validated RMSE: {ranking}.")
    progress.info(f"Using {best.method.label} ({best.describe() or 'default settings'}).")
    return replace(best, secondary=given.secondary)


def fit_surface(
    points: ArrayLike | Samples,
    values: ArrayLike = (),
    settings: Settings | None = None,
    progress: Progress = SILENT,
) -> Surface:
    """Fit (n, 2) or (n, 3) points and their values, or samples from `gather_samples`."""
    samples = (
        points if isinstance(points, Samples) else gather_samples(points, values, progress=progress)
    )
    settings = settings or Settings()
    if settings.method == Method.BEST:
        settings, progress = (
            choose_settings(samples, settings, progress.part(0, 0.9)),
            progress.part(0.9, 1),
        )
    return Surface(samples, settings, progress)


def _score(
    samples: Samples, settings: Settings, folds: int, seed: int, progress: Progress
) -> Score:
    tested = samples.group != ALWAYS_KEPT
    names, group = np.unique(samples.group[tested], return_inverse=True)
    folds = min(folds, len(names))
    fold = np.full(len(samples), -1)
    fold[tested] = np.random.default_rng(seed).permutation(len(names))[group] % folds
    predicted, failure = np.full(len(samples), np.nan), ""
    try:
        for number in range(folds):
            progress.advance(number / folds)
            surface = Surface(samples.where(fold != number), settings, progress.quiet())
            predicted[fold == number] = surface(samples.places[fold == number], progress.quiet())
    except InputError as error:
        predicted[:], failure = np.nan, str(error)
    return Score(settings, samples.where(tested), predicted[tested], failure)


def _variants(settings: Settings, samples: Samples) -> list[Settings]:
    """What tuning tries. A smoothing or length that the user has set is kept."""
    method, spacing = settings.method, samples.frame.spacing
    if not method.is_rbf:
        return [settings]
    variants = [settings]
    if method in (Method.GAUSSIAN, Method.MULTIQUADRIC) and settings.shape_length is None:
        variants = [replace(settings, shape_length=spacing * factor) for factor in _LENGTHS]
    elif method == Method.COMPACT and settings.radius is None:
        variants = [
            replace(settings, radius=COMPACT_RADIUS * spacing * factor) for factor in _LENGTHS[1:]
        ]
    smoothings = (settings.smoothing,) if settings.smoothing else _SMOOTHINGS
    return [replace(variant, smoothing=value) for variant in variants for value in smoothings]


def _excerpt(samples: Samples, most: int, seed: int) -> Samples:
    """A few compact patches. Thinning would change the spacing, which is what is being judged."""
    if len(samples) <= most:
        return samples
    rng, keep = np.random.default_rng(seed), np.zeros(len(samples), bool)
    centres = samples.points[rng.choice(np.flatnonzero(samples.group != ALWAYS_KEPT), 3)]
    keep[quick_tree(samples.points).query(centres, most // 3)[1]] = True
    if len(np.unique(samples.group[keep])) < 12:  # dense contours: keep the lines, thin along them
        keep = rng.random(len(samples)) < most / len(samples)
    return samples.where(keep)

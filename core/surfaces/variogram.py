"""Variograms: how much two values differ, on average, with the distance between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, bounds, norm, ratio, require_positive
from ..geometry.boxes import quick_tree
from ..method_names import VariogramModel
from ..work import Progress

_SAMPLES_PER_BLOCK, _BLOCKS, _ALL_AT_ONCE = 48, 14, 150
_JITTER = 1e-9  # of the sill, against rounding

#: Correlation by distance in ranges. At the range it is 0, or has fallen to about 5%.
CORRELATIONS: dict[VariogramModel, Callable[[Floats], Floats]] = {
    VariogramModel.SPHERICAL: lambda h: 1 - (t := np.minimum(h, 1)) * (1.5 - 0.5 * t * t),
    VariogramModel.EXPONENTIAL: lambda h: np.exp(-3 * np.minimum(h, 60)),
    VariogramModel.GAUSSIAN: lambda h: np.exp(-3 * np.minimum(h, 8) ** 2),
    VariogramModel.MATERN: lambda h: (1 + (t := 4.75 * np.minimum(h, 40))) * np.exp(-t),
}
#: The Gaussian is left out, as without a nugget it makes wild surfaces.
_TRIED = (VariogramModel.SPHERICAL, VariogramModel.EXPONENTIAL, VariogramModel.MATERN)


@dataclass(frozen=True)
class Variogram:
    """γ(h) = nugget + sill·(1 − correlation(h / range)). What is None is fitted.

    Attributes
    ----------
    range
        Along the direction in which values are most alike.
    sill, nugget
        Variances, in the square of the values' unit. The sill does not include the nugget.
    anisotropy
        The range along that direction over the range across it.
    azimuth
        That direction, in degrees clockwise from north.

    Examples
    --------
    >>> Variogram(VariogramModel.SPHERICAL, 100, 4, 1)(np.array([50.0, 200])).tolist()
    [3.75, 5.0]
    """

    model: VariogramModel = VariogramModel.FITTED
    range: float | None = None
    sill: float | None = None
    nugget: float | None = None
    anisotropy: float | None = None
    azimuth: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", VariogramModel(self.model))
        require_positive("The range", self.range)
        require_positive("The sill", self.sill)
        require_positive("The nugget", self.nugget, or_zero=True)
        require_positive("The anisotropy", self.anisotropy)

    def __call__(self, distance: Floats) -> Floats:
        """γ of a complete variogram, at distances along its main direction."""
        return (self.nugget or 0) + (self.sill or 1) * (
            1 - CORRELATIONS[self.model](distance / (self.range or 1))
        )

    def stretch(self, dimensions: int = 2) -> Floats:
        """The matrix by which offsets are multiplied to make it isotropic in plan."""
        turn = np.radians(self.azimuth or 0)
        along = np.sin(turn), np.cos(turn)
        across = np.array([np.cos(turn), -np.sin(turn)])
        matrix = np.eye(dimensions)
        matrix[:2, :2] = np.column_stack([along, across * (self.anisotropy or 1)])
        return matrix

    def describe(self) -> str:
        """What is known of it, in words."""
        numbers = {name: getattr(self, name) for name in ("range", "sill", "nugget")}
        if self.anisotropy not in (None, 1):
            numbers.update(anisotropy=self.anisotropy, azimuth=self.azimuth)
        words = [f"{name} {value:.4g}" for name, value in numbers.items() if value is not None]
        return ", ".join([self.model.label] * bool(self.model) + words)


class _Guess(NamedTuple):
    """Log₂ of the range, of the nugget over the sill and of the anisotropy; the azimuth."""

    range: float
    noise: float
    anisotropy: float
    azimuth: float


_NO_NOISE = -24
_FIRST_STEPS = _Guess(1, 4, 0.5, 30)


def fit_variogram(
    points: Floats, values: Floats, given: Variogram, progress: Progress
) -> Variogram:
    """Complete a variogram by restricted maximum likelihood, on blocks of the points.

    If its range is given, it is taken as isotropic and without a nugget unless it says otherwise.
    """
    if given.range is not None:
        given = replace(given, nugget=given.nugget or 0.0, anisotropy=given.anisotropy or 1.0)
    blocks = _blocks(points)
    offsets = points[blocks][:, :, None] - points[blocks][:, None]
    heights = values[blocks]
    heights = heights - heights.mean(axis=1, keepdims=True)
    size = float(norm(np.subtract(*bounds(points)))) or 1.0

    def complete(model: VariogramModel, guess: _Guess, sill: float = 1.0) -> Variogram:
        noise = 2.0**guess.noise * (guess.noise > _NO_NOISE)
        sill = given.sill or (given.nugget / 2.0**guess.noise if given.nugget else sill)
        return Variogram(
            model,
            given.range or 2.0**guess.range,
            sill,
            noise * sill if given.nugget is None else given.nugget,
            given.anisotropy or 2.0**guess.anisotropy,
            guess.azimuth % 180 if given.azimuth is None else given.azimuth,
        )

    @cache
    def judge(model: VariogramModel, guess: _Guess) -> tuple[float, float]:
        progress.check()
        variogram = complete(model, guess)
        misfit, volume, count = _likelihood_terms(variogram, offsets, heights)
        sill = (variogram.sill or 1.0) if given.sill or given.nugget else misfit / count
        # Anisotropy must earn its two parameters, and a nugget its one.
        penalty = 2 * (guess.anisotropy > 0) + (guess.noise > _NO_NOISE)
        return (count * np.log(sill) + misfit / sill) / 2 + volume + penalty, sill

    start = _Guess(np.round(np.log2(size)) - 2, -4, 0, 0)
    limits = (
        _Guess(start.range - 12, _NO_NOISE, 0, -np.inf),
        _Guess(start.range + 5, 8, 2.5, np.inf),
    )

    def best_guess(model: VariogramModel) -> _Guess:
        return _descend(lambda guess: judge(model, guess)[0], start, *limits)

    found = [(model, best_guess(model)) for model in ([given.model] if given.model else _TRIED)]
    model, guess = min(found, key=lambda pair: judge(*pair)[0])
    return complete(model, guess, judge(model, guess)[1])


def empirical_variogram(
    points: Floats, values: Floats, variogram: Variogram
) -> tuple[Floats, Floats]:
    """Distances along a variogram's main direction, and the semivariance at each."""
    chosen = np.random.default_rng(0).permutation(len(points))[:1500]
    first, second = (chosen[side] for side in np.triu_indices(len(chosen), 1))
    distance = norm((points[first] - points[second]) @ variogram.stretch(points.shape[1]))
    furthest = min(1.5 * (variogram.range or np.inf), distance.max(initial=0) / 2)
    lag = np.minimum(ratio(20 * distance, np.array(furthest)), 20).astype(np.int64)
    pairs = np.bincount(lag, minlength=21)[:20]
    sums = (
        np.bincount(lag, w, 21)[:20] for w in (distance, (values[first] - values[second]) ** 2 / 2)
    )
    lags, halves = (total[pairs > 2] / pairs[pairs > 2] for total in sums)
    return lags, halves


def _blocks(points: Floats) -> Indices:
    """Compact blocks that show the short distances, and two scattered ones for the long."""
    if len(points) <= _ALL_AT_ONCE:
        return np.arange(len(points))[None]
    rng = np.random.default_rng(0)
    count = min(_BLOCKS, len(points) // _SAMPLES_PER_BLOCK + 1)
    compact = quick_tree(points).query(
        points[rng.choice(len(points), count, False)], _SAMPLES_PER_BLOCK
    )[1]
    # More of these would fix the range better, but predict real terrain worse.
    return np.vstack([compact, rng.choice(len(points), (2, _SAMPLES_PER_BLOCK), False)])


def _likelihood_terms(
    variogram: Variogram, offsets: Floats, heights: Floats
) -> tuple[float, float, int]:
    """For a sill of one: the misfit, half the log-determinants, and the degrees of freedom."""
    blocks, count = heights.shape
    distance = norm(offsets @ (variogram.stretch(offsets.shape[-1]) / (variogram.range or 1)))
    # With ones and the heights as last rows, one factorisation solves for both.
    bordered = np.zeros((blocks, count + 2, count + 2))
    bordered[:, :count, :count] = CORRELATIONS[variogram.model](distance)
    scale = float(np.abs(heights).max()) or 1.0
    bordered[:, count, :count] = 1
    bordered[:, count + 1, :count] = heights / scale
    diagonal = np.append(
        np.full(count, (variogram.nugget or 0) / (variogram.sill or 1) + _JITTER), [1e20, 1e20]
    )
    factor = np.linalg.cholesky(bordered + np.diag(diagonal))
    ones = factor[:, count, :count]
    rest = factor[:, count + 1, :count]
    weight = (ones * ones).sum(axis=1)
    misfit = (rest * rest).sum(axis=1) - (ones * rest).sum(axis=1) ** 2 / weight
    volume = (
        np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :count]).sum() + np.log(weight).sum() / 2
    )
    return max(float(misfit.sum()), 1e-30) * scale**2, float(volume), max(1, blocks * (count - 1))


def _descend(cost: Callable[[_Guess], float], guess: _Guess, low: _Guess, high: _Guess) -> _Guess:
    """A search in fixed steps, which unlike a gradient's is not led astray by rounding."""
    for fineness in (1, 2, 4):
        while True:
            steps = np.diag(_FIRST_STEPS) / fineness
            tried = [
                _Guess(*np.clip(guess + step, low, high).tolist()) for step in (*steps, *-steps)
            ]
            tried.append(guess._replace(noise=_NO_NOISE))
            # A longer range and a nugget often pay only together.
            longer = min(guess.range + 0.5 / fineness, high.range)
            tried += [guess._replace(range=longer, noise=noise) for noise in (-5, -3)]
            if guess.anisotropy == 0:
                tried = [t for t in tried if t.azimuth == guess.azimuth]
                tried += [
                    guess._replace(anisotropy=0.75, azimuth=turn) for turn in (0, 45, 90, 135)
                ]
            best = min(tried, key=lambda own: round(cost(own), 3))
            if cost(best) > cost(guess) - 0.05:
                break
            guess = best
    return guess

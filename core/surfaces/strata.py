"""The tops of soil layers between boreholes, which honour each hole and never cross.

Each top is first kriged by itself, about its own dipping plane, as holes are too few and beds too
rough for a spline. Where two then cross, both take their weighted mean: that is the
nearest set of levels which is in order, so it is never further from the truth than they were.
Among holes that all lack a layer, its top and its base are joined in the same way.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_points
from ..errors import InputError, name_some
from ..method_names import Method, VariogramModel
from ..work import SILENT, Progress
from .methods.kriging import variogram_of
from .samples import Samples, gather_samples
from .settings import Secondary, Settings
from .validation import fit_surface
from .variogram import Variogram

#: Without a nugget, so that the top passes through each hole with no spike.
_KRIGING = Settings(Method.KRIGING, variogram=Variogram(nugget=0.0, anisotropy=1.0))
_FEWEST_KRIGED = 8
_IN_LINE = 0.02  # holes in a strip that is narrower, for its length, show no dip across it
_SMOOTHEST = 0.01  # of height, as levels are logged
_THICKEST = 3.0  # times a layer's thickness on straight lines between the holes around


class Strata:
    """Call it with (n, 2) places, for the (n, k) tops there.

    Parameters
    ----------
    holes, tops
        (n, 2) places, and the (n, k) levels in each, highest first. Equal levels mean that a layer
        is absent, and NaN that the hole did not show it.
    names, name_of
        What messages call each top, and each hole.

    Examples
    --------
    >>> strata = Strata([(0, 0), (9, 0), (0, 9)], [(5, 5), (5, 2), (5, 5)])
    >>> strata([(3, 3), (-3, 3)]).round(6).tolist()
    [[5.0, 4.0], [5.5, 5.5]]
    """

    def __init__(
        self,
        holes: ArrayLike,
        tops: ArrayLike,
        names: Sequence[str] = (),
        name_of: Callable[[int], str] = "hole {}".format,
        aspect: float = 1.0,
        progress: Progress = SILENT,
    ) -> None:
        self._holes = as_points("holes", holes, (2,))
        self._aspect = aspect
        self._name_of = name_of
        levels = np.array(tops, float)
        names = list(names) or [f"top {number + 1}" for number in range(levels.shape[1])]
        _check(levels, names, name_of, progress)
        known = levels.copy()
        self._surfaces = []
        self._weights = np.array([1 / self._roughness(column) for column in levels.T])
        for number, column in enumerate(levels.T):
            share = progress.part(number / len(names), (number + 1) / len(names))
            surface = self._top(column, share)
            # A hole that stops short of a top, or skips it, still says where it cannot be.
            above = np.fmin.reduce(levels[:, :number], axis=1, initial=np.inf)
            below = np.fmax.reduce(known[:, number + 1 :], axis=1, initial=-np.inf)
            guess = surface(self._holes)
            is_lacking = np.isnan(column)
            column[is_lacking] = guess.clip(below, above)[is_lacking]
            if (column != guess)[is_lacking].any():
                surface = self._top(column, progress.quiet())
            self._surfaces.append(surface)
        linear = Settings(Method.TIN, Secondary.INVERSE_DISTANCE)
        self._thicknesses = {
            number: fit_surface(self._samples(thickness, progress.quiet()), linear)
            for number, thickness in enumerate(-np.diff(levels, axis=1).T)
            if (thickness == 0).any()
        }

    def __call__(self, places: ArrayLike) -> Floats:
        places = as_points("places", places, (2,))
        tops = _in_order(
            np.column_stack([surface(places) for surface in self._surfaces]), self._weights
        )
        # Closing a layer moves both its faces into it, and so keeps the order.
        for number, linear in self._thicknesses.items():
            thickness = tops[:, number] - tops[:, number + 1]
            excess = (thickness - _THICKEST * linear(places).clip(0)).clip(0)
            share = self._weights[number + 1] / self._weights[number : number + 2].sum()
            # With them go the tops of any absent layers that lie on either face.
            faces = [tops == tops[:, [number]], tops == tops[:, [number + 1]]]
            tops = tops - excess[:, None] * np.select(faces, [share, share - 1])
        return np.minimum.accumulate(tops, axis=1)

    def _top(self, levels: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        if np.isfinite(levels).sum() < _FEWEST_KRIGED:
            return fit_surface(self._samples(levels, progress), progress=progress.quiet())
        middle, dip = self._plane(levels)
        samples = self._samples(levels - (self._holes - middle) @ dip, progress)
        variogram = variogram_of(samples, _KRIGING, progress)
        # One that does not reach the next hole would leave a plane, with a pimple at each.
        spacing = samples.frame.spacing
        if (variogram.range or 0) < spacing:
            variogram = replace(variogram, model=VariogramModel.EXPONENTIAL, range=2 * spacing)
        rest = fit_surface(samples, replace(_KRIGING, variogram=variogram), progress=progress)
        return lambda places: rest(places) + (places - middle) @ dip

    def _plane(self, levels: Floats) -> tuple[Floats, Floats]:
        """The middle of the holes that show a top, and its dip."""
        is_known = np.isfinite(levels)
        middle = self._holes[is_known].mean(axis=0)
        dip = np.linalg.lstsq(self._holes[is_known] - middle, levels[is_known], _IN_LINE)[0]
        return middle, dip

    def _roughness(self, levels: Floats) -> float:
        """A top's variance about its plane. The rougher of two that cross gives way more."""
        middle, dip = self._plane(levels)
        return float(np.nanvar(levels - (self._holes - middle) @ dip)) + _SMOOTHEST**2

    def _samples(self, values: Floats, progress: Progress) -> Samples:
        rows = np.flatnonzero(np.isfinite(values))
        return gather_samples(
            self._holes[rows],
            values[rows],
            aspect=self._aspect,
            name_of=lambda row: self._name_of(int(rows[row])),
            progress=progress.part(0, 0),
        )


def _check(
    levels: Floats, names: Sequence[str], name_of: Callable[[int], str], progress: Progress
) -> None:
    for name, column in zip(names, levels.T):
        if np.isnan(column).all():
            raise InputError(f"No hole has a number in “{name}”; choose only fields of levels.")
        others = column[np.isfinite(column) & (column != 0)]
        zeros = np.flatnonzero(column == 0).tolist()
        if zeros and len(others) > 2 and np.abs(others).min() > 2 * np.ptp(others):
            progress.warn(
                f"{name_some([*map(name_of, zeros)])}: “{name}” is 0, far from its level in the "
                "other holes; if it is not known, leave it empty."
            )
    holes, layers = np.nonzero(levels > np.fmin.accumulate(levels, axis=1))
    if len(holes):
        raise InputError(
            f"{name_of(int(holes[0]))}: “{names[layers[0]]}” is above a top that comes before it; "
            "give levels, not depths, and choose the fields from the highest down."
        )


def _in_order(tops: Floats, weights: Floats) -> Floats:
    """Isotonic regression of each row: the least, over starts, of the greatest mean over ends."""
    count = tops.shape[1]
    total = np.cumsum(np.pad(tops * weights, ((0, 0), (1, 0))), axis=1)
    ordered = np.full(tops.shape, np.inf)
    for first in range(count):
        means = (total[:, first + 1 :] - total[:, [first]]) / np.cumsum(weights[first:])
        greatest = np.maximum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
        ordered[:, first:] = np.minimum(ordered[:, first:], greatest)
    return ordered

"""Tells the user when a surface cannot be relied on, and why."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Indices
from ..errors import InputError
from ..geometry.boxes import quick_tree
from ..method_names import Method
from ..work import Progress
from .fallback import OVERSHOOT
from .interpolant import Interpolant
from .samples import Samples


def diagnose(
    samples: Samples, method: Method, fitted: Interpolant | None, fills_in: bool, progress: Progress
) -> None:
    """Warn of points that lie too flat or too close together; refuse what cannot be used."""
    flat = "line" if samples.places.shape[1] == 2 else "plane"
    lie = (
        "There is only one point"
        if len(samples) == 1
        else f"All {len(samples):,} points lie on one {flat}"
    )
    if fitted is None and not fills_in:
        raise InputError(
            f"{lie}, which {method.label} cannot work with; choose a secondary method, or inverse "
            "distance."
        )
    if fitted is None:
        progress.warn(f"{lie}, so inverse distance stands in for {method.label}.")
        return
    if samples.is_flat:
        progress.warn(f"{lie}, so the data say nothing about the slope away from it.")
    spread = np.ptp(samples.values) + 1e-6 * np.abs(samples.values).max()
    remedy = "set some smoothing, use a shorter shape length or radius, or choose TIN"
    if not fitted.residual <= spread:
        raise InputError(
            f"{method.label} is singular on these points, as some lie too close together; {remedy}."
        )
    if fitted.residual > 1e-6 * spread:
        progress.warn(
            f"{method.label} is nearly singular on these points, and misses them by up to "
            f"{fitted.residual:.3g}; {remedy}."
        )


class Extremes:
    """The values so far that go furthest past the data's range, either way, and their places.

    Parameters
    ----------
    expected
        Heights that are no overshoot, such as the top of the band above the highest contour.
    """

    def __init__(self, samples: Samples, expected: tuple[float, ...] = ()) -> None:
        self._samples = samples
        low = samples.values.min()
        high = samples.values.max()
        margin = OVERSHOOT * (high - low)
        rounding = 1e-6 * max(abs(low), abs(high))
        self._worst: dict[int, tuple[float, Floats | None]] = {
            -1: (min((low - margin, *expected)) - rounding, None),
            1: (max((high + margin, *expected)) + rounding, None),
        }

    @property
    def are_wild(self) -> bool:
        """Whether any is further past it than a surface may go."""
        return any(place is not None for _, place in self._worst.values())

    def add(self, values: Floats, places: Callable[[Indices], Floats]) -> None:
        """Take in some values; ``places`` gives the local position of any of them."""
        for sign, extreme in ((-1, np.fmin), (1, np.fmax)):
            value = extreme.reduce(values, initial=-sign * np.inf)
            if sign * value > sign * self._worst[sign][0]:
                self._worst[sign] = value, places(np.flatnonzero(values == value))[0]

    def warn(self, progress: Progress) -> None:
        """Name each wild place, and the likely cause."""
        samples = self._samples
        for value, place in self._worst.values():
            if place is not None:
                where = ", ".join(f"{x:.8g}" for x in samples.frame.to_map(place))
                progress.warn(
                    f"The surface overshoots to {value:.6g} at ({where}), though the data span "
                    "only "
                    f"{samples.values.min():.6g} to {samples.values.max():.6g}. "
                    f"{_advice(samples, place)}"
                )


def _advice(samples: Samples, place: Floats) -> str:
    """Blame the steepest pair of close points near the place, if there is one."""
    tree = quick_tree(samples.points)

    def pairs(chosen: Indices) -> tuple[Indices, Floats, Floats]:
        apart, partner = (found[:, 1] for found in tree.query(samples.points[chosen], 2))
        return partner, apart, np.abs(samples.values[chosen] - samples.values[partner])

    _, apart, rise = pairs(np.arange(0, len(samples), 1 + len(samples) // 2000))
    usual_slope = np.quantile(rise / apart, 0.75)
    away, near = tree.query(place, min(60, len(samples)))
    partner, apart, rise = pairs(near)
    i = int((rise / apart).argmax())
    if away[0] > 10 or apart[i] > 0.5 or rise[i] <= 5 * usual_slope * apart[i]:
        if samples.places.shape[1] == 3:
            return "It runs away far from the points; check that both layers' Z are levels."
        return (
            "It runs away where points are scarce; set a boundary or a maximum distance, or use "
            "natural neighbour."
        )
    first, second = (samples.name_of(int(samples.source[j])) for j in (near[i], partner[i]))
    return (
        f"Close points that differ in value cause this: {first} and {second} are "
        f"{apart[i] * samples.frame.spacing:.3g} apart and differ by {rise[i]:.4g}. "
        "Raise the smoothing (try 0.1, then 1), or use kriging or natural neighbour."
    )

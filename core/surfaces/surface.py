"""A fitted surface, with its chain of fallbacks."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Generator

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_points, slices
from ..errors import InputError
from ..geometry.boxes import compact_groups, quick_tree
from ..geometry.triangles import Triangles
from ..grid import Grid, Window
from ..work import SILENT, Progress, checkpoint, for_each, in_parallel
from .interpolant import Interpolant
from .methods import build
from .samples import Samples
from .settings import Method, Secondary, Settings

_CHUNK = 16_384
#: How far past the data's range a surface may go, as a share of that range, without a warning.
_OVERSHOOT = 0.25
_FALLBACKS = {
    Secondary.SPLINE_THEN_INVERSE_DISTANCE: (Method.LOCAL_THIN_PLATE, Method.INVERSE_DISTANCE),
    Secondary.INVERSE_DISTANCE: (Method.INVERSE_DISTANCE,),
    Secondary.NODATA: (),
}


class Surface:
    """Call it with (n, d) points, or ask for a grid. NaN means no value."""

    def __init__(self, samples: Samples, settings: Settings, progress: Progress = SILENT) -> None:
        self.samples, self.settings, self._progress = samples, settings, progress.quiet()
        method = settings.method
        # A search radius is a request to leave nodata beyond it.
        fallbacks = () if method == Method.INVERSE_DISTANCE else _FALLBACKS[settings.secondary]
        self._fallbacks = [fallback for fallback in fallbacks if fallback != method]
        self._built = {method: build(samples, settings, progress)}
        self._lock = threading.Lock()
        #: How many places each method has given a value so far; None counts those without.
        self.counts: Counter[Method | None] = Counter()
        low, high = samples.values.min(), samples.values.max()
        allowed = _OVERSHOOT * (high - low) + 1e-6 * max(abs(low), abs(high))
        #: For downwards (-1) and upwards (1): the limit, or the worst value past it and its place.
        self._worst: dict[int, tuple[float, Array | None]] = {
            -1: (low - allowed, None),
            1: (high + allowed, None),
        }
        self._diagnose(progress)

    def __call__(self, points: ArrayLike, progress: Progress = SILENT) -> Array:
        places = as_points("points", points, (self.samples.places.shape[1],))
        local, result = self.samples.frame.to_local(places), np.empty(len(places))

        def evaluate(members: Array) -> None:
            own, first = local[members], self._built[self.settings.method]
            values = np.full(len(own), np.nan) if first is None else first.at(own)
            result[members] = self._complete(values, lambda lacking: own[lacking])

        for_each(evaluate, compact_groups(local, _CHUNK), progress)
        return result

    def on(self, grid: Grid, window: Window, boundary: Triangles | None = None) -> Array:
        """The values at a window's cell centres, and NaN outside the ``boundary``."""
        if self.samples.places.shape[1] != 2:
            raise InputError("A grid is flat; evaluate a field in space at points instead.")
        wanted = np.full(window.shape, boundary is None)
        if boundary is not None:
            scan = boundary.scan(grid, window)
            wanted[scan.row, scan.column] = True
        result, first = np.full(window.shape, np.nan), self._built[self.settings.method]
        part = window.around(wanted)
        if part is None:
            return result
        local, inner = self._local_grid(grid), part.within(window)
        if first is not None:
            # The general way takes any grid; the methods' own need an upright one.
            result[inner] = (
                first.on(local, part) if grid.is_upright else Interpolant.on(first, local, part)
            )
        result[~wanted] = np.nan
        flat, chosen = result.ravel(), slice(None) if boundary is None else wanted.ravel()
        flat[chosen] = self._complete(
            flat[chosen], lambda lacking: local.centres(window).reshape(-1, 2)[chosen][lacking]
        )
        return result

    def blocks(
        self, grid: Grid, boundary: Triangles | None = None, progress: Progress = SILENT
    ) -> Generator[tuple[Window, Array], None, None]:
        """Each block of a grid with its values, in order."""
        yield from in_parallel(
            lambda w: (w, self.on(grid, w, boundary)), grid.whole.blocks(), progress
        )

    def to_array(self, grid: Grid, progress: Progress = SILENT) -> Array:
        result = np.empty(grid.whole.shape)
        for window, values in self.blocks(grid, progress=progress):
            result[window.slices] = values
        return result

    def report(self, progress: Progress, noun: str = "cells") -> None:
        """Log which methods gave the values so far, and warn if these overshoot."""
        chain = [self.settings.method, *self._fallbacks, None]
        counted = (
            f"{'no value' if m is None else m.label} {self.counts[m]:,}"
            for m in chain
            if self.counts[m]
        )
        progress.info(f"{noun.capitalize()} by method: {', '.join(counted) or 'none'}.")
        for value, place in self._worst.values():
            if place is not None:
                where = ", ".join(f"{x:.8g}" for x in self.samples.frame.to_map(place))
                progress.warn(
                    f"The surface overshoots to {value:.6g} at ({where}), though the data span "
                    "only "
                    f"{self.samples.values.min():.6g} to {self.samples.values.max():.6g}. "
                    + _overshoot_advice(self.samples, place)
                )

    def _local_grid(self, grid: Grid) -> Grid:
        frame = self.samples.frame
        x0, y0 = frame.to_local(np.array(grid.transform[::3]))
        (a, c), (b, d) = grid.axes * frame.scale
        return Grid((x0, a, b, y0, c, d), grid.height, grid.width)

    def _complete(self, values: Array, places: Callable[[Array], Array]) -> Array:
        """Fill the gaps in ``values`` from the fallbacks, in place, and keep count."""
        lacking = np.flatnonzero(~np.isfinite(values))
        counts: dict[Method | None, int] = {self.settings.method: len(values) - len(lacking)}
        for method in self._fallbacks:
            fallback = self._fallback(method) if len(lacking) else None
            if fallback is not None:
                points = places(lacking)
                for part in slices(len(points), _CHUNK):
                    checkpoint()
                    values[lacking[part]] = fallback.at(points[part])
                filled = np.isfinite(values[lacking])
                counts[method], lacking = int(filled.sum()), lacking[~filled]
        counts[None], values[lacking] = len(lacking), np.nan
        extremes = {
            -1: np.fmin.reduce(values, initial=np.inf),
            1: np.fmax.reduce(values, initial=-np.inf),
        }
        with self._lock:
            self.counts.update(counts)
            for sign, value in extremes.items():
                if sign * value > sign * self._worst[sign][0]:
                    self._worst[sign] = value, places(np.flatnonzero(values == value))[0]
        return values

    def _fallback(self, method: Method) -> Interpolant | None:
        with self._lock:
            if method not in self._built:
                settings = Settings(
                    method, smoothing=self.settings.smoothing, power=self.settings.power
                )
                self._built[method] = build(self.samples, settings, self._progress)
            return self._built[method]

    def _diagnose(self, progress: Progress) -> None:
        method, samples = self.settings.method, self.samples
        first, flat = self._built[method], "line" if samples.places.shape[1] == 2 else "plane"
        lie = (
            "There is only one point"
            if len(samples) == 1
            else f"All {len(samples):,} points lie on one {flat}"
        )
        if first is None and not self._fallbacks:
            raise InputError(
                f"{lie}, which {method.label} cannot work with; choose a secondary method, or "
                "inverse distance."
            )
        if first is None:
            progress.warn(f"{lie}, so inverse distance stands in for {method.label}.")
            return
        if samples.is_flat:
            progress.warn(f"{lie}, so the data say nothing about the slope away from it.")
        spread = np.ptp(samples.values) + 1e-6 * np.abs(samples.values).max()
        remedy = "set some smoothing, use a shorter shape length or radius, or choose TIN"
        if not first.miss <= spread:
            raise InputError(
                f"{method.label} is singular on these points, as some lie too close together; "
                f"{remedy}."
            )
        if first.miss > 1e-6 * spread:
            progress.warn(
                f"{method.label} is nearly singular on these points, and misses them by up to "
                f"{first.miss:.3g}; {remedy}."
            )


def _overshoot_advice(samples: Samples, place: Array) -> str:
    """Blame the steepest pair of close points near the place, if there is one."""
    tree = quick_tree(samples.points)

    def pairs(chosen: Array) -> tuple[Array, Array, Array]:
        apart, partner = (found[:, 1] for found in tree.query(samples.points[chosen], 2))
        return partner, apart, np.abs(samples.values[chosen] - samples.values[partner])

    _, apart, rise = pairs(np.arange(0, len(samples), 1 + len(samples) // 2000))
    usual_slope = np.quantile(rise / apart, 0.75)
    away, near = tree.query(place, min(60, len(samples)))
    partner, apart, rise = pairs(near)
    i = int((rise / apart).argmax())
    if away[0] > 10 or apart[i] > 0.5 or rise[i] < 5 * usual_slope * apart[i]:
        return "It runs away where points are scarce; set a boundary, or use inverse distance."
    first, second = (samples.name_of(int(samples.source[j])) for j in (near[i], partner[i]))
    return (
        f"Points that nearly coincide but differ in value cause this: {first} and {second} are "
        f"{apart[i] * samples.frame.spacing:.3g} apart and differ by {rise[i]:.4g}. "
        "Raise the smoothing (try 0.1, then 1), merge such points, or use TIN."
    )

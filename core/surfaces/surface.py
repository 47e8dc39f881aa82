"""A fitted surface: its method, with the fallback and the limits around that."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Generator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, as_points, slices
from ..errors import InputError
from ..geometry.boxes import compact_groups
from ..geometry.triangles import Triangles
from ..grid import Grid, Window
from ..method_names import Method
from ..work import SILENT, Progress, checkpoint, for_each, in_parallel, run_cancellably
from .calibration import deviation_scale
from .coincident import merge_near_coincident
from .contours.bands import Limits
from .contours.holding import Contours
from .contours.slips import warn_of_slips
from .diagnosis import Extremes, diagnose
from .distance import DataDistance
from .fallback import Fallback, held_in_range
from .fitting import fitted, fitted_within, prepared
from .gaps import within_shores
from .interpolant import Interpolant, tile_by_tile
from .methods import METHODS, require_deviation
from .samples import Duplicates, Samples
from .settings import Secondary, Settings

_CHUNK = 16_384
_MOST_DRAINED = 16_000_000  # cells, as they are all held at once


class Surface:
    """Call it with (n, d) points, or ask for a grid. NaN means no value.

    Parameters
    ----------
    samples
        From `gather_samples`.
    settings
        With a proper method: only `fit_surface` can resolve those that choose one.

    Attributes
    ----------
    counts
        How many places each method has given a value so far; None counts those without.
    """

    def __init__(self, samples: Samples, settings: Settings, progress: Progress = SILENT) -> None:
        self.samples = samples
        self.settings = settings
        self._progress = progress.quiet()
        method = settings.method
        if method not in METHODS:
            raise InputError(
                f"“{method.label}” is a choice among methods; use fit_surface, or choose_settings "
                "first."
            )
        self._traits = traits = METHODS[method]
        if samples.places.shape[1] not in settings.method.dimensions:
            raise InputError(
                f"{method.label} works only in plan; in 3D use inverse distance, kriging or an RBF."
            )
        self._contours: Contours | None = None
        self._method = None if traits.needs_area and samples.is_flat else self._fit(progress)
        is_filled_in = self._method is None or self._method.is_filled_in
        self._fills_in = is_filled_in and settings.secondary != Secondary.NODATA
        self._reach = (
            DataDistance(samples, settings.max_distance) if settings.max_distance else None
        )
        self._lock = threading.Lock()
        self._extremes = Extremes(samples, self._contours.extremes if self._contours else ())
        self.counts: Counter[Method | None] = Counter()
        self._held = 0
        self._deviation_scale: float | None = None
        diagnose(samples, method, self._method, self._fills_in, progress)

    def __call__(self, points: ArrayLike, progress: Progress = SILENT) -> Floats:
        """The values at (n, 2) points, or (n, 3) for a field in space."""

        def evaluate(local: Floats) -> Floats:
            limits = None if self._contours is None else self._contours.at_points(local)
            return self._complete(*self._first(local), lambda some: local[some], limits)

        return self._in_groups(points, evaluate, progress)

    def deviation(self, points: ArrayLike, progress: Progress = SILENT) -> Floats:
        """The standard deviation of the values at (n, 2) points, for methods that know it."""
        self.check_deviation(progress)
        return self._in_groups(points, self._deviation, progress)

    def check_deviation(self, progress: Progress = SILENT) -> None:
        """For data along lines, scale the standard deviation across the gaps, once, and warn."""
        with self._lock:
            if self._deviation_scale is not None:
                return
            self._deviation_scale = self._scale_of_deviation(progress)

    def on_window(self, grid: Grid, window: Window, boundary: Triangles | None = None) -> Floats:
        """The values at a window's cell centres, and NaN outside the ``boundary``."""
        if self.samples.places.shape[1] != 2:
            raise InputError("A grid is flat; evaluate a field in space at points instead.")
        wanted = np.full(window.shape, boundary is None)
        local = self._local_grid(grid)
        if boundary is not None:
            scan = boundary.scan(grid, window)
            wanted[scan.row, scan.column] = True
        result = np.full(window.shape, np.nan)
        part = window.around(wanted)
        if part is None:
            return result
        chosen = slice(None) if boundary is None else np.flatnonzero(wanted)
        cells = np.arange(result.size)[chosen]
        if self._method is None or self._method.varies_in_trust:
            values, trust = self._first(local.centres_of(window, cells))
        else:
            # The general way takes any grid; the methods' own need an upright one.
            if grid.is_upright:
                result[part.within(window)] = self._method.on_window(local, part)
            else:
                result[part.within(window)] = tile_by_tile(self._method.at_points, local, part)
            values = result.ravel()[chosen]
            trust = None
        limits = None
        if self._contours is not None:
            limits = Limits._make(of[chosen] for of in self._contours.on_window(local, window))
        values = self._complete(
            values, trust, lambda some: local.centres_of(window, cells[some]), limits
        )
        result[~wanted] = np.nan
        result.ravel()[chosen] = values
        return result

    on = on_window

    def deviation_on_window(self, grid: Grid, window: Window) -> Floats:
        """The standard deviation at a window's cell centres."""
        self.check_deviation()
        return tile_by_tile(self._deviation, self._local_grid(grid), window)

    def blocks(
        self, grid: Grid, boundary: Triangles | None = None, progress: Progress = SILENT
    ) -> Generator[tuple[Window, Floats], None, None]:
        """Each block of a grid with its values, in order. From contours, the cells drain."""
        windows = grid.whole.blocks()
        blocks = in_parallel(lambda w: (w, self.on_window(grid, w, boundary)), windows, progress)
        contours = self._contours if self._traits.follows_contours else None
        if contours is None or grid.width * grid.height > _MOST_DRAINED:
            yield from blocks
            return
        heights: Floats = np.empty(grid.whole.shape)
        for window, values in blocks:
            heights[window.slices] = values
        drain = partial(contours.drained, heights, self._local_grid(grid))
        heights = run_cancellably(drain, progress)
        yield from ((window, heights[window.slices]) for window in windows)

    def to_array(self, grid: Grid, progress: Progress = SILENT) -> Floats:
        """The values on a whole grid."""
        result = np.empty(grid.whole.shape)
        for window, values in self.blocks(grid, progress=progress):
            result[window.slices] = values
        return result

    def report(self, progress: Progress, noun: str = "cells") -> None:
        """Log which methods gave the values so far, and warn if these overshoot."""
        chain = dict.fromkeys(
            [self.settings.method, Method.LOCAL_THIN_PLATE, Method.INVERSE_DISTANCE, None]
        )
        counted = (
            f"{'no value' if m is None else m.label} {self.counts[m]:,}"
            for m in chain
            if self.counts[m]
        )
        progress.info(f"{noun.capitalize()} by method: {', '.join(counted) or 'none'}.")
        if self._held:
            progress.warn(
                f"{self._held:,} {noun} would have overshot, and were held a quarter of the data's "
                "range beyond it."
            )
        self._extremes.warn(progress)

    @property
    def overshoots(self) -> bool:
        """Whether any value so far has gone far past the range of the data."""
        return self._extremes.are_wild

    def _fit(self, progress: Progress) -> Interpolant:
        traits = self._traits
        samples = prepared(self.samples, self.settings, progress)
        if traits.follows_slopes:
            self.fitted_samples = samples
            self._contours = Contours.among(self.samples, traits.follows_contours, progress)
        self._describe_contours(progress)
        if traits.follows_contours and self._contours is not None:
            return fitted_within(self._contours, self.samples, samples, self.settings, progress)
        method = fitted(samples, self.settings, progress)
        if (traits.holds_gaps or self.settings.holds_gaps) and self._contours is None:
            method.clamp = within_shores(samples)
            if method.clamp is not None:
                progress.info("Wide gaps among the points are kept within the heights around them.")
        return method

    def _describe_contours(self, progress: Progress) -> None:
        best = Method.FROM_CONTOURS.label
        is_guided = self._traits.follows_contours
        if self._contours is not None:
            warn_of_slips(self.samples, self._contours.bands, progress)
            progress.info(
                f"The lines are contours at an interval of {self._contours.bands.interval:.4g}. "
                "The surface goes at most one interval past the outermost."
            )
            if not is_guided:
                progress.info(f"The method “{best}” is more exact on contours.")
        elif is_guided:
            progress.warn(
                f"“{best}” needs level lines at two heights or more, and there are none, so this "
                "is the thin-plate spline."
            )
        if self.samples.streams and not (is_guided and self._contours):
            progress.warn(f"The streams are not used, as only “{best}” takes them, with contours.")

    @cached_property
    def fitted_samples(self) -> Samples:
        """The samples with more along their lines, and those that nearly coincide merged."""
        return merge_near_coincident(
            replace(self.samples.densified(), duplicates=Duplicates.MEAN), self._progress
        )

    @cached_property
    def _fallback(self) -> Fallback:
        return Fallback(
            self.fitted_samples,
            self.settings,
            uses_splines=self._method is not None and not self._method.varies_in_trust,
        )

    def _in_groups(
        self, points: ArrayLike, evaluate: Callable[[Floats], Floats], progress: Progress
    ) -> Floats:
        local = self.samples.frame.to_local(
            as_points("points", points, (self.samples.places.shape[1],))
        )
        result = np.empty(len(local))

        def store(members: Indices) -> None:
            result[members] = evaluate(local[members])

        for_each(store, compact_groups(local, _CHUNK), progress)
        return result

    def _first(self, points: Floats) -> tuple[Floats, Floats | None]:
        """The method's own values and, if it fails by degrees, the trust in each."""
        if self._method is None:
            return np.full(len(points), np.nan), None
        if self._method.varies_in_trust and self._fills_in:
            return self._method.with_trust(points)
        return self._method.at_points(points), None

    def _scale_of_deviation(self, progress: Progress) -> float:
        if self._method is None or self._method.deviation is None:
            return 1.0
        if not self._traits.follows_contours or self._contours is None:
            variogram = self._method.variogram or self.settings.variogram
            settings = replace(self.settings, variogram=variogram)
            return deviation_scale(self.fitted_samples, settings, progress)
        progress.warn(
            "Contours hide how rough the ground between them is, so the uncertainty cannot be "
            "relied on to hold 95% of the errors: it may be too small or too large. It also takes "
            "the contours as exact. Check it against spot heights."
        )
        return 1.0

    def _deviation(self, points: Floats) -> Floats:
        require_deviation(self.settings.method)
        method = self._method
        if method is None or method.deviation is None:
            return np.full(len(points), np.nan)
        deviation = (self._deviation_scale or 1.0) * method.deviation(points)
        if method.clamp is None or self._contours is not None:
            return deviation
        # A gap may be a hill after all, so what is cut off it is in doubt.
        values = method.at_points(points)
        return np.hypot(deviation, method.clamp.held(values, points) - values)

    def _local_grid(self, grid: Grid) -> Grid:
        frame = self.samples.frame
        x0, y0 = frame.to_local(np.array(grid.transform[::3]))
        (a, c), (b, d) = grid.axes * frame.scale
        return Grid((x0, a, b, y0, c, d), grid.height, grid.width)

    def _complete(
        self,
        values: Floats,
        trust: Floats | None,
        places: Callable[[Indices], Floats],
        limits: Limits | None,
    ) -> Floats:
        """Fill the gaps in ``values`` in place, apply the limits, and keep count."""
        is_wanted = (
            np.ones(len(values), bool)
            if self._reach is None
            else self._reach.holds(places(np.arange(len(values))))
        )
        share = np.isfinite(values) if trust is None else trust
        lacking = (
            np.flatnonzero((share < 1) & is_wanted) if self._fills_in else np.empty(0, np.int64)
        )
        counts: Counter[Method | None] = Counter(
            {self.settings.method: int(((share > 0.5) & is_wanted).sum())}
        )
        for part in slices(len(lacking), _CHUNK):
            checkpoint()
            rows = lacking[part]
            found, of_splines = self._fallback.beside(self._method, places(rows))
            values[rows] = found + share[rows] * np.nan_to_num(
                values[rows] - found, posinf=0, neginf=0
            )
            counts[Method.LOCAL_THIN_PLATE] += int((of_splines > 0.5).sum())
            counts[Method.INVERSE_DISTANCE] += int(
                ((of_splines <= 0.5) & (share[rows] <= 0.5)).sum()
            )
        values[~(is_wanted & np.isfinite(values))] = np.nan
        counts[None] = len(values) - sum(counts.values())
        if self._method is not None and self._method.clamp is not None:
            values = self._method.clamp.held(values, places(np.arange(len(values))))
        if self._contours is not None and limits is not None:
            values = self._contours.held(values, limits)
        held = held_in_range(values, self.samples.values) if self.settings.is_bounded else values
        with self._lock:
            self.counts.update(counts)
            self._held += (
                int((np.abs(held - values) > 1e-6 * np.abs(held)).sum())
                if held is not values
                else 0
            )
            self._extremes.add(held, places)
        return held

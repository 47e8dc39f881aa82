"""Fits a method to samples: along their lines, with creases at breaklines, and within contours."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, marked
from ..grid import Grid
from ..work import Progress
from .coincident import merge_near_coincident
from .contours.draining import drained
from .contours.guides import Estimator, with_points
from .contours.holding import Contours
from .contours.stream_checks import warn_of_sills
from .contours.streams import stream_heights
from .creases import Creased
from .interpolant import Interpolant
from .methods import METHODS
from .samples import ALWAYS_KEPT, Samples
from .settings import Settings
from .thinning import one_to_a_cell

_FEWEST_OFF_BREAKLINES = 10  # samples, for the method itself to have any part
_THINNED = 0.1  # gaps between contours, along them, for the spline that the guides come from


def prepared(samples: Samples, settings: Settings, progress: Progress) -> Samples:
    """The samples as a method takes them."""
    traits = METHODS[settings.method]
    samples = samples if traits.takes_lines else samples.densified()
    return merge_near_coincident(samples, progress) if traits.follows_slopes else samples


def fitted(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """The method on some `prepared` samples."""
    traits = METHODS[settings.method]
    if not traits.follows_slopes or len(samples.segments) == 0 or samples.is_flat:
        return traits.build(samples, settings, progress)
    rest = samples.where(samples.group != ALWAYS_KEPT)
    is_enough = len(rest) >= _FEWEST_OFF_BREAKLINES and not rest.is_flat
    far = traits.build(rest, settings, progress.part(0, 0.6)) if is_enough else None
    return Creased(samples, far, settings.smoothing, progress.part(0.6, 1))


def fitted_within(
    contours: Contours, measured: Samples, samples: Samples, settings: Settings, progress: Progress
) -> Interpolant:
    """As `fitted`, but guided by estimates within the bands of the ``measured`` contours."""

    def estimator_of(known: Samples) -> Estimator:
        kept = one_to_a_cell(known.points, _THINNED * contours.bands.sheet.gap, known.values)
        thinned = known.where(marked(kept, len(known)) | (known.group == ALWAYS_KEPT))
        return Estimator(known, contours, fitted(thinned, settings, progress.quiet()), progress)

    estimator = estimator_of(samples)
    deviation = estimator.deviation  # before the streams, whose heights are not measured
    if samples.streams:
        streams = stream_heights(samples, contours.bands, estimator.heights, progress)
        samples = with_points(samples, streams.places, streams.heights)
        estimator = estimator_of(samples)
    progress.advance(0.3)
    guided = estimator.guided(samples, progress.part(0.3, 0.5))
    surface = fitted(guided, settings, progress.part(0.5, 1))
    surface.deviation = deviation

    def on_lattice(grid: Grid) -> Floats:
        heights = np.empty(grid.whole.shape)
        for window in grid.whole.blocks():
            progress.check()
            values = surface.on_window(grid, window).ravel()
            held = contours.held(values, contours.on_window(grid, window))
            heights[window.slices] = held.reshape(window.shape)
        return heights

    surface.clamp = clamp = drained(measured, contours.bands, on_lattice, progress)

    def held(points: Floats) -> Floats:
        values = clamp.held(surface.at_points(points), points)
        return contours.held(values, contours.at_points(points))

    warn_of_sills(samples, contours.bands, held, progress)
    return surface

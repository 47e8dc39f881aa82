"""The adaptive method: a thin-plate spline, guided by the ground's own grain.

`Grain` estimates the ground at places between the samples, and the spline passes through those
as well as the samples. So the surface is as smooth and as exact as the spline, and has no seams.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, Mask, least_per_group, norm
from ...geometry.boxes import quick_tree
from ...geometry.segments import face_edge_keys, key_edges
from ...geometry.triangulation import triangulate
from ...grid import Grid, Window
from ...work import Progress, in_chunks
from ..interpolant import Interpolant
from ..patches import fit_patches
from ..rbf import THIN_PLATE, DenseRbf
from ..samples import Samples
from ..settings import Settings
from ..tracks import evenly_thinned, lie_along_lines
from ..variance import LocalVariance
from .grain import Effort, Grain, model_kernel
from .radial import EXACT_LIMIT, fit_rbf

_FEWEST = 12  # samples that can show any grain
_ONE_SYSTEM = 1500
#: Up to this many samples, more and larger patches are worth their time.
_THOROUGH_UP_TO = 15_000
_THOROUGH = Effort(34, 120, 9, 8)
_QUICK = Effort(30, 60, 22, 6)
#: It has 2% more error, but keeps the default within three times the spline's time.
_HURRIED = Effort(30, 80, 32, 4)
#: Held-out errors on real terrain are this much larger than the likeliest model expects.
_CALIBRATION = 1.12
#: The plain spline's share in each guide. Among few samples, one cliff that the grain gets wrong
#: can outweigh all its gains.
_HEDGE = 0.15
_BATCH = 4096


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """Smoothing relaxes the spline, at the samples and the guides alike."""
    efforts = (_QUICK, _HURRIED) if settings.is_hurried else (_THOROUGH, _QUICK)
    effort = _THOROUGH if len(samples) <= EXACT_LIMIT else efforts[len(samples) > _THOROUGH_UP_TO]
    return Adaptive(samples, settings.smoothing, effort, progress)


class Adaptive(Interpolant):
    """See the module's description."""

    def __init__(
        self, samples: Samples, smoothing: float, effort: Effort, progress: Progress
    ) -> None:
        points = samples.points
        values = samples.values
        triangles = None if lie_along_lines(samples) else _even_triangles(points, progress)
        learnt_from = evenly_thinned(samples) if triangles is None else samples
        self._points = learnt_from.points
        self._values = learnt_from.values
        self._grain: Grain | None = None
        if triangles is None:
            progress.info(
                "The data lie along lines or in clusters, which hide the grain, so this is the "
                "spline."
            )
        elif len(points) >= _FEWEST and len(triangles):
            is_thorough = effort == _THOROUGH
            guides = _guides(points, triangles, is_thorough)
            heights = self._estimate(guides, effort, progress.part(0, 0.8))
            if is_thorough and len(guides):
                spline = THIN_PLATE, points, values, smoothing, progress.quiet()
                plain = (
                    fit_patches(*spline, guides) if len(points) > _ONE_SYSTEM else DenseRbf(*spline)
                )
                of_spline = in_chunks(plain.at_points, guides, _BATCH, progress.quiet())
                heights += _HEDGE * (of_spline - heights)
            is_known = _is_credible(guides, heights, points, values)
            points = np.vstack([points, guides[is_known]])
            values = np.append(values, heights[is_known])
        # Guides leave no gaps, so patches are as good as one system much sooner.
        guided_fit = fit_patches if len(points) > _ONE_SYSTEM else DenseRbf
        fit = guided_fit if self._grain else fit_rbf
        self._spline: Interpolant = fit(
            THIN_PLATE, points, values, smoothing, progress.part(0.8, 1)
        )
        self.residual = self._spline.residual
        self.deviation = lambda places: _CALIBRATION * self._variance(places)

    def at_points(self, points: Floats) -> Floats:
        return self._spline.at_points(points)

    def on_window(self, grid: Grid, window: Window) -> Floats:
        return self._spline.on_window(grid, window)

    def _estimate(self, guides: Floats, effort: Effort, progress: Progress) -> Floats:
        if len(guides) == 0:
            return np.empty(0)
        self._grain = Grain(self._points, self._values, effort, progress.part(0, 0.6))
        return self._grain.predict(guides, progress.part(0.6, 1))

    @cached_property
    def _variance(self) -> LocalVariance:
        model = np.zeros(len(self._points), np.int64)
        if (grain := self._grain) is not None:
            model = grain.weights.argmax(axis=1)[quick_tree(grain.centres).query(self._points)[1]]
        return LocalVariance(
            self._points,
            self._values,
            lambda sample, offsets: model_kernel(model[sample], offsets),
            terms=3,
            noise=0.0,
            learns_scale=True,
        )


def _is_credible(guides: Floats, heights: Floats, points: Floats, values: Floats) -> Mask:
    """Which estimates stay near the samples around them; on tracks, a patch can go wild."""
    around = values[
        quick_tree(points).query(guides, np.arange(min(_FEWEST, len(points))) + 1, workers=-1)[1]
    ]
    low, high = around.min(axis=1), around.max(axis=1)
    return np.abs(heights - (low + high) / 2) <= 0.75 * (high - low)


def _even_triangles(points: Floats, progress: Progress) -> Indices | None:
    """The triangles between the points; None if those crowd together, with wide gaps."""
    triangles = triangulate(points, progress=progress).triangles
    longest = norm(points[triangles] - points[np.roll(triangles, 1, axis=1)]).max(axis=1)
    gap = np.bincount(triangles.ravel(), longest.repeat(3), len(points)) / np.bincount(
        triangles.ravel(), minlength=len(points)
    ).clip(1)
    kept = _one_to_a_cell(points, gap / 2.5 + 1e-9, np.arange(len(points)))
    return triangles if len(kept) > 0.7 * len(points) else None


def _guides(points: Floats, triangles: Indices, on_edges_too: bool) -> Floats:
    """Places well between the samples, and well apart."""
    places = points[triangles].mean(axis=1)
    if on_edges_too:
        places = np.vstack(
            [places, points[key_edges(np.unique(face_edge_keys(triangles)))].mean(axis=1)]
        )
    distance, _ = quick_tree(points).query(places, [1, 6], workers=-1)
    clearance, spacing = distance.T
    clear = np.flatnonzero(clearance > 0.2 * spacing)
    return places[clear[_one_to_a_cell(places[clear], spacing[clear] / 3, -clearance[clear])]]


def _one_to_a_cell(points: Floats, size: Floats, rank: Floats | Indices) -> Indices:
    """The first in rank within each cell of a grid whose cells are about each point's ``size``."""
    # The odd factor and offset keep gridded points off the cells' borders.
    cell = 1.037 * 2 ** np.floor(np.log2(size) + 0.013)
    return least_per_group(np.round(rank, 6), cell, *np.floor(points / cell[:, None] + 0.318).T)

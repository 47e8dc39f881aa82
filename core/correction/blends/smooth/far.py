"""The terms that are at least as wide as the spacing of the edge samples.

A wide term needs only one Gaussian for each run of two, four, … samples, at their mean place and
with their mean hill. Terms that are alike in width and close together are kept in *bundles*, each
of which takes one matrix product on a grid.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....arrays import CACHE_ELEMENTS, Floats, Indices, bounds, expand, groups, run_starts, slices
from ....geometry.boxes import compact_groups, gaps, touching
from ....grid import Grid, Window
from ....work import checkpoint
from ...design import Design
from ..hills import decay

_WIDTHS = 5  # a Gaussian is left out beyond this many widths, where it is 1e-11
_FEWEST_PER_CHAIN = 16  # runs, so that a small target's cut and fill are not averaged away
_TERMS_AT_ONCE = 256
_BUCKET = 32  # spacings along the side of a bundle of the narrowest terms
_SQUARE = 2e-3  # the cosine of an angle on the ground that counts as a right one


class FarTerms:
    """Those of a design, whose hills have a ``spread`` and their weights a ``span``."""

    def __init__(self, design: Design, spread: Floats, span: Floats) -> None:
        terms = np.hstack([*_terms(design, spread, span)])
        scale = design.terrain.metric.scale(terms[:2].T)
        self._scales = np.array(bounds(scale / scale[:, :1])), scale[0]
        self._bucket = _BUCKET * max(design.spacing, design.terrain.spacing / 2)
        size_class = np.floor(np.log2(np.maximum(terms[4] * _BUCKET / self._bucket, 1)) / 2 + 0.2)
        bucket = self._bucket * 2.0**size_class
        bundles = groups(size_class, *np.floor(terms[:2] * scale[0, :, None] / bucket))
        order = np.concatenate(bundles)
        self._ends = np.cumsum([0, *map(len, bundles)])
        x, y, correction, spread, width, weight = terms.take(order, 1)
        scale = scale.T.take(order, 1)  # in this layout, or each `take` would copy the tables
        self._centre = np.array([x, y])
        self._weight = np.array([weight, weight * correction])
        # Exponents per squared map unit, by axis, for the weight and for weight × hill.
        fade = -((scale / width) ** 2)
        self._fade = np.stack([fade, fade - (scale / np.maximum(spread, 1e-30)) ** 2], axis=1)
        margin = _WIDTHS * width / scale
        self._low = np.minimum.reduceat((self._centre - margin).T, self._ends[:-1])
        self._high = np.maximum.reduceat((self._centre + margin).T, self._ends[:-1])

    def separates_on(self, grid: Grid) -> bool:
        """Whether a grid's rows and columns are square to each other on the ground."""
        along, down = grid.axes[:, None] * self._scales[0]
        lengths = np.hypot(*along.T) * np.hypot(*down.T)
        return bool((np.abs((along * down).sum(axis=1)) <= _SQUARE * lengths).all())

    def at_points(self, points: Floats) -> Floats:
        """The sums of the weights and of weight × hill at (n, 2) points, as (2, n)."""
        sums = np.zeros((2, len(points)))
        waiting = compact_groups(points, 128)
        while waiting:
            checkpoint()
            members = waiting.pop()
            low, high = box = bounds(points[members])
            terms = self._in_bundles(touching(self._low, self._high, box))
            # Points far apart share few terms.
            is_scattered = ((high - low) * self._scales[1]).max() > self._bucket
            if is_scattered and len(members) > 4 and len(members) * len(terms) > 8 * CACHE_ELEMENTS:
                order = np.argsort(points[members, np.argmax(high - low)])
                waiting += np.array_split(members[order], 2)
                continue
            centres = self._centre.take(terms, 1).T
            exponent = gaps(centres, centres, low, high).T ** 2 * self._fade[:, 0, terms]
            sums[:, members] = self._at(
                points[members], terms[exponent.sum(axis=0) > -(_WIDTHS**2)]
            )
        return sums

    def on_window(self, grid: Grid, window: Window) -> Floats:
        """The same on a window of a grid that it `separates_on`, as (2, rows, columns)."""
        near = touching(self._low, self._high, grid.box(window))
        origin = window.column, window.row
        size = window.width, window.height
        terms = self._in_bundles(near)
        centre = (grid.to_cells(self._centre.take(terms, 1).T) - origin).T
        fade = np.tensordot(grid.axes**2, self._fade.take(terms, 2), 1)
        weight = self._weight.take(terms, 1)
        lines = np.arange(float(max(size)))

        def factors(axis: int, some: slice, start: int, stop: int) -> Floats:
            squared = lines[start:stop] - centre[axis, some, None]
            squared *= squared
            return decay(squared * fade[axis, :, some, None])

        sums = np.zeros((2, *window.shape))
        if len(near) == 0:
            return sums
        # Boxes on the grid itself, as those on the map grow by half when they are turned.
        ends = np.cumsum([0, *np.diff(self._ends)[near]])
        margin = _WIDTHS / np.sqrt(-fade[:, 0])
        first = np.ceil(np.minimum.reduceat((centre - margin).T, ends[:-1])).clip(0, size)
        last = np.floor(np.maximum.reduceat((centre + margin).T, ends[:-1]) + 1).clip(0, size)
        bundles = np.column_stack([ends[:-1], ends[1:], first, last])[(last > first).all(axis=1)]
        for begin, end, left, top, right, bottom in bundles.astype(np.int64).tolist():
            for start in range(begin, end, _TERMS_AT_ONCE):
                checkpoint()
                some = slice(start, min(start + _TERMS_AT_ONCE, end))
                across = factors(0, some, left, right)
                down = factors(1, some, top, bottom)
                down *= weight[:, some, None]
                sums[:, top:bottom, left:right] += down.transpose(0, 2, 1) @ across
        return sums

    def _in_bundles(self, bundles: Indices) -> Indices:
        first = self._ends[bundles]
        return expand(self._ends[bundles + 1] - first, first)[1]

    def _at(self, points: Floats, terms: Indices) -> Floats:
        x, y = points.T[..., None]
        sums = np.zeros((2, len(points)))
        for part in slices(len(terms), CACHE_ELEMENTS // len(points)):
            chosen = terms[part]
            exponent = (x - self._centre[0, chosen]) ** 2 * self._fade[0][:, None, chosen]
            exponent += (y - self._centre[1, chosen]) ** 2 * self._fade[1][:, None, chosen]
            sums += (decay(exponent) @ self._weight[:, chosen, None])[..., 0]
        return sums


def _terms(design: Design, spread: Floats, span: Floats) -> Iterator[Floats]:
    """Octave by octave, rows of the Gaussians' x, y, correction, spread, width and weight."""
    samples = design.edges.samples
    origin = design.edges.points[0]
    values = np.vstack([(design.edges.points - origin).T, design.edges.correction, spread, span])
    octaves = np.log2(span / design.spacing)
    longest_run = np.maximum(samples.chain_size // _FEWEST_PER_CHAIN, 1)
    is_point = samples.length == 0

    def merged(sample: Indices, run: float, sigma: Floats | float, share: Floats | float) -> Floats:
        """One term for each run of so many of some samples."""
        weight = np.where(is_point[sample], sigma, samples.length[sample]) * share / sigma**4
        runs = samples.number[sample] // np.clip(int(run), 1, longest_run[sample])
        starts = run_starts(samples.chain[sample], runs)
        total = np.add.reduceat(weight, starts)
        means = np.add.reduceat(values.take(sample, 1) * weight, starts, axis=1) / total
        means[:2] += origin[:, None]
        return np.vstack([means, total])

    for level in range(int(octaves.max()) + 1):
        sigma = design.spacing * 2.0**level
        # A term comes in by degrees as the span grows past it, so that nothing jumps.
        if len(sample := np.flatnonzero(octaves > level)):
            terms = merged(sample, 2.0 ** (level - 1), sigma, (octaves[sample] - level).clip(0, 1))
            terms[4] = (sigma**-2 + terms[4] ** -2) ** -0.5
            yield terms
        # The last term is as wide as the span itself.
        if len(sample := np.flatnonzero(np.floor(octaves).clip(0) == level)):
            yield merged(sample, 2.0 ** (level - 1), span[sample], 1.0)

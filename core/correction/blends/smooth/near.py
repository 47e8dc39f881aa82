"""The terms that are narrower than the spacing of the edge samples.

Together they are about 0.72/d⁴ close to an edge, and fade out within two spacings. That is
integrated along each link between two samples, in even steps of the angle under which the link is
seen, so the nearest stretch of it gets the most.
"""

from __future__ import annotations

import math

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    bounds,
    expand,
    marked,
    norm,
    ratio,
    slices,
)
from ....geometry.boxes import BoxGrid, touching
from ....grid import Grid, Window
from ....work import checkpoint
from ...design import Design
from ..hills import decay

_REACH = 1.7  # spacings: (1 − (d/reach)²)² is then within 0.08 of these terms' share of all
#: Σ σ⁻ⁿ·exp(−d²/σ²) over all octaves is about Γ(n/2) / (2·ln 2·dⁿ).
_OF_AN_EDGE, _OF_A_POINT = (math.gamma(n / 2) / math.log(4) for n in (4, 3))
_RUN = 32  # links that share a box
_NODES, _WEIGHTS = (values[:, None] for values in np.polynomial.legendre.leggauss(3))


class NearTerms:
    """Those of a design, whose hills have a ``spread`` and their weights a ``span``."""

    def __init__(self, design: Design, spread: Floats, span: Floats) -> None:
        edges = design.edges
        links = edges.links()
        lone = np.flatnonzero(~marked(links.ravel(), len(edges)))
        first, last = np.vstack([links, np.column_stack([lone, lone])]).T
        start = edges.points.take(first, 0)
        end = edges.points.take(last, 0)
        scale = design.terrain.metric.scale(start)
        step = (end - start) * scale
        length = norm(step)
        heading = np.where(length[:, None] > 0, ratio(step, length[:, None]), (1, 0))
        self._reach = _REACH * design.spacing
        self._middle = (start + end) / 2
        runs = np.arange(0, len(start), _RUN)
        self._low = np.minimum.reduceat(self._middle, runs)
        self._high = np.maximum.reduceat(self._middle, runs)
        self._margin = ((self._reach + length[:, None] / 2) / scale).max(axis=0)
        # One row for each link, as one look-up then fetches all that it needs.
        axes = heading * scale, heading[:, ::-1] * (1, -1) * scale
        self._plan = np.column_stack([start, *axes, length])
        hills = [edges.correction, spread]
        changes = [ratio(values[last] - values[first], length) for values in hills]
        self._hills = np.column_stack([*(values[first] for values in hills), *changes, span[first]])

    def at_points(self, points: Floats) -> Floats:
        """The sums of the weights and of weight × hill at (n, 2) points, as (2, n)."""
        sums = np.zeros((2, len(points)))
        for part in slices(len(points), CACHE_ELEMENTS // 8):
            places = points[part]
            near = self._links_near(*bounds(places))
            boxes = BoxGrid(places - self._margin, places + self._margin)
            point, link = boxes.holding(self._middle.take(near, 0))
            self._add(sums[:, part], point, places.take(point, 0), near[link])
        return sums

    def on_window(self, grid: Grid, window: Window, is_wanted: Mask) -> Floats:
        """The same at the wanted cells of a grid that is square on the ground."""
        near = self._links_near(*grid.box(window))
        middle = grid.to_cells(self._middle.take(near, 0)) - (window.column, window.row)
        radius = 1 / norm(grid.axes / self._margin)
        size = window.width, window.height
        first = np.ceil(middle - radius).clip(0, size).astype(np.int64)
        width, height = (np.floor(middle + radius + 1).clip(0, size).astype(np.int64) - first).T
        link, row = expand(height, first[:, 1])
        run, cell = expand(width[link], row * window.width + first[link, 0])
        wanted = np.flatnonzero(is_wanted.take(cell))
        link, cell = near[link[run[wanted]]], cell[wanted]
        sums = np.zeros((2, is_wanted.size))
        for part in slices(len(cell), CACHE_ELEMENTS):
            self._add(sums, cell[part], grid.centres_of(window, cell[part]), link[part])
        return sums.reshape(2, *window.shape)

    def _links_near(self, low: Floats, high: Floats) -> Indices:
        box = low - self._margin, high + self._margin
        runs = touching(self._low, self._high, box)
        link = (_RUN * runs[:, None] + np.arange(_RUN)).ravel()
        link = link[link < len(self._middle)]
        middle = self._middle.take(link, 0)
        return link[touching(middle, middle, box)]

    def _add(self, sums: Floats, point: Indices, places: Floats, link: Indices) -> None:
        """Add to the sums what each ``link`` gives its ``point``, which is at its place."""
        checkpoint()
        x0, y0, along_x, along_y, aside_x, aside_y, length = self._plan.take(link, 0).T
        dx = places[:, 0] - x0
        dy = places[:, 1] - y0
        along = dx * along_x + dy * along_y
        aside_squared = (dx * aside_x + dy * aside_y) ** 2 + (1e-9 * self._reach) ** 2
        foot = np.minimum(np.maximum(along, 0), length)
        nearest = np.sqrt((along - foot) ** 2 + aside_squared)
        rows = np.flatnonzero(nearest < self._reach)
        along, aside_squared, foot, nearest, length = (
            column[rows] for column in (along, aside_squared, foot, nearest, length)
        )

        behind = np.arctan(foot / nearest)
        half_angle = (behind + np.arctan((length - foot) / nearest)) / 2
        tangent = np.tan(half_angle * (1 + _NODES) - behind)
        at = foot + nearest * tangent
        stands_for = np.where(length > 0, _OF_AN_EDGE * half_angle, _OF_A_POINT / 2) * nearest
        squared = (along - at) ** 2 + aside_squared
        fading = np.maximum(1 / squared - 1 / self._reach**2, 0) ** 2
        rise, spread, rise_change, spread_change, span = self._hills.take(link[rows], 0).T
        weight = _WEIGHTS * (1 + tangent**2) * fading
        hill = decay(-squared / ((spread + at * spread_change) ** 2 + 1e-60))
        hill *= rise + at * rise_change
        stands_for *= decay(-((nearest / span) ** 2))
        for total, terms in zip(sums, (weight, weight * hill)):
            total += np.bincount(point[rows], stands_for * terms.sum(axis=0), len(total))

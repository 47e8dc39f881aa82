"""Finds where triangles stray furthest from the finished surface.

A triangle is tried at places all over it and along its sides. The surface is mostly planes, so the
worst place is usually where a crease crosses a side; the search closes in on that.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import cKDTree

from ...arrays import Floats, Indices, Mask, expand, greatest_per_group, least_per_group, norm
from ...geometry.growing import INSIDE, Worst
from ...geometry.triangles import signed_areas
from ...work import Progress
from ..correction import Correction
from ..lines.reading import Readings, read
from ..model.concerns import Caveat

_SPACING = 0.35  # metres between the places that are tried
_MOST_INSIDE, _MOST_ON_A_SIDE = 1000, 200
_LEAST_INSIDE = 8  # along a step, a side shows nothing of a crease that runs into it
_MOST_IN_ALL = 500_000  # a vast design is tried less closely
_SPARSE = 6  # times the usual spacing, beyond which the tolerance is not promised
_MOST_ZOOMS = 6  # each closes in fourfold
_CLOSER = np.array([-3, -2, -1, 1, 2, 3])
_KNOWN = 0.25  # of the tolerance: a peak that is known so well needs no closer look
_NEARLY_WORST = 0.9
#: Steps of these sizes spread places evenly over a square, however many there are.
_EVEN = np.array([0.7548776662, 0.5698402910])
_DIRECTIONS = np.array([(1, 0), (0, 1), (0.7, 0.7), (-0.7, 0.7)])
#: Steps in the weights of a triangle's corners: three hexagons, in spacings of its places.
_HEXAGON = np.array([*permutations((1, -1, 0))])
_AROUND = np.vstack([size * _HEXAGON for size in (0.15, 0.3, 0.6)])
_FINE_STEPS = 16
_TIP = 0.02  # of a triangle's length


class Probed(NamedTuple):
    """What was found in some triangles.

    Attributes
    ----------
    is_kept
        Which lie mostly on the earthworks. The error of any other is what leaving it out loses.
    volumes
        (n, 4): the cut and the fill of the design, and then those of the triangle.
    """

    worst: Worst
    is_kept: Mask
    volumes: Floats


class _Places(NamedTuple):
    """Each has a triangle, the weights of its corners, and the side that it is on or `INSIDE`."""

    triangle: Indices
    weights: Floats
    side: Indices


class Prober:
    """For the triangles of a TIN whose plan is on the ground, from an ``origin`` on the map."""

    def __init__(
        self, correction: Correction, origin: Floats, scale: Floats, progress: Progress
    ) -> None:
        self._correction = correction
        self._origin = origin
        self._scale = scale
        self._progress = progress
        metres = correction.terrain.metric.unit.metres
        half_a_cell = correction.terrain.cell_size * metres / 2 or _SPACING  # a mesh has none
        self._spacing = float(np.clip(half_a_cell, _SPACING / 3, _SPACING)) / metres
        low, high = correction.boxes
        area = ((high - low) * scale).prod(axis=1).sum()
        self._spacing = max(self._spacing, float(np.sqrt(area / _MOST_IN_ALL)))
        coarseness = max(1.0, self._spacing * metres / _SPACING)
        if coarseness > _SPARSE:
            unit = correction.terrain.metric.unit
            progress.warn(Caveat.SPARSELY_CHECKED.text(unit, round(self._spacing, 1)))

    def read(self, plan: Floats) -> Readings:
        """At places in the TIN's own plan."""
        return read(self._correction, self._origin + plan / self._scale, self._progress)

    def probe(self, corners: Floats, vertices: cKDTree, tolerance: float, slack: float) -> Probed:
        """(n, 3, 3) triangles of a TIN with these ``vertices``.

        No error counts within ``slack`` of a step in the surface, or right beside a vertex, where
        another would only make a needle.
        """

        def is_taken(places: Floats) -> Mask:
            return vertices.query(places[:, :2], distance_upper_bound=slack / 4)[0] < np.inf

        count = len(corners)
        area = signed_areas(corners[..., :2])
        places = self._places(corners, area)
        on_tin = (places.weights[:, None] @ corners[places.triangle])[:, 0]
        found = self.read(on_tin[:, :2])
        is_inside = places.side == INSIDE
        inner = places.triangle[is_inside]
        share = 1 / np.bincount(inner, minlength=count)  # that each place has of its triangle
        is_kept = np.bincount(inner, found.is_earthworks[is_inside], count) * share >= 0.5
        is_kept &= np.isfinite(corners[..., 2]).all(axis=1)

        handed_over = np.where(is_kept[places.triangle], on_tin[:, 2], found.ground)
        changes = np.nan_to_num([found.height - found.ground, handed_over - found.ground])[
            :, is_inside
        ]
        depths = [(sign * change).clip(0) for change in changes for sign in (-1, 1)]
        volumes = np.column_stack([np.bincount(inner, d, count) * share * area for d in depths])

        error = np.nan_to_num(np.abs(found.height - handed_over))
        place = np.column_stack([on_tin[:, :2], found.height])
        # The side of a triangle that is left out may be the very edge of one that is kept.
        on_edge = ~is_inside & ~is_kept[places.triangle]
        deep = np.flatnonzero(on_edge & (error > tolerance))
        place[deep], depth = self._just_inside(corners, places, deep, slack / 2)
        on_edge[deep[depth > tolerance / 10]] = False
        error[on_edge] = 0
        places.side[deep] = INSIDE
        self._close_in(corners, places, error, place, tolerance)
        nearby, closer = self._look_around(corners, places, error, is_kept, tolerance)
        triangle = np.append(places.triangle, nearby)
        tried = Worst._make(map(np.concatenate, zip((error, place, places.side), closer)))
        bad = np.flatnonzero(tried.error > tolerance)
        tried.error[bad[is_taken(tried.place[bad])]] = 0
        worst = self._worst_off_steps(triangle, tried.error, tried.place, tolerance, slack)
        to_add = Worst._make(column[worst] for column in tried)
        self._halve_slivers(corners, to_add, tolerance, is_taken)
        return Probed(to_add, is_kept, volumes)

    def _just_inside(
        self, corners: Floats, places: _Places, rows: Indices, distance: float
    ) -> tuple[Floats, Floats]:
        """Places on sides, moved so far into their triangles; and the earthworks' depth there."""
        plan = corners[places.triangle[rows], :, :2]
        on_side = (places.weights[rows, None] @ plan)[:, 0]
        inward = plan[np.arange(len(rows)), (places.side[rows] + 2) % 3] - on_side
        moved = on_side + inward * (distance / norm(inward).clip(3 * distance))[:, None]
        found = self.read(moved)
        depth = np.nan_to_num(np.abs(found.height - found.ground))
        return np.column_stack([moved, found.height]), depth

    def _halve_slivers(
        self, corners: Floats, worst: Worst, tolerance: float, is_taken: Callable[[Floats], Mask]
    ) -> None:
        """Put the middle of its longest side for a triangle's worst place, if that is at its tip.

        A point at the tip would leave a sliver as long as before, which fails a little further on.
        """
        sides = (np.roll(corners, -1, axis=1) - corners)[..., :2]
        lengths = norm(sides)
        from_corner = norm(worst.place[:, None, :2] - corners[..., :2]).min(axis=1)
        is_at_tip = _TIP * lengths.max(axis=1) > from_corner
        rows = np.flatnonzero(is_at_tip & (worst.error > tolerance))
        longest = lengths[rows].argmax(axis=1)
        middles = corners[rows, longest, :2] + sides[rows, longest] / 2
        heights = self.read(middles).height
        is_usable = np.isfinite(heights) & ~is_taken(middles)
        worst.place[rows[is_usable]] = np.column_stack([middles, heights])[is_usable]
        worst.side[rows[is_usable]] = longest[is_usable]

    def _places(self, corners: Floats, area: Floats) -> _Places:
        counts = np.ceil(area / self._spacing**2).clip(_LEAST_INSIDE, _MOST_INSIDE)
        inner, number = expand(counts.astype(np.int64))
        u, v = ((1 / 3 + number[:, None] * _EVEN) % 1).T
        # Half of the square is folded onto the other.
        u, v = np.where(u + v > 1, [1 - u, 1 - v], [u, v])
        inside = np.column_stack([1 - u - v, u, v])

        counts = self._on_sides(corners).ravel()
        half_edge, number = expand(counts, 1)
        side = half_edge % 3
        weights = np.vstack([inside, _on_side(side, number / (counts[half_edge] + 1))])
        return _Places(
            np.append(inner, half_edge // 3), weights, np.append(np.full(len(inner), INSIDE), side)
        )

    def _on_sides(self, corners: Floats) -> Indices:
        lengths = norm((np.roll(corners, -1, axis=1) - corners)[..., :2])
        return np.ceil(lengths / self._spacing).clip(3, _MOST_ON_A_SIDE).astype(np.int64)

    def _close_in(
        self, corners: Floats, places: _Places, error: Floats, place: Floats, tolerance: float
    ) -> None:
        """Move the worst place on each side, and its ``error``, to where that is greatest.

        The true peak lies between the places before and after the worst. It can exceed the worst
        by no more than the worst exceeds the smaller of those two. A side is left once that *doubt*
        is small, or cannot take it past the tolerance.
        """
        rows = np.flatnonzero((places.side != INSIDE) & (error > tolerance / 8))
        rows = rows[least_per_group(-error[rows], places.triangle[rows], places.side[rows])]
        # A triangle that fails gets only one point, so only its worst place matters.
        greatest = greatest_per_group(error, places.triangle, len(corners))[places.triangle[rows]]
        rows = rows[(greatest <= tolerance) | (error[rows] > _NEARLY_WORST * greatest)]
        side = places.side[rows]
        along = places.weights[rows, (side + 1) % 3]
        step = 1 / (self._on_sides(corners)[places.triangle[rows], side] + 1)
        # The places on a side are in a row, and at its ends there is no error.
        before = np.where(along > 1.5 * step, error[rows - 1], 0)
        after = np.where(along < 1 - 1.5 * step, error[(rows + 1) % len(error)], 0)
        for _ in range(_MOST_ZOOMS):
            doubt = error[rows] - np.minimum(before, after)
            is_open = (error[rows] + doubt > tolerance) & (doubt > _KNOWN * tolerance)
            if not is_open.any():
                return
            rows = rows[is_open]
            step = step[is_open] / 4
            tried = along[is_open] + _CLOSER[:, None] * step
            found, errors = self._along_sides(corners, places, rows, tried)

            in_order = np.vstack(
                [before[is_open], errors[:3], error[rows], errors[3:], after[is_open]]
            )
            every = np.arange(len(rows))
            best = in_order[1:-1].argmax(axis=0)
            before, error[rows], after = (in_order[best + offset, every] for offset in range(3))
            along = np.insert(tried, 3, along[is_open], axis=0)[best, every]
            place[rows] = np.insert(found, 3, place[rows], axis=0)[best, every]

    def _along_sides(
        self, corners: Floats, places: _Places, rows: Indices, along: Floats
    ) -> tuple[Floats, Floats]:
        """The surface at (m, n) shares of the way along the sides of n places; and the errors."""
        side = np.tile(places.side[rows], len(along))
        weights = _on_side(side, along.ravel()).reshape(*along.shape, 1, 3)
        on_tin = (weights @ corners[places.triangle[rows]])[:, :, 0]
        heights = self.read(on_tin[..., :2].reshape(-1, 2)).height.reshape(along.shape)
        errors = np.nan_to_num(np.abs(heights - on_tin[..., 2]))
        return np.dstack([on_tin[..., :2], heights]), errors

    def _look_around(
        self, corners: Floats, places: _Places, error: Floats, is_kept: Mask, tolerance: float
    ) -> tuple[Indices, Worst]:
        """More places around the worst inside each triangle that nearly fails, and whose they are.

        Where creases meet inside a triangle, its error has a sharp peak that no side shows.
        """
        inner = np.flatnonzero(places.side == INSIDE)
        rows = inner[least_per_group(-error[inner], places.triangle[inner])]
        rows = rows[(error[rows] > tolerance / 2) & (error[rows] <= tolerance)]
        spacing = np.bincount(places.triangle[inner])[places.triangle[rows]] ** -0.5
        weights = (places.weights[rows] + _AROUND[:, None] * spacing[:, None]).reshape(-1, 3)
        is_within = (weights > 0).all(axis=1)
        triangle = np.tile(places.triangle[rows], len(_AROUND))[is_within]
        on_tin = (weights[is_within, None] @ corners[triangle])[:, 0]
        found = self.read(on_tin[:, :2])
        handed_over = np.where(is_kept[triangle], on_tin[:, 2], found.ground)
        errors = np.nan_to_num(np.abs(found.height - handed_over))
        place = np.column_stack([on_tin[:, :2], found.height])
        return triangle, Worst(errors, place, np.full(len(place), INSIDE))

    def _worst_off_steps(
        self, triangle: Indices, error: Floats, place: Floats, tolerance: float, slack: float
    ) -> Indices:
        """Each triangle's worst place, once the ``error`` of those at a step is set to zero."""

        def clear(rows: Indices) -> Indices:
            at_step = rows[self._is_at_a_step(place[rows], tolerance / 2, slack)]
            error[at_step] = 0
            return at_step

        worst = least_per_group(-error, triangle)
        at_step = clear(worst[error[worst] > tolerance])
        if len(at_step) == 0:
            return worst
        clear(np.flatnonzero(np.isin(triangle, triangle[at_step]) & (error > tolerance)))
        return least_per_group(-error, triangle)

    def _is_at_a_step(self, places: Floats, least: float, slack: float) -> Mask:
        """Which (n, 3) places have a void, or a step of at ``least`` so much, within ``slack``."""
        plan = places[:, :2]
        around = plan + slack * np.vstack([_DIRECTIONS, -_DIRECTIONS])[:, None]
        heights = self.read(around.reshape(-1, 2)).height.reshape(2, len(_DIRECTIONS), -1)
        found = np.isnan(heights.sum(axis=(0, 1)))
        bend = np.nan_to_num(np.abs(heights.sum(axis=0) - 2 * places[:, 2]))
        rows = np.flatnonzero(~found & (bend.max(axis=0) > least))
        if len(rows) == 0:
            return found
        # A crease or a steep curve bends too. But only a step makes one short rise stand out from
        # the rises on both sides of it.
        steps = np.linspace(-slack, slack, _FINE_STEPS + 1)[:, None, None]
        across = plan[rows] + steps * _DIRECTIONS[bend[:, rows].argmax(axis=0)]
        rises = np.diff(self.read(across.reshape(-1, 2)).height.reshape(len(steps), -1), axis=0)
        jump = np.abs(rises - median_filter(rises, (3, 1), mode="mirror")).max(axis=0)
        found[rows] = np.isnan(rises).any(axis=0) | (jump > max(least, slack / 4))
        return found


def _on_side(side: Indices, along: Floats) -> Floats:
    """The weights of a triangle's corners at a share of the way along one of its sides."""
    weights = np.zeros((len(side), 3))
    weights[np.arange(len(side)), side] = 1 - along
    weights[np.arange(len(side)), (side + 1) % 3] = along
    return weights

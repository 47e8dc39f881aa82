"""Side slopes: the ground clamped between max(zᵢ − dᵢ/fill) and min(zᵢ + dᵢ/cut).

Distances are to the edges themselves, not to samples of them, so the faces are exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, expand, groups, norm, ratio, run_starts, slices
from ..geometry import segments
from ..geometry.boxes import compact_groups, gaps
from ..grid import Grid, Window
from ..work import checkpoint
from .blending import NEGLIGIBLE, Blender, Change
from .rim import Rim
from .targets import HEIGHT_TOLERANCE

_TILE = 8  # cells on the side of a patch, the unit in which edges are ruled out
_REGION = 4  # patches on the side of a region, in which they are ruled out first
_LONGEST_PIECE = 24  # samples


class _Patches(NamedTuple):
    """Rows of points that lie close together, and their boxes. Neighbouring rows do too."""

    x: Array
    y: Array
    low: Array
    high: Array

    def where(self, rows: Array) -> _Patches:
        return _Patches(*(column[rows] for column in self))


class _Faces:
    """The fill faces under straight edges: the highest z − d/slope. Cut is fill upside down."""

    def __init__(self, start: Array, end: Array, slope: Array, scale: Array) -> None:
        self._start, self._scale, self._fall = start, scale, 1 / slope
        step = (end - start)[:, :2] * scale
        self._length = norm(step)
        self._heading = np.where(
            self._length[:, None] > 0, ratio(step, self._length[:, None]), (1, 0)
        )
        self._grade = ratio(end[:, 2] - start[:, 2], self._length)
        # Under a sloping edge the face hangs from a place uphill of the nearest one.
        steepness = np.clip(self._grade * slope, -1 + 1e-12, 1 - 1e-12)
        self._lead = steepness / np.sqrt(1 - steepness**2)
        self._low, self._high = np.minimum(start, end)[:, :2], np.maximum(start, end)[:, :2]
        self._top = np.maximum(start[:, 2], end[:, 2])

    def ceiling(self, low: Array, high: Array, edges: Array | slice) -> Array:
        """A height that each edge's face does not pass within the boxes."""
        dx, dy = (
            gaps(self._low[edges, i], self._high[edges, i], low[..., i], high[..., i])
            * self._scale[edges, i]
            for i in (0, 1)
        )
        return self._top[edges] - np.sqrt(dx * dx + dy * dy) * self._fall[edges]

    def under(self, x: Array, y: Array, edge: Array, nearest: bool = False) -> tuple[Array, Array]:
        """The face of each ``edge`` at that row of points, and the distance down it."""
        start, heading = self._start[edge].T[..., None], self._heading[edge].T[..., None]
        scale = self._scale[edge].T[..., None]
        dx, dy = (x - start[0]) * scale[0], (y - start[1]) * scale[1]
        along, aside = dx * heading[0] + dy * heading[1], np.abs(dx * heading[1] - dy * heading[0])
        foot = along if nearest else along + aside * self._lead[edge, None]
        foot = np.minimum(np.maximum(foot, 0), self._length[edge, None])
        distance = np.sqrt((along - foot) ** 2 + aside**2)
        height = start[2] + foot * self._grade[edge, None] - distance * self._fall[edge, None]
        return height, distance

    def candidates(
        self, patches: _Patches, floor: Array, edges: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Pairs of a patch and an edge whose face may rise above ``floor`` there, with bounds."""
        starts = np.arange(0, len(floor), _REGION**2)
        low, high = (
            np.minimum.reduceat(patches.low, starts),
            np.maximum.reduceat(patches.high, starts),
        )
        lowest, sizes = np.fmin.reduceat(floor, starts), np.diff(starts, append=len(floor))
        centres, sides = (patches.low + patches.high) / 2, patches.high - patches.low
        found = []
        for part in slices(len(starts), CACHE_ELEMENTS // max(1, len(edges))):
            checkpoint()
            region, column = np.nonzero(
                self.ceiling(low[part, None], high[part, None], edges) > lowest[part, None]
            )
            region, edge = region + part.start, edges[column]
            patch = starts[region, None] + np.minimum(
                np.arange(_REGION**2), sizes[region, None] - 1
            )
            middle = self.under(centres[:, 0][patch], centres[:, 1][patch], edge)[0]
            play = (norm(sides.max(axis=0) * self._scale[edge]) / 2 * self._fall[edge] + 1e-9)[
                :, None
            ]
            row, slot = np.nonzero(
                (middle + play > floor[patch]) & (np.arange(_REGION**2) < sizes[region, None])
            )
            found.append((patch[row, slot], edge[row], middle[row, slot], play[row, 0]))
        patch, edge, middle, play = map(np.concatenate, zip(*found))
        order = np.argsort(patch, kind="stable")
        return patch[order], edge[order], (middle - play)[order], (middle + play)[order]

    def envelope(self, patches: _Patches, floor: Array, edges: Array) -> Array:
        """The highest face at the patches' points, exact wherever it is above ``floor``."""
        patch, edge, least, most = self.candidates(patches, floor, edges)
        result = np.full(patches.x.shape, -np.inf)
        if len(patch):
            starts = run_starts(patch)
            surely = np.repeat(
                np.maximum.reduceat(least, starts), np.diff(starts, append=len(patch))
            )
            for rows, chosen in _batches(
                patch[most >= surely], edge[most >= surely], patches.x.shape[1]
            ):
                result[rows] = np.maximum(
                    result[rows], self.under(patches.x[rows], patches.y[rows], chosen)[0]
                )
        return result

    def pull(self, patches: _Patches, limit: Array, edges: Array) -> Array:
        """The steepest that any face rises above ``limit``, per unit of distance from its edge."""
        patch, edge, _, _ = self.candidates(patches, limit.min(axis=1), edges)
        result = np.zeros(limit.shape)
        for rows, chosen in _batches(patch, edge, patches.x.shape[1]):
            for nearest in (False, True):
                height, distance = self.under(patches.x[rows], patches.y[rows], chosen, nearest)
                result[rows] = np.maximum(result[rows], (height - limit[rows]) / (distance + 1e-12))
        return result


def _batches(patch: Array, edge: Array, size: int) -> Iterator[tuple[Array, Array]]:
    """The sorted pairs in batches within which no patch comes twice."""
    for turn in groups(expand(np.diff(run_starts(patch), append=len(patch)))[1]):
        for part in slices(len(turn), CACHE_ELEMENTS // 2 // size):
            checkpoint()
            yield patch[turn[part]], edge[turn[part]]


class SideSlopes(Blender):
    def __init__(self, rim: Rim, cut: Array, fill: Array, scale: Array) -> None:
        first, last = _straight_pieces(rim, scale)
        vertices = np.column_stack([rim.points, rim.height])
        start, end, mirror = vertices[first], vertices[last], np.array([1, 1, -1])
        self._fill = _Faces(start, end, fill[first], scale[first])
        self._cut = _Faces(start * mirror, end * mirror, cut[first], scale[first])

    def reaches(self, low: Array, high: Array, lowest: Array, highest: Array) -> Array:
        reached = np.zeros(len(low), bool)
        for members in compact_groups((low + high) / 2, 256):
            box = low[members].min(axis=0), high[members].max(axis=0)
            for faces, floor in ((self._fill, lowest[members]), (self._cut, -highest[members])):
                edges = np.flatnonzero(faces.ceiling(*box, slice(None)) > np.fmin.reduce(floor))
                tops = faces.ceiling(low[members, None], high[members, None], edges)
                reached[members] |= (tops > floor[:, None]).any(axis=1)
        return reached

    def at(self, points: Array, ground: Array) -> Change:
        amount, unmet = np.zeros(len(points)), np.zeros(len(points), bool)
        for region in compact_groups(points, 8192):
            patches = [
                np.resize(region[members[part]], 32)
                for members in compact_groups(points[region], 32)
                for part in slices(len(members), 32)
            ]
            index = np.array(patches)
            own = points[index]
            amount[index], unmet[index] = self._clamp(
                _Patches(own[..., 0], own[..., 1], own.min(axis=1), own.max(axis=1)), ground[index]
            )
        return Change(amount, np.flatnonzero(unmet))

    def on(self, grid: Grid, window: Window, ground: Array) -> Change | None:
        side = _REGION * _TILE
        rows, columns = (-(-cells // side) for cells in window.shape)
        padding = ((0, rows * side - window.height), (0, columns * side - window.width))

        def by_region(values: Array) -> Array:
            """A view as (region row, region column, patch row, patch column, row, column)."""
            return values.reshape(rows, _REGION, _TILE, columns, _REGION, _TILE).transpose(
                0, 3, 1, 4, 2, 5
            )

        padded = np.pad(ground, padding, "edge")
        lowest, highest = (
            f.reduce(f.reduce(padded.reshape(rows, side, columns, side), axis=1), axis=2)
            for f in (np.fmin, np.fmax)
        )
        first = grid.to_map(np.indices((columns, rows)).T * side + (window.column, window.row))
        inner = np.indices((_REGION, _REGION, _TILE, _TILE)).reshape(4, _REGION**2, -1)
        offsets = (
            np.stack([inner[1] * _TILE + inner[3], inner[0] * _TILE + inner[2]], -1) @ grid.axes
        )
        low, high = offsets.min(axis=1), offsets.max(axis=1)
        corner = first.reshape(-1, 2)
        active = self.reaches(
            corner + low.min(axis=0), corner + high.max(axis=0), lowest.ravel(), highest.ravel()
        ).reshape(rows, columns)
        if not active.any():
            return None

        corner = first[active][:, None]
        x, y = ((corner[..., i, None] + offsets[..., i]).reshape(-1, _TILE**2) for i in (0, 1))
        patches = _Patches(x, y, (corner + low).reshape(-1, 2), (corner + high).reshape(-1, 2))
        results = self._clamp(patches, by_region(padded)[active].reshape(x.shape))
        amount, unmet = np.zeros(padded.shape), np.zeros(padded.shape, bool)
        for whole, result in zip((amount, unmet), results):
            by_region(whole)[active] = result.reshape(-1, _REGION, _REGION, _TILE, _TILE)
        inside = slice(window.height), slice(window.width)
        return Change(amount[inside], np.flatnonzero(unmet[inside]))

    def _clamp(self, patches: _Patches, ground: Array) -> tuple[Array, Array]:
        """The correction at the patches' points, and where the slopes cannot be met."""
        box = patches.low.min(axis=0), patches.high.max(axis=0)
        fill_tops, cut_tops = (f.ceiling(*box, slice(None)) for f in (self._fill, self._cut))

        def envelope(faces: _Faces, tops: Array, own: _Patches, floor: Array) -> Array:
            floor = np.fmin.reduce(floor, axis=1)
            return faces.envelope(own, floor, np.flatnonzero(tops > np.fmin.reduce(floor)))

        lower = envelope(self._fill, fill_tops, patches, ground)
        upper = -envelope(self._cut, cut_tops, patches, -np.fmax(ground, lower))
        # A cut can expose a fill face that lay under the old ground.
        cut = np.flatnonzero((upper < ground).any(axis=1))
        if len(cut):
            lower[cut] = envelope(
                self._fill, fill_tops, patches.where(cut), np.minimum(upper[cut], ground[cut])
            )
        result = np.minimum(np.maximum(ground, lower), upper)

        crossed = (lower > upper) & ~np.isnan(ground)
        rows = np.flatnonzero(crossed.any(axis=1))
        if len(rows):
            # Side with whichever edge is nearer, so that the surface still meets every target.
            top = np.where(crossed[rows], lower[rows], -1e30)
            bottom = np.where(crossed[rows], upper[rows], 1e30)
            up = self._fill.pull(
                patches.where(rows), bottom, np.flatnonzero(fill_tops > bottom.min())
            )
            down = self._cut.pull(patches.where(rows), -top, np.flatnonzero(cut_tops > -top.max()))
            between = bottom + ratio(up, up + down) * (top - bottom)
            result[rows] = np.where(crossed[rows], between, result[rows])
            crossed[rows] &= top - bottom > HEIGHT_TOLERANCE
        amount = result - ground
        return np.where(np.abs(amount) >= NEGLIGIBLE, amount, 0.0), crossed


def _straight_pieces(rim: Rim, scale: Array) -> tuple[Array, Array]:
    """The first and last sample of each straight run of the rim; a lone sample is both."""
    first, second = rim.links().T
    vertices = np.column_stack([rim.points * scale.mean(axis=0), rim.height])
    opens = segments.bends(vertices)[first] | (rim.number[first] % _LONGEST_PIECE == 0)
    opens |= second != first + 1
    opens[1:] |= first[1:] != second[:-1]
    opens[:1] = True
    starts = np.flatnonzero(opens)
    ends = np.append(starts[1:], len(first))[: len(starts)] - 1
    lone = np.ones(len(rim), bool)
    lone[first] = lone[second] = False
    lone_samples = np.flatnonzero(lone)
    return np.append(first[starts], lone_samples), np.append(second[ends], lone_samples)

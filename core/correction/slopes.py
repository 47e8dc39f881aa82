"""Side slopes: the ground clamped between max(zᵢ − dᵢ/fill) and min(zᵢ + dᵢ/cut).

Distances are to the edges themselves, not to samples of them, so the faces are exact.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import CACHE_ELEMENTS, Array, norm, ratio, run_starts, slices
from ..geometry import segments
from ..geometry.boxes import compact_groups, gaps
from ..grid import Grid, Window
from ..work import checkpoint
from .blending import Blender, Change, without_negligible
from .rim import Rim
from .targets import HEIGHT_TOLERANCE

_TILE = 8  # cells on the side of a patch, the unit in which edges are ruled out
_LONGEST_PIECE = 24  # samples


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
        gap = gaps(self._low[edges], self._high[edges], low, high) * self._scale[edges]
        return self._top[edges] - norm(gap) * self._fall[edges]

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
        self, x: Array, y: Array, floor: Array, edges: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Pairs of a patch and an edge whose face may rise above ``floor`` there, with bounds."""
        low, high = np.c_[x.min(axis=1), y.min(axis=1)], np.c_[x.max(axis=1), y.max(axis=1)]
        found = []
        for part in slices(len(x), 4 * CACHE_ELEMENTS // max(1, len(edges))):
            checkpoint()
            row, column = np.nonzero(
                self.ceiling(low[part, None], high[part, None], edges) > floor[part, None]
            )
            found.append((row + part.start, edges[column]))
        patch, edge = map(np.concatenate, zip(*found))
        centre = (low + high)[patch] / 2
        middle = self.under(centre[:, :1], centre[:, 1:], edge)[0][:, 0]
        play = norm((high - low)[patch] * self._scale[edge]) / 2 * self._fall[edge] + 1e-9
        keep = middle + play > floor[patch]
        return patch[keep], edge[keep], (middle - play)[keep], (middle + play)[keep]

    def envelope(self, x: Array, y: Array, floor: Array, edges: Array) -> Array:
        """The highest face at patches of points, exact wherever it is above ``floor``."""
        patch, edge, least, most = self.candidates(x, y, floor, edges)
        result = np.full(x.shape, -np.inf)
        if len(patch):
            starts = run_starts(patch)
            surely = np.repeat(
                np.maximum.reduceat(least, starts), np.diff(starts, append=len(patch))
            )
            for rows, chosen in _batches(patch[most >= surely], edge[most >= surely], x.shape[1]):
                _raise(result, rows, self.under(x[rows], y[rows], chosen)[0])
        return result

    def pull(self, x: Array, y: Array, limit: Array, edges: Array) -> Array:
        """The steepest that any face rises above ``limit``, per unit of distance from its edge."""
        patch, edge, _, _ = self.candidates(x, y, limit.min(axis=1), edges)
        result = np.zeros(x.shape)
        for rows, chosen in _batches(patch, edge, x.shape[1]):
            for nearest in (False, True):
                height, distance = self.under(x[rows], y[rows], chosen, nearest)
                _raise(result, rows, (height - limit[rows]) / (distance + 1e-12))
        return result


def _batches(patch: Array, edge: Array, size: int) -> Iterator[tuple[Array, Array]]:
    for part in slices(len(patch), CACHE_ELEMENTS // size):
        checkpoint()
        yield patch[part], edge[part]


def _raise(result: Array, rows: Array, values: Array) -> None:
    """Raise sorted, repeating rows of ``result`` to ``values``."""
    starts = run_starts(rows)
    result[rows[starts]] = np.maximum(result[rows[starts]], np.maximum.reduceat(values, starts))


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
                edges = np.flatnonzero(faces.ceiling(*box, slice(None)) > floor.min())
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
            result = self._clamp(points[index, 0], points[index, 1], ground[index])
            if result is not None:
                amount[index], unmet[index] = result
        return Change(amount, np.flatnonzero(unmet))

    def on(self, grid: Grid, window: Window, ground: Array) -> Change | None:
        low, high = grid.box(window)
        lowest, highest = (np.array([f.reduce(ground, axis=None)]) for f in (np.fmin, np.fmax))
        if not self.reaches(low[None], high[None], lowest, highest)[0]:
            return None
        rows, columns = (-(-side // _TILE) for side in window.shape)
        padding = ((0, rows * _TILE - window.height), (0, columns * _TILE - window.width))

        def to_patches(values: Array) -> Array:
            tiles = np.pad(values, padding, "edge").reshape(rows, _TILE, columns, _TILE)
            return tiles.swapaxes(1, 2).reshape(-1, _TILE**2)

        def to_window(patches: Array) -> Array:
            tiles = patches.reshape(rows, columns, _TILE, _TILE).swapaxes(1, 2)
            return tiles.reshape(rows * _TILE, -1)[: window.height, : window.width]

        centres = grid.centres(window)
        result = self._clamp(*map(to_patches, (centres[..., 0], centres[..., 1], ground)))
        if result is None:
            return None
        return Change(to_window(result[0]), np.flatnonzero(to_window(result[1])))

    def _clamp(self, x: Array, y: Array, ground: Array) -> tuple[Array, Array] | None:
        """The correction on (patches, points) arrays, and where the slopes cannot be met."""
        box = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
        fill_tops, cut_tops = (f.ceiling(*box, slice(None)) for f in (self._fill, self._cut))

        def envelope(faces: _Faces, tops: Array, rows: Array | slice, floor: Array) -> Array:
            floor = np.fmin.reduce(floor, axis=1)
            return faces.envelope(
                x[rows], y[rows], floor, np.flatnonzero(tops > np.fmin.reduce(floor))
            )

        every = slice(None)
        lower = envelope(self._fill, fill_tops, every, ground)
        upper = -envelope(self._cut, cut_tops, every, -np.fmax(ground, lower))
        # A cut can expose a fill face that lay under the old ground.
        cut = np.flatnonzero((upper < ground).any(axis=1))
        if len(cut):
            lower[cut] = envelope(self._fill, fill_tops, cut, np.minimum(upper[cut], ground[cut]))
        result = np.minimum(np.maximum(ground, lower), upper)

        crossed = (lower > upper) & ~np.isnan(ground)
        rows = np.flatnonzero(crossed.any(axis=1))
        if len(rows):
            # Side with whichever edge is nearer, so that the surface still meets every target.
            top = np.where(crossed[rows], lower[rows], -1e30)
            bottom = np.where(crossed[rows], upper[rows], 1e30)
            up = self._fill.pull(x[rows], y[rows], bottom, np.flatnonzero(fill_tops > bottom.min()))
            down = self._cut.pull(x[rows], y[rows], -top, np.flatnonzero(cut_tops > -top.max()))
            between = bottom + ratio(up, up + down) * (top - bottom)
            result[rows] = np.where(crossed[rows], between, result[rows])
            crossed[rows] &= top - bottom > HEIGHT_TOLERANCE
        return without_negligible(np.nan_to_num(result - ground)), crossed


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

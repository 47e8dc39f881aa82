"""Spatial search: which boxes overlap, and compact groups of points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Floats, Indices, expand, groups, positions_in, run_starts
from ..work import Progress, in_chunks

_FINEST_SQUARE = 2.0**-29  # of the extent, so that a square's column and row fit one key
_CHUNK = 16_384
_SIZES_PER_GRID = 8  # the largest box in it, over the smallest


def quick_tree(points: Array, leaf_size: int = 16) -> cKDTree:
    """A k-d tree built by midpoint splits, twice as quickly as a balanced one."""
    return cKDTree(points, leaf_size, balanced_tree=False, compact_nodes=False)


def compact_groups(points: Array, size: int) -> list[Array]:
    """Indices of the points in groups of about ``size`` or fewer that lie close together."""
    if len(points) <= size:
        return [np.arange(len(points))] if len(points) else []
    tree = quick_tree(points, size)
    found = []
    nodes = [tree.tree]
    while nodes:
        node = nodes.pop()
        if node.lesser is None or node.children <= size:
            found.append(tree.indices[node.start_idx : node.end_idx])
        else:
            nodes += [node.greater, node.lesser]
    return found


def in_compact_chunks(task: Callable[[Array], Array], rows: Array, progress: Progress) -> Array:
    """``task(rows)`` on all cores, in chunks that lie close together; rows start with x and y."""
    order = np.concatenate([np.empty(0, np.int64), *compact_groups(rows[:, :2], _CHUNK)])
    found = in_chunks(task, rows[order], _CHUNK, progress)
    result = np.empty_like(found)
    result[order] = found
    return result


class BoxIndex:
    """Finds overlaps among axis-aligned boxes of any mix of sizes; a point is a box too."""

    def __init__(self, low: Array, high: Array | None = None) -> None:
        self.low, self.high = low, low if high is None else high
        # One tree per size class, so that a few huge boxes do not widen every search.
        half = np.maximum.reduce(list((self.high - low).T)) / 2
        size_class = np.where(
            half > 0, np.frexp(half / (half.max(initial=0) * 1.001 or 1))[1], -9999
        )
        centres = (low + self.high) / 2
        self._classes = [
            (members, quick_tree(centres[members]), half[members].max())
            for members in groups(size_class)
        ]
        self._rounding = 4 * np.spacing(np.abs(centres).max(initial=0))

    def pairs(self, other: BoxIndex | None = None) -> tuple[Array, Array]:
        """Indices into this index and into ``other`` of all boxes that overlap or touch.

        Without ``other``, each pair within this index, once.
        """
        ours = [np.empty(0, np.int64)]
        theirs = [np.empty(0, np.int64)]
        second = other or self
        for number, (members, tree, half) in enumerate(self._classes):
            for other_members, other_tree, other_half in second._classes[0 if other else number :]:
                reach = (half + other_half) * (1 + 1e-12) + self._rounding
                if tree is other_tree:
                    i, j = members[tree.query_pairs(reach, np.inf, output_type="ndarray").T]
                else:
                    near = tree.sparse_distance_matrix(
                        other_tree, reach, np.inf, output_type="ndarray"
                    )
                    i, j = members[near["i"]], other_members[near["j"]]
                for axis in range(self.low.shape[1]):
                    meet = self.low[:, axis][i] <= second.high[:, axis][j]
                    meet &= second.low[:, axis][j] <= self.high[:, axis][i]
                    i, j = i[meet], j[meet]
                ours.append(i)
                theirs.append(j)
        return np.concatenate(ours), np.concatenate(theirs)


class BoxGrid:
    """Finds the plane boxes that hold points, several times as quickly as a `BoxIndex`.

    Each box is filed under the squares of a grid that it touches, with a grid for each size.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = np.ascontiguousarray(low.T), np.ascontiguousarray(high.T)
        self._grids: list[tuple[float, Indices, Indices, Indices]] = []
        if len(low) == 0:
            return
        self._origin = self._low.min(axis=1, keepdims=True)
        self._extent = float((self._high - self._origin).max()) or 1.0
        side = np.maximum(np.maximum(*(self._high - self._low)), self._extent * _FINEST_SQUARE)
        for members in groups(np.floor(np.log(side.max() / side) / np.log(_SIZES_PER_GRID))):
            size = float(side[members].max()) / 2
            first, last = (self._squares(end[:, members], size) for end in (self._low, self._high))
            across, up = last - first + 1
            box, number = expand(across * up)
            column, row = np.divmod(number, up[box])
            keys = first[0][box] + column << 32 | first[1][box] + row
            order = np.argsort(keys, kind="stable")
            starts = run_starts(keys[order])
            ends = np.append(starts, len(keys))
            self._grids.append((size, keys[order[starts]], ends, members[box[order]]))

    def holding(self, points: Floats) -> tuple[Indices, Indices]:
        """Each box and each of some (n, 2) points that lies in or on it."""
        found = [(np.empty(0, np.int64),) * 2]
        places = np.ascontiguousarray(points.T)
        for size, keys, ends, filed in self._grids:
            column, row = self._squares(places, size)
            square = positions_in(keys, column << 32 | row)
            point = np.flatnonzero(square >= 0)
            of_point, entry = expand(
                ends[square[point] + 1] - ends[square[point]], ends[square[point]]
            )
            box = filed[entry]
            point = point[of_point]
            for place, low, high in zip(places, self._low, self._high):
                position = place[point]
                is_within = (low[box] <= position) & (position <= high[box])
                box = box[is_within]
                point = point[is_within]
            found.append((box, point))
        box, point = map(np.concatenate, zip(*found))
        return box, point

    def _squares(self, places: Floats, size: float) -> Indices:
        return (np.clip(places - self._origin, 0, self._extent) / size).astype(np.int64)


def touching(low: Array, high: Array, box: tuple[Array, Array]) -> Array:
    """Indices of the plane boxes that touch one ``box``."""
    (xmin, ymin), (xmax, ymax) = box
    found = np.flatnonzero((low[:, 1] <= ymax) & (high[:, 1] >= ymin))
    return found[(low[found, 0] <= xmax) & (high[found, 0] >= xmin)]


def gaps(low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
    """The gap between boxes along each axis; zero where they overlap."""
    return np.maximum(np.maximum(low - other_high, other_low - high), 0.0)


def spread_over(low: Floats, high: Floats, count: int) -> Floats:
    """The (n, 2) middles of the ``count`` by ``count`` equal parts of a box."""
    lines = np.linspace(low, high, 2 * count + 1)[1::2]
    return np.stack(np.meshgrid(*lines.T), axis=-1).reshape(-1, 2)

"""Merges points that lie far closer together than their neighbours, and disagree.

A shot repeated 2 mm away and 3 cm higher is a slope of 15 to 1, which a smooth method would
carry on for metres.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Indices, greatest_per_group, marked
from ..errors import InputError, name_some
from ..geometry.boxes import quick_tree
from ..work import Progress
from .samples import ALWAYS_KEPT, Duplicates, Samples

_LOOKED_AT = 14  # neighbours, which is also the largest heap that is found
#: Shares of the distance to the next neighbours: closer points are merged if they disagree, and
#: the very closest in any case.
_CLOSE, _VERY_CLOSE = 0.03, 1e-3
_STEEPER = 2  # than any slope to those neighbours, for points to disagree
_SUSPECT = 0.1  # mean spacings


def merge_near_coincident(samples: Samples, progress: Progress) -> Samples:
    """The samples with each such heap as one. Those on breaklines stay, and win."""
    first, second = _pairs(samples)
    if len(first) == 0:
        return samples
    graph = coo_matrix((np.ones(len(first)), (first, second)), (len(samples),) * 2)
    count, heap = connected_components(graph, directed=False)
    is_fixed = samples.group == ALWAYS_KEPT
    is_moved = (np.bincount(heap)[heap] > 1) & ~marked(heap[is_fixed], count)[heap]
    is_kept = (
        is_fixed
        | (np.bincount(heap)[heap] == 1)
        | (is_moved & marked(np.unique(heap, return_index=True)[1], len(heap)))
    )
    _report(samples, first, second, int((~is_kept).sum()), progress)

    def mean(column: Floats) -> Floats:
        return np.bincount(heap, column) / np.bincount(heap)

    sign = {Duplicates.LOWEST: -1, Duplicates.HIGHEST: 1}.get(samples.duplicates)
    settled = (
        mean(samples.values)
        if sign is None
        else sign * greatest_per_group(sign * samples.values, heap, count, -np.inf)
    )
    middles = samples.frame.to_map(np.column_stack([mean(axis) for axis in samples.points.T]))
    places = np.where(is_moved[:, None], middles[heap], samples.places)
    return replace(
        samples, places=places, values=np.where(is_moved, settled[heap], samples.values)
    ).where(is_kept)


def _pairs(samples: Samples) -> tuple[Indices, Indices]:
    points = samples.points
    values = samples.values
    count = min(_LOOKED_AT, len(samples) - 1)
    if count < 3:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    tree = quick_tree(points)
    gap = tree.query(points, [2], distance_upper_bound=_SUSPECT, workers=-1)[0][:, 0]
    suspects = np.flatnonzero(np.isfinite(gap) & (samples.group != ALWAYS_KEPT))
    distance, near = tree.query(points[suspects], np.arange(2, count + 2), workers=-1)
    # A heap ends where the next but one neighbour is far further off.
    closeness = distance[:, :-2] / distance[:, 2:]
    is_end = (closeness < _CLOSE) & (distance[:, :-2] < 0.25 * distance[:, 1:-1])
    size = np.where(is_end.any(axis=1), is_end.shape[1] - is_end[:, ::-1].argmax(axis=1), 0)
    in_heap = np.arange(count) < size[:, None]
    slope = np.abs(values[near] - values[suspects, None]) / distance
    usual = np.where(in_heap, 0, slope)[:, :count].max(axis=1, keepdims=True, initial=0)
    beyond = np.take_along_axis(distance, size[:, None], axis=1)
    row, column = np.nonzero(
        in_heap & ((slope > _STEEPER * usual) | (distance < _VERY_CLOSE * beyond))
    )
    return suspects[row], near[row, column]


def _report(
    samples: Samples, first: Indices, second: Indices, merged: int, progress: Progress
) -> None:
    rise = np.abs(samples.values[first] - samples.values[second])
    worst = dict.fromkeys(tuple(sorted((first[i], second[i]))) for i in np.argsort(-rise)[:6])
    pairs = [" and ".join(samples.name_of(int(samples.source[i])) for i in pair) for pair in worst]
    what = f"{merged:,} points nearly coincide with others ({name_some(pairs[:3])})"
    if samples.duplicates == Duplicates.ERROR:
        raise InputError(
            f"{what}; remove them, or let duplicates take the mean, lowest or highest value."
        )
    tell = progress.warn if rise.max() > 1e-9 * np.abs(samples.values).max() else progress.info
    tell(
        f"{what}, and were merged as duplicates; their values differ by up to {rise.max():.4g}, "
        "and "
        f"the {samples.duplicates.name.lower()} was used."
    )

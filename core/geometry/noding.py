"""Turns any points and segments into a planar graph that is safe to triangulate."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, cross, dot, least_per_group, norm
from ..errors import InputError
from ..work import Progress, in_parallel
from .boxes import BoxIndex, quick_tree
from .segments import edge_keys, index_segments, key_edges, lerp, project

_ROUNDS = 24
_WORTH_THREADS = 2000
_MOST_CROSSINGS = 5_000_000


class Graph(NamedTuple):
    """Vertices, and segments that meet nothing except at their ends."""

    points: Array  #: the given points, then the crossings
    kept: Array  #: for each point, the index of the earliest point at its place
    segments: Array  #: pieces of the given segments, between kept points; they may repeat
    parent: Array  #: the given segment that each piece comes from
    tolerance: float


def earliest_twin(points: Array, tolerance: float) -> Array:
    """For each point, the lowest index among the points within ``tolerance`` of it."""
    # Along a slanting direction, most points are already too far from their neighbours.
    slant = np.array([0.7548776662, 0.5698402910, 0.3247179572])[: points.shape[1]]
    along = dot(points - points[0], slant)
    order = np.argsort(along)
    is_close = np.diff(along[order]) <= 1.1 * tolerance + 8 * np.spacing(np.abs(along).max())
    suspects = np.union1d(order[1:][is_close], order[:-1][is_close])
    twin = np.arange(len(points))
    if len(suspects):
        twin[suspects] = suspects[_cluster(points[suspects], tolerance)]
    return twin


def _cluster(points: Array, tolerance: float) -> Array:
    order = np.lexsort(points.T[::-1])
    ordered = points[order]
    fresh = np.ones(len(points), bool)
    fresh[1:] = np.logical_or.reduce(list((ordered[1:] != ordered[:-1]).T))
    # Exact repeats go first: a heap of them would make the pair search quadratic.
    distinct = order[fresh]
    close = quick_tree(ordered[fresh]).query_pairs(tolerance, output_type="ndarray")
    if len(close):
        links = coo_matrix((np.ones(len(close)), tuple(close.T)), (len(distinct),) * 2)
        _, cluster = connected_components(links, directed=False)
        distinct = distinct[least_per_group(distinct, cluster)][cluster]
    twin = np.empty(len(points), np.int64)
    twin[order] = distinct[np.cumsum(fresh) - 1]
    return twin


def node(points: Array, segments: Array, tolerance: float, progress: Progress) -> Graph:
    """Merge points within ``tolerance``, and split segments where they touch or cross.

    Splitting bends a segment by up to the tolerance, which can make new contacts. In
    the rare tangle that never settles the tolerance grows; the graph says what it was.
    """
    for _ in range(6):
        graph = _settle(points, segments, tolerance, progress)
        if graph is not None:
            return graph
        tolerance *= 10
    raise InputError("The lines are too tangled to triangulate; snap them to a grid first.")


def _settle(points: Array, segments: Array, tolerance: float, progress: Progress) -> Graph | None:
    parent = np.arange(len(segments))
    kept = earliest_twin(points, tolerance)
    for _ in range(_ROUNDS):
        progress.check()
        segments = kept[segments]
        has_length = segments[:, 0] != segments[:, 1]
        segments = segments[has_length]
        parent = parent[has_length]
        if len(segments) == 0:
            return Graph(points, kept, segments, parent, tolerance)

        start, end = points[segments[:, 0]], points[segments[:, 1]]
        longest = 2 * norm(end - start).sum() / (len(segments) + 20 * np.sqrt(len(points)))
        index, owner = index_segments(start, end, longest, tolerance)
        searches = (
            partial(_touches, points, kept, segments, index, owner, tolerance),
            partial(_crossings, points, segments, index, owner),
        )
        (segment, vertex), crossed = (
            in_parallel(lambda search: search(), searches, progress.quiet())
            if len(points) + len(segments) > _WORTH_THREADS
            else (search() for search in searches)
        )
        if len(segment) == 0:
            segment, crossings = crossed
            if len(segment) == 0:
                return Graph(points, kept, segments, parent, tolerance)
            vertex = np.tile(len(points) + np.arange(len(crossings)), 2)
            points = np.vstack([points, crossings])
            kept = earliest_twin(points, tolerance)
        segments, source = _split(points, segments, segment, vertex)
        parent = parent[source]
        distinct = least_per_group(parent, parent, edge_keys(*segments.T))
        segments = segments[distinct]
        parent = parent[distinct]
    return None


def _touches(
    points: Array, kept: Array, segments: Array, index: BoxIndex, owner: Array, tolerance: float
) -> tuple[Array, Array]:
    """Pairs of a segment and a vertex that lies on it between its ends."""
    vertices = np.flatnonzero(kept == np.arange(len(kept)))
    piece, vertex = index.pairs(BoxIndex(points[vertices]))
    segment = owner[piece]
    vertex = vertices[vertex]
    foreign = (segments[segment, 0] != vertex) & (segments[segment, 1] != vertex)
    segment = segment[foreign]
    vertex = vertex[foreign]
    _, distance = project(
        points[vertex], points[segments[segment, 0]], points[segments[segment, 1]]
    )
    return segment[distance < tolerance], vertex[distance < tolerance]


def _crossings(
    points: Array, segments: Array, index: BoxIndex, owner: Array
) -> tuple[Array, Array]:
    """The crossing points, after the segments they split: first ones, then second ones."""
    first, second = (owner[piece] for piece in index.pairs())
    apart = np.logical_and.reduce(
        [segments[first, i] != segments[second, j] for i in (0, 1) for j in (0, 1)]
    )
    first, second = key_edges(np.unique(edge_keys(first[apart], second[apart]))).T
    a, b, c, d = (points[segments[which, end]] for which in (first, second) for end in (0, 1))
    side_a, side_b = cross(d - c, a - c), cross(d - c, b - c)
    hit = (side_a * side_b < 0) & (cross(b - a, c - a) * cross(b - a, d - a) < 0)
    if hit.sum() > _MOST_CROSSINGS:
        raise InputError(
            f"The lines cross {hit.sum():,} times, and the limit is {_MOST_CROSSINGS:,}; "
            "use fewer lines."
        )
    places = lerp(a[hit], b[hit], side_a[hit] / (side_a[hit] - side_b[hit]))
    # Collinear segments far apart can pass the side tests by rounding alone.
    real = project(places, c[hit], d[hit])[1] <= 64 * np.spacing(np.abs(points).max())
    return np.concatenate([first[hit][real], second[hit][real]]), places[real]


def _split(points: Array, segments: Array, segment: Array, vertex: Array) -> tuple[Array, Array]:
    """Cut each ``segment`` at its ``vertex``: the pieces, and the segment of each."""
    fraction, _ = project(
        points[vertex], points[segments[segment, 0]], points[segments[segment, 1]]
    )
    every = np.arange(len(segments))
    source = np.concatenate([every, segment, every])
    stops = np.concatenate([segments[:, 0], vertex, segments[:, 1]])
    along = np.concatenate([np.full(len(every), -1.0), fraction, np.full(len(every), 2.0)])
    order = np.lexsort((stops, along, source))
    source = source[order]
    stops = stops[order]
    joined = np.flatnonzero(source[1:] == source[:-1])
    return np.column_stack([stops[joined], stops[joined + 1]]), source[joined]

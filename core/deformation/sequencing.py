"""Orders surface points from coarse to fine: each next one is the farthest from all before."""

from __future__ import annotations

import heapq

import numpy as np

from ..arrays import Array, norm
from ..geometry.boxes import quick_tree
from ..work import SILENT, Progress
from .wendland import Norm

_BAND = 0.85  # separations down to this share of the largest are sequenced together
_LISTED = 10  # neighbours looked up in advance for each candidate


def sequence(metric: Norm, clustered: int = 0, progress: Progress = SILENT) -> tuple[Array, Array]:
    """The order of distinct points, and each one's distance to those before it.

    The first ``clustered`` points are each the farthest in the most crowded
    neighbourhood instead, which favours dense parts of the mesh.

    A distance is measured in the later point's own norm. That is the norm of its
    kernel, so a support of that radius reaches no earlier point.
    """
    points = metric.points
    tree = quick_tree(points)
    separation, parent = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
    order: list[int] = []
    radii: list[float] = []

    chosen = int(np.argmax(norm(points - points.mean(axis=0))))
    while True:
        progress.check()
        order.append(chosen)
        radii.append(separation[chosen])
        near = np.array(tree.query_ball_point(points[chosen], separation.max()))
        distance = metric.stretch(near, points[chosen], norm(points[near] - points[chosen]))
        closer = distance < separation[near]
        separation[near[closer]], parent[near[closer]] = distance[closer], len(order) - 1
        separation[chosen] = -1
        if len(order) >= min(clustered, len(points)):
            break
        children = np.flatnonzero(parent == np.bincount(parent[separation > 0]).argmax())
        chosen = int(children[separation[children].argmax()])

    while len(order) < len(points):
        progress.advance(len(order) / len(points))
        largest = separation.max()
        band, band_radii = _sequence_band(metric, separation, largest, progress)
        order += band.tolist()
        radii += band_radii
        pairs = tree.sparse_distance_matrix(
            quick_tree(points[band]), largest, output_type="ndarray"
        )
        pairs = pairs[pairs["v"] < separation[pairs["i"]]]
        distance = metric.stretch(pairs["i"], points[band[pairs["j"]]], pairs["v"])
        np.minimum.at(separation, pairs["i"], distance)
        separation[band] = -1
    return np.array(order), np.array(radii)


def _sequence_band(
    metric: Norm, separation: Array, largest: float, progress: Progress
) -> tuple[Array, list[float]]:
    """The next points in order, until no separation is left near the largest.

    Only these candidates can come next, so all others are brought up to date
    afterwards, in one step. With a lazy heap the whole takes O(N log N).
    """
    floor = _BAND * largest
    candidates = np.flatnonzero(separation >= floor)
    candidates = candidates[np.argsort(-separation[candidates], kind="stable")]
    places = metric.points[candidates]
    tree = quick_tree(places)
    distance, neighbour = tree.query(places, _LISTED, distance_upper_bound=largest, workers=-1)
    listed = np.isfinite(distance)
    neighbour[~listed] = 0
    distance[listed] = metric.stretch(
        candidates[neighbour[listed]], places[np.nonzero(listed)[0]], distance[listed]
    )
    counts, current = listed.sum(axis=1).tolist(), separation[candidates].tolist()
    # Candidates come in their first order; only those that have since dropped need a heap.
    first, arrived = [*(-separation[candidates]).tolist(), np.inf], 0
    heap: list[tuple[float, int]] = []

    taken, radii = [], []
    while heap or arrived < len(current):
        if heap and heap[0][0] < first[arrived]:
            key, i = heapq.heappop(heap)
        else:
            key, i, arrived = first[arrived], arrived, arrived + 1
        if current[i] < -key:
            if current[i] >= floor:
                heapq.heappush(heap, (-current[i], i))
            continue
        taken.append(i)
        radii.append(current[i])
        if counts[i] == 1:
            continue
        progress.check()
        if counts[i] < _LISTED:
            near, apart = neighbour[i, : counts[i]], distance[i, : counts[i]]
        else:
            near = np.array(tree.query_ball_point(places[i], current[i]))
            apart = metric.stretch(candidates[near], places[i], norm(places[near] - places[i]))
        for j, length in zip(near.tolist(), apart.tolist()):
            if length < current[j]:
                current[j] = length
    return candidates[taken], radii

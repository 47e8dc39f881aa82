"""Moves a route's intersection points to lower its cost, and drops those that save little.

The cost has kinks and cliffs, and a climb at the maximum grade lets no point move by itself. So the
points move together, by an evolution strategy that learns which moves go with which (Hansen's
CMA-ES, without its paths). A long route is refined a stretch at a time.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...geometry.polygons import needed_vertices
from ...work import Progress
from .estimates import Stretch, tangents_of

_NEAR_THE_PATH = 2.0  # metres
_LONGEST_LEG = 90.0  # metres, at first, so that it is free to bend
_MOST_CORNERS = 20  # of a stretch
_TRIED, _KEPT = 40, 12  # routes in each generation
_LEARNING = 0.1  # the share of the spread that each generation renews
_TOGETHER, _BY_ITSELF = 50.0, 0.15  # metres along the route; and the share of a first move
_PER_CORNER = 0.6  # metres of road that a corner must save
_CHOICES, _TO_SETTLE = 3, 20  # corners that are tried without, and generations to make up for one

#: Gives a stretch better corners.
Improvement = Callable[[Stretch, Array], Array]


def corners_of(path: Array, radius: float) -> Array:
    """A first few for a path."""
    corners = path[needed_vertices(np.column_stack([path.real, path.imag]), _NEAR_THE_PATH)]
    parts = np.ceil(np.abs(np.diff(corners)) / max(_LONGEST_LEG, radius)).astype(np.int64).clip(1)
    legs = (np.linspace(a, b, n, endpoint=False) for a, b, n in zip(corners, corners[1:], parts))
    return np.concatenate([*legs, corners[-1:]])


def cost_of(whole: Stretch, corners: Array) -> float:
    """The estimate for one route."""
    return float(whole.estimate(corners[None], whole.count_for(corners)).cost[0])


def by_stretches(whole: Stretch, corners: Array, improve: Improvement, shift: int = 0) -> Array:
    """Improve each in turn. They meet on straights, which another ``shift`` moves."""
    if len(corners) <= _MOST_CORNERS + 4:
        return improve(whole, corners)
    first = 0
    last = _MOST_CORNERS // (1 + shift % 2)
    while True:
        last = len(corners) - 1 if last > len(corners) - 4 else last
        stretch, part = _between(whole, corners, first, last)
        better = improve(stretch, part)
        is_last = last == len(corners) - 1
        corners = np.concatenate([corners[: first + 1], better[1:-1], corners[last:]])
        if is_last:
            return corners
        first += len(better) - 4
        last = first + _MOST_CORNERS


def moved(
    stretch: Stretch, corners: Array, spread: float, generations: int, progress: Progress
) -> Array:
    """The best that some generations find, whose first moves are of about ``spread`` metres."""
    free = _free(stretch, corners)
    if len(free) == 0:
        return corners
    random = np.random.default_rng(0)
    count = stretch.count_for(corners)
    weights = np.log(_KEPT + 0.5) - np.log(np.arange(1, _KEPT + 1))
    weights /= weights.sum()
    mean = best = corners
    least = np.inf
    # Neighbours start by moving alike, so that a whole bend can shift.
    chainage = np.abs(np.diff(corners)).cumsum()[free - 1]
    alike = np.exp(-(((chainage - chainage[:, None]) / _TOGETHER) ** 2))
    covariance = np.kron(_BY_ITSELF * np.eye(len(free)) + alike, np.eye(2)) * spread**2
    for _ in range(generations):
        progress.check()
        normal = random.standard_normal((_TRIED // 2, len(covariance)))
        moves = np.vstack([0 * normal[0], normal, -normal]) @ np.linalg.cholesky(covariance).T
        tried = np.tile(mean, (len(moves), 1))
        tried[:, free] += moves.view(complex)
        cost = stretch.estimate(tried, count).cost
        order = np.argsort(cost, kind="stable")[:_KEPT]
        if cost[order[0]] < least:
            best, least = tried[order[0]], cost[order[0]]
        mean = weights @ tried[order]
        mean[[0, -1]] = corners[[0, -1]]
        covariance += _LEARNING * (moves[order].T * weights @ moves[order] - covariance)
        covariance += 1e-8 * np.eye(len(covariance))
    return best


def thinned(stretch: Stretch, corners: Array, progress: Progress) -> Array:
    """Without the corners that are not worth having."""
    count = stretch.count_for(corners)
    price = _PER_CORNER * stretch.road.per_metre
    cost = stretch.estimate(corners[None], count).cost[0]
    while len(free := _free(stretch, corners)):
        fewer = [np.delete(corners, corner) for corner in free]
        for corner in free[:-1]:
            fewer.append(np.delete(corners, corner))
            fewer[-1][corner] = corners[corner : corner + 2].mean()
        costs = stretch.estimate(np.array(fewer), count).cost
        for choice in costs.argsort(kind="stable")[:_CHOICES]:
            best = fewer[choice]
            if costs[choice] > cost + price:
                best = moved(stretch, best, 1.5, _TO_SETTLE, progress)
            if (new := stretch.estimate(best[None], count).cost[0]) <= cost + price:
                break
        else:
            break
        corners, cost = best, new
    return corners


def _free(stretch: Stretch, corners: Array) -> Array:
    """The corners that may move. That next to a joint keeps the straight through it."""
    return np.arange(1 + stretch.joints[0], len(corners) - 1 - stretch.joints[1])


def _between(whole: Stretch, corners: Array, first: int, last: int) -> tuple[Stretch, Array]:
    """From the end of the arc at the ``first`` corner to the start of that at the ``last``."""
    _, (place, _, _), heights = whole.estimate(corners[None], whole.count_for(corners))
    tangent = tangents_of(corners[None], whole.road.radius)[1][0]
    part = corners[first : last + 1].copy()
    for end, inner, length in ((0, 1, tangent[first]), (-1, -2, tangent[last])):
        leg = part[inner] - part[end]
        part[end] += leg * min(1.005 * length / abs(leg), 0.9)
    start, end = (int(np.abs(place[0] - part[n]).argmin()) for n in (0, -1))
    joints = first > 0, last < len(corners) - 1
    of_via = np.abs(place[0] - whole.via[:, None]).argmin(axis=1)
    return whole._replace(
        levels=(
            heights[0, start] if joints[0] else whole.levels[0],
            heights[0, end] if joints[1] else whole.levels[1],
        ),
        run_outs=(whole.run_outs[0] * (not joints[0]), whole.run_outs[1] * (not joints[1])),
        via=whole.via[(of_via > start) & (of_via < end)],
        joints=joints,
    ), part

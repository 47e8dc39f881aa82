"""Shortest paths over place and heading, by A*, in steps along arcs that keep the radius.

Each *state* is a square of the country and one of 32 headings. It keeps the best way found into it,
with that one's exact place and the height of its road. The road follows the ground as closely as
its grade allows, and so *lags* where the ground is steeper. A true profile sees that coming, and
shares the lag between a fill before and a cut after; so earth is priced at half of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...arrays import Array, Floats, Indices, Mask, least_per_group
from ...work import Progress
from .country import Country
from .road import Road

_HEADINGS = 32
_TURN = 2 * math.pi / _HEADINGS
_SMALLEST, _MOST_SQUARES = 6.0, 30_000  # metres along a square's side, and their number
_CORRIDOR = 4  # squares to either side of a coarse path, in which a finer one is looked for
_READ_EVERY = 12.0  # metres along a step
_AT_ONCE = 1500  # states
_PER_TURN = 0.3  # metres of road that a turn to the next heading counts as
_SQUEEZED = 5  # times a metre's cost, for each metre that a road is too near to what it avoids


class Ways(NamedTuple):
    """Ends of paths: the ``cost`` so far, that with an estimate of the rest, and the last state."""

    place: Array
    heading: Indices
    height: Floats
    cost: Floats
    promise: Floats
    parent: Indices

    def where(self, keep: Mask | Indices) -> Ways:
        """Some of them."""
        return Ways._make(column[keep] for column in self)


def shortest_path(
    country: Country, road: Road, stops: Array, of_earth: float, progress: Progress
) -> Array | None:
    """Places from the first of some ``stops`` through the others, if there is a way.

    Earth counts ``of_earth`` times its cost. A wide country is searched coarsely, and then again
    along the way that this finds.
    """
    side = max(_SMALLEST, math.sqrt(country.size.real * country.size.imag / _MOST_SQUARES))
    path = _Search(country, road, _Squares(country, side), of_earth).through(stops, progress)
    while path is not None and side > 1.5 * _SMALLEST:
        width = 2 * max(_CORRIDOR * side, 2 * road.radius)
        finer = math.sqrt(width * np.abs(np.diff(path)).sum() / _MOST_SQUARES / 2)
        if (finer := max(finer, _SMALLEST, country.spacing)) > side / 1.5:
            break
        side = finer
        squares = _Squares(country, side, path, width / 2)
        closer = _Search(country, road, squares, of_earth).through(stops, progress.quiet())
        path = path if closer is None else closer
    return path


class _Squares:
    """Numbers those of a country; or only those ``within`` a distance of a ``path``."""

    def __init__(
        self, country: Country, side: float, path: Array | None = None, within: float = 0
    ) -> None:
        self.side = side
        self._last = int(country.size.imag / side), int(country.size.real / side)
        is_used = np.ones(np.add(self._last, 1), bool)
        if path is not None:
            is_used[self._cells(path)] = False
            is_used = distance_transform_edt(is_used) * side <= within
        self.count = int(is_used.sum())
        self._number = np.where(is_used, is_used.cumsum().reshape(is_used.shape) - 1, -1)

    def at(self, places: Array) -> Indices:
        """The number of the square at each place, or -1."""
        return np.asarray(self._number[self._cells(places)])

    def _cells(self, places: Array) -> tuple[Indices, ...]:
        along = places.imag, places.real
        return tuple((v / self.side).astype(np.int64).clip(0, n) for v, n in zip(along, self._last))


class _Search:
    def __init__(self, country: Country, road: Road, squares: _Squares, of_earth: float) -> None:
        self._country = country
        self._road = road
        self._squares = squares
        self._of_earth = of_earth
        # A step leaves its square, and is a whole number of headings along the tightest curve.
        tightest = math.ceil(math.sqrt(2) * squares.side / (road.radius * _TURN))
        self._step = tightest * road.radius * _TURN
        most = min(tightest, _HEADINGS // 4)
        self._turns = np.unique([-most, -1, 0, 1, most])
        self._parts = math.ceil(self._step / _READ_EVERY)

    def through(self, stops: Array, progress: Progress) -> Array | None:
        """Each leg sets out from all the ways in which the last one arrived."""
        every = np.arange(_HEADINGS)
        start = np.full(_HEADINGS, stops[0])
        nothing = np.zeros(_HEADINGS)
        ways = Ways(start, every, self._country.heights(start), nothing, nothing, every)
        paths: Sequence[Array] = [stops[:0]] * _HEADINGS
        for number, goal in enumerate(stops[1:]):
            share = progress.part(number / (len(stops) - 1), (number + 1) / (len(stops) - 1))
            ways, paths = self._leg(ways, paths, goal, stops, share)
            if len(paths) == 0:
                return None
        return (
            np.append(paths[int(ways.promise.argmin())][:-1], stops[-1])
            if len(paths[0]) > 1
            else stops
        )

    def _leg(
        self, first: Ways, before: Sequence[Array], goal: complex, stops: Array, progress: Progress
    ) -> tuple[Ways, list[Array]]:
        """The ways that arrive, the best for each heading; and their paths."""
        count = self._squares.count * _HEADINGS
        states = Ways._make(np.zeros(count, column.dtype) for column in first)
        states.promise[:] = np.inf
        is_closed = np.zeros(count, bool)
        level = float(self._country.heights(np.array([goal]))[0])
        waiting = np.empty(0, np.int64)
        arrived = np.empty(0, np.int64)
        best = np.inf
        closed = 0
        # The parent of a first way says which of the paths before it goes on from.
        ways = first._replace(promise=first.cost, parent=-1 - np.arange(len(before)))
        while True:
            state = self._squares.at(ways.place) * _HEADINGS + ways.heading
            rows = np.flatnonzero((state >= 0) & ~is_closed[state])
            rows = rows[ways.promise[rows] < states.promise[state[rows]]]
            rows = rows[least_per_group(ways.promise[rows], state[rows])]
            waiting = np.append(waiting, state[rows][np.isinf(states.promise[state[rows]])])
            for column, values in zip(states, ways):
                column[state[rows]] = values[rows]

            waiting = waiting[states.promise[waiting] < best]
            if len(waiting) == 0:
                break
            order = np.argpartition(states.promise[waiting], min(_AT_ONCE, len(waiting) - 1))
            due, waiting = waiting[order[:_AT_ONCE]], waiting[order[_AT_ONCE:]]
            is_closed[due] = True
            closed += len(due)
            progress.advance(closed / count)
            there = due[np.abs(states.place[due] - goal) < 0.7 * self._step]
            # What is left of the climb can no longer be had for its length alone.
            short = np.abs(states.height[there] - level)
            states.promise[there] += self._road.per_metre * short * (1 + short) / self._road.grade
            arrived = np.append(arrived, there)
            best = states.promise[arrived].min(initial=np.inf)
            ways = self._onward(states.where(due), due, goal, level, stops)

        arrived = arrived[least_per_group(states.promise[arrived], states.heading[arrived])]
        paths = []
        for last in arrived.tolist():
            chain = [last]
            while chain[-1] >= 0:
                chain.append(int(states.parent[chain[-1]]))
            paths.append(np.append(before[-1 - chain[-1]][:-1], states.place[chain[-2::-1]]))
        return states.where(arrived), paths

    def _onward(
        self, ways: Ways, state: Indices, goal: complex, level: float, stops: Array
    ) -> Ways:
        """One step from each way, with each turn."""
        road, country = self._road, self._country
        source = np.arange(len(state)).repeat(len(self._turns))
        turn = np.tile(self._turns, len(state))
        place, heading, height, cost, _, _ = ways.where(source)
        cost = cost + _PER_TURN * road.per_metre * np.abs(turn)
        run = self._step / self._parts
        half_turn = np.exp(0.5j * _TURN * turn / self._parts)
        chord = run * np.sinc(_TURN * turn / self._parts / (2 * math.pi))
        ahead = np.exp(1j * _TURN * heading)
        clear = country.clearance(ways.place)[source]
        looks = 1 + math.ceil(run / country.spacing)
        for _ in range(self._parts):
            last = place
            place = place + chord * ahead * half_turn
            ahead = ahead * half_turn**2
            left, right = country.heights(place + 1j * ahead * road.offsets[::4, None] / 2)
            middle = (left + right) / 2
            height = np.clip(middle, height - road.grade * run, height + road.grade * run)
            across = middle + np.outer(road.offsets, (right - left) / road.offsets[-1])
            section = road.section((height + middle) / 2, across, country.aside(place, ahead))
            cost += run * (road.per_metre + self._of_earth * (section.cost - road.per_metre))

            before, clear = clear, country.clearance(place)
            squeeze = np.maximum(road.width / 2 + section.reach - clear, 0)
            cost += run * _SQUEEZED * road.per_metre * np.minimum(squeeze, road.width)
            # Nothing can lie between two places that are clear enough; others are looked into.
            near = np.flatnonzero(before + clear < run + road.width)
            between = place[near] + np.outer(np.linspace(0, 1, looks), last[near] - place[near])
            trespass = country.trespass(between, country.clearance(between), road.width, stops)
            cost[near[trespass.any(axis=0)]] = np.inf

        lag = np.abs(height - middle)
        to_catch_up = self._of_earth * (section.cost - road.per_metre) * lag / road.grade
        to_go = np.maximum(np.abs(place - goal), np.abs(height - level) / road.grade)
        promise = cost + to_catch_up / 2 + road.per_metre * to_go
        return Ways(place, (heading + turn) % _HEADINGS, height, cost, promise, state[source])

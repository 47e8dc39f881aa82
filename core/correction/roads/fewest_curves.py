"""Turns a profile of many small parabolas into one of a few, at little more earth.

A profile is a straight line plus one rounded hinge for each curve. Curves can be exchanged for
fewer that have the same total change of grade, centred on the same chainage: the profile is then as
it was on either side. Two such exchanges are tried, over and over, the cheapest first:

- Two neighbours are *merged* into one curve, between their outer grades.
- One curve is *removed*, and a single grade joins its neighbours.

Neither makes a grade steeper than those that it replaces.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Optional

import numpy as np

from ...arrays import Floats
from ...geometry.grades import Grades
from ...work import Progress

_NO_CHANGE = 1e-8  # of grade: the solver's rounding
_ROUNDING = 1e-6  # the share by which a curve may be shorter than its limit


class Yardstick(NamedTuple):
    """What a profile is judged by.

    Attributes
    ----------
    chainage, ground
        Evenly spaced along the line.
    allowance
        How much its mean distance from the ground may grow.
    anchors, slack
        The chainages at which it meets something, and how far it may move there.
    """

    chainage: Floats
    ground: Floats
    allowance: float
    anchors: Floats
    slack: float


@dataclass(eq=False)
class _Curve:
    """One of a linked list, which has a curve without length at each end of the line."""

    chainage: float
    change: float
    length: float
    before: _Curve | None = None
    after: _Curve | None = None
    is_replaced: bool = False

    @property
    def start(self) -> float:
        return self.chainage - self.length / 2

    @property
    def end(self) -> float:
        return self.chainage + self.length / 2


class _Exchange(NamedTuple):
    old: list[_Curve]
    new: list[_Curve]


_Proposal = Callable[[_Curve, float], Optional[_Exchange]]


class _Offer(NamedTuple):
    """An exchange, how it was come by, and the curves that were then on either side of it."""

    propose: _Proposal
    curve: _Curve
    exchange: _Exchange
    beside: tuple[_Curve | None, _Curve | None]


def fewest_curves(
    profile: Grades, per_change: float, yardstick: Yardstick, progress: Progress
) -> Grades:
    """A simpler profile, whose curves are at least ``per_change`` times their change of grade."""
    head = _Curve(-math.inf, 0, 0)
    _link([head, *_distinct_curves(profile)])
    scale = _Scale(profile, yardstick)
    waiting: list[tuple[float, int, _Offer]] = []
    turn = count()

    def offer(propose: _Proposal, curve: _Curve) -> None:
        exchange = propose(curve, per_change)
        if exchange is not None and (cost := scale.cost_of(exchange)) <= scale.allowance:
            beside = exchange.old[0].before, exchange.old[-1].after
            heapq.heappush(waiting, (cost, next(turn), _Offer(propose, curve, exchange, beside)))

    for curve in _from(head)[1:]:
        offer(_merged, curve)
        offer(_removed, curve)
    while waiting:
        progress.check()
        cost, _, (propose, curve, exchange, beside) = heapq.heappop(waiting)
        if any(old.is_replaced for old in exchange.old):
            continue
        if beside != (exchange.old[0].before, exchange.old[-1].after):  # its room has changed
            offer(propose, curve)
        elif cost <= scale.allowance:
            scale.accept(exchange, cost)
            for neighbour in _apply(exchange):
                offer(_merged, neighbour)
                offer(_removed, neighbour)
    return _as_grades(_from(head)[1:], float(profile.level[0]))


class _Scale:
    """Weighs exchanges, and keeps what is left of the allowance."""

    def __init__(self, profile: Grades, yardstick: Yardstick) -> None:
        self._yardstick = yardstick
        self._depth = profile.heights(yardstick.chainage) - yardstick.ground
        self._drift = np.zeros(len(yardstick.anchors))
        self.allowance = yardstick.allowance * len(yardstick.chainage)

    def cost_of(self, exchange: _Exchange) -> float:
        """The growth of Σ|z − T|; infinite if it would move an anchor."""
        anchors, moved = _shift(exchange, self._yardstick.anchors)
        if len(moved) and np.abs(self._drift[anchors] + moved).max() > self._yardstick.slack:
            return math.inf
        places, moved = _shift(exchange, self._yardstick.chainage)
        depth = self._depth[places]
        return float((np.abs(depth + moved) - np.abs(depth)).sum())

    def accept(self, exchange: _Exchange, cost: float) -> None:
        anchors, moved = _shift(exchange, self._yardstick.anchors)
        self._drift[anchors] += moved
        places, moved = _shift(exchange, self._yardstick.chainage)
        self._depth[places] += moved
        self.allowance -= cost


def _shift(exchange: _Exchange, chainage: Floats) -> tuple[slice, Floats]:
    """Which of some ordered chainages an exchange moves, and by how much."""
    old, new = exchange
    first = bisect_left(chainage, min(old[0].start, new[0].start))
    last = bisect_left(chainage, max(old[-1].end, new[-1].end))
    if first == last:
        return slice(0), np.empty(0)
    rows = [(c.start, c.length, c.change) for c in new] + [
        (c.start, c.length, -c.change) for c in old
    ]
    start, length, change = np.array(rows).T
    # A hinge is a parabola for its length, and then a straight line.
    into = np.maximum(chainage[first:last, None] - start, 0)
    within = np.minimum(into, length)
    hinges = into - within + within * within / (2 * length + 1e-30)
    return slice(first, last), hinges @ change


def _merged(first: _Curve, per_change: float) -> _Exchange | None:
    """It and the next as one curve, which is spread as widely as they were if there is room."""
    second = first.after
    if first.length == 0 or second is None or second.after is None or first.before is None:
        return None
    change = first.change + second.change
    if abs(change) < _NO_CHANGE:
        return None
    middle = first.chainage + second.change / change * (second.chainage - first.chainage)
    pair = [first, second]
    spread = sum(c.change * (c.length**2 + 12 * (c.chainage - middle) ** 2) for c in pair) / change
    merged = _Curve(middle, change, math.sqrt(max(spread, 0)))
    fits = _fit(merged, per_change, first.before.end, second.after.start)
    return _Exchange(pair, [merged]) if fits else None


def _removed(curve: _Curve, per_change: float) -> _Exchange | None:
    """Its change of grade, shared between its neighbours by their nearness."""
    before, after = curve.before, curve.after
    if curve.length == 0 or before is None or after is None or before.before is None:
        return None
    share = (curve.chainage - before.chainage) / (after.chainage - before.chainage)
    first = _Curve(before.chainage, before.change + (1 - share) * curve.change, before.length)
    second = _Curve(after.chainage, after.change + share * curve.change, after.length)
    if first.length and not _fit(first, per_change, before.before.end, second.start):
        return None
    if after.after is not None and not _fit(second, per_change, first.end, after.after.start):
        return None
    return _Exchange([before, curve, after], [first, second])


def _fit(curve: _Curve, per_change: float, earliest: float, latest: float) -> bool:
    """Make a curve long enough for its change, and short enough for its room, if both can be."""
    room = 2 * min(curve.chainage - earliest, latest - curve.chainage)
    needed = per_change * abs(curve.change)
    curve.length = min(max(curve.length, needed), room)
    return room > 0 and room >= needed * (1 - _ROUNDING)


def _apply(exchange: _Exchange) -> list[_Curve]:
    """Returns the curves that may now have other exchanges."""
    before = exchange.old[0].before
    after = exchange.old[-1].after
    for curve in exchange.old:
        curve.is_replaced = True
    around = [curve for curve in (before, *exchange.new, after) if curve is not None]
    _link(around)
    return around


def _link(curves: list[_Curve]) -> None:
    for first, second in zip(curves, curves[1:]):
        first.after = second
        second.before = first


def _from(curve: _Curve) -> list[_Curve]:
    curves = [curve]
    while curves[-1].after is not None:
        curves.append(curves[-1].after)
    return curves


def _distinct_curves(profile: Grades) -> list[_Curve]:
    """Its runs of equal parabolas, each as one. The first end carries the first grade."""
    change = profile.change[1:-1]
    starts = np.flatnonzero(np.abs(np.diff(change, prepend=np.inf)) > _NO_CHANGE)
    total = np.add.reduceat(change, starts)
    length = np.add.reduceat(profile.length[1:-1], starts)
    middle = np.add.reduceat(profile.chainage[1:-1], starts) / np.diff(starts, append=len(change))
    is_curve = np.abs(total) > _NO_CHANGE
    rows = np.column_stack([middle, total, length])[is_curve].tolist()
    first = _Curve(0.0, float(profile.grade[0]), 0.0)
    return [first, *(_Curve(*row) for row in rows), _Curve(float(profile.chainage[-1]), 0.0, 0.0)]


def _as_grades(curves: list[_Curve], first_level: float) -> Grades:
    chainage, change, length = np.array([(c.chainage, c.change, c.length) for c in curves]).T
    rises = np.cumsum(change[:-1]) * np.diff(chainage)
    return Grades(chainage, first_level + np.append(0, np.cumsum(rises)), length)

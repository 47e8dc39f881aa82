"""Hands faces on from node to neighbouring node, so that none can jump a break."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....arrays import CACHE_ELEMENTS, Floats, Indices, Mask, least_per_group, slices, with_room
from ....work import Progress
from ..base import NEGLIGIBLE
from .faces import Stretches

_TIE = 1e-8


class Offers(NamedTuple):
    """Rows of a place, and a stretch whose face is tried there."""

    place: Indices
    stretch: Indices

    @classmethod
    def joined(cls, *parts: Offers) -> Offers:
        """The rows of all parts."""
        return cls._make(np.concatenate(column) for column in zip(*parts))

    def where(self, keep: Mask | Indices) -> Offers:
        """Some of the rows."""
        return Offers(self.place[keep], self.stretch[keep])


class Scores(NamedTuple):
    """For each offer: the stretch that was used, its score, and its face's distance and foot."""

    stretch: Indices
    value: Floats
    distance: Floats
    foot: Floats


class Winners(NamedTuple):
    """For each place, the best score above zero and its stretch; or else 0 and -1."""

    value: Floats
    stretch: Indices

    @classmethod
    def none(cls, count: int) -> Winners:
        """No winner at any of ``count`` places."""
        return cls(np.zeros(count), np.full(count, -1, np.int32))

    def grown(self, count: int) -> Winners:
        """The same, with room for at least ``count`` places."""
        if count <= len(self.value):
            return self
        value, stretch = (with_room(column, count) for column in self)
        stretch[len(self.stretch) :] = -1
        return Winners(value, stretch)

    def take(self, score: Score, offers: Offers) -> tuple[Offers, Floats]:
        """Keep the offers that beat the winners so far; returns those, and their distances."""
        taken, distances = [offers.where(offers.place[:0])], [self.value[:0]]
        for part in slices(len(offers.place), CACHE_ELEMENTS):
            place = offers.place[part]
            stretch, value, distance, _ = score(place, offers.stretch[part])
            better = np.flatnonzero(value > self.value[place] * (1 + _TIE) + NEGLIGIBLE / 100)
            # Faces that share a corner tie there, and rounding must not choose between them.
            rank = value[better] * (1 + _TIE * (stretch[better] % 7))
            best = better[least_per_group(-rank, place[better])]
            self.value[place[best]], self.stretch[place[best]] = value[best], stretch[best]
            taken.append(Offers(place[best], stretch[best]))
            distances.append(distance[best])
        return Offers.joined(*taken), np.concatenate(distances)


Score = Callable[[Indices, Indices], Scores]
#: Gives the x, the y and the ground of some places.
Site = Callable[[Indices], tuple[Floats, Floats, Floats]]


def sliding(score: Score, stretches: Stretches, may_enter: Mask | None = None) -> Score:
    """The score after moving on to the next stretch, for as long as that does better.

    The face of a short stretch shows in a wedge too thin for any grid to follow.
    """

    def slid(place: Indices, stretch: Indices) -> Scores:
        found = score(place, stretch.copy())
        moving = np.arange(len(place))
        while len(moving := moving[(found.foot[moving] <= 0) | (found.foot[moving] >= 1)]):
            own = found.stretch[moving]
            other = np.where(found.foot[moving] <= 0, stretches.before[own], stretches.after[own])
            can_move = other >= 0 if may_enter is None else (other >= 0) & may_enter[other]
            moving = moving[can_move]
            tried = score(place[moving], other[can_move])
            is_better = tried.value > found.value[moving] + NEGLIGIBLE / 100
            moving = moving[is_better]
            for column, values in zip(found, tried):
                column[moving] = values[is_better]
        return found

    return slid


def spread(
    count: int,
    seeds: Offers,
    score: Score,
    neighbours: Callable[[Indices], Indices],
    pace: float,
    progress: Progress,
) -> Winners:
    """Offer every winner to its neighbours, until no place finds a better one.

    No place is then worse off than any neighbour's face would make it, so there is no step.

    Parameters
    ----------
    count
        How many places there are so far; ``neighbours`` may bring more.
    neighbours
        Gives the (4, n) neighbours of n places, and -1 where there is none.
    pace
        How far the front moves each round. Advancing evenly, a place mostly meets its
        best face first.
    """
    winners = Winners.none(count)
    front, distance = winners.take(score, seeds)
    reached = 0.0137 * pace  # off the whole numbers of cells, at which rounding would set the order
    while len(distance):
        progress.check()
        reached += pace
        is_held = winners.stretch[front.place] == front.stretch
        is_due = distance <= reached
        due = front.where(is_held & is_due)
        offers = Offers(neighbours(due.place).ravel(), np.tile(due.stretch, 4))
        offers = offers.where(offers.place >= 0)
        winners = winners.grown(int(offers.place.max(initial=0)) + 1)
        won, further = winners.take(
            score, offers.where(winners.stretch[offers.place] != offers.stretch)
        )
        waits = is_held & ~is_due
        front, distance = (
            Offers.joined(front.where(waits), won),
            np.append(distance[waits], further),
        )
    return winners

"""Hands faces on from node to neighbouring node, so that none can jump a break.

Nothing here knows what makes a face good. A `Score` says that, and each place keeps the candidate
with the highest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....arrays import (
    CACHE_ELEMENTS,
    Floats,
    Indices,
    Mask,
    least_per_group,
    run_starts,
    slices,
    with_room,
)
from ....work import Progress
from ..base import NEGLIGIBLE
from . import ties
from .faces import Stretches

_LEAST_GAIN = NEGLIGIBLE / 100


class Candidates(NamedTuple):
    """Rows of a place, and a stretch whose face is tried there."""

    place: Indices
    stretch: Indices

    @classmethod
    def joined(cls, *parts: Candidates) -> Candidates:
        """The rows of all parts."""
        return cls._make(np.concatenate(column) for column in zip(*parts))

    def where(self, keep: Mask | Indices | slice) -> Candidates:
        """Some of the rows."""
        return Candidates(self.place[keep], self.stretch[keep])

    def distinct(self) -> Candidates:
        """Each row once, by place and then by stretch."""
        bits = int(self.stretch.max(initial=0)).bit_length()
        rows = np.sort(self.place.astype(np.int64) << bits | self.stretch)
        rows = rows[run_starts(rows)]
        return Candidates(rows >> bits, rows & (1 << bits) - 1)


class Scores(NamedTuple):
    """For each candidate: the stretch that was used, its score, and as in `OnFace`."""

    stretch: Indices
    value: Floats
    distance: Floats
    foot: Floats


#: Scores some places, each with a stretch.
Score = Callable[[Indices, Indices], Scores]
#: Gives the x, the y and the ground of some places.
Locate = Callable[[Indices], tuple[Floats, Floats, Floats]]


class BestFaces(NamedTuple):
    """For each place, the best score above zero and its stretch; or else 0 and -1."""

    value: Floats
    stretch: Indices

    @classmethod
    def none(cls, count: int) -> BestFaces:
        """No face at any of ``count`` places."""
        return cls(np.zeros(count), np.full(count, -1, np.int32))

    def grown(self, count: int) -> BestFaces:
        """The same, with room for at least ``count`` places."""
        if count <= len(self.value):
            return self
        stretch = with_room(self.stretch, count)
        stretch[len(self.stretch) :] = -1
        return BestFaces(with_room(self.value, count), stretch)

    def beaten_by(self, score: Score, candidates: Candidates) -> Candidates:
        """Those of some candidates that would be kept."""
        return BestFaces(self.value.copy(), self.stretch.copy()).improve(score, candidates)[0]

    def improve(self, score: Score, candidates: Candidates) -> tuple[Candidates, Floats]:
        """Keep the candidates that beat the best so far; returns those, and their distances."""
        kept = [candidates.where(slice(0))]
        distances: list[Floats] = [np.empty(0)]
        for part in slices(len(candidates.place), CACHE_ELEMENTS):
            place = candidates.place[part]
            found = score(place, candidates.stretch[part])
            to_beat = self.value[place] * (1 + ties.MARGIN) + _LEAST_GAIN
            better = np.flatnonzero(found.value > to_beat)
            rank = ties.by_stretch(found.value[better], found.stretch[better])
            best = better[least_per_group(-rank, place[better])]
            self.value[place[best]] = found.value[best]
            self.stretch[place[best]] = found.stretch[best]
            kept.append(Candidates(place[best], found.stretch[best]))
            distances.append(found.distance[best])
        return Candidates.joined(*kept), np.concatenate(distances)


def sliding(score: Score, stretches: Stretches, may_enter: Mask | None = None) -> Score:
    """The score after moving on to the next stretch, for as long as that does better.

    The face of a short stretch shows in a wedge too thin for any grid to follow. So a face that
    hangs from the very end of its stretch is also tried on the stretch beyond that end.
    """

    def slid(place: Indices, stretch: Indices) -> Scores:
        found = score(place, stretch.copy())
        moving = np.arange(len(place))
        while True:
            foot = found.foot[moving]
            moving = moving[(foot <= 0) | (foot >= 1)]
            if len(moving) == 0:
                return found
            current = found.stretch[moving]
            is_at_start = found.foot[moving] <= 0
            beyond = np.where(is_at_start, stretches.before[current], stretches.after[current])
            # One that is a candidate itself, in the next row, need not be tried twice.
            row = (moving + np.where(is_at_start, -1, 1)) % len(place)
            can_move = (beyond >= 0) & ((stretch[row] != beyond) | (place[row] != place[moving]))
            if may_enter is not None:
                can_move &= may_enter[beyond]
            moving = moving[can_move]
            tried = score(place[moving], beyond[can_move])
            is_better = tried.value > found.value[moving] + _LEAST_GAIN
            # A stub that is no better may still lead on to a stretch that is.
            leads_on = np.where(is_at_start[can_move], tried.foot <= 0, tried.foot >= 1)
            is_no_worse = tried.value >= found.value[moving] - _LEAST_GAIN
            is_better |= stretches.is_stub[tried.stretch] & leads_on & is_no_worse
            moving = moving[is_better]
            for column, values in zip(found, tried):
                column[moving] = values[is_better]

    return slid


def spread(
    best: BestFaces,
    seeds: Candidates,
    score: Score,
    neighbours: Callable[[Indices], Indices],
    pace: float,
    progress: Progress,
) -> BestFaces:
    """Try every place's best face at its neighbours, until no place finds a better one.

    No place is then worse off than any neighbour's face would make it, so there is no step.

    Parameters
    ----------
    best
        What the places hold so far; ``neighbours`` may bring more places.
    neighbours
        Gives the (4, n) neighbours of n places, and -1 where there is none.
    pace
        How far from the edges the front moves each round. Advancing evenly, a place mostly meets
        its best face first, and has to hand on only that.
    """
    front, distance = best.improve(score, seeds)
    reached = ties.OFF_ROUND * pace
    while len(distance):
        progress.check()
        reached += pace
        is_still_best = best.stretch[front.place] == front.stretch
        is_due = distance <= reached

        due = front.where(is_still_best & is_due)
        candidates = Candidates(neighbours(due.place).ravel(), np.tile(due.stretch, 4))
        candidates = candidates.where(candidates.place >= 0)
        best = best.grown(int(candidates.place.max(initial=0)) + 1)
        is_new_there = best.stretch[candidates.place] != candidates.stretch
        gained, gained_distance = best.improve(score, candidates.where(is_new_there))

        waits = is_still_best & ~is_due
        front = Candidates.joined(front.where(waits), gained)
        distance = np.append(distance[waits], gained_distance)
    return best

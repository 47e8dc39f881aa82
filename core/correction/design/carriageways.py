"""The surface of each line by itself: its profile along it, and its section across."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, dot, ratio, unit_vectors
from .drawing import square_ends
from .layout import Layout

_HAIR = 1e-7  # of a unit of length


class Beside(NamedTuple):
    """Places, by a run of a line: how far they lie along it, to the left of it, and from it."""

    run: Indices
    along: Floats
    left: Floats
    distance: Floats

    def where(self, keep: Mask | Indices) -> Beside:
        """Some of the places."""
        return Beside._make(column[keep] for column in self)


class Carriageways:
    """Gives the heights on and beside a layout's lines.

    Attributes
    ----------
    goes_on
        (n, 2): the starts and the ends of runs at which a line ends and another takes over. Its
        round end then keeps its grade and its section, where it would otherwise be level.
    """

    def __init__(self, layout: Layout) -> None:
        self.runs = layout.alignments
        self.goes_on = np.zeros((len(self.runs.length), 2), bool)
        self._sections = layout.sections
        self._cut_off = [*_square_ends(layout)]

    def is_past_an_end(self, run: Indices, points: Floats) -> Mask:
        """Which of some (n, 2) points lie beyond a square end, by which their ``run`` is near."""
        is_past = np.zeros(len(run), bool)
        for place, outward in self._cut_off:
            is_past |= dot(points - place[run], outward[run]) > _HAIR
        return is_past

    def beside(self, run: Indices, points: Floats) -> Beside:
        """Each of some (n, 2) points by its ``run``."""
        along, left = self.runs.from_map(run, points)
        beyond = along - np.clip(along, 0, self.runs.length[run])
        return Beside(run, along, left, np.sqrt(beyond**2 + left**2))

    def nearest(self, runs: Indices, points: Floats) -> Beside:
        """Each point by the nearest of a few ``runs``."""
        every = self.beside(np.tile(runs, len(points)), points.repeat(len(runs), axis=0))
        best = every.distance.reshape(-1, len(runs)).argmin(axis=1)
        return every.where(np.arange(len(points)) * len(runs) + best)

    def heights(self, places: Beside) -> Floats:
        """Those of the lines' surfaces, which go on level past the edges of their sections."""
        runs = self.runs
        onward: Floats = np.zeros(len(places.run))
        if self.goes_on.any():
            places, onward = self._back_to_the_ends(places)
        heights = runs.height_at(runs.station_at(places.run, places.along, places.left)) + onward
        return heights + self._rises(*places) if self._sections else heights

    def _back_to_the_ends(self, places: Beside) -> tuple[Beside, Floats]:
        """Places past an end that goes on, moved back to it; and what its grade adds."""
        runs = self.runs
        run, along, left, distance = places
        at_the_end = np.clip(along, 0, runs.length[run])
        is_past = np.where(along < 0, self.goes_on[run, 0], self.goes_on[run, 1])
        is_past &= along != at_the_end
        station = runs.chainage[run] + at_the_end
        inward = np.where(along < 0, 1e-3, -1e-3) * runs.length[run]
        grade = ratio(runs.height_at(station + inward) - runs.height_at(station), inward)
        moved = Beside(
            run, np.where(is_past, at_the_end, along), left, np.where(is_past, abs(left), distance)
        )
        return moved, np.where(is_past, grade * (along - at_the_end), 0)

    def _rises(self, run: Indices, along: Floats, left: Floats, distance: Floats) -> Floats:
        """What the sections add. Around a line's end, one side turns into the other."""
        runs = self.runs
        turn_at_end = np.where(along > runs.length[run], runs.turn[run, 1], 0)
        turn = np.where(along < 0, runs.turn[run, 0], turn_at_end)
        # The share of the section's right side. Past the end of a run that goes on, a place is on
        # the outside of the bend, which is the right side of a left turn.
        on_right = np.where(turn == 0, (1 - ratio(left, distance)) / 2, turn > 0)
        target = runs.target[run]
        rises = np.zeros(len(run))
        for index in self._sections.keys() & set(np.unique(target).tolist()):
            on_line = target == index
            at_left = self._sections[index].rise(-distance[on_line])
            at_right = self._sections[index].rise(distance[on_line])
            rises[on_line] = at_left + on_right[on_line] * (at_right - at_left)
        return rises


def _square_ends(layout: Layout) -> Iterator[tuple[Floats, Floats]]:
    """For the starts and the ends: by run, the place of one that is near, and the way out or 0."""
    lines, runs = layout.centrelines, layout.alignments
    is_square = square_ends(lines, layout.targets)
    line = np.searchsorted(runs.stations[lines.starts], runs.chainage, side="right") - 1
    for side, (end, inner) in enumerate([(lines.starts, 1), (lines.ends, -1)]):
        if is_square[:, side].any():
            vertex = end[line]
            place = lines.vertices[vertex, :2]
            behind = lines.vertices[(vertex + inner) % len(lines.vertices), :2]
            gap = np.abs(runs.chainage + side * runs.length - runs.stations[vertex])
            is_near = is_square[line, side] & (gap <= 2 * layout.radius[runs.target])
            yield place, unit_vectors((place - behind) * runs.scale) * runs.scale * is_near[:, None]

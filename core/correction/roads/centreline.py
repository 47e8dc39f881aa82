"""A line as it was built, by chainage. Its parts are counted on, without the gaps."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

import numpy as np

from ...arrays import Floats, norm, ratio
from ...geometry.chainage import chainage_along, places_at
from ..correction import Correction

_NEAR = 1e-3  # either way of a chainage, for the direction there


class Centreline:
    """That of one of a correction's targets.

    Attributes
    ----------
    vertices, chainage
        (n, 3), with the heights of its profile if it has one; and the chainage of each.
    scale
        The ground length of a map unit.
    width, grades
        Its full width; and where each of its grades starts and ends, with that grade.
    arcs, vertical_curves
        Its curves in plan; and where each of its profile's starts and ends.
    """

    def __init__(self, correction: Correction, target: int) -> None:
        parts = [line for part in correction.drawn[target].parts for line in part]
        self.vertices = np.vstack(parts)
        self.scale = correction.terrain.metric.scale(self.vertices[:, :2].mean(axis=0))
        chainages = [np.zeros(0)]
        for part in parts:
            chainages.append(chainages[-1].max(initial=0) + chainage_along(part, self.scale))
        self.chainage = np.concatenate(chainages)
        self.length = float(self.chainage[-1])
        self._ends = np.cumsum([len(part) for part in parts])
        self.width = correction.drawn[target].full_width
        profiles = [*zip(correction.drawn[target].settled.grades, chainages[1:])]
        self.vertical_curves = [
            (start + middle - length / 2, start + middle + length / 2)
            for profile, (start, *_) in profiles
            for middle, length in zip(profile.chainage, profile.length)
            if length > 0
        ]
        self.grades = [
            (start + first, start + last, grade)
            for profile, (start, *_) in profiles
            for first, last, grade in zip(profile.chainage, profile.chainage[1:], profile.grade)
        ]
        arcs = correction.drawn[target].settled.arcs or ()
        self.arcs = [arc for arc in arcs if arc.end - arc.start > 10 * _NEAR]

    def parts(self) -> Iterator[Centreline]:
        """Each alone, at the chainages that it has in the whole."""
        for first, last in zip([0, *self._ends], self._ends):
            part = copy(self)
            part.vertices = self.vertices[first:last]
            part.chainage = self.chainage[first:last]
            start, end = part.chainage[[0, -1]]
            part.arcs = [arc for arc in self.arcs if start < (arc.start + arc.end) / 2 < end]
            yield part

    def every(self, interval: float) -> Floats:
        """The chainages at an interval, and that of its end."""
        return np.append(np.arange(0, self.length - 1e-6, interval), self.length)

    def places(self, chainage: Floats) -> Floats:
        """The (n, 2) map positions at some chainages."""
        return places_at(chainage, self.chainage, self.vertices[:, :2])

    def right(self, chainage: Floats) -> Floats:
        """The map step of one unit to its right, at some chainages."""
        heading = (self.places(chainage + _NEAR) - self.places(chainage - _NEAR)) * self.scale
        for arc in self.arcs:
            # An arc is kept as chords, whose directions are not quite its own.
            on_arc = (chainage > arc.start - _NEAR) & (chainage < arc.end + _NEAR)
            first, last = self.places(np.array([arc.start, arc.end])) * self.scale
            share = (chainage[on_arc] - arc.start) / (arc.end - arc.start)
            angle = np.arctan2(*(last - first)[::-1]) + (share - 0.5) * arc.deflection
            heading[on_arc] = np.column_stack([np.cos(angle), np.sin(angle)])
        return ratio(heading[:, ::-1] * (1, -1), norm(heading)[:, None]) / self.scale

"""Finds the curves in a line that was made by cutting arcs and parabolas into equal chords."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from .arcs import Arc
from .chainage import chainage_along
from .grades import Grades
from .polygons import needed_vertices

_FEWEST = 3  # chords
_ALIKE = 0.02  # the share by which their lengths, and their turns, may differ
_EXACT, _MOST_SAG = 2e-5, 0.01  # metres: off a straight line, and of a chord off its curve


def arcs_in(plan: Floats, metres: float) -> list[Arc]:
    """Those of (n, 2) vertices on the ground, in a unit of so many ``metres``."""
    corners = needed_vertices(plan, _EXACT / metres)
    along = chainage_along(plan)[corners]
    legs = np.diff(plan[corners] @ (1, 1j))
    turns = np.angle(legs[1:] * legs[:-1].conj())
    arcs = []
    for first, last in _even_runs(np.diff(along), turns, metres):
        deflection = float(turns[first : last - 1].mean()) * (last - first)
        start, end = along[[first, last]].tolist()
        arcs.append(Arc(start, end, (np.nan, np.nan), (end - start) / abs(deflection), deflection))
    return arcs


def grades_in(chainage: Floats, level: Floats, metres: float) -> Grades:
    """The points at which a profile's grades meet, with the parabolas that it has there."""
    corners = needed_vertices(np.column_stack([chainage, level]), _EXACT / metres)
    chainage, level = chainage[corners], level[corners]
    grade = np.diff(level) / np.diff(chainage)
    rows = np.column_stack([chainage, level, np.zeros(len(level))])
    is_kept = np.ones(len(rows), bool)
    for first, last in _even_runs(np.diff(chainage), np.diff(grade), metres):
        length = chainage[last] - chainage[first]
        entering = grade[first] - np.diff(grade[first:last]).mean() / 2
        is_kept[first : last + 1] = False
        is_kept[first + 1] = True
        rows[first + 1] = chainage[first] + length / 2, level[first] + entering * length / 2, length
    is_kept[[0, -1]] = True
    return Grades(*rows[is_kept].T)


def _even_runs(lengths: Floats, turns: Floats, metres: float) -> Iterator[tuple[int, int]]:
    """The first and last vertex of each run of equal chords, with equal turns between them."""
    is_even = np.abs(np.diff(lengths)) <= _ALIKE * lengths[1:]
    is_even &= lengths[1:] * np.abs(turns) / 8 <= _MOST_SAG / metres
    first = 0
    while first < len(turns):
        turn = first
        while turn < len(turns) and is_even[turn] and _are_alike(turns[turn], turns[first]):
            turn += 1
        if turn + 1 - first >= _FEWEST:
            yield first, turn + 1
            first = turn
        first += 1


def _are_alike(one: float, other: float) -> bool:
    return abs(one - other) <= _ALIKE * abs(other)

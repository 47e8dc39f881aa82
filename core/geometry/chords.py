"""Finds the curves in a line that was made by cutting arcs and parabolas into short chords.

On either, the turn at each vertex is in proportion to the two chords that meet there.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Indices
from .arcs import Arc
from .chainage import chainage_along
from .grades import Grades
from .polygons import needed_vertices
from .segments import project

_FEWEST = 3  # chords
_ALIKE = 0.02  # the share by which the curvature may vary
_EXACT, _MOST_SAG = 2e-5, 0.01  # metres: off a straight line, and of a chord off its curve


def arcs_in(plan: Floats, metres: float) -> list[Arc]:
    """Those of (n, 2) vertices on the ground, in a unit of so many ``metres``."""
    corners = _corners(plan, metres)
    along = chainage_along(plan)[corners]
    legs = np.diff(plan[corners] @ (1, 1j))
    turns = np.angle(legs[1:] * legs[:-1].conj())
    arcs = []
    for first, last, curvature in _curves(np.diff(along), turns, metres):
        start, end = along[[first, last]].tolist()
        arcs.append(
            Arc(start, end, (np.nan, np.nan), 1 / abs(curvature), curvature * (end - start))
        )
    return arcs


def grades_in(chainage: Floats, level: Floats, metres: float) -> Grades:
    """The points at which a profile's grades meet, with the parabolas that it has there."""
    corners = _corners(np.column_stack([chainage, level]), metres)
    chainage, level = chainage[corners], level[corners]
    steps = np.diff(chainage)
    grade = np.diff(level) / steps
    rows = np.column_stack([chainage, level, np.zeros(len(level))])
    is_kept = np.ones(len(rows), bool)
    for first, last, curvature in _curves(steps, np.diff(grade), metres):
        length = chainage[last] - chainage[first]
        entering = grade[first] - curvature * steps[first] / 2
        is_kept[first : last + 1] = False
        is_kept[first + 1] = True
        rows[first + 1] = chainage[first] + length / 2, level[first] + entering * length / 2, length
    is_kept[[0, -1]] = True
    return Grades(*rows[is_kept].T)


def _corners(line: Floats, metres: float) -> Indices:
    """The vertices at which a line turns."""
    kept = needed_vertices(line, _EXACT / metres)
    # A vertex on a chord that is parallel to the whole may have been taken for the furthest.
    _, aside = project(line[kept[1:-1]], line[kept[:-2]], line[kept[2:]])
    return np.delete(kept, 1 + np.flatnonzero(aside < _EXACT / metres / 100))


def _curves(lengths: Floats, turns: Floats, metres: float) -> Iterator[tuple[int, int, float]]:
    """The first and the last vertex of each run of chords of one curvature, and that."""
    spans = (lengths[:-1] + lengths[1:]) / 2
    curvature = turns / spans
    sag = np.maximum(lengths[:-1], lengths[1:]) ** 2 * np.abs(curvature) / 8
    first = 0
    while first < len(turns):
        is_alike = np.abs(curvature[first:] - curvature[first]) <= _ALIKE * abs(curvature[first])
        last = first + int(
            np.append(is_alike & (sag[first:] <= _MOST_SAG / metres), False).argmin()
        )
        if last + 1 - first >= _FEWEST:
            yield first, last + 1, float(turns[first:last].sum() / spans[first:last].sum())
            first = last
        first += 1

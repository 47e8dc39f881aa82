"""Says where a road's limits keep it from a level or a grade, and how long it would have to be."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Indices, least_per_group
from ...geometry.chainage import places_at
from ..model.concerns import Concern, Note
from .end_levels import Climb
from .least_earthworks import BROKEN, Profiles
from .route import Route

_MISSED = 0.01  # of height
#: A road that is warned of these is too short for the levels at its ends.
TOO_SHORT = Concern.END_OFF_THE_GROUND, Concern.END_OFF_ITS_TARGET, Concern.GRADE_BREAKS


def climbs(route: Route, found: Profiles) -> dict[int, Climb]:
    """For each vertex that misses its level by lack of length, the climb that it is short for."""
    stops = np.union1d(route.ends, np.flatnonzero(np.isfinite(found.wanted)))
    level = np.where(np.isfinite(found.wanted), found.wanted, found.heights)
    is_missed = np.abs(found.heights - found.wanted) > 0.1 * _MISSED
    worst: dict[int, Climb] = {}
    for first, last in zip(stops[:-1].tolist(), stops[1:].tolist()):
        if (
            route.lines.chain[first] != route.lines.chain[last]
            or not is_missed[[first, last]].any()
        ):
            continue
        line = route.lines.chain[first]
        rise = abs(level[last] - level[first])
        length = route.along[last] - route.along[first]
        grade = route.max_grade[line]
        if grade > 0 and rise / grade > length:
            climb = Climb(rise, rise / grade, 100 * grade, length)
            for stop in (first, last):
                worst[stop] = max(worst.get(stop, climb), climb, key=lambda c: c.needed - c.length)
    return worst


def shortfall_notes(route: Route, found: Profiles) -> list[Note]:
    """Name the lines that miss an end or a pin, or break their grade; not a given end's level."""
    lines = route.lines
    needs = climbs(route, found)
    miss = np.nan_to_num(np.abs(found.heights - found.wanted))
    ends = route.ends[np.isnan(route.levels[route.ends])]
    pins = np.setdiff1d(np.flatnonzero(np.isfinite(route.levels)), route.ends)
    meets = route.is_landed[ends] | (found.wanted != lines.vertices[:, 2])[ends]

    def at_worst(vertices: Indices, concern: Concern) -> list[Note]:
        vertices = vertices[miss[vertices] > _MISSED]
        notes = []
        for vertex in vertices[least_per_group(-miss[vertices], lines.vertex_owner[vertices])]:
            sizes = (miss[vertex], *needs.get(vertex, ()))
            x, y = lines.vertices[vertex, :2].tolist()
            notes.append(Note(int(lines.vertex_owner[vertex]), concern, sizes, (x, y)))
        return notes

    is_straight = route.is_straight[lines.chain[ends]]
    notes = at_worst(ends[~meets & ~is_straight], Concern.END_OFF_THE_GROUND)
    notes += at_worst(ends[meets & ~is_straight], Concern.END_OFF_ITS_TARGET)
    notes += at_worst(ends[is_straight], Concern.END_OFF_BY_A_CURVE) + _steep_notes(route, found)
    return notes + at_worst(pins, Concern.PIN_MISSED) + _break_notes(route, found)


def _steep_notes(route: Route, found: Profiles) -> list[Note]:
    notes = []
    for line, grades in found.grades.items():
        target = int(route.lines.owner[line])
        steepest = float(np.abs(grades.grade).max())
        if route.is_straight[line] and steepest > route.targets[target].max_grade / 100 + BROKEN:
            notes.append(Note(target, Concern.TOO_STEEP, (steepest,)))
    return notes


def _break_notes(route: Route, found: Profiles) -> list[Note]:
    chain, chainage, size = found.breaks
    broken = np.flatnonzero((size > BROKEN) & (route.per_change[chain] > 0))
    notes = []
    for worst in broken[least_per_group(-size[broken], route.lines.owner[chain[broken]])]:
        line = chain[worst]
        on_line = route.lines.chain == line
        place = places_at(chainage[[worst]], route.along[on_line], route.lines.vertices[on_line])
        x, y, _ = place[0].tolist()
        sizes: tuple[float, ...] = (size[worst], round(chainage[worst]))
        if (needed := _length_with_curves(route, found, line)) > route.length[line]:
            sizes += (needed, route.length[line])
        notes.append(Note(int(route.lines.owner[line]), Concern.GRADE_BREAKS, sizes, (x, y)))
    return notes


def _length_with_curves(route: Route, found: Profiles, line: int) -> float:
    """The least in which a line can climb between its ends, if it starts level where it is tied."""
    ends = [route.lines.starts[line], route.lines.ends[line]]
    rise = float(np.ptp(np.where(np.isfinite(found.wanted), found.wanted, found.heights)[ends]))
    is_own = found.ties.chain == line
    at_start = (found.ties.start[is_own] == 0).any()
    at_end = (found.ties.end[is_own] >= route.length[line] * (1 - 1e-9)).any()
    per_change = route.per_change[line] * (int(at_start) + int(at_end))
    grade = route.max_grade[line]
    if rise <= per_change * grade**2 / 2:  # the curves meet before they reach the maximum grade
        return math.sqrt(2 * rise * per_change)
    return rise / grade + per_change * grade / 2 if grade else 0.0

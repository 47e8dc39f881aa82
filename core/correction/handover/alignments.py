"""Each road's centreline as straights, arcs, grades and parabolas, in map units."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats
from ...cad import Alignment, PlanElement, distinct
from ...geometry.arcs import SAG, Arc
from ...geometry.chainage import chainage_along, places_at
from ...geometry.chords import arcs_in, grades_in
from ...geometry.grades import Grades
from ...geometry.polygons import needed_vertices, without_repeats
from ...options import Kind
from ...units import Unit
from ...work import SILENT, Progress
from ..correction import Correction
from ..lines.reading import read
from ..model.concerns import Caveat
from ..model.targets import Target
from .names import cad_names

_OFF_THE_SURFACE = 0.02  # metres
_MOST_PLACES = 20_000  # at which a profile is compared with it; otherwise one to a metre


def alignments_of(correction: Correction, progress: Progress = SILENT) -> list[Alignment]:
    """One for each part of each line that has a width, and heights that are not offsets."""
    found = []
    names = cad_names(correction.targets)
    for road, name, skipped in zip(correction.drawn, names, correction.skipped):
        if road.kind != Kind.LINE or skipped or road.relative or not road.has_area:
            continue
        lines = [without_repeats(line) for part in road.parts for line in part]
        scale = correction.terrain.metric.scale(np.vstack(lines)[:, :2].mean(axis=0))
        first = 0.0
        for line in (line for line in lines if len(line) > 1):
            chainage = first + chainage_along(line, scale)
            first = chainage[-1]
            slack = SAG / 4 / correction.terrain.metric.unit.metres
            arcs, profile = _curves(road, line, chainage, scale, correction.terrain.metric.unit)
            found.append(_alignment(name, line, chainage, arcs, profile, scale.mean(), slack))
            _compare(name, correction, road, line, chainage, progress)
    of_parts = distinct([alignment.name for alignment in found])
    return [alignment._replace(name=name) for alignment, name in zip(found, of_parts)]


def _compare(
    name: str,
    correction: Correction,
    road: Target,
    line: Floats,
    chainage: Floats,
    progress: Progress,
) -> None:
    """Warn where a profile is not the finished level."""
    unit = correction.terrain.metric.unit
    count = min(math.ceil(np.ptp(chainage) * unit.metres), _MOST_PLACES)
    along = chainage[0] + (np.arange(count) + 0.5) / count * np.ptp(chainage)
    places = places_at(along, chainage, line)
    finished = read(correction, places[:, :2], progress).height
    difference = np.nan_to_num(np.abs(finished - places[:, 2] - _rise_at_centre(road)))
    if difference.max() * unit.metres > _OFF_THE_SURFACE:
        worst = difference.argmax()
        progress.warn(Caveat.PROFILE_OFF.text(unit, name, difference[worst], along[worst]))


def _rise_at_centre(road: Target) -> float:
    section = road.cross_section
    return 0.0 if section is None else float(section.rise(np.zeros(1))[0])


def _curves(
    road: Target, line: Floats, chainage: Floats, scale: Floats, unit: Unit
) -> tuple[list[Arc], Grades]:
    """Those of one of a road's lines: the curves that it was given here, or else came with."""
    first, last = chainage[[0, -1]]
    arcs = [arc for arc in road.settled.arcs or () if first <= (arc.start + arc.end) / 2 <= last]
    if not arcs:
        found = arcs_in((line[:, :2] - line[0, :2]) * scale, unit.metres)
        arcs = [arc._replace(start=arc.start + first, end=arc.end + first) for arc in found]
    given = (p for p in road.settled.grades if abs(p.chainage[0] - first) < 1e-3 * (last - first))
    profile = next(given, None) or grades_in(chainage, line[:, 2], unit.metres)
    return arcs, profile._replace(level=profile.level + _rise_at_centre(road))


def _alignment(
    name: str,
    line: Floats,
    chainage: Floats,
    arcs: list[Arc],
    profile: Grades,
    scale: float,
    slack: float,
) -> Alignment:
    arcs = [arc for arc in arcs if arc.end - arc.start > slack]
    plan: list[PlanElement] = []
    # The line's own chainages run along chords, so they are a little short of the true ones.
    ends = [chainage[0]]
    for arc in [*arcs, None]:  # the straights before each arc, and then those after the last
        until = chainage[-1] if arc is None else arc.start
        between = chainage[(chainage > ends[-1] + slack) & (chainage < until - slack)]
        stops = np.concatenate([ends[-1:], between, [until]])
        places = places_at(stops, chainage, line[:, :2])
        if until - ends[-1] > slack:
            kept = needed_vertices(places, slack / scale)
            plan += map(PlanElement, places[kept[:-1]], places[kept[1:]])
            ends += stops[kept[1:]].tolist()
        if arc is not None:
            plan.append(
                _on_arc(arc, *places_at(np.array([ends[-1], arc.end]), chainage, line[:, :2]))
            )
            ends.append(arc.end)
    along_arcs = chainage[0] / scale + np.append(0, np.cumsum([element.length for element in plan]))

    stations = np.interp(profile.chainage, ends, along_arcs)
    stations[[0, -1]] = along_arcs[[0, -1]]
    return Alignment(name, plan, Grades(stations, profile.level, profile.length / scale))


def _on_arc(arc: Arc, start: Floats, end: Floats) -> PlanElement:
    """Its centre lies square to its chord."""
    to_the_left = (end - start)[::-1] * (-1, 1)
    centre = (start + end) / 2 + to_the_left / (2 * math.tan(arc.deflection / 2))
    return PlanElement(start, end, centre, arc.deflection)

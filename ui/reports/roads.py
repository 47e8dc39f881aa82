"""A road's tables of curves, and of its end areas."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...core.correction import Correction, Tally, Target
from ...core.correction.drawings.paper import section_interval
from ...core.correction.quantities.bill import rounded_to_add_up
from ...core.correction.quantities.end_areas import cross_sections
from ...core.correction.quantities.stations import Stations
from ...core.correction.roads.centreline import Centreline
from ...core.units import Unit
from .bill import billed, step_of
from .page import Figure, Page

_MOST_SECTIONS = 250


def add_curves(page: Page, road: Target, unit: Unit) -> None:
    """Its curves in plan and in profile, if it has any."""
    length = partial(_titled, unit.symbol)
    if road.settled.arcs:
        page.heading("Curves in plan")
        titles = length("Start", "End", "Radius", "Tangent", "Length")
        rows = [
            (
                number,
                *_to(0.01, arc.start, arc.end, arc.radius, arc.tangent_length),
                *_to(0.01, arc.radius * abs(arc.deflection), abs(math.degrees(arc.deflection))),
                "Left" if arc.deflection > 0 else "Right",
            )
            for number, arc in enumerate(road.settled.arcs, 1)
        ]
        page.table(("No.", *titles, "Deflection (°)", "Turn"), rows)
    if road.settled.grades:
        page.heading("Grades and vertical curves")
        page.paragraph(
            "Each row is a point at which two grades intersect, with the parabola that is centred "
            "on it. K is its length for each 1% change of grade."
        )
        titles = [*length("Chainage", "Level"), "Grade ahead (%)", *length("Curve", "K"), "Kind"]
        page.table(titles, _vertical_rows(road))


def _vertical_rows(road: Target) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for profile in road.settled.grades:
        ahead = [*_to(0.01, *(100 * profile.grade)), None]
        for chainage, level, length, change, grade in zip(*profile, profile.change, ahead):
            curve: tuple[object, ...] = (None, None, "")
            if length:
                per_cent = length / abs(100 * change) if change else 0.0
                curve = (*_to(0.01, length), *_to(0.1, per_cent), "Sag" if change > 0 else "Crest")
            rows.append((*_to(0.01, chainage), *_to(0.001, level), grade, *curve))
    return rows


def add_end_areas(page: Page, correction: Correction, stations: Stations, tally: Tally) -> None:
    """At the usual interval, each with the volumes since the last, which add up to the bill's."""
    unit = tally.unit
    line = Centreline(correction, stations.target)
    if line.length == 0:
        return
    interval = section_interval(line.length, _MOST_SECTIONS, unit)
    sections = cross_sections(correction, stations.target, line.every(interval))
    middle = sections.offsets.shape[1] // 2
    levels = sections.ground[:, middle], sections.design[:, middle]
    columns = [
        _to(0.01, *values) for values in (sections.chainage, *levels, sections.cut, sections.fill)
    ]
    step = step_of(tally)
    totals = []
    for name in ("cut", "fill"):
        running = np.interp(sections.chainage, stations.chainage, getattr(stations, name))
        total = billed(tally, name)[stations.target]
        columns.append(_to(step, *rounded_to_add_up(np.diff(running, prepend=0), step, total)))
        totals.append(Figure.rounded(total, step))
    page.heading("End areas")
    page.paragraph(
        f"Every {unit.length(interval)}, between the stripped ground and the formation. Each "
        "volume is all the earth since the section before, measured on the design. So it is not "
        "quite the average of two end areas times their distance."
    )
    titles = _titled(unit.symbol, "Chainage", "Ground", "Design")
    titles += _titled(f"{unit.symbol}²", "Cut", "Fill") + _titled(unit.cubed, "Cut", "Fill")
    page.table(titles, zip(*columns), total=("Total", "", "", "", "", *totals))


def _titled(symbol: str, *titles: str) -> list[str]:
    return [f"{title} ({symbol})" for title in titles]


def _to(step: float, *values: float) -> list[Figure | None]:
    return [Figure.rounded(value, step) if math.isfinite(value) else None for value in values]

"""A road's tables of curves, and its cross-sections with their areas."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ...core.correction import Correction, Outcome, Target
from ...core.correction.quantities.end_areas import CrossSections, cross_sections
from ...core.correction.roads.centreline import Centreline
from ...core.units import Unit, round_step
from .page import Figure, Page
from .plots import add_plots
from .sections import draw_section

_DRAWN = 12  # sections, at most
_TABULATED = (40, 100, 250)  # at most; more only if fewer would not give the volumes
_AGREED = 0.02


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


def add_cross_sections(page: Page, correction: Correction, target: int, outcome: Outcome) -> None:
    """Some drawn, and more in a table whose end areas are set beside the measured volumes."""
    unit = correction.terrain.metric.unit
    line = Centreline(correction, target)
    if line.length == 0:
        return
    page.heading("Cross-sections")
    drawn = cross_sections(correction, target, line.every(round_step(line.length / _DRAWN))[:-1])
    square = f"{unit.symbol}²"
    plots = {}
    for chainage, offsets, ground, design, cut, fill in zip(*drawn[:4], drawn.cut, drawn.fill):
        caption = f"At {unit.length(chainage)}: cut {cut:,.2f} {square}, fill {fill:,.2f} {square}"
        plots[caption] = partial(draw_section, offsets, ground, design, unit)
    add_plots(page, plots, (4, 2.4))

    for most in _TABULATED:
        interval = round_step(line.length / most)
        sections = cross_sections(correction, target, line.every(interval))
        if _agree(sections, outcome):
            break
    cut, fill = sections.volumes()
    page.heading("End areas")
    page.paragraph(
        f"Every {unit.length(interval)}, between the stripped ground and the formation. Averaged, "
        f"and allowing for the curves, they give a cut of {unit.volume(cut)} and a fill of "
        f"{unit.volume(fill)}. The bill has {unit.volume(outcome.cut)} and "
        f"{unit.volume(outcome.fill)}."
    )
    if not _agree(sections, outcome):
        page.paragraph(
            "Price from the bill. Sections miss the earth around the road's ends and corners, and "
            "slopes that run on sideways."
        )
    middle = sections.offsets.shape[1] // 2
    columns = sections.chainage, sections.ground[:, middle], sections.design[:, middle]
    rows = np.column_stack([*columns, sections.cut, sections.fill])
    titles = _titled(unit.symbol, "Chainage", "Ground", "Design")
    page.table((*titles, *_titled(square, "Cut", "Fill")), [_to(0.01, *r) for r in rows])


def _agree(sections: CrossSections, outcome: Outcome) -> bool:
    measured = np.array([outcome.cut, outcome.fill])
    allowed = _AGREED * np.maximum(measured, measured.sum() / 10)  # a trace of fill need not
    return bool((np.abs(sections.volumes() - measured) <= allowed).all())


def _titled(symbol: str, *titles: str) -> list[str]:
    return [f"{title} ({symbol})" for title in titles]


def _to(step: float, *values: float) -> list[Figure | None]:
    return [Figure.rounded(value, step) if math.isfinite(value) else None for value in values]

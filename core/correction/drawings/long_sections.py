"""A line's long section, above a band of its chainages, levels and grades."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...geometry.polygons import needed_vertices
from ...units import round_step
from ..roads.centreline import Centreline
from .figure import TITLE_TYPE, Figure, Label, Mark, signed
from .paper import Scale, round_interval
from .sections import Surfaces
from .site import Site

#: Millimetres on paper.
_HEADINGS, _STEP, _BETWEEN_STATIONS, _NEAREST = 34.0, 0.25, 10.0, 3.5
_UNDER, _ABOVE = 6.0, 12.0  # between the datum and the lowest place, and for the title
_SPANS, _ROW = 12.0, 14.0  # the heights of the band's rows
_ROWS = "Design level", "Ground level", "Cut (−), fill (+)", "Chainage"
_SPAN_ROWS = "Grade", "Vertical curve"
_BAND = len(_SPAN_ROWS) * _SPANS + len(_ROWS) * _ROW
_EXAGGERATIONS = (10, 5, 2)
_DATUM_STEP = 10.0  # millimetres, at least, between round levels
_OF_A_GRADE = 0.02  # metres by which a line without a profile may leave a straight one


class _Strip(NamedTuple):
    """A part of a line that fits across a sheet."""

    target: int
    chainage: Floats
    surfaces: Surfaces


def long_sections(site: Site, room: Floats) -> tuple[list[Figure], Scale]:
    """Those of all its lines, none larger than the ``room``; and their one scale of heights."""
    scale = site.plot.scale
    interval = round_interval(_BETWEEN_STATIONS / scale.per_unit, site.unit)
    tallest = (room[1] - _BAND - _UNDER - _ABOVE - 3 * _DATUM_STEP) / scale.per_unit
    stations = max(1, int((room[0] - _HEADINGS - _NEAREST * 2) / scale.per_unit / interval))
    strips = [
        strip
        for target, line in site.lines.items()
        for strip in _strips(site, target, line.every(interval), stations, tallest)
    ]
    highest = max((np.ptp(strip.surfaces.span) for strip in strips), default=0.0)
    # The greatest is kept for low ground, where two strips still share a sheet.
    limits = zip(_EXAGGERATIONS, (tallest / 3, tallest, tallest))
    times = next((times for times, limit in limits if times * highest <= limit), 1)
    heights = Scale(scale.denominator / times, scale.unit)
    return [_drawn(site, strip, interval, heights.per_unit) for strip in strips], heights


def _strips(
    site: Site, target: int, stations: Floats, most: int, tallest: float
) -> Iterator[_Strip]:
    """Of the ``most`` intervals each, or of fewer where the line climbs by over the ``tallest``."""
    line = site.lines[target]
    first = 0
    while first < len(stations) - 1:
        count = min(most, len(stations) - 1 - first)
        while True:
            start, end = stations[[first, first + count]]
            chainage = np.linspace(
                start, end, int((end - start) * site.plot.scale.per_unit / _STEP) + 2
            )
            surfaces = Surfaces.at(site.correction, line.places(chainage), site.progress)
            if count == 1 or np.ptp(surfaces.span) <= tallest:
                break
            count //= 2
        yield _Strip(target, chainage, surfaces)
        first += count


def _drawn(site: Site, strip: _Strip, interval: float, up: float) -> Figure:
    """With its datum at y = 0; ``up`` is in millimetres for each unit of height."""
    line = site.lines[strip.target]
    per_unit = site.plot.scale.per_unit
    start, end = strip.chainage[[0, -1]]
    right = (end - start) * per_unit + _NEAREST
    low, high = strip.surfaces.span
    step = round_step(_DATUM_STEP / up)
    datum = math.floor((low - _UNDER / up) / step) * step
    top = (high - datum) * up
    figure = Figure()
    strip.surfaces.draw(figure, (strip.chainage - start) * per_unit, datum, up)

    def write(text: str, x: float, y: float, angle: float = 0.0) -> None:
        figure.write([Label(Mark.CAPTION, text, np.array([x, y]), angle)])

    title = f"{site.name(strip.target)}, chainage {start:,.0f} to {end:,.0f} {site.unit.symbol}"
    heading = Label(Mark.CAPTION, title, np.array([-_HEADINGS, top + _ABOVE / 2]), 0, TITLE_TYPE)
    figure.write([heading.beside(np.array([1.0, 0]), 0)])
    for level in np.arange(datum + step, high, step):
        figure.draw(
            Mark.RULE, (-_NEAREST - 1.5, (level - datum) * up), (-_NEAREST, (level - datum) * up)
        )
        write(f"{level:.8g}", -_NEAREST - 8, (level - datum) * up)
    figure.draw(Mark.RULE, (-_NEAREST, top), (-_NEAREST, -_BAND))
    rules = -np.cumsum([0, *[_SPANS] * len(_SPAN_ROWS), *[_ROW] * len(_ROWS)])
    middles = (rules[:-1] + rules[1:]) / 2
    for text, y in zip((f"Datum {datum:.8g}", *_SPAN_ROWS, *_ROWS), (2.5, *middles)):
        write(text, -(_HEADINGS + _NEAREST) / 2, y)
    for y in rules:
        figure.draw(Mark.RULE, (-_HEADINGS, y), (right, y))
    for x in (-_HEADINGS, right):
        figure.draw(Mark.RULE, (x, 0), (x, -_BAND))

    stations = line.every(interval)
    stations = stations[(stations >= start) & (stations <= end)]
    stations = stations[np.diff(stations, append=np.inf) * per_unit > _NEAREST]
    ground, design, *_ = Surfaces.at(site.correction, line.places(stations), site.progress)
    for chainage, old, new in zip(stations, ground, design):
        x = (chainage - start) * per_unit
        write(f"{chainage:.2f}".removesuffix(".00"), x, middles[-1], math.pi / 2)
        if math.isfinite(new - old):
            figure.draw(Mark.RULE, (x, 0), (x, (min(old, new) - datum) * up))
            texts = f"{new:.2f}", f"{old:.2f}", signed(round(new, 2) - round(old, 2))
            for text, y in zip(texts, middles[len(_SPAN_ROWS) :]):
                write(text, x, y, math.pi / 2)

    grades = [(a, b, f"{signed(100 * grade)}%") for a, b, grade in _grades(site, line, strip)]
    curves = [(a, b, f"{b - a:.1f} {site.unit.symbol}") for a, b in line.vertical_curves]
    for y, spans in zip(middles, (grades, curves)):
        for *ends, text in spans:
            _write_span(figure, (np.clip(ends, start, end) - start) * per_unit, y, text)
    return figure


def _write_span(figure: Figure, ends: Floats, y: float, text: str) -> None:
    """Between two rules across a row of the band, on its side if it is short of room."""
    if (width := np.ptp(ends)) > 0:
        for x in ends:
            figure.draw(Mark.RULE, (x, y - _SPANS / 2), (x, y + _SPANS / 2))
        label = Label(Mark.CAPTION, text, np.array([ends.mean(), y]))
        turns = zip((0, math.pi / 2), label.extent)
        figure.write(label._replace(angle=angle) for angle, wide in turns if wide < width)


def _grades(site: Site, line: Centreline, strip: _Strip) -> list[tuple[float, float, float]]:
    """Its profile's; or else those of the straight runs of its surface."""
    profile = np.column_stack([strip.chainage, strip.surfaces.finished])
    profile = profile[np.isfinite(profile[:, 1])]
    if line.grades or len(profile) < 2:
        return line.grades
    chainage, level = profile[needed_vertices(profile, _OF_A_GRADE / site.unit.metres)].T
    runs = zip(chainage, chainage[1:], np.diff(level) / np.diff(chainage))
    return [run for run in runs if (run[1] - run[0]) * site.plot.scale.per_unit > _BETWEEN_STATIONS]

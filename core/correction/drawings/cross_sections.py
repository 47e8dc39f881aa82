"""Cross-sections of a design's lines and pads, all at one scale."""

from __future__ import annotations

import math
from collections.abc import Iterator
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, norm, unit_vectors
from ...units import round_step
from ..quantities.end_areas import cross_sections
from .figure import TYPE, Figure, Label, Mark, turned
from .paper import Scale, round_interval, section_interval, standard_scales
from .sections import Surfaces
from .site import Site

MOST_SECTIONS = 300  #: along all the lines
_ACROSS = 801  # places in a section
_BEYOND = 0.05  # of its width, to either side of the earthworks
_LARGEST, _SMALL_SITE = 200, 2.0  # a denominator; and the plan's, for each unit of the largest
#: Millimetres on paper.
_SAME_LINE = 4.0
_UNDER, _CAPTIONS, _BETWEEN_TICKS, _DATUM = 3.0, 22.0, 14.0, 24.0


class Section(NamedTuple):
    """The surfaces at some ``offsets`` from a line or from a pad's middle, under its captions."""

    captions: tuple[str, ...]
    offsets: Floats
    surfaces: Surfaces
    is_of_a_pad: bool = False


def pad_lines(site: Site) -> dict[str, tuple[int, Floats]]:
    """By a letter, a pad and the two ends on paper of a line along it or across it."""
    lines = site.daylight.lines
    outlines = {pad: site.plot.to_paper(rings[0]) for pad, rings in site.pads.items()}
    with_toes = {
        pad: np.vstack([outline, site.plot.to_paper(lines.vertices[lines.vertex_owner == pad])])
        for pad, outline in outlines.items()
    }
    found: list[tuple[int, Floats]] = []
    for pad, outline in outlines.items():
        sides = np.diff(outline, axis=0)
        along = unit_vectors(sides)[norm(sides).argmax()]
        middle = site.middle_of(pad)
        for way in (along, turned(along, math.pi / 2)):
            way = way if way @ (1, 1e-3) > 0 else -way  # from west to east, as it is drawn
            crossed = [with_toes[other] for other in _crossed(site, pad, way)]
            reach = (np.vstack(crossed) - middle) @ way
            beyond = _BEYOND * np.ptp(reach)
            ends = middle + np.outer([reach.min() - beyond, reach.max() + beyond], way)
            if not any(norm(ends - other).max() < _SAME_LINE for _, other in found):
                found.append((pad, ends))
    return dict(zip(ascii_uppercase, found))


def _crossed(site: Site, pad: int, way: Floats) -> set[int]:
    """A pad, and those that a line from its middle crosses before it leaves the earthworks."""
    found = {pad}
    for step in (way, -way):
        places = site.middle_of(pad) + np.outer(np.arange(site.paper.width), step)
        there = site.read(places)
        found.update(there.owner[np.logical_and.accumulate(there.is_earthworks)].tolist())
    return found.intersection(site.pads)


def sections_of(site: Site, through_pads: dict[str, tuple[int, Floats]]) -> Iterator[Section]:
    """Through the pads, and then along each line at the usual interval."""
    for letter, (pad, ends) in through_pads.items():
        places = np.linspace(ends[0], ends[1], _ACROSS)
        offsets = norm(places - places[0]) / site.plot.scale.per_unit
        surfaces = Surfaces.at(site.correction, site.plot.to_map(places), site.progress)
        title = f"Section {letter}–{letter}: {site.name(pad)}"
        yield Section((title,), offsets, surfaces, is_of_a_pad=True)
    length = sum(line.length for line in site.lines.values())
    for target, line in site.lines.items():
        most = math.ceil(MOST_SECTIONS * line.length / length)
        yield from _across(site, target, line.every(section_interval(line.length, most, site.unit)))


def _across(site: Site, target: int, chainage: Floats) -> Iterator[Section]:
    line = site.lines[target]
    measured = cross_sections(site.correction, target, chainage, site.progress)
    is_worked = measured.cut_depth + measured.fill_depth > site.correction.formation.least_change
    worked = np.where(is_worked, measured.offsets, 0)
    half = max(line.width / 2, 1 / site.unit.metres)
    left, right = np.minimum(worked.min(axis=1), -half), np.maximum(worked.max(axis=1), half)
    beyond = _BEYOND * (right - left) + 1 / site.unit.metres
    offsets = np.linspace(left - beyond, right + beyond, _ACROSS, axis=1)
    points = line.places(chainage)[:, None] + offsets[..., None] * line.right(chainage)[:, None]
    surfaces = Surfaces.at(site.correction, points.reshape(-1, 2), site.progress)
    levels = site.correction(line.places(chainage))
    square = f"{site.unit.symbol}²"
    for number, (cut, fill, level) in enumerate(zip(measured.cut, measured.fill, levels)):
        captions = (
            f"{site.name(target)}, chainage {round(chainage[number], 2):,.10g}",
            f"Level {level:.2f}  Cut {cut:.2f} {square}  Fill {fill:.2f} {square}",
        )
        if math.isfinite(level):
            own = surfaces.where(slice(number * _ACROSS, (number + 1) * _ACROSS))
            yield Section(captions, offsets[number], own)


def at_one_scale(site: Site, sections: list[Section], room: Floats) -> tuple[list[Figure], Scale]:
    """The largest standard one at which each fits in the ``room``.

    A pad's may take two rows, rather than shrink those of a road to nothing.
    """
    room = room - (_DATUM, _CAPTIONS + 4 * _UNDER + _BETWEEN_TICKS)
    widths = (np.ptp(s.offsets) / (2 if s.is_of_a_pad and site.lines else 1) for s in sections)
    size = np.array([max(widths), max(np.ptp(s.surfaces.span) for s in sections)])
    largest = min(_LARGEST, site.plot.scale.denominator / _SMALL_SITE)
    scale = next(
        scale
        for scale in standard_scales(site.unit)
        if scale.denominator >= largest and (size * scale.per_unit <= room).all()
    )
    parts = (part for one in sections for part in _parts(one, room[0] / scale.per_unit))
    return [_drawn(part, scale) for part in parts], scale


def _parts(section: Section, widest: float) -> Iterator[Section]:
    if np.ptp(section.offsets) <= widest:
        yield section
        return
    for side, half in (("left", slice(_ACROSS // 2 + 1)), ("right", slice(_ACROSS // 2, None))):
        captions = (f"{section.captions[0]}, {side} half",)
        yield Section(captions, section.offsets[half], section.surfaces.where(half))


def _drawn(section: Section, scale: Scale) -> Figure:
    """Above a datum line with its offsets, and with its captions under that."""
    per_unit = scale.per_unit
    x = section.offsets * per_unit
    low, high = section.surfaces.span
    step = round_step(_UNDER / per_unit)
    datum = math.floor((low - _UNDER / per_unit) / step) * step
    figure = Figure()
    section.surfaces.draw(figure, x, datum, per_unit, as_billed=True)
    figure.draw(Mark.RULE, (x[0], 0), (x[-1], 0))
    if x[0] < 0 < x[-1]:
        figure.draw(Mark.RULE, (0, 0), (0, (high - datum) * per_unit + 2))
    label = Label(Mark.CAPTION, f"{datum:.8g}", np.array([x[0], 0]))
    figure.write([label.beside(np.array([-1.0, 0]))])
    interval = round_interval(_BETWEEN_TICKS / per_unit, scale.unit)
    for offset in interval * np.arange(
        math.ceil(section.offsets[0] / interval), section.offsets[-1] / interval
    ):
        figure.draw(Mark.RULE, (offset * per_unit, 0), (offset * per_unit, -1))
        text = f"{offset + 0.0:.8g}".replace("-", "−")
        figure.write(
            [Label(Mark.CAPTION, text, np.array([offset * per_unit, -3.2]), 0, 0.8 * TYPE)]
        )
    for row, (caption, size) in enumerate(zip(section.captions, (1.15 * TYPE, TYPE))):
        place = np.array([(x[0] + x[-1]) / 2, -7.5 - 4 * row])
        figure.write([Label(Mark.CAPTION, caption, place, 0, size)])
    return figure

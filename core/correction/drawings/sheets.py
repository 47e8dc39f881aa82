"""A design's set of sheets: the plans, cut and fill, the long sections and the cross-sections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import name_some
from ...geometry.contouring import contours
from ...options import Kind
from ...work import Progress
from ..model.words import slopes_in_words
from . import cross_sections
from .contours import existing_contours
from .depths import depths_of
from .figure import Figure, Mark, shortened
from .frames import Frame
from .long_sections import long_sections
from .paper import Paper, Scale
from .plan import plan_of
from .site import Site

_MARGIN, _GAP = 7.0, 6.0  # millimetres: inside a frame of sections, and between them
_APART = 1.2  # frames, from one sheet of sections to the next in their drawing


class SheetKind(Enum):
    """Each with its title."""

    PLAN = "Plan"
    DEPTHS = "Cut and fill"
    LONG = "Long sections"
    CROSS = "Cross-sections"


class Sheet(NamedTuple):
    """One page.

    Attributes
    ----------
    centre, angle
        The middle of its frame in its figure, and the direction of the frame's long side.
    per_millimetre
        The length in its figure of one on the sheet.
    notes
        Sentences for its margin.
    """

    kind: SheetKind
    title: str
    scale: Scale
    centre: Floats
    angle: float
    per_millimetre: float
    notes: Sequence[str]


class SheetSet(NamedTuple):
    """The ``plans`` are on the map. The ``sections`` are in millimetres, sheet beside sheet."""

    paper: Paper
    sheets: list[Sheet]
    plans: Figure
    sections: Figure


def sheets_of(site: Site, interval: float | None, progress: Progress) -> SheetSet:
    """With contours at an ``interval``, or else at one that suits the scale and the ground."""
    unit = site.unit
    existing, interval = existing_contours(site, interval)
    proposed = contours(site.finished.vertices, site.finished.triangles, interval)
    lines = [line for line in proposed.without_repeats().split() if len(line) > 1]
    through_pads = cross_sections.pad_lines(site)
    ends = {letter: ends for letter, (_, ends) in through_pads.items()}
    plans = Figure().add(plan_of(site, existing, lines, unit, ends), site.plot.to_map)
    progress.advance(0.4)
    plans.add(depths_of(site), site.plot.to_map)
    progress.advance(0.6)

    in_unit = f"Levels and chainages are in {unit.symbol}."
    has_slopes = any(line.mark == Mark.BATTER for line in plans.lines)
    slopes = [slopes_in_words(site.correction.drawn)] if has_slopes else []
    notes = {
        SheetKind.PLAN: [in_unit, f"Contours are {unit.length(interval)} apart.", *slopes],
        SheetKind.DEPTHS: [
            f"Depths are in {unit.symbol}, from the ground to the finished surface.",
            "Cut is − and fill is +.",
        ],
    }
    sheets = [
        Sheet(
            kind,
            _title(site, kind, frame),
            site.plot.scale,
            site.plot.to_map(frame.centre),
            frame.angle,
            float(1 / site.plot.per_map_unit.mean()),
            said,
        )
        for kind, said in notes.items()
        for frame in site.frames
    ]
    sections = Figure()
    strata = [shortened(stratum.name) for stratum in site.correction.formation.strata]
    of_strata = [f"Strata, from the top: {name_some(strata, separator=', ')}."] if strata else []
    room = site.paper.frame - 2 * _MARGIN

    def add(kind: SheetKind, figures: Sequence[Figure], scale: Scale, *said: str) -> None:
        for page in _pages(figures, room):
            centre = np.array([_APART * site.paper.frame[0] * len(sheets), 0])
            corner = centre + room * (-0.5, 0.5)
            for figure, shift in page:
                sections.add(figure, (corner + shift).__add__)
            all_said = [in_unit, *said, *of_strata]
            sheets.append(Sheet(kind, kind.value, scale, centre, 0.0, 1.0, all_said))

    strips, of_heights = long_sections(site, room)
    add(SheetKind.LONG, strips, site.plot.scale, f"Heights are drawn at {of_heights}.")
    progress.advance(0.7)
    if across := [*cross_sections.sections_of(site, through_pads)]:
        figures, scale = cross_sections.at_one_scale(site, across, room)
        said = [
            "The number on the left of each base line is its level.",
            "Sections of a line look the way that its chainage runs.",
            "Sections of a pad run from west to east, or from south to north.",
            "Cut and fill lie between the stripped ground and the formation.",
        ]
        add(SheetKind.CROSS, figures, scale, *said)
    left_out = (
        len(site.applied(Kind.LINE) + site.applied(Kind.POLYGON)) - len(site.lines) - len(site.pads)
    )
    if left_out > 0:
        progress.info(f"The sheets have no sections for {left_out:,} of the smaller targets.")
    return SheetSet(site.paper, sheets, plans, sections)


def _title(site: Site, kind: SheetKind, frame: Frame) -> str:
    """With the chainages of the longest line on it, if the plan has several sheets."""
    for target, line in sorted(site.lines.items(), key=lambda row: -row[1].length):
        chainage = line.every(line.length / 1000)
        seen = chainage[frame.holds(site.plot.to_paper(line.places(chainage)), 0)]
        if len(seen) and len(site.frames) > 1:
            return f"{kind.value}: {site.name(target)}, {seen[0]:,.0f} to {seen[-1]:,.0f}"
    return kind.value


def _pages(figures: Sequence[Figure], room: Floats) -> Iterator[list[tuple[Figure, Floats]]]:
    """In rows, as words are set; each figure with the shift from the page's top left corner."""
    page: list[tuple[Figure, Floats]] = []
    y = 0.0
    for row in _rows(figures, room[0]):
        boxes = np.array([figure.box for figure in row])
        low, high = boxes[:, 0], boxes[:, 1]
        height = high[:, 1].max() - low[:, 1].min()  # their datums are in line
        if page and y + height > room[1]:
            yield page
            page, y = [], 0.0
        widths = high[:, 0] - low[:, 0]
        gap = min((room[0] - widths.sum()) / len(row), 4 * _GAP)
        lefts = np.cumsum(widths + gap) - widths - gap / 2 - low[:, 0]
        page += [(one, np.array([x, -y - high[:, 1].max()])) for one, x in zip(row, lefts)]
        y += height + _GAP
    if page:
        yield page


def _rows(figures: Sequence[Figure], width: float) -> Iterator[list[Figure]]:
    row: list[Figure] = []
    taken = 0.0
    for figure in figures:
        own = float(np.ptp(figure.box, axis=0)[0]) + _GAP
        if row and taken + own > width:
            yield row
            row, taken = [], 0.0
        row.append(figure)
        taken += own
    if row:
        yield row

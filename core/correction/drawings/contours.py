"""The existing and the proposed contours of a plan, and their labels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats, norm
from ...geometry.chainage import chainage_along, places_at
from ...geometry.contouring import contours
from ...geometry.simplifying import within
from ...units import round_step
from .figure import Figure, Label, Line, Mark, angle_of
from .site import Site

#: Millimetres on paper.
_SPACING = 1.5  # between the places at which the ground is read
_APART = 3.0  # between contours on ordinary ground
_ON_A_BATTER = 0.9  # of height between contours, which puts them 2 mm apart at 1:2
_SHORTEST, _SHORTEST_LABELLED = 8.0, 18.0
_BETWEEN_LABELS, _ROOM = 110.0, 4.0
_ASIDE = 0.05  # by which a line may be straightened
_TYPE = 1.8
_STRAIGHT = 0.97  # a label's chord, as a share of the line under it
_INDEX = 5  # every so many are labelled first


def existing_contours(site: Site, interval: float | None) -> tuple[list[Floats], float]:
    """(n, 3) lines on the map, over all the frames; and their interval, unless one is given."""
    places, triangles = site.lattice((frame.corners for frame in site.frames), _SPACING)
    is_shown = np.any([frame.holds(places, -2 * _SPACING) for frame in site.frames], axis=0)
    ground = np.full(len(places), np.nan)
    terrain = site.correction.terrain
    ground[is_shown] = terrain.heights(site.plot.to_map(places[is_shown]), site.progress)
    triangles = triangles[np.isfinite(ground[triangles]).all(axis=1)]
    rises = np.ptp(ground[triangles], axis=1) if len(triangles) else np.zeros(1)
    least = max(np.median(rises) * _APART / _SPACING, _ON_A_BATTER / site.plot.scale.per_unit)
    interval = interval or round_step(float(least))
    if len(triangles) == 0:
        return [], interval
    lines = contours(np.column_stack([places, ground]), triangles, interval).without_repeats()
    long = [line for line in within(lines, _ASIDE, np.inf).split() if _length(line) > _SHORTEST]
    return [np.column_stack([site.plot.to_map(line[:, :2]), line[:, 2]]) for line in long], interval


def draw_contours(
    figure: Figure, site: Site, lines: Sequence[Floats], is_existing: bool, factor: float
) -> None:
    """With labels where there is room; those give the levels times a ``factor``."""
    mark = Mark.EXISTING if is_existing else Mark.PROPOSED
    drawn = [Line(mark, site.plot.to_paper(line), round(float(line[0, 2]), 9)) for line in lines]
    figure.lines += drawn
    steps = np.diff(np.unique([line.level for line in drawn]))
    index = _INDEX * (steps.min() if len(steps) else 1.0)
    drawn.sort(key=lambda line: round(line.level / index, 3) % 1 > 0)
    choices = [some for line in drawn for some in _labels_along(line, is_existing, factor)]
    if not choices:
        return
    places = np.array([label.place for some in choices for label in some])
    # The level of the old ground would mislead where that is gone.
    is_fit = iter((~site.read(places).is_earthworks | (not is_existing)).tolist())
    for some in choices:
        figure.write([label for label in some if next(is_fit)], _ROOM)


def _labels_along(line: Line, is_existing: bool, factor: float) -> Iterator[list[Label]]:
    """For each stretch of a contour, labels at the places where it is straight enough."""
    along = chainage_along(line.vertices)
    if along[-1] < _SHORTEST_LABELLED:
        return
    mark = Mark.EXISTING_LEVEL if is_existing else Mark.PROPOSED_LEVEL
    label = Label(mark, f"{round(line.level * factor, 3):.8g}", np.zeros(2), 0, _TYPE)
    half = label.extent[0] / 2
    count = max(1, round(along[-1] / _BETWEEN_LABELS))
    for stretch in range(count):
        middles = (stretch + np.array([0.5, 0.35, 0.65, 0.2, 0.8])) * along[-1] / count
        start, end = (places_at(middles + way, along, line.vertices) for way in (-half, half))
        is_straight = norm(end - start) > _STRAIGHT * 2 * half
        yield [
            label._replace(place=(first + last) / 2, angle=angle_of(last - first))
            for first, last in zip(start[is_straight], end[is_straight])
        ]


def _length(line: Floats) -> float:
    return float(chainage_along(line)[-1])
